"""The result of the stress release model, and what is said of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...aliases import Horizon, Label, Seed, Times
from ...base.bootstrap import Bootstrap
from ...base.forecast_inputs import parameter_draws
from ...optimize.parallel import Workers
from ...report.words import span
from ..catalog_forecast import CatalogForecast
from ..forecast import Request, forecast_catalog
from ..reporter import CatalogReporter
from ..results import CatalogResults


class StressReporter(CatalogReporter):
    def _own(self) -> Iterator[tuple[str, float, float]]:
        """Each region's name, b, and the c of its own events."""
        labels, values = self.process.catalog.reading.labels, self.estimate.vector
        for region, places in enumerate(self.process.likelihood.places):
            b, c = values[places[[1, 2 + region]]]
            yield "" if labels is None else str(labels[region]), b, c

    def _remarks(self) -> Iterator[str]:
        yield (
            "The z of b and of c are no tests against Poisson, where c means nothing. Use lr_test."
        )
        if not all(b > 0 and c > 0 for _, b, c in self._own()):
            yield "Unless b and c are positive, stress does not build up and get released."
        if self.process.kind_count > 1:
            yield "A negative c[j->i] means that events in j add stress to i."

    def findings(self) -> Iterator[str]:
        for name, b, c in self._own():
            if b > 0 and c > 0:
                yield (
                    f"Without an event, the rate{name and ' in ' + name} doubles in "
                    f"{span(np.log(2) / b, self.unit)}. One of the least magnitude releases the "
                    f"stress of {span(c, self.unit)}."
                )
            else:
                yield (
                    f"The estimates{name and ' for ' + name} do not describe stress that builds "
                    "up and is released."
                )


class StressResults(CatalogResults):
    """The stress release model at given parameters."""

    _reporter_class = StressReporter

    def intensity(
        self, times: Times | None = None, kind: str | None = None, *, stream: Label | None = None
    ) -> pd.Series:
        """The expected rate of events.

        Parameters
        ----------
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"predicted", "filtered", "smoothed"}, optional
            By default it is given the events strictly before each time, and otherwise any at it.
        stream : label, optional
            One region. The default is all of them together.

        Returns
        -------
        pandas.Series
            Events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.StressRelease([1, 4], [5, 5], streams=["west", "east"], window=(0, 5))
        >>> model.smooth([0] * 8).intensity([2], stream="west").tolist()
        [1.0]
        """
        process, (index, offsets) = (
            self.estimate.process,
            self._read_times(times, kind or "predicted"),
        )
        offsets = offsets if kind in (None, "predicted") else np.nextafter(offsets, np.inf)
        rates = process.likelihood.rates_by_region(self.estimate.vector, offsets)
        return pd.Series(rates[process.counted(stream)].sum(axis=0), index, name="intensity")

    predict = intensity

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        stream: Label | None = None,
        uncertainty: bool | Bootstrap = False,
        nsim: int = 10_000,
        ndraws: int = 200,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CatalogForecast:
        """The law of the number of events from the end of the record until a horizon.

        Parameters
        ----------
        horizon, threshold, uncertainty, nsim, ndraws, rng, n_jobs, progress
            As for the `forecast` of any catalogue model.
        stream : label, optional
            The region to count. The default is all of them together.

        Returns
        -------
        CatalogForecast
            The law of the count, and the catalogues behind it.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.StressRelease([1, 4], [5, 5], streams=["west", "east"], window=(0, 5))
        >>> round(model.smooth([0] * 8).forecast(3, stream="west").mean)
        3
        """
        request = Request.read(self.estimate, horizon, None)
        if stream is not None:
            request = replace(
                request, streams=self.estimate.fitted.counted(stream), words=f"events in {stream}"
            )
        draws, workers = (
            parameter_draws(self, uncertainty, ndraws, rng),
            Workers.read(n_jobs, progress),
        )
        return forecast_catalog(
            self.estimate, request.above(self.estimate, threshold), draws, nsim, rng, workers
        )
