"""Declustering by fixed windows in space and time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..aliases import Coords, Frame
from ..events.catalog import Catalog, Reading, make_catalog
from ..events.clock import SECONDS_PER_UNIT
from ..events.formula import as_frame, column
from ..exceptions import InputError, require_number
from ..intensity.declustering import MAINSHOCK, SINGLE, declustered
from ..intensity.on_catalog import read_columns
from .windows import main_shocks

_GLOBE = (-180, 180), (-90, 90)


class WindowClusters:
    """The clusters that `gardner_knopoff` finds."""

    def __init__(self, catalogue: Catalog, foreshocks: float) -> None:
        catalog = catalogue  # the argument was released under that spelling
        events, mc = catalog.events, catalog.reading.mc or 0.0
        days = SECONDS_PER_UNIT[catalog.scope.clock.unit or "day"] / SECONDS_PER_UNIT["day"]
        # Rounding must not take a magnitude of 6.5 across the windows' break.
        magnitudes = (events.excess + mc).round(6)
        self._mains = main_shocks(events.offsets * days, magnitudes, events.xy, foreshocks)
        self._catalog = catalog

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {role}s" for role, n in self.decode()["role"].value_counts().items()
        )
        return f"<Gardner-Knopoff windows: {counts}>"

    def decode(self) -> pd.DataFrame:
        """Each event's cluster and role, in order of time and by the data's labels.

        Returns
        -------
        pandas.DataFrame
            ``cluster`` is -1 for a single. ``role`` is "single", "mainshock", "foreshock" or
            "aftershock".

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> windows = mp.gardner_knopoff(quakes)
        >>> windows.decode()["role"].mode().item()
        'aftershock'
        """
        mains, events, catalog = self._mains, np.arange(len(self._mains)), self._catalog
        alone, clusters = np.bincount(mains)[mains] == 1, np.full(len(mains), -1)
        clusters[~alone] = pd.factorize(mains[~alone])[0]
        cases = {SINGLE: alone, MAINSHOCK: events == mains, "foreshock": events < mains}
        roles = np.select(list(cases.values()), list(cases), "aftershock")
        return pd.DataFrame({"cluster": clusters, "role": roles}, catalog.frame.index[catalog.rows])

    def cluster_probabilities(self) -> pd.Series:
        """Which events are in a cluster.

        Returns
        -------
        pandas.Series
            1 for each of those, and 0 for a single.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> windows = mp.gardner_knopoff(quakes)
        >>> int(windows.cluster_probabilities().sum())
        827
        """
        return (self.decode()["cluster"] >= 0).astype(float).rename("cluster_probability")

    def decluster(self, keep: str = "main") -> pd.DataFrame:
        """The rows that remain.

        Parameters
        ----------
        keep : {"main", "largest", "all"}
            The singles and the main shocks, which are also the largest events. Or every event.

        Returns
        -------
        pandas.DataFrame
            The rows, with ``cluster``, ``role``, ``cluster_probability`` and ``cluster_size``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> windows = mp.gardner_knopoff(quakes)
        >>> len(windows.decluster())
        5
        """
        catalog, chances = self._catalog, self.cluster_probabilities().to_numpy()
        found = self.decode().assign(cluster_probability=chances)
        return declustered(catalog, catalog.rows, found, keep, catalog.reading.magnitude)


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
    frame = as_frame(data)
    if not 0 <= (share := require_number("foreshocks", foreshocks)) <= 1:
        raise InputError(f"foreshocks must be from 0 to 1, not {foreshocks!r}.")
    columns = {"magnitude": magnitude, "coords": coords, "region": _GLOBE, "metric": "km"}
    reading = read_columns(columns, Reading())
    if (times := column(frame, time, "event times")).nunique(dropna=False) < 2:
        raise InputError("Declustering needs events at two different times or more.")
    catalog = make_catalog(times, frame, None, time_unit, reading)
    if catalog.scope.clock.unit is None:
        raise InputError("The times are numbers, and the windows are in days. Give time_unit.")
    return WindowClusters(catalog, share)
