"""Whether it is safe to fly on the estimate, part by part, and why not. Live and offline runs share this judge.

On the ground any doubt keeps the feed closed. In the air a stop is itself a hazard, so there it rests on the needed
parts of the position alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from uwb_imu_fusion.autopilot.objections import Counts, Objection, objection
from uwb_imu_fusion.autopilot.verdict import (
    HEADING,
    HEIGHT,
    HORIZONTAL,
    POSITION,
    SETTLING,
    PartVerdict,
    Reasons,
    Verdict,
)
from uwb_imu_fusion.estimate import HEARD, Estimate, Phase
from uwb_imu_fusion.rotations import rotated
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.autopilot import PARTS, ReadinessSettings

LEEWAY = 1.3  # on the limit of a height that is being flown on: few anchors see it well, and it swings with them
HEADING_LIMIT = 0.225  # rad
REGAIN = 0.9  # of its limit; a sigma that has crossed the limit must come back under this
FADING, RESTORED = 0.17, 0.14  # rad; the heading's sigmas at which the advice to move is given, and taken back
SETTLE = 0.5  # s for which all must be well. It stops flicker, and PX4 has by then noticed any pause
WARM_UP = HEARD  # s after the first position; the filter takes that long to judge the anchors' coverage
LANDED = 2.0  # s at rest before a flight is over; the last of a gentle descent looks like rest
MAX_TILT = math.radians(70.0)  # of a drone that has yet to fly

_NO_POSITION = {"position": "there is no position yet; the filter needs the IMU and three anchors off one line"}
_NO_IMU = {"imu": "no usable IMU samples arrive; check the IMU, its driver and its stamps"}
_IMU_GAP = {"imu": "the IMU's stream had a gap, or its clock jumped; check its link and its rate"}
_NO_RANGES = {"ranges": "no usable ranges arrive; check the radio, the anchors and the line of sight"}
_SETTLING = {SETTLING: "all is well, and must stay so for a moment"}
_MOVE = "fly a brisk move of a metre or two sideways, and back"


class _Flag:
    """Drops at the first doubt, and rises after SETTLE without one."""

    def __init__(self) -> None:
        self.raised = False
        self.reasons = _NO_POSITION
        self._good_since = math.inf

    def update(self, doubts: Reasons, stamp: float, warm: bool) -> None:
        if doubts:
            self.raised, self.reasons, self._good_since = False, doubts, math.inf
        elif not self.raised:
            self._good_since = min(self._good_since, stamp)
            self.raised = warm and stamp - self._good_since >= SETTLE
            self.reasons = {} if self.raised else _SETTLING


class _Part(_Flag):
    def __init__(self, limit: float) -> None:
        super().__init__()
        self.sigma = math.inf
        self.limit = self.bar = limit  # the bar is the limit that holds now

    def measure(self, variance: float, leeway: float = 1.0) -> None:
        self.sigma = math.sqrt(variance) if variance > 0 else math.inf
        if self.raised:
            self.bar = self.limit * (REGAIN if self.sigma > leeway * self.limit else leeway)


class Gate:
    """Judges each part of the estimate, and from those whether poses are fed."""

    def __init__(
        self, settings: ReadinessSettings, period: float, on_change: Callable[[Verdict], None] | None = None
    ) -> None:
        """`period` is the time between the motions that are judged. `on_change` hears of all but new wordings."""
        self.stamp = 0.0  # of the newest that was
        self.openings = 0
        self.up: Vector | None = None  # the body's z axis in the IMU frame, once the mounting is known
        self._max_delay, self._max_step, self._on_change = settings.max_delay, settings.max_delay + period, on_change
        self._needs = [name for name in PARTS if name in settings.needs]
        self._needs_in_flight = [name for name in self._needs if name in POSITION] or self._needs
        limits = dict.fromkeys(POSITION, settings.max_position_sigma)
        self._parts = {name: _Part(limit) for name, limit in (limits | {HEADING: HEADING_LIMIT}).items()}
        self._feed = _Flag()
        self._faults: Reasons = {}  # these two hold until the next note,
        self._warnings: list[tuple[str, str, Objection]] = []
        self._stream, self._mounting = _NO_POSITION, Reasons()  # and all the rest until the next motion
        self._coasting = self._heading_known = self._fading = self._airborne = False
        self._flying = False  # it is airborne, and has been ready on this flight
        self._placed, self._aloft = math.inf, -math.inf  # stamps: of the first position, and the last in the air
        self._in_air: bool | None = None  # by the autopilot, if it says
        self._vehicle: Reasons = {}
        self._told: object = None

    @property
    def ready(self) -> bool:
        return self._feed.raised

    @property
    def reasons(self) -> Reasons:
        """Empty when ready."""
        return dict(self._feed.reasons)

    @property
    def margin(self) -> float:
        """The share of its limit that is left to the worst of the parts on which the feed rests in the air."""
        return min(1.0 - self._parts[name].sigma / self._parts[name].limit for name in self._needs_in_flight)

    @property
    def advice(self) -> str:
        if not self._fading:
            return ""
        state = "is fading" if self._parts[HEADING].raised else "is no longer vouched for"
        cure = _MOVE if self._airborne else "state it again, or carry the drone briskly from side to side"
        return f"the heading {state} (sigma {min(self._parts[HEADING].sigma, math.pi):.2f} rad); {cure}"

    @property
    def verdict(self) -> Verdict:
        parts = {
            name: PartVerdict(name in self._needs, part.sigma, part.limit, dict(part.reasons))
            for name, part in self._parts.items()
        }
        return Verdict(self.stamp, self._airborne, self.reasons, parts, self.advice)

    def note(self, estimate: Estimate, faults: Mapping[str, str]) -> None:
        """Take the filter's warnings, and faults that only the caller can see."""
        self._faults = dict(faults)
        self._warnings = [(key, text, rule) for key, text in estimate.warnings.items() if (rule := objection(key))]
        if estimate.phase is Phase.WAITING:
            self._stream, self._placed = _NO_POSITION, math.inf
        self._decide(may_rise=False)

    def note_vehicle(self, in_air: bool | None, reasons: Mapping[str, str]) -> None:
        """Take the autopilot's word on whether it flies, which overrules the filter's, and reasons not to take off."""
        self._in_air, self._vehicle = in_air, dict(reasons)
        self._decide(may_rise=False)

    def starve(self) -> None:
        """No motion has come for too long."""
        if self._stream is not _NO_POSITION:
            self._stream = _NO_IMU
        self._decide(may_rise=False)

    def judge(self, motion: np.void, age: float = 0.0) -> bool:
        """Whether this MOTION, whose sample was taken `age` seconds ago, is fit to fly on."""
        stamp, phase = float(motion["stamp"]), int(motion["phase"])
        step = stamp - self.stamp
        if step > self._max_step:
            self.starve()  # the feed ended where the gap began, whether or not a clock was watching
        self.stamp, self._placed = stamp, min(self._placed, stamp)
        x, y, z, _, _, yaw = motion["pose_covariance"].diagonal().tolist()
        self._parts[HORIZONTAL].measure(max(x, y) if x > 0 and y > 0 else math.inf)
        self._parts[HEIGHT].measure(z, LEEWAY if self._flying and HEIGHT in self._needs else 1.0)
        self._parts[HEADING].measure(yaw)
        self._coasting = phase == Phase.COASTING
        self._heading_known = phase == Phase.TRACKING or bool(motion["heading_known"])
        self._stream = self._stream_doubts(step, age)
        self._mounting = {} if self.openings else self._mounting_doubts(motion)
        self._follow_flight(bool(motion["airborne"]) if self._in_air is None else self._in_air)
        self._decide(may_rise=stamp - self._placed >= WARM_UP)
        return self.ready

    def _follow_flight(self, airborne: bool) -> None:
        if airborne:
            self._aloft = self.stamp
        self._airborne = 0.0 <= self.stamp - self._aloft < LANDED
        self._flying = self._airborne and (self._flying or self.ready)

    def _decide(self, *, may_rise: bool) -> None:
        common, was_ready = self._stream | self._faults, self.ready
        against_feed = dict(common)
        if not self._flying:
            against_feed |= self._mounting | self._vehicle | (_NO_RANGES if self._coasting else {})
        for name, part in self._parts.items():
            doubts = self._doubts(name)
            part.update(doubts | common, self.stamp, may_rise)
            if doubts and name in (self._needs_in_flight if self._flying else self._needs):
                against_feed |= {key: text for key, text in doubts.items() if key not in against_feed}
        self._feed.update(against_feed, self.stamp, may_rise)
        self.openings += self.ready and not was_ready

        heading = self._parts[HEADING]
        at_stake = HEADING in self._needs and self.ready
        self._fading = at_stake and (not self._heading_known or heading.sigma > (RESTORED if self._fading else FADING))
        self._tell()

    def _tell(self) -> None:
        state = (self._airborne, self._fading, [list(flag.reasons) for flag in (self._feed, *self._parts.values())])
        if state != self._told and self._on_change:
            self._told = state
            self._on_change(self.verdict)

    def _doubts(self, name: str) -> Reasons:
        """What speaks against this part in particular."""
        if self._stream is _NO_POSITION:
            return {key: text for key, text, rule in self._warnings if name in rule.parts}
        doubts = self._heading_doubts() if name == HEADING else self._position_doubts(name)
        vague = bool(doubts)
        for key, text, rule in self._warnings:
            if name in rule.parts and (vague or self._counts(rule, name)):
                doubts[key] = text
        return doubts

    def _counts(self, rule: Objection, name: str) -> bool:
        if rule.counts is Counts.ALWAYS or self._flying:
            return rule.counts is Counts.ALWAYS
        return rule.counts is Counts.ON_THE_GROUND or name == max(rule.parts, key=lambda part: self._parts[part].sigma)

    def _position_doubts(self, name: str) -> Reasons:
        part = self._parts[name]
        if part.sigma <= part.bar:
            return {}
        return (_NO_RANGES if self._coasting else {}) | {
            "position": f"the {'height' if name == HEIGHT else 'horizontal position'} has a sigma of {part.sigma:.2f} "
            f"m, and readiness.max_position_sigma asks for under {part.bar:.2f}; "
            "check the anchors' coverage, and calibrate the lever arm"
        }

    def _heading_doubts(self) -> Reasons:
        part = self._parts[HEADING]
        if self._heading_known and part.sigma <= part.bar:
            return {}
        cure = _MOVE if self._airborne else "state it to within 0.2 rad, or carry the drone briskly from side to side"
        return {"heading": f"the heading is not known (sigma {min(part.sigma, math.pi):.2f} rad); {cure}"}

    def _stream_doubts(self, step: float, age: float) -> Reasons:
        if not abs(age) <= self._max_delay:
            return {
                "imu": f"IMU stamps are {abs(age):.2f} s {'behind' if age > 0 else 'ahead of'} this computer's clock, "
                "over readiness.max_delay; stamp them from it, or lighten its load"
            }
        is_first = self._stream is _NO_POSITION
        return {} if is_first or 0.0 < step <= self._max_step else _IMU_GAP

    def _mounting_doubts(self, motion: np.void) -> Reasons:
        if self.up is None:
            return {"mounting": "/tf_static does not give the IMU's mounting; publish it, or set mounting.source"}
        if rotated(motion["orientation"].tolist(), self.up)[2] > math.cos(MAX_TILT):
            return {}
        return {"mounting": "the drone seems to lie on its side or back; stand it up, or correct mounting.rpy"}
