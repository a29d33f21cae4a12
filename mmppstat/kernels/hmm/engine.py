"""The hidden-chain engine. It takes the fastest route whose error bound holds."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, states
from . import series, spectral
from .chain import Chain, Gradient, Intervals, Trace, make_intervals, rows_indexed
from .chunks import Chunks, cut_into_chunks
from .eigen import decompose
from .ladder import new_ladder
from .logspace import LogSweep


class Engine:
    """Likelihoods, derivatives and smoothing on one set of intervals.

    It reuses a buffer from call to call, so each thread needs its own.
    """

    def __init__(self, intervals: Intervals, k_states: int) -> None:
        self.intervals, self._token = intervals, states(k_states)
        self._rows = rows_indexed(intervals)
        self._courses: dict[int, spectral.Course] = {}

    def course(self, chain: Chain) -> spectral.Course:
        self._check(chain)
        if chain.factors.ndim not in self._courses:
            self._courses[chain.factors.ndim] = spectral.new_course(self._chunks, chain)
        return self._courses[chain.factors.ndim]

    def gradient(self, chain: Chain) -> Gradient:
        """The log-likelihood and its derivatives, which mean nothing if it is -inf."""
        return self.spectral(chain) or self.without_spectral(chain)

    def by_run(self, chain: Chain, may_hurry: bool = True) -> tuple[Gradient, Array]:
        """The gradient, and each run's log-likelihood. `may_hurry` allows the fast route."""
        if may_hurry and (found := self.spectral(chain)):
            return found, np.add.reduceat(self.course(chain).joints[:, 0, 0], self._opening_chunks)
        terms = np.empty(len(self._alphas))
        if len(self._token) == 1:
            found, terms = self._one_state(chain), self.trace(chain).loglike
        elif not (found := self._series(chain, np.empty_like(self._alphas), terms)):
            with np.errstate(divide="ignore", invalid="ignore"):
                sweep = LogSweep(self.intervals, chain)
                found, terms = sweep.gradient(), sweep.trace.loglike
        return found, np.add.reduceat(terms, self.intervals.run_bounds[:-1])

    def without_spectral(self, chain: Chain) -> Gradient:
        if len(self._token) == 1:
            return self._one_state(chain)
        return self.series(chain) or self.logspace(chain)

    def spectral(self, chain: Chain, emissions: Array | None = None) -> Gradient | None:
        """The gradient by the fast route, or None if that is not accurate here.

        `emissions` are for `EmissionEngine`.
        """
        self._check(chain)
        spectrum = decompose(chain) if len(self._token) > 1 else None
        if spectrum is None:
            return None
        derivatives = np.zeros(chain.factors.shape), np.zeros(chain.initial.shape)
        tables = chain.factors, chain.initial, *derivatives, emissions
        loglike, error = spectral.sweep(self._token, spectrum, self.course(chain), *tables)
        if not error < spectral.LOGLIKE_ERROR * len(self.intervals.lengths):
            return None
        return Gradient(loglike, spectrum.d_generators, *derivatives)

    def series(self, chain: Chain) -> Gradient | None:
        """The gradient by the sure route, or None if underflow may have spoiled it."""
        return self._series(chain, self._alphas[:0], np.empty(0))

    def logspace(self, chain: Chain) -> Gradient:
        with np.errstate(divide="ignore", invalid="ignore"):
            return LogSweep(self.intervals, chain).gradient()

    def trace(self, chain: Chain) -> Trace:
        """The filter and the smoother at every interval."""
        aheads, terms = np.empty_like(self._alphas), np.empty(len(self._alphas))
        with np.errstate(divide="ignore", invalid="ignore"):
            if len(self._token) == 1:
                lengths, pieces, outcomes, *_ = self.intervals
                terms = chain.logs()[0].ravel()[outcomes] - chain.hazard[pieces, 0] * lengths
                return Trace(np.zeros_like(aheads), np.zeros_like(aheads), terms)
            # The error bound vouches for the smoother. The filter is safe too if the chain
            # can come back to every state.
            if _communicates(chain) and self._series(chain, aheads, terms):
                return Trace(np.log(self._alphas), np.log(aheads, out=aheads), terms)
            return LogSweep(self.intervals, chain).trace

    def _check(self, chain: Chain) -> None:
        """Kernels index without checking, so a table that is too small could crash the process."""
        k, (pieces, outcomes, laws) = len(self._token), self._rows
        if not (
            chain.switching.shape == (len(chain.hazard), k, k)
            and chain.hazard.shape[1:] == chain.initial.shape[1:] == (k,)
            and chain.factors.shape[1:] in ((k,), (k, k))
            and len(chain.hazard) >= pieces
            and len(chain.factors) >= outcomes
            and len(chain.initial) >= laws
        ):
            raise ValueError(
                f"The intervals need {pieces} pieces, {outcomes} outcomes and {laws} laws of {k} "
                f"states, but the tables have the shapes {[table.shape for table in chain[:4]]}."
            )

    @cached_property
    def _chunks(self) -> Chunks:
        return cut_into_chunks(self.intervals)

    @cached_property
    def _opening_chunks(self) -> Array:
        return np.flatnonzero(self._chunks.laws[:-1] >= 0)

    @cached_property
    def _alphas(self) -> Array:
        return np.empty((len(self.intervals.lengths), len(self._token)))

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        lengths, pieces, outcomes, *_ = self.intervals
        return np.bincount(pieces, lengths), np.bincount(outcomes)

    def _one_state(self, chain: Chain) -> Gradient:
        durations, counts = np.zeros(len(chain.hazard)), np.zeros(len(chain.factors))
        for table, totals in zip((durations, counts), self._totals, strict=True):
            table[: len(totals)] = totals
        used, d_factors = counts > 0, np.zeros(chain.factors.shape)
        with np.errstate(divide="ignore"):
            loglike = counts[used] @ chain.logs()[0].ravel()[used] - durations @ chain.hazard[:, 0]
            d_factors.ravel()[used] = counts[used] / chain.factors.ravel()[used]
        return Gradient(float(loglike), durations[:, None, None], d_factors, chain.initial * 0)

    def _series(self, chain: Chain, aheads: Array, terms: Array) -> Gradient | None:
        self._check(chain)
        ladder, tables = new_ladder(chain), (chain.factors, chain.initial)
        derivatives = np.zeros(chain.factors.shape), np.zeros(chain.initial.shape)
        loglike, sensitivity = series.sweep(
            self._token, ladder, self.intervals, *tables, self._alphas, aheads, terms, *derivatives
        )
        if not (math.isfinite(loglike) and sensitivity < series.MOST_SENSITIVITY):
            return None
        return Gradient(loglike, ladder.d_generators, *derivatives)


def _communicates(chain: Chain) -> bool:
    linked = (chain.switching > 0).all(axis=0) | np.eye(chain.hazard.shape[1], dtype=bool)
    if chain.factors.ndim == 3:
        linked |= (chain.factors > 0).any(axis=0)
    return bool(np.linalg.matrix_power(linked, len(linked)).all())


class Inside(NamedTuple):
    """The two log vectors of a trace, at points inside intervals."""

    filtered: Array
    ahead: Array
    log_mass: Array
    """log(filtered @ expm(A length) @ ahead) for the whole interval, each scaled to a peak of 1"""
    log_quiet: Array
    """The log of the chance that nothing is seen from the interval's start to the point"""


def look_inside(
    intervals: Intervals, chain: Chain, trace: Trace, rows: Array, offsets: Array
) -> Inside:
    """Carry the trace to `offsets` from the starts of the intervals `rows`.

    Each query becomes a run of its own, cut in two at the offset, which starts from the
    filter and ends on the smoother.
    """
    count, k = len(rows), chain.hazard.shape[1]
    each = np.arange(count)
    halves = make_intervals(
        np.column_stack([offsets, np.maximum(intervals.lengths[rows] - offsets, 0)]).ravel(),
        np.repeat(intervals.pieces[rows], 2),
        np.column_stack([np.zeros(count), each + 1]).ravel(),
        2 * np.arange(count + 1),
        each,
    )
    log_initial = _below_peak(trace.filtered[rows])
    log_factors = np.vstack([np.zeros(k), _below_peak(trace.ahead[rows])])
    tables = np.exp(log_factors), np.exp(log_initial), log_factors, log_initial
    inner = Engine(halves, k).trace(Chain(chain.switching, chain.hazard, *tables))
    log_mass = inner.loglike[::2] + inner.loglike[1::2] + np.log(tables[1].sum(axis=1))
    return Inside(inner.filtered[1::2], inner.ahead[::2], log_mass, inner.loglike[::2])


def _below_peak(logs: Array) -> Array:
    return logs - logs.max(axis=1, keepdims=True)
