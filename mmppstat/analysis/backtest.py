"""Rolling forecasts beside what happened."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..aliases import Horizon, Seed, Times
from ..base.forecast_inputs import read_horizon
from ..base.reporting import noting
from ..base.results import Results
from ..base.sections import picture
from ..base.settings import software
from ..base.specified import Specified
from ..exceptions import InputError, refuse_unknown, warn
from ..inference.fingerprint import difference
from ..inference.intervals import tail_probabilities
from ..optimize.parallel import Workers
from ..optimize.rng import Seeds, repeatable
from ..report import writing
from ..report.document import Document, Grid, Items, Paragraph
from ..report.frame import Table
from ..report.words import cells, figure
from .origins import Past

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["observed", "mean", "lower", "upper", "at_most", "at_least", "events", "gain"]


@dataclass(frozen=True)
class _Trial:
    """A task is the place of an origin, which also picks the random stream."""

    past: Past
    baseline: Past | None
    periods: list[tuple[float, float]]
    fitting: dict[str, Any]
    forecasting: dict[str, Any]
    alpha: float
    seeds: Seeds

    def _result(self, past: Past, origin: float, fitting: dict[str, Any], rng: Any) -> Any:
        model = past.until(origin)
        if not hasattr(model, "fit"):
            return model.sample(rng=rng, n_jobs=1, progress=False, **fitting)
        return model.fit(progress=False, **fitting)

    def _fill(self, row: dict[str, Any], notes: list[str], task: int) -> None:
        (origin, end), past, rng = self.periods[task], self.past, self.seeds.generator(task)
        result = self._result(past, origin, self.fitting, rng)
        takes = inspect.signature(result.forecast).parameters
        quiet = {
            name: one for name, one in {"rng": rng, "progress": False}.items() if name in takes
        }
        forecast = result.forecast(
            end - origin, **self.forecasting, **quiet, **past.known_ahead(origin, end)
        )
        notes += [note for note in forecast.notes if not note.startswith("It comes from")]
        row["mean"], (row["lower"], row["upper"]) = forecast.mean, forecast.conf_int(self.alpha)
        row["observed"] = count = past.count(origin, end, self.forecasting.get("threshold"))
        if np.isnan(count):
            notes.append("Part of the period was not watched, so its count is unknown.")
        else:
            row["at_most"], row["at_least"] = (
                forecast.pmf[: int(count) + 1].sum(),
                forecast.pmf[int(count) :].sum(),
            )
        if hasattr(result, "append"):
            history = past.appended(result, origin, end).estimate.history
            rival = history.baseline
            if self.baseline is not None:
                other = self._result(self.baseline, origin, {}, rng)
                rival = self.baseline.appended(other, origin, end).heldout_llf
            row["events"], row["gain"] = history.events, history.loglike - rival

    def __call__(self, task: int) -> tuple[dict[str, Any], list[str], str | None]:
        row, notes, failure = dict[str, Any](), list[str](), None
        with noting(notes):
            try:
                self._fill(row, notes, task)
            except InputError as error:
                notes.append(failure := str(error))
        return row, list(dict.fromkeys(notes)), failure


@dataclass(frozen=True, repr=False)
class Backtest:
    """Forecasts from several origins.

    Attributes
    ----------
    table : pandas.DataFrame
        By the start of each period: its ``end``, the ``observed`` count, the forecast's ``mean``,
        ``lower`` and ``upper``, and its chances of ``at_most`` and ``at_least`` so many. ``gain``
        is the log-likelihood of the period's ``events`` less that under the baseline.
    notes : dict
        The warnings of each start, and the reason if it has no forecast.
    alpha : float
        One less the level of the intervals.
    title, baseline : str
        The names of the model and of what it is compared with.
    time_unit : str or None
        That of the model.
    """

    table: pd.DataFrame
    notes: dict[Any, list[str]]
    alpha: float
    title: str
    baseline: str
    time_unit: str | None

    @property
    def _judged(self) -> pd.DataFrame:
        return self.table.dropna(subset="observed")

    @property
    def coverage(self) -> float:
        """The share of the forecasts whose interval held the count."""
        rows = self._judged
        return float(rows["observed"].between(rows["lower"], rows["upper"]).mean())

    @property
    def information_gain(self) -> float:
        """Over the baseline, in nats per event. Each event is scored given all earlier ones."""
        rows = self.table.dropna(subset="gain")
        return float(rows["gain"].sum() / (rows["events"].sum() or np.nan))

    def _findings(self) -> str:
        rows, lost = self._judged, int(self.table["mean"].isna().sum())
        above, below = (
            (rows["observed"] > rows["upper"]).sum(),
            (rows["observed"] < rows["lower"]).sum(),
        )
        said = (
            f"Of {len(rows)} counts, {len(rows) - above - below} lay in their {1 - self.alpha:.0%} "
            f"interval, {above} above it and {below} below."
        )
        if np.isfinite(gain := self.information_gain):
            said += f" The information gain over {self.baseline} is {figure(gain)} nats an event."
        return said + f" There is no forecast from {lost} of the starts." * bool(lost)

    def __repr__(self) -> str:
        table = self.table.drop(columns="end").to_string(float_format="{:.4g}".format)
        more = f"\n{len(self.notes)} of the starts have notes." * bool(self.notes)
        return f"Backtest of {self.title}\n{table}\n{self._findings()}{more}"

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """The counts in their intervals, and the gain as it adds up.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Draw in this.

        Returns
        -------
        matplotlib.figure.Figure
            The two panels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.MMPP(mp.datasets.load("coal")["date"], window=(1851, 1963))
        >>> mp.backtest(model, [1920, 1930], 10).plot().savefig("backtest.png")
        """
        from ..graphics.forecast import draw_backtest

        return draw_backtest(
            self.table,
            1 - self.alpha,
            f"Backtest of {self.title}",
            self.baseline,
            self.time_unit,
            fig,
        )

    def report(self, path: str | Path) -> Path:
        """Write the findings, the figure, the table and the notes as one document.

        Parameters
        ----------
        path : str or pathlib.Path
            Its suffix chooses ``.html``, ``.md`` or ``.tex``.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.MMPP(mp.datasets.load("coal")["date"], window=(1851, 1963))
        >>> mp.backtest(model, [1920, 1930], 10).report("backtest.html").name
        'backtest.html'
        """
        table = cells(self.table.drop(columns="end")).set_axis(self.table.index.map(str))
        parts: dict[str, list[Any]] = {
            "Findings": [
                Paragraph(self._findings()),
                picture(self.plot, 6, "The counts in their intervals."),
            ],
            "Forecasts": [Grid.of(table, "By the start of each period.")],
        }
        if self.notes:
            parts["Notes"] = [
                Items([f"From {start}: {' '.join(own)}" for start, own in self.notes.items()])
            ]
        parts["Settings"] = [Grid.of_facts(software())]
        writing.write(
            Document(f"Backtest of {self.title}", parts), target := writing.report_path(path)
        )
        return target


def _model_of(given: Any, what: str) -> Any:
    if not isinstance(model := given.model if isinstance(given, Results) else given, Specified):
        raise InputError(f"{what} must be a model, not {type(given).__name__}.")
    return model


def _periods(past: Past, starts: Any, horizon: Any) -> list[tuple[float, float]]:
    scope, clock, found = past.scope, past.scope.clock, []
    origins = np.unique(clock.offsets(clock.read(starts, "starts")))
    if not len(origins):
        raise InputError("starts is empty. Give the times from which to forecast.")
    for origin, time in zip(origins.tolist(), clock.times(origins), strict=True):
        at_origin = replace(scope, starts=scope.starts[:1], ends=pd.Index([time]), subjects=None)
        if origin <= scope.start_offsets.max():
            raise InputError(
                f"The start {clock.label(time)} has no record before it. Give a later one."
            )
        end = origin + float(read_horizon(at_origin, np.zeros(1, int), horizon)[0])
        if end - scope.end_offsets.min() > 1e-9 * (end - origin):
            raise InputError(
                f"The period from {clock.label(time)} ends after the record does, at "
                f"{clock.label(scope.ends.min())}. Leave that start out, or give a later window."
            )
        found.append((origin, end))
    return found


def backtest(
    model: Specified | Results,
    starts: Times,
    horizon: Horizon,
    *,
    baseline: Specified | Results | None = None,
    threshold: float | Mapping[str, float] | None = None,
    alpha: float = 0.05,
    priors: Mapping[str, object] | str | None = None,
    uncertainty: bool = False,
    nsim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Fit a model to the data before each of some times, and forecast what followed.

    Parameters
    ----------
    model : model or results
        On the whole record. A model without a fit is sampled, and has no information gain.
    starts : array_like
        The times from which to forecast.
    horizon : float, timedelta, str or pandas.DateOffset
        The length of each period.
    baseline : model or results, optional
        Another model of the same events, which is fitted alike. The default is a Poisson process.
    threshold : float or dict, optional
        Count only the events of at least this magnitude or mark.
    alpha : float
        One less the level of the intervals.
    priors : dict or "generic", optional
        For each fit of the model.
    uncertainty : bool
        Whether the forecasts allow for the parameters' errors.
    nsim : int, optional
        For a model that forecasts by simulation.
    rng : int or numpy.random.Generator, optional
        The seed or source of the random numbers.
    n_jobs : int, optional
        The number of cores, or of a Dask cluster's under ``joblib.parallel_config``. The result
        does not depend on it.
    progress : bool, optional
        Whether to show a bar. The default is to do so on a terminal.

    Returns
    -------
    Backtest
        With ``table``, ``coverage``, ``information_gain`` and ``plot()``.

    Examples
    --------
    >>> import mmppstat as mp
    >>> model = mp.MMPP(mp.datasets.load("coal")["date"], window=(1851, 1963))
    >>> mp.backtest(model, [1920, 1930], 10).table["observed"].tolist()
    [5.0, 16.0]
    """
    tail_probabilities(alpha)
    past, rival = Past(model := _model_of(model, "model")), None
    process = past.model.process
    if baseline is not None:
        rival = Past(_model_of(baseline, "baseline"))
        if not (hasattr(model, "fit") and hasattr(rival.model, "fit")):
            raise InputError("A baseline needs two models that can be fitted. Leave it out.")
        if reason := difference(process.fingerprint(True), rival.model.process.fingerprint(True)):
            raise InputError(f"The model and the baseline cannot be compared, because {reason}.")
    given = {"threshold": threshold, "uncertainty": uncertainty or None, "nsim": nsim}
    forecasting = {name: value for name, value in given.items() if value is not None}
    results_class = getattr(process, "results_class", process.posterior_class)
    refuse_unknown(
        f"The forecast of {process.title}",
        forecasting,
        inspect.signature(results_class.forecast).parameters,
        "Leave it out.",
    )
    periods, clock = _periods(past, starts, horizon), process.scope.clock
    trial = _Trial(
        past,
        rival,
        periods,
        {} if priors is None else {"priors": priors},
        forecasting,
        alpha,
        Seeds.drawn(repeatable(rng)),
    )
    rows, notes, failures = zip(
        *Workers.read(n_jobs, progress).map(trial, range(len(periods)), "Forecasts"), strict=True
    )
    origins, ends = (clock.times(np.array(side)) for side in zip(*periods, strict=True))
    table = pd.DataFrame(rows, origins.rename("start"), _COLUMNS, dtype=float)
    if failed := [
        (clock.label(start), why) for start, why in zip(origins, failures, strict=True) if why
    ]:
        if table["mean"].isna().all():
            raise InputError(f"No start gave a forecast. From {failed[0][0]}: {failed[0][1]}")
        warn(
            f"{len(failed)} of the {len(table)} starts failed. From {failed[0][0]}: {failed[0][1]}"
        )
    table.insert(0, "end", ends)
    noted = {start: own for start, own in zip(origins, notes, strict=True) if own}
    other = rival.model.process.title if rival else "a Poisson process"
    other = f"the baseline {other}" if other == process.title else other
    return Backtest(Table(table), noted, alpha, process.title, other, clock.unit)
