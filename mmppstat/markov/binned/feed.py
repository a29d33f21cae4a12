"""New counts, as a monitor reads them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.bins import read_counts
from ...events.continuation import later_frame, later_subjects
from ...exceptions import InputError
from ..live.feed import NO_KINDS, Conditions, Feed, State, Step
from ..live.predictive import Stretch

_BINS_AHEAD = 1000


def _bare_counts(new: Any) -> Array:
    try:
        counts = np.array(new, float, ndmin=1)
        if counts.ndim == 1 and (counts >= 0).all() and not (counts % 1).any():
            return counts
    except (TypeError, ValueError):
        pass
    return read_counts(later_frame(new, "count")["count"])


class BinFeed(Feed):
    """Bare counts follow on. Rows with times, widths or covariates are read as by ``append``."""

    @property
    def reach(self) -> float:
        return _BINS_AHEAD * self._last.usual_width

    def update(self, state: State, new: Any, now: Any, streams: Any, covariates: Any) -> Step:
        if not (now is None and streams is None and covariates is None):
            raise InputError(
                "Bins bring their own end and covariates. Give the counts alone, or call skip(now)."
            )
        is_bare = isinstance(new, int | float | list | tuple | np.ndarray | np.generic)
        return self._following(state, _bare_counts(new)) if is_bare else self._of_rows(state, new)

    def _following(self, state: State, counts: Array) -> Step:
        data, width = self._last, self._last.usual_width
        needed = [name for name in data.covariate_names if name != self.scope.time_name]
        if needed := needed + [data.width] * isinstance(data.width, str):
            raise InputError(
                f"Each bin needs its {', '.join(needed)}, so give a frame with those columns."
            )
        if not len(counts):
            raise InputError(
                "There are no counts. Give one for each bin, with NaN if it is missing."
            )
        conditions = self.conditions(state, state.now + width * len(counts))
        # Counting from one edge keeps rounding errors from adding up.
        origin = conditions.starts[0]
        edges = origin + width * (round((state.now - origin) / width) + np.arange(len(counts) + 1))
        if abs(edges[0] - state.now) > 1e-6 * width:
            self._cached = None
            return self._following(state, counts)
        places = conditions.holding(edges[:-1] + width / 2)
        return self._step(state, conditions, places, edges, counts, state.covariates)

    def _of_rows(self, state: State, new: Any) -> Step:
        scope, frame = self.scope, later_frame(new, self._last.name)
        if scope.subjects is not None:
            if scope.subjects_in(frame) is None:
                frame = frame.assign(**{scope.subjects.name: scope.subjects[self.subject]})
            if (later_subjects(scope, frame) != self.subject).any():
                raise InputError(
                    f"Not all the bins are{scope.about(self.subject)}. Each subject needs its own "
                    "monitor."
                )
        data = self.process.continuation(self.last(state), new_data=frame)
        conditions, bins = Conditions(self.process.on(data), self.vector, self.subject), data.bins
        counts = np.where(conditions.observed, bins.counts[conditions.places], np.nan)
        row: pd.DataFrame = data.rows.frame.iloc[bins.rows[conditions.places[-1:]]]
        edges = np.append(conditions.starts, conditions.end)
        return self._step(state, conditions, np.arange(len(counts)), edges, counts, row)

    def _factors(self, conditions: Conditions, keys: list[tuple[int, int, float]]) -> Array:
        places, counts, widths = map(np.array, zip(*keys, strict=True))
        bins, likelihood = conditions.places[places], conditions.process.likelihood
        return likelihood.factors_of(self.vector, conditions.tables, bins, counts, widths)

    def _step(
        self,
        state: State,
        conditions: Conditions,
        places: Array,
        edges: Array,
        counts: Array,
        covariates: Any,
    ) -> Step:
        likelihood, seen, widths = (
            conditions.process.likelihood,
            counts >= 0,
            edges[1:] - edges[:-1],
        )
        are_within, starts, own = (
            likelihood.has_switches_within,
            edges[:-1][seen],
            counts[seen].astype(np.int64),
        )
        events = None
        if len(own):
            keys = list(
                zip(places[seen].tolist(), own.tolist(), widths[seen].tolist(), strict=True)
            )
            factors = conditions.remembered(keys, partial(self._factors, conditions))
            events = starts, edges[1:][seen] if are_within else starts, np.arange(len(own)), factors
        # A state that holds through a bin is reported before it moves on.
        pause, end, chain = (
            edges[-1 if are_within else -2],
            float(edges[-1]),
            (conditions.ends, conditions.moves),
        )
        shown = self.advanced(state.values, (edges[0], pause), *chain, events)
        values = shown if are_within else self.advanced(shown, (pause, end), *chain)
        stretch = Stretch(
            conditions.chain,
            conditions.tables,
            conditions.pieces[places],
            widths,
            seen,
            likelihood.sizes,
        )
        return Step(
            state,
            State(end, values, NO_KINDS, covariates),
            shown,
            end,
            int(own.sum()),
            conditions,
            places[-1],
            stretch,
        )
