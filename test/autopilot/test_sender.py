"""The sender on real sockets and pseudo-terminals."""

import math
import time

import numpy as np
import pytest

from support import device_bytes as send
from support.autopilots import Peer
from support.cables import TIMEOUT, Cable
from uwb_imu_fusion.autopilot.connection import autopilot_address, shares_imu_link
from uwb_imu_fusion.autopilot.feed import REPORT
from uwb_imu_fusion.autopilot.sender import Sender
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.files import settings_from_flat

pytestmark = pytest.mark.real_time


def report(age=0.0, quality=50, resets=0):
    made = np.zeros(1, REPORT)[0]
    made["taken"], made["quality"], made["clock_shift"] = time.time() - age, quality, math.nan
    made["motion"]["orientation"], made["motion"]["resets"] = (0, 0, 0, 1), resets
    return made


class Rig:
    def __init__(self, connection):
        settings = settings_from_flat({"autopilot.connection": connection, "readiness.max_delay": 1.0})
        self.link = MavlinkLink(autopilot_address(settings))
        self.sender = Sender(self.link, settings)

    def until(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            assert time.monotonic() < deadline
            self.link.step()
            self.sender.watch()


def test_late_poses_are_withheld_and_each_failure_is_told_and_counted():
    with Peer() as peer:
        rig = Rig(peer.address)
        rig.until(lambda: rig.sender.take(report(quality=-1)) or peer.heard("HEARTBEAT"))
        rig.sender.take(report(age=1.1))
        assert [m.get_type() for m in peer.messages] == ["HEARTBEAT"] and not peer.heard("ODOMETRY")
        rig.sender.take(report())
        rig.sender.take(report(quality=-1))
        rig.until(lambda: len(peer.failures()) == 3)
        rig.sender.take(report(resets=1))
        rig.until(lambda: len(peer.failures()) == 6)  # the fusion node has frozen
        rig.sender.take(report(resets=1))
        rig.sender.close()
        rig.until(lambda: len(peer.failures()) == 9)
        assert [m.quality for m in peer.heard("ODOMETRY")] == [50, -1, -1, -1] * 3
        assert [m.reset_counter for m in peer.poses()] == [0, 2, 3]
        rig.link.close()


def test_a_slow_wire_is_named_and_not_overfilled_and_a_lost_one_is_opened_again(tmp_path):
    cable = Cable(tmp_path / "port")
    rig = Rig(f"{cable.path},57600")
    rig.until(lambda: "is not there" in str(rig.sender.status().problems))
    with Peer(cable.plug()) as peer:
        rig.until(lambda: cable.write(send.heartbeat()) or rig.link.decoder.autopilot)
        start = time.monotonic()
        for _ in range(200):
            rig.sender.take(report())
        allowed = 2 + (time.monotonic() - start) * 5760 / 245
        rig.until(peer.poses)
        assert len(peer.poses()) <= allowed
        assert "57600 baud cannot carry ODOMETRY at 30 Hz" in rig.sender.status().problems["baud"]
        cable.unplug()
        rig.until(lambda: rig.link.fault and not rig.sender.status().values["feeding"])
        cable.plug()
        rig.until(lambda: rig.sender.take(report()) or peer.poses()[-1].reset_counter == 1)
        rig.link.close()
    assert "baud" not in Rig(f"{cable.path},115200").sender.status().problems


def test_nothing_is_sent_to_a_port_that_is_another_device_s(tmp_path):
    with Peer(cable := Cable(tmp_path / "port").plug()):
        rig = Rig(str(cable.path))
        cable.write(send.stream("dwm1001", 1))
        rig.until(lambda: rig.link.openings)
        while time.monotonic() - rig.link.opened < 0.8:
            cable.write(send.stream("dwm1001", 1))
            rig.link.step()
            rig.sender.take(report())
            time.sleep(0.02)
        assert not cable.read()
        rig.link.close()


IMU = {"imu_driver.device": "mavlink", "imu_driver.port": "/dev/a", "imu_driver.baud": 460800}


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ({"autopilot.connection": "/dev/../dev/a"}, True),
        ({"autopilot.connection": "/dev/a,460800"}, True),
        ({"autopilot.connection": "/dev/b"}, False),
        ({"autopilot.connection": "localhost:14550", "imu_driver.port": "udpin:127.0.0.1:14550"}, True),
        ({"autopilot.connection": "/dev/a", "autopilot.baud": 57600}, "both 460800 and 57600 baud"),
        ({"autopilot.connection": "/dev/a", "imu_driver.device": "xsens"}, "the xsens's port"),
        ({"autopilot.connection": "tcp:127.0.0.1"}, "autopilot.connection: .* is no port"),
        ({"autopilot.connection": "/dev/b", "autopilot.mavros": True}, "keep one"),
    ],
)
def test_who_holds_the_port(values, outcome):
    if isinstance(outcome, bool):
        assert shares_imu_link(settings_from_flat(IMU | values)) is outcome
    else:
        with pytest.raises(InputError, match=outcome):
            shares_imu_link(settings_from_flat(IMU | values))
