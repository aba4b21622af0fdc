"""Has a child process compile the filter, since numba never gives back the memory that compiling takes."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from typing import Any

from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.nodes.framework.children import start_child

FILL_CACHE = "from uwb_imu_fusion.estimation import Estimator; Estimator({})"


class _NotCached(Exception):
    pass


def load_estimator(make: Callable[[], Estimator], say: Callable[[str], None]) -> Estimator:
    try:
        from numba.core import event
    except ImportError:
        return make()

    class Refusal(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].stats.cache_path:  # with nowhere to keep them, a child is of no use
                raise _NotCached

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            return make()
    except _NotCached:
        say("compiling the filter; this can take a minute, and later starts reuse the result")
    start_child([sys.executable, "-c", FILL_CACHE], stderr=subprocess.DEVNULL).wait()
    return make()  # should the child have failed, this compiles here, and shows why
