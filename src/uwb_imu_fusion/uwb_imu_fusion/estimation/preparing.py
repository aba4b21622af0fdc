"""Compiles the filter ahead of its first use, and tells how far that has come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimation.core.compiled import HAVE_NUMBA, KERNELS
from uwb_imu_fusion.estimation.timing import intake

TRANSLATING = 0.65  # of the time; the rest goes on optimising all the kernels at once


@contextmanager
def watching_compiler(report: Callable[[float], None]) -> Iterator[None]:
    """`report` gets the share that is done, as each function is begun. Nothing is reported for a cached filter."""
    if not HAVE_NUMBA:
        yield
        return
    from numba.core import event

    kernels, begun = set(KERNELS), set[object]()

    class Watcher(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            begun.add(started.data["dispatcher"].py_func)
            report(TRANSLATING * len(begun & kernels) / len(kernels))

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Watcher()):
        yield


def cache_folder() -> str:
    """Where the compiled filter is kept. Raises InputError if it cannot be."""
    if not hasattr(intake.add_tables, "stats"):
        raise InputError("the filter is not compiled without numba 0.57 or later, or with NUMBA_DISABLE_JIT set")
    if not (folder := intake.add_tables.stats.cache_path):
        raise InputError("no folder can keep the compiled filter; set NUMBA_CACHE_DIR to one that you may write to")
    return str(folder)
