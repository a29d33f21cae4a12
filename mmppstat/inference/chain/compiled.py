"""Climbs and refits of a plain MMPP, whose steps a kernel takes.

Whatever the kernel leaves in doubt goes on to the general climb.
"""

import threading
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ...kernels import plain, plain_climb
from ...kernels.chain import Intervals, make_intervals
from ...kernels.engine import Engine
from ...kernels.jit import Array, states
from ...kernels.plain_climb import FAST, HEIGHT, ROUNDING, SLOW, STEPS, TOLERANCE, TOP
from ...kernels.simulate import Moves
from ...kernels.spectral import new_course
from ..charts import ClimbChart
from ..climb import (
    GAIN_TOLERANCE,
    Summit,
    Watcher,
    climb,
    default_maxiter,
    finish_climb,
    off_boundary,
    stop_early,
)
from ..objective import Objective, Point
from ..quasi_newton import em_metric, position_at, position_of
from ..replicates import REFIT_TOLERANCE, Failure, Refitter, refit
from .mmpp import MMPPLikelihood
from .simulation import Simulator

# A kernel returns after about this many intervals, so that it can be interrupted.
_UNBROKEN = 10_000_000
# From this many intervals on, abandoning climbs saves more than watching them costs.
_WATCHED = 5000
_RULES = {
    "stationary": plain.STATIONARY,
    "event": plain.EVENT,
    "given": plain.GIVEN,
    "estimated": plain.ESTIMATED,
}
# Replicates are taken to keep between these shares of the complete information.
_LEAST_KEPT, _MOST_KEPT = 0.02, 1.5


def is_plain(objective: Objective) -> bool:
    if not isinstance(objective, MMPPLikelihood) or objective.k_states == 1:
        return False
    layout, places = objective.layout, objective.initial.places
    if len(places) and (len(objective.intervals.run_laws) > 1 or layout.fixed[places].any()):
        return False
    return not (objective.terms or layout.links)


class _Kernel:
    """One thread's buffers."""

    def __init__(self, likelihood: MMPPLikelihood) -> None:
        layout, k = likelihood.layout, likelihood.k_states
        self._size, self._token = len(layout) - len(likelihood.initial.places), states(k)
        self._maxiter, self._log_unit = default_maxiter(layout), np.log(likelihood.mean_rate)
        links = likelihood.sources, likelihood.targets, likelihood.segments.observed
        rule, kinds = _RULES[likelihood.initial.rule], likelihood.data.kind_count
        tables = plain.new_plain(k, kinds, *links, rule, likelihood.mean_rate)
        self._plain, self._chain, spectrum = tables
        self._law = self._plain.initial[0]
        if rule == plain.GIVEN:
            self._law[:] = likelihood.structure.initial
        limits = np.full(k, np.inf)
        for members, limit in layout.free_caps:
            limits[likelihood.sources[members[0]]] = limit
        self._ascent = plain_climb.new_ascent(layout.scales[0], ~layout.fixed[: self._size], limits)
        self._work = self._plain, spectrum, self._ascent
        self._room: Array | None = None

    def _begin(self, start: Array, intervals: int, tol: float, inverse: Any = 0.0) -> int:
        ascent, self._estimated = self._ascent, len(start) - self._size
        ascent.vector[:], ascent.inverse[:], ascent.progress[:] = start[: self._size], inverse, 0
        ascent.progress[ROUNDING], ascent.progress[TOLERANCE] = 1e-13 * intervals + 1e-12, tol
        self._law[: self._estimated] = start[self._size :]
        return plain_climb.advance(*self._work, np.nan)

    def _slow_pass(self, engine: Engine) -> int:
        tables, loglike = self._plain, np.nan
        if np.isfinite(self._ascent.vector.sum() + self._law.sum()):
            found = engine.series(self._chain) or engine.logspace(self._chain)
            loglike, tables.d_generators[:], tables.d_factors[:], tables.d_initial[:] = found
        return plain_climb.advance(*self._work, loglike)

    def _vector(self) -> Array:
        return np.concatenate([self._ascent.vector, self._law[: self._estimated]])

    def steps(self, engine: Engine, events: int, start: Array, tol: float) -> Iterator[Point]:
        """The iterates, without their scores."""
        status, count = self._begin(start, len(engine.intervals.lengths), tol), 0
        course, progress = engine.course(self._chain), self._ascent.progress
        while status in (FAST, SLOW):
            tried = self._vector()
            if status == FAST:
                status = plain_climb.take_passes(self._token, *self._work, course, 1)
            else:
                status = self._slow_pass(engine)
            if progress[STEPS] > count:
                count += 1
                yield Point(tried, progress[HEIGHT] + events * self._log_unit, tried[:0], None)

    def climb(
        self, intervals: Intervals, events: int, start: Array, inverse: Any = 0.0
    ) -> tuple[Summit, bool]:
        """Where an unwatched climb ended, and whether that is a maximum."""
        size, progress = len(intervals.lengths), self._ascent.progress
        status = self._begin(start, size, REFIT_TOLERANCE, inverse)
        course = new_course(intervals, self._chain, self._room)
        self._room, passes = course.room, min(1 + _UNBROKEN // size, self._maxiter)
        while status in (FAST, SLOW) and progress[STEPS] < self._maxiter:
            if status == FAST:
                status = plain_climb.take_passes_unbroken(self._token, *self._work, course, passes)
            else:
                status = self._slow_pass(Engine(intervals, len(self._token)))
        loglike = progress[HEIGHT] + events * self._log_unit
        if not np.isfinite(self._ascent.vector).all():
            loglike = np.nan
        return Summit(self._vector(), loglike, int(progress[STEPS])), status == TOP


def _engine_of(likelihood: MMPPLikelihood) -> Engine:
    """One in which all runs open alike, as those of a plain model do."""
    intervals = likelihood.intervals
    if not intervals.run_laws.any():
        return likelihood.engine
    return Engine(intervals._replace(run_laws=0 * intervals.run_laws), likelihood.k_states)


def climb_plainly(
    objective: Any, start: Array, maxiter: int, watch: Watcher, tol: float | None = None
) -> Summit:
    """Stands in for the general climb, which only confirms the top."""
    if not is_plain(objective):
        return climb(objective, start, maxiter, watch, tol)
    tol, count = GAIN_TOLERANCE if tol is None else tol, 0
    inside = off_boundary(objective, start)
    steps = _Kernel(objective).steps(_engine_of(objective), objective.events, inside, tol)
    for count, point in enumerate(islice(steps, maxiter), 1):
        if stopped := stop_early(objective, point, count, watch):
            return stopped
    if not count:
        return climb(objective, start, maxiter, watch, tol)
    return finish_climb(objective, objective.evaluate(point.vector), count, maxiter, watch, tol)


def climb_quickly(objective: Any, start: Array, watch: Watcher) -> Summit:
    """A climber for the many searches of a bootstrap test."""
    if is_plain(objective) and not objective.data.zero_waits and objective.size < _WATCHED:
        start, intervals = off_boundary(objective, start), _engine_of(objective).intervals
        summit, is_top = _Kernel(objective).climb(intervals, objective.events, start)
        if is_top:
            return summit
        start = summit.vector if np.isfinite(summit.loglike) else start
    return climb_plainly(objective, start, default_maxiter(objective.layout), watch)


class PlainRefitter(Refitter):
    """`objective_of` gives the general likelihood of some simulated moves."""

    is_compiled = True

    def __init__(
        self,
        likelihood: MMPPLikelihood,
        vector: Array,
        simulator: Simulator,
        objective_of: Callable[[Moves, np.random.Generator], Objective],
    ) -> None:
        self.vector, self.size = vector, simulator.batch
        self._likelihood, self._simulator, self._objective_of = likelihood, simulator, objective_of
        self._start = off_boundary(likelihood, vector)
        self._inverse = _inverse_curvature(likelihood, self._start)
        segments = simulator.segments
        seen = segments.observed[segments.pieces]
        self._segments = make_intervals(segments.ends, segments.pieces, seen, segments.bounds)
        self._starts, self._kernels = segments.starts.copy(), dict[int, _Kernel]()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernels": {}}

    def __call__(self, rng: np.random.Generator) -> Summit | Failure:
        likelihood, segments, thread = self._likelihood, self._segments, threading.get_ident()
        if thread not in self._kernels:
            self._kernels[thread] = _Kernel(likelihood)
        moves = self._simulator.moves(rng)
        room = len(moves.times) + len(self._starts)
        runs = segments.run_bounds.copy(), segments.run_laws
        out = Intervals(np.empty(room), np.empty(room, np.uint32), np.empty(room, np.uint32), *runs)
        count = plain.cut_at_events(
            moves, likelihood.k_states, segments, self._starts, likelihood.data.kind_count, out
        )
        intervals = Intervals(out.lengths[:count], out.pieces[:count], out.outcomes[:count], *runs)
        events = count - len(self._starts)
        summit, is_top = self._kernels[thread].climb(intervals, events, self._start, self._inverse)
        if is_top:
            return summit
        start = summit.vector if np.isfinite(summit.loglike) else self.vector
        return self.checked(refit(self._objective_of(moves, rng), start))


def _inverse_curvature(likelihood: MMPPLikelihood, vector: Array, step: float = 1e-4) -> Any:
    """The data's own curvature, which saves each replicate from learning it."""
    chart, size = ClimbChart(likelihood.layout), len(vector) - len(likelihood.initial.places)
    here = position_of(chart, likelihood.evaluate(vector))
    moved = [
        position_at(likelihood, chart, here.coordinates + h) for h in step * np.eye(len(vector))
    ]
    curvature = np.array([here.gradient - there.gradient for there in moved])[:size, :size] / step
    if not np.isfinite(curvature).all():
        return 0.0
    kept, axes = eigh((curvature + curvature.T) / 2, em_metric(likelihood, here)[:size, :size])
    return axes / kept.clip(_LEAST_KEPT, _MOST_KEPT) @ axes.T
