"""The autopilot node: the feed as MAVLink, on a link of its own. On the IMU's link, the IMU driver does this job."""

from __future__ import annotations

import time

from uwb_imu_fusion.autopilot.connection import autopilot_address
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.devices.link.ports import WAIT
from uwb_imu_fusion.nodes.feeding.mavlink_output import MavlinkOutput
from uwb_imu_fusion.nodes.framework.base import Health
from uwb_imu_fusion.nodes.framework.driver import LinkNode


class AutopilotNode(LinkNode):
    def __init__(self) -> None:
        super().__init__("autopilot")
        self._link = MavlinkLink(autopilot_address(self.settings))
        self._output = MavlinkOutput(self, self._link)
        self.keep_stepping(self._step)

    def _step(self) -> None:
        if self._output.knows_clock:
            self._link.step()
        else:  # TIMESYNC must never be answered from a clock that the stamps are not on
            time.sleep(WAIT)

    def close(self) -> None:
        self._output.close()
        self.finish(self._link)

    def health(self) -> Health:
        return Health(f"linked to {self._link.address}", *self._output.status())
