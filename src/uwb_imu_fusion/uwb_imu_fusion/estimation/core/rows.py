"""Arithmetic on rows of the covariance, four numbers at a time.

The rows are too short for the compiler's own vector loops, which spend their time on checks and remainders. Each
function here works on `size` numbers, rounded up to a multiple of LANES, so rows need that much room.
"""

from __future__ import annotations

from typing import Any

from uwb_imu_fusion.estimation.core.compiled import HAVE_NUMBA, kernel
from uwb_imu_fusion.samples import Array

LANES = 4


@kernel
def padded(size: int) -> int:
    return (size + LANES - 1) & -LANES


def combine(target: Array, size: int, factors: tuple[float, ...], rows: tuple[Array, ...]) -> None:
    """target = the sum of each factor times its row. One of the rows may be the target."""
    end = padded(size)
    target[:end] = sum(factor * row[:end] for factor, row in zip(factors, rows, strict=True))


def dot(left: Array, right: Array, size: int) -> float:
    return float(left[: padded(size)] @ right[: padded(size)])


if HAVE_NUMBA:
    import numba
    from llvmlite import ir
    from numba.core import cgutils

    _NUMBER = ir.DoubleType()
    _BLOCK = ir.VectorType(_NUMBER, LANES)
    _FUSED = ("contract",)

    def _blocks(context: Any, builder: Any, kind: Any, row: Any) -> Any:
        return builder.bitcast(context.make_array(kind)(context, builder, row).data, _BLOCK.as_pointer())

    def _load(builder: Any, blocks: Any, index: Any) -> Any:
        return builder.load(builder.gep(blocks, [index]), align=8)

    def _each_block(builder: Any, size: Any) -> Any:
        return cgutils.for_range(builder, builder.udiv(builder.add(size, size.type(LANES - 1)), size.type(LANES)))

    def _spread(builder: Any, number: Any) -> Any:
        block = _BLOCK(None)
        for lane in range(LANES):
            block = builder.insert_element(block, number, cgutils.int32_t(lane))
        return block

    @numba.extending.type_callable(combine)  # type: ignore[untyped-decorator, unused-ignore]
    def _combine_type(_: Any) -> Any:
        return lambda target, size, factors, rows: numba.types.none

    @numba.extending.lower_builtin(combine, *[numba.types.Any] * 4)  # type: ignore[untyped-decorator, unused-ignore]
    def _compiled_combine(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = _blocks(context, builder, signature.args[0], arguments[0])
        factors = [_spread(builder, factor) for factor in cgutils.unpack_tuple(builder, arguments[2])]
        rows = zip(signature.args[3], cgutils.unpack_tuple(builder, arguments[3]), strict=True)
        sources = [_blocks(context, builder, *row) for row in rows]
        with _each_block(builder, arguments[1]) as loop:
            total = None
            for factor, source in zip(factors, sources, strict=True):
                term = builder.fmul(factor, _load(builder, source, loop.index), flags=_FUSED)
                total = term if total is None else builder.fadd(term, total, flags=_FUSED)
            builder.store(total, builder.gep(target, [loop.index]), align=8)
        return context.get_dummy_value()

    @numba.extending.type_callable(dot)  # type: ignore[untyped-decorator, unused-ignore]
    def _dot_type(_: Any) -> Any:
        return lambda left, right, size: numba.float64

    @numba.extending.lower_builtin(dot, *[numba.types.Any] * 3)  # type: ignore[untyped-decorator, unused-ignore]
    def _compiled_dot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_blocks(context, builder, signature.args[side], arguments[side]) for side in range(2))
        sums = cgutils.alloca_once_value(builder, _BLOCK([0.0] * LANES))
        with _each_block(builder, arguments[2]) as loop:
            term = builder.fmul(_load(builder, left, loop.index), _load(builder, right, loop.index), flags=_FUSED)
            builder.store(builder.fadd(term, builder.load(sums), flags=_FUSED), sums)
        a, b, c, d = (builder.extract_element(builder.load(sums), cgutils.int32_t(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))
