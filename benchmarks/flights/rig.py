"""A simulator, the sensors and the product, stepped on one thread; and the log of what they did."""

import math
import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_imu_fusion.devices.imus.axes import flu_in_enu
from uwb_imu_fusion.rotations import from_angles, product

from .kit import ORIGIN
from .links import Station, Wire
from .sensors import ORIENTATION, POSITION, Sensors, rotate

METRES = 0.011132  # in 1e-7 degrees of latitude
STREAMS = {"LOCAL_POSITION_NED": 10, "ATTITUDE": 10, "EXTENDED_SYS_STATE": 4}  # Hz
TRUTH_RATE, STICK_RATE = 100, 10  # Hz
PRODUCT = [sys.executable, "-c", "import sys; from uwb_imu_fusion.cli.main import main; sys.exit(main())"]


class Failed(Exception):
    """The flight cannot go on."""


def yaw_of(x, y, z, w):
    return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


class Rig:
    def __init__(self, firmware, program, kit, folder):
        self.kit, self.folder, self.program = kit, folder, program
        self.station, self.wire, self.sensors = Station(), Wire(folder / "autopilot"), Sensors(folder, kit)
        self.firmware = firmware(self)
        self.truths, self.estimates = [], []  # rows of time, x, y, z and yaw in the world; the second the autopilot's
        self.events, self.marks = [], {}  # rows of time and text; the times of the plan's steps
        self.mode = ""
        self._turn = from_angles(0.0, 0.0, kit.yaw - math.pi / 2)
        self._home = self._simulator = None
        self._processes, self._beaten, self._began = [], 0.0, time.time()

    def say(self, text):
        self.events.append((time.time(), text))
        with (self.folder / "events.log").open("a") as log:
            log.write(f"{time.time() - self._began:7.2f} {text}\n")

    def mark(self, name):
        self.marks[name] = time.time()
        self.say(f"-- {name}")

    def start(self, name, command, **environment):
        with (self.folder / f"{name}.log").open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            process = subprocess.Popen(
                command, cwd=self.folder, env=os.environ | environment, start_new_session=True, **streams
            )
        self._processes.append(process)
        return process

    def stop(self, process):
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
            if not self.until(lambda: process.poll() is not None, 10.0):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def close(self):
        for process in reversed(self._processes):
            self.stop(process)

    def boot(self):
        """Switch the autopilot on, or off and on."""
        if self._simulator:
            self.stop(self._simulator)
            self.wait(0.2)
        station = self.station
        station.newest.clear()
        self._simulator = self.firmware.start()
        self.expect("a heartbeat", lambda: "HEARTBEAT" in station.newest, 60.0)
        for kind, rate in (STREAMS | {self.firmware.TRUTH: TRUTH_RATE}).items():
            self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{kind}"), 1e6 / rate)
        self.expect("the truth", lambda: self.firmware.TRUTH in station.newest, 30.0)

    def command(self, command, *parameters, patience=30.0):
        """Repeated until it is accepted."""

        def accepted():
            answer = self.station.newest.pop("COMMAND_ACK", None)
            return answer and answer.command == command and answer.result == mavlink.MAV_RESULT_ACCEPTED

        name = mavlink.enums["MAV_CMD"][command].name
        self.expect(name, accepted, patience, lambda: self.station.command(command, *parameters))

    def expect(self, what, condition, patience, ask=lambda: None):
        """`ask` is called once a second."""
        for _ in range(math.ceil(patience)):
            ask()
            if self.until(condition, 1.0):
                return
            if self._simulator.poll() is not None:
                raise Failed("the simulator has ended; see simulator.log")
        raise Failed(f"waited {patience:g} s in vain for {what}")

    def wait(self, seconds):
        self.until(lambda: False, seconds)

    def until(self, condition, seconds):
        deadline = time.time() + seconds
        while time.time() < deadline:
            if condition():
                return True
            self._step()
        return False

    @property
    def armed(self):
        beat = self.station.newest.get("HEARTBEAT")
        return bool(beat and beat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def height(self):
        """The true one, above the ground."""
        return self.truths[-1][3] - self.kit.start[2]

    def _step(self):
        station, wire = self.station, self.wire
        patience = min(max(self.sensors.due - time.time(), 0.0), 0.05)
        ready = select.select([station.socket, wire.socket, wire.cable], [], [], patience)[0]
        now = time.time()
        if wire.socket in ready:
            wire.to_computer()
        if wire.cable in ready:
            for text in wire.to_autopilot():
                self.say(f"product: {text}")
        if station.socket in ready:
            for message in station.receive():
                self._hear(message, now)
        self.sensors.step()
        if now - self._beaten >= 1.0 / STICK_RATE:
            self._beaten = now
            station.mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            self.firmware.send_sticks()

    def _hear(self, message, now):
        kind = message.get_type()
        if kind == self.firmware.TRUTH:
            self._note_truth(now, *self.firmware.truth(message))
        elif kind == "LOCAL_POSITION_NED" and (attitude := self.station.newest.get("ATTITUDE")):
            self.estimates.append((now, message.y, message.x, -message.z, math.pi / 2 - attitude.yaw))
        elif kind == "STATUSTEXT" and not message.chunk_seq:
            self.say(f"autopilot: {message.text.strip()}")
        elif kind == "HEARTBEAT":
            self.sensors.shaking = self.armed
            if (mode := self.firmware.mode(message)) != self.mode:
                self.mode = mode
                self.say(f"mode: {mode}")

    def _note_truth(self, now, place, velocity, attitude, rates):
        """From latitude and longitude in 1e-7 degrees and altitude; and north-east-down and forward-right-down."""
        if not place[0]:
            return
        self._home = self._home or place
        north, east, up = (value - home for value, home in zip(place, self._home, strict=True))
        moved = (east * METRES * math.cos(math.radians(ORIGIN[0])), north * METRES, up)
        w, x, y, z = attitude
        truth = np.concatenate(
            [
                self.kit.start + rotate(self._turn, moved),
                rotate(self._turn, (velocity[1], velocity[0], -velocity[2])),
                product(self._turn, flu_in_enu((x, y, z, w))),
                (rates[0], -rates[1], -rates[2]),
            ]
        )
        self.truths.append((now, *truth[POSITION].tolist(), yaw_of(*truth[ORIENTATION].tolist())))
        self.sensors.note(now, truth)
