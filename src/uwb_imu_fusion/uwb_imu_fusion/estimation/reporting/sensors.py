"""Names a sensor that lies, with the cause where that can be told."""

from __future__ import annotations

import math
from collections.abc import Iterator

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimation.checks import smoothing
from uwb_imu_fusion.estimation.checks.shadow import REPEATED
from uwb_imu_fusion.estimation.core.state import GYRO_SCALE, Hypothesis
from uwb_imu_fusion.estimation.timing.intake import Engine
from uwb_imu_fusion.estimation.timing.timeline import Timeline
from uwb_imu_fusion.estimation.tracking.strain import STRAIN_CURE

SENSORS = {"accel": ("accelerometer", "m/s^2"), "gyro": ("gyro", "rad/s")}
LASTING = 3.5  # s of leaning that are no passing matter
STUCK = 1.0  # s without a change
RECENT = 5.0  # s for which a passing event stays among the warnings
LARGE_BIAS, LARGE_SCALE = 0.6, 0.06  # m, and a share


def faults(engine: Engine, estimate: Estimate, finding: str) -> Iterator[tuple[str, str]]:
    """`finding` is what the trials have found."""
    line = engine["line"]
    state, signal = line["state"], line["signal"]
    if state["run"]["leaning"]:
        yield from _disagreement(line, finding)
    for key, (name, unit) in SENSORS.items():
        health = signal[key]["health"]
        if health["limit"] and signal["age"] - health["clipped_at"] < RECENT:
            cure = "set a wider range on the device, and damp its vibration"
            yield "imu_clipping", f"the {name} clips at {health['limit']:.3g} {unit}, and is trusted less; {cure}"
    if smoothing.delays(state["smoothing"]):
        yield (
            "smoothed_ranges",
            "the radio smooths its ranges, which delays them; switch off the radio's own filter",
        )
    if abs(estimate.range_bias.value - line["model"]["range_bias"]) > LARGE_BIAS:
        bias = estimate.range_bias.value
        yield (
            "range_bias",
            f"all ranges read {abs(bias):.2f} m {'long' if bias > 0 else 'short'}, which is allowed for; "
            f"calibrate the radios' antenna delay, or set uwb.bias to {bias:.2f}",
        )
    if not state["run"]["leaning"]:
        yield from _gyro_scale(state["bank"]["members"][state["bank"]["best"]])


def _disagreement(line: Timeline, finding: str) -> Iterator[tuple[str, str]]:
    state, meanwhile = line["state"], "the position rests on the ranges alone, without a heading"
    frozen = line["steps"][(line["step_count"] - 1) % len(line["steps"])]["frozen"]
    stuck = []
    for key, (name, _) in SENSORS.items():
        unchanged = line["signal"][key]["health"]["unchanged"].tolist()
        axes = [axis for axis, seconds in zip("xyz", unchanged, strict=True) if seconds > (0.1 if frozen else STUCK)]
        stuck += [f"the {name}" + ("" if len(axes) == 3 else f"'s {' and '.join(axes)} axis")] * bool(axes)
    if stuck:
        yield "imu_frozen", f"{' and '.join(stuck)}: frozen at one value, so {meanwhile}; restart the IMU or its driver"
    elif state["strain"]["strained"] and not finding:
        yield (
            "imu_disagrees",
            f"the lever arm has been driven far from lever_arm.initial, so {meanwhile}; {STRAIN_CURE}",
        )
    elif finding or state["shadow"]["leant"] > LASTING or state["shadow"]["doubts"] > REPEATED:
        cause = (
            f"it seems that {finding}; mend that in the driver"
            if finding
            else "check the IMU's axes, their signs, its scales and its stamps"
        )
        yield "imu_disagrees", f"the ranges agree with each other and not with the IMU, so {meanwhile}: {cause}"


def _gyro_scale(best: Hypothesis) -> Iterator[tuple[str, str]]:
    scales = best["nominal"]["x"][GYRO_SCALE : GYRO_SCALE + 3].tolist()
    axis = max(range(3), key=lambda i: abs(scales[i]))
    if abs(scales[axis]) > LARGE_SCALE + 2.0 * math.sqrt(abs(best["covariance"][GYRO_SCALE + axis, GYRO_SCALE + axis])):
        yield (
            "gyro_scale",
            f"the gyro reads {1 / (1 + scales[axis]):.0%} of the true rate about {'xyz'[axis]}, which is allowed for; "
            f"check its range setting, or multiply imu.gyro_scale by {1 + scales[axis]:.2f}",
        )
