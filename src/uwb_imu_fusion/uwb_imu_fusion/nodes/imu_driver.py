"""The IMU driver node. With the device `mavlink`, `driver.link` is a MavlinkLink on which an output may send too."""

from __future__ import annotations

from sensor_msgs.msg import Imu

from uwb_imu_fusion.nodes import topics, wire
from uwb_imu_fusion.nodes.driver import DriverNode
from uwb_imu_fusion.samples import ImuSample


class ImuDriverNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("imu_driver")
        self._writer = wire.ImuWriter(self.settings.frames.imu)
        self._imu = self.create_publisher(Imu, topics.IMU, topics.OUTPUT)
        self.start("imu_driver", rate=self.settings.imu_driver.rate)

    def publish(self, samples: list[ImuSample]) -> None:
        for sample in samples:
            self._imu.publish(self._writer.write(sample))
