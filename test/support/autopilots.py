"""pymavlink in the autopilot's place."""

import socket
import time

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.simulation import true_motion

NED, FRD = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])


class Peer:
    """Keeps what it hears on a Cable, or else on a UDP port of this machine."""

    def __init__(self, cable=None):
        self.messages, self._cable, self._parser = [], cable, mavlink.MAVLink(None)
        self._parser.robust_parsing = True
        if cable is None:
            self._socket = socket.socket(type=socket.SOCK_DGRAM)
            self._socket.bind(("127.0.0.1", 0))
            self._socket.setblocking(False)
        self.address = str(cable.path) if cable else f"udpout:127.0.0.1:{self._socket.getsockname()[1]}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cable.unplug() if self._cable else self._socket.close()

    def _read(self):
        if self._cable:
            return self._cable.read()
        try:
            data, self._sender = self._socket.recvfrom(4096)
        except BlockingIOError:
            return b""
        return data

    def write(self, data):
        self._cable.write(data) if self._cable else self._socket.sendto(data, self._sender)

    def heard(self, kind):
        while data := self._read():
            for message in self._parser.parse_buffer(data) or []:
                message.arrival = time.time()
                self.messages.append(message)
        return [message for message in self.messages if message.get_type() == kind]

    def poses(self):
        return [message for message in self.heard("ODOMETRY") if message.quality > 0]

    def failures(self):
        return [message for message in self.heard("ODOMETRY") if message.quality <= 0]


def errors(poses, scenario, imu_position=(0.0, 0.0, 0.0), start=None):
    """Of position, attitude and body velocity against the truth in NED and forward-right-down; and the true angles."""
    start = scenario.start_stamp if start is None else start
    true = true_motion(scenario, np.array([m.time_usec / 1e6 for m in poses]) - start - scenario.time_offset)
    mounting = Rotation.from_quat(scenario.mounting)
    body = Rotation.from_quat(true.orientation) * mounting.inv()
    position = (true.position - body.apply(imu_position)) @ NED
    velocity = (body.inv().apply(true.velocity) - np.cross(mounting.apply(true.angular_velocity), imu_position)) @ FRD
    attitude = Rotation.from_matrix(NED @ body.as_matrix() @ FRD)
    return (
        np.linalg.norm(position - [(m.x, m.y, m.z) for m in poses], axis=1),
        (attitude * Rotation.from_quat([(*m.q[1:], m.q[0]) for m in poses]).inv()).magnitude(),
        np.linalg.norm(velocity - [(m.vx, m.vy, m.vz) for m in poses], axis=1),
        attitude.as_euler("ZYX"),
    )
