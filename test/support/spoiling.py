"""Sound inputs, spoilt at random. `FUZZ=50 pytest -k any_` tries fifty times as many, with a fresh seed."""

import os
from random import Random
from typing import NamedTuple

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

_LONGER = int(os.environ.get("FUZZ", "0"))
EXTREMES = [b"\0", b"\0" * 4, b"\0" * 8, b"\xff", b"\xff" * 4, b"\xff" * 8, b"\xff\xff\xff\x7f", b"\1\0\0\0"]


def examples(count):
    return settings(
        max_examples=count * max(_LONGER, 1),
        derandomize=not _LONGER,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


class Damage(NamedTuple):
    """Overwrites, inserts, deletes and cuts, anywhere in some bytes."""

    seed: int  # of the places, since Hypothesis's own numbers would crowd at the start
    pieces: list[bytes]

    def __call__(self, data):
        random = Random(self.seed)
        for piece in self.pieces:
            at = random.randrange(len(data) + 1)
            [dropped] = random.choices([len(piece), 0, random.randrange(20), len(data)], [10, 3, 2, 1])
            data = data[:at] + piece + data[at + dropped :]
        return data


def damage(pieces=EXTREMES):
    chosen = st.lists(st.sampled_from(pieces) | st.binary(max_size=4), min_size=1, max_size=4)
    return st.builds(Damage, st.integers(0, 2**32), chosen)
