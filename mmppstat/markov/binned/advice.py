"""Signs, before any fit, that the exact model of counts is the wrong one."""

from collections.abc import Iterator

import numpy as np

from ...events.bins import Bins
from ...events.scope import owners

# Cells of the lattice in one pass, which then takes a tenth of a second or more.
_SLOW = 5e6
_MEDIAN_OF_SQUARE = 0.455
_TIMES, _LEAST_PAIR, _FEWEST_PAIRS = 2.0, 10, 30


def slowness(bins: Bins, k_states: int) -> Iterator[str]:
    pieces, size = bins.segments.pieces, len(bins.segments.observed)
    most = np.zeros(size)
    np.maximum.at(most, pieces, bins.counts)
    spread = np.ptp(bins.counts[bins.observed]) if k_states > 1 and bins.observed.any() else 0
    if (most + 1) @ np.minimum(most, spread) * (k_states / 2) ** 4 > _SLOW:
        yield (
            f"With counts of up to {bins.counts.max():,}, the exact model of switches within a "
            "bin will be very slow. Give switching='between', or family='negbin', whose time "
            "does not depend on them."
        )


def overdispersion(bins: Bins) -> Iterator[str]:
    """Most neighbours are in one state, so their difference shows the noise within a state."""
    counts, pieces = bins.counts, bins.segments.pieces
    totals = counts[1:] + counts[:-1]
    are_alike = (np.diff(pieces) == 0) & (np.diff(owners(bins.segments.bounds)) == 0)
    used = are_alike & np.isclose(bins.widths[1:], bins.widths[:-1]) & (totals >= _LEAST_PAIR)
    ratios = np.diff(counts)[used].astype(float) ** 2 / totals[used] / _MEDIAN_OF_SQUARE
    if len(ratios) >= _FEWEST_PAIRS and (ratios > _TIMES).mean() > 0.5 + 1 / np.sqrt(len(ratios)):
        yield (
            "The counts are overdispersed: neighbouring bins differ with "
            f"{np.median(ratios):,.1f} times the Poisson variance. The states would imitate that "
            "noise, so give family='negbin'."
        )
