"""The structs that kernels work on, declared as classes."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.estimation.core.compiled import HAVE_NUMBA
from uwb_imu_fusion.samples import Array

Integers = NDArray[np.int64]
Xyz = Annotated[Array, 3]
Motion = Any  # a row of `estimate.MOTION`, which is public as a dtype

_NUMBERS: dict[object, str] = {bool: "?", int: "i8", float: "f8", Integers: "i8", Array: "f8"}


class Record:
    """A subclass names a struct's fields, and gets its `dtype`. What kernels are given is an np.record of that.

    A field is a number, another record, or an array or sequence of those, `Annotated` with its shape.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.dtype = _layout(cls)

    def __getitem__(self, field: str) -> Any:
        """How Python reads a record `without_attributes`."""
        raise NotImplementedError

    def __setitem__(self, field: str, value: object) -> None:
        raise NotImplementedError


def _layout(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is Annotated:
        whole, *shape = get_args(kind)
        return np.dtype((_layout(whole if whole in _NUMBERS else get_args(whole)[0]), tuple(shape)))
    if kind in _NUMBERS:
        return np.dtype(_NUMBERS[kind])
    hints = get_type_hints(kind, include_extras=True)
    fields = [(name, _layout(hint)) for name, hint in hints.items() if name != "dtype"]
    assert not any(hasattr(np.record, name) for name, _ in fields), "numpy's own attribute would hide the field"
    return np.dtype((np.record, np.dtype(fields, align=True)))


def without_attributes(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout with fields by subscript only, which Python reads many times faster."""
    if dtype.subdtype:
        return np.dtype((without_attributes(dtype.subdtype[0]), dtype.subdtype[1]))
    if not dtype.fields:
        return dtype
    formats, offsets = zip(*((without_attributes(field[0]), field[1]) for field in dtype.fields.values()), strict=True)
    layout: Any = {"names": dtype.names, "formats": formats, "offsets": offsets, "itemsize": dtype.itemsize}
    return cast("np.dtype[Any]", np.dtype(layout))


def copy_head(target: Record, source: Record, size: int) -> None:
    """Copy the fields in the first `size` bytes."""
    for name, (_, offset, *_) in (source.dtype.fields or {}).items():
        if offset < size:
            target[name] = source[name]


def copy_record(target: Record, source: Record) -> None:
    copy_head(target, source, source.dtype.itemsize)


if HAVE_NUMBA:
    import numba
    from numba.core import cgutils
    from numba.extending import intrinsic, overload

    @intrinsic  # type: ignore[untyped-decorator, unused-ignore]
    def _copy_bytes(_: Any, target: Any, source: Any, size: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            cgutils.raw_memcpy(builder, *arguments, 1)
            return context.get_dummy_value()

        return numba.void(target, source, numba.intp), generate

    # numba compares the signatures, so these two have no annotations.
    @overload(copy_head)  # type: ignore[untyped-decorator, unused-ignore]
    def _compiled_copy_head(target, source, size):  # type: ignore[no-untyped-def]
        return lambda target, source, size: _copy_bytes(target, source, size)

    @overload(copy_record)  # type: ignore[untyped-decorator, unused-ignore]
    def _compiled_copy_record(target, source):  # type: ignore[no-untyped-def]
        size = source.size
        return lambda target, source: _copy_bytes(target, source, size)
