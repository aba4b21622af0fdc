"""Chains of processes from pseudo-terminals to an autopilot's port, and the devices that play to them. Linux only."""

import gc
import os
import select
import struct
import subprocess
import sys
import time
from collections import Counter
from itertools import count
from operator import itemgetter
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "test"))

from bare_links import FRAME, POSE, STAMP  # noqa: E402
from support import device_bytes  # noqa: E402
from support.cables import Cable  # noqa: E402
from uwb_imu_fusion.nodes.framework.children import start_child  # noqa: E402
from uwb_imu_fusion.nodes.messages.cdr import split_stamp  # noqa: E402
from uwb_imu_fusion.settings.files import dump_parameters  # noqa: E402

UPTIME = 100.0  # s on the devices' clocks at the flight's start
FRD = np.array([1.0, -1.0, -1.0])
PAGE = os.sysconf("SC_PAGESIZE")
_numbers = count()


class Chain:
    """`imu` is xsens, or mavlink on the autopilot's own port."""

    def __init__(self, folder, imu):
        self.name, self.imu = f"drone{next(_numbers)}", imu
        self.cables = {name: Cable(folder / f"{self.name}_{name}").plug() for name in ("uwb", "imu", "autopilot")}
        if imu == "mavlink":
            self.cables.pop("imu").unplug()
            self.cables["imu"] = self.cables["autopilot"]
        self.processes = []
        self.start = 0.0  # s, wall clock, of the flight
        self.written = []  # s, wall clock, just before each IMU sample's bytes were written
        self.heard = []  # the time and the bytes of each read of the autopilot's port

    def close(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.wait()
        for cable in self.cables.values():
            cable.unplug()

    def delays(self, period, since):
        """From each IMU sample's last byte to its pose's last byte, in s. A pose names its sample by the stamp."""
        pairs = ((arrival, round((stamp - self.start) / period)) for arrival, stamp in self.poses())
        return np.array([arrival - self.written[sample] for arrival, sample in pairs if sample * period >= since])


class Graph(Chain):
    """`uwb-imu drone`, from this checkout or another. Without `plugged`, its ports do not exist yet."""

    def __init__(self, folder, imu, scenario, *options, checkout=ROOT, plugged=True, **environment):
        super().__init__(folder, imu)
        for cable in () if plugged else self.cables.values():
            cable.unplug()
        values = {f"{name}_driver.port": str(self.cables[name].path) for name in ("uwb", "imu")}
        values |= {"uwb_driver.device": "linktrack", "imu_driver.device": imu, "imu_driver.baud": 921600}
        values |= {"autopilot.connection": str(self.cables["autopilot"].path), "space.floor": scenario.floor}
        values |= {"initial_heading.sigma": 0.1, "lever_arm.initial": scenario.lever_arms["0"]}
        if imu != "mavlink":
            values["mounting.position"] = (0.05, 0.0, 0.02)
        config = folder / f"{self.name}.yaml"
        config.write_text(dump_parameters(values))
        command = [sys.executable, "-c", "from uwb_imu_fusion.cli.main import main; main()", "drone"]
        command += ["--config", config, "--anchors", ROOT / "config/anchors.csv", "--namespace", self.name, *options]
        self.log = folder / f"{self.name}.log"
        with self.log.open("w") as log:
            environment |= {"PYTHONPATH": f"{checkout / 'src/uwb_imu_fusion'}:{folder}"}
            self.processes.append(subprocess.Popen(command, env=os.environ | environment, stdout=log, stderr=log))

    def pids(self):
        pid = self.processes[0].pid
        pids = {"supervisor": pid}
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
            pids[words[words.index("uwb_imu_fusion.nodes") + 1]] = int(child)
        return pids

    def is_up(self):
        """These two complain once they have waited for their input."""
        if self.processes[0].poll() is not None:
            raise ChildProcessError(self.log.read_text())
        return all(f"{node}] nothing arrives" in self.log.read_text() for node in ("fusion", "monitor"))

    def events(self, recording):
        ranges = recording.ranges.to_ranges()
        events = [
            (r.stamp, "uwb", device_bytes.linktrack_node(UPTIME + r.stamp, {r.anchor: r.distance})) for r in ranges
        ]
        return events + list(_px4(recording, self.imu))

    def poses(self):
        parser = mavlink.MAVLink(None)
        parser.robust_parsing = True
        for arrival, data in self.heard:
            for message in parser.parse_buffer(data) or ():
                if message.get_type() == "ODOMETRY" and message.quality > 0:
                    yield arrival, message.time_usec / 1e6


class BareChain(Chain):
    def __init__(self, folder, imu, form):
        super().__init__(folder, imu)
        ports = {"uwb": "uwb"} | ({"imu,feed": "imu"} if imu == "mavlink" else {"imu": "imu", "feed": "autopilot"})
        programs = [("bare_links.py", form, roles, self.cables[port].path) for roles, port in ports.items()]
        ros = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:=/{self.name}"]
        for program, *arguments in [*programs, ("bare_node.py", form, "feed")]:
            command = [sys.executable, ROOT / "benchmarks" / program, *arguments, *ros]
            self.processes.append(start_child(command))  # the scheduler shares its time among sessions

    def pids(self):
        return {process.pid: process.pid for process in self.processes}

    def is_up(self):
        self.cables["imu"].write(_bare_frame(time.time()))
        time.sleep(0.1)
        return bool(self.cables["autopilot"].read())

    def events(self, recording):
        streams = {"imu": recording.imu[:, 0], "uwb": recording.ranges.rows["stamp"]}
        return [(due, name, _bare_frame(self.start + due)) for name, dues in streams.items() for due in dues.tolist()]

    def poses(self):
        for arrival, data in self.heard:
            for at in range(0, len(data), POSE):
                seconds, nanoseconds = STAMP.unpack_from(data, at)
                yield arrival, seconds + nanoseconds / 1e9


def _bare_frame(stamp):
    return STAMP.pack(*split_stamp(stamp)).ljust(FRAME, b"\0")


def _px4(recording, imu):
    """The IMU's bytes, and those of an autopilot that streams what the nodes ask it for."""
    codec = mavlink.MAVLink(None, 1, 1)
    down, grounded = mavlink.MAV_SENSOR_ROTATION_PITCH_270, mavlink.MAV_LANDED_STATE_UNDEFINED
    for number, (due, *row) in enumerate(recording.imu.tolist()):
        (distance,), (pressure,), field = (
            np.array([np.interp(due, rows[:, 0], column) for column in rows[:, 1:].T])
            for rows in map(recording.aids.get, ("height", "pressure", "magnetic"))
        )
        micros, millis, has_aids = round(1e6 * (UPTIME + due)), round(1e3 * (UPTIME + due)), number % 4 == 0
        if imu == "mavlink":
            readings = (*FRD * row[:3], *FRD * row[3:], *FRD * field * 1e4, pressure, 0, 0, 20)
            frame = mavlink.MAVLink_highres_imu_message(micros, *readings, 0x3FF if has_aids else 0x3F).pack(codec)
        else:
            aids = struct.pack(">HBI", 0x3010, 4, round(pressure)) + device_bytes.xsens_item(0xC020, field / 5e-5)
            frame = device_bytes.xsens(UPTIME + due, row[:3], row[3:], more=aids * has_aids)
        yield due, "imu", frame
        streams = [  # each with the samples between two of its messages
            (200, mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)),
            (200, mavlink.MAVLink_timesync_message(0, 1000 * micros)),
            (50, mavlink.MAVLink_extended_sys_state_message(0, grounded)),
            (40, mavlink.MAVLink_local_position_ned_message(millis, *[0] * 6)),
            (10 if imu == "mavlink" else 40, mavlink.MAVLink_attitude_message(millis, *[0] * 6)),
            (20, mavlink.MAVLink_scaled_pressure_message(millis, pressure / 100, 0, 2000)),
            (10, mavlink.MAVLink_distance_sensor_message(millis, 1, 800, round(100 * distance), 0, 0, down, 0)),
        ]
        if others := b"".join(each.pack(codec) for k, (every, each) in enumerate(streams) if number % every == k):
            yield due + 0.002, "autopilot", others


def play(chains, recording, actions):
    """`actions` has a function for some times of the flight. The chains take turns within an IMU period."""
    period = recording.imu[1, 0] - recording.imu[0, 0]
    ours = {chain: chain.events(recording) for chain in chains if isinstance(chain, Graph)}  # slow to make
    start, events = time.time() + 1.0, []
    for number, chain in enumerate(chains):
        chain.start = start + period * number / len(chains)
        events += [(chain.start + due, chain, *what) for due, *what in ours.get(chain) or chain.events(recording)]
    actions = sorted(actions.items(), reverse=True)
    gc.disable()  # a collection among so many events would be counted as a chain's delay
    ports = {chain.cables["autopilot"]: chain for chain in chains}
    for due, chain, name, data in sorted(events, key=itemgetter(0)):
        while (early := due - time.time()) > 0:
            for port in select.select(ports, [], [], early)[0]:
                ports[port].heard.append((time.time(), port.read()))
        if actions and due >= start + actions[-1][0]:
            actions.pop()[1]()
        if name == "imu":
            chain.written.append(time.time())
        chain.cables[name].write(data)
    gc.enable()


def proportional_megabytes(pids):
    """Each process's PSS, as it would be if no other program on the machine shared its files."""
    private, pages = {}, {name: set() for name in pids}
    for name, pid in pids.items():
        fields = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
        private[name] = int(fields["Pss_Anon:"]) * 1024
        with Path(f"/proc/{pid}/pagemap").open("rb", buffering=0) as pagemap:
            for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
                span, _, offset, device, inode, *_ = line.split()
                if inode != "0":
                    first, last = (int(address, 16) // PAGE for address in span.split("-"))
                    entries = np.frombuffer(os.pread(pagemap.fileno(), 8 * (last - first), 8 * first), np.uint64)
                    present = np.flatnonzero(entries >> np.uint64(61) == 0b101)  # resident, and the file's own page
                    pages[name].update((device, inode, page) for page in (present + int(offset, 16) // PAGE).tolist())
    sharers = Counter(page for held in pages.values() for page in held)
    return {name: (private[name] + sum(PAGE / sharers[page] for page in pages[name])) / 1e6 for name in pids}
