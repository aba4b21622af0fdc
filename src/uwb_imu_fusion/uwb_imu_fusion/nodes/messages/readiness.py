"""The judge's verdict as messages, and back."""

from __future__ import annotations

from collections.abc import Iterable

from uwb_imu_msgs import msg

from uwb_imu_fusion.autopilot.verdict import PartVerdict, Reasons, Verdict
from uwb_imu_fusion.nodes.messages.objects import get_time, set_time
from uwb_imu_fusion.settings.autopilot import PARTS

STOPPED = "stopped"  # the reason in the last message of a fusion node


def to_readiness(verdict: Verdict) -> msg.Readiness:
    message = msg.Readiness(ready=verdict.ready, reasons=_to_warnings(verdict.reasons))
    set_time(message.header.stamp, verdict.stamp)
    return message


def to_readiness_parts(verdict: Verdict) -> msg.ReadinessParts:
    message = msg.ReadinessParts(
        ready=verdict.ready,
        reasons=_to_warnings(verdict.reasons),
        airborne=verdict.airborne,
        advice=verdict.advice,
        **{name: _to_part(part) for name, part in verdict.parts.items()},
    )
    set_time(message.header.stamp, verdict.stamp)
    return message


def from_readiness_parts(message: msg.ReadinessParts) -> Verdict:
    parts = {name: _from_part(getattr(message, name)) for name in PARTS}
    reasons = _from_warnings(message.reasons)
    return Verdict(get_time(message.header.stamp), message.airborne, reasons, parts, message.advice)


def _to_part(part: PartVerdict) -> msg.ReadinessPart:
    return msg.ReadinessPart(
        needed=part.needed, vouched=part.vouched, sigma=part.sigma, limit=part.limit, reasons=_to_warnings(part.reasons)
    )


def _from_part(part: msg.ReadinessPart) -> PartVerdict:
    return PartVerdict(part.needed, part.sigma, part.limit, _from_warnings(part.reasons))


def _to_warnings(reasons: Reasons) -> list[msg.FilterWarning]:
    return [msg.FilterWarning(key=key, text=text) for key, text in reasons.items()]


def _from_warnings(warnings: Iterable[msg.FilterWarning]) -> Reasons:
    return {warning.key: warning.text for warning in warnings}
