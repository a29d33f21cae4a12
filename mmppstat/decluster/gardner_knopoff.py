"""Declustering by fixed windows in space and time."""

from __future__ import annotations

from ..aliases import Coords, Frame
from ..events.catalog import Catalog
from ..events.clock import SECONDS_PER_UNIT
from ..exceptions import InputError, require_number
from .families import Families, whole_catalog
from .windows import main_shocks


class WindowClusters(Families):
    """The clusters that `gardner_knopoff` finds."""

    name, _method = "Gardner-Knopoff", "Gardner-Knopoff windows"

    def __init__(self, catalogue: Catalog, foreshocks: float) -> None:
        catalog = catalogue  # the argument was released under that spelling
        events, mc = catalog.events, catalog.reading.mc or 0.0
        days = SECONDS_PER_UNIT[catalog.scope.clock.unit or "day"] / SECONDS_PER_UNIT["day"]
        # Rounding must not take a magnitude of 6.5 across the windows' break.
        magnitudes = (events.excess + mc).round(6)
        self._mains = main_shocks(events.offsets * days, magnitudes, events.xy, foreshocks)
        self._catalog = catalog


def gardner_knopoff(
    data: Frame,
    time: str = "time",
    magnitude: str = "magnitude",
    coords: Coords = ("longitude", "latitude"),
    *,
    time_unit: str | None = None,
    foreshocks: float = 1.0,
) -> WindowClusters:
    """Gardner and Knopoff's (1974) declustering.

    From the largest down, each event that is in no cluster yet takes all the free ones within its
    window. For magnitude 5 that is 40 km and 144 days, and for 7 it is 71 km and 918 days.

    Parameters
    ----------
    data : pandas.DataFrame or dict
        A row for each event.
    time, magnitude : str
        The names of those columns.
    coords : (str, str)
        Longitude and latitude, in degrees.
    time_unit : str, optional
        Needed if the times are numbers, since the windows are in days.
    foreshocks : float
        How far a window reaches back, as a share of its length.

    Returns
    -------
    WindowClusters
        With ``decode()``, ``decluster()`` and ``cluster_probabilities()``.

    References
    ----------
    Gardner, J. K. and Knopoff, L. (1974). Is the sequence of earthquakes in Southern California,
    with aftershocks removed, Poissonian? Bulletin of the Seismological Society of America 64,
    1363-1367.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("ridgecrest")
    >>> mp.gardner_knopoff(quakes)
    <Gardner-Knopoff windows: 809 aftershocks, 15 foreshocks, 3 mainshocks, 2 singles>
    """
    if not 0 <= (share := require_number("foreshocks", foreshocks)) <= 1:
        raise InputError(f"foreshocks must be from 0 to 1, not {foreshocks!r}.")
    return WindowClusters(whole_catalog(data, time, magnitude, coords, time_unit), share)
