"""`uwb-imu autopilot check`, against a pymavlink peer for each firmware."""

import itertools

import pytest

from support.cables import Cable
from support.firmwares import ARDUPILOT, DEFAULTS, PX4, Firmware, mavlink
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.settings.files import dump_parameters

pytestmark = pytest.mark.real_time

SITE = {"autopilot.origin": (47.4, 8.5)}


@pytest.fixture
def check(tmp_path, capsys):
    def check(connection, *options, **values):
        (tmp_path / "drone.yaml").write_text(dump_parameters({"autopilot.connection": connection} | values))
        with pytest.raises(SystemExit) as exit:
            main(["autopilot", "check", "--config", str(tmp_path / "drone.yaml"), "--out", str(tmp_path), *options])
        return exit.value.code, "".join(capsys.readouterr())

    return check


def changes(firmware):
    return {name: value for name, value in firmware.parameters.items() if value != DEFAULTS[firmware.kind].get(name)}


def test_px4_is_told_what_is_wrong_and_changed_only_by_apply(check, tmp_path):
    with Firmware(PX4) as px4:
        px4.origin = (474_000_000, 85_000_000, 489_000)
        code, text = check(px4.address)
        assert code == 1 and "PX4 1.16.0" in text and "altitude of 489.0 m" in text
        assert "EKF2_EV_CTRL is 0; set 11" in text and "EKF2_EV_POS_X is 0.1; set 0" in text
        assert "7\t1\tEKF2_HGT_REF\t3\t6\n" in (tmp_path / "autopilot.params").read_text()
        assert {m.get_type() for m in px4.messages} <= {"HEARTBEAT", "TIMESYNC", "COMMAND_LONG", "PARAM_REQUEST_READ"}
        assert {m.command for m in px4.heard("COMMAND_LONG")} == {mavlink.MAV_CMD_REQUEST_MESSAGE}

        px4.armed = True
        code, text = check(px4.address, "--apply")
        assert code == 1 and "disarm it" in text and not px4.heard("PARAM_SET")

        px4.armed, numbers = False, itertools.count()
        px4.lose = lambda message: message.get_type().startswith("PARAM") and next(numbers) % 12 == 3
        assert check(px4.address, "--apply", **SITE)[0] == 0
        expected = {"EV_CTRL": 11, "HGT_REF": 3, "EV_QMIN": 1, "EV_POS_X": 0, "GPS_CTRL": 0, "MAG_TYPE": 5}
        expected |= {"EV_NOISE_MD": 1, "EVP_NOISE": 0.03, "EVP_GATE": 10, "TAU_POS": 0.1, "TAU_VEL": 0.1}
        expected |= {"NOAID_TOUT": 2_000_000}
        assert changes(px4) == pytest.approx({f"EKF2_{name}": value for name, value in expected.items()})
        [old] = tmp_path.glob("autopilot-before-*")
        saved = {row.split()[2]: float(row.split()[3]) for row in old.read_text().splitlines()[1:]}
        assert saved == {name: DEFAULTS[PX4][name] for name in changes(px4)}
        code, text = check(px4.address, **SITE)
        assert code == 0 and "will set 47.40000, 8.50000, at 0 m" in text and "Wrong" not in text


def test_ardupilot_s_port_is_found_by_its_baud_rate_and_stops_forwarding(check, tmp_path):
    cable = Cable(tmp_path / "port").plug()
    with Firmware(ARDUPILOT, cable) as copter:
        copter.locked = {"VISO_TYPE"}
        code, text = check(copter.address, "--apply", **{"readiness.needs": ("horizontal", "heading")})
    cable.unplug()
    assert code == 1 and "ArduPilot 4.7.0" in text and "SERIAL4" in text and "reports no origin" in text
    assert "did not set VISO_TYPE to 1" in text and "2 to mend" in text
    sources = {"EK3_SRC1_POSXY": 6, "EK3_SRC1_YAW": 6, "EK3_SRC1_VELXY": 0, "EK3_SRC1_VELZ": 0}
    assert changes(copter) == sources | {"GPS1_TYPE": 0, "MAV3_OPTIONS": 3}
    assert {"VISO_TYPE,1", "EK3_SRC1_POSZ,1"} < set((tmp_path / "autopilot.param").read_text().splitlines())


def test_an_older_ardupilot_has_other_names(check):
    with Firmware(ARDUPILOT) as copter:
        kept = {name: value for name, value in copter.parameters.items() if not name.startswith(("MAV", "GPS1"))}
        copter.parameters, copter.origin = kept | {"GPS_TYPE": 1, "SERIAL1_OPTIONS": 8}, (1, 1, 489_000)
        code, text = check(copter.address, "--port-number", "1", "--apply")
    assert code == 0, text
    assert (copter.parameters["GPS_TYPE"], copter.parameters["SERIAL1_OPTIONS"]) == (0, 1032)


def test_what_no_parameter_of_the_autopilot_s_mends_is_named_too(check, tmp_path):
    cable = Cable(tmp_path / "port").plug()
    with Firmware(ARDUPILOT, cable) as copter:
        copter.origin = (1, 1, 0)
        code, text = check(f"{copter.address},38400", **{"autopilot.frame": "ned"})
    cable.unplug()
    assert code == 1 and "38400 baud cannot carry" in text and "which ArduPilot drops" in text
    assert "altitude of exactly 0" in text and "reboot the autopilot" in text
    assert "give --port-number (MAVLink ports: 0, 1, 4)" in text


def test_a_link_that_fails_is_one_line(check, tmp_path):
    with Firmware(PX4) as px4:
        px4.lose = lambda _: True
        px4.kind = mavlink.MAV_AUTOPILOT_GENERIC
        assert "neither PX4 nor ArduPilot" in check(px4.address)[1]
    cable = Cable(tmp_path / "port").plug()
    for connection, cause in ((px4.address, "does not answer"), (str(cable.path), "no autopilot"), ("", "is not set")):
        code, text = check(connection, "--timeout", "0.2")
        assert code == 1 and cause in text and text.count("\n") == 1
    cable.unplug()
    assert not list(tmp_path.glob("autopilot*"))
