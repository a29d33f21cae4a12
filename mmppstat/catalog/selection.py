"""Choosing events, and labelling them by region."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, Frame, Label, Rectangle, Time
from ..events.clock import Clock, read_times
from ..events.completeness import MAGNITUDE_SLACK
from ..events.formula import as_frame, column
from ..events.polygon import holds, plain_corners, unwrapped_corners
from ..events.region import Region
from ..exceptions import CatalogWarning, InputError, require_number, suggest, warn
from .checks import event_types
from .names import MEASURES, column_for
from .roles import read_measure

_ON_EDGE = 1e-9


def values_of(catalog: pd.DataFrame, role: str, optional: bool = False) -> Any:
    """A standard column, under any of its usual names."""
    if (label := column_for(catalog.columns, role)) is None and optional:
        return None
    values = column(catalog, role if label is None else label, f"the {role}")
    return values if role == "type" else read_measure(catalog, role, label)


def has_values(catalog: pd.DataFrame, *roles: str) -> bool:
    """Whether each of these columns is there, with at least one value."""
    found = [values_of(catalog, role, optional=True) for role in roles]
    return all(values is not None and values.notna().any() for values in found)


def known_rows(catalog: Any, *roles: str) -> pd.DataFrame:
    """Those that have all these values. There must be some."""
    frame = as_frame(catalog, "catalog")
    known = np.logical_and.reduce([values_of(frame, role).notna() for role in roles])
    if not known.any():
        raise InputError(f"No event has a {' and a '.join(roles)}.")
    if missing := (~known).sum():
        lacking = " or a ".join(roles)
        warn(f"Events without a {lacking}, which are left out: {missing}.", CatalogWarning)
    return frame[known] if missing else frame


def known_values(catalog: Any, role: str) -> Array:
    return values_of(known_rows(catalog, role), role).to_numpy()


def _as_floats(given: Any) -> Array:
    """Empty if they are not numbers."""
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return np.empty(0)


def rising_edges(given: Any, what: str, least: float | None = None) -> Array:
    """With a `least` value, they must be finite too."""
    edges = _as_floats(given)
    is_sound = edges.ndim == 1 and len(edges) > 1 and (edges[1:] > edges[:-1]).all()
    if not (is_sound and (least is None or (least <= edges[0] and edges[-1] < np.inf))):
        limits = "" if least is None else f" finite numbers from {least:g} on"
        raise InputError(f"{what} must be two or more{limits} that rise, not {given!r}.")
    return edges


def times_of(catalog: pd.DataFrame) -> pd.Index:
    label = column_for(catalog.columns, "time") or column_for(catalog.columns, "date") or "time"
    return read_times(column(catalog, label, "the time"), "The event time")


def places_of(catalog: pd.DataFrame) -> Array:
    return np.column_stack([values_of(catalog, role) for role in ("longitude", "latitude")])


def within(xy: Array, area: Any) -> Array:
    """Which places lie in a rectangle ((x0, x1), (y0, y1)) or a polygon, edges included."""
    corners = _as_floats(plain_corners(area))
    if corners.shape[1:] != (2,) or len(corners) < 2 or not np.isfinite(corners).all():
        raise InputError(
            "An area is ((west, east), (south, north)), or three or more corners as (longitude, "
            f"latitude), and not {area!r}."
        )
    if len(corners) == 2:
        region = Region.read(corners.tolist(), on_globe=True, has_kernels=False)
        return region.contains(region.unwrapped(xy))
    corners = unwrapped_corners(corners)
    west = corners[:, 0].min() - _ON_EDGE
    return holds(corners, np.column_stack([west + (xy[:, 0] - west) % 360, xy[:, 1]]))


def select(
    catalog: Frame,
    start: Time | None = None,
    end: Time | None = None,
    *,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    types: str | Sequence[str] | None = None,
    region: Rectangle | None = None,
    polygon: Sequence[Sequence[float]] | None = None,
    drop_missing: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """The rows that meet every condition given. All limits are included.

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    start, end : time, optional
        The first and the last time to keep. Datetimes without a time zone are UTC.
    min_magnitude, max_magnitude : float, optional
        The least and the greatest magnitude to keep.
    min_depth, max_depth : float, optional
        The least and the greatest depth to keep, in km.
    types : str or list of str, optional
        Such as ``"earthquake"``, which also matches codes like ``eq``.
    region : ((west, east), (south, north)), optional
        In degrees. (170, -170) or (170, 190) crosses the date line.
    polygon : list of (longitude, latitude), optional
        Edges are straight in degrees, and take the short way round, so also across the date line.
    drop_missing : str or list of str, optional
        Columns such as ``"magnitude"``. Rows without a value in any of them are left out.

    Returns
    -------
    pandas.DataFrame
        The rows in their own order, with their own labels.

    Warns
    -----
    CatalogWarning
        If rows are left out only because a value is missing, other than by `drop_missing`.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("ridgecrest")
    >>> len(mp.catalog.select(quakes, end="2019-07-07", min_magnitude=4))
    42
    """
    frame = as_frame(catalog, "catalog")
    kept, unknown = np.ones(len(frame), bool), np.zeros(len(frame), bool)

    def require(meets: Any, is_missing: Any) -> None:
        kept[:] &= np.asarray(meets | is_missing)
        unknown[:] |= np.asarray(is_missing)

    if start is not None or end is not None:
        clock = Clock.fitting(times := times_of(frame), None)
        low = None if start is None else clock.read(start, "start")[0]
        high = None if end is None else clock.read(end, "end")[0]
        _require_order("start", low, "end", high)
        require((low is None or times >= low) & (high is None or times <= high), False)
    ranges = {"magnitude": (min_magnitude, max_magnitude), "depth": (min_depth, max_depth)}
    for role, (least, most) in ranges.items():
        if least is not None or most is not None:
            low = -np.inf if least is None else require_number(f"min_{role}", least)
            high = np.inf if most is None else require_number(f"max_{role}", most)
            _require_order(f"min_{role}", low, f"max_{role}", high)
            values = values_of(frame, role)
            require(values.between(low - MAGNITUDE_SLACK, high + MAGNITUDE_SLACK), values.isna())
    if types is not None:
        found = event_types(values_of(frame, "type"))
        wanted = event_types(pd.Series([types] if isinstance(types, str) else list(types)))
        if found.notna().any() and not found.isin(wanted).any():
            advice = suggest(types, found.dropna().unique())
            warn(f"No event has the type {types!r}. {advice}", CatalogWarning)
        require(found.isin(wanted), found.isna())
    for area in (area for area in (region, polygon) if area is not None):
        require(within(xy := places_of(frame), area), np.isnan(xy).any(axis=1))
    for name in [drop_missing] if isinstance(drop_missing, str) else drop_missing or []:
        values = values_of(frame, name) if name in MEASURES else column(frame, name, "drop_missing")
        require(values.notna(), False)
    if count := (kept & unknown).sum():
        warn(f"Events left out only because a value is missing: {count}.", CatalogWarning)
    return frame[kept & ~unknown]


def _require_order(first: str, low: Any, second: str, high: Any) -> None:
    if low is not None and high is not None and low > high:
        raise InputError(f"{first} is {low}, which is beyond {second}, {high}. Swap them.")


def label_regions(
    catalog: Frame, regions: Mapping[Any, ArrayLike], other: Label = "other"
) -> pd.Series:
    """The name of each event's region, as ``streams`` or ``by`` take it.

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    regions : dict
        A rectangle or a polygon for each name, as for `select`. Where they overlap, the first wins.
    other : hashable
        The label of the events in none. An event without a place has no label.

    Returns
    -------
    pandas.Series
        Called ``region``, with the catalogue's row labels.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("ridgecrest")
    >>> labels = mp.catalog.label_regions(quakes, {"north": ((-118, -117), (35.8, 37))}, "south")
    >>> labels.value_counts().to_dict()
    {'north': 464, 'south': 365}
    """
    frame = as_frame(catalog, "catalog")
    if not (isinstance(regions, Mapping) and regions):
        raise InputError("regions maps names to areas, as in {'north': ((170, 180), (-39, -36))}.")
    xy = places_of(frame)
    inside = [within(xy, area) for area in regions.values()]
    codes = np.select(inside, range(len(regions)), len(regions))
    labels = pd.Series([*regions, other]).iloc[codes].set_axis(frame.index)
    return labels.mask(np.isnan(xy).any(axis=1)).rename("region")
