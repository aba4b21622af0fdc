"""What is sent to devices, on a simulated clock. None of it may be saved there."""

import numpy as np
import pytest

from support import device_bytes as send
from support.cables import decoder_of
from support.device_bytes import ACCEL, GYRO, mavlink
from uwb_imu_fusion.devices.decoder import Wishes

STEP = 0.05  # s


class Dwm1001:
    """The module as its API guide describes it."""

    def __init__(self, shell=False, streaming=False, period=0.1):
        self.shell, self.streaming, self.period = shell, streaming, period
        self.in_reach, self.commands, self._last, self._due = True, [], b"lec", 0.0

    def answer(self, data, now):
        reply = b""
        if data and not self.shell:
            self.shell = data == b"\r\r"
            reply = b"\r\nDWM1001 TWR Real Time Location System\r\ndwm> " if self.shell else b"@\x01\x01"
        elif data:
            for command in data.split(b"\r")[:-1]:
                self._last = command or self._last
                self.commands.append(self._last)
                self.streaming ^= self._last == b"lec"
                reply += command + b"\r\ndwm> "
        if now >= self._due:
            self._due = now + self.period
            reply += send.dwm_lec({"0A1B": 2.0}) if self.streaming and self.in_reach else b""
        return reply


def talk(decoder, module, start, end):
    """When the readings came."""
    return [now for now in np.arange(start, end, STEP) if decoder.feed(module.answer(decoder.request(now), now))]


@pytest.mark.parametrize(("shell", "streaming"), [(False, False), (True, False), (True, True)])
def test_a_dwm1001_streams_from_whatever_state_it_is_found_in(shell, streaming):
    module = Dwm1001(shell, streaming)
    heard = talk(decoder_of("dwm1001"), module, 0, 30)
    assert heard[0] < 5 and np.diff(heard).max() < 0.2 and heard[-1] > 29
    assert module.commands.count(b"lec") == (not streaming) and bool(module.commands) != streaming


def test_a_dwm1001_is_not_switched_off_by_an_outage_and_is_switched_on_after_a_reboot():
    decoder, module = decoder_of("dwm1001"), Dwm1001(True, True)
    talk(decoder, module, 0, 5)
    module.in_reach = False
    talk(decoder, module, 5, 13)
    assert module.streaming
    assert talk(decoder, Dwm1001(), 13, 30)[0] < 20


def test_a_dwm1001_at_rest_that_reports_every_ten_seconds_is_left_on():
    heard = talk(decoder_of("dwm1001"), Dwm1001(period=10.0), 0, 160)
    assert len(heard) > 10 and np.diff(heard[-9:]).max() < 10.2


def requests(device, data, wishes, seconds=5):
    decoder, sent = decoder_of(device, wishes), []
    for now in np.arange(0, seconds, STEP):
        decoder.feed(data(sent))
        sent += filter(None, [decoder.request(now)])
    return sent


@pytest.mark.parametrize("device", ["witmotion", "xsens", "vectornav", "hipnuc", *send.RADIOS])
def test_a_device_that_streams_is_sent_nothing(device):
    assert not requests(device, lambda _: send.stream(device, 1), Wishes(115200))


class Dwm3001:
    """The command line of either firmware. The older one refuses options, or starts without them."""

    def __init__(self, older=False, strict=False):
        self.older, self.strict, self.responders, self.commands = older, strict, [], []

    def answer(self, data, now):
        reply = b""
        if data:
            self.commands.append(data.decode().strip())
            name, *words = self.commands[-1].split()
            understood = name == "STOP" or words[0].startswith("-") != self.older
            if name == "STOP":
                self.responders = []
            elif understood:
                self.responders = words[10:] if self.older else words[-1].removeprefix("-PADDR=")[1:-1].split(",")
            elif not self.strict:
                self.responders = ["1"]
            reply = data + (b"ok\r\n" if understood or not self.strict else b"KO\r\n")
        ranges = {f"{int(address):04x}": 2.0 for address in self.responders}
        return reply + ((send.dwm3001_json if self.older else send.dwm3001)(ranges) if ranges else b"")


@pytest.mark.parametrize(("older", "strict"), [(False, True), (True, False), (True, True)])
def test_a_dwm3001_is_started_with_the_configured_anchors_and_again_after_a_reboot(older, strict):
    decoder = decoder_of("dwm3001", Wishes(anchor_ids=("0001", "000A", "door")))
    for boot in (0, 20):
        module = Dwm3001(older, strict)
        heard = talk(decoder, module, boot, boot + 20)
        assert module.responders == ["1", "10"] and heard[0] < boot + 6 and len(heard) > 14 / STEP
        assert {command.split()[0].upper() for command in module.commands} == {"STOP", "INITF"}


def test_a_mauwb_has_its_reports_switched_on():
    def output(sent):
        return send.stream("mauwb", 1) if len(sent) > 1 else b"OK\r\n" * len(sent)

    assert requests("mauwb", output, Wishes(), seconds=20) == [b"AT?\r\n", b"AT+SETRPT=1\r\n"]


@pytest.mark.parametrize(
    ("device", "probes"), [("dwm3001", {b"STOP\r\n"}), ("mauwb", {b"AT?\r\n"}), ("bu03", set()), ("lps", set())]
)
def test_a_radio_that_does_not_answer_is_sent_no_more_than_a_probe(device, probes):
    assert set(requests(device, lambda _: b"", Wishes(), seconds=20)) == probes


def test_a_silent_xsens_is_only_told_to_measure():
    assert set(requests("xsens", lambda _: b"", Wishes())) == {bytes.fromhex("FAFF1000F1")}


def test_a_linktrack_is_asked_for_its_anchors_with_the_read_flag():
    asked = requests("linktrack", lambda _: send.stream("linktrack", 1), Wishes(anchors=True))
    assert set(asked) == {b"\x54\x00\x01" + bytes(124) + b"\x55"}


def test_a_vectornav_is_switched_to_binary_on_the_port_that_works_at_a_rate_that_fits():
    def output(sent):
        binary, text = any(b",75,2," in each for each in sent), not any(b",06,0" in each for each in sent)
        return send.vectornav(1.0, ACCEL, GYRO) * binary + send.vectornav_text(ACCEL, GYRO) * text

    sent = requests("vectornav", output, Wishes(115200, 400.0), seconds=10)
    assert [each[:-5] for each in sent] == [b"$VNWRG,75,1,8,01,0131", b"$VNWRG,75,2,8,01,0131", b"$VNWRG,06,0"]
    assert sent[-1] == b"$VNWRG,06,0*6C\r\n"


def test_a_vectornav_is_asked_for_its_field_and_pressure_where_the_link_has_room():
    asked = requests("vectornav", lambda _: b"", Wishes(921600, 400.0))
    assert asked[0].startswith(b"$VNWRG,75,1,2,01,0531*")


@pytest.mark.parametrize("acknowledges", [True, False])
@pytest.mark.parametrize(
    ("firmware", "kind"),
    [
        (mavlink.MAV_AUTOPILOT_PX4, "HIGHRES_IMU"),
        (mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, "RAW_IMU"),
        (mavlink.MAV_AUTOPILOT_PX4, "SCALED_IMU"),
    ],
)
def test_an_autopilot_is_asked_for_the_stream_that_it_has_and_again_after_a_reboot(firmware, kind, acknowledges):
    decoder, parser = decoder_of("mavlink", Wishes(921600, 20.0)), mavlink.MAVLink(None)
    for boot in (0, 10):
        intervals, count = {}, 0
        for now in np.arange(boot, boot + 10, STEP):
            data = send.heartbeat(firmware)
            for command in parser.parse_buffer(decoder.request(now)) or []:
                assert (command.command, command.target_system, command.get_srcSystem()) == (511, 7, 7)
                name = mavlink.mavlink_map[int(command.param1)].msgname
                known = name in (kind, "ATTITUDE")
                intervals |= {name: command.param2} if known else {}
                data += send.packed(mavlink.MAVLink_command_ack_message(511, 0 if known else 2)) * acknowledges
            count += len(decoder.feed(data + send.mavlink_imu(now - boot, ACCEL, GYRO, kind) * (kind in intervals)))
        assert intervals == {kind: 50_000, "ATTITUDE": 50_000} and count > 100
