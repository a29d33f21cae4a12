"""The result of ETAS, and what is said of it."""

from collections.abc import Iterator

import numpy as np

from ...report.words import figure, percent
from ..triggering.reporter import LEAST_SHARE, TriggeredReporter
from ..triggering.results import TriggeredResults

# Most aftershock sequences have p from 0.9 to 1.5 (Utsu, Ogata and Matsu'ura, 1995).
_LEAST_P, _GREATEST_P = 0.85, 2.5
_MUCH_INHERITED = 0.25
# Offspring in proportion to seismic moment would give 3.45.
_GREATEST_ALPHA = 4.0


class ETASReporter(TriggeredReporter):
    def _is_free(self, name: str) -> bool:
        return name not in self.process.structure.fixed

    def _misfit(self) -> str | None:
        if self.estimate.outcome is None or not (
            self.result.converged or self.estimate.outcome.best.iterations
        ):
            return None
        alpha, c, p = self.result.params[["alpha", "c", "p"]]
        mean_wait, share = 1 / self.estimate.fitted.events_per_time, self.fitted_share
        signs = {
            f"p is {p:.3g}, so the rate decays too slowly": p < _LEAST_P
            and self._is_free("p")
            and not self.result.params.get("taper"),
            f"p is {p:.3g}, so the decay is no power law": p > _GREATEST_P and self._is_free("p"),
            f"c is {c:.3g}, more than the mean wait": c > mean_wait
            and self._is_free("c")
            and p > 1.5,
            f"alpha is {alpha:.3g}, so larger events trigger no more": alpha <= 0
            and self._is_free("alpha"),
        }
        found = [sign for sign, is_seen in signs.items() if is_seen]
        if share < LEAST_SHARE:
            found = [f"only {share:.1%} of the events are triggered"] * (not self.has_regimes)
        remedy = (
            "The kernel may stand in for a drift, or for more states."
            if self.has_regimes
            else "If the rate drifts or switches, as it does for deep earthquakes, compare an "
            "MMPP, and ETAS with k_states=2."
        )
        return (
            f"The fit is not aftershock-like: {', and '.join(found)}. {remedy} A main shock or "
            "early aftershocks that are missing can also cause this."
            if found
            else None
        )

    def misfits(self) -> Iterator[str]:
        yield from super().misfits()
        yield from filter(None, [None if self._has_many_ties else self._misfit()])
        alpha, is_free = self.result.params["alpha"], self._is_free("alpha")
        is_triggering = self.result.converged and is_free and alpha > _GREATEST_ALPHA
        if is_triggering and self.fitted_share >= LEAST_SHARE:
            yield (
                f"alpha is {alpha:.3g}, so one more unit of magnitude gives "
                f"{figure(np.exp(min(alpha, 700)))} times the offspring, and only the few largest "
                "events trigger any. They may stand in for a main shock that the catalogue lacks. "
                "Include it, or hold alpha, as in fixed={'alpha': 2.3}. Do not rely on A or the "
                f"branching ratio. {self._inheritance() or ''}"
            ).rstrip()

    def _inheritance(self) -> str | None:
        """Why the share that is triggered can be far above the branching ratio."""
        fitted = self.estimate.fitted
        events, mc = fitted.catalog.events, fitted.catalog.reading.mc
        inherited = fitted.trigger.inherited(self.estimate.vector[fitted.likelihood.places])
        if not _MUCH_INHERITED * events.count < inherited < np.inf or not events.count:
            return None
        given, own = (mc + events.excess[part].max() for part in (~events.scored, events.scored))
        sizes = f" (up to magnitude {given:.3g}, against {own:.3g} for the scored)" * int(
            given > own
        )
        return (
            f"About {percent(min(inherited / events.count, 1))} of the events are direct offspring "
            f"of events that are not scored{sizes}. The share triggered counts those offspring, "
            "and the branching ratio does not."
        )

    def _on_priors(self) -> Iterator[str]:
        if priors := self.estimate.fitted.spec.priors:
            listed = "; ".join(f"{name}: {prior}" for name, prior in priors.items())
            yield (
                "The estimates are the posterior mode, and the errors come from the curvature "
                f"there. AIC and BIC leave out the priors, which are {listed}."
            )

    def _on_completeness(self) -> Iterator[str]:
        fitted = self.estimate.fitted
        if (completeness := fitted.catalog.reading.completeness) is None:
            return
        mc, b_value = fitted.catalog.reading.mc, completeness.decay / np.log(10)
        segments, deficits = fitted.chain.segments, fitted.data.parents.deficits
        highest = mc + completeness.at(segments.starts).max()
        yield (
            f"mc rises from {mc:g} to {highest:.3g} at times, when {np.count_nonzero(deficits):,} "
            f"of the events came. The parameters are those of all events from {mc:g}. The missed "
            f"ones are allowed for with b = {b_value:.3g}, whose error is left out."
        )

    def _remarks(self) -> Iterator[str]:
        fitted = self.estimate.fitted
        yield from super()._remarks()
        yield (
            "The branching ratio is the mean number of an event's direct offspring, with "
            f"{fitted.magnitudes.words(fitted.catalog.reading.mc)}. The second counts those within "
            "the window's length."
            + (
                " With p at most 1, the first is infinite."
                if self.result.params["p"] <= 1 and not self.result.params.get("taper")
                else ""
            )
        )
        yield from self._on_priors()
        yield from self._on_completeness()
        inheritance = self._inheritance()
        if inheritance and not any(inheritance in misfit for misfit in self.misfits()):
            yield inheritance
        if self.estimate.implied["branching in window"] >= 1:
            yield "With a ratio of 1 or more, simulations and long forecasts can explode."

    def _kernel(self) -> str:
        return f", with Omori's p = {figure(self.result.params['p'])}"


class ETASResults(TriggeredResults):
    """ETAS at given parameters."""

    _reporter_class = ETASReporter
