"""The counts of a record of events in periods of one width, beside their predictive laws."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.grid import enumerate_segments
from ...events.scope import keyed, owners
from .predictive import Chances, Stretch

_NEGLIGIBLE = 1e-9


def period_chances(
    process: Any, vector: Array, filtered: Any, width: float, counted: Array
) -> tuple[Array, Array, Chances]:
    """Periods begin with each window, and hold their start. Those wholly in gaps are left out."""
    scope, segments, sample = process.scope, process.chain.segments, process.observed_sample()
    subjects, places = enumerate_segments(
        np.ceil((scope.end_offsets - scope.start_offsets) / width - 1e-9), "width"
    )
    starts = scope.start_offsets[subjects] + width * places
    keys, slack = keyed(subjects, starts), 1e-9 * width
    holders = keys.searchsorted(keyed(sample.subjects, sample.offsets + slack), "right") - 1
    counts = np.bincount(holders, counted[sample.kinds], len(keys)).astype(int)
    cuts = np.union1d(keys, keyed(owners(segments.bounds), segments.starts))
    own = segments.holding(cuts.real.astype(int), cuts.imag)
    lengths = (
        np.where(np.diff(own, append=-1) == 0, np.roll(cuts.imag, -1), segments.ends[own])
        - cuts.imag
    )
    is_kept = lengths > 1e-7 * width
    table = np.column_stack([segments.pieces[own], (lengths / width).round(7)])[is_kept]
    bounds, alike = cuts[is_kept].searchsorted(np.append(keys, np.inf)), defaultdict(list)
    for place, (first, stop) in enumerate(pairwise(bounds)):
        alike[table[first:stop].tobytes()].append(place)
    found, is_seen = np.zeros((3, len(keys))), np.zeros(len(keys), bool)
    early = starts - slack * (places > 0)
    excitation = process.excitation(vector, subjects, early)
    for weights, part in filtered.parts(subjects, early, "predicted"):
        chain, laws = part.likelihood.chain, part.openings_at(subjects, early)
        tables = chain.tables(vector)
        for signature, members in alike.items():
            codes, shares = np.frombuffer(signature).reshape(-1, 2).T
            pieces, used = codes.astype(int), np.array(members)[weights[members] > _NEGLIGIBLE]
            stretch = Stretch(
                chain, tables, pieces, shares * width, segments.observed[pieces], counted
            )
            if stretch.observed.any() and len(used):
                own = process.chances_in(
                    vector, stretch, laws[used], counts[used], excitation[used]
                )
                found[:, used] += weights[used] * np.array(own)
                is_seen[used] = True
    return subjects[is_seen], starts[is_seen], Chances(*found[:, is_seen])
