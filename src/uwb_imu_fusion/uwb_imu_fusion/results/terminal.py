"""What a run says on the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.observability.assessment import Assessment, had_ranges
from uwb_imu_fusion.report.aids import sensor, share_set_aside
from uwb_imu_fusion.report.flyability import percent
from uwb_imu_fusion.results.flyability import flyability
from uwb_imu_fusion.results.log import RunLog

MAX_LAPSES = 5


def readiness_line(verdict: Verdict | None) -> str:
    """Short, and with no numbers, so that it changes only when the verdict does."""
    if verdict is None or not verdict.ready:
        return f"not ready ({', '.join(verdict.reasons) if verdict else 'position'})"
    vouched = ", ".join(name for name, part in verdict.parts.items() if part.vouched)
    advice = "; the heading needs a sideways move" if verdict.advice else ""
    return f"ready {'in the air' if verdict.airborne else 'on the ground'}: {vouched}{advice}"


def calibration_lines(estimate: Estimate, assessments: Iterable[Assessment] = ()) -> Iterator[str]:
    for tag, arm in estimate.lever_arms.items():
        axes = ", ".join(f"{value:+.3f} +/- {sigma:.3f}" for value, sigma in zip(arm.value, arm.sigma, strict=True))
        yield f"Lever arm of tag {tag}: {axes} m"
    yield f"Time offset: {estimate.time_offset.value * 1e3:+.1f} +/- {estimate.time_offset.sigma * 1e3:.1f} ms"
    if had_ranges(assessments):
        yield f"Range bias: {estimate.range_bias.value:+.3f} +/- {estimate.range_bias.sigma:.3f} m"


def flight_lines(log: RunLog) -> Iterator[str]:
    """How the aids fared, and whether the run could have been flown on."""
    for name, aid in log.final.aids.items() if log.final else ():
        aside = share_set_aside(name, log.estimates)
        history = f"; set aside for {percent(aside)} of the time" if aside else ""
        yield f"{sensor(name)}: {aid.state}; {aid.used} readings used, {aid.rejected} rejected{history}"
    found = flyability(log)
    yield f"Fit to fly on? {found.answer}"
    concerns = found.concerns
    for lapse in concerns[:MAX_LAPSES]:
        yield f"  {lapse.when}, {lapse.loss}: {lapse.why}"
    if len(concerns) > MAX_LAPSES:
        yield f"  and {len(concerns) - MAX_LAPSES} more; readiness.csv among the results has them all"
