"""The whole analysis: IMU samples and estimates in, an Assessment out."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from uwb_imu_fusion.estimate import UNSAFE_WARNINGS, AnchorStatus, Estimate, Phase
from uwb_imu_fusion.observability import information, lie
from uwb_imu_fusion.observability.advice import Situation, advise
from uwb_imu_fusion.observability.assessment import KINDS, LEVER_ARM_AXES, Assessment, Quantity
from uwb_imu_fusion.observability.conditions import MIN_ACCEL, MIN_GYRO, Antenna, for_differences, measure_conditions
from uwb_imu_fusion.observability.excitation import Signal, denoise, step_means
from uwb_imu_fusion.observability.history import History
from uwb_imu_fusion.observability.information import BIN, STEPS_PER_BIN, Flight
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.samples import Array, DifferenceTable, RangeTable
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.settings.nodes import MonitorSettings, NodeSettings

SILENCE = 3.0  # s after its last range for which an anchor counts as heard
HYSTERESIS = 1.25  # a yes stands until the sigma is this many times its limit
MIN_BINS = 2


def is_heard(anchor: AnchorStatus) -> bool:
    return anchor.position is not None and anchor.age < SILENCE and not anchor.suspect


def antenna_of(estimate: Estimate) -> Antenna:
    """The first tag's."""
    arm = np.array(next((arm.value for arm in estimate.lever_arms.values()), (0.0, 0.0, 0.0)))
    position = estimate.position.value + matrix(np.array(estimate.orientation)) @ arm
    return Antenna(position, arm)


class Observer:
    """Judges what the last seconds of flight let a filter know. It never influences the filter."""

    def __init__(self, settings: EstimatorSettings | None = None) -> None:
        """The settings give the sensors' noise, and the window if they are whole Settings."""
        self._settings = settings or EstimatorSettings()
        monitor = settings.monitor if isinstance(settings, NodeSettings) else MonitorSettings()
        self._bins = round(monitor.window / BIN)
        self._history = History(self._bins * BIN)
        imu = self._settings.imu
        self._units = np.repeat([1.0, imu.accel_scale, imu.gyro_scale], [1, 3, 3])
        self._last: dict[str, Quantity] = {}

    def add_imu(self, rows: Array) -> None:
        """Take rows of stamp, specific force and angular rate, as the estimator was given them."""
        with np.errstate(over="ignore"):  # wild values are screened out next
            self._history.add_imu(np.asarray(rows, np.float64).reshape(-1, 7) * self._units)

    def add_radio(self, ranges: RangeTable, differences: DifferenceTable) -> None:
        """Take what the estimator was given. Needed only with time differences: without it, all counts as ranges."""
        newest = self._history.newest
        self._history.links.add(newest.stamp if newest else 0.0, ranges, differences)

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the filter's state; two a second are enough."""
        numbers = (estimate.stamp, *estimate.position.value, *estimate.velocity.value, *estimate.orientation)
        if math.isfinite(sum(numbers)):
            self._history.add_estimate(estimate)

    def assess(self) -> Assessment:
        """Judge the window that ends at the newest estimate."""
        estimate = self._history.newest
        stamp = estimate.stamp if estimate else 0.0
        placed = estimate if estimate and estimate.phase != Phase.WAITING else None
        statuses = {n: a for n, a in estimate.anchors.items() if a.position is not None} if estimate else {}
        heard = {name: anchor.position for name, anchor in statuses.items() if is_heard(anchor)}
        anchors = np.array(list(heard.values())).reshape(-1, 3)
        self._history.links.close(stamp)
        links, difference_share = self._history.links.among(list(heard)), self._history.links.difference_share
        antenna = antenna_of(placed) if placed else None
        attitude = matrix(np.array(placed.orientation)) if placed else np.eye(3)

        accel, gyro = self._signals(stamp, placed)
        bins = len(accel.values) // STEPS_PER_BIN
        (pushes, push_axes), (turns, turn_axes) = accel.principal_axes(), gyro.principal_axes()
        conditions = measure_conditions(anchors, antenna, pushes, turns)
        if difference_share:
            conditions = for_differences(conditions, links.independent, alone=difference_share == 1.0)

        sigmas, rank, smallest, range_rate = information.unaided(), 0, 0.0, 0.0
        if placed and antenna and bins:
            ranging, count = self._history.ranging(placed, bins, self._settings.uwb)
            range_rate = count / (bins * BIN)
            own = ranging._replace(counts=ranging.counts / max(1, len(placed.lever_arms)))
            sigmas = information.attainable(Flight(accel, gyro, attitude, antenna.lever_arm), own)
            excited = push_axes[pushes > MIN_ACCEL], turn_axes[turns > MIN_GYRO]
            state = _lie_state(placed, antenna)
            rows = lie.observability_matrix(state, anchors, *excited, self._settings.imu.gravity, links)
            rank, smallest = lie.rank_of(rows)
        quantities = self._judge(sigmas, placed, anchored=conditions["C1"].met, clear=conditions["C2"].met)

        warnings = estimate.warnings if estimate else {}
        situation = Situation(
            conditions=conditions,
            quantities=quantities,
            surveyed=np.array([anchor.position for anchor in statuses.values()]).reshape(-1, 3),
            heard=anchors,
            silent=[name for name, anchor in statuses.items() if not anchor.age < SILENCE],
            suspect=[name for name, anchor in statuses.items() if anchor.suspect],
            range_rate=range_rate,
            up=attitude[2],
            elapsed=stamp - self._history.began,
            has_imu=bins > 0,
            has_position=placed is not None,
            side_stated=self._settings.uwb.drone_side in ("above", "below") or self._space_shows_side(warnings),
            alarms={key: text for key, text in warnings.items() if key in UNSAFE_WARNINGS},
            difference_share=difference_share,
        )
        advice, healthy, warned_as = advise(situation)
        warned = any(key in warnings for key in warned_as)
        return Assessment(
            stamp,
            bins * BIN,
            conditions,
            rank,
            smallest,
            quantities,
            tuple(heard),
            advice,
            healthy,
            warned,
            difference_share,
        )

    def _space_shows_side(self, warnings: Collection[str]) -> bool:
        space = self._settings.space
        return (math.isfinite(space.floor) or math.isfinite(space.ceiling)) and "mirror_ambiguity" not in warnings

    def _signals(self, stamp: float, estimate: Estimate | None) -> tuple[Signal, Signal]:
        """Specific force and angular rate in whole bins, or one row of zeros if there are too few samples."""
        means = step_means(self._history.imu(stamp), stamp, self._bins * STEPS_PER_BIN)
        if len(means) < MIN_BINS * STEPS_PER_BIN:
            return (Signal(np.zeros((1, 3)), 0.0),) * 2
        means = means[len(means) % STEPS_PER_BIN :]
        if estimate:
            means -= (*estimate.accel_bias.value, *estimate.gyro_bias.value)
        imu, (accel, gyro) = self._settings.imu, np.hsplit(means, 2)
        return (
            denoise(accel, imu.accel_noise_density, imu.accel_random_walk),
            denoise(gyro, imu.gyro_noise_density, imu.gyro_random_walk),
        )

    def _judge(
        self, attainable: dict[str, float], estimate: Estimate | None, *, anchored: bool, clear: bool
    ) -> dict[str, Quantity]:
        """A linear bound cannot see that collinear or coplanar geometry has many solutions, so those overrule it."""
        sigmas = _filter_sigmas(estimate) if estimate else dict.fromkeys(KINDS, math.inf)
        judged = {}
        for name, kind in KINDS.items():
            last = self._last.get(name)
            observable = attainable[name] < kind.limit * (HYSTERESIS if last and last.observable else 1.0)
            converged = sigmas[name] < kind.goal * (HYSTERESIS if last and last.converged else 1.0)
            observable = observable and anchored and (clear or name != "position")
            judged[name] = Quantity(attainable[name], sigmas[name], kind.limit, observable, converged)
        self._last = judged
        return judged


def _filter_sigmas(estimate: Estimate) -> dict[str, float]:
    arms = np.max([arm.sigma for arm in estimate.lever_arms.values()] or [(math.inf,) * 3], axis=0)
    return {
        "position": max(estimate.position.sigma),
        "heading": estimate.orientation_sigma[2],
        **dict(zip(LEVER_ARM_AXES, arms.tolist(), strict=True)),
        "time_offset": estimate.time_offset.sigma,
        "accel_bias": max(estimate.accel_bias.sigma),
        "gyro_bias": max(estimate.gyro_bias.sigma),
    }


def _lie_state(estimate: Estimate, antenna: Antenna) -> Array:
    motion = (estimate.position.value, estimate.velocity.value, estimate.orientation)
    return np.concatenate([*motion, estimate.accel_bias.value, estimate.gyro_bias.value, antenna.lever_arm])
