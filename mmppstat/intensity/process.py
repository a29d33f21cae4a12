"""A process whose likelihood takes one catalogue as it is, with no hidden chain."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.history import History
from ..base.specification import Specification
from ..events.catalog import Catalog, make_catalog
from ..events.sample import Sample
from ..events.scope import Scope, read_windows
from ..events.table import EventTable
from ..inference.fingerprint import Fingerprint, digests, period_digests, stamps
from ..inference.residuals import Rescaled, Residuals
from ..optimize.rng import repeatable
from ..optimize.search import Optimizer, SearchResult, SearchSettings
from .forecast import MOST_SIMULATED, Prospect, Request, follows
from .likelihood import Advance, CatalogLikelihood, search_catalog
from .on_catalog import OnCatalog, read_columns


class CatalogProcess(OnCatalog):
    data: Catalog
    roles: tuple[str, ...] = ()
    """What `simulate` calls each role that a kernel gives"""

    def __init__(self, spec: Specification, data: Catalog, first: Any = None) -> None:
        """A later period takes the scales, magnitudes and background of the `first` process."""
        self.spec, self.data, labels = spec, data, data.reading.labels
        self.kind_count = 1 if labels is None else len(labels)
        self.magnitudes = first.magnitudes if first else self._read_magnitudes()
        self._shared = first.likelihood.on(data.events) if first else self._first_likelihood()
        super().__init__(spec, data)

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        reading = read_columns(spec.arguments, cls.reading)
        return cls(spec, make_catalog(response, data, spec["window"], spec["time_unit"], reading))

    @property
    def catalog(self) -> Catalog:
        return self.data

    @abstractmethod
    def _first_likelihood(self) -> CatalogLikelihood: ...

    def _new_likelihood(self) -> CatalogLikelihood:
        return self._shared

    def on(self, data: Catalog) -> Self:
        return type(self)(self.spec, data, self)

    def continuation(self, last: Any, **period: Any) -> Catalog:
        return last.continuation(**period)

    def joined(self, periods: Sequence[Catalog]) -> Catalog:
        return self.data.joined(periods)

    def filter(self, vector: Array) -> Advance:
        return self.likelihood.advance(vector)

    def closing(self, filtered: Advance) -> tuple[Advance, ...]:
        """One for each period."""
        return (filtered,)

    def score_later(self, vector: Array, history: History, period: Catalog) -> History:
        new, region, own = period.events, period.reading.region, self.data.events
        self._note_strays(period)
        step = self.likelihood.on(history.closing[-1].past.followed_by(new)).advance(vector)
        rates = self._counts(own).clip(1) / own.duration
        poisson = (
            self._counts(new) @ np.log(rates / (region.area if region else 1))
            - rates.sum() * new.duration
        )
        return replace(
            history,
            closing=(*(one._replace(past=None) for one in history.closing), step),
            loglike=history.loglike + step.loglike,
            baseline=history.baseline + poisson if self.nobs else np.nan,
            events=history.events + new.count,
            nobs=history.nobs + new.count,
        )

    def _counts(self, events: EventTable) -> Array:
        if events.kinds is None:
            return np.array([events.count])
        return np.bincount(events.kinds[events.scored], minlength=self.kind_count)

    def refiltered(self, vector: Array) -> Any:
        step = self.filter(vector)
        return self.closing(step) if np.isfinite(step.loglike) else None

    def prospect(self, vector: Array, closing: Any, request: Request) -> Prospect:
        past = closing[-1].past
        ahead = self.likelihood.on(
            past.followed_by(EventTable.none(request.period, past.xy.shape[1]))
        )
        return Prospect(-float(ahead.hazards(vector).sum()), partial(ahead.simulator, vector))

    def search(
        self, likelihood: Any, optimizer: Optimizer, settings: SearchSettings
    ) -> SearchResult:
        return search_catalog(likelihood, optimizer, settings)

    def default_start(self) -> Array:
        return self.layout.feasible(next(self.likelihood.starts(repeatable(None))))

    def check_fit_is_possible(self, start: Array | None) -> None:
        self._require_enough_events()

    def loglikeobs(self, vector: Array) -> Array:
        terms = np.append(self.likelihood.log_intensities(vector), 0.0) - self.likelihood.hazards(
            vector
        )
        return np.append(terms[:-2], terms[-2:].sum())

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        hazards = likelihood.hazards(vector)
        return Residuals(Rescaled(hazards[:-1], float(hazards[-1])))

    def residual_index(self, stream: Any = None) -> pd.Index:
        return self.data.times

    def fingerprint(self, by_category: bool) -> Fingerprint:
        catalog, scope, kinds = self.data, self.scope, self.data.events.kinds
        cells = np.zeros(self.nobs, int) if kinds is None else kinds[catalog.events.scored]
        periods = period_digests(scope, catalog.given.gaps, catalog.starts_at_event).repeat(
            self.kind_count
        )
        events, unit = digests(cells, self.kind_count, stamps(catalog.times)), scope.clock.unit
        return Fingerprint.of("events", unit, self.nobs, periods, events, self._place_digests())

    def _draw(self, likelihood: Any, vector: Array, rng: np.random.Generator, most: int) -> Array:
        rows = likelihood.simulator(vector, self.magnitudes, most)(rng)
        self.refuse_explosion(len(rows), most, vector)
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def sampler(self, vector: Array, keep_window: bool) -> Callable[[np.random.Generator], Sample]:
        return partial(self._sample, vector)

    def _sample(self, vector: Array, rng: np.random.Generator) -> Sample:
        rows = self._draw(self.likelihood, vector, rng, self._most_growth * self.nobs + 1000)
        return Sample(
            np.zeros(len(rows), int), rows[:, 0], self._kinds_of(rows), self._sample_columns(rows)
        )

    def _kinds_of(self, rows: Array) -> Array:
        return np.zeros(len(rows), int)

    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> CatalogLikelihood:
        events, count = self.data.events, len(sample.offsets)
        columns = pd.DataFrame(index=range(count)) if sample.columns is None else sample.columns
        xy = self._places_of(columns)
        new = replace(events, offsets=sample.offsets, xy=xy, scored=np.ones(count, bool))
        new = new if events.kinds is None else replace(new, kinds=sample.kinds)
        new = self._with_marks(new, columns, rng)
        return self.likelihood.on(events.take(~events.scored).with_events(new))

    def _with_marks(
        self, new: EventTable, columns: pd.DataFrame, rng: np.random.Generator
    ) -> EventTable:
        return replace(new, excess=self._excess_of(columns, rng))

    def simulate(self, vector: Array, window: Any, rng: np.random.Generator) -> pd.DataFrame:
        catalog, scope, likelihood = self.data, self.scope, self.likelihood
        given = catalog.rows[~catalog.events.scored]
        if window is not None:
            scope, given = read_windows(window, scope.clock, scope.time_name, None), given[:0]
            if len(catalog.rows) and follows(self.scope, scope):
                until = self._without_events(replace(scope, starts=self.scope.ends))
                likelihood = likelihood.on(self.filter(vector).past.followed_by(until))
            else:
                likelihood = likelihood.on(self._without_events(scope))
        rows = self._draw(likelihood, vector, rng, MOST_SIMULATED)
        frame = self.frame_of(rows[rows[:, 0] >= scope.start_offsets[0]])
        kept = catalog.frame.iloc[given].assign(**{scope.time_name: catalog.all_times[given]})
        kept = self._kept(kept)[frame.columns]
        if len(given):
            frame = pd.concat([kept, frame] if len(frame) else [kept])
        return frame.sort_values(scope.time_name, kind="stable", ignore_index=True)

    def _kept(self, given: pd.DataFrame) -> pd.DataFrame:
        """The rows that a simulation takes over."""
        return given.assign(role="given") if self.roles else given

    def _without_events(self, scope: Scope) -> EventTable:
        return EventTable.none(scope, self.data.events.xy.shape[1])

    def frame_of(self, rows: Array) -> pd.DataFrame:
        frame = self.data.frame_of(rows[:, 0], rows[:, 1], rows[:, 2:4])
        if (labels := self.data.reading.labels) is not None:
            frame[self.data.reading.streams] = labels[self._kinds_of(rows)]
        return (
            frame.assign(role=np.array(self.roles)[rows[:, 4].astype(int)]) if self.roles else frame
        )
