"""The IMU driver node. Where the IMU is the autopilot's, and on the same port, it sends the feed too."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from sensor_msgs.msg import Imu

from uwb_imu_fusion.autopilot.connection import shares_imu_link
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.aids import AID_TYPES
from uwb_imu_fusion.nodes.framework.base import Health
from uwb_imu_fusion.nodes.framework.driver import DriverNode
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.samples import AidSample, ImuSample

if TYPE_CHECKING:
    from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink


class ImuDriverNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("imu_driver")
        self._writer = wire.ImuWriter(self.settings.frames.imu)
        self._send_imu = Outlet(self, Imu, topics.IMU, topics.OUTPUT).send
        self._aid_writer = wire.AidWriter(self.settings.frames.imu)
        # Two sensors on one topic would look like one that jumps.
        own = [aid for aid in ("pressure", "magnetic") if not getattr(self.settings.aid_topics, aid)]
        self._aids = {aid: Outlet(self, AID_TYPES[aid], topics.AIDS[aid], topics.OUTPUT).send for aid in own}
        shared = shares_imu_link(self.settings)
        self.start("imu_driver", rate=self.settings.imu_driver.rate)
        self._output = None
        if shared:
            from uwb_imu_fusion.nodes.feeding.mavlink_output import MavlinkOutput  # pymavlink is large

            self._output = MavlinkOutput(self, cast("MavlinkLink", self.driver.link))

    def publish(self, samples: list[ImuSample | AidSample]) -> None:
        for sample in samples:
            if isinstance(sample, ImuSample):
                self._send_imu(self._writer.write(sample))
            elif sample.aid in self._aids:
                self._aids[sample.aid](self._aid_writer.write(sample))

    def close(self) -> None:
        if self._output:
            self._output.close()
        super().close()

    def health(self) -> Health:
        health = super().health()
        if self._output is None:
            return health
        problems, values, _ = self._output.status()
        return health._replace(problems={**health.problems, **problems}, values={**health.values, **values})
