"""Clusters that a rule gives, each around its largest event."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.catalog import Catalog, Reading, make_catalog
from ..events.formula import as_frame, column
from ..exceptions import InputError
from ..intensity.declustering import MAINSHOCK, SINGLE, declustered
from ..intensity.on_catalog import read_columns

_GLOBE = (-180, 180), (-90, 90)


def whole_catalog(
    data: Any, time: str, magnitude: str, coords: Any, time_unit: str | None
) -> Catalog:
    frame = as_frame(data)
    columns = {"magnitude": magnitude, "coords": coords, "region": _GLOBE, "metric": "km"}
    reading = read_columns(columns, Reading())
    if (times := column(frame, time, "event times")).nunique(dropna=False) < 2:
        raise InputError("Declustering needs events at two different times or more.")
    catalog = make_catalog(times, frame, None, time_unit, reading)
    if catalog.scope.clock.unit is None:
        raise InputError("The times are numbers, and the rule needs their unit. Give time_unit.")
    return catalog


class Families:
    """The clusters of a catalogue."""

    _catalog: Catalog
    _mains: Array
    """Each event's main shock, which may be itself"""
    _method: str

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {role}s" for role, n in self.decode()["role"].value_counts().items()
        )
        return f"<{self._method}: {counts}>"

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
