"""What a chain model expects of one subject in a coming period."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...aliases import Array
from ...exceptions import InputError
from ...kernels.hmm.chain import Chain, make_intervals
from ...kernels.hmm.engine import Engine
from ...kernels.hmm.generating import Period
from .chain import HiddenChain, Tables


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
        pieces = chain.segments.pieces[own]
        rates, moves = tables.rates[pieces], chain.moves(tables, pieces)
        if exceedances is not None:
            rates = rates * exceedances.reshape(rates.shape)
        sizes, states = np.unique(counted[counted > 0]), phases.states
        arrivals = chain.by_pair(rates[:, None] * (counted[chain.kinds] == sizes[:, None]))
        if not phases.is_plain:
            arrivals = phases.spread(arrivals.sum(axis=3))[..., None] * np.eye(phases.size)
        if tables.terminal is not None:
            moves, arrivals = (_with_one_more(table) for table in (moves, arrivals))
            moves[:, :-1, -1], states = (
                phases.spread(tables.terminal[pieces]),
                np.append(states, chain.k_states),
            )
            opening = np.append(opening - (np.inf if is_dead else 0), 0 if is_dead else -np.inf)
        generators = moves - moves.sum(axis=2)[:, :, None] * np.eye(len(states))
        lengths = chain.segments.ends[own] - chain.segments.starts[own]
        return cls(
            Period(generators, arrivals, sizes, lengths), opening, np.eye(states[-1] + 1)[states]
        )

    def given(self, frailty: float, opening: Array) -> "Outlook":
        """For one who is alive."""
        period = self.period._replace(arrivals=frailty * self.period.arrivals)
        return Outlook(period, np.append(opening, self.opening[len(opening) :]), self.members)

    def counts(self) -> tuple[Array, float, float]:
        """The probability of each count, the mean, and the probability of any."""
        law = np.exp(self.opening)
        if (masses := self.period.masses(law[:, None])) is None:
            raise InputError("The count can exceed 30 million. Forecast a shorter horizon.")
        mean, prob_any = self.period.means() @ law, self.period.chances_of_any() @ law
        return masses[:, 0], float(mean), float(prob_any)

    def states(self, depths: Array) -> Array:
        """(depths, k) the states' probabilities so far into the period."""
        generators, lengths = self.period.generators, self.period.lengths
        k, borders = len(self.opening), lengths.cumsum()[:-1]
        knots, places = np.unique(np.concatenate([depths, [0.0], borders]), return_inverse=True)
        pieces = borders.searchsorted(knots, "right")
        intervals = make_intervals(np.diff(knots, append=knots[-1]), pieces, 0 * pieces)
        switching, law = generators * ~np.eye(k, dtype=bool), self.opening[None]
        hazard = np.zeros((len(lengths), k))
        tables = Chain(switching, hazard, np.ones((1, k)), np.exp(law), None, law)
        filtered = Engine(intervals, k).trace(tables).filtered[places[: len(depths)]]
        return softmax(filtered, axis=1) @ self.members


def _with_one_more(matrices: Array) -> Array:
    larger = np.zeros((*matrices.shape[:-2], *np.add(matrices.shape[-2:], 1)))
    larger[..., :-1, :-1] = matrices
    return larger
