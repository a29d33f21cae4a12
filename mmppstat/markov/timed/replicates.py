"""Replicates of a record of event times, and what its likelihood is the density of."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.sample import Sample
from ...events.scope import owners
from ...events.timeline import Timeline
from ...exceptions import warn
from ...inference.fingerprint import (
    DEATHS,
    Fingerprint,
    digests,
    period_digests,
    rounded_stamps,
    stamps,
)
from ...kernels.hmm.simulate import Moves
from ...marks.cluster import Cluster, Clusters, Ragged
from ...marks.clustering import recorded_spans
from ...marks.discrete import Categorical
from ...marks.reading import Mark, in_order, read_mark
from ..chain.simulation import Draw, Simulator, draw_subjects
from ..mark_simulation import draw_marks, recorded_aftershocks, resample_covariates
from .data import TimedData, followed_up


class EventSampler:
    """Records with the data's subjects, windows, gaps and covariates, and as many missing marks.

    Without a window each subject keeps its number of events instead, if the model allows that.
    """

    def __init__(self, process: Any, vector: Array, keep_window: bool) -> None:
        self._process, self._vector, data = process, vector, process.data
        segments, counts = data.timeline.segments, None
        if process.can_keep_counts and not keep_window:
            segments = replace(segments, ends=np.full(len(segments.ends), np.inf))
            counts = np.diff(data.record.bounds)
        elif data.record.starts_at_event and data.scope.subjects is not None:
            warn(
                "Without window, each subject is simulated until its last real event, whose time "
                "depended on its states. That misleads if subjects have few events. Give window."
            )
        self._is_plain = not (process.structure.frailty or process.structure.has_terminal)
        segments = followed_up(data)[1] if process.structure.has_terminal else segments
        self.simulator = Simulator.at(process.chain, vector, segments, counts).size_batches()
        self._subjects = owners(segments.bounds)
        plain = [mark for mark in data.marks if not isinstance(mark.family, Cluster)]
        absent = data.frame[[name for mark in plain for name in mark.columns]].isna()
        self._absent = absent.loc[:, absent.any()].iloc[data.record.rows]

    def __call__(self, rng: np.random.Generator) -> Sample:
        if self._is_plain:
            return self.sample_of(self.simulator.moves(rng), rng)
        draw = draw_subjects(
            self._process.likelihood, self._vector, self.simulator.segments, None, rng
        )[0]
        return self._sample(draw, rng)

    def sample_of(self, moves: Moves, rng: np.random.Generator) -> Sample:
        return self._sample(self.simulator.sorted_out(moves), rng)

    def _sample(self, draw: Draw, rng: np.random.Generator) -> Sample:
        data, events = self._process.data, draw.events
        sample = Sample(self._subjects[events.segments], events.times, events.channels)
        sample = replace(
            sample, open_ended=self.simulator.n_events is not None, endings=draw.endings
        )
        if not data.marks:
            return sample
        record = sample.record_like(data.record)
        frame = data.described(sample.subjects, record.times, sample.kinds, events.segments)
        aftershocks = None
        for drawn in draw_marks(self._process.likelihood, self._vector, frame, events.states, rng):
            if isinstance(drawn.term.mark.family, Cluster):
                period = record.scope, record.gaps
                found = recorded_aftershocks(drawn, sample.subjects, sample.offsets, *period)
                aftershocks = pd.DataFrame(
                    dict(zip(("main", "delay", "magnitude"), found, strict=True))
                )
                frame[drawn.term.mark.columns[0]] = 0
                observed = drawn.term.mark.values
                known = len(observed.magnitudes.items) / max(len(observed.delays.items), 1)
                aftershocks["magnitude"] = aftershocks["magnitude"].where(
                    rng.random(len(aftershocks)) < known
                )
        if self._absent.size:
            absent = self._absent.iloc[rng.integers(len(self._absent), size=len(frame))]
            for name, missing in absent.items():
                frame[name] = frame[name].mask(missing.to_numpy())
        return replace(sample, columns=frame, aftershocks=aftershocks)

    def likelihood_of(self, moves: Moves, rng: np.random.Generator) -> Any:
        return self._process.likelihood_of(self.sample_of(moves, rng), rng)


def timeline_of(data: TimedData, sample: Sample) -> Timeline:
    own = data.timeline
    kinds = None if own.kinds is None else sample.kinds
    record, segments = sample.record_like(own.record), sample.segments_like(own.segments)
    return Timeline(record, segments, kinds, own.kind_labels)


def _by_main(aftershocks: pd.DataFrame, name: str) -> Ragged:
    known = aftershocks[["main", name]].dropna()
    return Ragged(known["main"].to_numpy(), known[name].to_numpy())


def marks_of(
    data: TimedData, sample: Sample, timeline: Timeline, rng: np.random.Generator
) -> list[Mark]:
    if sample.columns is None:
        return []
    record, marks = timeline.record, {}
    frame = data.described(sample.subjects, record.times, sample.kinds, timeline.event_segments())
    for name in sample.columns.columns.difference(frame.columns):
        frame[name] = sample.columns[name].array
    for mark in in_order(data.marks):
        clusters = None
        if not mark.terms.is_empty:
            resample_covariates(mark, frame, rng)
        if isinstance(mark.family, Cluster) and sample.aftershocks is not None:
            delays, sizes = (_by_main(sample.aftershocks, name) for name in ("delay", "magnitude"))
            clusters = Clusters(len(frame), delays, sizes, recorded_spans(record))
        marks[id(mark)] = read_mark(mark, frame, record.scope, clusters)
    return [marks[id(mark)] for mark in data.marks]


def event_fingerprint(process: Any, by_category: bool, others: Any = ()) -> Fingerprint:
    """`others` has the digests of anything else that is scored."""
    data, sample = process.data, process.observed_sample()
    record, marks = data.record, list(data.marks)
    types, times = process.kind_count, stamps(record.times)
    cells = sample.subjects * types + sample.kinds
    for mark in data.marks if by_category else ():
        if isinstance(mark.family, Categorical) and not mark.missing:
            levels = len(mark.family.parameters)
            cells, types = cells * levels + mark.values, types * levels
            marks = [other for other in marks if other is not mark]
    count, found = len(record.scope.starts) * types, dict(others)
    for mark in marks:
        if isinstance(mark.family, Cluster):
            (mains, delays), (sized, sizes) = mark.values.delays, mark.values.magnitudes
            aftershocks = rounded_stamps(record.scope.clock, record.offsets[mains] + delays)
            found["aftershocks", "density"] = digests(
                cells[mains], count, times[mains], aftershocks
            )
            if mark.family._sizes is not None:
                key = f"{mark.family.magnitude} of aftershocks", _measure(mark.family._sizes)
                found[key] = digests(cells[sized], count, times[sized], sizes.astype("f4"))
            continue
        for name in mark.columns:
            values = data.frame[name].iloc[record.rows]
            numbers, present = pd.to_numeric(values, errors="coerce"), values.notna().to_numpy()
            values = numbers.astype("f4") if numbers[present].notna().all() else values.astype(str)
            own = times[present], values.to_numpy()[present]
            found[str(name), _measure(mark.family)] = digests(cells[present], count, *own)
    if (fates := record.scope.fates) is not None:
        found[DEATHS, "density"] = digests(np.arange(len(fates)), len(fates), fates > 0).repeat(
            types
        )
    periods = period_digests(record.scope, record.gaps, record.starts_at_event).repeat(types)
    events = digests(cells, count, times)
    return Fingerprint.of("events", data.scope.clock.unit, process.nobs, periods, events, found)


def _measure(family: Any) -> str:
    return "probability" if family.discrete else "density"
