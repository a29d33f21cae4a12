"""The blocks of a report that do not depend on the kind of result."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, cast

import pandas as pd

from ..exceptions import InputError
from ..inference import covariance
from ..report.document import Block, Grid, Items, Paragraph, Picture
from ..report.summary import Summary
from ..report.words import between, cells, chance, figure
from .forecast import Forecast

LEVEL = 0.05
_WIDTH = 8.5
_RENAMED = {"No. Events": "Events scored", "No. Bins": "Bins", "No. Subjects": "Subjects"}
_DATA_FACTS = ("Window", "Time unit", *_RENAMED, "Outside", "Rows", "mc")


def picture(plot: Callable[..., Any], height: float, caption: str) -> Block:
    from matplotlib.figure import Figure

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            return Picture.of(plot(fig=Figure((_WIDTH, height), layout="constrained")), caption)
    except InputError as error:
        return Paragraph(f"A figure is left out: {error}")


def data_facts(summary: Summary) -> Iterator[Block]:
    facts = {k: v for k, v in summary.facts.items() if k.startswith(_DATA_FACTS)}
    yield Grid.of_facts({_RENAMED.get(name, name): value for name, value in facts.items()})


def with_errors(own: pd.DataFrame, resampled: pd.DataFrame | None, caption: str) -> Grid:
    table = cells(own[["estimate"]])
    table["std err"] = own["bse"].map(figure).where(own["status"] == covariance.OK, own["status"])
    table["95% interval"] = list(map(between, own["lower"], own["upper"]))
    if resampled is not None:
        table["bootstrap std err"] = resampled["bse"].map(figure)
        table["bootstrap 95% interval"] = list(map(between, resampled["lower"], resampled["upper"]))
    return Grid.of(table, caption)


def rejections(tests: pd.DataFrame) -> pd.DataFrame:
    """Those that stand out when all the tests together have the level."""
    return tests[tests["pvalue"] < LEVEL / len(tests)]


def is_skewed(forecast: Forecast) -> bool:
    """Whether a few huge counts make the mean."""
    return forecast.mean > max(forecast.conf_int().upper, 1)


def forecast_sentence(forecast: Forecast, period: str) -> str:
    (low, high), what = forecast.conf_int(), forecast.subject
    lead = f"{period[0].upper()}{period[1:]},"
    if is_skewed(forecast):
        return f"{lead} {low:,} to {high:,} {what} are likely (95%), but the process can explode."
    return f"{lead} the model expects {figure(forecast.mean)} {what} (95%: {low:,} to {high:,})."


def forecast_blocks(forecasts: list[Forecast], period: str) -> Iterator[Block]:
    rows = {}
    for one in forecasts:
        low, high = one.conf_int()
        rows[one.subject] = [figure(one.mean), f"{low:,} to {high:,}", chance(one.prob_any)]
    table = pd.DataFrame(rows, ["expected", "95% interval", "chance of any"]).T
    first = forecasts[0]
    yield Grid.of(table, f"The count {period}, if the model holds.")
    yield picture(first.plot, 3.4, "The chance of each count.")
    if first.has_places:
        yield picture(cast(Any, first).plot_map, 6.5, "Where the events are expected.")
    notes = list(first.notes)
    for one in forecasts[1:]:
        if own := [note for note in one.notes if note not in first.notes]:
            notes.append(f"On the {one.subject}: {' '.join(own)}")
    if notes:
        yield Items(notes)
