"""A catalogue model's forecast, by simulation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from ..base.estimate import Estimate
from ..base.forecast import CountLaw
from ..base.forecast_inputs import period_ahead
from ..events.completeness import MAGNITUDE_SLACK
from ..events.scope import Scope
from ..exceptions import InputError, require_integer, require_number
from ..kernels.quakes.branching import EXCESS, STREAM
from ..markov.forecast import mean_states
from ..optimize.parallel import Workers
from ..optimize.rng import Seeds, repeatable
from .catalog_forecast import CatalogForecast
from .likelihood import Simulator
from .magnitudes import MagnitudeLaw

_RUNS_PER_TASK = 500
# A simulation is stopped at so many events, and so many times what the record's rate would give.
_MOST_EVENTS, _MOST_GROWTH = 100_000, 50
_MOST_STOPPED, _FEWEST_STOPPED = 0.02, 10
_FEW_MAGNITUDES = 10
_BOUND = ", or bound the magnitudes with max_magnitude"
MOST_SIMULATED = 20_000_000
"""The events of one simulated catalogue"""
_MOST_IN_ALL, _MOST_RUNS = 2_000_000_000, 100_000_000
_ENOUGH_TO_JUDGE = 3 * MOST_SIMULATED


@dataclass(frozen=True)
class Request:
    period: Scope
    magnitudes: MagnitudeLaw
    least: float
    """The excess from which events count"""
    words: str = "events"
    notes: tuple[str, ...] = ()
    chain: Any = None
    """If the model has one: what is asked of it, with the subjects, stream and covariates"""
    streams: Array | None = None
    """Which are counted, unless all are"""

    @classmethod
    def read(cls, estimate: Estimate, horizon: Any, threshold: Any) -> "Request":
        period = period_ahead(estimate.latest.scope, horizon)
        return cls(period, estimate.fitted.magnitudes, 0.0).above(estimate, threshold)

    @property
    def exposure(self) -> float:
        scope = self.period if self.chain is None else self.chain.ahead.scope
        return float((scope.end_offsets - scope.start_offsets).sum())

    def is_counted(self, rows: Array) -> Array:
        is_large = rows[:, EXCESS] >= self.least
        return (
            is_large
            if self.streams is None
            else is_large & self.streams[rows[:, STREAM].astype(int)]
        )

    def split(self) -> tuple[float, MagnitudeLaw]:
        """The chance that an event is counted, if that does not depend on the others."""
        return self.magnitudes.split(self.least if self.streams is None else 0.0)

    def above(self, estimate: Estimate, threshold: Any) -> "Request":
        reading, law = estimate.fitted.catalog.reading, self.magnitudes
        if threshold is None:
            return self
        if reading.mc is None:
            raise InputError("threshold needs a model with magnitudes.")
        if isinstance(threshold, Mapping) and list(threshold) == [reading.magnitude]:
            threshold = threshold[reading.magnitude]
        value = require_number("threshold", threshold)
        least = value - reading.mc - MAGNITUDE_SLACK
        if least < -2 * MAGNITUDE_SLACK:
            raise InputError(
                f"threshold={value:g} is below mc={reading.mc:g}, where the model ends."
            )
        words = f"{self.words} with {reading.magnitude} of at least {value:g}"
        request = replace(self, least=max(least, 0.0), words=words)
        if law.b_value is not None or (seen := (law.observed >= least).sum()) >= _FEW_MAGNITUDES:
            return request
        advice = "Give the model a b_value to go by Gutenberg and Richter's law."
        if seen:
            few = f"Only {seen} of the fitted events {'is' if seen == 1 else 'are'} so large"
            return replace(request, notes=(*self.notes, f"{few}, so this is rough. {advice}"))
        # A main shock is history because it is large, so it is no fair draw of a new magnitude.
        largest = float(estimate.process.catalog.events.excess.max(initial=-np.inf))
        if largest < least:
            raise InputError(f"No magnitude in the catalogue reaches {value:g}. {advice}")
        lack = (
            f"The catalogue holds a {reading.mc + largest:g}, but none of the fitted events "
            f"reaches {value:g}"
        )
        if (extended := law.extended(reading.mc, largest)) is None:
            raise InputError(f"{lack}, and they give no b-value. {advice}")
        note = (
            f"{lack}. This extrapolates from their b-value, whose error it leaves out. Give the "
            "model a b_value and a max_magnitude to choose the law."
        )
        return replace(request, magnitudes=extended, notes=(*self.notes, note))


def follows(record: Scope, period: Scope) -> bool:
    """Whether a period is later than a record, in which nobody can die."""
    return record.fates is None and bool((period.start_offsets >= record.end_offsets).all())


class Prospect(NamedTuple):
    """A coming period, at one set of parameters."""

    quiet: float
    """The log of the exact chance of no event, or NaN if only simulation can give it"""
    simulator: Callable[[MagnitudeLaw, int], Simulator]
    outlook: Any = None
    """Of one subject's hidden chain"""


class Outcomes(NamedTuple):
    counts: Array
    """Rows of all events, of the large ones, and of all in a second run that has no large ones"""
    quiet: float
    stopped: int
    outlook: Any


@dataclass(frozen=True)
class Simulations:
    """A task is a number, which picks the parameters and the random stream."""

    process: Any
    closing: Any
    """None if it must be filtered anew for each of the `vectors`"""
    vectors: Array
    request: Request
    runs: list[int]
    seeds: Seeds

    @classmethod
    def of(
        cls, estimate: Estimate, request: Request, draws: Any, nsim: Any, rng: Any
    ) -> "Simulations":
        total = require_integer("nsim", nsim, 1, _MOST_RUNS)
        process, closing, vectors = estimate.fitted, estimate.closing, estimate.vector[None]
        tasks = -(-total // _RUNS_PER_TASK)
        if draws is not None:
            process, closing, vectors, tasks = estimate.process, None, draws[0], len(draws[0])
        runs = [max(len(range(task, total, tasks)), 1) for task in range(tasks)]
        return cls(process, closing, vectors, request, runs, Seeds.drawn(repeatable(rng)))

    @property
    def _at_records_rate(self) -> float:
        return float(self.process.events_per_time * self.request.exposure)

    @property
    def most(self) -> int:
        return int(min(_MOST_EVENTS + _MOST_GROWTH * self._at_records_rate, MOST_SIMULATED))

    @property
    def most_stopped(self) -> float:
        return max(_MOST_STOPPED * sum(self.runs), _FEWEST_STOPPED)

    def _refuse_long(self, events: float) -> None:
        """`events` is the mean of a run."""
        if events > MOST_SIMULATED:
            raise InputError(
                f"The horizon would hold over {MOST_SIMULATED:,} events, which is the limit for a "
                "simulation. Forecast a shorter horizon, and check that it is in the time unit."
            )
        if events * (total := sum(self.runs)) > _MOST_IN_ALL:
            raise InputError(
                f"{total:,} simulations of about {events:,.0f} events each would pass the limit of "
                f"{_MOST_IN_ALL:,} in all. Lower nsim, or forecast a shorter horizon."
            )

    def prospect(self, task: int) -> Prospect | None:
        vector = self.vectors[task % len(self.vectors)]
        if (
            closing := self.process.refiltered(vector) if self.closing is None else self.closing
        ) is None:
            return None
        found: Prospect = self.process.prospect(vector, closing, self.request)
        # The record's rate overstates a dying sequence, and the rate without events a loading one.
        self._refuse_long(min(self._at_records_rate, -found.quiet))
        return found

    def continuations(self, task: int) -> Iterator[Array]:
        """The events of each of a task's runs. One with over `most` was stopped."""
        if (prospect := self.prospect(task)) is not None:
            simulate, rng = (
                prospect.simulator(self.request.magnitudes, self.most),
                self.seeds.generator(task),
            )
            yield from (simulate(rng) for _ in range(self.runs[task]))

    def __call__(self, task: int) -> Outcomes | None:
        if (prospect := self.prospect(task)) is None:
            return None
        (quiet, simulator, outlook), request, rng = (
            prospect,
            self.request,
            self.seeds.generator(task),
        )
        (share, smaller), most = request.split(), self.most
        counts, drawn, stopped = np.zeros((3, self.runs[task]), int), 0, 0
        simulate = simulator(request.magnitudes, most)
        for run, rows in enumerate(simulate(rng) for _ in counts.T):
            counts[:2, run] = len(rows), np.count_nonzero(request.is_counted(rows))
            if (stopped := stopped + (len(rows) > most)) > self.most_stopped:
                return Outcomes(counts, quiet, stopped, outlook)
            if (drawn := drawn + len(rows)) > _ENOUGH_TO_JUDGE:
                self._refuse_long(drawn / (run + 1))
        if share < 1:
            simulate = simulator(smaller, most)
            counts[2] = [len(simulate(rng)) for _ in counts.T]
        return Outcomes(counts, quiet, stopped, outlook)


def _given_any(counts: Array) -> Array:
    return counts[counts > 0] if counts.any() else np.ones(1, int)


def _law(found: list[Outcomes], share: float) -> tuple[Array, float, float]:
    """The masses, mean and chance of any. Simulation only says how many, given that there are any.

    Each event is large with the chance `share`, whatever came before, so none need be seen.
    """
    counts = np.hstack([one.counts for one in found])
    every, large, small = map(_given_any, counts)
    chance = float(np.mean([-np.expm1(one.quiet) for one in found]))
    chance = float((counts[0] > 0).mean()) if np.isnan(chance) else chance
    mean = chance * share * every.mean()
    if share < 1:
        chance *= -np.expm1(small * np.log1p(-share)).mean()
    elif counts[0].any():  # one stream may be counted
        chance *= np.count_nonzero(counts[1]) / len(every)
        mean = chance * large.mean()
    masses = chance * np.bincount(large) / len(large)
    masses[0] = 1 - chance
    return masses, float(mean), float(chance)


def forecast_catalog(
    estimate: Estimate, request: Request, draws: Any, nsim: Any, rng: Any, workers: Workers
) -> CatalogForecast:
    job, notes = Simulations.of(estimate, request, draws, nsim, rng), list(request.notes)
    process, tasks = job.process, len(job.runs)
    found, stopped = [], 0
    for outcomes in filter(None, workers.map(job, range(tasks), "Simulations")):
        found.append(outcomes)
        if (stopped := stopped + outcomes.stopped) > job.most_stopped:
            reason = process.why_it_explodes(estimate.vector)
            if not reason and draws is not None:
                reason = f"It does so under some of the {draws[1]}."
            bound = "" if process.catalog.reading.mc is None else _BOUND
            raise InputError(
                f"The process explodes: {stopped} simulations grew beyond {job.most:,} events. "
                f"{reason} Forecast a shorter horizon{bound}.".replace("  ", " ")
            )
    if not found:
        raise InputError(f"The record is impossible under all the {draws[1]}.")
    masses, mean, chance = _law(found, request.split()[0])
    mc = process.catalog.reading.mc
    sources = [] if draws is None else [f"{len(found)} {draws[1]}"]
    sources += [] if mc is None else [request.magnitudes.words(mc)]
    using = f", with {' and '.join(sources)}" if sources else ""
    notes.insert(
        0, f"It comes from {sum(one.counts.shape[1] for one in found):,} simulations{using}."
    )
    if stopped:
        notes.append(f"{stopped} were stopped at {job.most:,} events, so the mean is too low.")
    if estimate.converged is False:
        notes.append("The fit did not converge.")
    outlooks = [one.outlook for one in (found if draws else found[:1]) if one.outlook]
    states = partial(mean_states, outlooks) if outlooks else None
    names = request.chain and request.chain.state_names
    law = CountLaw(masses, mean, chance, states, request.words, tuple(notes), names)
    return CatalogForecast(request.period, law, job)
