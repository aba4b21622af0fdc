"""Real node processes on a DDS domain of their own, fed as drivers would feed them. Linux only."""

import heapq
import itertools
import math
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from operator import itemgetter
from pathlib import Path

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import FilterState, RangeArray

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.nodes.messages.objects import to_range_array
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.samples import ImuSample

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.domains import private_environment

BARE_NODE = Path(__file__).with_name("bare_node.py")
PATIENCE = 400.0  # s; the kernels may have to be compiled
COLLECT_PERIOD = 0.2  # s
KEEP = QoSProfile(depth=2000)
_names = (f"/drone{number}" for number in itertools.count())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("a node did not answer")
        time.sleep(0.01)


def cpu_seconds(pid):
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3), which Python lacks


def megabytes(pid, field="VmRSS"):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def children_megabytes(process):
    for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
        with suppress(OSError):  # it has just ended
            yield megabytes(pid, "VmHWM")


class Drone:
    """One namespace: its sensors, its nodes, and a listener to their outputs."""

    def __init__(self, probe):
        self.processes = []
        self.imu_count = self.range_count = 0  # sent
        self.delays = []  # s, from just before an IMU message is published to its odometry's arrival
        self.state = None  # the newest, as bytes
        self._probe, self._namespace = probe, next(_names)
        self._sent = {}  # stamp -> when, of the IMU samples without odometry
        self._first_fix = math.inf
        self._writer = wire.ImuWriter("imu_link")
        self._imu = probe.create_publisher(Imu, f"{self._namespace}/{topics.IMU}", topics.SENSOR)
        self._ranges = probe.create_publisher(RangeArray, f"{self._namespace}/{topics.RANGES}", topics.SENSOR)
        self._listeners = []
        self._odometry = self.listen(Odometry, topics.ODOMETRY)
        self._states = self.listen(FilterState, topics.FILTER_STATE)

    def listen(self, kind, topic):
        self._listeners.append(self._probe.create_subscription(kind, f"{self._namespace}/{topic}", lambda _: 0, KEEP))
        return self._listeners[-1]

    def start(self, node, *parameters, **environment):
        """One of our nodes, or the bare one as `plain` or `raw`."""
        program = [BARE_NODE] if node in ("plain", "raw") else ["-m", "uwb_imu_fusion.nodes"]
        ros = ["--ros-args", "--disable-external-lib-logs", "--log-level", "error", "-r", f"__ns:={self._namespace}"]
        ros += [word for parameter in parameters for word in ("-p", parameter)]
        self.processes.append(subprocess.Popen([sys.executable, *program, node, *ros], env=os.environ | environment))
        return self.processes[-1]

    def is_up(self):
        self.collect()
        return self.state and self._imu.get_subscription_count() == len(self.processes)

    def is_served(self):
        """Send an IMU sample, and say whether any has been answered or counted."""
        self.send(ImuSample(time.time(), (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
        self.collect()
        return self.delays or (self.state and StateReader().read(self.state)[1][0])

    def send(self, samples):
        if isinstance(samples, ImuSample):
            data = self._writer.write(samples)
            self._sent[cdr.read_stamp(data)] = time.time()
            self._imu.publish(data)
            self.imu_count += 1
        else:
            self._ranges.publish(to_range_array(samples))
            self.range_count += len(samples)

    def collect(self):
        for data, info in waiting(self._odometry):
            stamp = cdr.read_stamp(data)
            self._first_fix = min(self._first_fix, stamp)
            self.delays.append(info["received_timestamp"] / 1e9 - self._sent.pop(stamp))
        for data, _ in waiting(self._states):
            self.state = data
        for listener in self._listeners[2:]:
            waiting(listener)

    def settle(self):
        """Let the answers come in, and forget them."""
        time.sleep(COLLECT_PERIOD)
        self.collect()
        self.delays = []

    def unanswered(self):
        return sum(stamp > self._first_fix for stamp in self._sent)


@contextmanager
def own_domain():
    with private_environment() as environment:
        os.environ.update(environment)
        yield


@contextmanager
def drones(count):
    with own_domain():
        yield from _drones(count)


def _drones(count):
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"], context=context)
    probe = rclpy.create_node("probe", context=context)
    fleet = [Drone(probe) for _ in range(count)]
    try:
        yield fleet
    finally:
        for process in (process for drone in fleet for process in drone.processes):
            process.terminate()
            process.wait()
        probe.destroy_node()
        context.shutdown()


class Flight:
    """Plays each drone its recording. They take turns within an IMU period, so that none waits for another's core."""

    def __init__(self, fleet, recordings):
        def cues(number, drone, recording):
            turn = number / len(fleet) * (recording.imu[1, 0] - recording.imu[0, 0])
            return ((cue.due + turn, drone, cue.samples) for cue in Schedule(recording))

        self._fleet, self._played = fleet, 0.0
        self._cues = heapq.merge(*map(cues, itertools.count(), fleet, recordings), key=itemgetter(0))
        wait_until(lambda: all(drone.is_up() for drone in fleet))

    def play(self, seconds, rate=1.0):
        """Returns each process's CPU seconds for a second of flight."""
        before = {process: cpu_seconds(process.pid) for drone in self._fleet for process in drone.processes}
        began = collected = time.monotonic()
        for due, drone, samples in self._cues:
            if (early := began + (due - self._played) / rate - time.monotonic()) > 0:
                time.sleep(early)
            drone.send(samples)
            if time.monotonic() - collected > COLLECT_PERIOD / len(self._fleet):
                collected = time.monotonic()
                self._fleet = [*self._fleet[1:], self._fleet[0]]
                self._fleet[0].collect()
            if due >= self._played + seconds:
                break
        self._played += seconds
        return {process: (cpu_seconds(process.pid) - used) / seconds for process, used in before.items()}
