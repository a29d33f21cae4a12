"""The law of the hidden state at the start of a window."""

from typing import Any

import numpy as np

from ...aliases import Array
from ...exceptions import InputError, require_choice
from ...kernels.hmm.stationary import stationary_laws
from ...optimize.parameters import Domain, Layout, Parameter

LEAST_LAW = 1e-30
"""While a fit is under way. A large count may yet favour the state by more than a double holds"""


def read_initial(initial: Any, k_states: int, starts_at_event: bool) -> str | Array:
    if initial is None:
        return "event" if starts_at_event else "stationary"
    if isinstance(initial, str):
        require_choice("initial", initial, ("stationary", "event", "estimated"))
        return initial
    try:
        law = np.array(initial, dtype=float).reshape(k_states)
    except (TypeError, ValueError):
        law = np.zeros(1)
    if not ((law >= 0).all() and abs(law.sum() - 1) < 1e-6):
        raise InputError(
            f"initial must be 'stationary', 'event', 'estimated', or {k_states} probabilities "
            f"that sum to 1, not {initial!r}."
        )
    return law / law.sum()


class InitialLaw:
    """One law for each set of conditions under which a window opens.

    `jumps` (laws, k, k) holds all rates from one state to another, and `arrivals` the rates
    of events by the states before and after.
    """

    def __init__(self, layout: Layout, rule: str | Array, k_states: int, runs: int) -> None:
        self.rule = rule if isinstance(rule, str) else "given"
        self._given = rule
        self.places = np.empty(0, int)
        if self.rule == "estimated" and k_states > 1:
            law = [
                Parameter("initial", (state,), Domain.PROBABILITY, 1 / runs, implied=not state)
                for state in range(k_states)
            ]
            self.places = layout.add(law)
            layout.simplexes.append(self.places)

    def values(self, vector: Array, jumps: Array, arrivals: Array) -> Array:
        """(laws, k), NaN where the rule does not determine one."""
        count = len(jumps)
        if self.rule in ("given", "estimated"):
            return np.tile(vector[self.places] if len(self.places) else self._given, (count, 1))
        laws = stationary_laws(jumps)[0]
        if self.rule == "event":
            laws = (laws[:, None, :] @ arrivals)[:, 0]
            laws /= laws.sum(axis=1, keepdims=True)
        return laws

    def backpropagate(self, d_laws: Array, jumps: Array, arrivals: Array) -> tuple[Array, Array]:
        """Turn derivatives by the laws into derivatives by `jumps` and `arrivals`."""
        d_arrivals = np.zeros(arrivals.shape)
        if self.rule in ("given", "estimated"):
            return d_arrivals, d_arrivals
        if self.rule == "event":
            stationary = stationary_laws(jumps)[0]
            flows = (stationary[:, None, :] @ arrivals)[:, 0]
            total = flows.sum(axis=1, keepdims=True)
            d_flows = (d_laws - (d_laws * flows).sum(axis=1, keepdims=True) / total) / total
            d_arrivals = stationary[:, :, None] * d_flows[:, None, :]
            d_laws = (arrivals @ d_flows[:, :, None])[:, :, 0]
        return stationary_laws(jumps, d_laws)[1], d_arrivals

    def add_score(self, d_laws: Array, score: Array) -> None:
        if len(self.places):
            score[self.places] = d_laws.sum(axis=0)

    def m_step(self, vector: Array, score: Array, target: Array) -> None:
        """Expected counts, which the layout then normalises."""
        target[self.places] = (vector[self.places] * score[self.places]).clip(LEAST_LAW)

    def add_information(self, vector: Array, score: Array, information: Array) -> None:
        runs = vector[self.places] @ score[self.places]
        information[self.places, self.places] = runs / np.maximum(vector[self.places], 1e-200)
