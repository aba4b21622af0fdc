"""Serial ports and sockets behind one face, and what to tell a user when one does not open."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import select
import socket
from typing import NamedTuple, Protocol

import serial

from uwb_imu_fusion.errors import InputError

WAIT = 0.05  # s that a read or a write may take
MAX_READ = 1 << 16  # bytes
TTY_BUFFER = 4096  # bytes that one read of a serial port gives at most
CONNECT = 1.0  # s that a TCP connection may take
SEND_BUFFER = 4096  # bytes; what waits in a larger one would arrive stale
_SOCKET = re.compile(r"(?P<kind>udp|udpin|udpout|tcp):(?P<host>[^:/]+):(?P<number>\d{1,5})")
_BARE_UDP = re.compile(r"(localhost|[\d.]+):\d+")


class Address(NamedTuple):
    kind: str  # serial, udpin, udpout or tcp
    place: str  # a path or a host
    number: int  # the baud rate or the socket's port

    @classmethod
    def parse(cls, text: str, baud: int) -> Address:
        """Reads pymavlink's forms: PATH, PATH,BAUD, and HOST:PORT after udpin: (or udp:, or bare), udpout: or tcp:."""
        text = f"udp:{text}" if _BARE_UDP.fullmatch(text) else text
        if (found := _SOCKET.fullmatch(text)) and 0 < int(found["number"]) < 65536:
            return cls("udpin" if found["kind"] == "udp" else found["kind"], found["host"], int(found["number"]))
        path, comma, rate = text.partition(",")
        if not path or re.match(r"[a-z]{3,}:", text) or (comma and not re.fullmatch(r"[1-9]\d{2,7}", rate)):
            raise InputError(
                f"{text!r} is no port; give a path such as /dev/ttyUSB0, "
                "or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT"
            )
        return cls("serial", path, int(rate or baud))

    @property
    def baud(self) -> int:
        """0 where there is no wire to limit the rate."""
        return self.number if self.kind == "serial" else 0

    def identity(self) -> str:
        """The same for all names of one port, at any baud rate."""
        return os.path.realpath(self.place) if self.baud else str(self).replace(":localhost:", ":127.0.0.1:")

    def __str__(self) -> str:
        return self.place if self.baud else f"{self.kind}:{self.place}:{self.number}"


class Port(Protocol):
    """Its methods raise OSError once the port is gone."""

    def read(self) -> bytes:
        """All that has arrived, as soon as there is any; empty after WAIT."""

    def write(self, data: bytes) -> None:
        """What the port cannot take is lost."""

    def close(self) -> None: ...


def open_port(address: Address) -> Port:
    """Raises InputError with the cause and the cure."""
    try:
        if address.baud:
            return _PosixSerial(address) if os.name == "posix" else _Serial(address)
        return _Tcp(address) if address.kind == "tcp" else _Udp(address)
    except (OSError, ValueError) as error:  # pyserial gives the second for a baud rate that the port lacks
        raise InputError(_explain(address, error)) from error


def _explain(address: Address, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if address.kind == "tcp":
        return f"{address} does not answer ({error}); check the address, and start the program that listens there"
    if not address.baud:
        return f"{address} does not open ({error}); check the address, and that no other program listens there"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"{address} is not there; plug the device in, or find its name in /dev/serial/by-id"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {address}; run 'sudo usermod -aG {_group(address.place)} $USER' and log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{address} is in use; stop the other program, which may be a second driver or ModemManager"
    return f"{address} does not open as a serial port at {address.baud} baud ({error}); check the port and the rate"


def _group(path: str) -> str:
    with contextlib.suppress(ImportError, OSError, KeyError):
        import grp  # not on Windows

        if number := os.stat(path).st_gid:  # joining root's group is no cure
            return grp.getgrgid(number).gr_name
    return "dialout"


class _Serial:
    def __init__(self, address: Address) -> None:
        self._port = serial.Serial(address.place, address.baud, timeout=WAIT, write_timeout=WAIT, exclusive=True)
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
            self._port.set_low_latency_mode(True)  # an FTDI adapter otherwise holds bytes for up to 16 ms

    def read(self) -> bytes:
        data = self._port.read(1)
        while data and len(data) < MAX_READ and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(serial.SerialTimeoutException):
            self._port.write(data)

    def close(self) -> None:
        self._port.close()


class _PosixSerial(_Serial):
    """Two system calls for a read, where pyserial makes eight."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._file = self._port.fileno()

    def read(self) -> bytes:
        data = b""
        while len(data) < MAX_READ and select.select((self._file,), (), (), 0 if data else WAIT)[0]:
            try:
                piece = os.read(self._file, TTY_BUFFER)
            except BlockingIOError:
                break
            if not piece:  # readable but empty is how an unplugged port looks
                raise ConnectionResetError
            data += piece
            if len(piece) < TTY_BUFFER // 2:
                break
        return data

    def write(self, data: bytes) -> None:
        try:
            rest = data[os.write(self._file, data) :]
        except BlockingIOError:
            rest = data
        if rest:
            super().write(rest)


class _Tcp:
    def __init__(self, address: Address) -> None:
        self._socket = socket.create_connection((address.place, address.number), CONNECT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._socket.setblocking(False)
        self._unsent = b""  # the rest of a write that was cut short

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            if select.select([self._socket], [], [], WAIT)[0]:
                if data := self._socket.recv(MAX_READ):
                    return data
                raise ConnectionResetError
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if self._unsent:
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
            if not self._unsent:
                self._unsent = data[self._socket.send(data) :]

    def close(self) -> None:
        self._socket.close()


class _Udp:
    def __init__(self, address: Address) -> None:
        place = (socket.gethostbyname(address.place), address.number)
        self._listens = address.kind == "udpin"
        self._peer = None if self._listens else place  # a listener answers whoever spoke last
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            if self._listens:
                self._socket.bind(place)
        except OSError:
            self.close()
            raise

    def read(self) -> bytes:
        data = b""
        while len(data) < MAX_READ and select.select([self._socket], [], [], 0 if data else WAIT)[0]:
            with contextlib.suppress(BlockingIOError):
                datagram, sender = self._socket.recvfrom(MAX_READ)
                data += datagram
                if self._listens:
                    self._peer = sender
        return data

    def write(self, data: bytes) -> None:
        if self._peer:
            with contextlib.suppress(BlockingIOError):
                self._socket.sendto(data, self._peer)

    def close(self) -> None:
        self._socket.close()
