"""The judge's verdict as the bytes of its messages, and back from their objects."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from uwb_imu_msgs import msg

from uwb_imu_fusion.autopilot.verdict import PartVerdict, Reasons, Verdict
from uwb_imu_fusion.nodes.messages import cdr
from uwb_imu_fusion.nodes.messages.objects import get_time
from uwb_imu_fusion.settings.autopilot import PARTS

STOPPED = "stopped"  # the reason in the last message of a fusion node
_SIGMA_AND_LIMIT = cdr.Numbers("2d")


def write_readiness(verdict: Verdict) -> bytes:
    return bytes(_start(verdict))


def write_readiness_parts(verdict: Verdict) -> bytes:
    data = _start(verdict)
    data.append(verdict.airborne)
    for part in map(verdict.parts.__getitem__, PARTS):
        data.extend((part.needed, part.vouched))
        cdr.append(data, _SIGMA_AND_LIMIT.pack(part.sigma, part.limit))
        _add_reasons(data, part.reasons)
    cdr.append(data, cdr.strings(verdict.advice, pad_to=1), 4)
    return bytes(data)


def _start(verdict: Verdict) -> bytearray:
    """What the two messages share."""
    data = bytearray(cdr.head(verdict.stamp) + cdr.strings("", pad_to=1))
    data.append(verdict.ready)
    _add_reasons(data, verdict.reasons)
    return data


def _add_reasons(data: bytearray, reasons: Reasons) -> None:
    cdr.append(data, cdr.COUNT.pack(len(reasons)) + cdr.strings(*chain(*reasons.items()), pad_to=1), 4)


def from_readiness_parts(message: msg.ReadinessParts) -> Verdict:
    parts = {name: _from_part(getattr(message, name)) for name in PARTS}
    reasons = _from_warnings(message.reasons)
    return Verdict(get_time(message.header.stamp), message.airborne, reasons, parts, message.advice)


def _from_part(part: msg.ReadinessPart) -> PartVerdict:
    return PartVerdict(part.needed, part.sigma, part.limit, _from_warnings(part.reasons))


def _from_warnings(warnings: Iterable[msg.FilterWarning]) -> Reasons:
    return {warning.key: warning.text for warning in warnings}
