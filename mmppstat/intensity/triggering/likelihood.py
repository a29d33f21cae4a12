"""The likelihood of a background that switches, with triggering.

The triggered rate is the same in all states, so it commutes with the generator. Its integral comes
out as one factor, and at each event it is added to the states' rates.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np

from ...aliases import Array
from ...events.scope import owners
from ...events.timeline import Timeline
from ...kernels.hmm.additions import added_factors, added_scores
from ...kernels.hmm.chain import Chain
from ...kernels.hmm.engine import Engine
from ...kernels.quakes.branching import Places
from ...kernels.quakes.scattering import Box
from ...kernels.runtime.jit import states
from ...markov.chain.chain import Pass, Tables, channels_of
from ...markov.chain.structure import Structure
from ...markov.timed.likelihood import TimedLikelihood
from ...optimize.objective import Point
from ...optimize.rng import repeatable
from ...optimize.search import SearchSettings
from ..likelihood import scoring_step
from .parents import Parents, Stretches
from .starts import Crossings, TriggeredStarts, shortlist
from .trigger import Sums, Trigger

_MANY_OFFSPRING = 300


class TriggeredLikelihood(TimedLikelihood):
    starts_class, variations_class, has_excerpts = TriggeredStarts, Crossings, False
    is_all_arrivals = False

    def __init__(self, data: Timeline, structure: Structure, trigger: Trigger) -> None:
        self.trigger, self.stream_labels = trigger, data.kind_labels
        super().__init__(data, structure, channels_of("mu", data.kind_labels, structure))
        self.amplitudes, self.shape = np.split(self.places, [trigger.amplitudes])
        names = np.array([parameter.name for parameter in self.layout.parameters])
        for name, limit in trigger.caps:
            free = np.argwhere((names == name) & ~self.layout.fixed)
            self.layout.caps += [(place, limit) for place in free]

    def _add_parameters(self) -> None:
        self.places = self.layout.add(self.trigger.parameters())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_latest"}

    def remade(self, data: Timeline, structure: Structure) -> Self:
        return type(self)(data, structure, self.trigger)

    def trigger_on(self, parents: Parents, stretches: Stretches) -> Trigger:
        """That of other events, with anything that was estimated from these."""
        return self.trigger.on(parents, stretches)

    def holding_shape(self, vector: Array) -> Self:
        """A form whose passes are cheap, since its sums over earlier events stay as they are."""
        self.sums(vector)
        return self._twin(layout=self.layout.holding(self.shape, vector))

    def _of_subjects(self, subjects: Array, clusters: Array | None) -> Self:
        count, parts = len(self.intervals.run_laws), (self.trigger.parents, self.trigger.stretches)
        trigger = self.trigger_on(*(part.of_subjects(subjects, count) for part in parts))  # type: ignore[arg-type]
        return type(self)(self.data.of_subjects(subjects, clusters), self.structure, trigger)

    @cached_property
    def engine(self) -> Engine:
        return self._engine_on(True)

    @cached_property
    def floors(self) -> Array:
        """The background's density at each scored event."""
        return np.ones(self.events)

    def background_places(self) -> Places:
        return Places(np.empty((0, 3)), np.empty(0), Box((0.0,) * 5, np.empty((0, 2))))

    @cached_property
    def _kinds(self) -> Array:
        return self.trigger.parents.kinds[self.trigger.parents.scored_places]

    def sums(self, vector: Array) -> Sums:
        shape, latest = vector[self.shape], vars(self).get("_latest")
        if latest is None or not np.array_equal(latest[0], shape):
            with np.errstate(all="ignore"):
                found = self.trigger.sums(shape)
            if (seen := self.segments.seen) is not None:
                found = found._replace(at_events=found.at_events * seen[self._cells])
            latest = self._latest = shape, found
        return latest[1]

    def _weighed(self, vector: Array, table: Array) -> Array:
        """A `table` (..., streams, events), added up with the amplitudes of each event's stream."""
        amplitudes = self.trigger.split(vector[self.places])[0]
        if len(amplitudes) == 1:
            return amplitudes[0, 0] * table[..., 0, :]
        return (amplitudes[:, self._kinds] * table).sum(axis=-2)

    def triggered(self, vector: Array) -> Array:
        """The triggered intensity at each scored event."""
        return self._weighed(vector, self.sums(vector).at_events[0])

    def backgrounds(self, vector: Array) -> Array:
        """(events, k) the background's, in each state."""
        rates = self.chain.rates.values(vector).reshape(-1, self.k_states)
        return rates[self._cells] * self.floors[:, None]

    def _scaled(self, vector: Array, tables: Tables) -> tuple[Chain, Array]:
        factors, scales = np.empty((1 + self.events, self.k_states)), np.empty(self.events)
        rates = tables.rates.reshape(-1, self.k_states)
        terms = self._cells, self.floors, self.triggered(vector), self.mean_rate
        added_factors(states(self.k_states), rates, *terms, factors, scales)
        return self.engine_tables(tables, factors), scales

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        return self._scaled(vector, tables)[0]

    def log_scales(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(self.mean_rate * self.floors + self.triggered(vector))

    def triggered_areas(self, vector: Array, counted: Array | None = None) -> Array:
        """The triggered rate's integral over each interval, where it was observed."""
        firsts, scope = self.intervals.run_bounds[:-1], self.data.record.scope
        subjects = np.insert(owners(self.intervals.run_bounds), firsts, np.arange(len(firsts)))
        cuts = np.insert(self.data.ends, firsts, scope.start_offsets)
        areas = self.trigger.areas(vector[self.places], subjects, cuts, counted)
        areas = np.delete(areas, firsts + np.arange(len(firsts)))
        seen = self.segments.observed * (1 if self.segments.seen is None else self.segments.seen)
        return areas * seen[self.intervals.pieces]

    def remainders(self, vector: Array) -> Array:
        return -self.triggered_areas(vector)

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        needs_filter = self.k_states > 1 or by_run or self.chain.terminal
        found = (
            self._filtered(vector, tables, by_run)
            if needs_filter
            else self._unfiltered(vector, tables)
        )
        if found is None:
            return None
        (background, pulls), amplitudes = found, self.trigger.split(vector[self.places])[0]
        loglike = background.loglike - self.sums(vector).integrals[0] @ amplitudes.sum(axis=1)
        if by_run:
            return background._replace(loglike=loglike)
        score = self._kernel_score(vector, pulls)
        return (
            background._replace(loglike=loglike, score=score) if np.isfinite(score.sum()) else None
        )

    def _own_score(self, vector: Array, weights: Any) -> Array:
        return self._kernel_score(vector, weights.sum(axis=1))

    @cached_property
    def _weighed_runs(self) -> Array:
        return self._event_runs

    def _kernel_score(self, vector: Array, pulls: Array) -> Array:
        """`pulls` are the derivatives by the triggered rate at the events."""
        (table, integrals), amplitudes = (
            self.sums(vector),
            self.trigger.split(vector[self.places])[0],
        )
        if len(amplitudes) == 1:
            gains = table @ pulls[:, None]
        else:
            rows = [
                np.bincount(self._kinds, row * pulls, len(amplitudes))
                for one in table
                for row in one
            ]
            gains = np.reshape(rows, (len(table), *amplitudes.shape))
        slopes, score = gains - integrals[:, :, None], np.zeros(len(vector))
        score[self.amplitudes], score[self.shape] = (
            slopes[0].ravel(),
            (slopes[1:] * amplitudes).sum(axis=(1, 2)),
        )
        return score

    def _filtered(self, vector: Array, tables: Tables, by_run: bool) -> tuple[Pass, Array] | None:
        """Without the triggered rate's integral. Also gives the derivatives by it at the events."""
        chain, scales = self._scaled(vector, tables)
        if not np.isfinite(log_scale := np.log(scales).sum()):
            return None
        found, pulls = self._sweep(chain, by_run), np.empty(self.events)
        d_rates, d_factors = np.zeros(tables.rates.shape), found.event_score
        added_scores(
            states(self.k_states), self._cells, self.floors, scales, d_factors, d_rates, pulls
        )
        loglike = found.loglike + log_scale
        return found._replace(loglike=loglike, event_score=d_rates, weights=d_factors[1:]), pulls

    def _unfiltered(self, vector: Array, tables: Tables) -> tuple[Pass, Array]:
        """Likewise with one state, which needs no filter."""
        rates, is_plain = tables.rates.ravel(), tables.rates.size == 1
        intensities = (rates if is_plain else rates[self._cells]) * self.floors + self.triggered(
            vector
        )
        pulls = 1 / intensities
        d_rates = (
            pulls @ self.floors
            if is_plain
            else np.bincount(self._cells, pulls * self.floors, len(rates))
        )
        loglike = np.log(intensities).sum() - self._durations @ self._hazard(tables)[:, 0]
        integrals, d_rates = self._durations[:, None, None], np.reshape(d_rates, tables.rates.shape)
        return Pass(loglike, integrals, d_rates, 0 * tables.laws, pulls[:, None]), pulls

    @cached_property
    def _durations(self) -> Array:
        return np.bincount(
            self.intervals.pieces, self.intervals.lengths, len(self.segments.observed)
        )

    def complete_information(self, point: Point) -> Array:
        """The chain's for its switches, and for the rest the products of the events' scores."""
        vector, chain, m = point.vector, self.chain, self.trigger.streams
        information, table = super().complete_information(point), self.sums(vector).at_events
        with np.errstate(all="ignore"):
            intensities = self.backgrounds(vector) + self.triggered(vector)[:, None]
            weights = np.where(intensities > 1e-150, point.expectations.weights / intensities, 0.0)
        rows = np.vstack([table[0], self._weighed(vector, table[1:])])
        for kind in range(m):
            own = slice(None) if m == 1 else np.flatnonzero(self._kinds == kind)
            places, slopes = np.append(self.amplitudes[kind::m], self.shape), rows[:, own]
            information[np.ix_(places, places)] += slopes * weights[own].sum(axis=1) @ slopes.T
            for state in range(self.k_states):
                channel, pieces = kind * self.k_states + state, self._cells[own] // m
                bases, others = chain.rates.slopes(vector, channel, pieces)
                others *= self.floors[own]
                weighed = others * weights[own, state]
                information[np.ix_(bases, bases)] += weighed @ others.T
                information[np.ix_(bases, places)] += (cross := weighed @ slopes.T)
                information[np.ix_(places, bases)] += cross.T
        return information

    def m_step(self, point: Point) -> Array:
        return scoring_step(self, point)

    def is_absurd(self, vector: Array) -> bool:
        return super().is_absurd(vector) or self.trigger.is_absurd(vector[self.shape])

    def spike(self, point: Point) -> str | None:
        return self.trigger.spike(point.vector[self.shape]) or super().spike(point)

    def redundant(self, vector: Array) -> Array:
        redundant, is_zero = super().redundant(vector), self.layout.at_zero(vector)
        is_zero |= self.layout.fixed & (vector == 0)
        redundant[self.shape] = is_zero[self.amplitudes].all() | self.trigger.redundant(
            is_zero[self.shape]
        )
        return redundant

    def with_kernel(self, vector: Array, shape: list[float], share: float) -> Array:
        """A start that is like `vector`, but in which that `share` of the events is triggered."""
        trigger, vector = self.trigger, vector.copy()
        vector[self.shape] = shape
        shape_of = self.layout.feasible(vector)[self.shape]
        with np.errstate(all="ignore"):
            reach = trigger.reach(shape_of, trigger.delays.shortest, trigger.delays.longest)
            total = (trigger.sizes(shape_of) * reach).sum()
        # Streams start by exciting themselves most.
        pattern = (np.eye(trigger.streams) + 1 / trigger.streams) / 2
        vector[self.amplitudes] = pattern.ravel() * share * max(self.events, 1) / (total or 1.0)
        return self.layout.feasible(vector)

    def steady_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """With one state."""
        counts = self.counts_by_kind() if self.events else np.ones(self.trigger.streams)
        for shape, share in self.trigger.shapes(rng):
            yield self.with_kernel(self._steady((1 - share) * counts), shape, share)

    def one_state_start(self) -> Array:
        return self.one_state_starts(SearchSettings(repeatable(None), 1))[0]

    def one_state_starts(self, settings: SearchSettings) -> list[Array]:
        is_concave = self.layout.fixed[self.shape].all() and not (self.layout.links or self.frailty)
        count = settings.n_starts or (1 if is_concave else self.trigger.n_starts)
        return list(islice(self.steady_starts(settings.rng), count))

    def shortlist(self, starts: list[Array]) -> list[Array]:
        return shortlist(self, starts)

    def neighbours(self, vector: Array) -> list[Array]:
        """A kernel that rests on few events has rivals under the same chain."""
        offspring = self.sums(vector).integrals[0] @ self.trigger.split(vector[self.places])[0].sum(
            axis=1
        )
        if offspring > _MANY_OFFSPRING:
            return []
        share = max(offspring, 2.0) / max(self.events, 2)
        return [
            self.with_kernel(vector, shape, share)
            for shape in self.trigger.rivals(vector[self.shape])
        ]
