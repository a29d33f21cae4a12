"""The report on one result, to which the analysis of a catalogue adds."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..events.scope import Scope
from ..exceptions import IdentificationWarning, InputError
from ..optimize.parallel import Workers
from ..report.document import Block, Document, Grid, Items, Paragraph
from ..report.words import span
from .bootstrap import Bootstrap
from .forecast import Forecast
from .forecast_inputs import read_horizon
from .reporter import Reporter, extent
from .sections import data_facts, forecast_blocks, forecast_sentence, is_skewed
from .settings import argument_facts, software


@dataclass(frozen=True)
class ReportSettings:
    title: str | None
    horizon: Any
    bootstrap: Any
    """A number of replicates, or the bootstrap itself"""
    seed: int
    workers: Workers


@dataclass
class Context:
    """What is known beyond the result."""

    lead: list[str] = field(default_factory=list)
    answer: list[str] = field(default_factory=list)
    aside: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    answered: list[str] = field(default_factory=list)
    """The result's own cautions that the `lead` has dealt with"""
    data: list[Block] = field(default_factory=list)
    earlier: dict[str, list[Block]] = field(default_factory=dict)
    later: dict[str, list[Block]] = field(default_factory=dict)
    settings: list[Block] = field(default_factory=list)


@contextlib.contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Warnings go into the report."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    notes += [str(one.message) for one in caught if issubclass(one.category, UserWarning)]


def document(
    reporter: Reporter, settings: ReportSettings, context: Context | None = None
) -> Document:
    context, process = context or Context([reporter.introduction()]), reporter.process
    horizon = reporter.round_horizon() if settings.horizon is None else settings.horizon
    period, later, seed = _period_in_words(process.scope, horizon), list[str](), settings.seed
    with warnings.catch_warnings(action="ignore", category=IdentificationWarning):
        summary, tests = reporter.result.summary(), reporter.tests()
        with noting(later):
            bootstrap = reporter.bootstrap(settings.bootstrap, seed, settings.workers, later)
            forecasts = _forecasts(reporter, horizon, seed, bootstrap, later)
        reasons = list(dict.fromkeys([*reporter.warnings(tests), *context.warnings, *later]))
        has_none, reasons = not reasons, [one for one in reasons if one not in context.answered]
        said = list(reporter.findings()) if reporter.is_reliable else []
        said += [forecast_sentence(one, period) for one in forecasts[:1]]
        paragraphs = context.lead, context.answer, said, context.aside
        opening: list[Block] = [Paragraph(" ".join(part)) for part in paragraphs if part]
        if reasons:
            opening += [Paragraph("Reasons for caution:"), Items(reasons)]
        elif tests is not None and has_none:
            opening.append(Paragraph("The residual checks find nothing against the model."))
        parts = {
            "Findings": opening,
            "Data": [*context.data, *data_facts(summary)],
            **context.earlier,
            "Estimates": list(reporter.estimates(bootstrap)),
            "Regimes" if reporter.has_regimes else "Over time": list(reporter.over_time()),
            "Checks": list(reporter.checks(tests)),
            "Forecast": [*forecast_blocks(forecasts, period), *reporter.forecast_tables(horizon)]
            if forecasts
            else [],
            **context.later,
        }
    facts = argument_facts(reporter.settings()) | {"Seed of the report": str(seed)}
    facts |= {} if bootstrap is None else {"Replicates": f"{bootstrap.nrep:,}, {bootstrap.method}"}
    parts["Settings"] = [*context.settings, Grid.of_facts(facts | software())]
    title = settings.title or f"{process.title}: {extent(process)}"
    return Document(title, {name: blocks for name, blocks in parts.items() if blocks})


def _period_in_words(scope: Scope, horizon: Any) -> str:
    lengths = read_horizon(scope, np.arange(len(scope.ends)), horizon)
    if np.ptp(lengths) > 0.01 * lengths.max():
        return f"from the end of each subject's record until {horizon}"
    whose = "the" if scope.subjects is None else "each subject's"
    return f"in the {span(float(lengths[0]), scope.clock.unit)} after {whose} record"


def _forecasts(
    reporter: Reporter, horizon: Any, seed: int, bootstrap: Bootstrap | None, notes: list[str]
) -> list[Forecast]:
    """Of all events, and then of larger ones."""
    if not reporter.is_reliable:
        return []
    forecast, found = partial(reporter.result.forecast, horizon), list[Forecast]()
    if bootstrap is not None and reporter.has_huge_counts:
        bootstrap = None
        notes.append(
            "With counts so large, the forecast takes the estimates as known, so its interval is "
            "too narrow."
        )
    options = reporter.forecast_options(seed, bootstrap)
    try:
        found.append(forecast(**options))
        if bootstrap is not None and is_skewed(found[0]):
            options = reporter.forecast_options(seed, None)
            found = [forecast(**options)]
            notes.append(
                "Some bootstrap replicates give wild forecasts. This one takes the estimates as "
                "known, so its interval is too narrow."
            )
        for threshold in reporter.thresholds():
            found.append(forecast(threshold=threshold, **options))
    except InputError as error:
        notes += [] if found else [f"There is no forecast: {error}"]
    return [one for place, one in enumerate(found) if one.mean > 0 or not place]
