"""Which of several fits to believe, and whether regimes remain once triggering is allowed for."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from ..base.sections import rejections
from ..exceptions import InputError
from ..intensity.triggering.results import TriggeredResults
from ..report.words import listing, span

# Kass and Raftery (1995) call a smaller difference in BIC less than strong evidence.
_STRONG = 6.0


class Ranking:
    """`table` compares the `fits`, by their titles."""

    def __init__(self, table: pd.DataFrame, fits: dict[str, Any], criterion: str) -> None:
        self._table = table[table["converged"].astype(bool)].sort_values(criterion, kind="stable")
        if self._table.empty:
            raise InputError("No model converged. Check the times and the window.")
        self._fits, self._criterion = fits, criterion
        self._other = "aic" if criterion == "bic" else "bic"
        self._gaps = self._table[criterion] - self._table[criterion].iloc[0]
        self._best, self._close = self._table.index[0], self._gaps.index[self._gaps < _STRONG]
        self._known_faults: dict[str, str] = {}

    def _fault(self, title: str) -> str:
        """What is wrong with a fit, to follow its name. It is empty if nothing is."""
        if title not in self._known_faults:
            with warnings.catch_warnings(action="ignore"):
                reporter = self._fits[title].reporter
                misfit, tests = next(reporter.misfits(), None), reporter.tests()
            faults = ["is rejected by its residuals"] * (
                tests is not None and len(rejections(tests)) > 0
            )
            faults += (
                [f"has a misfit warning ({misfit.split('. ')[0].rstrip('.')})"] if misfit else []
            )
            self._known_faults[title] = " and ".join(faults)
        return self._known_faults[title]

    @cached_property
    def headline(self) -> str:
        """The best, unless it has a fault and another that is about as good has none."""
        return next((title for title in self._close if not self._fault(title)), self._best)

    def choice(self) -> Iterator[str]:
        titles, name, best = self._table.index, self._criterion.upper(), self._best
        if len(titles) > 1:
            yield (
                f"Of {len(titles)} models, {name} prefers {best}, by {self._gaps.iloc[1]:.1f} "
                f"over {titles[1]}."
            )
        if (preferred := self._table[self._other].idxmin()) != best:
            gap = self._table.loc[best, self._other] - self._table[self._other].min()
            yield f"{self._other.upper()} prefers {preferred}, by {gap:.1f} over {best}."
        if self.headline != best:
            yield f"{best} {self._fault(best)}, so this report is on {self.headline}."
        elif fault := self._fault(best):
            yield f"This report is on {best}, although it {fault}."

    def cautions(self) -> list[str]:
        return [f"The choice between {listing(list(self._close))} is not clear."] * (
            len(self._close) > 1
        )

    def answered(self) -> list[str]:
        """A regime's advice to allow for triggering has been followed."""
        fit = self._fits[self.headline]
        is_followed = self._triggers.any() and not self._triggers[self.headline]
        return list(fit.reporter.other_explanations()) if is_followed else []

    @cached_property
    def _triggers(self) -> pd.Series:
        titles = self._table.index
        return pd.Series([isinstance(self._fits[one], TriggeredResults) for one in titles], titles)

    @cached_property
    def _switches(self) -> pd.Series:
        titles = self._table.index
        return pd.Series([self._fits[one].reporter.has_regimes for one in titles], titles)

    def _gain(self, criterion: str) -> float:
        """Of the best model with regimes over the best without."""
        values = self._table[criterion]
        return float(values[~self._switches].min() - values[self._switches].min())

    def answer(self) -> Iterator[str]:
        switches, triggers = self._switches, self._triggers
        if not (switches.any() and (triggers & ~switches).any()):
            return
        name, other = self._criterion.upper(), self._other.upper()
        gain, other_gain = self._gain(self._criterion), self._gain(self._other)
        richer, simpler = self._table.index[switches][0], self._table.index[~switches][0]
        margin = f"{abs(gain):,.1f} in {name}"
        yield "Are there regimes once triggering is allowed for?"
        if (gain > 0) != (other_gain > 0):
            sides = (name, other) if gain > 0 else (other, name)
            yield (
                f"The criteria disagree: {sides[0]} says yes, by {max(gain, other_gain):,.1f}, "
                f"and {sides[1]} says no, by {-min(gain, other_gain):,.1f}."
            )
        elif abs(gain) < _STRONG:
            first, second = (richer, simpler) if gain > 0 else (simpler, richer)
            yield f"The evidence is weak either way: {first} beats {second} by only {margin}."
        elif gain < 0:
            yield f"None are found: {simpler} beats every model with regimes, by {margin}."
        elif triggers[richer] and (bursts := list(self._on_bursts(richer, simpler))):
            yield f"{richer} beats {simpler} by {margin}, but"
            yield from bursts
        else:
            yield f"Yes: {richer} beats {simpler}, the best model without them, by {margin}."
        if abs(gain) < _STRONG or (gain > 0) != (other_gain > 0):
            yield "mp.lr_test can test one against the other."
        if not (triggers & switches).any():
            yield "No model with both was fitted, so regimes beside triggering could be missed."

    def _on_bursts(self, richer: str, simpler: str) -> Iterator[str]:
        fit, process = self._fits[richer], self._fits[richer].model.process

        def is_lasting(vector: Any) -> bool:
            return bool(process.k_states - len(process.burst_states(vector)) > 1)

        if is_lasting(fit.estimate.vector):
            return
        longest = fit.expected_durations.iloc[process.burst_states(fit.estimate.vector)].max()
        yield (
            f"its busy spells last only {span(longest, process.scope.clock.unit)}, so they are "
            "bursts and no regimes."
        )
        lasting = (one for one in fit.estimate.outcome.maxima if is_lasting(one.vector))
        if (rival := next(lasting, None)) is not None:
            values = self._table[self._criterion]
            gain = values[simpler] - values[richer] - 2 * (fit.llf - rival.loglike)
            if gain >= _STRONG:
                yield f"A lower maximum with lasting regimes also beats {simpler}, by {gain:,.1f}."
        yield "Give --min-duration to ask for lasting regimes alone."

    def other_readings(self) -> list[str]:
        """The criteria's choices beside the headline, and the best regimes if they are as good.

        A narrow win by one criterion does not make up for a clear loss by the other.
        """
        others = self._table[self._other]
        is_clear = others[self._best] - others.min() >= _STRONG
        titles = [self._best] + [others.idxmin()] * bool(is_clear or others.idxmin() in self._close)
        if not self._switches[[self.headline, *titles]].any():
            titles += [title for title in self._close if self._switches[title]][:1]
        return [title for title in dict.fromkeys(titles) if title != self.headline]

    def reading_of(self, title: str) -> Iterator[str]:
        fault = self._fault(title).partition(" (")[0]
        yield f"Another reading is {title}{fault and ', which '}{fault}."
        yield from self._fits[title].reporter.findings()
