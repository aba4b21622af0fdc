"""The demo's flight, which its graph and its simulator node must agree on."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.rotations import from_angles
from uwb_imu_fusion.samples import AIDS, Anchors
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.simulation.flights import SORTIE
from uwb_imu_fusion.simulation.scenario import Scenario, TableTop, radio_rates

SPREAD = 0.8  # m from the middle of the anchors
ROOM_HEIGHT = 3.0  # m; the drone flies at half of it
TABLE = TableTop(2.0, 1.0, 0.4, 0.7)  # under the second slow leg; about the flight's centre and in its heading


def demo_scenario(settings: Settings, anchors: Anchors, namespace: str) -> Scenario:
    """An aided sortie that keeps to the space, the heading and the mounting that `settings` state."""
    # Each drone of a fleet has its own noise, heading and place. Without a namespace all three are zero.
    seed = zlib.crc32(namespace.strip("/").encode())
    bearing, away = math.radians(seed % 360), SPREAD * bool(seed)
    heading = settings.initial_heading.yaw if settings.initial_heading.sigma else bearing
    space = settings.space
    floor = space.floor if math.isfinite(space.floor) else min(0.0, space.ceiling - ROOM_HEIGHT)
    x, y, _ = np.mean(list(anchors.values()), axis=0).tolist()
    x, y = x + away * math.cos(bearing), y + away * math.sin(bearing)
    cos, sin = math.cos(heading), math.sin(heading)
    rates = radio_rates(settings.playback.radio)
    return Scenario(
        flight=SORTIE,
        duration=settings.playback.duration,
        seed=seed,
        centre=(x, y, floor + min(ROOM_HEIGHT, space.ceiling - floor) / 2),
        heading=heading,
        anchors=anchors,
        mounting=from_angles(*settings.mounting.rpy),
        range_rate=rates["range_rate"],
        difference_rate=rates["difference_rate"],
        aids=tuple(AIDS),
        floor=floor,
        table_tops=(TABLE._replace(x=x + cos * TABLE.x - sin * TABLE.y, y=y + sin * TABLE.x + cos * TABLE.y),),
    )


def as_a_pilot_states(settings: Settings, scenario: Scenario) -> Settings:
    """`settings` with the floor and the heading, which need no instruments, unless they hold a heading already."""
    heading = settings.initial_heading if settings.initial_heading.sigma else scenario.stated_heading()
    return replace(settings, space=replace(settings.space, floor=scenario.floor), initial_heading=heading)
