"""The result of a Hawkes process, and what is said of it."""

from collections.abc import Iterator

import pandas as pd

from ...markov.live.results import LiveResults
from ...report.words import figure, percent, span
from ..triggering.reporter import LEAST_SHARE, TriggeredReporter
from ..triggering.results import TriggeredResults

# A kernel that remembers so many mean waits follows the rate, and not single events.
_LONG_MEMORY = 10.0


class HawkesReporter(TriggeredReporter):
    r_attributes = (*TriggeredReporter.r_attributes, "branching")

    def _kernel(self) -> str:
        delay = span(1 / self.result.params["decay"], self.unit)
        return (
            f", with a branching ratio of {figure(self.result.branching_ratio, 2)} and a mean "
            f"delay of {delay}"
        )

    def misfits(self) -> Iterator[str]:
        yield from super().misfits()
        fit, fitted = self.result, self.estimate.fitted
        if not fit.converged:
            return
        if fit.branching_ratio >= 1:
            yield (
                f"The branching ratio is {figure(fit.branching_ratio)}, so the process explodes, "
                "and only short forecasts are possible. A rate that rises for other reasons can "
                "cause this: add a trend, or more states."
            )
        delay = 1 / fit.params["decay"]
        memory, share = delay * fitted.events_per_time, self.fitted_share
        is_long = memory > _LONG_MEMORY and memory * (1 - share) > 1
        if is_long and share >= LEAST_SHARE and "decay" not in fitted.structure.fixed:
            yield (
                f"The mean delay is {span(delay, self.unit)}, in which about {figure(memory, 2)} "
                f"events come. So the {percent(share)} that seem triggered may only follow a rate "
                "that drifts or switches. Compare a trend, or more states."
            )

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        if self.process.trigger.streams > 1:
            yield (
                "branching[a->b] is the mean number of events of b that one of a triggers "
                "directly. The branching ratio is the largest eigenvalue of that matrix."
            )
        if not self.result.converged and self.result.branching_ratio >= 1:
            yield "With a branching ratio of 1 or more, the process explodes."


class HawkesResults(TriggeredResults, LiveResults):
    """A Hawkes process at given parameters."""

    _reporter_class = HawkesReporter

    @property
    def branching(self) -> pd.DataFrame:
        """The mean direct offspring in each column's stream, of an event in each row's."""
        process = self.estimate.fitted
        matrix = process.trigger.split(self.estimate.vector[process.likelihood.places])[0]
        labels = process.likelihood.stream_labels
        labels = pd.Index(["events"]) if labels is None else labels
        return pd.DataFrame(matrix, labels.rename("from"), labels.rename("to"))
