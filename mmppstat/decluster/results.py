"""The result of Wu's cluster filter, and what is said of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Times
from ..exceptions import require_choice
from ..graphics.spans import Spans
from ..intensity.declustering import (
    MOTHER,
    OFFSPRING,
    SINGLE,
    Declustering,
    families,
    with_clusters,
)
from ..intensity.reporter import DeclusteringReporter
from ..intensity.results import CatalogResults
from ..report.words import percent, span

_MOST_ACTIVE, _MOST_LOST = 0.8, 1e-4


class ClusterReporter(DeclusteringReporter):
    def _own_misfits(self) -> list[str]:
        likelihood, misfits = self.estimate.fitted.likelihood, []
        trace = likelihood.trace(self.estimate.vector)
        active = trace.smoothed[0].active @ trace.inputs.gaps
        if (share := active / likelihood.events.duration) > _MOST_ACTIVE:
            misfits.append(
                f"A cluster is active {share:.0%} of the time, so the clusters are busy areas and "
                "not sequences. The model takes singles to be uniform: choose a region where they "
                "are, or use SpaceTimeETAS."
            )
        advised = "1e-60" if self.result.model.max_active == 1 else "1e-24"
        if (lost := likelihood.lost_to_pruning(self.estimate.vector)) > _MOST_LOST:
            misfits.append(
                f"Dropping improbable centres costs {lost:.3g} in log-likelihood, as it can where "
                f"sequences overlap. Give a far lower threshold, such as {advised}."
            )
        return misfits

    def misfits(self) -> Iterator[str]:
        yield from super().misfits()
        yield from self._own_misfits() if self.result.converged else ()

    def _facts(self) -> dict[str, Any]:
        model = self.result.model
        several = f", up to {model.max_active} active" * (model.max_active > 1)
        return {"Kind:": model.kind + several, "Threshold:": f"{model.threshold:g}"}

    def _remarks(self) -> Iterator[str]:
        roles = self.result.decode()["role"]
        unit = " km" if self.result.model.metric == "km" else ""
        singles, mothers, offspring = (
            (roles == role).sum() for role in (SINGLE, MOTHER, OFFSPRING)
        )
        yield (
            f"The most likely sequence has {singles} singles, and {mothers} clusters with "
            f"{offspring} offspring."
        )
        yield (
            "The mean size and duration are those of a cluster far from the edges. The radius is "
            f"the root of the variance{unit and ', in' + unit}."
        )

    def findings(self) -> Iterator[str]:
        clusters = self.result.decode()["cluster"]
        duration = self.estimate.implied["cluster duration"]
        yield (
            f"The likeliest reading has {(clusters < 0).sum():,} single events, and "
            f"{clusters.max() + 1:,} clusters that hold {percent((clusters >= 0).mean())} of all. "
            f"A cluster lasts {span(duration, self.unit)} on average."
        )

    def activity(self) -> pd.Series:
        trace, spans = (
            self.process.likelihood.trace(self.estimate.vector),
            Spans(self.process.scope),
        )
        starts = np.append(trace.events.start, trace.events.offsets[trace.events.scored])
        means = spans.of_steps(starts, trace.at(starts, "smoothed")[0][:, None])
        return spans.frame(means, ["active"])["active"]


class ClusterResults(Declustering, CatalogResults):
    """The cluster model at given parameters: which events are clustered, and when one is active."""

    _reporter_class, _usual_kind = ClusterReporter, "smoothed"

    def cluster_probabilities(self, kind: str = "smoothed") -> pd.Series:
        """Each scored event's chance of being a mother or an offspring.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}
            Given all events, or in real time: given those up to and including itself. After
            `append`, the filter has only been run on the new events.

        Returns
        -------
        pandas.Series
            In order of time, and indexed by the data's row labels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> round(float(res.cluster_probabilities().mean()), 2)
        0.44
        """
        require_choice("kind", kind, ("smoothed", "filtered"))
        if kind == "smoothed":
            trace = self.estimate.process.likelihood.trace(self.estimate.vector)
            labels = self.estimate.process.data.labels
            chances = trace.smoothed[0].clustered.clip(0, 1)
        else:
            estimate = self.estimate
            chances = np.concatenate([period.clustered for period in estimate.closing])
            later = estimate.history.periods if estimate.history else ()
            labels = estimate.fitted.data.labels.append([period.labels for period in later])
        return pd.Series(chances, labels, name="cluster_probability")

    def state_probabilities(
        self, times: Times | None = None, kind: str = "smoothed"
    ) -> pd.DataFrame:
        """The chance that no cluster is active (state 0) and that any is (state 1).

        Parameters
        ----------
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"smoothed", "filtered", "predicted"}
            Given all events, those up to and at each time, or those strictly before it. At an
            event's own time, only "predicted" gives the state before that event.

        Returns
        -------
        pandas.DataFrame
            Times by states.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> res.state_probabilities().shape
        (199, 2)
        """
        index, offsets = self._read_times(times, kind)
        active = self.estimate.process.likelihood.trace(self.estimate.vector).at(offsets, kind)[0]
        return pd.DataFrame({0: 1 - active, 1: active}, index).rename_axis(columns="state")

    def decode(self) -> pd.DataFrame:
        """The most likely cluster sequence, indexed like `cluster_probabilities`.

        Returns
        -------
        pandas.DataFrame
            ``cluster`` counts from 0, and is -1 for a single. ``role`` is "single", "mother" or
            "offspring".

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> sorted(res.decode()["role"].unique())
        ['mother', 'offspring', 'single']
        """
        clusters, mothers = self.estimate.process.likelihood.best_sequence(self.estimate.vector)
        return families(clusters, mothers, self.estimate.process.data.labels)

    def decluster(self, keep: str = "main", *, magnitude: str = "magnitude") -> pd.DataFrame:
        """The data's rows that remain under the most likely cluster sequence, in order of time.

        They gain ``cluster``, ``role``, ``cluster_probability`` and ``cluster_size``. Events
        outside the window or the region are not among them.

        Parameters
        ----------
        keep : {"main", "largest", "all"}
            The singles and each cluster's mother, which is its first event, or its largest, for an
            `MMPP`. Or every event, for an `MMPP` with ``marks={"cluster": mp.marks.Cluster()}``.
        magnitude : str
            The column that says which is largest.

        Returns
        -------
        pandas.DataFrame
            The rows, with ``cluster``, ``role``, ``cluster_probability`` and ``cluster_size``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.ClusterFilter.from_formula("time ~ 1", quakes).fit()
        >>> len(res.decluster()), len(res.decluster("all"))
        (141, 200)
        """
        found = self.decode()
        if self.estimate.process.data.starts_at_event:
            found = pd.concat([pd.DataFrame({"cluster": [-1], "role": SINGLE}), found])
        return with_clusters(self, found, keep, magnitude)
