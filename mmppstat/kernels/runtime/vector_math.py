"""An exponential and a logarithm that the compiler can vectorise, unlike calls to libm."""

import math
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .jit import helper, inlined
from .lanes import WIDTH, Lanes, as_lanes, in_every_lane, octaves, rough_inverse, where_below
from .memory import Buffer

_LOWEST = -600.0
_LOG2_E = 1 / math.log(2)
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves its biased exponent in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_TAYLOR = tuple(1 / math.factorial(order) for order in range(13, -1, -1))
_ARCTANH = tuple(2 / order for order in range(21, 0, -2))


@intrinsic
def _low_bits_as_exponent(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(64)
        if value != types.float64:
            integer = ir.VectorType(integer, WIDTH)
        bits = builder.shl(builder.bitcast(arguments[0], integer), integer(52))
        return builder.bitcast(bits, arguments[0].type)

    return value(value), generate


@inlined
def _exp(x: Any) -> Any:
    """Of a double or of lanes."""
    shifted = x * _LOG2_E + _ROUNDER
    whole = shifted - _ROUNDER
    rest = (x - whole * _LN2_HIGH) - whole * _LN2_LOW
    total = rest * _TAYLOR[0] + _TAYLOR[1]
    for order in range(2, len(_TAYLOR)):
        total = total * rest + _TAYLOR[order]
    return total * _low_bits_as_exponent(shifted)


@helper
def exp_in_place(values: Buffer, count: int) -> None:
    """Exponentiate the first `count` values, none above 700. Results stop at exp(-600)."""
    for part in range(count // WIDTH):
        as_lanes(values)[part] = exp_of_lanes(as_lanes(values)[part])
    for i in range(count - count % WIDTH, count):
        values[i] = _exp(max(values[i], _LOWEST))


@inlined
def exp_of_lanes(values: Lanes) -> Lanes:
    """Within the same limits."""
    lowest = in_every_lane(_LOWEST)
    return _exp(where_below(values, lowest, lowest, values))


@inlined
def log_of_lanes(values: Lanes) -> Lanes:
    """Of positive, finite values."""
    raised = values * math.sqrt(2)
    rest = values * rough_inverse(raised)
    ratio = (rest - 1.0) / (rest + 1.0)
    square = ratio * ratio
    total = square * _ARCTANH[0] + _ARCTANH[1]
    for order in range(2, len(_ARCTANH)):
        total = total * square + _ARCTANH[order]
    return octaves(raised) * math.log(2) + total * ratio
