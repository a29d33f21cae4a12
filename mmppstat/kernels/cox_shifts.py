"""Metropolis moves of the jump times, which the exact step can only put on its grid."""

import math
from typing import Any

import numpy as np

from .choices import accepts
from .cox_state import SHARED, VISITS, first_event, span_loglike, visit_loglike
from .forms import CONSTANT, CUSTOM, LINEAR
from .jit import helper, keep_small
from .memory import at
from .priors import FIXED, KIND, ROW, log_prior


@helper
def shift_jumps(rng: np.random.Generator, cox: Any) -> None:
    """Each jump in turn, by a step between a tenth of a mean wait and the room that it has."""
    keep_small()
    for visit in range(1, cox.tally[VISITS]):
        before, old, after = cox.starts[visit - 1], cox.starts[visit], cox.starts[visit + 1]
        least = 0.1 / cox.unit
        new = old + rng.standard_normal() * least * ((after - before) / 4 / least) ** rng.random()
        if not before < new < after:
            continue
        was, stop = cox.events[visit], cox.events[visit + 1]
        event = first_event(cox, new, cox.events[visit - 1], stop)
        low, high = min(old, new), max(old, new)
        between = span_loglike(
            cox, visit - 1, low - before, low, high, min(was, event), max(was, event)
        )
        rates = at(cox.values, cox.exits)
        gain = (rates[cox.forms[visit]] - rates[cox.forms[visit - 1]]) * (new - old)
        gain += between if new > old else -between
        gain += span_loglike(cox, visit, 0.0, new, after, event, stop)
        if accepts(rng, gain - span_loglike(cox, visit, 0.0, old, after, was, stop)):
            cox.starts[visit], cox.events[visit] = new, event


@helper
def _path_density(cox: Any, form: int, starts: Any, events: Any) -> float:
    """The part that depends on where the visits of `form` start."""
    keep_small()
    total, visits = 0.0, cox.tally[VISITS]
    for visit in range(visits):
        if cox.forms[visit] == form or (visit + 1 < visits and cox.forms[visit + 1] == form):
            length = starts[visit + 1] - starts[visit]
            total += visit_loglike(cox, visit, starts, events)
            total -= cox.values[cox.exits + cox.forms[visit]] * length
    return total


@helper
def _slid_starts(cox: Any, form: int, step: float, soft: float) -> float:
    """Move the form's starts by `step` into the grid's arrays. Returns the log of the Jacobian.

    A visit before them that is shorter than `soft` shrinks by a factor instead, and so survives.
    """
    keep_small()
    visits, log_jacobian = cox.tally[VISITS], 0.0
    cox.grid[0], cox.grid_events[0] = 0.0, 0
    for visit in range(1, visits + 1):
        start, event = cox.starts[visit], cox.events[visit]
        if visit < visits and cox.forms[visit] == form:
            length = start - cox.starts[visit - 1]
            if visit == 1 or cox.forms[visit - 1] != form:
                slope = -math.expm1(-length / soft)
                place = (length + step) / soft + math.log(slope)
                length = soft * (max(place, 0.0) + math.log1p(math.exp(-abs(place))))
                log_jacobian += math.log(-math.expm1(-length / soft) / slope)
            start = cox.grid[visit - 1] + length
            event = first_event(cox, start, 0, cox.n_events)
        if not start > cox.grid[visit - 1]:
            return -math.inf
        cox.grid[visit], cox.grid_events[visit] = start, event
    return log_jacobian


@helper
def slide_form(rng: np.random.Generator, cox: Any, form: int, tuning: float) -> None:
    """Start all of a form's visits later or earlier, with the intercept that keeps their curves.

    Where the intensity barely jumps, neither can move far while the other stays.
    """
    keep_small()
    kind, place = cox.kinds[form], cox.firsts[form]
    prior, old = at(cox.priors, place * ROW), cox.values[place]
    if kind in (CONSTANT, CUSTOM) or cox.start_kinds[form] != SHARED or prior[KIND] == FIXED:
        return
    soft = math.exp(cox.log_scales[cox.n_forms + form])
    step = soft * rng.standard_normal()
    change = cox.values[place + 1] * step
    new = old + change if kind == LINEAR else old * math.exp(change)
    gain = log_prior(prior, new) - log_prior(prior, old) + (0.0 if kind == LINEAR else change)
    gain += _slid_starts(cox, form, step, soft)
    if gain > -math.inf:
        gain -= _path_density(cox, form, cox.starts, cox.events)
        cox.values[place] = new
        gain += _path_density(cox, form, cox.grid, cox.grid_events)
    accepted = accepts(rng, gain)
    cox.values[place] = new if accepted else old
    for visit in range(cox.tally[VISITS] if accepted else 0):
        cox.starts[visit], cox.events[visit] = cox.grid[visit], cox.grid_events[visit]
    wanted = cox.log_scales[cox.n_forms + form] + tuning * (accepted - 0.4)
    cox.log_scales[cox.n_forms + form] = min(wanted, math.log(cox.span)) if tuning else wanted
