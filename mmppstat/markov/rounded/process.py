"""An MMPP on times that were cut down to a grid."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification, snapshot
from ...events.clock import Clock, read_times
from ...events.continuation import later_column, later_frame, later_subjects
from ...events.formula import aligned_frame, column_or_values, is_surv
from ...events.record import first_and_last, make_record
from ...events.rounding import cell_numbers, check_grid, middles, shifted
from ...events.sample import Sample
from ...events.scope import Scope, read_labels
from ...events.streams import read_streams
from ...exceptions import InputError
from ...inference.fingerprint import Fingerprint
from ...inference.residuals import Residuals
from ...report.words import span
from ..chain.structure import Structure, read_structure
from ..mmpp.process import MMPPProcess
from ..timed.data import Source, TimedData
from ..timed.reading import read_source
from .feed import CellFeed
from .likelihood import RoundedLikelihood
from .residuals import rounded_residuals
from .smoothing import RoundedSmoother
from .timeline import CellTimeline

_NEED_EXACT_TIMES = {"marks", "frailty", "terminal"}


class RoundedData(TimedData):
    given: tuple[Any, Any] = None, None

    @property
    def inputs(self) -> tuple[Any, Any]:
        return self.given


def _from_first_cell(times: pd.Series, subjects: pd.Series | None, spec: Specification) -> Any:
    """The window from the end of each subject's first cell to the end of its last."""
    index = read_times(times, "The event time")
    clock = Clock.fitting(index, spec["time_unit"])
    codes, labels = (None, None) if subjects is None else read_labels(subjects, "groups")
    half = clock.duration(spec["resolution"], "resolution") / 2
    starts, ends = (
        shifted(side, clock, half)
        for side in first_and_last(index, clock.offsets(index), codes, labels)
    )
    return (
        (starts[0], ends[0])
        if labels is None
        else pd.DataFrame({"start": starts.array, "end": ends.array}, labels)
    )


def _scored(source: Source, spec: Specification, labels: pd.Index | None) -> RoundedData:
    record = make_record(source.rows)
    width = record.scope.clock.duration(spec["resolution"], "resolution")
    timeline = CellTimeline(
        record, source.segments, *read_streams(source.types, record.rows, labels), width
    )
    return RoundedData(source, timeline)


class RoundedProcess(MMPPProcess):
    data: Any
    feed_class = CellFeed

    @classmethod
    def _source(cls, spec: Specification, response: Any, data: Any) -> Source:
        for name in sorted(spec.in_use & _NEED_EXACT_TIMES) + ["Surv rows"] * is_surv(response):
            raise InputError(f"resolution is not available with {name}. Leave one of them out.")
        frame = aligned_frame(data, response)
        times = middles(response, spec["resolution"], spec["time_unit"])
        times = times if isinstance(response, pd.Series) else times.set_axis(frame.index)
        if spec["window"] is None:
            subjects = column_or_values(frame, spec["groups"], "groups", "group")
            spec = spec.replace(window=_from_first_cell(times, subjects, spec))
        source = read_source(spec, times, data, cls._kinds)
        check_grid(source.rows, source.rows.scope.clock.duration(spec["resolution"], "resolution"))
        return source

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        source = cls._source(spec, response, data)
        found = _scored(source.with_conditions(spec, source.window, []), spec, None)
        found.given = snapshot((response, data))
        return cls(spec, found)

    def _read_structure(self, spec: Specification, data: Any) -> Structure:
        structure = read_structure(spec.arguments, data.scope.clock, spec["window"] is None)
        return replace(structure, smoothing=spec.smoothing)

    @property
    def width(self) -> float:
        return self.data.timeline.width

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"resolution": self.width}

    def _like_own(self, source: Source) -> RoundedData:
        return _scored(source, self.spec, self.data.timeline.kind_labels)

    def continuation(self, last: Any, **period: Any) -> TimedData:
        scope, frame = last.scope, later_frame(period["new_data"], last.scope.time_name)
        stamps = scope.clock.read(
            later_column(frame, scope.time_name, "times"), "The time in new_data"
        )
        frame, end = (
            frame.assign(**{scope.time_name: shifted(stamps, scope.clock, self.width / 2).array}),
            period["end"],
        )
        if end is None and len(frame):
            lasts = (
                pd.Series(shifted(stamps, scope.clock, self.width).array)
                .groupby(later_subjects(scope, frame))
                .max()
            )
            end = (
                lasts.iloc[0]
                if scope.subjects is None
                else lasts.set_axis(scope.subjects[lasts.index])
            )
        found = super().continuation(last, **period | {"new_data": frame, "end": end})
        check_grid(found.source.rows, self.width)
        return found

    def _new_likelihood(self) -> Any:
        return RoundedLikelihood(self.data.timeline, self.structure)

    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> Any:
        own = self.data.timeline
        kinds = None if own.kinds is None else sample.kinds
        timeline = CellTimeline(
            sample.record_like(own.record), own.segments, kinds, own.kind_labels, self.width
        )
        return RoundedLikelihood(timeline, self.structure)

    def recorded(self, scope: Scope, subjects: Array, offsets: Array) -> Array:
        return scope.start_offsets[subjects] + self.width * cell_numbers(
            scope, subjects, offsets, self.width
        )

    def explain_impossible(self, vector: Array) -> None:
        super().explain_impossible(vector)
        self.likelihood.engine_input(vector)  # raises if the rates are beyond reach

    def filter(self, vector: Array, openings: Array | None = None) -> RoundedSmoother:
        return RoundedSmoother(self.likelihood, vector, openings)

    def period_width(self, given: Any) -> float:
        cells = super().period_width(given) / self.width
        if abs(cells - round(cells)) > 1e-6 * cells:
            raise InputError(f"width={given!r} must be a whole number of cells of resolution.")
        return round(cells) * self.width

    def loglikeobs(self, vector: Array) -> Array:
        """A cell's term goes to its last event."""
        timeline, terms = self.data.timeline, self.filter(vector).terms()
        counts = np.zeros(len(terms), int)
        counts[timeline.is_event] = timeline.counts.sum(axis=1)
        lasts = self.data.record.bounds[1:].repeat(np.diff(timeline.intervals.run_bounds)) - 1
        return np.bincount(
            np.minimum(counts.cumsum() - timeline.is_event, lasts).clip(0), terms, self.nobs
        )

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        return rounded_residuals(likelihood, vector, rng)

    def residual_index(self, stream: Any = None) -> pd.Index:
        timeline = self.data.timeline
        return self.scope.index(
            timeline.cell_subjects, self.scope.clock.times(timeline.cell_starts)
        )

    def fingerprint(self, by_category: bool) -> Fingerprint:
        return replace(super().fingerprint(by_category), form="rounded events")

    def rounding_advice(self) -> str | None:
        return None

    def notes(self) -> list[str]:
        record, cells = self.data.record, len(self.data.timeline.counts)
        notes = [note for note in super().notes() if not note.startswith("Events tied")]
        if self.spec["window"] is None:
            whose = "the" if self.scope.subjects is None else "each subject's"
            notes = [note for note in notes if not note.startswith("Events outside")]
            notes.append(
                f"No window was given, so {whose} first cell is the origin. Its events are not "
                f"scored: {record.outside}."
            )
        each = span(self.width, self.scope.clock.unit)
        return [
            f"Each time stands for a cell of {each} that begins with it. The likelihood is that "
            f"of the counts in those cells, of which {cells:,} have events.",
            *notes,
        ]
