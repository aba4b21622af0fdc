"""Has a child process compile the filter, since numba never gives back the memory that compiling takes."""

from __future__ import annotations

import sys
from collections.abc import Callable

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.estimation.preparing import cache_folder, watching_compiler
from uwb_imu_fusion.nodes.framework.children import start_child

PREPARE = "from uwb_imu_fusion.cli.main import main; main(['prepare'])"


class _NotCached(Exception):
    pass


def _refuse(_: float) -> None:
    raise _NotCached


def load_estimator(make: Callable[[], Estimator], say: Callable[[str], None]) -> Estimator:
    try:
        cache_folder()
    except InputError as error:  # a child is of no use
        say(str(error))
        return make()
    try:
        with watching_compiler(_refuse):
            return make()
    except _NotCached:
        say("compiling the filter, which can take minutes; `uwb-imu prepare` does that beforehand")
    start_child([sys.executable, "-c", PREPARE]).wait()
    return make()  # should the child have failed, this compiles here, and shows why
