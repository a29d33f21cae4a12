"""Sixteen doubles that kernels treat as one number, so that every operation is a vector one.

The compiler cannot vectorise a recursion, but it can run many side by side. Each operation
becomes two or more instructions, which hide one another's latency. Lanes add, subtract,
multiply and divide, also with a float.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .memory import Buffer, stack_allocator

WIDTH = 16
Lanes: TypeAlias = Any

_DOUBLES, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA, _BIAS = 52, 1023


class _LaneType(types.Type):
    """Lanes, or a buffer of them. numba's own pointers would assume that it is aligned."""


_LANES, _BUFFER = _LaneType("lanes"), _LaneType("lanes*")


@register_model(_LaneType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _DOUBLES.as_pointer())


def _define(function: Any, emit: Callable[..., Any], result: Any, *cases: tuple[Any, ...]) -> None:
    """Let kernels call `function` on each case of argument types. `emit` writes the code."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            kinds = tuple(types.intp if isinstance(kind, types.Integer) else kind for kind in given)
            return result(*kinds) if kinds in cases else None

    for case in cases:
        lower_builtin(function, *case)(lambda _, builder, __, values: emit(builder, *values))


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_arithmetic(function: Any, name: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        operate = getattr(builder, name)
        return operate(_widened(builder, a), _widened(builder, b), flags=["contract"])

    _define(function, emit, _LANES, (_LANES, _LANES), (_LANES, types.float64))


def _load(builder: Any, buffer: Any, index: Any) -> Any:
    return builder.load(builder.gep(buffer, [index]), align=8)


def _store(builder: Any, buffer: Any, index: Any, value: Any) -> None:
    builder.store(_widened(builder, value), builder.gep(buffer, [index]), align=8)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.iadd, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
_define(operator.getitem, _load, _LANES, (_BUFFER, types.intp))
_define(
    operator.setitem,
    _store,
    types.none,
    *((_BUFFER, types.intp, value) for value in (_LANES, types.float64)),
)

new_lane_vector = stack_allocator(1, _LANES, _BUFFER)
new_lane_matrix = stack_allocator(2, _LANES, _BUFFER)
new_padded_matrix = stack_allocator(2, types.float64, types.CPointer(types.float64), WIDTH)
"""Of doubles, which can also be read as whole lanes."""


def _biased_exponent(builder: Any, value: Any) -> Any:
    return builder.and_(builder.bitcast(value, _INTEGERS), _INTEGERS(2047 << _MANTISSA))


def _as_lanes(typing_context: Any, buffer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _DOUBLES.as_pointer())

    return _BUFFER(types.CPointer(types.float64)), generate


def _from_singles(typing_context: Any, buffer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        singles = builder.bitcast(arguments[0], ir.VectorType(ir.FloatType(), WIDTH).as_pointer())
        return builder.fpext(builder.load(singles, align=4), _DOUBLES)

    return _LANES(types.CPointer(types.float32)), generate


def _in_every_lane(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widened(builder, arguments[0])

    return _LANES(types.float64), generate


def _across(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, half = arguments[0], WIDTH
        while half := half // 2:
            places = ir.VectorType(ir.IntType(32), half)
            parts = (places(list(range(first, first + half))) for first in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, part) for part in parts))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_LANES), generate


def _where_below(typing_context: Any, value: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


def _rough_inverse(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.sub(_INTEGERS(2 * _BIAS << _MANTISSA), _biased_exponent(builder, *arguments))
        return builder.bitcast(bits, _DOUBLES)

    return _LANES(_LANES), generate


def _octaves(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = builder.lshr(_biased_exponent(builder, *arguments), _INTEGERS(_MANTISSA))
        # Older hardware cannot convert integers in lanes, so they go into the low bits of 2^52.
        shifted = builder.or_(whole, _INTEGERS((_BIAS + _MANTISSA) << _MANTISSA))
        return builder.fsub(builder.bitcast(shifted, _DOUBLES), _DOUBLES(2.0**_MANTISSA + _BIAS))

    return _LANES(_LANES), generate


def _multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"llvm.fmuladd.{f'v{WIDTH}' if kind == _DOUBLES else ''}f64"
        shape = ir.FunctionType(kind, [kind] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    kind = _LANES if c == _LANES else types.float64
    return kind(kind, kind, kind), generate


multiply_add: Callable[[Any, Any, Any], Any] = intrinsic(_multiply_add)
"""a * b + c, of lanes or doubles. In a plain sum of two products the compiler may fuse either, and
a cached kernel would then round differently from a fresh one."""
as_lanes: Callable[[Buffer], Buffer] = intrinsic(_as_lanes)
"""A buffer of doubles, read as lanes."""
from_singles: Callable[[Buffer], Lanes] = intrinsic(_from_singles)
"""The first values of a buffer in single precision."""
in_every_lane: Callable[[float], Lanes] = intrinsic(_in_every_lane)
across: Callable[[Lanes], float] = intrinsic(_across)
"""The sum of the lanes."""
where_below: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_where_below)
"""In each lane: `below if value < limit else otherwise`."""
rough_inverse: Callable[[Lanes], Lanes] = intrinsic(_rough_inverse)
"""The power of two that brings a positive value into [1, 2), without a division."""
octaves: Callable[[Lanes], Lanes] = intrinsic(_octaves)
"""The base-2 logarithm of a positive value, rounded down."""
