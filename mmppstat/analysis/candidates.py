"""The models that are tried on a table of events."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from ..base.comparison import compare
from ..base.reporting import ReportSettings
from ..events.clock import kind_of, read_times
from ..events.rounding import apparent_resolution
from ..exceptions import InputError
from ..intensity.etas.model import ETAS
from ..intensity.hawkes.model import Hawkes
from ..markov.mmpp.model import MMPP, Poisson
from ..optimize.rng import as_generator
from .ranking import Ranking


@dataclass(frozen=True)
class Plan:
    window: Any = None
    time_unit: str | None = None
    most_states: int = 3
    min_duration: float | str | None = None
    criterion: str = "bic"
    mc: float | None = None
    count: str | None = None
    """The column of counts, or "none" for a row for each event. By default it is guessed"""
    resolution: float | str | None = None
    """Or "none" for exact times. By default it is guessed"""
    b_value: float | None = None
    max_magnitude: float | None = None


def apt_unit(times: pd.Index) -> str | None:
    """One of which the record holds several."""
    if kind_of(times) == "number" or len(times) == 0:
        return None
    hours = (times.max() - times.min()) / pd.Timedelta(hours=1)
    sizes = {"year": 8766, "day": 24, "hour": 1, "minute": 1 / 60}
    return next((unit for unit, size in sizes.items() if hours >= 5 * size), "second")


class Candidates:
    """Fits of the same data, by their titles."""

    def __init__(self, plan: Plan, settings: ReportSettings) -> None:
        self.plan, self.legend, workers = plan, "", settings.workers
        self.fits: dict[str, Any] = {}
        self.lead, self.answer, self.answered, self.remarks = (list[str]() for _ in range(4))
        self._search = {
            "rng": settings.seed,
            "n_jobs": workers.n_jobs,
            "progress": workers.progress,
        }

    def add(self, name: str, build: Callable[..., Any], k: int) -> Any:
        title = name + f" with {k} states" * (k > 1)
        options = {"min_duration": self.plan.min_duration} if k > 1 else {}
        try:
            fit = self.fits[title] = build(k_states=k, **options).fit(**self._search)
        except InputError as error:
            self.remarks.append(f"{title} is not among the models: {error}")
            return None
        if not fit.converged:
            self.remarks.append(f"{title} did not converge: {fit.estimate.outcome.best.failure}.")
        return fit

    def add_states(self, name: str, build: Callable[..., Any], last: Any) -> None:
        """To the fit of one state, for as long as that helps."""
        for k in range(2, self.plan.most_states + 1):
            before, last = last, last and self.add(name, build, k)
            if not last or getattr(last, self.plan.criterion) > getattr(
                before, self.plan.criterion
            ):
                break

    def check_min_duration(self, fit: Any) -> None:
        if self.plan.min_duration is not None:
            fit.model.process.scope.clock.duration(self.plan.min_duration, "--min-duration")

    @cached_property
    def table(self) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"):
            return compare(self.fits).rename_axis(None)

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking(self.table, self.fits, self.plan.criterion)


def _of_times(times: pd.Series, plan: Plan, settings: ReportSettings, **setting: Any) -> Candidates:
    found = Candidates(plan, settings)
    found.fits["Poisson"] = Poisson(times, **setting).fit()
    found.check_min_duration(found.fits["Poisson"])
    for k in range(2, plan.most_states + 1):
        found.add("MMPP", partial(MMPP, times, **setting), k)
    found.legend = (
        "Poisson has one steady rate. In an MMPP the rate switches between hidden states. "
    )
    if "resolution" in setting:
        found.legend += "All score the same counts in the cells of the grid"
        return found
    name, build = (
        "ETAS",
        partial[Any](
            ETAS,
            times,
            mc=plan.mc,
            b_value=plan.b_value,
            max_magnitude=plan.max_magnitude,
            **setting,
        ),
    )
    if not ("magnitude" in setting["data"] and (first := found.add(name, build, 1))):
        first = found.add(name := "Hawkes", build := partial(Hawkes, times, **setting), 1)
    found.add_states(name, build, first)
    found.legend += (
        f"In {name} each event triggers others, and with states the background switches too. "
        "All score the same event times"
    )
    return found


def of_events(frame: pd.DataFrame, time: Any, plan: Plan, settings: ReportSettings) -> Candidates:
    unit = plan.time_unit or apt_unit(read_times(frame[time], "The event time"))
    setting = {"window": plan.window, "time_unit": unit, "data": frame}
    process = Poisson(frame[time], **setting).process
    if not process.nobs:
        raise InputError("No event lies in the window. Check it, and the selection.")
    resolution = plan.resolution or apparent_resolution(process.data.record)
    if resolution in (None, "none"):
        return _of_times(frame[time], plan, settings, **setting)
    # Triggering has no exact likelihood for rounded times, so it is judged on times that could be.
    clock, noise = process.scope.clock, as_generator(settings.seed).random(len(frame))
    spread = clock.times(
        process.data.source.rows.offsets + noise * clock.duration(resolution, "--resolution")
    )
    spread = pd.Series(spread.array, frame.index, name=time)
    side = _of_times(spread, plan, settings, **setting | {"data": frame.assign(**{time: spread})})
    said = "lie on a grid, and many are tied" if plan.resolution is None else "were rounded"
    side.lead = [
        f"The times {said}, so each is put at random in its cell of resolution={resolution!r}."
    ]
    if side.ranking.headline.startswith("ETAS"):
        return side
    try:
        found = _of_times(frame[time], plan, settings, resolution=resolution, **setting)
        found.ranking.cautions()
    except InputError as error:
        if plan.resolution is not None:
            raise
        side.remarks.append(f"The exact likelihood of rounded times could not be used: {error}")
        return side
    found.lead = [
        f"The times {said}, so the models take resolution={resolution!r}: each time stands for "
        "the cell that begins with it."
    ]
    if answer := list(side.ranking.answer()):
        found.answer = [answer[0], "For that, each time is put at random in its cell.", *answer[1:]]
        found.answered = list(found.fits[found.ranking.headline].reporter.other_explanations())
    if side.ranking.headline.startswith("Hawkes"):
        found.remarks.append(
            f"On times put at random in their cells, {side.ranking.headline} is the best model, so "
            "some or all of these states may only describe events that trigger others."
        )
    return found
