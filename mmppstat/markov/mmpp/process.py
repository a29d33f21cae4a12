"""An MMPP on its data, with their streams and marks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.record import make_record
from ...events.sample import Sample
from ...events.streams import read_streams
from ...events.timeline import Timeline
from ...exceptions import InputError
from ...inference.replicates import Refitter
from ...marks.cluster import Cluster
from ...marks.clustering import gather_clusters, main_rows
from ...marks.reading import read_mark
from ...optimize.local import Algorithm, maximize
from ...optimize.search import Optimizer
from ...registry import MODELS
from ..gibbs.posterior import MMPPPosterior
from ..timed.data import Source, TimedData, add_conditions
from ..timed.process import ArrivalProcess
from ..timed.replicates import marks_of, timeline_of
from .fast import is_plain, maximize_plain, maximize_quickly
from .fast_refit import PlainRefitter
from .likelihood import MMPPLikelihood
from .threshold import Threshold, known_ahead

# A shorter record with two states fits at once anyway, and its first fit is spared a kernel.
_WORTH_COMPILING = 20_000


class MMPPProcess(ArrivalProcess):
    posterior_class = MMPPPosterior

    @staticmethod
    def _scored(source: Source, marks: Sequence[Any], kind_labels: pd.Index | None) -> TimedData:
        rows, frame, scope = source.rows, source.frame, source.rows.scope
        labels = next((m.columns[0] for m in marks if isinstance(m.family, Cluster)), None)
        mains = None if labels is None else main_rows(frame[labels], rows)
        is_main: Any = True if mains is None else mains == np.arange(len(mains))
        record, found, notes = make_record(rows, is_main), [], []
        streams = read_streams(source.types, record.rows, kind_labels)
        timeline = Timeline(record, source.segments, *streams)
        for mark in marks:
            events, clusters = frame.iloc[record.rows].copy(deep=False), None
            events[scope.time_name] = record.times
            events = add_conditions(events, source, timeline.event_segments())
            if isinstance(mark.family, Cluster) and mains is not None:
                clusters = gather_clusters(mark.family, frame, mains, rows, record)
                count = len(clusters.delays.items)
                notes = [f"The events counted are main events. They carry {count} aftershocks."]
                if orphans := (rows.inside & ~is_main).sum() - count:
                    notes[0] += f" Aftershocks of unscored main events, left out: {orphans}."
            found.append(read_mark(mark, events, scope, clusters))
        notes += [
            f"Missing values of {mark.name}, which are integrated out: {mark.missing}."
            for mark in found
            if mark.missing
        ]
        return TimedData(source, timeline, found, notes)

    @property
    def revises_the_past(self) -> bool:
        return super().revises_the_past or any(
            isinstance(m.family, Cluster) for m in self.data.marks
        )

    @property
    def draw_shape(self) -> tuple[int, int, bool]:
        """The length of a working vector, the number of states, and whether visits have levels."""
        return len(self.layout), self.k_states, False

    def with_states(self, k_states: int) -> Self:
        """A Poisson process becomes an MMPP."""
        if self.structure.indexed:
            return super().with_states(k_states)
        if any(name.startswith(("rate", "terminal")) for name in self.structure.fixed):
            raise InputError("A fixed rate has no state to belong to. Leave it out of fixed.")
        spec = replace(self.spec, model_class=MODELS["MMPP"])
        return self._with_spec(spec.replace(k_states=k_states))

    def _new_likelihood(self) -> MMPPLikelihood:
        return MMPPLikelihood(self.data.timeline, self.structure, self.data.marks, self.spec.in_use)

    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> MMPPLikelihood:
        timeline = timeline_of(self.data, sample)
        marks = marks_of(self.data, sample, timeline, rng)
        return MMPPLikelihood(timeline, self.structure, marks, self.likelihood.in_use)

    def algorithm(self, is_own_start: bool = True) -> Algorithm:
        is_light = self.k_states < 3 and self.likelihood.size < _WORTH_COMPILING
        return maximize if is_light else partial(maximize_plain, is_to_scale=is_own_start)

    def quick_optimizer(self) -> Optimizer:
        return maximize_quickly

    def refitter(self, vector: Array) -> Refitter:
        if is_plain(self.likelihood):
            sampler = self.sampler(vector, keep_window=False)
            return PlainRefitter(self.likelihood, vector, sampler.simulator, sampler.likelihood_of)
        return super().refitter(vector)

    def check_fit_is_possible(self, start: Array | None) -> None:
        super().check_fit_is_possible(start)
        for mark in self.data.marks:
            if not (len(mark.values) and mark.is_valid(mark.pooled)):
                raise InputError(
                    f"The mark {mark.name!r} has too few distinct values to estimate "
                    f"{type(mark.family).__name__}. Check its columns, or leave it out."
                )

    def thresholds(self, given: Any, ahead: Any, subjects: Array) -> list[Any]:
        if not self.data.marks:
            return super().thresholds(given, ahead, subjects)
        known = known_ahead(self.data, ahead.data, subjects)
        return [Threshold(self.likelihood, given, frame) for frame in known]
