"""pymavlink peers that answer as the sources of PX4 and ArduPilot say they do. They hold no filter, and do not fly."""

import contextlib
import math
import select
import socket
import struct
import threading
import time

from pymavlink.dialects.v20 import common as mavlink

PX4, ARDUPILOT = mavlink.MAV_AUTOPILOT_PX4, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
SYSTEM = 7
FIELD, PRESSURE, DISTANCE = (0.2, -0.1, 0.4), 980.5, 150  # G in forward-right-down, hPa, cm
DEFAULTS = {
    PX4: {"EKF2_EV_CTRL": 0, "EKF2_HGT_REF": 1, "EKF2_EV_DELAY": 0.0, "EKF2_EV_NOISE_MD": 0, "EKF2_EV_QMIN": 0}
    | {"EKF2_EV_POS_X": 0.1, "EKF2_EV_POS_Y": 0.0, "EKF2_EV_POS_Z": 0.0, "EKF2_GPS_CTRL": 7, "EKF2_MAG_TYPE": 0}
    | {"EKF2_EVP_NOISE": 0.1, "EKF2_EVP_GATE": 5.0, "EKF2_TAU_POS": 0.25, "EKF2_TAU_VEL": 0.25}
    | {"EKF2_NOAID_TOUT": 5_000_000, "MAV_1_FORWARD": 0},
    ARDUPILOT: {"AHRS_EKF_TYPE": 3, "EK3_ENABLE": 1, "VISO_TYPE": 0, "VISO_SCALE": 1.0, "VISO_QUAL_MIN": 0}
    | {"VISO_POS_X": 0.0, "VISO_POS_Y": 0.0, "VISO_POS_Z": 0.0, "FS_EKF_ACTION": 1, "GPS1_TYPE": 1}
    | {"EK3_SRC1_POSXY": 3, "EK3_SRC1_POSZ": 1, "EK3_SRC1_VELXY": 3, "EK3_SRC1_VELZ": 3, "EK3_SRC1_YAW": 1}
    | {f"SERIAL{n}_PROTOCOL": protocol for n, protocol in enumerate([2, 2, 5, 5, 2, -1, -1, -1, -1, -1])}
    | {f"SERIAL{n}_BAUD": baud for n, baud in enumerate([115, 57, 230, 230, 921, 57, 57, 57, 57, 57])}
    | {"MAV1_OPTIONS": 0, "MAV2_OPTIONS": 0, "MAV3_OPTIONS": 1},
}


class Firmware:
    """Serves on a Cable, or else on a TCP port of this machine. It streams only what it is asked for."""

    def __init__(self, kind, cable=None):
        self.kind, self.parameters, self.locked = kind, dict(DEFAULTS[kind]), set()
        self.version = (1, 16, 0) if kind == PX4 else (4, 7, 0)
        self.armed = self.in_air = False
        self.origin = None  # degrees times 1e7, and mm
        self.error = (0.0, 0.0)  # m north and rad, by which its own estimate is off the poses
        self.messages, self.lose = [], lambda message: False
        self._cable, self._peer, self._pose = cable, None, None
        self._periods, self._sent = {"HEARTBEAT": 0.1}, {}
        self._codec = mavlink.MAVLink(None, SYSTEM, 1)
        self._codec.robust_parsing = True
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = str(cable.path) if cable else f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for end in filter(None, (self._server, self._peer)):
            end.close()

    def heard(self, kind):
        return [message for message in self.messages[:] if message.get_type() == kind]

    def poses(self):
        return [message for message in self.heard("ODOMETRY") if message.quality > 0]

    def texts(self):
        return [message.text for message in self.heard("STATUSTEXT")]

    def hang_up(self):
        self._peer.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        while not self._stop.is_set():
            for message in self._codec.parse_buffer(self._read()) or []:
                if not self.lose(message):
                    self.messages.append(message)
                    self._answer(message)
            for kind, period in self._periods.items():
                if time.monotonic() - self._sent.get(kind, -math.inf) >= period:
                    self._sent[kind] = time.monotonic()
                    self._send(self._make(kind))

    def _read(self):
        for end in select.select(list(filter(None, (self._peer, self._server))), [], [], 0.01)[0]:
            if end is self._server:
                self._peer = self._server.accept()[0]
                continue
            with contextlib.suppress(OSError):
                if data := end.recv(65536):
                    return data
            self._peer = end.close()
        return self._cable.read() if self._cable else b""

    def _send(self, message):
        if message and (self._cable or self._peer):
            with contextlib.suppress(OSError):
                (self._cable.write if self._cable else self._peer.sendall)(message.pack(self._codec))

    def _answer(self, message):
        kind = message.get_type()
        if kind == "ODOMETRY" and message.quality > 0:
            self._pose = message
        elif getattr(message, "target_system", None) != SYSTEM:
            return
        elif kind == "COMMAND_LONG":
            name = mavlink.mavlink_map[int(message.param1)].msgname
            self._send(mavlink.MAVLink_command_ack_message(message.command, mavlink.MAV_RESULT_ACCEPTED))
            if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                self._periods[name] = message.param2 / 1e6
            elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
                self._send(self._make(name))
        elif kind == "SET_GPS_GLOBAL_ORIGIN" and (self.kind == PX4 or self.origin is None):
            self.origin = message.latitude, message.longitude, message.altitude
        elif kind in ("PARAM_REQUEST_READ", "PARAM_SET") and message.param_id in self.parameters:
            self._parameter(message, message.param_id)

    def _parameter(self, message, name):
        whole = isinstance(self.parameters[name], int)
        kind = mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink.MAV_PARAM_TYPE_REAL32
        bytewise = whole and self.kind == PX4
        if message.get_type() == "PARAM_SET" and message.param_type == kind and name not in self.locked:
            value = struct.unpack("<i", struct.pack("<f", message.param_value))[0] if bytewise else message.param_value
            self.parameters[name] = int(value) if whole else value
        value = self.parameters[name]
        value = struct.unpack("<f", struct.pack("<i", value))[0] if bytewise else value
        self._send(mavlink.MAVLink_param_value_message(name.encode(), value, kind, len(self.parameters), 65535))

    def _make(self, kind):
        make, pose = getattr(mavlink, f"MAVLink_{kind.lower()}_message"), self._pose
        match kind:
            case "HEARTBEAT":
                return make(mavlink.MAV_TYPE_QUADROTOR, self.kind, 128 * self.armed, 0, 0, 3)
            case "AUTOPILOT_VERSION":
                return make(0, int.from_bytes(bytes([*self.version, 255]), "big"), 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
            case "GPS_GLOBAL_ORIGIN" if self.origin:
                return make(*self.origin)
            case "EXTENDED_SYS_STATE":
                return make(0, mavlink.MAV_LANDED_STATE_IN_AIR if self.in_air else mavlink.MAV_LANDED_STATE_ON_GROUND)
            case "LOCAL_POSITION_NED" if pose:
                return make(0, pose.x + self.error[0], pose.y, pose.z, 0, 0, 0)
            case "ATTITUDE" if pose:
                return make(0, 0, 0, 2 * math.atan2(pose.q[3], pose.q[0]) + self.error[1], 0, 0, 0)
            case "SCALED_PRESSURE":
                return make(0, PRESSURE, 0, 0)
            case "DISTANCE_SENSOR":
                return make(0, 10, 800, DISTANCE, 0, 0, mavlink.MAV_SENSOR_ROTATION_PITCH_270, 0)
            case "RAW_IMU" if self.kind == ARDUPILOT:
                return make(0, *[0] * 6, *(round(1e3 * gauss) for gauss in FIELD))
            case "HIGHRES_IMU" if self.kind == PX4:
                return make(0, *[0] * 6, *FIELD, 100 * PRESSURE, 0, 0, 0, 0x1FFF)
        return None
