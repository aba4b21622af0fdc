"""The text of summary.json."""

from __future__ import annotations

import json
import math
from dataclasses import asdict

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.observability import Assessment

SUMMARY_FORMAT = 1


def summary_text(estimate: Estimate, assessment: Assessment | None, warnings: list[str]) -> str:
    return json.dumps(_plain(_summary(estimate, assessment, warnings)), indent=2) + "\n"


def _summary(estimate: Estimate, assessment: Assessment | None, warnings: list[str]) -> dict[str, object]:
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
        "observability": _observability(assessment) if assessment else None,
        "resets": estimate.resets,
        "drops": estimate.drops,
        "warnings": warnings,
    }


def _observability(assessment: Assessment) -> dict[str, object]:
    return {
        "conditions": {name: condition.met for name, condition in assessment.conditions.items()},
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
