"""Compilation of the kernels with numba. Without numba the same source runs as plain Python."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

try:
    import numba
    from numba.core import cgutils
    from numba.extending import intrinsic, overload
except ImportError:
    HAVE_NUMBA = False
    warnings.warn("numba is missing, so the filter runs hundreds of times slower; `pip install numba`", stacklevel=1)
else:
    HAVE_NUMBA = True

# Not nnan or ninf: the intake must see both. Kernels allocate nothing, so they need no reference counts.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}


def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "samples.py", folder.parent / "estimate.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)) if HAVE_NUMBA else function


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk with all that it calls."""
    if not HAVE_NUMBA:
        return function
    # numba checks only the function's own file for changes, so the cache's name stands for all the others.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return kernel(function)


def record_type(**fields: Any) -> np.dtype[np.record]:
    """A struct whose fields read as attributes. Each is a dtype, or a pair of dtype and shape."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def new_record(dtype: np.dtype[np.record]) -> np.record:
    return cast(np.record, np.zeros(1, dtype)[0])


def copy_record(target: np.record, source: np.record) -> None:
    for name in source.dtype.names or ():
        target[name] = source[name]


if HAVE_NUMBA:

    @intrinsic  # type: ignore[untyped-decorator]
    def _copy_bytes(_: Any, target: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, pointers: Any) -> Any:
            cgutils.raw_memcpy(builder, *pointers, context.get_constant(numba.intp, source.size), 1)
            return context.get_dummy_value()

        return numba.void(target, source), generate

    @overload(copy_record)  # type: ignore[untyped-decorator]
    def _compiled_copy_record(target, source):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return lambda target, source: _copy_bytes(target, source)
