"""What figures of rates and of clusters are drawn from. This needs no matplotlib."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.clock import Clock

_EVENTS_PER_BIN = 10


class Regimes(NamedTuple):
    """What the figure shows. Every series and frame is indexed by time."""

    events: pd.Series
    style: str
    """How to draw `events`: as "stems", as "bars", or as a running "count" """
    probabilities: pd.DataFrame
    intensities: pd.DataFrame
    """The total, and then each stream's"""
    observed: pd.Series
    rates: pd.Series | None
    gaps: list[pd.Index]
    """Starts and ends"""
    at_events: pd.DataFrame | None = None
    streams: pd.Categorical | None = None
    width: str | None = None
    """Of the spans over which the curves are means"""
    background: pd.Series | None = None
    """The part of the total that is not triggered"""


def observed_rate(clock: Clock, offsets: Array, borders: Array, watched: Array) -> pd.Series:
    """In equal bins, at both ends of each. `watched` is the time observed until each border."""
    bins = int(np.clip(len(offsets) // _EVENTS_PER_BIN, 1, 100))
    edges = np.linspace(borders[0], borders[-1], bins + 1)
    exposures = np.diff(np.interp(edges, borders, watched))
    exposures[exposures < 0.2 * (edges[1] - edges[0])] = np.nan
    rates = np.histogram(offsets, edges)[0] / exposures
    return pd.Series(rates.repeat(2), clock.times(edges.repeat(2)[1:-1]))


class Chances(NamedTuple):
    name: str
    meaning: str
    """What each is the chance of being"""
    events: pd.DataFrame
    """Two coordinates, indexed by time"""
    chances: Array
    limits: Any
    on_globe: bool
    window: pd.Index
    unit: str | None
    width: str
    """Of the spans over which a curve beside the events is averaged"""
    corners: Any = ()
