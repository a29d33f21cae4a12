"""Drawing events and a hidden path from a chain model."""

from typing import NamedTuple

import numpy as np

from ...events.timeline import Segments
from ...exceptions import InputError
from ...kernels.jit import Array
from ...kernels.simulate import Moves, simulate_moves

MOST_MOVES = 100_000_000


class Draw(NamedTuple):
    events: Moves
    switches: Moves
    """The opening of each run, and every change of state"""


def draw(
    segments: Segments,
    switching: Array,
    rates: Array,
    laws: Array,
    n_events: int | None,
    rng: np.random.Generator,
) -> Draw:
    """Simulate over `segments`, or up to `n_events`. `laws` has a row for each subject."""
    k = switching.shape[1]
    openings = np.full(len(segments.starts), -1)
    picks = rng.random((len(laws), 1))
    openings[segments.bounds[:-1]] = (laws.cumsum(axis=1)[:, :-1] <= picks).sum(axis=1)
    recorded = rates * segments.observed[:, None]
    channels = np.concatenate([switching, recorded[:, :, None]], axis=2)
    targets = np.column_stack([np.tile(np.arange(k), (k, 1)), np.arange(k)])
    is_event = np.arange(k + 1) >= k
    stretches = segments.starts.copy(), segments.ends.copy(), segments.pieces, openings
    if n_events is None:
        moves = simulate_moves(
            *stretches, channels, targets, np.ones_like(is_event), MOST_MOVES, rng
        )
        if (moves.channels >= 0).sum() == MOST_MOVES:
            raise InputError(
                f"The simulation passed {MOST_MOVES:,} events and switches. "
                "Check that the rates are per time_unit, or shorten the window."
            )
    else:
        moves = simulate_moves(*stretches, channels, targets, is_event, n_events, rng)
        if (moves.channels >= k).sum() < n_events:
            raise InputError("The chain stopped for good in a state without events. Give a window.")
    events = moves.channels >= k
    switches = (moves.channels < 0) | (np.diff(moves.states, prepend=-1) != 0)
    return Draw(*(Moves(*(column[kept] for column in moves)) for kept in (events, switches)))
