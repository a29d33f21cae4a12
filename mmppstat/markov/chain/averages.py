"""What a chain does on average over its record, as the covariates change."""

from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...kernels.hmm.chain import Chain, make_intervals
from ...kernels.hmm.engine import Engine
from ...kernels.hmm.stationary import stationary_laws
from .chain import HiddenChain


class Averages(NamedTuple):
    shares: Array
    """Of time in each state"""
    rate: float
    """Of arrivals, while they can be recorded"""


def averages(chain: HiddenChain, vector: Array, from_initial_law: bool = False) -> Averages:
    """By default each subject starts in the stationary law of its first covariates."""
    switching, rates = chain.typical(vector)
    shares, segments = stationary_laws(switching[None])[0][0], chain.segments
    is_steady = not (from_initial_law or chain.transitions.coefficients.size)
    if is_steady and not chain.rates.coefficients.size:
        return Averages(shares, float(shares @ rates))
    tables, lengths, phases = chain.tables(vector), segments.ends - segments.starts, chain.phases
    if is_steady or chain.k_states == 1:
        times = np.outer(np.bincount(segments.pieces, lengths, len(tables.rates)), shares)
    else:
        moves = chain.moves(tables, slice(None))
        openings, run_laws = np.unique(segments.opening_pieces, return_inverse=True)
        laws = tables.laws if from_initial_law else stationary_laws(moves[openings])[0]
        if not np.isfinite(laws).all():
            return Averages(np.full(chain.k_states, np.nan), np.nan)
        # With nothing observed, the E-step's times in the states are their plain expectations.
        runs = segments.bounds, chain.run_laws if from_initial_law else run_laws
        intervals = make_intervals(lengths, segments.pieces, 0 * lengths, *runs)
        unseen = Chain(moves, np.zeros(moves.shape[:2]), np.ones((1, phases.size)), laws)
        found = Engine(intervals, phases.size).gradient(unseen)
        times = phases.fold(np.diagonal(found.generators, axis1=1, axis2=2).clip(0))
        shares = times.sum(axis=0) / times.sum()
    arrivals = (times * chain.by_state(tables.rates))[segments.observed].sum()
    return Averages(shares, float(arrivals / segments.exposure))
