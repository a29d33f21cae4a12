"""The forms of a switching Cox process: intensities as functions of a visit's age.

`model` has `kinds`, `firsts` and `pointers` by form. A form's parameters start at its first place
in `values`, but the first of them always arrives as `level`, since it may vary by visit.
"""

import math
from typing import Any, NamedTuple

from numba.core import types
from numba.extending import intrinsic

from .jit import Array, helper, keep_small, kernel
from .memory import Buffer, as_buffers, at
from .vector_exp import exp_in_place

CONSTANT, LINEAR, EXPONENTIAL, FLOORED, CUSTOM = range(5)
RATE, INTEGRAL, LOWEST = range(3)
SIGNATURE = types.float64(types.float64, types.float64, types.CPointer(types.float64))
"""Of a user's three functions: the age, the level, and the form's parameters"""

_LARGEST_POWER = 600.0
_SMALL, _LARGE = 1e-100, 1e100


class Forms(NamedTuple):
    kinds: Array
    firsts: Array
    pointers: Array
    """(forms, 3) the addresses of a user's functions"""


@intrinsic
def _call(typing_context: Any, address: Any, age: Any, level: Any, params: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from llvmlite import ir

        double = context.get_value_type(types.float64)
        function = ir.FunctionType(double, [double, double, double.as_pointer()]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], function), arguments[1:])

    return types.float64(types.int64, *SIGNATURE.args), generate


@helper
def _grown(level: float, power: float) -> float:
    return level * math.exp(min(power, _LARGEST_POWER))


@helper
def _exponential_area(start: float, slope: float, length: float) -> float:
    power = min(slope * length, _LARGEST_POWER)
    return start * length * (math.expm1(power) / power if power != 0 else 1.0)


@helper
def measure(model: Any, values: Buffer, form: int, level: float, age: float, what: int) -> float:
    """The `RATE` at an age, or its `INTEGRAL` or `LOWEST` value until then."""
    keep_small()
    kind, params = model.kinds[form], at(values, model.firsts[form])
    if kind == CUSTOM:
        return _call(model.pointers[3 * form + what], age, level, params)
    slope, floor = 0.0 if kind == CONSTANT else params[1], params[2] if kind == FLOORED else 0.0
    if kind <= LINEAR:
        rate, area = level + slope * age, (level + slope * age / 2) * age
    else:
        rate, area = _grown(level, slope * age), _exponential_area(level, slope, age)
    if what == INTEGRAL:
        return area + floor * age
    return floor + (rate if what == RATE else min(rate, level))


@kernel
def measure_all(
    forms: Forms,
    values: Array,
    rows: Array,
    chosen: Array,
    levels: Array,
    ages: Array,
    what: int,
    out: Array,
) -> None:
    """For visits with the parameters in `rows` of `values`, and the `chosen` forms."""
    model = as_buffers(forms)
    for i in range(len(out)):
        own = at(values, rows[i] * values.shape[1])
        out[i] = measure(model, own, chosen[i], levels[i], ages[i], what)


@helper
def prepare(cox: Any, form: int, begin: float, first: int, stop: int) -> None:
    """What all visits of a form share in a stretch that has the events from `first` to `stop`."""
    kind, basis, times = cox.kinds[form], cox.basis, at(cox.times, first)
    if kind in (LINEAR, CUSTOM):
        for e in range(stop - first):
            basis[e] = times[e] - begin
    elif kind != CONSTANT:
        slope = cox.values[cox.firsts[form] + 1]
        for e in range(stop - first):
            basis[e] = min(slope * (times[e] - begin), _LARGEST_POWER)
        exp_in_place(basis, stop - first)


@helper
def _log_product(offset: float, factor: float, basis: Buffer, count: int) -> float:
    """The sum of log(offset + factor * basis), with one logarithm for many terms."""
    total, product, whole = 0.0, 1.0, count - count % 4
    for e in range(0, whole, 4):
        left = (offset + factor * basis[e]) * (offset + factor * basis[e + 1])
        product *= left * ((offset + factor * basis[e + 2]) * (offset + factor * basis[e + 3]))
        if not _SMALL < product < _LARGE:
            total, product = total + math.log(product), 1.0
    for e in range(whole, count):
        product *= offset + factor * basis[e]
    return total + math.log(product)


@helper
def stretch_loglike(
    cox: Any, form: int, level: float, age: float, length: float, count: int
) -> float:
    """Of a prepared stretch that opens at a visit's `age`, with intensities in the mean rate.

    It is -inf if the intensity goes negative.
    """
    kind, params, per = cox.kinds[form], at(cox.values, cox.firsts[form]), 1 / cox.unit
    if kind == CONSTANT:
        return (count * math.log(level * per) if count else 0.0) - level * length
    if kind == LINEAR:
        offset, factor = level + params[1] * age, params[1]
        lowest, area = (
            min(offset, offset + factor * length),
            (offset + factor * length / 2) * length,
        )
    elif kind == CUSTOM:
        lowest = measure(cox, cox.values, form, level, age + length, LOWEST)
        area = measure(cox, cox.values, form, level, age + length, INTEGRAL)
        area -= measure(cox, cox.values, form, level, age, INTEGRAL)
        offset, factor = 0.0, 1.0
    else:
        offset, factor = params[2] if kind == FLOORED else 0.0, _grown(level, params[1] * age)
        area = offset * length + _exponential_area(factor, params[1], length)
        lowest = offset if offset >= 0 else offset + min(factor, _grown(factor, params[1] * length))
    if not (lowest >= 0 and area < math.inf):
        return -math.inf
    rates = cox.basis
    if kind == CUSTOM:
        rates = cox.rates
        for e in range(count):
            rates[e] = max(_call(cox.pointers[3 * form], age + cox.basis[e], level, params), 0.0)
    found = _log_product(offset * per, factor * per, rates, count) - area
    return found if found < math.inf else -math.inf
