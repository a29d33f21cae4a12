"""From a catalogue alone: explore it, try several models, and report on the best."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from .. import catalog
from ..base.comparison import compare
from ..base.reporter import Reporter, extent
from ..base.reporting import Context, ReportSettings, document, noting
from ..base.sections import picture
from ..events.clock import kind_of, read_times
from ..exceptions import InputError
from ..intensity.etas.model import ETAS
from ..intensity.hawkes.model import Hawkes
from ..markov.mmpp.model import MMPP, Poisson
from ..report.document import Block, Document, Grid, Items, Paragraph
from ..report.words import cells, figure
from .ranking import Ranking

_MOST_ROWS = 30
_INCOMPLETE, _ENOUGH_TO_TELL = 0.25, 50
_CAPTIONS = {
    "ranges": "The selected rows in the window.",
    "completeness": "The magnitude of completeness by two methods, and the b-value above it.",
    "b-values by group": "b-values by depth, in km.",
}


@dataclass(frozen=True)
class Plan:
    window: Any = None
    time_unit: str | None = None
    most_states: int = 3
    min_duration: float | None = None
    criterion: str = "bic"
    mc: float | None = None


def apt_unit(times: pd.Index) -> str | None:
    """One of which the record holds several."""
    if kind_of(times) == "number" or len(times) == 0:
        return None
    hours = (times.max() - times.min()) / pd.Timedelta(hours=1)
    sizes = {"year": 8766, "day": 24, "hour": 1, "minute": 1 / 60}
    return next((unit for unit, size in sizes.items() if hours >= 5 * size), "second")


def analyse(
    frame: pd.DataFrame, time: Any, plan: Plan, settings: ReportSettings, context: Context
) -> tuple[Any, Document]:
    """The chosen fit, and the report."""
    fits, remarks = _candidates(frame, time, plan, settings)
    with warnings.catch_warnings(action="ignore"):
        table = compare(fits).rename_axis(None)
    ranking = Ranking(table, fits, plan.criterion)
    best, others = fits[ranking.headline], ranking.other_readings()
    context.lead = [f"The record has {extent(best.model.process)}.", *ranking.choice()]
    context.answer, context.answered = list(ranking.answer()), ranking.answered()
    context.warnings += ranking.cautions()
    context.warnings += remarks
    rows = frame.assign(time=frame[time])[fits["Poisson"].model.process.data.source.rows.inside]
    with warnings.catch_warnings(action="ignore"):
        clock = best.model.process.scope.clock
        unit = clock.unit if clock.kind == "number" else None
        context.earlier["Exploration"] = list(_exploration(rows, unit, context))
    context.earlier["Models"] = list(_comparison(table, plan))
    context.aside = [sentence for title in others for sentence in ranking.reading_of(title)]
    switching = [fits[title].reporter for title in others if fits[title].reporter.has_regimes]
    if switching and not best.reporter.has_regimes:
        context.later["Regimes"] = list(_runner_up(switching[0], settings))
    return best, document(best.reporter, settings, context)


def _candidates(
    frame: pd.DataFrame, time: Any, plan: Plan, settings: ReportSettings
) -> tuple[dict[str, Any], list[str]]:
    unit = plan.time_unit or apt_unit(read_times(frame[time], "The event time"))
    setting = {"window": plan.window, "time_unit": unit, "data": frame}
    workers = settings.workers
    search = {"rng": settings.seed, "n_jobs": workers.n_jobs, "progress": workers.progress}
    fits: dict[str, Any] = {}
    remarks: list[str] = []

    def add(kind: Any, k: int, **options: Any) -> Any:
        title = kind.__name__ + f" with {k} states" * (k > 1)
        options |= {"min_duration": plan.min_duration} if k > 1 else {}
        try:
            fit = fits[title] = kind(frame[time], k_states=k, **options, **setting).fit(**search)
        except InputError as error:
            remarks.append(f"{title} is not among the models: {error}")
            return None
        if not fit.converged:
            remarks.append(f"{title} did not converge: {fit.estimate.outcome.best.failure}.")
        return fit

    with noting([]):  # a fit keeps its own warnings
        fits["Poisson"] = Poisson(frame[time], **setting).fit()
        if not fits["Poisson"].nobs:
            raise InputError("No event lies in the window. Check it, and the selection.")
        if plan.min_duration is not None:
            fits["Poisson"].model.process.scope.clock.duration(plan.min_duration, "--min-duration")
        for k in range(2, plan.most_states + 1):
            add(MMPP, k)
        triggering = partial(add, ETAS, mc=plan.mc)
        if not ("magnitude" in frame and (last := triggering(1))):
            last = (triggering := partial(add, Hawkes))(1)
        for k in range(2, plan.most_states + 1):
            before, last = last, last and triggering(k)
            if not last or getattr(last, plan.criterion) > getattr(before, plan.criterion):
                break
    return fits, remarks


def _comparison(table: pd.DataFrame, plan: Plan) -> Iterator[Block]:
    names = {"llf": "log-likelihood", "aic": "AIC", "bic": "BIC"}
    names |= {"delta_aic": "AIC less best", "delta_bic": "BIC less best"}
    shown = table[list(names)].map("{:,.2f}".format).rename(columns=names)
    shown.insert(0, "parameters", table["df_model"])
    yield Paragraph(
        "Poisson has one steady rate. In an MMPP the rate switches between hidden states. "
        + "".join(
            f"In {name} each event triggers others, and with states the background switches too. "
            for name in table.index.intersection(["ETAS", "Hawkes"])
        )
        + f"All score the same event times, and a lower {plan.criterion.upper()} is better."
    )
    yield Grid.of(shown.assign(converged=table["converged"].map(figure)))


def _runner_up(reporter: Reporter, settings: ReportSettings) -> Iterator[Block]:
    yield Paragraph(
        f"These are the regimes of the {reporter.process.title}, which is another reading."
    )
    yield from reporter.over_time()
    with noting(notes := list[str]()):
        shown = reporter.result.summary().notes
        bootstrap = reporter.bootstrap(settings.bootstrap, settings.seed, settings.workers, notes)
        blocks = list(reporter.estimates(bootstrap))
    yield from blocks
    if notes := [note for note in (*reporter.warnings(None), *notes) if note not in shown]:
        yield Items(notes)


def _label(row: Any) -> str:
    if not isinstance(row, pd.Interval):
        return str(row)
    return f"{row.left:g} to {row.right:g}".replace("-inf to", "under").replace("to inf", "or more")


def _exploration(frame: pd.DataFrame, unit: str | None, context: Context) -> Iterator[Block]:
    found = catalog.explore(frame)
    for name, caption in _CAPTIONS.items():
        if name in found.tables:
            table = found.tables[name].head(_MOST_ROWS)
            yield Grid.of(cells(table).set_axis(table.index.map(_label)), caption)
    if "completeness" in found.tables:
        least, mc = frame["magnitude"].min(), found.tables["completeness"]["mc"].min()
        if mc - least > _INCOMPLETE and len(frame) >= _ENOUGH_TO_TELL:
            context.warnings.append(
                f"The catalogue looks complete only from magnitude {mc:g}, and starts at "
                f"{least:.3g}. A change in what was detected can pass for a regime."
            )
    for caption, height, draw in found.figures(unit):
        yield picture(draw, height, caption)
    if found.notes:
        yield Items(found.notes)
