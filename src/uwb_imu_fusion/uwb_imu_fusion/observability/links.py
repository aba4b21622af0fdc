"""Which anchors the radio ranges to, and between which it gives time differences. An Estimate tells only their sum."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.samples import Array, DifferenceTable, RangeTable

MAX_BATCHES = 2000  # more than the longest window holds; bounds memory while no estimates come

Tally = Counter[tuple[str, ...]]  # a range's anchor, or the two of a difference -> how many came


class Links(NamedTuple):
    """What was measured among some anchors."""

    range_shares: Array  # of each anchor's measurements
    groups: list[NDArray[np.intp]]  # anchors that a chain of differences joins

    @classmethod
    def of_ranges(cls, count: int) -> Links:
        return cls(np.ones(count), [])

    @property
    def ranged(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.range_shares)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The fewest from which every difference follows."""
        return [(group[0], other) for group in self.groups for other in group[1:]]

    @property
    def independent(self) -> int:
        """How many independent distances they give. A group lacks one, unless a range supplies it."""
        known = set(self.ranged).union(*self.groups)
        return len(known) - sum(not self.range_shares[group].any() for group in self.groups)


class LinkLog:
    """It holds nothing, and so costs nothing, unless there are differences."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._batches: deque[tuple[float, Tally]] = deque(maxlen=MAX_BATCHES)
        self._tally: Tally = Counter()

    def add(self, stamp: float, ranges: RangeTable, differences: DifferenceTable) -> None:
        """`stamp` is the newest estimate's, since the samples' own may be wild or on another clock."""
        if len(differences) or (self._batches and len(ranges)):
            ends = differences.rows[["anchor_a", "anchor_b"]].tolist()
            tally: Tally = Counter((differences.anchors[a], differences.anchors[b]) for a, b in ends if a != b)
            tally.update((ranges.anchors[anchor],) for anchor in ranges.rows["anchor"].tolist())
            self._batches.append((stamp, tally))

    def close(self, stamp: float) -> None:
        """End the window here. The newest batch stays, so that a silent radio keeps its kind."""
        while len(self._batches) > 1 and abs(stamp - self._batches[0][0]) > self._window:
            self._batches.popleft()
        self._tally = Counter()
        for _, tally in self._batches:
            self._tally.update(tally)
        if not self.difference_share:
            self._batches.clear()

    @property
    def difference_share(self) -> float:
        return sum(count for link, count in self._tally.items() if len(link) == 2) / max(1, self._tally.total())

    def among(self, anchors: Sequence[str]) -> Links:
        if not self._batches:
            return Links.of_ranges(len(anchors))
        number = {name: at for at, name in enumerate(anchors)}
        ranges = np.array([self._tally[name,] for name in anchors], float)
        differences, labels = np.zeros(len(anchors)), np.arange(len(anchors))
        for link, count in self._tally.items():
            if len(link) == 2 and number.keys() >= set(link):
                a, b = (number[name] for name in link)
                differences[[a, b]] += count
                labels[labels == labels[b]] = labels[a]
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels[differences > 0])]
        return Links(ranges / np.maximum(ranges + differences, 1.0), groups)
