"""The page's words: readiness, the pre-flight list, the calibration and the advice."""

from __future__ import annotations

import math

from uwb_imu_fusion.autopilot.verdict import HEADING, PartVerdict, Verdict
from uwb_imu_fusion.nodes.live.checklist import AutopilotWatch, Line, State, anchor_lines, checklist
from uwb_imu_fusion.nodes.live.history import calibration_of
from uwb_imu_fusion.nodes.live.news import News, Observed
from uwb_imu_fusion.observability.assessment import KINDS
from uwb_imu_fusion.report.figure import Json

QUANTITY_STATES: dict[str, State] = {"observable": "good", "converged": "wait", "unknown": "none"}


def status(news: News, autopilot: AutopilotWatch, now: float) -> Json:
    """`lists` holds the Lines of each of the page's lists, by its id. All holds for `life` seconds."""
    verdict, estimate, observed = news.verdict.get(now), news.estimate.get(now), news.observed.get(now)
    reports = news.reports(now)
    lists = {
        "problems": [Line("bad" if r.failed else "wait", node, r.problem) for node, r in reports.items() if r.problem]
    }
    if verdict is None:
        return {"life": 0.0, "lists": lists}
    lists |= {
        "parts": [_part(name, part, verdict) for name, part in verdict.parts.items()],
        "checks": checklist(news, autopilot, now),
        "anchors": anchor_lines(news, now),
        "calibration": [
            Line("none", label, f"{value:.1f} ± {sigma:.1f} {unit}")
            for (label, unit), (value, sigma) in (calibration_of(estimate) if estimate else {}).items()
        ],
        "advice": [_advice(observed)],
        "observable": [
            Line(QUANTITY_STATES[quantity.state], KINDS[name].label, quantity.state)
            for name, quantity in (observed.quantities if observed else {}).items()
            if name in KINDS
        ],
    }
    reasons = [*verdict.reasons.values(), *filter(None, [verdict.advice])]
    return {"life": news.verdict.left(now), "ready": verdict.ready, "reasons": reasons, "lists": lists}


def _part(name: str, part: PartVerdict, verdict: Verdict) -> Line:
    kind = KINDS["heading" if name == HEADING else "position"]
    words = "ready" if part.vouched else "not ready" if part.needed else "not ready, and not needed"
    if math.isfinite(part.sigma):
        words += f" (± {kind.text(part.sigma)}, limit {kind.text(part.limit)})"
    own = [text for text in part.reasons.values() if text not in verdict.reasons.values()]  # the others stand above
    return Line("good" if part.vouched else "bad" if part.needed else "none", name.title(), "; ".join([words, *own]))


def _advice(observed: Observed | None) -> Line:
    if observed is None:
        return Line("none", "Advice", "the monitor node is not heard; start it to see what is observable")
    return Line("good" if observed.healthy else "bad", "Advice", observed.advice)
