"""From a table alone: explore it, try several models, and report on the best."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from .. import catalog
from ..base.reporter import Reporter, extent
from ..base.reporting import Context, ReportSettings, document, noting
from ..base.sections import picture
from ..report.document import Block, Document, Grid, Items, Paragraph
from ..report.words import cells, figure
from .candidates import Candidates, Plan, of_events
from .counts import count_column, of_counts

_MOST_ROWS = 30
_INCOMPLETE, _ENOUGH_TO_TELL = 0.25, 50
_CAPTIONS = {
    "ranges": "The selected rows in the window.",
    "completeness": "The magnitude of completeness by two methods, and the b-value above it.",
    "b-values by group": "b-values by depth, in km.",
}


def analyse(
    frame: pd.DataFrame, time: Any, plan: Plan, settings: ReportSettings, context: Context
) -> tuple[Any, Document]:
    """The chosen fit, and the report."""
    counts = count_column(frame, time, plan)
    with noting([]):  # a fit keeps its own warnings
        found = (
            of_events(frame, time, plan, settings)
            if counts is None
            else of_counts(frame, time, counts, plan, settings)
        )
    fits, ranking = found.fits, found.ranking
    best, others = fits[ranking.headline], ranking.other_readings()
    context.lead = [f"The record has {extent(best.model.process)}.", *found.lead, *ranking.choice()]
    context.answer, context.answered = (
        [*ranking.answer(), *found.answer],
        ranking.answered() + found.answered,
    )
    context.warnings += [*ranking.cautions(), *found.remarks]
    if counts is None:
        rows = frame.assign(time=frame[time])[fits["Poisson"].model.process.data.source.rows.inside]
        with warnings.catch_warnings(action="ignore"):
            clock = best.model.process.scope.clock
            unit = clock.unit if clock.kind == "number" else None
            context.earlier["Exploration"] = list(_exploration(rows, unit, context))
    context.earlier["Models"] = list(_comparison(found))
    context.aside = [sentence for title in others for sentence in ranking.reading_of(title)]
    switching = [fits[title].reporter for title in others if fits[title].reporter.has_regimes]
    if switching and not best.reporter.has_regimes:
        context.later["Regimes"] = list(_runner_up(switching[0], settings))
    return best, document(best.reporter, settings, context)


def _comparison(found: Candidates) -> Iterator[Block]:
    table, names = found.table, {"llf": "log-likelihood", "aic": "AIC", "bic": "BIC"}
    names |= {"delta_aic": "AIC less best", "delta_bic": "BIC less best"}
    shown = table[list(names)].map("{:,.2f}".format).rename(columns=names)
    shown.insert(0, "parameters", table["df_model"])
    yield Paragraph(f"{found.legend}, and a lower {found.plan.criterion.upper()} is better.")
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
