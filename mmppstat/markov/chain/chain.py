"""A hidden Markov chain with a rate of arrivals in each state, as a part of a likelihood.

It adds its parameters to the likelihood's layout, and fills the engine's tables from a working
vector. The holder says how arrivals are observed, makes the pass, and hands the derivatives back.

A chain has silent transitions and channels of arrivals. A channel has a kind, and a state before
and after, which differ only in a MAP.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, permutations, product
from typing import Any, NamedTuple, Self

import numpy as np

from ...aliases import Array
from ...events.design import Column, Design
from ...events.joined_terms import TERMINAL
from ...exceptions import InputError, suggest
from ...kernels.hmm.stationary import stationary_laws
from ...optimize.objective import Point
from ...optimize.parameters import REAL, Domain, Layout
from .initial import LEAST_LAW, InitialLaw
from .intensities import Intensities, Statistics
from .phases import Phases
from .structure import Structure

_MOST_STATES_TO_PERMUTE = 6
# Occurrences per record. The transform keeps rates below this, unless covariates multiply them.
_ENDLESS = 1e17
# Switches for each event: at the pace of the briefest state, and over the whole chain.
_BLUR, _MERGE = 1000, 10_000


class Channel(NamedTuple):
    stem: str
    states: tuple[int, ...]
    kind: int
    before: int
    after: int


def channels_of(stem: str, streams: Sequence[Any] | None, structure: Structure) -> list[Channel]:
    """One for each stream and state, none of which moves the chain."""
    stems = [stem] if streams is None else [f"{stem}.{label}" for label in streams]
    return [
        Channel(own, (state,) if structure.indexed else (), kind, state, state)
        for (kind, own), state in product(enumerate(stems), range(structure.k_states))
    ]


class Tables(NamedTuple):
    switching: Array
    """(pieces, phases, phases) silent transitions. Most states are one phase"""
    rates: Array
    """(pieces, channels)"""
    laws: Array
    """(laws, phases)"""
    terminal: Array | None = None
    """(pieces, k)"""


class Pass(NamedTuple):
    """What a pass over the data gives."""

    loglike: float
    integrals: Array
    """(pieces, phases, phases) derivatives by the no-event generator"""
    event_score: Array
    """(pieces, channels) expected arrivals per unit of rate"""
    d_laws: Array
    weights: Array | None = None
    """The states' shares of each marked event, or of each bin"""
    score: Array | None = None
    """By the parameters that are in no table"""
    death_score: Array | None = None
    """(pieces, k) expected deaths per unit of hazard"""
    exposures: Array | None = None
    """(pieces, phases) the time at risk of arrivals, if it is not the diagonal of `integrals`"""
    runs: Array | None = None
    """If they were asked for: each run's log-likelihood, but for a term that no table affects"""


class Expectations(NamedTuple):
    blocks: list[Any]
    """The statistics of each of the chain's `blocks`"""
    weights: Any

    @property
    def transitions(self) -> Statistics:
        return self.blocks[0]

    @property
    def rates(self) -> Statistics:
        return self.blocks[1]


def _shared_columns(design: Design, shared: bool | tuple[str, ...]) -> list[Column]:
    terms = {column.term.replace(" ", ""): column.term for column in design.columns}
    if shared is True and not terms:
        raise InputError("shared is about the formula's terms, but there are none. Leave it out.")
    for term in () if isinstance(shared, bool) else shared:
        if term.replace(" ", "") not in terms:
            raise InputError(f"shared has no term {term!r}. {suggest(term, terms.values())}")
    chosen = terms.values() if shared is True else [terms[t.replace(" ", "")] for t in shared or ()]
    return [column for column in design.columns if column.term in chosen]


class HiddenChain:
    """The holder adds its own parameters to `layout`, and then calls `finish`."""

    initial: InitialLaw

    def __init__(
        self,
        layout: Layout,
        data: Any,
        structure: Structure,
        channels: Sequence[Channel],
        stem: str = "q",
    ) -> None:
        """`data` is a timeline or a set of bins, and `stem` names the silent transitions."""
        self.layout, self.structure, self._data = layout, structure, data
        k, segments = structure.k_states, data.segments
        self.k_states, self.segments = k, segments
        self.sources, self.targets = np.nonzero(structure.allowed)
        pairs = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        common, jumps = (
            (segments.exposure or 1.0, structure.fixed),
            [(stem, pair) for pair in pairs],
        )
        design, shared = (
            segments.transition_design,
            _shared_columns(segments.rate_design, structure.shared),
        )
        self.transitions = Intensities(
            layout, jumps, design, *common, (), {None, *structure.with_formulas}
        )
        self.rates = Intensities(
            layout,
            [c[:2] for c in channels],
            segments.rate_design,
            *common,
            shared,
            seen=segments.seen,
        )
        self.terminal: Intensities | None = None
        if structure.has_terminal:
            if not any(column.owner == TERMINAL for column in design.columns):
                design = Design.empty(len(segments.observed))
            deaths = [c[:2] for c in channels_of(TERMINAL, None, structure)]
            self.terminal = Intensities(layout, deaths, design, *common, (), {TERMINAL})
        self.phases = Phases(layout, structure.phases or [1] * k, max(data.event_count, 1))
        self.blocks: list[Any] = [self.transitions, self.rates]
        """The sets of parameters, each with its score, information and M-step"""
        self.blocks += [self.terminal] * structure.has_terminal + [self.phases] * (
            not self.phases.is_plain
        )
        self.kinds, self.before, self.after = np.array([c[2:] for c in channels]).T
        # These add channels up by their state before, and by both states.
        self._by_state = np.eye(k)[self.before]
        self._by_pair = np.eye(k * k)[self.before * k + self.after]
        self.run_laws = data.intervals.run_laws

    def finish(self) -> None:
        """Add the initial law and the constraints, which ends the layout."""
        layout, structure, bases = self.layout, self.structure, self.transitions.bases
        self.initial = InitialLaw(layout, structure.initial, self.k_states, len(self.run_laws))
        for state in np.unique(self.sources) if structure.min_duration else ():
            layout.caps.append((bases[self.sources == state], 1 / (structure.min_duration or 1)))
        layout.finish(structure.fixed, structure.smoothing)
        has_terms = self.transitions.coefficients.size
        if structure.min_duration and has_terms and layout.fixed[bases].any():
            raise InputError(
                "min_duration holds at the average covariates, and a fixed switching rate where "
                "they are 0, so with transitions the two cannot be combined. Leave one out."
            )

    @cached_property
    def at_risk(self) -> Array:
        """(pieces, channels) whether a channel's rate matters. In a gap only moves do."""
        return self.segments.observed[:, None] | (self.before != self.after)

    def times(self, frailties: Array) -> Self:
        """The chain whose rates of arrivals are multiplied, piece by piece."""
        twin = copy.copy(self)
        twin.rates = self.rates.times(frailties)
        return twin

    def by_state(self, rates: Array) -> Array:
        """Rates of channels, along the last axis, added up by their state."""
        return rates @ self._by_state

    def by_pair(self, rates: Array) -> Array:
        return (rates @ self._by_pair).reshape(*rates.shape[:-1], self.k_states, self.k_states)

    def moves(self, tables: Tables, pieces: Array | slice) -> Array:
        """(pieces, phases, phases) with or without an arrival."""
        if not (moving := self.before != self.after).any():
            return tables.switching[pieces]
        return tables.switching[pieces] + self.by_pair(tables.rates[pieces] * moving)

    def typical(self, vector: Array) -> tuple[Array, Array]:
        """The rates (k, k) of changing state and (k,) of events, at the average covariates."""
        rates = self.rates.typical(vector)
        switching = self.by_pair(rates * (self.before != self.after))
        switching[self.sources, self.targets] += self.transitions.typical(vector)
        return switching, self.by_state(rates)

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        """A start with these rates, and otherwise like `vector`."""
        vector = vector.copy()
        self.transitions.set_typical(vector, switching[self.sources, self.targets])
        # Channels keep their shares of a state's rate, but none is left at zero.
        shares = self.rates.typical(vector)
        shares = shares + 0.01 * self.by_state(shares)[self.before] + 1e-100
        self.rates.set_typical(vector, shares * (rates / self.by_state(shares))[self.before])
        vector[self.initial.places] = 1 / self.k_states
        if self.terminal:
            hazards = self.terminal.typical(vector)
            self.terminal.set_typical(vector, hazards + 0.01 * hazards.mean())
        return vector

    def adopt(self, other: "HiddenChain", vector: Array, order: Sequence[int]) -> Array:
        """A start from the vector of a form with no constraints, its states put in `order`."""
        adopted = self.layout.inherit(other.layout, vector, order)
        origins = other.layout.origins(), self.layout.origins()
        for link in self.layout.links:  # a fixed base leaves its covariates uncentred
            key = self.layout.parameters[link.base].stem
            shift = (origins[1][key] - origins[0][key]) @ adopted[link.coefficients]
            additive = self.layout.parameters[link.base].domain is Domain.LOCATION
            adopted[link.base] += shift if additive else adopted[link.base] * np.expm1(shift)
        # A switch that the mask forbids goes by the transitions that are left.
        leaving = other.typical(vector)[0].sum(axis=1)[list(order)]
        kept = self.transitions.typical(np.nan_to_num(adopted))
        if self.structure.has_mask:
            totals = np.bincount(self.sources, kept, self.k_states) + 1e-300
            adopted[self.transitions.bases] *= (leaving / totals)[self.sources]
        return adopted

    def _at_openings(self, switching: Array, rates: Array) -> tuple[Array, Array]:
        arrivals = self.by_pair(rates[self._data.law_pieces])
        return switching[self._data.law_pieces] + arrivals, arrivals

    def _between_states(self, vector: Array) -> Array:
        switching = np.zeros((len(self.segments.observed), self.k_states, self.k_states))
        if self.k_states > 1:
            switching[:, self.sources, self.targets] = self.transitions.values(vector)
        return switching

    def tables(self, vector: Array) -> Tables:
        switching, rates = self._between_states(vector), self.rates.values(vector)
        terminal = self.terminal.values(vector) if self.terminal else None
        if self.k_states == 1:
            return Tables(switching, rates, np.ones((len(self._data.law_pieces), 1)), terminal)
        laws = self.initial.values(vector, *self._at_openings(switching, rates))
        if not self.phases.is_plain:
            switching, laws = self.phases.tables(vector, switching, laws)
        return Tables(switching, rates, laws, terminal)

    def point(self, vector: Array, tables: Tables, found: Pass) -> Point:
        """The pass with its whole score, and the E-step."""
        openings, jumps = self._data.law_pieces, (slice(None), self.sources, self.targets)
        fold, stays = self.phases.fold, np.diagonal(found.integrals, axis1=1, axis2=2)
        switching, moves, may_leave, d_laws = tables.switching, found.integrals, stays, found.d_laws
        others: list[Any] = []
        if found.death_score is not None:
            may_die = fold(stays) * self.segments.observed[:, None]
            others.append(Statistics(found.death_score, may_die, 0 * may_die))
        if not self.phases.is_plain:
            switching = self._between_states(vector)
            moves, may_leave, d_laws, shapes = self.phases.folded(
                vector, switching, fold(tables.laws), moves, d_laws
            )
            others.append(shapes)
        d_switching = np.zeros((len(tables.rates), len(self.sources)))
        d_rates = np.zeros(tables.rates.shape)
        if self.k_states > 1:
            at_openings = self._at_openings(switching, tables.rates)
            d_jumps, d_arrivals = self.initial.backpropagate(d_laws, *at_openings)
            d_switching[openings] = d_jumps[jumps]
            d_rates[openings] = (d_jumps + d_arrivals)[:, self.before, self.after]
        exposures = fold(stays if found.exposures is None else found.exposures)
        blocks = [
            Statistics(moves[jumps], may_leave[:, self.sources], d_switching),
            Statistics(found.event_score, exposures[:, self.before] * self.at_risk, d_rates),
            *others,
        ]
        score = np.zeros(len(vector)) if found.score is None else found.score
        for block, statistics in zip(self.blocks, blocks, strict=True):
            block.add_score(vector, statistics, score)
        self.initial.add_score(d_laws, score)
        return Point(vector, float(found.loglike), score, Expectations(blocks, found.weights))

    def m_step(self, point: Point) -> Array:
        target = point.vector.copy()
        for block, statistics in zip(self.blocks, point.expectations.blocks, strict=True):
            block.m_step(point.vector, statistics, target)
        self.initial.m_step(point.vector, point.score, target)
        return self.layout.feasible(target)

    def complete_information(self, point: Point, with_rates: bool = True) -> Array:
        information = np.zeros((len(point.vector), len(point.vector)))
        for block, statistics in zip(self.blocks, point.expectations.blocks, strict=True):
            if with_rates or block is not self.rates:
                block.add_information(point.vector, statistics, information)
        self.initial.add_information(point.vector, point.score, information)
        return information

    @cached_property
    def _by_origin(self) -> Array:
        """(parameters, k) adds rates up by the state in which they act."""
        table = np.zeros((len(self.layout), self.k_states))
        table[self.transitions.bases, self.sources] = table[self.rates.bases, self.before] = 1
        return table

    def quickest(self, vector: Array) -> float:
        """The highest rate at which anything happens, in any state and piece."""
        if not self.layout.links:
            return float((vector @ self._by_origin).max())
        leaving = self.transitions.values(vector) @ self._by_origin[self.transitions.bases]
        return float((leaving + self.by_state(self.rates.values(vector))).max())

    def is_absurd(self, vector: Array) -> bool:
        if self.phases.is_absurd(vector):
            return True
        if not self.layout.links:
            return False
        with np.errstate(all="ignore"):
            return not self.quickest(vector) * self.segments.exposure < _ENDLESS

    def is_blurred(self, vector: Array) -> bool:
        switches = vector[self.transitions.bases].max(initial=0) * self.segments.exposure
        return bool(switches > _BLUR * self._data.event_count)

    def has_merged(self, vector: Array) -> bool:
        if not self.is_blurred(vector):
            return False
        switching = self.typical(vector)[0]
        flow = stationary_laws(switching[None])[0][0] @ switching.sum(axis=1)
        return bool(flow * self.segments.exposure > _MERGE * self._data.event_count)

    def shortcut(self, point: Point) -> Array | None:
        """One record's likelihood is linear in an estimated law, so a single state is best."""
        places = self.initial.places
        if len(places) == 0 or len(self.run_laws) > 1 or self.layout.fixed[places].any():
            return None
        vector = point.vector.copy()
        vector[places] = np.where(places == places[point.score[places].argmax()], 1, LEAST_LAW)
        return None if np.allclose(vector, point.vector, 0, 2 * LEAST_LAW) else vector

    def asymmetric(self, start: Array) -> Array:
        if not self.redundant(start).any():
            return start
        start = start.copy()
        start[self.rates.bases] *= np.geomspace(0.9, 1.1, self.k_states)[self.before]
        return start

    def canonical(self, vector: Array) -> Array:
        """In order of rising rate, as far as forbidden transitions and fixed values allow."""
        rates, structure = self.typical(vector)[1], self.structure
        places = np.arange(self.k_states)
        loose = np.array([state for state in places if state not in structure.pinned_states], int)
        places[loose] = loose[np.argsort(rates[loose], kind="stable")]
        order = tuple(places.tolist())
        if structure.has_mask:
            order = min(self._symmetries, key=lambda states: rates[list(states)].tolist())
        return self.layout.inherit(self.layout, vector, order)

    @cached_property
    def _symmetries(self) -> list[tuple[int, ...]]:
        allowed, states = self.structure.allowed, range(self.k_states)
        if self.k_states > _MOST_STATES_TO_PERMUTE or not isinstance(self.structure.initial, str):
            return [tuple(states)]
        pinned = self.structure.pinned_states
        orders = (p for p in permutations(states) if all(p[state] == state for state in pinned))
        return [p for p in orders if (allowed[np.ix_(p, p)] == allowed).all()]

    def redundant(self, vector: Array) -> Array:
        layout = self.layout
        emitting = np.array([len(parameter.states) == 1 for parameter in layout.parameters])
        emitting[self.initial.places] = emitting[self.phases.places] = False
        sizes = np.where(layout.within(*REAL), layout.scales, np.abs(vector))
        twinned = np.zeros(self.k_states, bool)
        for pair in combinations(range(self.k_states), 2):
            order = np.arange(self.k_states)
            order[list(pair)] = pair[::-1]
            swapped = layout.inherit(layout, vector, order.tolist())
            twinned[list(pair)] |= (np.abs(swapped - vector) <= 1e-3 * sizes)[emitting].all()
        return np.array([twinned[list(p.states)].any() for p in layout.parameters]) & emitting.any()
