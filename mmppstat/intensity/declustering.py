"""From each event's cluster to a declustered catalogue."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.catalog import Catalog, numbers_in
from ..exceptions import require_choice
from .figures import cluster_figure, probabilities_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SINGLE, MOTHER, OFFSPRING, MAINSHOCK = "single", "mother", "offspring", "mainshock"
KEEP = ("main", "largest", "all")


def families(clusters: Array, mothers: Array, labels: pd.Index) -> pd.DataFrame:
    roles = np.select([clusters < 0, mothers], [SINGLE, MOTHER], OFFSPRING)
    return pd.DataFrame({"cluster": clusters, "role": roles}, labels)


def declustered(
    catalog: Catalog, rows: Array, found: pd.DataFrame, keep: str, magnitude: Any
) -> pd.DataFrame:
    """`found` has the new columns of those `rows` of the data."""
    require_choice("keep", keep, KEEP)
    columns = {name: values.to_numpy() for name, values in found.items()}
    clusters = columns["cluster"]
    columns["cluster_size"] = np.where(clusters < 0, 1, np.bincount(clusters + 1)[clusters + 1])
    frame = catalog.frame.iloc[rows].assign(**columns)
    if keep == "main":
        return frame[np.isin(columns["role"], [SINGLE, MOTHER, MAINSHOCK])]
    if keep == "largest":
        sizes = pd.Series(numbers_in(frame, magnitude, "the largest event", clusters >= 0))
        kept = clusters < 0
        kept[sizes[~kept].groupby(clusters[~kept]).idxmax().to_numpy(int)] = True
        return frame[kept]
    return frame


def with_clusters(results: Any, found: pd.DataFrame, keep: str, magnitude: Any) -> pd.DataFrame:
    """`found` is of the scored events, and of any origins."""
    results.estimate.require_convergence("decluster")
    catalog = results.estimate.process.catalog
    chances = np.full(len(found), np.nan)
    chances[catalog.events.scored[catalog.within]] = results.cluster_probabilities().to_numpy()
    found = found.assign(cluster_probability=chances)
    return declustered(catalog, catalog.rows[catalog.within], found, keep, magnitude)


class HasClusters(Protocol):
    def cluster_probabilities(self) -> pd.Series: ...


class Declustering:
    """What the results of the models with places share."""

    cluster_probabilities: Any

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """A map and a time-space plot, coloured by the chance of being in a cluster.

        Below them is the chance that a cluster is active, or the conditional intensity.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> figure = res.plot()
        """
        return cluster_figure(self, fig)

    def plot_probabilities(
        self, other: HasClusters | None = None, *, fig: Figure | None = None
    ) -> Figure:
        """Histograms of the probabilities, and where the likeliest cluster members lie.

        With `other`, a declustering of the same events, the two stand side by side with their
        difference, as in Wu (2009).

        Parameters
        ----------
        other : results or WindowClusters, optional
            Anything with ``cluster_probabilities()`` for the same rows.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> figure = res.plot_probabilities(mp.gardner_knopoff(quakes))
        """
        return probabilities_figure(self, other, fig)
