"""The driver on real pseudo-terminals and loopback sockets."""

import itertools
import os
import re
import socket
import termios
import time

import numpy as np
import pytest

from support import device_bytes as send
from support.cables import Cable, run_until
from support.device_bytes import ACCEL, GYRO, mavlink
from uwb_imu_fusion.devices import driver as driver_module
from uwb_imu_fusion.devices import finding
from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.devices.radios import starting
from uwb_imu_fusion.errors import InputError

pytestmark = pytest.mark.real_time

NOBODY = 65534


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "port")
    yield cable
    cable.unplug()


@pytest.fixture
def start(cable, monkeypatch):
    monkeypatch.setattr(driver_module, "SILENCE", 0.3)
    monkeypatch.setattr(finding, "QUIET", 0.05)
    monkeypatch.setattr(finding, "BOOT", 0.0)
    monkeypatch.setattr(finding, "LOOK", 0.05)
    monkeypatch.setattr(starting, "LISTEN", 0.0)
    drivers = []

    def start(device, port=cable.path, **options):
        drivers.append(Driver(device, str(port), **options))
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.link.close()


def problem(driver, word, each_step=lambda: None):
    """Run until a problem with that word is reported, and return its line."""
    found = []

    def is_reported(_):
        found.extend(text for text in driver.status().problems.values() if word in text)
        return found

    run_until(driver, is_reported, each_step)
    return found[0]


def streaming(cable, device):
    numbers = itertools.count()

    def send_one():
        time.sleep(0.01)
        cable.write(send.stream(device, 1, next(numbers)))

    return send_one


@pytest.mark.parametrize("device", ["hipnuc", "arduino-dw1000"])
def test_an_absent_port_is_waited_for_and_data_resumes_after_replugging(cable, start, device):
    driver, stamps = start(device), []
    assert "/dev/serial/by-id" in problem(driver, "is not there")
    for _ in range(2):
        before = time.time()
        samples = run_until(driver, lambda samples: len(samples) > 5, streaming(cable.plug(), device))
        stamps += [(each[0] if device in send.RADIOS else each).stamp for each in samples]
        assert before < stamps[-1] < time.time()
        cable.unplug()
        assert str(cable.path) in problem(driver, "was lost")
    assert (np.diff(stamps) > 0).all() and driver.status().values["reconnections"] == 1


@pytest.mark.parametrize(
    ("device", "data", "anchor"),
    [
        ("dwm3001", send.dwm3001({"0001": None, "0002": 2.5}), "0002"),
        ("dwm3001", send.dwm3001_json({"0002": 2.5}), "0002"),
        ("mauwb", send.mauwb([2.5], ids=[12]), "12"),
        ("bu03", send.bu03([0, 2.5]), "1"),
        ("bu03", send.bu03_uart([0, 2.5]), "1"),
        ("lps", send.lps(3, 2.5), "3"),
        ("linktrack", send.linktrack_anchor(1, {0: (0, 2.5), 1: (7,)}), "1"),
        ("linktrack", send.linktrack_tags(1, {0: (0, 2.5), 1: (7,)}), "1"),
        ("linktrack", send.linktrack_node(1, {"70000": 2.5}, version=5, role=9, others=9), "70000"),
        ("arduino-dw1000", b"81,2.50\r\n", "81"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_radio_that_streams_is_read_and_sent_nothing(cable, start, device, data, anchor):
    cable.plug()
    driver = start(device)
    driver.step()
    cable.write(data)
    [[sample]] = run_until(driver, bool)
    assert sample[1:4] == ("0", anchor, 2.5) and not cable.read()


@pytest.mark.parametrize(
    ("device", "commands"),
    [("dwm3001", b"STOP\r\nINITF -MULTI -ADDR=0 -PADDR=[1,2]\r\n"), ("mauwb", b"AT?\r\nAT+SETRPT=1\r\n")],
)
def test_a_silent_radio_is_started(cable, start, device, commands):
    cable.plug()
    heard = bytearray()

    def answer():
        heard.extend(new := cable.read())
        cable.write(b"ok\r\n" * new.count(b"\n") + send.stream(device, 1) * (b"=" in heard))

    assert run_until(start(device, anchor_ids=("0001", "0002")), bool, answer) and heard == commands


def test_a_port_without_permission_is_named_with_the_cure(cable, start):
    driver, user = start("xsens", cable.plug().path.resolve()), os.geteuid()
    cable.path.chmod(0)
    os.seteuid(user or NOBODY)  # root may open anything
    try:
        driver.step()
    finally:
        os.seteuid(user)
    assert "usermod -aG" in problem(driver, "no permission")
    cable.path.chmod(0o600)
    assert run_until(driver, bool, streaming(cable, "xsens"))


def test_a_port_in_use_and_a_file_that_is_no_port(cable, start, tmp_path):
    cable.plug()
    start("xsens").step()
    assert "ModemManager" in problem(start("xsens"), "is in use")
    (tmp_path / "file").touch()
    assert "check the port" in problem(start("xsens", tmp_path / "file"), "does not open as a serial port")


def test_a_wrong_device_is_named_and_is_sent_nothing(cable, start):
    driver, began = start("dwm1001"), time.monotonic()
    assert "swap the ports" in problem(driver, "sends witmotion data", streaming(cable.plug(), "witmotion"))
    run_until(driver, lambda _: time.monotonic() > began + 2, streaming(cable, "trek1000"))
    assert "set the device to trek1000" in problem(driver, "sends trek1000 data", streaming(cable, "trek1000"))
    assert not cable.read()


def misread(data, ratio):
    """What a UART receives when it runs at `ratio` times the sender's rate."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    received, at = bytearray(), 1
    while at + 10 / ratio < len(bits):
        if bits[at - 1] and not bits[at]:
            received.append(sum(bits[int(at + (n + 1.5) / ratio)] << n for n in range(8)))
            at += int(9.5 / ratio)
        at += 1
    return bytes(received)


@pytest.mark.parametrize(("device", "baud", "true"), [("witmotion", 9600, 115200), ("trek1000", 230400, 115200)])
def test_a_wrong_baud_rate_is_named(cable, start, device, baud, true):
    noise = misread(send.stream(device, 10), baud / true)
    cable.plug()
    line = problem(start(device, baud=baud), "wrong baud rate", lambda: cable.write(noise))
    assert f"at {baud} baud" in line and str(true) in line
    descriptor = os.open(cable.path, os.O_RDONLY | os.O_NOCTTY)
    assert termios.tcgetattr(descriptor)[4] == getattr(termios, f"B{baud}")
    os.close(descriptor)


def sending_at(cable, device, baud):
    """The port gets what a UART at its own rate would."""
    numbers = itertools.count()

    def send_some():
        descriptor = os.open(cable.path, os.O_RDONLY | os.O_NOCTTY)
        speed = termios.tcgetattr(descriptor)[4]
        os.close(descriptor)
        own = next(rate for rate in finding.BAUD_RATES if getattr(termios, f"B{rate}") == speed)
        data = send.stream(device, 3, 3 * next(numbers))
        cable.write(data if own == baud else misread(data, own / baud))
        time.sleep(0.01)

    return send_some


@pytest.mark.parametrize(("device", "baud"), [("lps", 115200), ("linktrack", 921600), ("witmotion", 57600)])
def test_auto_finds_the_device_and_its_baud_rate_without_writing_and_then_reads_it(cable, start, device, baud):
    cable.plug()
    driver = start("auto")
    assert run_until(driver, bool, sending_at(cable, device, baud))
    assert driver.finding[:2] == (device, baud) and driver.link.address.baud == baud and not cable.read()
    assert driver.status().values["device"] == device


def test_auto_says_why_it_has_found_nothing_and_keeps_looking(cable, start):
    driver = start("auto", baud=115200, kind="uwb", ask_for_anchors=True)
    problem(driver, "is not there")
    cable.plug()
    assert re.search("cannot tell .* silent at 115200 baud", problem(driver, "silent"))
    assert "Hello" in problem(driver, "sends text", lambda: cable.write(b"Hello\r\n"))
    assert "swap the ports" in problem(driver, "sends hipnuc data", streaming(cable, "hipnuc"))
    assert "set anchors.file" in problem(driver, "a bu03 cannot report", streaming(cable, "bu03"))
    assert not cable.read()


def test_silence_empty_frames_and_corruption_are_told_apart(cable, start):
    cable.plug()
    driver, good = start("xsens"), streaming(cable, "xsens")
    assert "power" in problem(driver, "is silent")
    assert "MT Manager" in problem(driver, "without samples", lambda: cable.write(send.xsens_frame(1, b"")))
    damaged = send.stream("xsens", 1)[:-1] + b"\0"
    assert "cable" in problem(driver, "corrupt frames", lambda: (cable.write(3 * damaged), good()))
    run_until(driver, lambda samples: len(samples) > 5, good)
    status = driver.status()
    assert status.values["checksum failures"] >= 3 and float(status.values["rate (Hz)"]) > 0 and not status.failed


@pytest.mark.parametrize(("tag", "kept"), [("", "4"), ("5", "5")])
def test_only_one_tag_of_those_that_an_anchor_reports_is_used(cable, start, tag, kept):
    cable.plug()
    driver = start("trek1000", tag=tag)
    driver.step()
    lines = send.trek(0, [1] * 4, tag=4) + send.trek(0, [2] * 4, tag=5)
    samples = run_until(driver, lambda samples: len(samples) > 3, lambda: cable.write(lines))
    assert {each.tag for ranges in samples for each in ranges} == {kept}
    assert ("tags" in driver.status().problems) == (not tag)


def test_an_anchor_s_position_must_come_twice(cable, start):
    cable.plug()
    driver, held = start("dwm1001"), []
    driver.step()
    for x in (1, 1, 7, 1, 7, 7):
        cable.write(send.dwm_lec({"0A1B": 2.0}, {"0A1B": (x, 2, 3)}))
        run_until(driver, bool)
        held.append(driver.anchors.get("0A1B", [None])[0])
    assert held == [None, 1, 1, 1, 1, 7]


@pytest.mark.parametrize("way", ["udpin", "udpout"])
def test_mavlink_over_udp_with_heartbeat_rate_request_and_time_synchronisation(start, way):
    """The autopilot's samples are 30 ms old when it sends them, which only TIMESYNC can show."""
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot, socket.socket(type=socket.SOCK_DGRAM) as free:
        autopilot.bind(("127.0.0.1", 0))
        autopilot.setblocking(False)
        free.bind(("127.0.0.1", 0))
        peer, heard = free.getsockname() if way == "udpin" else None, {}
        free.close()
        driver = start("mavlink", f"{way}:127.0.0.1:{(peer or autopilot.getsockname())[1]}", rate=50.0)
        parser, boot = mavlink.MAVLink(None), time.time() - 100

        def serve():
            nonlocal peer
            reply = send.heartbeat() + send.packed(mavlink.MAVLink_timesync_message(0, 42))
            try:
                while True:
                    data, peer = autopilot.recvfrom(4096)
                    for message in parser.parse_buffer(data):
                        asks = message.get_type() == "TIMESYNC" and not message.tc1
                        heard.setdefault("request" if asks else message.get_type(), message)
                        if asks:
                            now = round(1e9 * (time.time() - boot))
                            reply += send.packed(mavlink.MAVLink_timesync_message(now, message.ts1))
            except BlockingIOError:
                if peer:
                    age = time.time() - boot - 0.03
                    autopilot.sendto(reply + send.mavlink_imu(age, (age, *ACCEL[1:]), GYRO), peer)

        def is_on_time(samples):
            return len(heard) >= 4 and samples and abs(samples[-1].stamp - boot - samples[-1].accel[0]) < 0.005

        run_until(driver, is_on_time, serve)
        assert set(heard) == {"HEARTBEAT", "COMMAND_LONG", "TIMESYNC", "request"}
        assert (heard["COMMAND_LONG"].param1, heard["COMMAND_LONG"].param2) == (105, 20_000)
        assert heard["TIMESYNC"].ts1 == 42 and boot + 100 < heard["TIMESYNC"].tc1 / 1e9 < time.time()
        driver.link.send(mavlink.MAVLink_system_time_message(1, 2))  # as an output that shares the link would
        run_until(driver, lambda _: "SYSTEM_TIME" in heard, serve)
        assert heard["SYSTEM_TIME"].get_srcSystem() == 7


def test_addresses():
    assert Address.parse("/dev/ttyS0,57600", 9600) == Address.parse("/dev/ttyS0", 57600)
    assert Address.parse("udp:127.0.0.1:14550", 1) == Address.parse("udpin:127.0.0.1:14550", 2)
    for text in ("tcpin:127.0.0.1:5760", "udp:127.0.0.1", "udp:127.0.0.1:70000", "/dev/ttyS0,fast", ""):
        with pytest.raises(InputError, match="is no port"):
            Address.parse(text, 9600)
