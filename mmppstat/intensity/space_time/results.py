"""The result of space-time ETAS, and stochastic declustering."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...aliases import Array, Coords, Label, Seed
from ...base.sections import picture
from ...events.catalog import places_in, read_coords
from ...events.cells import Cells
from ...markov.reporter import ChainReporter
from ...report.document import Block
from ..declustering import Declustering
from ..etas.results import ETASReporter, ETASResults
from ..reporter import DeclusteringReporter
from ..triggering.process import MEAN_BACKGROUND
from .residuals import expected_counts, normal_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUGH = 2e-3
# Kernels that grow as the rupture's area does would give 2.3.
_GREATEST_GAMMA = 4.6


class SpaceTimeReporter(ETASReporter, DeclusteringReporter):
    @property
    def figure_height(self) -> float:  # type: ignore[override]
        return 9.0 if self.shows_map else 7.0

    @property
    def shows_map(self) -> bool:
        """Whether the main figure is the map, and not the regimes."""
        return not self.has_regimes and self.process.scope.subjects is None

    def _facts(self) -> dict[str, Any]:
        model = self.result.model
        return {"Kernel:": model.kernel, "Background:": model.background} | super()._facts()

    def mean_intensity(self) -> pd.Series:
        return self.process.view_class(self.result, 0).mean_intensity()

    def over_time(self) -> Iterator[Block]:
        yield from () if self.shows_map else ChainReporter.over_time(self)
        if self.process.scope.subjects is None:
            caption = "The events, coloured by their chance of being clustered."
            yield picture(self.result.plot_clusters, 8.5, caption)

    def checks(self, tests: pd.DataFrame | None) -> Iterator[Block]:
        yield from super().checks(tests)
        caption = "Residuals of the counts in cells. Beyond 3 to either side, the model is off."
        yield picture(self.result.plot_spatial_residuals, 6.5, caption)

    @cached_property
    def _error(self) -> float | None:
        """The root mean square of the intensity's relative error, if far pairs are interpolated."""
        likelihood, vector = self.estimate.fitted.likelihood, self.estimate.vector
        if not likelihood.trigger.pairs.tabulated:
            return None
        intensities = likelihood.backgrounds(vector).mean(axis=1) + likelihood.triggered(vector)
        intensities /= likelihood.segments.seen_at(self.estimate.fitted.endog)
        return float(
            np.mean(likelihood.trigger.errors(vector[likelihood.places], intensities) ** 2) ** 0.5
        )

    def misfits(self) -> Iterator[str]:
        yield from super().misfits()
        if (
            self.estimate.fitted.trigger.location.deviation
            and self._is_free("gamma")
            and abs(gamma := self.result.params["gamma"]) > _GREATEST_GAMMA
        ):
            yield (
                f"gamma is {gamma:.3g}: the epicentres are too coarse to show the kernels of all "
                "but a few events. Do not rely on it or on D. Hold it, as in "
                "fixed={'gamma': 1}."
            )
        if self._error is not None and not self._error < _ROUGH:
            yield (
                f"At these parameters, interpolating the far pairs leaves errors of about "
                f"{self._error:.1g} of the intensity. Fit again with exact=True."
            )

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        yield from filter(None, [self.estimate.fitted.trigger.location.note])
        if self._error is not None and self._error < _ROUGH:
            yield (
                "Far pairs are interpolated. On a sample of the events, the intensity differs from "
                f"the exact sum by about {self._error:.1g} of itself."
            )
        if reason := self.unfair_advantage():
            yield reason
            yield (
                "Smoothing also biases mu, c and p upwards, by one or two standard errors. Only "
                "the bootstrap's intervals allow for that."
            )


class SpaceTimeResults(Declustering, ETASResults):
    """Space-time ETAS at given parameters."""

    _reporter_class = SpaceTimeReporter
    cluster_probabilities = ETASResults.cluster_probabilities
    plot_clusters, plot_regimes = Declustering.plot, ETASResults.plot

    def plot(
        self,
        *,
        mark: str | None = None,
        kind: str = "smoothed",
        group: Label | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """`plot_regimes` if there are states, groups or options, and otherwise `plot_clusters`.

        Parameters
        ----------
        mark : str, optional
            A numeric column to draw the events by, in place of their magnitude.
        kind : {"smoothed", "filtered"}
            The states given all events, or those up to each time.
        group : label, optional
            The subject to draw.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> figure = res.plot()
        """
        if self.reporter.shows_map and (mark, kind, group) == (None, "smoothed", None):
            return self.plot_clusters(fig=fig)
        return self.plot_regimes(mark=mark, kind=kind, group=group, fig=fig)

    def background_rate(self, coords: Coords) -> Array:
        """The rate of background events at some places, as a mean over states and covariates.

        Parameters
        ----------
        coords : pandas.DataFrame, pair of array_like, or array of shape (n, 2)
            The places, in the model's coordinates.

        Returns
        -------
        numpy.ndarray
            Events per time unit and per area.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> res.background_rate(quakes[:3]).shape
        (3,)
        """
        reading = self.estimate.process.catalog.reading
        if isinstance(coords, pd.DataFrame) and set(reading.coords) <= set(coords):
            coords = coords[list(reading.coords)]
        frame = pd.DataFrame(
            dict(zip(reading.coords, map(np.ravel, read_coords(coords)), strict=True))
        )
        xy = places_in(frame, reading, np.ones(len(frame), bool))
        mean = self.estimate.implied.get(MEAN_BACKGROUND, self.rates.iloc[0])
        return mean * self.estimate.process.likelihood.background.density(xy)

    def spatial_residuals(self, cell: float | None = None) -> pd.DataFrame:
        """The events in each cell beside the intensity's integral over it and the window.

        Parameters
        ----------
        cell : float, optional
            Their side, in the coordinates' unit. The default gives about 30 across the region.

        Returns
        -------
        pandas.DataFrame
            By the middle of each cell: the ``observed`` and ``expected`` counts, and ``residual``,
            which is roughly standard normal where several events are expected. A smoothed
            background follows the fitted events, and so makes their residuals too small.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> res.spatial_residuals(1)[["observed", "expected"]].sum().round().tolist()
        [199.0, 199.0]
        """
        estimate, process = self.estimate, self.estimate.process
        reading, events, rescaled = (
            process.catalog.reading,
            process.catalog.events,
            estimate.residuals.events,
        )
        cells, in_all = (
            Cells.over(reading.region, cell),
            rescaled.total,
        )
        observed, expected = (
            cells.totals(events.xy[events.scored]),
            expected_counts(process, estimate.vector, cells, in_all),
        )
        return cells.table(
            reading.coords,
            observed=observed,
            expected=expected,
            residual=normal_scores(observed, expected),
        )

    def plot_spatial_residuals(
        self, cell: float | None = None, *, fig: Figure | None = None
    ) -> Figure:
        """A map of `spatial_residuals`. Red cells have more events than the model expects.

        Parameters
        ----------
        cell : float, optional
            As for `spatial_residuals`.
        fig : matplotlib.figure.Figure, optional
            Draw in this.

        Returns
        -------
        matplotlib.figure.Figure
            The map.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> res.plot_spatial_residuals().savefig("residuals.png")
        """
        from ...graphics.maps import draw_cells

        cells = Cells.over(self.estimate.process.catalog.reading.region, cell)
        title = f"{self.reporter.figure_title}: observed against expected counts"
        return draw_cells(self.spatial_residuals(cell)["residual"], cells, title, True, fig)

    def decode(self, rng: Seed = None) -> pd.DataFrame:  # type: ignore[override]
        """One random set of families, in which each event takes a parent by its chance.

        A mother is a background event with offspring, so a family that began outside the window
        or the region has none. For the background's regimes, use `episodes`.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Left out, the draw is the same every time.

        Returns
        -------
        pandas.DataFrame
            Each scored event's ``cluster`` and ``role``, as for a `ClusterFilter`.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> list(res.decode(rng=1))
        ['cluster', 'role']
        """
        catalog = self.estimate.process.catalog
        return self._families(rng)[catalog.events.scored[catalog.within]]
