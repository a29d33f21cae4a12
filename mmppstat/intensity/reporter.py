"""What is said of any model of a catalogue."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..base.fit_reporter import FitReporter, larger_magnitudes
from ..base.sections import picture
from ..base.summary import (
    estimates_table,
    fit_header,
    implied_table,
    notes_on_estimates,
    notes_on_spikes,
)
from ..events.record import MANY_TIES
from ..report.document import Block
from ..report.summary import Summary
from .figures import mean_intensity


class CatalogReporter(FitReporter):
    @property
    def _has_many_ties(self) -> bool:
        fitted = self.estimate.fitted
        return bool(fitted.catalog.ties > MANY_TIES * fitted.nobs and self.result.converged)

    def misfits(self) -> Iterator[str]:
        fitted = self.estimate.fitted
        if self._has_many_ties:
            yield (
                f"{fitted.catalog.ties} of {fitted.nobs} events are tied with the one before, "
                "which distorts the shortest delays. If the times are rounded, spread them over "
                "their rounding interval."
            )

    def _facts(self) -> dict[str, Any]:
        """For the top of the summary."""
        return {}

    def _other_tables(self) -> list[Any]:
        return []

    def _remarks(self) -> Iterator[str]:
        """For its foot."""
        return iter(())

    def summary(self, title: str | None, alpha: float, bootstrap: Any) -> Summary:
        fit, catalog, reading = self.result, self.process.catalog, self.process.catalog.reading
        settings = ({} if reading.mc is None else {"mc:": f"{reading.mc:g}"}) | self._facts()
        unscored = len(catalog.frame) + len(catalog.leftovers) - fit.nobs
        sizes = {"No. Events:": fit.nobs, "Rows not scored:": unscored}
        if reading.region is not None:
            sizes |= {"Metric:": fit.model.metric, "Area:": f"{reading.region.area:.6g}"}
        tables = [fit_header(fit, title, settings, sizes), estimates_table(fit, alpha, bootstrap)]
        tables += self._other_tables()
        if len(self.estimate.implied):
            tables.append(implied_table(fit, alpha, bootstrap))
        notes = [*notes_on_estimates(fit, bootstrap), *self.misfits(), *self._remarks()]
        return Summary(tables, [*notes, *catalog.notes(), *notes_on_spikes(fit)])

    def thresholds(self) -> list[Any]:
        return [] if (mc := self.process.catalog.reading.mc) is None else larger_magnitudes(mc)


class DeclusteringReporter(CatalogReporter):
    figure_height = 9.0

    def over_time(self) -> Iterator[Block]:
        yield picture(
            self.result.plot, 8.5, "The events, coloured by their chance of being clustered."
        )

    def activity(self) -> pd.Series | None:
        """The chance that a cluster is active, given all events, if the model has such a state."""
        return None

    def mean_intensity(self) -> pd.Series:
        return mean_intensity(self.result)
