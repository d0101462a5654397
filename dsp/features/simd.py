"""A type for kernels: eight complex numbers that take each step of a sum together.

The compiler will not vectorise a butterfly's many streams by itself. Values of this type add,
subtract and multiply by a scalar, in whatever vector instructions the processor has. They are
kept in rows of 16 float32: the real parts, and then the imaginary ones.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_ROW = ir.VectorType(ir.FloatType(), 2 * LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    """Numba's name for it."""


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ROW))


def _pick(builder: Any, row: Any, places: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(row, row, order)


def _parts_times(builder: Any, row: Any, real: Any, imaginary: Any) -> Any:
    factors = ir.Constant(_ROW, None)
    for place, factor in enumerate((real, imaginary)):
        factors = builder.insert_element(factors, factor, _INDEX(place))
    return builder.fmul(row, _pick(builder, factors, [0] * LANES + [1] * LANES), flags=_FUSED)


def _times_complex(builder: Any, row: Any, factor: Any) -> Any:
    real, imaginary = (builder.extract_value(factor, part) for part in (0, 1))
    swapped = _pick(builder, row, [*range(LANES, 2 * LANES), *range(LANES)])
    signed = builder.fmul(swapped, ir.Constant(_ROW, [-1.0] * LANES + [1.0] * LANES))
    turned = _parts_times(builder, signed, imaginary, imaginary)
    return builder.fadd(_parts_times(builder, row, real, real), turned, flags=_FUSED)


def _define(operation: Any, other: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Give `lanes OPERATION other` a meaning."""
    fits = (_LANES, other)
    type_callable(operation)(lambda _: lambda one, two: _LANES if (one, two) == fits else None)
    lower = lower_builtin(operation, _Lanes, _Lanes if other is _LANES else other)
    lower(lambda context, builder, signature, values: build(builder, *values))


_define(operator.add, _LANES, lambda builder, one, two: builder.fadd(one, two, flags=_FUSED))
_define(operator.sub, _LANES, lambda builder, one, two: builder.fsub(one, two, flags=_FUSED))
_define(operator.mul, types.float32, lambda builder, row, by: _parts_times(builder, row, by, by))
_define(operator.mul, types.complex64, _times_complex)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any = _ROW) -> Any:
    first = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(first, kind.as_pointer()), [values[1]])


def _load(_: Any, rows: Any, index: Any) -> Any:
    """A row of a contiguous array. No index here is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(rows, types.intp), generate


def _store(_: Any, rows: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(rows, types.intp, _LANES), generate


def _gather(_: Any, numbers: Any, index: Any, stride: Any) -> Any:
    """Eight complex numbers, `stride` apart, from an array in which their parts alternate."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, ir.IntType(64))
        pairs = ir.Constant(ir.VectorType(ir.IntType(64), LANES), None)
        for lane in range(LANES):
            pairs = builder.insert_element(pairs, builder.load(address, align=4), _INDEX(lane))
            address = builder.gep(address, [values[2]])
        order = [*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)]
        return _pick(builder, builder.bitcast(pairs, _ROW), order)

    return _LANES(numbers, types.intp, types.intp), generate


def _scale_parts(_: Any, lanes: Any, real: Any, imaginary: Any) -> Any:
    """The real parts times one factor, and the imaginary parts times another."""
    signature = _LANES(_LANES, types.float32, types.float32)
    return signature, lambda context, builder, _, values: _parts_times(builder, *values)


def _square_parts(_: Any, lanes: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, _, values: builder.fmul(values[0], values[0])


load, store, gather = intrinsic(_load), intrinsic(_store), intrinsic(_gather)
scale_parts, square_parts = intrinsic(_scale_parts), intrinsic(_square_parts)
