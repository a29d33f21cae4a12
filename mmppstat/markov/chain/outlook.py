"""What a chain model expects of one subject in a coming period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...aliases import Array
from ...exceptions import InputError
from ...kernels.hmm.chain import Chain, make_intervals
from ...kernels.hmm.engine import Engine
from ...kernels.hmm.generating import Period
from .chain import HiddenChain, Tables


def period_of(
    chain: HiddenChain,
    tables: Tables,
    pieces: Array,
    lengths: Array,
    counted: Array,
    shares: Array | None = None,
) -> Period:
    """`counted` is what each kind of arrival adds, and `shares` of the arrivals count."""
    phases, moves = chain.phases, chain.moves(tables, pieces)
    rates = (
        tables.rates[pieces]
        if shares is None
        else tables.rates[pieces] * shares.reshape(len(pieces), -1)
    )
    sizes = np.unique(counted[counted > 0])
    arrivals = chain.by_pair(rates[:, None] * (counted[chain.kinds] == sizes[:, None]))
    if not phases.is_plain:
        arrivals = phases.spread(arrivals.sum(axis=3))[..., None] * np.eye(phases.size)
    return Period(
        moves - moves.sum(axis=2)[:, :, None] * np.eye(phases.size), arrivals, sizes, lengths
    )


@dataclass(frozen=True)
class Outlook:
    """The period at one set of parameters, and the log probabilities of the state as it opens."""

    period: Period
    opening: Array
    members: Array
    """(phases, states) where the dead are a state of their own"""

    @classmethod
    def at(
        cls,
        chain: HiddenChain,
        tables: Tables,
        subject: int,
        opening: Array,
        counted: Array,
        exceedances: Array | None,
        is_dead: bool = False,
    ) -> "Outlook":
        """`counted` is what each kind of arrival adds.

        `exceedances` are the probabilities that a mark reaches any threshold.
        """
        own, phases = slice(*chain.segments.bounds[subject : subject + 2]), chain.phases
        pieces, states = chain.segments.pieces[own], phases.states
        lengths = chain.segments.ends[own] - chain.segments.starts[own]
        generators, arrivals, sizes, _ = period_of(
            chain, tables, pieces, lengths, counted, exceedances
        )
        if tables.terminal is not None:
            generators, arrivals = (_with_one_more(table) for table in (generators, arrivals))
            hazards, living = phases.spread(tables.terminal[pieces]), np.arange(phases.size)
            generators[:, :-1, -1], states = hazards, np.append(states, chain.k_states)
            generators[:, living, living] -= hazards
            opening = np.append(opening - (np.inf if is_dead else 0), 0 if is_dead else -np.inf)
        return cls(
            Period(generators, arrivals, sizes, lengths), opening, np.eye(states[-1] + 1)[states]
        )

    def given(self, frailty: float, opening: Array) -> "Outlook":
        """For one who is alive."""
        period = self.period._replace(arrivals=frailty * self.period.arrivals)
        return Outlook(period, np.append(opening, self.opening[len(opening) :]), self.members)

    def in_parts(self, edges: Array) -> Iterator["Outlook"]:
        """Those of the periods between `edges`, from what is known as this one opens."""
        period, borders = self.period, np.append(0, self.period.lengths.cumsum())
        with np.errstate(divide="ignore"):
            openings = np.log(self._laws(edges[:-1]))
        for opening, low, high in zip(openings, edges, edges[1:], strict=False):
            own = slice(borders.searchsorted(low, "right") - 1, borders.searchsorted(high))
            lengths = np.diff(borders[own.start : own.stop + 1].clip(low, high))
            part = Period(period.generators[own], period.arrivals[own], period.sizes, lengths)
            yield Outlook(part, opening, self.members)

    def counts(self) -> tuple[Array, float, float]:
        """The probability of each count, the mean, and the probability of any."""
        law = np.exp(self.opening)
        if (masses := self.period.masses(law[:, None])) is None:
            raise InputError("The count can exceed 30 million. Forecast a shorter horizon.")
        mean, prob_any = self.period.means() @ law, self.period.chances_of_any() @ law
        return masses[:, 0], float(mean), float(prob_any)

    def states(self, depths: Array) -> Array:
        """(depths, k) the states' probabilities so far into the period."""
        return self._laws(depths) @ self.members

    def _laws(self, depths: Array) -> Array:
        generators, lengths = self.period.generators, self.period.lengths
        k, borders = len(self.opening), lengths.cumsum()[:-1]
        knots, places = np.unique(np.concatenate([depths, [0.0], borders]), return_inverse=True)
        pieces = borders.searchsorted(knots, "right")
        intervals = make_intervals(np.diff(knots, append=knots[-1]), pieces, 0 * pieces)
        switching, law = generators * ~np.eye(k, dtype=bool), self.opening[None]
        hazard = np.zeros((len(lengths), k))
        tables = Chain(switching, hazard, np.ones((1, k)), np.exp(law), None, law)
        filtered = Engine(intervals, k).trace(tables).filtered[places[: len(depths)]]
        return softmax(filtered, axis=1)


def _with_one_more(matrices: Array) -> Array:
    larger = np.zeros((*matrices.shape[:-2], *np.add(matrices.shape[-2:], 1)))
    larger[..., :-1, :-1] = matrices
    return larger
