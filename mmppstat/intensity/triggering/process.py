"""A model with triggering on its data."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.history import History
from ...base.specification import Specification
from ...events.catalog import Catalog, catalog_of, select
from ...events.completeness import Completeness
from ...events.sample import Sample
from ...events.scope import owners
from ...events.timeline import Timeline
from ...exceptions import InputError, refuse_anew
from ...inference.fingerprint import Fingerprint
from ...inference.residuals import Residuals
from ...kernels.quakes.branching import EXCESS, STREAM, SUBJECT, TIME
from ...markov.chain.outlook import Outlook
from ...markov.chain.structure import Structure
from ...markov.forecast import Request as Asked
from ...markov.frailty.frailty import VARIANCE
from ...markov.likelihood import ChainLikelihood
from ...markov.mmpp.likelihood import MMPPLikelihood
from ...markov.timed.data import Source, followed_up, joined_source
from ...markov.timed.process import TimedProcess
from ...markov.timed.reading import next_source, read_source
from ...markov.timed.replicates import event_fingerprint, timeline_of
from ...optimize.local import maximize_fully
from ...optimize.search import Optimizer
from ..forecast import Prospect, Request
from ..on_catalog import OnCatalog, read_columns
from .data import TriggeredData, recorded
from .figures import TriggeredView
from .likelihood import TriggeredLikelihood
from .parents import Parents, Stretches
from .residuals import triggered_residuals
from .simulation import Branching, events_frame, in_time_order
from .trigger import Trigger

MEAN_BACKGROUND = "mean background"
_OF_STATES = {"initial", "min_duration", "forbidden", "shared", "state_names"}
_BRIEF = 10
"""A burst is over within so many mean waits, and within one of the quietest background"""


class Closing(NamedTuple):
    states: Any
    """As the smoother gives them"""
    past: Parents


def _background_shares(likelihood: TriggeredLikelihood, vector: Array) -> Array:
    with np.errstate(all="ignore"):
        own = likelihood.backgrounds(vector)
        return np.where(own > 0, own / (own + likelihood.triggered(vector)[:, None]), 0.0)


class TriggeredProcess(OnCatalog, TimedProcess):
    data: TriggeredData
    view_class, likelihood_class = TriggeredView, TriggeredLikelihood

    def __init__(self, spec: Specification, data: TriggeredData, first: Self | None = None) -> None:
        """Other periods and orders take the magnitudes and background of the `first` process."""
        self.spec, self.data, stretches = spec, data, Stretches.of(data.timeline.segments)
        self.magnitudes = first.magnitudes if first else self._read_magnitudes()
        self.trigger: Any = (
            first.likelihood.trigger_on(data.parents, stretches)
            if first
            else self._new_trigger(stretches)
        )
        super().__init__(spec, data)

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        of_states = (
            _OF_STATES if isinstance(spec["transitions"], Mapping) else {*_OF_STATES, "transitions"}
        )
        for name in sorted(spec.in_use & of_states) if spec["k_states"] == 1 else ():
            refuse_anew(f"{name} is about hidden states, so it needs k_states of 2 or more.")
        source = read_source(spec, response, data, cls._kinds)
        spec, catalog = cls._catalog(spec, source)
        source = source._replace(rows=catalog.given, frame=catalog.frame).with_conditions(
            spec, source.window, []
        )
        return cls(spec, TriggeredData(source, catalog, None))

    @classmethod
    def _catalog(cls, spec: Specification, source: Source) -> tuple[Specification, Catalog]:
        reading = read_columns(spec.arguments, cls.reading)
        return spec, catalog_of(source.rows, source.frame, reading, spec["gaps"])

    @abstractmethod
    def _new_trigger(self, stretches: Stretches) -> Trigger: ...

    def _read_structure(self, spec: Specification, data: Any) -> Structure:
        structure = super()._read_structure(spec, data)
        names = frozenset(parameter.name for parameter in self.trigger.parameters())
        return replace(structure, indexed=structure.k_states > 1, stateless=names)

    def _new_likelihood(self) -> TriggeredLikelihood:
        return self.likelihood_class(self.data.timeline, self.structure, self.trigger)

    @property
    def catalog(self) -> Catalog:
        return self.data.catalog

    @property
    def events_per_time(self) -> float:
        return float(self.trigger.rate)

    @property
    def is_plain(self) -> bool:
        """Whether the background is one constant."""
        return self.k_states == 1 and not (self.layout.links or self.structure.frailty)

    def with_states(self, k_states: int) -> Self:
        if k_states != self.k_states and (
            held := self.structure.fixed.keys() - self.structure.stateless - {VARIANCE}
        ):
            raise InputError(
                f"fixed holds {min(held)}, which depends on the number of states, so that cannot "
                "be varied. Leave it out, or fit each model and use compare."
            )
        return super().with_states(k_states)

    def _require_enough_data(self) -> None:
        self._require_enough_events()

    def quick_optimizer(self) -> Optimizer:
        return maximize_fully if self.k_states == 1 else super().quick_optimizer()

    # What follows from the parameters

    @abstractmethod
    def _of_triggering(self, amplitudes: Array, shape: Array) -> dict[str, float]: ...

    def characteristics(self, vector: Array) -> dict[str, float]:
        found = {} if self.is_plain else super().characteristics(vector)
        found = {MEAN_BACKGROUND if name == "mean rate" else name: found[name] for name in found}
        return found | self._of_triggering(*self.trigger.split(vector[self.likelihood.places]))

    def units(self) -> dict[str, str]:
        return super().units() | {MEAN_BACKGROUND: "per {}"}

    def background_probabilities(self, vector: Array, filtered: Callable[[], Any]) -> Array:
        """Of each scored event, given all of them."""
        if self.k_states == 1 and not self.structure.frailty:
            return _background_shares(self.likelihood, vector)[:, 0]
        parts = filtered().parts(owners(self.data.record.bounds))
        chances = [
            w * (one.at_events() * _background_shares(one.likelihood, vector)).sum(axis=1)
            for w, one in parts
        ]
        return np.sum(chances, axis=0).clip(0, 1)

    def burst_states(self, vector: Array) -> list[int]:
        """The busy states that are too brief to be regimes."""
        switching, rates = self.chain.typical(vector)
        is_brief = switching.sum(axis=1) > max(rates.min(), self.events_per_time / _BRIEF)
        return np.flatnonzero(is_brief & (rates > rates.min())).tolist()

    def _arrivals(self, vector: Array) -> tuple[float, str]:
        return self.background_probabilities(
            vector, partial(self.filter, vector)
        ).sum(), "background"

    def rate_misfit(self, vector: Array) -> str | None:
        return super().rate_misfit(vector) if self.k_states > 1 else None

    def notes(self) -> list[str]:
        """The catalogue tells what became of the rows."""
        return [*self._notes_on_gaps(), *self.cautions()]

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        return triggered_residuals(likelihood, vector, rng)

    def fingerprint(self, by_category: bool) -> Fingerprint:
        return event_fingerprint(self, by_category, self._place_digests())

    # Replicates

    def sampler(self, vector: Array, keep_window: bool) -> Callable[[np.random.Generator], Sample]:
        segments = followed_up(self.data)[1] if self.structure.has_terminal else None
        return partial(self._sample, Branching(self.likelihood, vector, segments), vector)

    def _sample(self, source: Branching, vector: Array, rng: np.random.Generator) -> Sample:
        most = self._most_growth * self.nobs + 1000
        rows, _, endings, _ = source.draw(self.magnitudes, most, rng)
        self.refuse_explosion(len(rows), most, vector)
        rows = self.as_recorded(in_time_order(rows))
        subjects, kinds = rows[:, [SUBJECT, STREAM]].astype(int).T
        return Sample(
            subjects, rows[:, TIME].copy(), kinds, self._sample_columns(rows), endings=endings
        )

    def _completeness_with(self, offsets: Array, excess: Array) -> Completeness | None:
        """If the scored events had been these."""
        if (completeness := self.catalog.reading.completeness) is None:
            return None
        given = self.data.parents.take(~self.data.parents.scored)
        events = np.append(given.offsets, offsets), np.append(given.excess, excess)
        return completeness.anew().with_shocks(*events)

    def frame_of(self, rows: Array) -> pd.DataFrame:
        subjects, kinds = rows[:, [SUBJECT, STREAM]].astype(int).T
        frame = events_frame(self.catalog, rows)
        known = self.data.described(subjects, pd.Index(frame[self.scope.time_name]), kinds, None)
        return known.join(frame.drop(columns=self.scope.time_name))

    def as_recorded(self, rows: Array) -> Array:
        """Simulated events, without those that the catalogue would have missed."""
        events = rows[:, TIME], rows[:, EXCESS]
        completeness = self._completeness_with(*events)
        return rows if completeness is None else rows[~completeness.hides(*events)]

    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> TriggeredLikelihood:
        count, own = len(sample.offsets), self.data.parents
        columns = pd.DataFrame(index=range(count)) if sample.columns is None else sample.columns
        marks = (
            self._excess_of(columns, rng),
            self._places_of(columns),
            sample.kinds.astype(np.int32),
        )
        timeline, deficits = timeline_of(self.data, sample), np.zeros(count)
        if completeness := self._completeness_with(sample.offsets, marks[0]):
            segments, deficits = recorded(completeness, self.data.source.segments, sample.offsets)
            timeline = Timeline(timeline.record, segments, None, None)
        new = Parents(sample.subjects, sample.offsets, *marks, np.ones(count, bool), deficits)
        is_alike = sample.endings is None and completeness is None
        stretches = self.trigger.stretches if is_alike else Stretches.of(timeline.segments)
        trigger = self.trigger.afresh(own.take(~own.scored).merged(new), stretches)
        return self.likelihood_class(timeline, self.structure, trigger)

    # Later periods

    def on(self, data: TriggeredData, spec: Specification | None = None) -> Self:
        return type(self)(spec or self.spec, data, self)

    def with_smoothing(self, smoothing: Mapping[str, float]) -> Self:
        twin = self.on(self.data, replace(self.spec, smoothing=smoothing))
        twin.origin = self.origin
        return twin

    def _of_others(self, source: Source, spec: Specification) -> TriggeredData:
        reading = self.catalog.reading
        reading = replace(
            reading, completeness=reading.completeness and reading.completeness.anew()
        )
        catalog = catalog_of(source.rows, source.frame, reading, spec["gaps"])
        source = source._replace(rows=catalog.given, frame=catalog.frame)
        return self._like_own(source.with_conditions(spec, source.window, []), catalog)

    def _like_own(self, source: Source, catalog: Catalog | None = None) -> TriggeredData:
        catalog = catalog or select(source.rows, self.catalog.reading, source.frame)
        return TriggeredData(source, catalog, self.data.timeline.kind_labels)

    def ahead(self, last: Any, subjects: Array, horizons: Array, covariates: Any) -> TriggeredData:
        """A forecast counts the events that would be missed, too."""
        source, reading = self._coming(last, subjects, horizons, covariates), self.catalog.reading
        return self._like_own(
            source, select(source.rows, replace(reading, completeness=None), source.frame)
        )

    def continuation(self, last: Any, **period: Any) -> TriggeredData:
        frame = last.catalog.later_frame(period["new_data"])
        source = next_source(self.spec, last, **period | {"new_data": frame})
        return self._like_own(source, last.catalog.following(source.rows, source.frame))

    def joined(self, periods: Sequence[Any]) -> TriggeredData:
        source = joined_source([one.source for one in (self.data, *periods)])
        return self._like_own(source, self.catalog.joined([one.catalog for one in periods]))

    def closing(self, filtered: Any) -> Closing:
        return Closing(filtered.closings(), self.data.parents)

    def score_later(self, vector: Array, history: History, period: Any) -> History:
        self._note_strays(period.catalog)
        if self.revises_the_past:
            return super().score_later(vector, history, period)
        later = self.on(period.after(history.closing.past))
        return self._scored_after(vector, history, later, history.closing.states)

    def without_switching(self) -> ChainLikelihood:
        """And without triggering."""
        structure = replace(self.structure.with_states(1), indexed=False, priors=None)
        return MMPPLikelihood(self.data.timeline, structure, [], frozenset())

    def _baseline_of(self, other: Any) -> float:
        region = self.catalog.reading.region
        return super()._baseline_of(other) - other.nobs * math.log(region.area if region else 1)

    def refiltered(self, vector: Array) -> Closing | None:
        is_possible = np.isfinite(self.likelihood.evaluate(vector).loglike)
        return self.closing(self.filter(vector)) if is_possible else None

    def _onward(
        self, vector: Array, closing: Closing, asked: Asked
    ) -> tuple[Self, Array, Any, Branching]:
        """The coming period with its history, its opening states and frailties, and a simulator."""
        ahead, states, cases = self.on(asked.ahead.data.after(closing.past)), closing.states, None
        if self.structure.frailty:
            nodes, by_node, states = asked.cases(vector, states)
            cases = nodes, np.exp(by_node)
        return (
            ahead,
            states,
            cases,
            Branching(ahead.likelihood, vector, laws=np.exp(states), cases=cases),
        )

    def continued(self, vector: Array, horizons: Array) -> Branching:
        subjects = np.arange(len(horizons))
        ahead = self.on(self.ahead(self.data, subjects, horizons, None))
        asked = Asked(ahead, subjects, self.counted(None), None, "events")
        return self._onward(vector, self.closing(self.filter(vector)), asked)[-1]

    def prospect(self, vector: Array, closing: Closing, request: Request) -> Prospect:
        asked, outlook = request.chain, None
        ahead, states, cases, source = self._onward(vector, closing, asked)
        fates = ahead.scope.fates
        if (self.k_states > 1 or fates is not None) and len(asked.subjects) == 1:
            subject, tables = asked.subjects[0], ahead.chain.tables(vector)
            own = states[subject], asked.counted, None, fates is not None and bool(fates[subject])
            outlook = Outlook.at(ahead.chain, tables, subject, *own)
        is_exact = cases is None and fates is None
        quiet = ahead.filter(vector, states).loglike() if is_exact else np.nan
        return Prospect(quiet, lambda *limits: partial(source.events, *limits), outlook)
