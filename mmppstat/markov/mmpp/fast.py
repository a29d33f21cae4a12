"""Maximising the likelihood of a plain MMPP, with a kernel that takes the steps.

Whatever the kernel leaves unfinished goes on to the general optimiser.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...aliases import Array
from ...inference.replicates import REFIT_TOLERANCE
from ...kernels.hmm import plain, plain_optimize
from ...kernels.hmm.chain import Intervals
from ...kernels.hmm.chunks import cut_into_chunks
from ...kernels.hmm.engine import Engine
from ...kernels.hmm.plain_optimize import CONVERGED, FAST, LOGLIKE, SLOW, STEPS, take_passes
from ...kernels.hmm.spectral import new_course
from ...kernels.runtime.jit import states
from ...optimize.local import (
    GAIN_TOLERANCE,
    Callback,
    LocalMaximum,
    default_maxiter,
    finish_by_quasi_newton,
    maximize,
    off_boundary,
    open_by_em,
    stop_early,
)
from ...optimize.objective import Objective, Point
from .likelihood import MMPPLikelihood

ACCEPTED = {
    *("k_states", "initial", "min_duration", "forbidden", "fixed"),
    *("window", "time_unit", "streams", "groups", "gaps", "state_names"),
}
"""The arguments of a model that the kernel can honour"""
# A kernel returns after about this many intervals, so that it can be interrupted.
_UNBROKEN = 10_000_000
# From this many intervals on, abandoning runs saves more than their callback costs.
_WORTH_A_CALLBACK = 5000
_RULES = {
    "stationary": plain.STATIONARY,
    "event": plain.EVENT,
    "given": plain.GIVEN,
    "estimated": plain.ESTIMATED,
}


def is_plain(objective: Objective) -> bool:
    """Whether the kernel has all of this likelihood. Anything that is not listed rules it out."""
    if type(objective) is not MMPPLikelihood or objective.k_states == 1:
        return False
    places, runs = objective.chain.initial.places, len(objective.intervals.run_laws)
    if len(places) and (runs > 1 or objective.layout.fixed[places].any()):
        return False
    return objective.in_use <= ACCEPTED


class PlainOptimizer:
    """One thread's buffers."""

    def __init__(self, likelihood: MMPPLikelihood) -> None:
        layout, chain, k = likelihood.layout, likelihood.chain, likelihood.k_states
        self._size, self.token = len(layout) - len(chain.initial.places), states(k)
        self.maxiter, self._log_unit = default_maxiter(layout), np.log(likelihood.mean_rate)
        links = chain.sources, chain.targets, likelihood.segments.observed
        rule, kinds = _RULES[chain.initial.rule], likelihood.data.kind_count
        tables = plain.new_plain(k, kinds, *links, rule, likelihood.mean_rate)
        self._plain, self.chain, spectrum = tables
        self._law = self._plain.initial[0]
        if rule == plain.GIVEN:
            self._law[:] = likelihood.structure.initial
        limits = np.full(k, np.inf)
        for members, limit in layout.free_caps:
            limits[chain.sources[members[0]]] = limit
        is_free = ~layout.fixed[: self._size]
        self._state = plain_optimize.new_ascent(layout.scales[0], is_free, limits)
        self.work = self._plain, spectrum, self._state
        self._room: Array | None = None

    def _begin(self, start: Array, size: int, tol: float, inverse: Array | None = None) -> int:
        self._estimated = len(start) - self._size
        inverse = np.zeros(self._size**2) if inverse is None else inverse
        plain_optimize.begin(self._plain, self._state, start, inverse, size, tol)
        return plain_optimize.advance(*self.work, np.nan)

    def _slow_pass(self, engine: Engine) -> int:
        tables, loglike = self._plain, np.nan
        if np.isfinite(self._state.vector.sum() + self._law.sum()):
            found = engine.series(self.chain) or engine.logspace(self.chain)
            loglike, tables.d_generators[:], tables.d_factors[:], tables.d_initial[:] = found
        return plain_optimize.advance(*self.work, loglike)

    def _vector(self) -> Array:
        return np.concatenate([self._state.vector, self._law[: self._estimated]])

    def steps(self, engine: Engine, events: int, start: Array, tol: float) -> Iterator[Point]:
        """The iterates, with rough log-likelihoods and no scores."""
        status, count = self._begin(start, len(engine.intervals.lengths), tol), 0
        course, progress = engine.course(self.chain), self._state.progress
        while status in (FAST, SLOW):
            tried = self._vector()
            if status == FAST:
                status = take_passes(self.token, *self.work, course, 1, is_rough=True)
            else:
                status = self._slow_pass(engine)
            if progress[STEPS] > count:
                count += 1
                yield Point(tried, progress[LOGLIKE] + events * self._log_unit, tried[:0], None)

    def maximize(
        self, intervals: Intervals, events: int, start: Array, inverse: Array | None = None
    ) -> tuple[LocalMaximum, bool]:
        """Where a run without a callback ended, and whether that is a maximum."""
        size, progress = len(intervals.lengths), self._state.progress
        status = self._begin(start, size, REFIT_TOLERANCE, inverse)
        course = new_course(cut_into_chunks(intervals), self.chain, self._room)
        self._room, passes = course.room, min(1 + _UNBROKEN // size, self.maxiter)
        while status in (FAST, SLOW) and progress[STEPS] < self.maxiter:
            if status == FAST:
                status = plain_optimize.take_passes_unbroken(
                    self.token, *self.work, course, passes, False
                )
            else:
                status = self._slow_pass(Engine(intervals, len(self.token)))
        loglike = progress[LOGLIKE] + events * self._log_unit
        if not np.isfinite(self._state.vector).all():
            loglike = np.nan
        return LocalMaximum(self._vector(), loglike, int(progress[STEPS])), status == CONVERGED


def _engine_of(likelihood: MMPPLikelihood) -> Engine:
    """One in which all runs open alike, as those of a plain model do."""
    intervals = likelihood.intervals
    if not intervals.run_laws.any():
        return likelihood.engine
    return Engine(intervals._replace(run_laws=0 * intervals.run_laws), likelihood.k_states)


def maximize_plain(
    objective: Any,
    start: Array,
    maxiter: int,
    callback: Callback,
    tol: float | None = None,
    is_to_scale: bool = True,
) -> LocalMaximum:
    """Stands in for the general optimiser, which only confirms the maximum.

    Our own starts are to scale. Any other needs the EM steps, which correct that at once.
    """
    if not is_plain(objective):
        return maximize(objective, start, maxiter, callback, tol)
    tol, inside, taken = GAIN_TOLERANCE if tol is None else tol, start, 0
    if not is_to_scale:
        opened, taken = open_by_em(objective, start, maxiter, callback)
        if isinstance(opened, LocalMaximum):
            return opened
        inside = opened.vector
    optimizer, engine, count = PlainOptimizer(objective), _engine_of(objective), taken
    steps = optimizer.steps(engine, objective.events, off_boundary(objective, inside), tol)
    for count, point in enumerate(islice(steps, maxiter - taken), taken + 1):
        if stopped := stop_early(objective, point, count, callback):
            return stopped
        inside = point.vector
    if not count:
        return maximize(objective, start, maxiter, callback, tol)
    point = objective.evaluate(inside)
    return finish_by_quasi_newton(objective, point, count, maxiter, callback, tol)


def maximize_quickly(objective: Any, start: Array, callback: Callback) -> LocalMaximum:
    """An optimiser for the many searches of a bootstrap test."""
    if is_plain(objective) and not objective.data.zero_waits and objective.size < _WORTH_A_CALLBACK:
        start, intervals = off_boundary(objective, start), _engine_of(objective).intervals
        maximum, is_maximum = PlainOptimizer(objective).maximize(intervals, objective.events, start)
        if is_maximum:
            return maximum
        start = maximum.vector if np.isfinite(maximum.loglike) else start
    return maximize_plain(objective, start, default_maxiter(objective.layout), callback)
