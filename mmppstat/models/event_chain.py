"""What the chain models of exact event times share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..events.scope import Scope, owners, read_windows
from ..events.segments import Segments
from ..events.timeline import Timeline
from ..exceptions import InputError, require_integer
from ..inference.chain import simulation
from ..inference.chain.smoothing import Smoother
from ..inference.chain.structure import Structure
from ..kernels.jit import Array
from ..kernels.simulate import Moves
from .base import Results, as_generator
from .chain_model import ChainModel


class EventChainModel(ChainModel[Results]):
    _varies_in_time = False

    def __init__(self, timeline: Timeline, structure: Structure, frame: pd.DataFrame) -> None:
        self._timeline, self._record, self._frame = timeline, timeline.record, frame
        scope = self._record.scope
        super().__init__(self._record.offsets, scope.time_name, scope, structure)

    def _new_smoother(self, vector: Array) -> Smoother:
        likelihood = self._objective
        return Smoother(likelihood, vector)

    def _default_times(self) -> tuple[Array, Array, pd.Index]:
        return owners(self._record.bounds), self._record.offsets, self._record.times

    def _facts(self) -> dict[str, Any]:
        return {"No. Events:": self.nobs, "Outside window:": self._record.outside}

    def _notes(self) -> list[str]:
        record, notes = self._record, []
        if record.starts_at_event:
            whose = "the" if self._scope.subjects is None else "each subject's"
            notes.append(
                f"No window was given, so {whose} first event is the origin and is not scored."
            )
        if record.outside:
            notes.append(f"Events outside the window, which are left out: {record.outside}.")
        if record.ties:
            notes.append(
                f"Events tied with the one before, which are kept as zero waits: {record.ties}."
            )
        if len(record.gaps.starts):
            lost = (record.gaps.ends - record.gaps.starts).sum()
            share = lost / (lost + self._timeline.segments.exposure)
            notes.append(f"Gaps, in which the chain moves unseen, take {share:.1%} of the time.")
        return notes

    def _shortage_advice(self) -> str:
        outside = self._record.outside
        return f" The window leaves out {outside} events." if outside else ""

    def loglikeobs(self, params: Any) -> Array:
        """Each event's log density given the earlier ones, by subject and time.

        The quiet time after a subject's last event goes to that event, and a subject without
        events to the one before, so the terms sum to `loglike`.
        """
        vector, is_event = self._evaluate_possible(params).vector, self._timeline.is_event
        likelihood = self._objective
        following = np.cumsum(is_event) - is_event
        lasts = self._record.bounds[1:][owners(self._timeline.intervals.run_bounds)] - 1
        terms = np.bincount(
            np.minimum(following, lasts).clip(0), Smoother(likelihood, vector).trace.loglike
        )
        return terms + (likelihood.log_scales(vector) if self.nobs else 0.0)

    def simulate(
        self,
        params: Any,
        *,
        window: Any = None,
        n_events: int | None = None,
        rng: Any = None,
        return_path: bool = False,
    ) -> Any:
        """Draw a new record.

        By default it is like the data, with the same subjects, windows, gaps and covariates.
        If the model has no window, each subject has an event at its origin, and a plain single
        record then has as many events as were scored.

        Parameters
        ----------
        params : array_like or mapping
        window : (start, end), optional
            Cover this period instead, without gaps. Covariates must not vary in time.
        n_events : int, optional
            Likewise draw this many events of one subject, however long they take.
        rng : int or numpy.random.Generator, optional
        return_path : bool
            Also return the hidden path, in the form that ``decode`` gives.

        Returns
        -------
        events : pandas.DataFrame
            The columns that the model reads, and the hidden ``state`` just after each event.
        path : pandas.DataFrame
            Only if `return_path` is true.
        """
        vector, rng = self._layout.from_user(params), as_generator(rng)
        self._explain_impossible(vector)
        with_origin = self._record.starts_at_event and window is None
        scope, segments, count = self._period(window, n_events, with_origin)
        events, switches = simulation.draw(self._objective, vector, segments, count, rng)
        subjects, times = owners(segments.bounds), scope.clock.times(events.times)
        if with_origin:
            events, times = self._with_origins(events, times, switches, subjects, rng)
        if count is not None:
            scope = replace(scope, ends=times[-1:])

        frame = pd.DataFrame({scope.time_name: times})
        if scope.subjects is not None:
            frame.insert(0, scope.subjects.name, scope.subjects[subjects[events.segments]])
        if (labels := self._timeline.kind_labels) is not None:
            frame[labels.name] = labels[events.channels]
        frame["hidden state" if "state" in self._columns_read() else "state"] = (
            events.states.astype(int)
        )
        if segments is self._timeline.segments:
            drawn = simulation.Simulated(events, events.segments, scope, self._record.gaps)
        else:
            openings = self._timeline.segments.bounds[subjects[events.segments]]
            drawn = simulation.Simulated(events, openings, scope, None)
        frame = self._decorate(frame, vector, drawn, rng)
        if not return_path:
            return frame
        return frame, scope.episodes(subjects[switches.segments], switches.times, switches.states)

    def _columns_read(self) -> list[Any]:
        labels = self._scope.subjects, self._timeline.kind_labels
        return [self._scope.time_name, *(index.name for index in labels if index is not None)]

    def _decorate(
        self,
        frame: pd.DataFrame,
        vector: Array,
        drawn: simulation.Simulated,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """Add what else the events carry."""
        return frame

    def _period(
        self, window: Any, n_events: Any, with_origin: bool
    ) -> tuple[Scope, Segments, int | None]:
        scope, segments = self._scope, self._timeline.segments
        if window is None and n_events is None:
            if not (with_origin and len(segments.starts) == 1 and scope.subjects is None):
                return scope, segments, None
            n_events = self.nobs + 1
        elif self._varies_in_time:
            raise InputError(
                "Covariates vary in time, so only the model's window can be simulated."
            )
        if n_events is not None and (window is not None or scope.subjects is not None):
            raise InputError("n_events is for one subject without a window. Give window alone.")
        if isinstance(window, pd.DataFrame):
            raise InputError("window must be one pair (start, end), which holds for every subject.")
        if window is not None:
            scope = read_windows(window, scope.clock, scope.time_name, scope.subjects)
        ends, count = scope.end_offsets, None
        if n_events is not None:
            count = require_integer("n_events", n_events, 1, simulation.MOST_MOVES) - with_origin
            ends = np.full(1, np.inf)
        whole = replace(
            segments,
            starts=scope.start_offsets,
            ends=ends,
            pieces=segments.opening_pieces,
            bounds=np.arange(len(ends) + 1),
            observed=np.ones_like(segments.observed),
        )
        return scope, whole, count

    def _with_origins(
        self,
        events: Moves,
        times: pd.Index,
        switches: Moves,
        subjects: Array,
        rng: np.random.Generator,
    ) -> tuple[Moves, pd.Index]:
        """The origins are not scored, so each borrows its kind from an observed event."""
        origins = Moves(*(column[switches.channels < 0] for column in switches))
        kinds, count = self._timeline.kinds, len(origins.times)
        origins.channels[:] = 0 if kinds is None else rng.choice(kinds, count)
        places = subjects[events.segments].searchsorted(np.arange(count))
        order = np.insert(np.arange(len(times)) + count, places, np.arange(count))
        merged = Moves(*(np.insert(a, places, b) for a, b in zip(events, origins, strict=True)))
        return merged, self._scope.starts.append(times)[order]
