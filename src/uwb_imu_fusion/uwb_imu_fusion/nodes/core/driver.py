"""What the nodes with a port share: a thread that reads it, so that no callback can delay an arrival time."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.nodes.core.base import BaseNode, Health
from uwb_imu_fusion.settings.devices import DriverSettings, check_driver


class LinkNode(BaseNode):
    def keep_stepping(self, step: Callable[[], None]) -> None:
        def read() -> None:
            while not self.stopped and self.context.ok():
                step()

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
        self.driver = Driver(settings.device, settings.port, settings.baud, latency=settings.latency, **options)
        self._summary = f"reading {settings.device} on {self.driver.link.address}"
        self.keep_stepping(lambda: self.publish(self.driver.step()))

    def publish(self, samples: list[Any]) -> None:
        """Called on the reading thread after each read, which may have given no samples."""
        raise NotImplementedError

    def close(self) -> None:
        self.finish(self.driver.link)

    def health(self) -> Health:
        return Health(self._summary, *self.driver.status())
