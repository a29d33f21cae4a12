"""What is said of any model with triggering."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

from ...base.history import fit_of
from ...markov import on_subjects
from ...markov.reporter import ChainReporter, effects, of_chain
from ...report.words import figure, per, percent, span
from ..reporter import CatalogReporter

LEAST_SHARE = 0.05
"""With fewer events triggered, the kernel's parameters mean little"""


class TriggeredReporter(CatalogReporter, ChainReporter):
    r_attributes = (*ChainReporter.r_attributes, "branching_ratio")

    @property
    def share(self) -> float:
        """Of the events that are triggered."""
        return float(self.result.cluster_probabilities().mean())

    @property
    def fitted_share(self) -> float:
        """Likewise, without any events that were appended."""
        return float(fit_of(self.result).cluster_probabilities().mean())

    @abstractmethod
    def _kernel(self) -> str:
        """A phrase about it."""

    def _facts(self) -> dict[str, Any]:
        model = self.result.model
        law = model.initial if isinstance(model.initial, str) else "given"
        return {"No. States:": model.k_states, "Initial law:": law} if self.has_regimes else {}

    def _other_tables(self) -> list[Any]:
        return on_subjects.tables(self.result)

    def misfits(self) -> Iterator[str]:
        yield from CatalogReporter.misfits(self)
        yield from ChainReporter.misfits(self)

    def _on_ties(self) -> Iterator[str]:
        """They are among the misfits."""
        return iter(())

    def other_explanations(self) -> Iterator[str]:
        fit = self.result
        yield from super().other_explanations()
        if not (self.has_regimes and fit.converged) or self.estimate.adds_nothing:
            return
        fitted = self.estimate.fitted
        for state in fitted.burst_states(self.estimate.vector):
            duration, wait = fit.expected_durations.iloc[state], 1 / fitted.events_per_time
            yield (
                f"S{fitted.state(state)[1:]} lasts {span(duration, self.unit)}, against a mean "
                f"wait of {span(wait, self.unit)}, so it describes bursts that the kernel lacks, "
                "and no lasting regime. To look for slower ones, see optima, or set min_duration."
            )

    def _remarks(self) -> Iterator[str]:
        if self.result.nobs:
            yield (
                f"About {self.share:.{0 if self.share > LEAST_SHARE else 1}%} of the events are "
                "triggered."
                + (
                    " So few say little of the kernel, and nearly all the variation is in the "
                    "background."
                )
                * (self.has_regimes and self.share < LEAST_SHARE)
            )
        yield from self._advice()
        yield from self.process.notes()
        yield from self._on_terms()
        yield from self._on_durations() if self.has_regimes else ()

    def findings(self) -> Iterator[str]:
        fit, rate = self.result, f"{figure(self.result.rates.iloc[0])} {per(self.unit)}"
        if self.has_regimes:
            yield from of_chain(fit, "background")
        ending = "" if self.has_regimes else f", on a background of {rate}"
        ending += " at the average covariates" * bool(ending and self.process.layout.links)
        yield (
            f"The fit takes {percent(self.share)} of the events as triggered by earlier ones"
            f"{self._kernel() if self.share >= LEAST_SHARE else ''}{ending}."
        )
        yield from effects(fit)
