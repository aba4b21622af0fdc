"""What the nodes with a port share: a thread that reads it, so that no callback can delay an arrival time."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import yaml

from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health
from uwb_imu_fusion.settings.devices import DriverSettings, check_driver
from uwb_imu_fusion.settings.hardware import AUTO


class LinkNode(BaseNode):
    def keep_stepping(self, step: Callable[[], None]) -> None:
        def read() -> None:
            while not self.stopped:
                step()

        self.context.on_shutdown(self.stop)
        self._reading = ThreadPoolExecutor(1).submit(read)
        self._reading.add_done_callback(lambda _: self.stop())  # if it fails the node ends, and is started again

    def finish(self, link: Link[Any]) -> None:
        try:
            self._reading.result()
        finally:
            link.close()


class DriverNode(LinkNode):
    def start(self, section: str, **options: Any) -> None:
        """Start reading the device of that section of the settings. The subclass's publishers must be there."""
        settings: DriverSettings = getattr(self.settings, section)
        check_driver(section, settings)
        kind = section.removesuffix("_driver")
        self.driver = Driver(
            settings.device, settings.port, settings.baud, latency=settings.latency, kind=kind, **options
        )
        self.keep_stepping(self._step)

    def _step(self) -> None:
        known = self.driver.finding
        self.publish(self.driver.step())
        if (finding := self.driver.finding) and not known:
            port = str(self.driver.link.address)
            lines = yaml.safe_dump(finding.parameters(port), sort_keys=False).rstrip()
            self.get_logger().info(f"found on {finding.describe(port)}. To start without a search, set\n{lines}")

    def publish(self, samples: list[Any]) -> None:
        """Called on the reading thread after each read, which may have given no samples."""
        raise NotImplementedError

    def close(self) -> None:
        self.finish(self.driver.link)

    def health(self) -> Health:
        doing = "looking for a device" if self.driver.device == AUTO else f"reading {self.driver.device}"
        return Health(f"{doing} on {self.driver.link.address}", *self.driver.status())
