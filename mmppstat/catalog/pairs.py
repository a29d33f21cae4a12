"""Lu's (2009, section 8.2.4) relative conditional intensity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..aliases import Array, Frame, Period, Rectangle
from ..events.clock import Clock
from ..events.completeness import MAGNITUDE_SLACK
from ..events.record import MANY_TIES
from ..events.region import EARTH_RADIUS, on_the_globe
from ..events.scope import as_pair, read_windows
from ..exceptions import CatalogWarning, InputError, require_choice, require_number, warn
from .places import read_region
from .selection import known_rows, places_of, rising_edges, times_of, values_of

Limits: TypeAlias = float | Sequence[float | None]
"""A least value, or a pair in which None is no limit"""

DELAYS, DISTANCES = (0, 15, 30, 90, 180, 360, 1080), (0, 15, 45, 90, 120)
_PAIRS_AT_ONCE, _MOST_PAIRS = 2_000_000, 1_000_000_000


def _range(given: Any, what: str) -> tuple[float, float]:
    """From a least value, or a pair in which None is no limit."""
    pair = as_pair(given, what) if pd.api.types.is_list_like(given) else [given, None]
    low = -np.inf if pair[0] is None else require_number(what, pair[0])
    high = np.inf if pair[1] is None else require_number(what, pair[1])
    if low > high:
        raise InputError(f"{what} must rise, but is {given!r}.")
    return low, high


def _in_class(frame: pd.DataFrame, limits: Any, what: str) -> Array:
    if limits is None:
        return np.ones(len(frame), bool)
    low, high = _range(limits, what)
    magnitudes = values_of(frame, "magnitude")
    return magnitudes.between(low - MAGNITUDE_SLACK, high + MAGNITUDE_SLACK).to_numpy()


def disc_areas(margins: Array, radii: Array) -> Array:
    """(events, radii) the part of each disc that the region holds, quadrant by quadrant."""
    r = np.maximum(radii, 1e-100)
    across, up = (np.minimum(margins[sides, :, None], r) for sides in ([0, 0, 1, 1], [2, 3, 2, 3]))
    corner = np.minimum(np.sqrt(r**2 - up**2), across)

    def under_arc(x: Array) -> Array:
        return (x * np.sqrt(r**2 - x**2) + r**2 * np.arcsin(x / r)) / 2

    return (corner * up + under_arc(across) - under_arc(corner)).sum(axis=0)


def _near_pairs(
    points: Array, days: Array, sources: Array, targets: Array, reach: float, span: float
) -> Iterator[tuple[Array, Array]]:
    """All within `reach` on each axis and `span` later, and some more, in batches."""
    sources, targets = np.flatnonzero(sources), np.flatnonzero(targets)
    stretch, slack = 2 * reach / span, reach * (1 + 1e-9)
    tree = KDTree(np.column_stack([points[targets], days[targets] * stretch]))
    centres = np.column_stack([points[sources], (days[sources] + span / 2) * stretch])
    totals = tree.query_ball_point(centres, slack, p=np.inf, return_length=True).cumsum()
    if totals[-1] > _MOST_PAIRS:
        remedy = "Narrow reference, delays or distances"
        raise InputError(f"There are over {_MOST_PAIRS:,} pairs to look at. {remedy}.")
    cuts = np.flatnonzero(np.diff(totals // _PAIRS_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(sources)), cuts):
        own = KDTree(centres[batch])
        found = own.sparse_distance_matrix(tree, slack, p=np.inf, output_type="ndarray")
        yield sources[batch[found["i"]]], targets[found["j"]]


def relative_intensity(
    catalog: Frame,
    reference: Limits | None = None,
    following: Limits | None = None,
    *,
    delays: ArrayLike = DELAYS,
    distances: ArrayLike = DISTANCES,
    depth_offsets: Limits | None = None,
    region: Rectangle | None = None,
    window: Period | None = None,
    time_unit: str | None = None,
    values: str = "ratio",
) -> pd.DataFrame:
    r"""How many times more events follow an event than would in a uniform Poisson process.

    .. math:: R(c) = N(c) \, / \, E[N(c)]

    :math:`N(c)` counts the pairs of a reference event and a later one whose delay and distance lie
    in the cell :math:`c` (Lu 2009, section 8.2.4).

    Only the part of each cell that lies within the window, the region and the range of depths
    counts, so the ratio averages 1 for such a process. Lasting hot spots raise it at all delays, so
    compare each row with the last.

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    reference, following : float or (float, float), optional
        The least magnitude, or the range, of the earlier and of the later event. The default is
        all.
    delays, distances : list of float
        The edges of the cells, in `time_unit` and in km between epicentres. The defaults are Lu's.
    depth_offsets : (float, float), optional
        The range of the later event's depth less the earlier one's, in km.
    region : ((west, east), (south, north)), optional
        In degrees. The default is the least that holds the events.
    window : (start, end), optional
        The period of observation. The default runs from the first event to the last.
    time_unit : str, optional
        That of `delays`. For dates, the default is days.
    values : {"ratio", "pairs", "expected"}
        Whether to give the ratio, its numerator or its denominator.

    Returns
    -------
    pandas.DataFrame
        Delays by distances. The ratio is NaN where no pair could lie.

    References
    ----------
    Lu, S. (2009). Extensions of Markov modulated Poisson processes and their applications to deep
    earthquakes. PhD thesis, Victoria University of Wellington.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("simulated_shallow")
    >>> table = mp.catalog.relative_intensity(quakes, delays=[0, 10, 100], distances=[0, 50, 200])
    >>> table.round(1).to_numpy().tolist()
    [[127.3, 1.0], [6.9, 0.9]]
    """
    require_choice("values", values, ("ratio", "pairs", "expected"))
    delays, distances = rising_edges(delays, "delays", 0), rising_edges(distances, "distances", 0)
    frame = known_rows(catalog, "longitude", "latitude", *["depth"] * (depth_offsets is not None))
    times, xy = times_of(frame), places_of(frame)
    clock, box = Clock.fitting(times, time_unit), read_region(xy, region)
    window = (times.min(), times.max()) if window is None else window
    scope = read_windows(window, clock, "time", None)
    days = clock.offsets(times) - scope.start_offsets[0]
    span = scope.end_offsets[0] - scope.start_offsets[0]
    inside = box.contains(xy := box.unwrapped(xy)) & (days >= 0) & (days <= span)
    sources = inside & _in_class(frame, reference, "reference")
    targets = inside & _in_class(frame, following, "following")
    if not (sources.any() and targets.any()):
        raise InputError(
            "No event is in the class of reference, or none in that of following. Widen it."
        )

    if (ties := times[inside].duplicated().sum()) > MANY_TIES * inside.sum():
        warn(
            f"{ties} times are tied, and ties are no pairs, so the ratios are too low at delays "
            "near the times' resolution.",
            CatalogWarning,
        )
    weights = (targets.sum() - targets[sources]) / (span * box.area)
    depths, offsets = 0 * days, (-1.0, 1.0)
    if depth_offsets is not None:
        depths = values_of(frame, "depth").to_numpy()
        offsets = _range(depth_offsets, "depth_offsets")
        top, bottom = depths[inside].min(), depths[inside].max()
        if top == bottom:
            raise InputError("All depths are equal, so leave out depth_offsets.")
        thickness = np.ptp((depths[sources, None] + offsets).clip(top, bottom), axis=1)
        weights = weights * thickness / (bottom - top)
    # A cap has the area of the flat disc whose radius is its chord.
    chords = 2 * EARTH_RADIUS * np.sin(np.minimum(distances / (2 * EARTH_RADIUS), np.pi / 2))
    durations = np.diff(np.minimum(days[sources, None] + delays, span), axis=1)
    areas = np.diff(disc_areas(box.margins(xy[sources]).clip(0), chords), axis=1)
    expected = (weights[:, None] * durations).T @ areas

    points, pairs = on_the_globe(xy), np.zeros(expected.shape)
    reach, longest = chords[-1], min(delays[-1], span)
    for one, other in _near_pairs(points, days, sources, targets, reach, longest):
        deeper, later = depths[other] - depths[one], days[other] - days[one]
        own = (later > 0) & (offsets[0] <= deeper) & (deeper <= offsets[1])
        apart = np.linalg.norm(points[other[own]] - points[one[own]], axis=1)
        pairs += np.histogram2d(later[own], apart, (delays, chords))[0]
    with np.errstate(all="ignore"):
        ratio = np.where(expected > 1e-12, pairs / expected, np.nan)
    tables = {"pairs": pairs.astype(int), "expected": expected, "ratio": ratio}
    rows = pd.IntervalIndex.from_breaks(delays, "left", "delay")
    columns = pd.IntervalIndex.from_breaks(distances, "left", "distance")
    table = pd.DataFrame(tables[values], rows, columns)
    table.attrs["time_unit"] = clock.unit
    return table
