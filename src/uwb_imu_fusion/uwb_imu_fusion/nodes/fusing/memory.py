"""Keeps the fusion node from holding what only the loading of the filter needs."""

from __future__ import annotations

import ctypes
import gc
import mmap
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

BLAS = "scipy.linalg.cython_blas"
# In /proc/self/smaps: a read-only part of the compiler's library, of which no page differs from the file.
_COMPILER = re.compile(r"^(\w+)-(\w+) r-.p .*/libllvmlite\S*\n(?:[A-Z].*\n)*?Anonymous: +0 kB", re.MULTILINE)


@contextmanager
def without_blas() -> Iterator[None]:
    """numba imports all of scipy.linalg to see whether it is there. No kernel uses it."""
    hidden = {} if "scipy.linalg" in sys.modules else dict.fromkeys(("scipy.linalg", BLAS))
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def give_back_memory() -> None:
    """The free heap, and the pages of the compiler's code. The system reads those again should they ever be needed."""
    gc.collect()
    with suppress(OSError, AttributeError):  # it takes Linux and its usual C library
        library = ctypes.CDLL(None)
        for addresses in _COMPILER.findall(Path("/proc/self/smaps").read_text(errors="replace")):
            start, end = (int(address, 16) for address in addresses)
            library.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
        library.malloc_trim(0)
