"""One mark's part of the likelihood."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..aliases import Array
from ..optimize.coefficients import add_coefficients
from ..optimize.parameters import REACH_ZERO, Domain, Layout, Parameter
from ..optimize.partial_step import improve
from .reading import Mark

# A state may have collapsed once its peak density is this many times that of all the marks.
_NARROW = np.log(20)
# A spread this far from that of all the marks has run away.
_EXTREME = np.log(1e7)


class MarkTerm:
    """`weights` (k, events) are always the probabilities of the states at the events."""

    def __init__(
        self, layout: Layout, mark: Mark, k_states: int, indexed: bool, fixed: Collection[str]
    ) -> None:
        self.mark, self._layout, self._k = mark, layout, k_states
        family = self._family = mark.family
        self._domains = [Domain(domain) for domain in family.parameters.values()]
        stems = family._stems(list(map(str, mark.columns)))
        places: list[Array] = []
        declared = zip(family.parameters, stems, self._domains, self._scales(), strict=True)
        for name, stem, domain, scale in declared:
            states = [(s,) for s in range(k_states)] if indexed and family._switches(name) else [()]
            implied = domain is Domain.PROBABILITY and not places
            added = layout.add([Parameter(stem, s, domain, scale, implied=implied) for s in states])
            places.append(np.broadcast_to(added, k_states))
        self.places = np.array(places)
        """(parameters, k). A shared parameter has the same place in every state."""
        self.switching = self.places[:, 0] != self.places[:, -1]

        linked = self.places[list(family._linked)]
        held = any(layout.parameters[place].name in fixed for place in linked.ravel())
        if Domain.PROBABILITY in self._domains:
            layout.simplexes += list(np.unique(self.places.T, axis=0))
        self._design = mark.design.uncentred() if held else mark.design
        bases, which = np.unique(linked, return_inverse=True)
        coefficients = add_coefficients(layout, bases, self._design)[which.reshape(linked.shape)]
        by_parameter = zip(family._linked, coefficients, strict=True)
        self._coefficients = dict(by_parameter) if coefficients.size else {}
        self.all_places = np.append(self.places, coefficients)

    def _scales(self) -> list[float]:
        mark = self.mark
        if not (len(mark.values) and mark.is_valid(mark.pooled)):
            return [1.0] * len(self._domains)
        weights, params = mark.core
        with np.errstate(all="ignore"):
            slopes = np.array(self._family.score(mark.values, *params))[:, weights > 0]
            spreads = np.nan_to_num((slopes**2).mean(axis=1) ** -0.5, nan=1.0, posinf=1.0)
        by_domain = {
            Domain.POSITIVE: params,
            Domain.ABOVE_ONE: params - 1,
            Domain.LOCATION: spreads,
        }
        by_domain |= dict.fromkeys(REACH_ZERO, np.full(len(params), 1 / len(weights)))
        return [by_domain[d][i] if d in by_domain else 1.0 for i, d in enumerate(self._domains)]

    @property
    def is_linear(self) -> bool:
        """Whether each state's log density is one line in the value, for all events."""
        return self._family._is_linear() and len(self.mark.values) > 0 and not self._coefficients

    def on_values(self, events: slice, values: Array) -> Self:
        """A copy for the logs and the score of other events, if the mark has no formula."""
        other = copy.copy(self)
        other.mark = replace(self.mark, events=events, values=values)
        return other

    def arguments(self, vector: Array, state: int, raw: Array | None = None) -> list[Any]:
        """The family's parameters in one state, for the events or for new `raw` covariates."""
        design = self._design
        if raw is None or not self._coefficients:
            return self._arguments(vector, state, design.matrix)
        return self._arguments(vector, state, (raw - design.centre) / design.spread)

    def _arguments(self, vector: Array, state: int, matrix: Array) -> list[Any]:
        params = list(vector[self.places[:, state]])
        for place, coefficients in self._coefficients.items():
            linear = matrix @ vector[coefficients[state]]
            additive = self._domains[place] is Domain.LOCATION
            params[place] = params[place] + linear if additive else params[place] * np.exp(linear)
        return params

    def _logs(self, vector: Array, state: int) -> Array:
        return self._family.logpdf(self.mark.values, *self.arguments(vector, state))

    def logs_at(self, vector: Array, state: int, events: Array) -> Array:
        """For some of the events that have this mark."""
        if not len(events):
            return np.empty(0)
        params = self._arguments(vector, state, self._design.matrix[events])
        return self._family.logpdf(self.mark.values[events], *params)

    def add_logs(self, vector: Array, logs: Array) -> None:
        for state in range(self._k):
            if state == 0 or self.switching.any():
                own = self._logs(vector, state)
            logs[state, self.mark.events] += own

    def _slopes(self, vector: Array, state: int) -> tuple[list[int], list[Array]]:
        """Places, and the derivative of each event's log density by the parameter there."""
        params = self.arguments(vector, state)
        places = list(self.places[:, state])
        rows = list(self._family.score(self.mark.values, *params))
        for place, coefficients in self._coefficients.items():
            by_linear = rows[place]
            if self._domains[place] is not Domain.LOCATION:
                by_linear = by_linear * params[place]
                rows[place] = by_linear / vector[places[place]]
            places += list(coefficients[state])
            rows += list(self._design.matrix.T * by_linear)
        return places, rows

    def add_score(self, vector: Array, weights: Array, score: Array) -> None:
        for state in range(self._k):
            (places, rows), own = self._slopes(vector, state), weights[state, self.mark.events]
            score[places] += [np.einsum("i,i", row, own) for row in rows]

    def add_information(self, vector: Array, weights: Array, information: Array) -> None:
        vector = self.inside(vector)
        for state in range(self._k):
            (places, rows), own = self._slopes(vector, state), weights[state, self.mark.events]
            scaled = np.array(rows) * np.sqrt(own.clip(0))
            information[np.ix_(places, places)] += np.nan_to_num(scaled @ scaled.T)

    def inside(self, vector: Array) -> Array:
        """The vector with any zero of this mark made just positive, so that it can divide."""
        if zeros := [p for p in self._zero_places if vector[p] < 1e-100]:
            vector = vector.copy()
            vector[zeros] = 1e-100
        return vector

    @cached_property
    def _zero_places(self) -> list[int]:
        return list(self.places[[domain in REACH_ZERO for domain in self._domains]].ravel())

    def _expected(self, vector: Array, weights: Array) -> float:
        vector, own = self.inside(vector), weights[:, self.mark.events]
        return float(sum(own[state] @ self._logs(vector, state) for state in range(self._k)))

    def m_step(self, vector: Array, weights: Array, target: Array) -> None:
        """The family's closed form where it applies, or else steps that raise the same sum."""
        layout, weights = self._layout, weights.clip(0)
        best, exact = vector, False
        if not self._coefficients:
            proposed = layout.feasible(self._closed_form(vector, weights))
            uniform = self.switching.all() or not self.switching.any()
            exact = self._family._exact_estimate and uniform and not layout.fixed[self.places].any()
            if exact or self._expected(proposed, weights) >= self._expected(vector, weights):
                best = proposed
        if not exact:

            def expected(trial: Array, score: Array) -> float:
                self.add_score(self.inside(trial), weights, score)
                return self._expected(trial, weights)

            best = improve(layout, best, expected, lambda v, m: self.add_information(v, weights, m))
        target[self.all_places] = best[self.all_places]

    def _closed_form(self, vector: Array, weights: Array) -> Array:
        own, proposed = weights[:, self.mark.events], vector.copy()
        apart = self.switching.any()
        for state, shares in enumerate(own if apart else [own.sum(axis=0)]):
            places = self.places[:, state]
            params = np.array(self._family._update(self.mark.values, shares, list(vector[places])))
            if self.mark.is_valid(params):
                proposed[places] = np.where(self.switching | ~apart, params, vector[places])
        return proposed

    def set_state(self, vector: Array, state: int, params: Array) -> None:
        """Start one state's own parameters at `params`, if they are valid."""
        if self.mark.is_valid(params):
            vector[self.places[self.switching, state]] = params[self.switching]

    def features(self) -> list[Array]:
        """For each switching parameter: each event's score at the pooled estimate."""
        with np.errstate(all="ignore"):
            rows = self._family.score(self.mark.values, *self.mark.pooled)
        return [np.nan_to_num(row) for row, own in zip(rows, self.switching, strict=True) if own]

    @cached_property
    def _usual_peak(self) -> float:
        return float(self._family.logpdf(self.mark.values, *self.mark.core[1]).max())

    def has_collapsed(self, vector: Array, weights: Array) -> bool:
        """Whether a state's density has become a spike on values that it can fit exactly."""
        if self._family.discrete or len(self.mark.values) == 0:
            return False
        is_spread = np.array([domain is Domain.POSITIVE for domain in self._domains])
        is_correlation = np.array([domain is Domain.CORRELATION for domain in self._domains])
        for state, places in enumerate(self.places.T):
            free, values = ~self._layout.fixed[places], vector[places]
            can_narrow = (is_spread & free & self.switching).any()
            ratios = np.abs(np.log(values / self._layout.scales[places]))
            extreme = is_spread & (ratios > _EXTREME)
            ran_away = (free & (extreme | (is_correlation & (np.abs(values) > 1 - 1e-10)))).any()
            if not (can_narrow or ran_away):
                continue
            logs = self._logs(vector, state)
            if logs.max() - self._usual_peak < _NARROW:
                continue
            if can_narrow and self._holds_too_few(weights[state, self.mark.events]):
                return True
            # Heavy tails and further columns let a spike hold other events too.
            if ran_away and self._has_lone_peak(logs):
                return True
        return False

    def _holds_too_few(self, weights: Array) -> bool:
        """Whether nearly all the weight is on as many distinct values as can be fitted exactly."""
        values = self.mark.values
        if not isinstance(values, np.ndarray):
            return False
        held = weights > 1e-3
        codes = np.unique(values[held], axis=0, return_inverse=True)[1].ravel()
        exact = len(self._family._linked) + len(self._design.names)
        return bool(np.sort(np.bincount(codes, weights[held]))[:-exact].sum() < 0.5)

    def _has_lone_peak(self, logs: Array) -> bool:
        values = self.mark.values
        if not isinstance(values, np.ndarray):
            return bool((values.delays.items == 0).any())
        return values.ndim > 1 or self._holds_too_few(1.0 * (logs > logs.max() - _NARROW))


def total_logs(terms: Sequence[MarkTerm], vector: Array, shape: tuple[int, int]) -> Array:
    """The log density (k, events) of all the marks together."""
    logs = np.zeros(shape)
    for term in terms:
        term.add_logs(vector, logs)
    return logs


def total_score(terms: Sequence[MarkTerm], vector: Array, weights: Array) -> Array:
    score = np.zeros(len(vector))
    for term in terms:
        term.add_score(vector, weights, score)
    return score
