"""Names the anchors whose ids or places are wrong."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimation.checks import swaps
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.reporting.sensors import RECENT
from uwb_imu_fusion.estimation.timing.intake import Engine
from uwb_imu_fusion.settings.estimation import MAX_TAGS

MAX_NAMED = 8


def faults(engine: Engine, estimate: Estimate) -> Iterator[tuple[str, str]]:
    yield from _anchors(engine, estimate)
    yield from _misplaced(engine["line"]["state"], estimate)


def listed(names: Iterable[str]) -> str:
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:MAX_NAMED]) + (f" and {len(quoted) - MAX_NAMED} more" if len(quoted) > MAX_NAMED else "")


def _anchors(engine: Engine, estimate: Estimate) -> Iterator[tuple[str, str]]:
    suspects = [name for name, anchor in estimate.anchors.items() if anchor.suspect and anchor.age < RECENT]
    if suspects and not engine["line"]["state"]["run"]["leaning"]:  # or the fault is not theirs
        yield (
            "suspect_anchors",
            (
                f"anchors {listed(suspects)} keep disagreeing with the others and are left out; "
                "check their ids, their surveyed positions and their line of sight"
            ),
        )
    if mended := swaps.exchanged(engine["line"]["state"]["swaps"]):
        names = list(estimate.anchors)
        yield (
            "swapped_anchors",
            f"anchors {listed(names[k] for k in mended)} are swapped, and their ranges are used the right way round; "
            "put their ids right in the anchors' file",
        )
    if strangers := [name for name, anchor in estimate.anchors.items() if anchor.position is None]:
        yield "unknown_anchors", f"ranges to unknown anchors {listed(strangers)} are dropped; add them to the anchors"
    if "range_too_many_tags" in estimate.drops:
        yield "too_many_tags", f"ranges of more than the limit of {MAX_TAGS} tags are dropped; send only this drone's"


def _misplaced(state: Filter, estimate: Estimate) -> Iterator[tuple[str, str]]:
    names = list(estimate.anchors)
    suspects = [k for k, anchor in enumerate(estimate.anchors.values()) if anchor.suspect and anchor.age < RECENT]
    short = [names[k] for k in suspects if state["links"]["anchors"]["probation"][k]]
    if pair := swaps.finding(state["swaps"]):
        finding = f"anchors {listed(names[k] for k in pair)} seem to be swapped"
    elif len(short) > 1 and not state["run"]["leaning"]:
        finding = f"anchors {listed(short)} read shorter than their positions allow, as if swapped"
    else:
        return
    yield (
        "misplaced_anchors",
        f"{finding}; in a symmetric layout it may be another pair, and the position a mirror image; check all ids",
    )
