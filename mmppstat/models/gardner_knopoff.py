"""Declustering by fixed windows in space and time."""

from typing import Any

import numpy as np
import pandas as pd

from ..events.catalogue import Catalogue, read_catalogue
from ..events.clock import SECONDS_PER_UNIT
from ..events.formula import as_frame, column
from ..exceptions import InputError
from ..inference.quakes.windows import main_shocks
from ..marks.family import require_number
from .catalogue_model import with_magnitudes, with_places
from .declustering import MAINSHOCK, SINGLE, declustered

_GLOBE = (-180, 180), (-90, 90)


class WindowClusters:
    """The clusters that `gardner_knopoff` finds."""

    def __init__(self, catalogue: Catalogue, foreshocks: float) -> None:
        shocks, mc = catalogue.shocks, catalogue.reading.mc or 0.0
        days = SECONDS_PER_UNIT[catalogue.scope.clock.unit or "day"] / SECONDS_PER_UNIT["day"]
        # Rounding must not take a magnitude of 6.5 across the windows' break.
        magnitudes = (shocks.excess + mc).round(6)
        self._mains = main_shocks(shocks.offsets * days, magnitudes, shocks.xy, foreshocks)
        self._catalogue = catalogue

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {role}s" for role, n in self.decode()["role"].value_counts().items()
        )
        return f"<Gardner-Knopoff windows: {counts}>"

    def decode(self) -> pd.DataFrame:
        """Each event's ``cluster``, or -1, and ``role``, in order of time and by the data's labels.

        A role is "single", "mainshock", "foreshock" or "aftershock".
        """
        mains, events, catalogue = self._mains, np.arange(len(self._mains)), self._catalogue
        alone, clusters = np.bincount(mains)[mains] == 1, np.full(len(mains), -1)
        clusters[~alone] = pd.factorize(mains[~alone])[0]
        cases = {SINGLE: alone, MAINSHOCK: events == mains, "foreshock": events < mains}
        roles = np.select(list(cases.values()), list(cases), "aftershock")
        return pd.DataFrame(
            {"cluster": clusters, "role": roles}, catalogue.frame.index[catalogue.rows]
        )

    def cluster_probabilities(self) -> pd.Series:
        """1 for each event in a cluster, and 0 for a single."""
        return (self.decode()["cluster"] >= 0).astype(float).rename("cluster_probability")

    def decluster(self, keep: str = "main") -> pd.DataFrame:
        """The singles and the main shocks, or with ``keep="all"`` every event.

        The rows gain the columns that a `ClusterFilter` gives them.
        """
        catalogue, chances = self._catalogue, self.cluster_probabilities().to_numpy()
        found = self.decode().assign(cluster_probability=chances)
        return declustered(catalogue, catalogue.rows, found, keep, catalogue.reading.magnitude)


def gardner_knopoff(
    data: Any,
    time: Any = "time",
    magnitude: Any = "magnitude",
    coords: Any = ("longitude", "latitude"),
    *,
    time_unit: str | None = None,
    foreshocks: float = 1.0,
) -> WindowClusters:
    """Gardner and Knopoff's (1974) declustering.

    From the largest down, each event that is in no cluster yet takes all the free ones within its
    window. For magnitude 5 that is 40 km and 144 days, and for 7 it is 71 km and 918 days.

    Parameters
    ----------
    data : pandas.DataFrame
    time, magnitude : str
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
    """
    frame = as_frame(data)
    if not 0 <= (share := require_number("foreshocks", foreshocks)) <= 1:
        raise InputError(f"foreshocks must be from 0 to 1, not {foreshocks!r}.")
    reading = with_places(with_magnitudes(magnitude, None), coords, _GLOBE, "km")
    if (times := column(frame, time, "event times")).nunique(dropna=False) < 2:
        raise InputError("Declustering needs events at two different times or more.")
    catalogue = read_catalogue(times, frame, None, time_unit, reading)
    if catalogue.scope.clock.unit is None:
        raise InputError("The times are numbers, and the windows are in days. Give time_unit.")
    return WindowClusters(catalogue, share)
