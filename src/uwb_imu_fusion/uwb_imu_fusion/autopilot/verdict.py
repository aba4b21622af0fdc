"""What the judge of readiness says at one moment."""

from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.settings.autopilot import PARTS

HORIZONTAL, HEIGHT, HEADING = PARTS
POSITION = (HORIZONTAL, HEIGHT)

Reasons = dict[str, str]  # a stable key -> one line with cause and cure
SETTLING = "settling"  # the key while nothing is wrong, but has not been so for long enough


@dataclass(frozen=True)
class PartVerdict:
    needed: bool  # the autopilot takes this part from us
    sigma: float  # m of the worst axis, or rad; infinite while there is no estimate
    limit: float
    reasons: Reasons  # why it is not vouched for

    @property
    def vouched(self) -> bool:
        return not self.reasons


@dataclass(frozen=True)
class Verdict:
    stamp: float  # s, IMU clock, of the newest motion that was judged; 0 before the first
    airborne: bool
    reasons: Reasons  # why no poses are fed
    parts: dict[str, PartVerdict]  # each of PARTS
    advice: str  # what the pilot should do now to keep a part, or to get it back; mostly empty

    @property
    def ready(self) -> bool:
        """Poses are fed."""
        return not self.reasons

    @property
    def gist(self) -> object:
        """What must differ for a verdict to count as a change: numbers and wordings do not."""
        return self.airborne, bool(self.advice), [*self.reasons], [[*part.reasons] for part in self.parts.values()]
