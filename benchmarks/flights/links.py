"""The autopilot's two links: to the ground station, and to the drone's computer. Both are UDP on loopback."""

import contextlib
import socket
import time
from collections import Counter

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support.cables import Cable

STATION_PORT, WIRE_PORT = 14550, 14540


class _Link:
    def __init__(self, port):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", port))
        self.socket.setblocking(False)
        self.mav = mavlink.MAVLink(self, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self.mav.robust_parsing = True
        self._peer = None

    def write(self, data):
        if self._peer:
            self.socket.sendto(data, self._peer)

    def read(self):
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                datagram, self._peer = self.socket.recvfrom(65536)
                data += datagram
        return data


class Station(_Link):
    def __init__(self):
        super().__init__(STATION_PORT)
        self.newest, self.counts, self.target = {}, Counter(), (0, 0)

    def receive(self):
        """The autopilot's own messages. Those that it forwards are only counted."""
        for message in self.mav.parse_buffer(self.read()) or []:
            self.counts[message.get_type()] += 1
            if message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
                self.newest[message.get_type()] = message
                self.target = message.get_srcSystem(), message.get_srcComponent()
                yield message

    def command(self, command, *parameters):
        self.mav.command_long_send(*self.target, command, 0, *[*parameters, *[0] * 7][:7])


class Wire(_Link):
    """A serial port to the product, with a tap on what that sends."""

    def __init__(self, path):
        super().__init__(WIRE_PORT)
        self.cable = Cable(path).plug()
        self.poses = []  # arrival, and the ODOMETRY

    def to_computer(self):
        self.cable.write(self.read())

    def to_autopilot(self):
        """Returns the texts for the pilot."""
        data, now = self.cable.read(), time.time()
        self.write(data)
        messages = self.mav.parse_buffer(data) or []
        self.poses += [(now, each) for each in messages if each.get_type() == "ODOMETRY" and each.quality > 0]
        return [each.text for each in messages if each.get_type() == "STATUSTEXT"]
