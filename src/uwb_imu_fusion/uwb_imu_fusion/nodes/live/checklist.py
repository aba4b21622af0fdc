"""The pre-flight list. It informs; only readiness decides whether poses are fed."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

from uwb_imu_fusion.autopilot import sender
from uwb_imu_fusion.autopilot.verdict import HEADING
from uwb_imu_fusion.estimate import HEARD, AnchorStatus, Phase
from uwb_imu_fusion.nodes.live.news import REPORT_LIFE, Latest, News, Report, Stream
from uwb_imu_fusion.report.aids import SET_ASIDE, sensor

State = Literal["good", "wait", "bad", "none"]
AID_STATES: dict[str, State] = {"in use": "good", "waiting": "wait", SET_ASIDE: "bad", "silent": "bad"}
NO_AUTOPILOT = "no autopilot is heard"  # in the diagnostics of the node that holds the link


class Line(NamedTuple):
    state: State
    label: str
    detail: str


class AutopilotWatch:
    """The link's node complains only after some silence, so the autopilot counts as heard after that long without."""

    def __init__(self) -> None:
        self._line = Latest[Line](REPORT_LIFE)
        self._quiet_since = math.inf
        self._expected = False

    def note(self, report: Report, arrived: float) -> None:
        if "feeding" not in report.values:
            return
        if self._line.get(arrived) is None:
            self._quiet_since = arrived
        if report.failed or NO_AUTOPILOT in report.problem:
            self._quiet_since, line = arrived, Line("bad", "Autopilot", report.problem)
        elif arrived - self._quiet_since <= sender.SILENCE + 1.0:
            line = Line("wait", "Autopilot", "listening")
        else:
            fed = report.values["feeding"] == "True"
            line = Line("good", "Autopilot", "heard, and fed" if fed else "heard, and not fed")
        self._expected = True
        self._line.set(line, arrived)

    def line(self, now: float) -> Line:
        if not self._expected:
            return Line("none", "Autopilot", "none set, or fed through mavros")
        return self._line.get(now) or Line("bad", "Autopilot", "the node that holds its link is not heard")


def checklist(news: News, autopilot: AutopilotWatch, now: float) -> list[Line]:
    aids = news.aids.get(now) or {}
    aid_lines = [Line(AID_STATES.get(aid.state, "none"), sensor(name), aid.state) for name, aid in aids.items()]
    return [
        _stream("IMU", news.imu, "Hz", now),
        _stream("Radio", news.radio, _radio_unit(news, now), now),
        _all_anchors(anchor_lines(news, now)),
        _heading(news, now),
        *(aid_lines or [Line("none", "Aids", "none heard; they are optional")]),
        autopilot.line(now),
    ]


def anchor_lines(news: News, now: float) -> list[Line]:
    if (estimate := news.estimate.get(now)) is None:
        return []
    flowing = news.imu.heard(now) and news.radio.heard(now)  # ages count on the IMU's clock, and stop with it
    placed = estimate.phase is not Phase.WAITING
    return [_anchor(name, anchor, flowing, placed) for name, anchor in estimate.anchors.items()]


def _anchor(name: str, anchor: AnchorStatus, flowing: bool, placed: bool) -> Line:
    if anchor.position is None:
        return Line("bad", name, "not surveyed")
    if not (flowing and anchor.age < HEARD):
        return Line("none", name, "not heard")
    if anchor.suspect:
        return Line("bad", name, "disagrees")
    return Line("good", name, "agrees") if placed and anchor.used else Line("wait", name, "heard")


def _stream(label: str, stream: Stream, unit: str, now: float) -> Line:
    if not stream.heard(now):
        return Line("bad", label, "not heard")
    return Line("good", label, f"heard, {stream.rate:.0f} {unit}" if stream.rate else "heard")


def _radio_unit(news: News, now: float) -> str:
    if not news.differences.get(now):
        return "ranges/s"
    return "ranges and time differences/s" if news.ranges.get(now) else "time differences/s"


def _all_anchors(anchors: list[Line]) -> Line:
    states = [anchor.state for anchor in anchors]
    good = states.count("good")
    state: State = "bad" if "bad" in states or not good else "good" if good == len(states) else "wait"
    return Line(state, "Anchors", f"{good} of {len(states)} heard and agreeing")


def _heading(news: News, now: float) -> Line:
    if (verdict := news.verdict.get(now)) is None:
        return Line("none", "Heading", "not known")
    part = verdict.parts[HEADING]
    if part.vouched:
        return Line("good", "Heading", f"known to {math.degrees(part.sigma):.1f}°")
    return Line("bad", "Heading", "not vouched for") if part.needed else Line("none", "Heading", "not needed")
