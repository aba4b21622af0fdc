"""Tables that were sorted after they were recorded: newest first, or tag by tag or anchor by anchor."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.recordings.tables import Table

MIN_ROWS = 20  # fewer do not show how they were sorted


def restore_order(table: Table) -> None:
    """Sort such a table by its stamps, with a warning. Any other keeps its order, which is that of arrival."""
    stamps = table.values["t"]
    if len(stamps) < MIN_ROWS:
        return
    rises, falls = stamps[1:] > stamps[:-1], stamps[1:] < stamps[:-1]
    if not falls.any():
        return
    if not rises.any():
        how = "newest first"
    elif grouped := [name for name in table.ids if _is_grouped(table, name)]:
        how = f"grouped by {grouped[0]}"
    else:
        return
    table.take(np.argsort(stamps, kind="stable"))
    table.warnings.append(f"{table.path}: the rows are {how}; sorted them by their stamps")


def _is_grouped(table: Table, name: str) -> bool:
    """Whether there are several ids in the column `name`, and the rows of each stand together."""
    return 0 < int(np.count_nonzero(np.diff(table.values[name]))) == len(table.ids[name]) - 1
