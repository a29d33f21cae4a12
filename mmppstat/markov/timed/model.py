"""The models of exact event times with a hidden chain, and their simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array, Params, Period, Seed
from ...base.model import Fit
from ...events.scope import Scope, owners, read_windows
from ...events.segments import Segments
from ...exceptions import InputError, require_integer
from ...kernels.hmm.simulate import Moves
from ...optimize.rng import as_generator
from ..chain.simulation import MOST_MOVES, Simulated, draw_subjects
from ..mark_simulation import add_marks
from ..model import ChainModel
from .data import TimedData, add_conditions, followed_up
from .drawn import Drawn


class TimedModel(ChainModel[Fit]):
    def simulate(
        self,
        params: Params,
        *,
        window: Period | None = None,
        n_events: int | None = None,
        rng: Seed = None,
        return_path: bool = False,
        return_window: bool = False,
    ) -> pd.DataFrame | tuple[pd.DataFrame, ...]:
        """Draw a new record.

        By default it is like the data, with the same subjects, windows, gaps and covariates.
        If the model has no window, each subject has an event at its origin, and a plain single
        record then has as many events as were scored.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.
        window : (start, end), optional
            Cover this period instead, without gaps. Covariates must not vary in time.
        n_events : int, optional
            Likewise draw this many events of one subject, however long they take.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        return_path : bool
            Also return the hidden path, in the form that ``decode`` gives.
        return_window : bool
            Also return, last, a frame of the windows. With a terminal event they differ from the
            data's, and it says which end by death. Surv rows say that themselves.

        Returns
        -------
        events : pandas.DataFrame
            The columns that the model reads, and the hidden ``state`` just after each event.
        path : pandas.DataFrame
            Only if `return_path` is true.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.MMPP([], window=(0, 100))
        >>> events, path = model.simulate([0.1, 0.1, 1.0, 5.0], rng=0, return_path=True)
        >>> events.columns.tolist(), path.columns.tolist()
        (['time', 'state'], ['start', 'end', 'state'])
        """
        process, data, generator = self.process, self.process.data, as_generator(rng)
        process.explain_impossible(vector := process.layout.from_user(params))
        with_origin = data.starts_at_event and window is None
        scope, segments, count = period_to_simulate(data, window, n_events, with_origin)
        (events, switches, endings), frailties = draw_subjects(
            process.likelihood, vector, segments, count, generator
        )
        scope = scope if endings is None else endings.within(scope)
        subjects = owners(segments.bounds)
        times = scope.clock.times(process.recorded(scope, subjects[events.segments], events.times))
        if with_origin:
            events, times = _with_origins(data, events, times, switches, subjects, generator)
        if count is not None:
            scope = replace(scope, ends=times[-1:])

        frame = data.described(subjects[events.segments], times, events.channels, None)
        used = [name for mark in data.marks for name in (*mark.columns, *mark.covariates)]
        is_taken = "state" in (*frame, *process.columns(), *data.source.conditions, *used)
        hidden = "hidden state" if is_taken else "state"
        frame[hidden] = events.states.astype(int)
        if window is None and count is None:
            drawn = Simulated(events, events.segments, scope, data.record.gaps)
        else:
            openings = data.timeline.segments.bounds[subjects[events.segments]]
            drawn = Simulated(events, openings, scope, None)
        frame = add_conditions(frame, data.source, drawn.segments)
        frame = add_marks(process.likelihood, vector, frame, drawn, generator)
        path = subjects[switches.segments], switches.times, switches.states
        whole = Drawn(frame, hidden, path, scope, frailties, drawn.gaps is not None)
        return whole.as_asked(process, return_path, return_window)


def period_to_simulate(
    data: TimedData, window: Any, n_events: Any, with_origin: bool
) -> tuple[Scope, Segments, int | None]:
    scope, segments = data.scope, data.timeline.segments
    if scope.fates is not None and window is None:
        if n_events is not None:
            raise InputError("A record that can end by death has no set n_events. Give window.")
        return *followed_up(data), None
    if window is None and n_events is None:
        if not (with_origin and len(segments.starts) == 1 and scope.subjects is None):
            return scope, segments, None
        n_events = len(data.endog) + 1
    elif data.source.varies_in_time:
        raise InputError("Covariates vary in time, so only the model's window can be simulated.")
    if n_events is not None and (window is not None or scope.subjects is not None):
        raise InputError("n_events is for one subject without a window. Give window alone.")
    if isinstance(window, pd.DataFrame):
        raise InputError("window must be one pair (start, end), which holds for every subject.")
    if window is not None:
        scope = replace(
            read_windows(window, scope.clock, scope.time_name, scope.subjects),
            clusters=scope.clusters,
        )
    ends, count = scope.end_offsets, None
    if n_events is not None:
        count = require_integer("n_events", n_events, 1, MOST_MOVES) - with_origin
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
    data: TimedData,
    events: Moves,
    times: pd.Index,
    switches: Moves,
    subjects: Array,
    rng: np.random.Generator,
) -> tuple[Moves, pd.Index]:
    """The origins are not scored, so each borrows its kind from an observed event."""
    origins = Moves(*(column[switches.channels < 0] for column in switches))
    kinds, count = data.timeline.kinds, len(origins.times)
    origins.channels[:] = 0 if kinds is None else rng.choice(kinds, count)
    places = subjects[events.segments].searchsorted(np.arange(count))
    order = np.insert(np.arange(len(times)) + count, places, np.arange(count))
    merged = Moves(*(np.insert(a, places, b) for a, b in zip(events, origins, strict=True)))
    return merged, data.scope.starts.append(times)[order]
