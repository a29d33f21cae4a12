"""Climbs and refits of a plain MMPP that stay inside one kernel.

Whatever the kernel leaves in doubt goes on to the general climb.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ...kernels import plain, plain_climb
from ...kernels.chain import Intervals, make_intervals
from ...kernels.jit import Array, states
from ...kernels.simulate import Moves
from ..charts import ClimbChart
from ..climb import Summit, Watcher, climb_fully, default_maxiter, off_boundary
from ..objective import Objective
from ..quasi_newton import em_metric, position_at, position_of
from ..replicates import REFIT_TOLERANCE, Failure, Refitter, refit
from .mmpp import MMPPLikelihood
from .simulation import Simulator

# Beyond this the general climb is as quick, and it can be interrupted.
_MOST_INTERVALS = 30_000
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
    return not (objective.terms or layout.links) and objective.size <= _MOST_INTERVALS


class _Kernel:
    """One thread's buffers."""

    def __init__(self, likelihood: MMPPLikelihood) -> None:
        layout, k = likelihood.layout, likelihood.k_states
        self._size, self._token = len(layout) - len(likelihood.initial.places), states(k)
        self._passes, self._log_unit = default_maxiter(layout), np.log(likelihood.mean_rate)
        chain = likelihood.sources, likelihood.targets, likelihood.segments.observed
        rule, kinds = _RULES[likelihood.initial.rule], likelihood.data.kind_count
        self._work = plain.new_work(k, kinds, *chain, rule, likelihood.mean_rate)
        if rule == plain.GIVEN:
            self._work.plain.initial[0] = likelihood.structure.initial
        limits = np.full(k, np.inf)
        for members, limit in layout.free_caps:
            limits[likelihood.sources[members[0]]] = limit
        self._ascent = plain_climb.new_ascent(layout.scales[0], ~layout.fixed[: self._size], limits)
        self._alphas = np.empty((0, k))

    def climb(
        self, intervals: Intervals, events: int, start: Array, inverse: Any = 0.0
    ) -> tuple[Summit, bool]:
        """Where the climb ended, and whether that is a maximum."""
        count, law, ascent = len(intervals.lengths), self._work.plain.initial[0], self._ascent
        if count > len(self._alphas):
            self._alphas = np.empty((2 * count, len(law)))
        ascent.vector[:], ascent.inverse[:] = start[: self._size], inverse
        estimated = len(start) - self._size
        law[:estimated] = start[self._size :]
        loglike, steps, is_top = plain_climb.climb(
            self._token, self._work, ascent, intervals, self._alphas, self._passes, REFIT_TOLERANCE
        )
        vector = np.concatenate([ascent.vector, law[:estimated]])
        return Summit(vector, loglike + events * self._log_unit, steps), is_top


def climb_quickly(objective: Any, start: Array, watch: Watcher) -> Summit:
    """A climber for the many searches of a bootstrap test."""
    if is_plain(objective) and not objective.data.zero_waits:
        start = off_boundary(objective, start)
        intervals = objective.intervals._replace(run_laws=0 * objective.intervals.run_laws)
        summit, is_top = _Kernel(objective).climb(intervals, objective.events, start)
        if is_top:
            return summit
        start = summit.vector if np.isfinite(summit.loglike) else start
    return climb_fully(objective, start, watch)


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
