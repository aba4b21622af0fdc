"""The text of summary.json."""

from __future__ import annotations

import json
import math
from dataclasses import asdict

import numpy as np

from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.report.aids import share_set_aside
from uwb_imu_fusion.report.flyability import Flyability
from uwb_imu_fusion.results.log import RunLog

SUMMARY_FORMAT = 1


def summary_text(log: RunLog, flyability: Flyability) -> str:
    return json.dumps(_plain(_summary(log, flyability)), indent=2) + "\n"


def _summary(log: RunLog, flyability: Flyability) -> dict[str, object]:
    estimates, assessments = log.estimates, log.assessments
    estimate = estimates[-1]
    return {
        "format": SUMMARY_FORMAT,
        "phase": estimate.phase.name.lower(),
        "lever_arms": {tag: asdict(arm) for tag, arm in estimate.lever_arms.items()},
        "time_offset": asdict(estimate.time_offset),
        "range_bias": asdict(estimate.range_bias),
        "anchors": {
            name: {"used": a.used, "rejected": a.rejected, "bias": a.bias.value, "suspect": a.suspect}
            for name, a in estimate.anchors.items()
        },
        "aids": {
            name: {
                "state": a.state,
                "used": a.used,
                "rejected": a.rejected,
                "set_aside": share_set_aside(name, estimates),
            }
            for name, a in estimate.aids.items()
        },
        "readiness": _readiness(flyability, log.start),
        "observability": _observability(assessments[-1]) if assessments else None,
        "resets": estimate.resets,
        "drops": estimate.drops,
        "warnings": log.warnings,
    }


def _readiness(flyability: Flyability, start: float) -> dict[str, object]:
    return {
        "flyable": flyability.flyable,
        "answer": flyability.answer,
        "needs": flyability.needs,
        "start": start,
        "first_ready": flyability.first_ready,
        "flights": flyability.flights,
        "shares": flyability.shares,
        "lapses": [asdict(lapse) for lapse in flyability.lapses],
    }


def _observability(assessment: Assessment) -> dict[str, object]:
    return {
        "conditions": {name: condition.met for name, condition in assessment.conditions.items()},
        "conditions_derived_for": "ranges",
        "difference_share": assessment.difference_share,
        "rank": assessment.rank,
        "observable": assessment.observable,
        "advice": assessment.advice,
        "healthy": assessment.healthy,
        "window": assessment.window,
        "smallest_singular_value": assessment.smallest_singular_value,
        "measurements": {
            name: {"value": c.value, "threshold": c.threshold, "unit": c.unit}
            for name, c in assessment.conditions.items()
        },
        "quantities": {
            name: {
                "observable": q.observable,
                "converged": q.converged,
                "attainable_sigma": q.attainable,
                "limit": q.limit,
                "sigma": q.sigma,
            }
            for name, q in assessment.quantities.items()
        },
        "anchors_heard": assessment.anchors_heard,
    }


def _plain(value: object) -> object:
    """`value` in the types that JSON has, with null for a number that is not finite."""
    if isinstance(value, (np.generic, np.ndarray)):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
