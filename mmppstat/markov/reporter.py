"""What is said of a model with a hidden chain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..base.fit_reporter import FitReporter, larger_magnitudes
from ..base.forecast_inputs import read_horizon
from ..base.history import fit_of
from ..base.sections import LEVEL, picture
from ..base.summary import (
    estimates_table,
    fit_header,
    major_names,
    notes_on_estimates,
    notes_on_spikes,
)
from ..events.record import MANY_TIES
from ..exceptions import InputError
from ..marks.positive import GutenbergRichter
from ..report.document import Block, Grid
from ..report.summary import Summary
from ..report.tables import number, table
from ..report.words import between, cells, chance, figure, listing, moment, per, percent, span
from . import on_subjects

# A rival is worth a note within this much log-likelihood, and this far off in time scale.
_CLOSE_RIVAL, _OTHER_SCALE = 10.0, 5.0
_FEW_SWITCHES, _MOST_EFFECTS = 10, 4
_MOST_EPISODES, _MOST_SUBJECTS = 30, 15
# A state looks like triggering if it is this much busier than the quietest, and is over within so
# many of that one's waits.
_BUSIER, _WAITS = 3.0, 3.0


class ChainReporter(FitReporter):
    r_attributes: tuple[str, ...] = (
        *FitReporter.r_attributes,
        *("rates", "stationary", "expected_durations", "generator"),
    )

    @property
    def has_regimes(self) -> bool:  # type: ignore[override]
        return bool(self.process.k_states > 1)

    def summary(self, title: str | None, alpha: float, bootstrap: Any) -> Summary:
        fit, process = self.result, self.process
        law = fit.model.initial if isinstance(fit.model.initial, str) else "given"
        settings = {"Initial law:": law if self.has_regimes else "none needed"}
        sizes = process.facts() | {"No. States:": process.k_states}
        tables = [fit_header(fit, title, settings, sizes), *self._tables(alpha, bootstrap)]
        if self.has_regimes:
            columns = {
                "rate": fit.rates.map(number),
                "mean duration": fit.expected_durations.map(number),
                "share of time": fit.stationary.map(lambda share: number(share) or "undefined"),
            }
            columns |= on_subjects.sojourn_columns(fit)
            tables.append(table(columns, list(map(process.state, range(process.k_states)))))
        return Summary(tables, self._notes(bootstrap))

    def _tables(self, alpha: float, bootstrap: Any) -> list[Any]:
        return [estimates_table(self.result, alpha, bootstrap), *on_subjects.tables(self.result)]

    def misfits(self) -> Iterator[str]:
        estimate = fit_of(self.result).estimate
        yield from filter(
            None,
            (
                estimate.coarseness,
                estimate.rate_misfit,
                estimate.doubt_on_errors,
                estimate.outcome and estimate.fitted.rounding_advice(),
            ),
        )

    def _notes(self, bootstrap: Any) -> Iterator[str]:
        yield from notes_on_estimates(self.result, bootstrap)
        yield from self.misfits()
        yield from self._advice()
        yield from self.process.notes()
        yield from self._on_terms()
        yield from notes_on_spikes(self.result)
        yield from self._on_durations()

    def _advice(self) -> Iterator[str]:
        if self.estimate.adds_nothing:
            yield "One state fewer fits as well, so two of these states are copies."
        yield from self.other_explanations()

    def other_explanations(self) -> Iterator[str]:
        """For what the states describe."""
        fit, scope = self.result, self.process.scope
        is_open = self.has_regimes and fit.converged and not self.estimate.adds_nothing
        if (
            is_open
            and scope.subjects is not None
            and len(scope.subjects) > 1
            and self._outlast_windows
        ):
            remedy = (
                "Compare a model with frailty"
                if scope.clusters is None
                else "Compare the model with one state"
            )
            yield (
                "Every state lasts longer than most subjects are followed, so the states may "
                f"only be telling the subjects apart. {remedy}."
            )

    @property
    def _outlast_windows(self) -> bool:
        scope = self.process.scope
        return bool(
            self.result.expected_durations.min()
            > np.median(scope.end_offsets - scope.start_offsets)
        )

    def _on_terms(self) -> Iterator[str]:
        if self.process.layout.links:
            yield (
                "A parameter with terms is its value where they are all 0. A coefficient adds to "
                "its log, or to a mark's location itself."
                + " The states' rates and durations hold at the average covariates, and their "
                "shares are averages over the record." * self.has_regimes
            )
        yield from on_subjects.notes(self.result)

    def _on_durations(self) -> Iterator[str]:
        if (least := self.process.structure.min_duration) is not None:
            yield f"Mean durations are at least min_duration = {span(least, self.unit)}."
        yield from self._rival_on_another_scale()

    def _rival_on_another_scale(self) -> Iterator[str]:
        fitted, own = self.estimate.fitted, self.result.expected_durations.min()
        has_rivals = self.result.converged and fitted.is_identified
        for rival in self.estimate.outcome.maxima[1:] if has_rivals else ():
            drop = fit_of(self.result).llf - rival.loglike
            briefest = (1 / pd.Series(fitted.chain.typical(rival.vector)[0].sum(axis=1))).min()
            if drop < _CLOSE_RIVAL and not own / _OTHER_SCALE <= briefest <= own * _OTHER_SCALE:
                yield (
                    f"A rival maximum on another time scale is {drop:.2f} lower in log-likelihood. "
                    f"Its briefest state lasts {span(briefest, self.unit)}, against "
                    f"{span(own, self.unit)} here. See optima, and set min_duration to rule out "
                    "brief states."
                )
                return

    def findings(self) -> Iterator[str]:
        yield from of_chain(self.result, "rate")
        yield from effects(self.result)

    def estimates(self, bootstrap: Any) -> Iterator[Block]:
        yield from super().estimates(bootstrap)
        yield from on_subjects.blocks(self.result)

    def _on_ties(self) -> Iterator[str]:
        is_answered = (
            self.process.spec.get("resolution") is not None or self.process.rounding_advice()
        )
        if (ties := self.process.data.ties) > MANY_TIES * self.process.nobs and not is_answered:
            yield (
                f"{ties:,} events are tied with the one before, which a brief state can mistake "
                "for bursts."
            )

    def warnings(self, tests: pd.DataFrame | None) -> Iterator[str]:
        fit, process = self.result, self.process
        yield from super().warnings(tests)
        yield from process.cautions()
        yield from self._on_ties()
        yield from self.other_explanations()
        has_real_states = self.has_regimes and not self.estimate.adds_nothing
        if has_real_states and fit.converged and process.is_identified:
            yield from self._rival_on_another_scale()
            exposure = (process.scope.end_offsets - process.scope.start_offsets).sum()
            switches = exposure * (fit.stationary / fit.expected_durations).sum(skipna=False)
            if switches < _FEW_SWITCHES:
                yield (
                    f"At these rates the record holds only about {max(round(switches), 1)} "
                    f"{'switches' if switches >= 1.5 else 'switch'}, so the durations and shares "
                    "are poorly known."
                )

    def over_time(self) -> Iterator[Block]:
        if self.has_regimes:
            caption = "The events, and what all of them say of the hidden state."
            yield from (picture(self.result.plot, 6.5, caption), _episodes(self.result))
        elif self.process.scope.subjects is None or self.process.layout.links:
            yield from super().over_time()

    def forecast_width(self, length: float) -> Any:
        """Of the periods in a table of forecasts. Without one, only subjects get rows."""
        return None

    def forecast_tables(self, horizon: Any) -> Iterator[Block]:
        scope = self.estimate.latest.scope
        width = self.forecast_width(read_horizon(scope, np.arange(len(scope.ends)), horizon).max())
        if width is None and scope.subjects is None:
            return
        try:
            found = self.result.forecast_table(horizon, width)
        except InputError:  # the forecast of the whole stands without it
            return
        caption = "The count of each period, with its 95% interval at the estimates."
        if scope.subjects is None:
            found = found.set_axis(
                found.index.map(lambda time: moment(time, scope.clock, width / 10))
            )
        else:
            found = found.nlargest(_MOST_SUBJECTS, "mean").droplevel(1)
            caption = "The highest expected counts, with their 95% intervals at the estimates."
        shown = found.drop(columns="end").rename(columns={"prob_any": "chance of any"})
        yield Grid.of(cells(shown), caption)

    def thresholds(self) -> list[Any]:
        return magnitude_thresholds(self.process)


class MMPPReporter(ChainReporter):
    def other_explanations(self) -> Iterator[str]:
        fit = self.result
        yield from super().other_explanations()
        if (
            not (self.has_regimes and fit.converged)
            or self.estimate.adds_nothing
            or self._outlast_windows
        ):
            return
        rates, durations, process = (
            fit.rates.to_numpy(),
            fit.expected_durations.to_numpy(),
            self.process,
        )
        busy, quiet = int(rates.argmax()), int(rates.argmin())
        is_brief = (
            durations[busy] * rates[quiet] < _WAITS and durations[busy] < durations[quiet] / 2
        )
        is_far_busier = rates[busy] > _BUSIER * rates[quiet]
        if is_brief and is_far_busier:
            model = "ETAS" if "magnitude" in process.data.frame else "Hawkes"
            yield (
                f"S{process.state(busy)[1:]} lasts {span(durations[busy], self.unit)}, in which "
                f"it has about {figure(rates[busy] * durations[busy], 2)} events. Events that "
                "trigger others look the same. To see whether regimes remain, give the same data "
                f"to mp.select_order(mp.{model}(...), 2)."
            )


def magnitude_thresholds(process: Any) -> list[dict[Any, float]]:
    for mark in (term.mark for term in reversed(process.likelihood.terms)):
        if isinstance(mark.family, GutenbergRichter):
            return [{mark.columns[0]: least} for least in larger_magnitudes(mark.family.mc)]
    return []


def of_chain(fit: Any, noun: str) -> Iterator[str]:
    model, unit = fit.model, fit.model.time_unit
    chain = model.process.chain
    has_terms = chain.rates.coefficients.size or chain.transitions.coefficients.size
    given = ["the average covariates"] * bool(has_terms) + ["a frailty of 1"] * bool(
        chain.structure.frailty
    )
    lead = f"At {' and '.join(given)}, the" if given else "The"
    if model.k_states == 1:
        limits = between(*fit.conf_int().loc["rate"]) if model.param_names == ["rate"] else ""
        within = f", with a 95% interval of {limits}" if limits else ""
        yield f"{lead} {noun} is {figure(fit.rates.iloc[0])} events {per(unit)}{within}."
        return
    if fit.estimate.adds_nothing:
        yield "One state fewer fits as well, so the states and their durations mean nothing."
        return
    state = model.process.state
    rates = [f"{figure(rate)} ({state(number)})" for number, rate in enumerate(fit.rates)]
    returns = bool((fit.stationary > 0).all())
    verb = "switches between" if returns else "takes the values"
    yield f"{lead} {noun} {verb} {listing(rates)} events {per(unit)}."
    busiest = int(fit.rates.argmax())
    duration = fit.expected_durations.iloc[busiest]
    when = "over the record" if chain.transitions.coefficients.size else "in the long run"
    if not returns:
        yield "Some state is never returned to."
    else:
        yield (
            f"S{state(busiest)[1:]} lasts {span(duration, unit)} on average, and takes "
            f"{percent(fit.stationary.iloc[busiest])} of the time {when}."
        )
    if model.process.scope.subjects is None:
        last = fit.state_probabilities(model.process.scope.ends).iloc[0]
        yield (
            f"At the end of the record, the chance of {state(last.argmax())} is "
            f"{chance(last.max())}."
        )


def effects(fit: Any) -> Iterator[str]:
    yield from _coefficients(fit)
    yield from on_subjects.findings(fit)


def _coefficients(fit: Any) -> Iterator[str]:
    terms = fit.pvalues[[name for name in major_names(fit) if ":" in name]].dropna().sort_values()
    if len(clear := terms.index[terms < LEVEL]):
        shown = [f"{name} ({fit.params[name]:+.3g})" for name in clear[:_MOST_EFFECTS]]
        more = [f"{len(clear) - len(shown)} more"] * (len(clear) > len(shown))
        yield (
            f"Of {len(terms)} coefficients, these differ from 0 at the 5% level: "
            f"{listing(shown + more)}."
        )
    elif len(terms):
        yield "No coefficient of a term differs from 0 at the 5% level."


def _episodes(fit: Any) -> Grid:
    found, process, clock = fit.episodes(), fit.model.process, fit.model.process.scope.clock
    starts, ends = (clock.offsets(pd.Index(found[side])) for side in ("start", "end"))
    lengths = pd.Series(ends - starts)
    caption = "Episodes in which one state is the likeliest. Briefer visits make no episode."
    if len(found) > _MOST_EPISODES:
        share = max(_MOST_EPISODES // process.k_states, 1)
        longest = (
            lengths.groupby(found["state"], observed=True).rank(method="first", ascending=False)
            <= share
        )
        caption += f" These are each state's longest, of {len(found):,} in all."
        found, lengths = found[longest], lengths[longest]
    precision = max(lengths.min(), 1e-9 * lengths.max()) / 10
    table = found.assign(length=[span(length, clock.unit) for length in lengths])
    for side in ("start", "end"):
        table[side] = [moment(time, clock, precision) for time in found[side]]
    if process.unit_of_data == "events" and process.scope.subjects is None:
        shown = starts[found.index], ends[found.index]
        firsts, stops = process.endog.searchsorted(shown, "right")
        table["events"] = stops - np.where(found.index == 0, 0, firsts)
    return Grid.of(cells(table).set_axis(pd.Index(found.index + 1, name="episode")), caption)
