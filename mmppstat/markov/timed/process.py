"""What the chain processes of exact event times share."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification
from ...events.clusters import Tables
from ...events.continuation import later_frame, with_leftovers
from ...events.formula import as_frame, callers_environment
from ...events.grid import as_step
from ...events.rounding import apparent_resolution
from ...events.sample import Sample
from ...events.scope import Scope, owners
from ...exceptions import InputError, replaying
from ...inference.fingerprint import Fingerprint
from ...inference.residuals import Residuals
from ...inference.second_order import Axis, Pattern
from ...marks.reading import MarkKey, declare_marks
from ..live.periods import period_chances
from ..live.predictive import Chances
from ..process import ChainProcess
from .data import Source, TimedData, joined_source
from .feed import EventFeed
from .figures import TimedView
from .reading import dated_by_start, later_source, next_source, other_arguments, read_source
from .replicates import EventSampler, event_fingerprint, timeline_of
from .residuals import event_residuals
from .smoothing import MixedSmoother, Smoother


class TimedProcess(ChainProcess):
    data: TimedData
    view_class = TimedView
    feed_class: Any = EventFeed
    _kinds = "streams", "stream"
    """The argument that gives each event's kind, and the name of values that have none"""

    def __init__(self, spec: Specification, data: TimedData) -> None:
        self.kind_count = data.timeline.kind_count
        super().__init__(spec, data)

    @abstractmethod
    def _like_own(self, source: Source) -> TimedData:
        """Other rows or conditions, read as the model's own were."""

    @classmethod
    def _source(cls, spec: Specification, response: Any, data: Any) -> Source:
        return read_source(spec, response, data, cls._kinds)

    def recorded(self, scope: Scope, subjects: Array, offsets: Array) -> Array:
        """Simulated times, as the data would show them."""
        return offsets

    def period_width(self, given: Any) -> float:
        if given is None:
            raise InputError("Events are counted in periods. Give their width, as in '5min' or 10.")
        return self.scope.clock.duration(given, "width")

    def chances(
        self, vector: Array, filtered: Any, width: Any, stream: Any
    ) -> tuple[Array, Array, Chances]:
        if self.structure.has_terminal:
            raise InputError("surprise() is not available for a model with terminal.")
        return period_chances(
            self, vector, filtered, self.period_width(width), self.counted(stream)
        )

    def moved(self, last: Any, subject: int, now: float, covariates: Any) -> Any:
        twin, scope = copy.copy(last), last.scope
        places = np.arange(len(scope.ends))
        places[subject] = len(places)
        twin.scope = replace(
            scope, ends=scope.ends.append(scope.clock.times(np.array([now])))[places]
        )
        twin.source = (
            last.source if covariates is None else last.source._replace(covariates=covariates)
        )
        return twin

    def rounding_advice(self) -> str | None:
        """If many ties on a grid would mislead the states."""
        record = self.data.record
        if (
            self.k_states == 1
            or "resolution" not in self.spec.arguments
            or (found := apparent_resolution(record)) is None
        ):
            return None
        return (
            f"{record.ties:,} events are tied with the one before, and all lie on a grid, so the "
            "times look rounded. That biases the switching, or leaves no maximum. Give "
            f"resolution={found!r}."
        )

    @cached_property
    def subject_tables(self) -> Tables:
        return self.data.source.tables()

    def continuation(self, last: Any, **period: Any) -> TimedData:
        source = next_source(self.spec, last, **period)
        return self._like_own(source._replace(rows=with_leftovers(last.source.rows, source.rows)))

    def applied(self, new_data: Any, **given: Any) -> Self:
        frame = later_frame(new_data, self.scope.time_name)
        spec, response = other_arguments(self.spec, self.data, frame, self._kinds[0], given)
        source = self._source(spec, response, frame)
        if given["window"] is None and (outside := int((~source.rows.inside).sum())):
            source = source.with_cautions(
                f"{outside} of the new events lie outside the model's window, and are not scored. "
                "Give their own as window."
            )
        return self.on(self._of_others(source, spec), spec)

    def _of_others(self, source: Source, spec: Specification) -> TimedData:
        return self._like_own(source.with_conditions(spec, source.window, self.data.marks))

    @property
    def covariate_names(self) -> list[Any]:
        return list(self.data.source.conditions)

    def on_finer_grid(self) -> Self | None:
        if (step := self.spec.get("step")) is None:
            return None
        source, spec = (
            self.data.source,
            self.spec.replace(step=replace(as_step(step), is_halved=True)),
        )
        try:
            with replaying():
                finer = source.with_conditions(spec, source.constants, self.data.marks)
                return self.on(self._like_own(finer))
        except InputError:  # too many cells, or a category that the whole ones lack
            return None

    def cautions(self) -> tuple[str, ...]:
        return self.data.source.cautions

    def ahead(self, last: Any, subjects: Array, horizons: Array, covariates: Any) -> TimedData:
        return self._like_own(self._coming(last, subjects, horizons, covariates))

    def _coming(self, last: Any, subjects: Array, horizons: Array, covariates: Any) -> Source:
        scope = last.scope
        times = scope.clock.times(scope.end_offsets[subjects] + horizons)
        ends = times[0] if scope.subjects is None else pd.Series(times, scope.subjects[subjects])
        if last.source.surv and covariates is not None:
            covariates = dated_by_start(as_frame(covariates, "covariates"), last.source.surv[0])
        return later_source(self.spec, last, None, ends, covariates, ())

    def joined(self, periods: Sequence[TimedData]) -> TimedData:
        return self._like_own(joined_source([one.source for one in (self.data, *periods)]))

    def columns(self) -> list[Any]:
        of_surv = [name for surv in self.data.source.surv[:1] for name in surv.names]
        of_clusters = [] if self.scope.clusters is None else [self.scope.clusters.labels.name]
        ending = [self.spec["terminal"]] if self.structure.has_terminal else []
        return [*super().columns(), *self._kind_names, *of_surv, *of_clusters, *ending]

    def variables(self) -> list[Any]:
        return [*super().variables(), *self._kind_names]

    @property
    def _kind_names(self) -> list[Any]:
        return [] if (labels := self.data.timeline.kind_labels) is None else [labels.name]

    def assumptions(self) -> Iterator[str]:
        scope, table = self.scope, self.data.source.covariates
        if self.data.source.surv and table is not None:
            yield from [
                "Covariates keep the values of each subject's last row."
            ] * self.data.source.varies_in_time
        elif table is not None and scope.time_name in table:
            last = scope.clock.read(table[scope.time_name], "The time in covariates").max()
            yield f"Covariates keep their last values after {scope.clock.label(last)}."

    def filter(self, vector: Array, openings: Array | None = None) -> Any:
        likelihood = self.likelihood
        return (
            MixedSmoother(likelihood, vector)
            if likelihood.frailty
            else Smoother(likelihood, vector, openings)
        )

    def observed_sample(self) -> Sample:
        subjects, kinds = owners(self.data.record.bounds), self.data.timeline.kinds
        return Sample(subjects, self.data.record.offsets, 0 * subjects if kinds is None else kinds)

    def pattern(self, axis: Axis, sample: Sample, counted: Array) -> Pattern:
        weights = counted[sample.kinds].astype(float)
        times = axis.place(sample.subjects, sample.offsets)
        return Pattern(axis, times[weights > 0], weights[weights > 0])

    def fingerprint(self, by_category: bool) -> Fingerprint:
        return event_fingerprint(self, by_category)

    def residual_index(self, stream: Any = None) -> pd.Index:
        sample, fates = self.observed_sample(), self.scope.fates
        if fates is not None:
            dead, times = np.flatnonzero(fates), self.data.record.times
            order = np.argsort(subjects := np.append(sample.subjects, dead), kind="stable")
            return self.scope.index(subjects[order], times.append(self.scope.ends[dead])[order])
        own = self.counted(stream)[sample.kinds] > 0
        return self.scope.index(sample.subjects[own], self.data.record.times[own])

    def default_times(self) -> tuple[Array, Array, pd.Index]:
        return owners(self.data.record.bounds), self.data.record.offsets, self.data.record.times

    def facts(self) -> dict[str, Any]:
        facts = {"No. Events:": self.nobs}
        facts |= {} if self.data.source.surv else {"Outside window:": self.data.record.outside}
        return facts | (
            {} if self.scope.fates is None else {"No. Deaths:": int((self.scope.fates > 0).sum())}
        )

    def notes(self) -> list[str]:
        return [
            *self.data.record.notes(),
            *self._notes_on_gaps(),
            *self.data.notes,
            *(note for surv in self.data.source.surv for note in surv.notes()),
            *self.cautions(),
        ]

    def _notes_on_gaps(self) -> Iterator[str]:
        gaps = self.data.record.gaps
        if len(gaps.starts):
            lost = (gaps.ends - gaps.starts).sum()
            share = lost / (lost + self.data.timeline.segments.exposure)
            unseen = ", in which the chain moves unseen," * (self.k_states > 1)
            yield f"Gaps{unseen} take {share:.1%} of the time."

    def _shortage_advice(self) -> str:
        outside = self.data.record.outside
        return f" The window leaves out {outside} events." if outside else ""

    def loglikeobs(self, vector: Array) -> Array:
        timeline, likelihood = self.data.timeline, self.likelihood
        following = np.cumsum(timeline.is_event) - timeline.is_event
        lasts = self.data.record.bounds[1:][owners(timeline.intervals.run_bounds)] - 1
        terms = np.bincount(np.minimum(following, lasts).clip(0), self.filter(vector).terms())
        terms = terms + (likelihood.log_scales(vector) if self.nobs else 0.0)
        return self._adding_up(terms, vector)


class ArrivalProcess(TimedProcess):
    """One whose events are all arrivals of the chain."""

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        source = cls._source(spec, response, data)
        if marks := declare_marks(spec.get("marks"), source.frame, callers_environment()):
            spec = spec.replace(marks={MarkKey(m.columns, m.terms): m.family for m in marks})
        source = source.with_conditions(spec, source.window, marks)
        return cls(spec, cls._scored(source, marks, None))

    @staticmethod
    @abstractmethod
    def _scored(source: Source, marks: Sequence[Any], kind_labels: pd.Index | None) -> TimedData:
        """The marks and the labels are those of earlier data, if these follow some."""

    def _like_own(self, source: Source) -> TimedData:
        return self._scored(source, self.data.marks, self.data.timeline.kind_labels)

    @property
    def can_keep_counts(self) -> bool:  # type: ignore[override]
        segments = self.data.timeline.segments
        is_uncut = len(segments.starts) == len(segments.bounds) - 1
        is_uncut &= not (self.structure.frailty or self.structure.has_terminal)
        return self.data.starts_at_event and is_uncut and not self.data.source.varies_in_time

    def sampler(self, vector: Array, keep_window: bool) -> EventSampler:
        return EventSampler(self, vector, keep_window)

    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> Any:
        return self.likelihood.remade(timeline_of(self.data, sample), self.structure)

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        return event_residuals(likelihood, vector, rng)
