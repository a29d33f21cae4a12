"""Entropy and mutual information rates of a stationary chain model (Lu 2009, chapter 7).

Lu's closed forms put the mean rate in place of the conditional intensity, which gives upper
bounds. The true rates come from one long simulated record.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import entr, gammaln, logsumexp, xlogy

from ..aliases import Array
from ..events.segments import Segments
from ..exceptions import InputError, warn
from ..kernels.hmm.chain import Chain, make_intervals
from ..kernels.hmm.counts import count_matrices
from ..kernels.hmm.engine import Engine
from ..kernels.hmm.simulate import Moves
from .chain.chain import Tables
from .chain.characteristics import stationary_law
from .chain.simulation import Simulator
from .likelihood import ChainLikelihood
from .mark_simulation import draw_marks

_BATCHES = 50
_FEWEST_SWITCHES = 500
_MOST_BINS = 200_000


class Rate(NamedTuple):
    """Nats per time unit. The errors are those of the simulation."""

    value: float
    std_err: float = 0.0
    bound: float = np.nan
    bound_err: float = np.nan

    def plus(self, other: "Rate") -> "Rate":
        """With an `other` that has no bound of its own."""
        value, error = self.value + other.value, np.hypot(self.std_err, other.std_err)
        return Rate(value, error, self.bound + other.value, np.hypot(self.bound_err, other.std_err))


def _long_run(terms: Array, lengths: Array, control: Array | None = None) -> tuple[float, float]:
    """A sum per unit of length, with its error from batches. `control` has mean zero."""
    firsts = np.linspace(0, len(terms), _BATCHES, endpoint=False).astype(int)
    sums, spans = np.add.reduceat(terms, firsts), np.add.reduceat(lengths, firsts)
    if control is not None:
        noise = np.add.reduceat(control, firsts)
        sums = sums - noise * np.linalg.lstsq(np.column_stack([noise, spans]), sums)[0][0]
    rate = sums.sum() / spans.sum()
    return float(rate), float(np.std(sums - rate * spans, ddof=2) * _BATCHES**0.5 / spans.sum())


class Stationary:
    """The model at its average covariates, and a long record from it."""

    def __init__(
        self, likelihood: ChainLikelihood, vector: Array, count: int, rng: np.random.Generator
    ) -> None:
        self._likelihood, self._vector, self._rng = likelihood, vector, rng
        chain = likelihood.chain
        self._law = stationary_law(chain, vector)
        self._rates = chain.rates.typical(vector)
        self._flows = self._law[chain.before] * self._rates
        self._kind_rates = np.bincount(chain.kinds, self._flows)
        self._totals = chain.by_state(self._rates)
        if not self._flows.any():
            raise InputError("In the long run there are no events, so they carry no information.")
        silent = np.zeros((1, chain.k_states, chain.k_states))
        silent[0, chain.sources, chain.targets] = chain.transitions.typical(vector)
        self._tables = Tables(silent, self._rates[None], self._law[None])
        self._events, switches = self._simulator(np.array([0.0, np.inf]), count).draw(rng)[:2]
        self._waits = np.diff(self._events.times, prepend=0.0)
        self._hazards = self._integrated(switches)
        if (self._law > 0).sum() > 1 and len(switches.times) < _FEWEST_SWITCHES:
            warn(
                f"The simulation holds only {len(switches.times) - 1} switches, so its errors are "
                "unreliable. Raise n_events."
            )

    def _simulator(self, edges: Array, count: int | None) -> Simulator:
        size = len(edges) - 1
        spans = edges[:-1], edges[1:], np.zeros(size, int), np.array([0, size]), np.ones(1, bool)
        chain = self._likelihood.chain
        segments = Segments(*spans, chain.segments.rate_design, chain.segments.transition_design)
        return Simulator(chain, self._tables, segments, count, silent=count is None)

    def _integrated(self, switches: Moves) -> Array:
        """The true rate's integral over each wait."""
        knots = np.append(switches.times, self._events.times[-1])
        totals = np.append(0.0, np.cumsum(np.diff(knots) * self._totals[switches.states]))
        return np.diff(np.interp(self._events.times, knots, totals), prepend=0.0)

    def _filtered(self, lengths: Array, outcomes: Array, chain: Chain) -> Array:
        intervals = make_intervals(lengths, np.zeros(len(lengths)), outcomes)
        return Engine(intervals, len(self._law)).trace(chain).loglike

    def _chain(self, factors: Array) -> Chain:
        return Chain(self._tables.switching, self._totals[None], factors, self._tables.laws)

    def _as_poisson(self) -> Array:
        """Each event's log density if the rates never switched."""
        return np.log(self._kind_rates[self._events.channels]) - self._flows.sum() * self._waits

    def of_arrivals(self) -> dict[str, Rate]:
        """For a MAP, whose states belong to one representation among many."""
        k, mean = len(self._law), self._flows.sum()
        chain = self._chain(self._rates.reshape(-1, k, k) / mean)
        terms = self._filtered(self._waits, self._events.channels, chain) + np.log(mean)
        gain, error = _long_run(terms - self._as_poisson(), self._waits)
        bound = float((self._kind_rates + entr(self._kind_rates)).sum())
        return {"event entropy": Rate(bound - gain, error, bound, 0.0)}

    def of_regimes(self) -> dict[str, Rate]:
        likelihood, events, k = self._likelihood, self._events, len(self._law)
        rates, everyone = self._rates.reshape(-1, k), np.arange(len(events.times))
        marks, mean = self._mark_logs(), self._flows.sum()
        with np.errstate(divide="ignore"):
            logs = np.log(rates / mean)[events.channels] + marks
            mixture = logsumexp(logs + np.log(self._law), axis=1)
        peaks = logs.max(axis=1)
        chain = self._chain(np.exp(logs - peaks[:, None]))
        chain = chain._replace(log_factors=logs - peaks[:, None])
        unseen = self._filtered(self._waits, everyone, chain) + peaks
        seen = logs[everyone, events.states] - self._hazards

        # Without its marks, the record's likelihood ratio to a Poisson process has a known mean.
        shares = np.maximum(self._kind_rates, 1e-300)[likelihood.chain.kinds]
        ground = float(xlogy(self._flows, self._rates / shares).sum())
        ratios = np.log(rates[events.channels, events.states]) - self._hazards - self._as_poisson()
        mutual = _long_run(seen - unseen, self._waits, ratios - ground * self._waits)
        own = marks[everyone, events.states]
        mixture -= np.log(self._kind_rates[events.channels] / mean)
        (gain, gain_error), (spread, spread_error) = map(self._per_time, (own - mixture, -own))

        switching = self._tables.switching[0]
        chain_entropy = Rate(float(self._law @ (switching + entr(switching)).sum(axis=1)))
        emitting = float(self._law[likelihood.chain.before] @ (self._rates + entr(self._rates)))
        conditional = Rate(emitting + spread, spread_error)
        information = Rate(max(mutual[0], 0.0), mutual[1], max(ground + gain, 0.0), gain_error)
        return {
            "mutual information": information,
            "event entropy": information.plus(conditional),
            "event entropy given the states": conditional,
            "chain entropy": chain_entropy,
            "joint entropy": chain_entropy.plus(conditional),
        }

    def _mark_logs(self) -> Array:
        """(events, k) the log density of simulated marks under each state."""
        likelihood: Any = self._likelihood
        events, k = self._events, len(self._law)
        logs, frame = np.zeros((len(events.times), k)), pd.DataFrame(index=range(len(events.times)))
        if not likelihood.terms:
            return logs
        if (labels := likelihood.stream_labels) is not None:
            frame[labels.name] = labels[events.channels]
        drawn = draw_marks(likelihood, self._vector, frame, events.states, self._rng)
        for term, raw, parts in drawn:
            for rows, values in parts:
                covariates = np.empty((len(rows), 0)) if raw is None else raw[rows]
                for state in range(k if len(rows) else 0):
                    params = term.arguments(self._vector, state, covariates)
                    with np.errstate(divide="ignore"):
                        logs[rows, state] += term.mark.family.logpdf(values, *params)
        return logs

    def _per_time(self, values: Array) -> tuple[float, float]:
        """The rate at which the marks' `values` accrue, with each channel at its exact flow."""
        if not self._likelihood.terms:
            return 0.0, 0.0
        channels = self._events.channels * len(self._law) + self._events.states
        counts = np.bincount(channels, minlength=len(self._flows)).clip(1)
        means = np.bincount(channels, values, len(counts)) / counts
        scatter = np.bincount(channels, (values - means[channels]) ** 2, len(counts))
        return float(self._flows @ means), float(np.sqrt((self._flows / counts) ** 2 @ scatter))

    def of_counts(self, width: float) -> Rate:
        """The mutual information between the states and counts in bins of `width`."""
        size = int(np.clip(self._events.times[-1] / width, _MOST_BINS / 10, _MOST_BINS))
        simulator, widths = self._simulator(width * np.arange(size + 1), None), np.full(size, width)
        means = simulator.integrals(simulator.draw(self._rng).switches, self._tables.rates)[0]
        counts = self._rng.poisson(means)
        distinct, alike = np.unique(counts, return_inverse=True)
        found = count_matrices(*self._tables[:2], 0 * distinct, distinct, widths[: len(distinct)])
        if found is None:
            return Rate(np.nan, np.nan)
        chain = self._chain(found.values)
        unseen = self._filtered(0 * widths, alike, chain) + found.log_scales[alike]
        return Rate(*_long_run(xlogy(counts, means) - means - gammaln(counts + 1) - unseen, widths))
