"""The text of readiness.csv."""

from __future__ import annotations

from collections.abc import Sequence

from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.settings.autopilot import PARTS


def readiness_text(verdicts: Sequence[Verdict], times: Sequence[float]) -> str:
    """A row at each change of a flag or a reason. The reasons are keys: first the feed's, then the parts'."""
    lines, last = [",".join(("t", "ready", *PARTS, "reasons"))], ""
    for verdict, time in zip(verdicts, times, strict=True):
        parts = [verdict.parts[name] for name in PARTS]
        flags = [verdict.ready, *(part.vouched for part in parts)]
        keys = dict.fromkeys([*verdict.reasons, *(key for part in parts for key in part.reasons)])
        row = ",".join([*(str(int(flag)) for flag in flags), " ".join(keys)])
        if row != last:
            lines.append(f"{time:.6f},{row}")
        last = row
    return "\n".join(lines) + "\n"
