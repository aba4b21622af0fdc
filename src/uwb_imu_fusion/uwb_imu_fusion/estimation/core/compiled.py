"""Compilation of the kernels with numba. Without numba the same source runs as plain Python."""

from __future__ import annotations

import functools
import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

try:
    import numba

    if tuple(numba.version_info[:2]) < (0, 57):  # it cannot nest records
        raise ImportError
except ImportError:
    HAVE_NUMBA = False
    warnings.warn("numba is missing or older than 0.57, so the filter runs hundreds of times slower", stacklevel=1)
else:
    HAVE_NUMBA = True

_LINKED_ONCE = HAVE_NUMBA and (0, 61) <= tuple(numba.version_info[:2]) <= (0, 68)  # the releases that were tried
if _LINKED_ONCE:
    from uwb_imu_fusion.estimation.core import linking

# Not nnan or ninf: the intake must see both. Kernels allocate nothing, so they need no reference counts.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

KERNELS: list[Callable[..., Any]] = []  # all that have been declared

# Marks of a file that matters to the compiled code.
_COMPILED = (b"@kernel", b"@entry_point", b"(Record):", b"np.dtype(\n", b"from numba.")


@functools.cache
def _source_digest() -> str:
    folder = Path(__file__).parents[1]
    sources = [*sorted(folder.rglob("*.py")), folder.parent / "samples.py", folder.parent / "estimate.py"]
    compiled = [text for text in map(Path.read_bytes, sources) if any(mark in text for mark in _COMPILED)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


def kernel(function: F) -> F:
    """Let other kernels call a function, which is then compiled. Called from Python, it stays plain Python."""
    if HAVE_NUMBA and not numba.config.DISABLE_JIT:
        options = _OPTIONS | {"no_cpython_wrapper": True}
        compiled = linking.fragment(function, options) if _LINKED_ONCE else numba.njit(**options)(function)
        vars(function).update(_numba_type_=numba.typeof(compiled), compiled=compiled)  # the type holds it only weakly
    KERNELS.append(function)
    return function


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk with all that it calls."""
    if not HAVE_NUMBA:
        return function
    options = _OPTIONS | ({"pipeline_class": linking.EntryCompiler} if _LINKED_ONCE else {})
    # numba checks only the function's own file for changes, so the cache's name stands for all the others.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return cast(F, numba.njit(**options)(function))
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = _source_digest()  # older releases go by the file's time, which a rebuild changes
    return cast(F, compiled)
