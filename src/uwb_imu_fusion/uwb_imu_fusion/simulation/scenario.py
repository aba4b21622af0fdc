"""Everything that determines a simulated recording."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import AIDS, Anchors, Quaternion, Vector
from uwb_imu_fusion.settings.estimation import EstimatorSettings, ImuSettings, InitialHeadingSettings, UwbSettings
from uwb_imu_fusion.simulation.flights import FLIGHTS

MAX_SAMPLES = 20_000_000  # of one sensor; the whole flight is held in memory
PAIRINGS = ("ring", "star", "random")  # each anchor with the one before it, with the first, or with any other
MIN_SIGMA = 1e-3  # m; the least that the filter can be told
RADIO_RATE = 50.0  # Hz
MAX_LEVER_ARM = 100.0  # m
HEADING_BY_EYE = 0.1  # rad
MAX_TIME_OFFSET = 1e8  # s; a ROS stamp ends in 2038


def _box_anchors() -> dict[str, Vector]:
    corners = itertools.product((-4.0, 4.0), (-4.0, 4.0), (0.0, 3.0))
    return {str(number): corner for number, corner in enumerate(corners)}


def radio_rates(radio: str) -> dict[str, float]:
    """A Scenario's rates for a radio that gives "ranges", "tdoa" or "both"."""
    return {"range_rate": RADIO_RATE * (radio != "tdoa"), "difference_rate": RADIO_RATE * (radio != "ranges")}


class TableTop(NamedTuple):
    """A level square that the rangefinder sees in place of the floor."""

    x: float  # m, world, of its middle
    y: float
    half_width: float  # m
    height: float  # m above the floor


@dataclass(frozen=True)
class Scenario:
    """A flight, a rig and its sensor errors. The same scenario always gives the same recording."""

    flight: str = "figure"  # a key of FLIGHTS
    duration: float = 60.0  # s, the rest included
    seed: int = 0
    rest: float = 3.0  # s at rest before the flight; 0 starts in full motion
    pace: float = 1.0  # 0.5 flies the same course at half the speed
    centre: Vector = (0.0, 0.0, 1.5)  # m, world
    heading: float = 0.0  # rad, at the start; turns the whole course about its centre
    start_stamp: float = 1_700_000_000.0  # s, UWB clock

    anchors: Anchors = field(default_factory=_box_anchors)
    lever_arms: Mapping[str, Vector] = field(default_factory=lambda: {"0": (0.2, -0.1, 0.15)})  # tag -> m, IMU frame
    time_offset: float = 0.03  # s by which IMU stamps are late
    mounting: Quaternion = (0.0, 0.0, 0.0, 1.0)  # IMU to body
    gravity: float = 9.8  # m/s^2

    imu_rate: float = 200.0  # Hz
    accel_noise_density: float = 0.004  # m/s^2/sqrt(Hz)
    gyro_noise_density: float = 0.0003  # rad/s/sqrt(Hz)
    accel_random_walk: float = 0.0001  # m/s^3/sqrt(Hz)
    gyro_random_walk: float = 0.00001  # rad/s^2/sqrt(Hz)
    accel_bias: Vector = (0.05, -0.04, 0.08)  # m/s^2, at the start
    gyro_bias: Vector = (0.002, -0.003, 0.001)  # rad/s, at the start
    tone_amplitude: float = 0.0  # m/s^2 of rotor vibration on each accelerometer axis
    tone_frequency: float = 80.0  # Hz

    range_rate: float = RADIO_RATE  # ranges a second, over all tags and anchors in turn; 0 for time differences alone
    range_sigma: float = 0.05  # m, white
    correlated_sigma: float = 0.0  # m, first-order Gauss-Markov, for each link
    correlation_time: float = 2.0  # s
    range_bias: float = 0.0  # m, common to all anchors
    anchor_biases: Mapping[str, float] = field(default_factory=dict)  # anchor -> m, on top of range_bias
    outlier_share: float = 0.0  # of ranges that read long, and of time differences that are off either way
    outlier_span: tuple[float, float] = (0.3, 3.0)  # m by which they do

    _: KW_ONLY
    # The slow error and the biases above belong to an anchor's signal, so every difference that uses it shares them.
    difference_rate: float = 0.0  # time differences a second, over all tags and pairs in turn
    difference_sigma: float = 0.1  # m, white
    difference_pairs: str = "ring"  # one of PAIRINGS
    shared_arrivals: bool = False  # the white error is each arrival's, so two differences that use one share it

    aids: tuple[str, ...] = ()  # the optional sensors on board, of samples.AIDS
    floor: float = 0.0  # m, the world's z
    table_tops: tuple[TableTop, ...] = ()
    height_sigma: float = 0.01  # m, white
    height_delay: float = 0.0  # s by which the rangefinder's readings are older than their stamps
    height_reach: float = 8.0  # m; beyond it the distance is infinite
    height_position: Vector = (0.0, 0.0, 0.0)  # m, IMU frame; the beam is the body's down
    pressure_sigma: float = 1.5  # Pa, white
    pressure_random_walk: float = 0.1  # Pa/sqrt(s)
    magnetic_sigma: float = 3e-7  # T, white
    magnetic_field: Vector = (1.2e-5, 1.6e-5, -4.4e-5)  # T, world
    hard_iron: Vector = (1e-6, -5e-7, 8e-7)  # T, IMU frame

    def __post_init__(self) -> None:
        if self.flight not in FLIGHTS:
            raise InputError(f"there is no flight {self.flight!r}; choose one of {', '.join(FLIGHTS)}")
        if unknown := [aid for aid in self.aids if aid not in AIDS]:
            raise InputError(f"there is no aid {unknown[0]!r}; choose among {', '.join(AIDS)}")
        for name in ("duration", "pace", "imu_rate", "correlation_time"):
            if not getattr(self, name) > 0:
                raise InputError(f"a simulation's {name} must be above 0, not {getattr(self, name)}")
        self._check_radio()
        if self.duration * max(self.imu_rate, self.range_rate, self.difference_rate) > MAX_SAMPLES:
            raise InputError(f"a simulation holds at most {MAX_SAMPLES:,} samples of a sensor; shorten the duration")
        if not abs(self.time_offset) <= MAX_TIME_OFFSET:
            raise InputError(f"a simulation's time offset must be finite, and within {MAX_TIME_OFFSET:g} s")
        if not all(abs(value) <= MAX_LEVER_ARM for arm in self.lever_arms.values() for value in arm):
            raise InputError(f"a simulation's lever arm must be finite, and within {MAX_LEVER_ARM:g} m")
        if not self.anchors or not self.lever_arms:
            raise InputError("a simulation needs at least one anchor and one tag")

    def _check_radio(self) -> None:
        for name in ("range_rate", "difference_rate", "difference_sigma"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"a simulation's {name} must be finite and not below 0, not {getattr(self, name)}")
        if not self.range_rate and not self.difference_rate:
            raise InputError("a simulation's range_rate must be above 0, unless its difference_rate is")
        if not 0 <= self.outlier_share <= 1:
            raise InputError(f"a simulation's share of outliers must be from 0 to 1, not {self.outlier_share}")
        if self.difference_pairs not in PAIRINGS:
            raise InputError(f"there is no pairing {self.difference_pairs!r}; choose one of {', '.join(PAIRINGS)}")
        if self.difference_rate and len(self.anchors) < 2:
            raise InputError("a simulation of time differences needs at least two anchors")

    def stated_heading(self) -> InitialHeadingSettings:
        return InitialHeadingSettings(math.remainder(self.heading, math.tau), HEADING_BY_EYE)

    def true_noise_settings(self) -> EstimatorSettings:
        """Settings that state this scenario's noise and leave its calibration unknown."""
        biased = self.range_bias != 0 or any(self.anchor_biases.values())
        return EstimatorSettings(
            imu=ImuSettings(
                accel_noise_density=self.accel_noise_density,
                gyro_noise_density=self.gyro_noise_density,
                accel_random_walk=self.accel_random_walk,
                gyro_random_walk=self.gyro_random_walk,
                gravity=self.gravity,
            ),
            uwb=UwbSettings(
                range_sigma=self.range_sigma,
                correlated_sigma=self.correlated_sigma,
                bias_sigma=UwbSettings().bias_sigma if biased else 0.0,
                difference_sigma=max(self.difference_sigma, MIN_SIGMA),
            ),
        )
