"""From a run's changes of readiness to whether it could have been flown on."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from uwb_imu_fusion.autopilot.verdict import SETTLING, Reasons, Verdict
from uwb_imu_fusion.report.charts import elapsed
from uwb_imu_fusion.report.flyability import FEED, Flyability, Lapse, Span
from uwb_imu_fusion.results.log import RunLog
from uwb_imu_fusion.settings.autopilot import PARTS


class _Stretch(NamedTuple):
    """The time for which one verdict stood."""

    start: float
    end: float
    verdict: Verdict

    def against(self, what: str) -> Reasons:
        return self.verdict.reasons if what == FEED else self.verdict.parts[what].reasons


def flyability(log: RunLog) -> Flyability:
    verdicts = log.verdicts
    stamps = [verdict.stamp for verdict in verdicts]
    edges = elapsed([*stamps, log.final.stamp if log.final else log.start], log.start).tolist()
    stretches = [_Stretch(*span, verdict) for span, verdict in zip(itertools.pairwise(edges), verdicts, strict=True)]
    first_ready = next((stretch.start for stretch in stretches if stretch.verdict.ready), None)
    flights = _spans(stretches, lambda stretch: stretch.verdict.airborne)

    def is_judged(stretch: _Stretch) -> bool:
        return first_ready is None or (stretch.verdict.airborne if flights else stretch.start >= first_ready)

    def held(what: str) -> list[Span]:
        return _spans(stretches, lambda stretch: not stretch.against(what))

    def share(what: str) -> float:
        judged = [stretch for stretch in stretches if is_judged(stretch)]
        whole = sum(stretch.end - stretch.start for stretch in judged)
        lost = sum(stretch.end - stretch.start for stretch in judged if stretch.against(what))
        return 1.0 - lost / whole if whole else float(not judged[-1].against(what))

    def lapses(what: str) -> Iterator[Lapse]:
        def is_lapse(stretch: _Stretch) -> bool:
            return is_judged(stretch) and bool(stretch.against(what)) and (what == FEED or stretch.verdict.ready)

        for run in _runs(stretches, is_lapse):
            yield Lapse(what, run[0].start, run[-1].end, _causes(run, what))

    judged_things = (FEED, *PARTS) if verdicts else ()
    return Flyability(
        duration=edges[-1],
        needs=tuple(name for name in PARTS if verdicts and verdicts[-1].parts[name].needed),
        first_ready=first_ready,
        flights=flights,
        landed=bool(flights) and not verdicts[-1].airborne,
        held={what: held(what) for what in judged_things},
        shares={what: share(what) for what in judged_things},
        lapses=sorted((lapse for what in judged_things for lapse in lapses(what)), key=lambda lapse: lapse.start),
    )


def _runs(stretches: list[_Stretch], holds: Callable[[_Stretch], bool]) -> list[list[_Stretch]]:
    return [list(run) for held, run in itertools.groupby(stretches, holds) if held]


def _spans(stretches: list[_Stretch], holds: Callable[[_Stretch], bool]) -> list[Span]:
    return [(run[0].start, run[-1].end) for run in _runs(stretches, holds)]


def _causes(run: list[_Stretch], what: str) -> Reasons:
    """The longest first, each in its first wording. Settling ends every lapse, so it is named only if it is alone."""
    texts: Reasons = {}
    seconds: defaultdict[str, float] = defaultdict(float)
    for stretch in run:
        for key, text in stretch.against(what).items():
            texts.setdefault(key, text)
            seconds[key] += stretch.end - stretch.start
    return {key: texts[key] for key in sorted(texts, key=lambda key: -seconds[key]) if key != SETTLING} or texts
