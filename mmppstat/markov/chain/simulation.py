"""Drawing arrivals and a hidden path from a chain model."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...aliases import Array
from ...events.sample import Endings
from ...events.scope import DIES, Gaps, Scope, keyed, owners
from ...events.segments import Segments
from ...exceptions import InputError
from ...kernels.hmm.simulate import Moves, Plan, simulate_moves
from .chain import HiddenChain, Tables

MOST_MOVES = 100_000_000


class Draw(NamedTuple):
    events: Moves
    """With the kind of each as its channel"""
    switches: Moves
    """The opening of each run, and every change of state"""
    endings: Endings | None = None


class Simulated(NamedTuple):
    """Events, and where they stand in the model that they were drawn from."""

    events: Moves
    segments: Array
    """The model's segment whose conditions each event had"""
    scope: Scope
    gaps: Gaps | None


class Simulator:
    """Draws over `segments`, or up to `n_events` in each. If `silent`, only the path is drawn.

    `tables` has a law for each run of the segments.
    """

    def __init__(
        self,
        chain: HiddenChain,
        tables: Tables,
        segments: Segments,
        n_events: Array | int | None = None,
        silent: bool = False,
    ) -> None:
        k, self._states = chain.phases.size, chain.phases.states.astype(np.int32)
        self._k = k
        self.segments, self.n_events = segments, n_events
        self.batch = 1024
        """How many moves the first batch of random numbers is for"""
        self._thresholds = tables.laws.cumsum(axis=1)[:, :-1]
        # From each state: the k silent transitions, and then that state's own channels.
        own = np.argsort(chain.before, kind="stable").reshape(chain.k_states, -1)[self._states]
        matters = segments.observed[:, None] | (chain.before != chain.after)
        arrivals = tables.rates * matters * (not silent)
        rates = np.concatenate([tables.switching, arrivals[:, own]], axis=2)
        after = np.arange(k)[:, None] + (chain.after - chain.before)[own]
        targets = np.column_stack([np.tile(np.arange(k), (k, 1)), after])
        quotas = np.full(len(segments.starts), -1 if n_events is None else n_events, np.int64)
        stretches = segments.starts.copy(), segments.ends.copy(), segments.pieces, quotas
        cumulative = np.ascontiguousarray(rates.cumsum(axis=2))
        self.plan = Plan(*stretches, max(int(quotas.sum()), 0), cumulative, targets)
        self._kinds = chain.kinds[own[0]].astype(np.int32)

    @classmethod
    def at(
        cls,
        chain: HiddenChain,
        vector: Array,
        segments: Segments,
        n_events: Array | int | None = None,
        silent: bool = False,
    ) -> "Simulator":
        """For segments that open as the chain's own do."""
        tables = chain.tables(vector)
        tables = tables._replace(laws=tables.laws[chain.run_laws])
        return cls(chain, tables, segments, n_events, silent)

    def size_batches(self) -> "Simulator":
        """Ready for many draws, each of which should need one batch."""
        self.batch = min(int(1.15 * len(self.moves(np.random.default_rng(0)).times)) + 64, 2**20)
        return self

    def openings(self, picks: Array) -> Array:
        """For each segment: the state in which it opens a run, or -1. `picks` are (..., runs)."""
        openings = np.full((*picks.shape[:-1], len(self.segments.starts)), -1)
        states = (self._thresholds <= picks[..., None]).sum(axis=-1)
        openings[..., self.segments.bounds[:-1]] = states
        return openings

    @cached_property
    def _is_hopeless(self) -> bool:
        """Whether it is plain without drawing that there would be too many moves."""
        plan = self.plan
        totals = plan.cumulative[:, :, -1]
        if self.n_events is None:
            return bool(
                totals.min(axis=1)[plan.pieces] @ (plan.ends - plan.starts) > 2 * MOST_MOVES
            )
        is_silent = (totals == plan.cumulative[:, :, self._k - 1]).all()
        return bool(plan.quota and is_silent and totals.all())

    def moves(self, rng: np.random.Generator) -> Moves:
        """Channels below k are silent."""
        openings = self.openings(rng.random(len(self._thresholds)))
        limit, moves = MOST_MOVES + self.plan.quota, None
        if not self._is_hopeless:
            moves = simulate_moves(self.plan, openings, limit, rng, self.batch)
        if moves is None and self.n_events is not None:
            raise InputError(
                f"The chain would switch over {MOST_MOVES:,} times before it gave n_events, since "
                "it stays in states with few events or none. Raise their rates, or give a window."
            )
        if moves is None:
            raise InputError(
                f"The simulation passed {MOST_MOVES:,} events and switches. "
                "Check that the rates are per time_unit, or shorten the window."
            )
        if self.plan.quota and np.count_nonzero(moves.channels >= self._k) < self.plan.quota:
            raise InputError("The chain stopped for good in a state without events. Give a window.")
        return moves

    def draw(self, rng: np.random.Generator) -> Draw:
        return self.sorted_out(self.moves(rng))

    def sorted_out(self, moves: Moves) -> Draw:
        segments, moves = self.segments, moves._replace(states=self._states[moves.states])
        recorded = (moves.channels >= self._k) & segments.observed[segments.pieces][moves.segments]
        changed = (moves.channels < 0) | (np.diff(moves.states, prepend=-1) != 0)
        events, switches = (Moves(*(part[kept] for part in moves)) for kept in (recorded, changed))
        return Draw(events._replace(channels=self._kinds[events.channels - self._k]), switches)

    def integrals(self, switches: Moves, rates: Array) -> tuple[Array, Array]:
        """For each segment: `rates` (pieces, k) integrated along a path, and its last state."""
        segments, everyone = self.segments, np.arange(len(self.segments.starts))
        places = switches.segments.searchsorted(everyone)
        owner = np.insert(switches.segments, places, everyone)
        starts = np.insert(switches.times, places, segments.starts)
        states = np.insert(switches.states, places, switches.states[places - 1])
        lasts = np.diff(owner, append=-1) != 0
        ends = np.where(lasts, segments.ends[owner], np.roll(starts, -1))
        parts = rates[segments.pieces[owner], states] * (ends - starts)
        return np.bincount(owner, parts), states[lasts]


def draw_endings(
    segments: Segments, hazards: Array, visits: Array, states: Array, rng: np.random.Generator
) -> Endings:
    """Deaths at the `hazards` (pieces, k), along a path whose `visits` begin at these keys.

    Nothing before a death depends on it, so a record can be drawn whole and then cut short.
    """
    keys = np.union1d(keyed(owners(segments.bounds), segments.starts), visits)
    subjects, starts = keys.real.astype(int), keys.imag
    own = segments.holding(subjects, starts)
    ends = np.where(np.diff(own, append=-1) == 0, np.roll(starts, -1), segments.ends[own])
    pieces = segments.pieces[own]
    rates = (
        hazards[pieces, states[visits.searchsorted(keys, "right") - 1]] * segments.observed[pieces]
    )
    with np.errstate(divide="ignore"):
        times = starts + rng.standard_exponential(len(keys)) / rates
    closes = segments.ends[segments.bounds[1:] - 1]
    deaths = np.minimum.reduceat(
        np.where(times < ends, times, np.inf), subjects.searchsorted(np.arange(len(closes)))
    )
    return Endings(np.minimum(deaths, closes), DIES * (deaths < closes))


def draw_subjects(
    likelihood: Any,
    vector: Array,
    segments: Segments,
    n_events: int | None,
    rng: np.random.Generator,
) -> tuple[Draw, Array | None]:
    """With any deaths. Also gives the clusters' frailties, if they have any."""
    frailties = likelihood.frailty.draw(vector, rng) if likelihood.frailty else None
    chain = likelihood.chain if frailties is None else likelihood.given(frailties).chain
    draw = Simulator.at(chain, vector, segments, n_events).draw(rng)
    if not chain.terminal:
        return draw, frailties
    subjects, switches = owners(segments.bounds), draw.switches
    visits = keyed(subjects[switches.segments], switches.times)
    endings = draw_endings(segments, chain.terminal.values(vector), visits, switches.states, rng)
    events, switches = (
        Moves(*(part[moves.times <= endings.offsets[subjects[moves.segments]]] for part in moves))
        for moves in draw[:2]
    )
    return Draw(events, switches, endings), frailties
