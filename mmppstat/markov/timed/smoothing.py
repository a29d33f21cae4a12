"""State probabilities at any time of a record of events."""

from functools import cached_property

import numpy as np
from scipy.special import log_softmax, softmax

from ...aliases import Array
from ...events.scope import owners
from ...kernels.hmm.chain import make_intervals
from ...kernels.hmm.engine import Engine, Inside, look_inside
from ..smoothing import Mixture, totals_before
from .episodes import TimedStates, chunks
from .likelihood import TimedLikelihood


class Smoother(TimedStates):
    """One pass of the filter and the smoother, from which any time can be reached."""

    def __init__(
        self, likelihood: TimedLikelihood, vector: Array, openings: Array | None = None
    ) -> None:
        super().__init__(likelihood, vector)
        self._chain, self._fold = likelihood.engine_input(vector), likelihood.chain.phases.fold
        self.trace = likelihood.trace(self._chain, openings)

    def loglike(self) -> float:
        return float(self.terms().sum() + self.likelihood.log_scales(self.vector).sum())

    def terms(self) -> Array:
        """Of each interval, without the scale of its event."""
        return self.trace.loglike + self.likelihood.remainders(self.vector)

    def closings(self) -> Array:
        """(subjects, phases) the log probabilities at the end of each window."""
        lasts = self._intervals.run_bounds[1:] - 1
        return log_softmax(self._look(lasts, self._intervals.lengths[lasts]).filtered, axis=1)

    def at_events(self) -> Array:
        """(events, k) given all the data. Tied events share their state."""
        rows = np.flatnonzero(self._timeline.is_event)
        return self.probabilities(rows, self._intervals.lengths[rows])

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        rows, depths = self._timeline.locate(subjects, offsets, before_events=kind == "predicted")
        return self.probabilities(rows, depths, kind == "smoothed"), self._intervals.pieces[rows]

    def openings_at(self, subjects: Array, offsets: Array) -> Array:
        """(times, phases) given the events before each."""
        rows, depths = self._timeline.locate(subjects, offsets, before_events=True)
        return softmax(
            np.vstack(
                [self._look(rows[part], depths[part]).filtered for part in chunks(len(rows))]
            ),
            axis=1,
        )

    @cached_property
    def _earlier(self) -> Array:
        return totals_before(self.trace.loglike, owners(self._intervals.run_bounds))

    def loglikes_until(self, subjects: Array, offsets: Array, kind: str) -> Array:
        """Of the subjects' own pasts, but for terms that no frailty affects."""
        rows, depths = self._timeline.locate(subjects, offsets, before_events=kind == "predicted")
        quiet = [self._look(rows[part], depths[part]).log_quiet for part in chunks(len(rows))]
        return self._earlier[rows] + np.concatenate([[], *quiet])

    def _look(self, rows: Array, offsets: Array) -> Inside:
        return look_inside(self._intervals, self._chain, self.trace, rows, offsets)

    def probabilities(self, rows: Array, offsets: Array, smoothed: bool = True) -> Array:
        out = np.empty((len(rows), self._k))
        for part in chunks(len(rows)):
            inside = self._look(rows[part], offsets[part])
            out[part] = self._fold(
                softmax(inside.filtered + (inside.ahead if smoothed else 0), axis=1)
            )
        return out

    def staying(self, rows: Array) -> Array:
        lengths, pieces = self._intervals.lengths[rows], self._intervals.pieces[rows]
        leaving = (self._chain.switching.sum(axis=2) + self._chain.hazard)[pieces]
        ends = self.trace.filtered[rows], self.trace.ahead[rows]
        weights = sum(logs - logs.max(axis=1, keepdims=True) for logs in ends)
        log_mass = self._look(rows, lengths).log_mass
        return self._fold(np.exp(weights - leaving * lengths[:, None] - log_mass[:, None]))

    def occupancy(self, subject: int, edges: Array) -> tuple[Array, Array, Array]:
        """Pairs of a span between `edges` and a piece, and each one's expected time by state."""
        rows = slice(*self._intervals.run_bounds[subject : subject + 2])
        return self._occupancy(subject, self._timeline.ends[rows], edges)

    def _occupancy(self, subject: int, ends: Array, edges: Array) -> tuple[Array, Array, Array]:
        """The engine gives that exactly, as a derivative, once each pair is a piece of its own."""
        whole, chain, inner = self.likelihood.engine.intervals, self._chain, edges[1:-1]
        rows = slice(*whole.run_bounds[subject : subject + 2])
        at = ends.searchsorted(inner).clip(max=len(ends) - 1)
        cuts = np.append(edges[0], np.insert(ends, at, inner))
        pieces = np.insert(whole.pieces[rows], at, whole.pieces[rows][at])
        keys = inner.searchsorted(cuts[:-1], "right") * len(chain.hazard) + pieces
        pairs, codes = np.unique(keys, return_inverse=True)
        places, pieces = np.divmod(pairs, len(chain.hazard))
        outcomes, law = np.insert(whole.outcomes[rows], at, 0), whole.run_laws[[subject]]
        intervals = make_intervals(np.diff(cuts).clip(0), codes, outcomes, run_laws=law)
        chain = chain._replace(switching=chain.switching[pieces], hazard=chain.hazard[pieces])
        slopes = Engine(intervals, chain.hazard.shape[1]).gradient(chain).generators
        return places, pieces, self._fold(np.diagonal(slopes, axis1=1, axis2=2).clip(0))


class MixedSmoother(Mixture, TimedStates):
    smoother_class = Smoother

    def _subjects(self, rows: Array) -> Array:
        return self._intervals.run_bounds.searchsorted(rows, "right") - 1

    def probabilities(self, rows: Array, offsets: Array) -> Array:
        parts = self.parts(self._subjects(rows))
        return np.sum([w[:, None] * part.probabilities(rows, offsets) for w, part in parts], axis=0)

    def staying(self, rows: Array) -> Array:
        parts = self.parts(self._subjects(rows))
        return np.sum([w[:, None] * part.staying(rows) for w, part in parts], axis=0)
