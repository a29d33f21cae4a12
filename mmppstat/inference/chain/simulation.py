"""Drawing arrivals and a hidden path from a chain model."""

from typing import NamedTuple

import numpy as np

from ...events.scope import Gaps, Scope
from ...events.segments import Segments
from ...exceptions import InputError
from ...kernels.jit import Array
from ...kernels.simulate import Moves, simulate_moves
from .likelihood import ChainLikelihood

MOST_MOVES = 100_000_000


class Draw(NamedTuple):
    events: Moves
    """With the kind of each as its channel"""
    switches: Moves
    """The opening of each run, and every change of state"""


class Simulated(NamedTuple):
    """Events, and where they stand in the model that they were drawn from."""

    events: Moves
    segments: Array
    """The model's segment whose conditions each event had"""
    scope: Scope
    gaps: Gaps | None


def draw(
    likelihood: ChainLikelihood,
    vector: Array,
    segments: Segments,
    n_events: int | None,
    rng: np.random.Generator,
    silent: bool = False,
) -> Draw:
    """Simulate over `segments`, or up to `n_events`. If `silent`, only the path is drawn."""
    k, tables = likelihood.k_states, likelihood.tables(vector)
    laws = tables.laws[likelihood.intervals.run_laws]
    openings = np.full(len(segments.starts), -1)
    picks = rng.random((len(laws), 1))
    openings[segments.bounds[:-1]] = (laws.cumsum(axis=1)[:, :-1] <= picks).sum(axis=1)

    # From each state: the k silent transitions, and then that state's own channels.
    own = np.argsort(likelihood.before, kind="stable").reshape(k, -1)
    matters = segments.observed[:, None] | (likelihood.before != likelihood.after)
    rates = np.concatenate(
        [tables.switching, (tables.rates * matters * (not silent))[:, own]], axis=2
    )
    targets = np.column_stack([np.tile(np.arange(k), (k, 1)), likelihood.after[own]])
    counted = np.arange(rates.shape[2]) >= (0 if n_events is None else k)
    stretches = segments.starts.copy(), segments.ends.copy(), segments.pieces, openings
    limit = MOST_MOVES if n_events is None else n_events
    moves = simulate_moves(*stretches, np.ascontiguousarray(rates), targets, counted, limit, rng)

    recorded = (moves.channels >= k) & segments.observed[segments.pieces][moves.segments]
    if n_events is None and len(moves.times) >= MOST_MOVES:
        raise InputError(
            f"The simulation passed {MOST_MOVES:,} events and switches. "
            "Check that the rates are per time_unit, or shorten the window."
        )
    if n_events is not None and recorded.sum() < n_events:
        raise InputError("The chain stopped for good in a state without events. Give a window.")
    changed = (moves.channels < 0) | (np.diff(moves.states, prepend=-1) != 0)
    events, switches = (Moves(*(column[kept] for column in moves)) for kept in (recorded, changed))
    kinds = likelihood.kinds[own[0]].astype(np.int32)
    return Draw(events._replace(channels=kinds[events.channels - k]), switches)
