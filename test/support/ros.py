"""Real ROS processes, and a node that talks to them, on a DDS domain of their own on this machine."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger

from uwb_imu_fusion.nodes.framework.roll_call import RollCall
from uwb_imu_fusion.recordings import write_recording
from uwb_imu_fusion.simulation import Scenario, simulate

TIMEOUT = 400.0  # s; a loaded machine may have to compile the kernels first
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def write_flight(folder, **scenario):
    recording = simulate(Scenario(**scenario))
    write_recording(folder, recording)
    return recording


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Process:
    """A Python process in its own process group, as a shell would start it."""

    def __init__(self, arguments, log):
        self._log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)], stdout=output, stderr=output, start_new_session=True
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait(self):
        return self.popen.wait(TIMEOUT)

    def interrupt(self):
        """Press Ctrl-C."""
        os.killpg(self.popen.pid, signal.SIGINT)

    def nodes(self):
        """Name -> process id of each node that this command has started."""
        listing = Path(f"/proc/{self.popen.pid}/task/{self.popen.pid}/children")
        nodes = {}
        for pid in listing.read_text().split():
            words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
            if "uwb_imu_fusion.nodes" in words:
                nodes[words[words.index("uwb_imu_fusion.nodes") + 1]] = int(pid)
        return nodes


class Network:
    """The test's own node, and the processes that the test starts."""

    def __init__(self, folder=None):
        self._folder = folder
        self._processes = []
        self._context = rclpy.Context()
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"], context=self._context)
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def command(self, *arguments):
        return self.python("-c", "from uwb_imu_fusion.cli.main import main; main()", *arguments)

    def start(self, node, *ros_arguments):
        quiet = "--disable-external-lib-logs"
        return self.python("-m", "uwb_imu_fusion.nodes", node, "--ros-args", quiet, *ros_arguments)

    def python(self, *arguments):
        self._processes.append(Process(arguments, self._folder / f"process{len(self._processes)}.log"))
        return self._processes[-1]

    def listen(self, kind, topic, quality=1000):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, quality)
        return messages

    def attend(self):
        """Options that make a playback wait until this node hears it, on the topics that it has so far."""
        RollCall("probe").join(self.node)
        (self._folder / "attend.yaml").write_text("playback.wait_for: [probe]\n")
        return "--config", self._folder / "attend.yaml"

    def meet_fusion(self, namespace=""):
        """Wait until both ends of every topic so far are matched, which neither end can see alone.

        As in the roll call, an answer on the endpoints that were made last shows it. Before a fix, nothing is saved.
        """
        client, responses = self.node.create_client(Trigger, f"{namespace}/fusion/save_calibration"), []
        self.until(client.service_is_ready)
        responses.append(client.call_async(Trigger.Request()))
        again = self.node.create_timer(2.0, lambda: responses.append(client.call_async(Trigger.Request())))
        self.until(lambda: any(response.done() for response in responses))
        again.cancel()

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        response = client.call_async(kind.Request(**request))
        self.until(response.done)
        return response.result()

    def until(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            failed = any(process.popen.poll() for process in self._processes)
            assert not failed and time.monotonic() < deadline, "\n".join(p.output for p in self._processes)
            self._executor.spin_once(timeout_sec=0.02)

    def close(self):
        for process in self._processes:
            process.popen.terminate()
        for process in self._processes:
            process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
