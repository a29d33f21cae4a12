"""`mmppstat decluster`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from ..catalog.reading import Loaded
from ..decluster.gardner_knopoff import gardner_knopoff
from ..decluster.model import ClusterFilter
from ..decluster.neighbours import nearest_neighbours
from ..events.formula import column
from ..events.record import read_rows
from ..exceptions import InputError, require_choice
from ..intensity.declustering import KEEP
from ..intensity.space_time.model import SpaceTimeETAS
from .inputs import find_column, read_events
from .options import (
    Coords,
    File,
    MaxActive,
    Metric,
    Output,
    Plot,
    Region,
    Source,
    Text,
    TimeUnit,
    Window,
    expanding,
    option,
    polygon_as_region,
    read_source,
)
from .outputs import check_figure_path, check_output, write_figure, write_table

_METHODS = ("mother", "domino", "etas", "gardner-knopoff", "nearest-neighbours")
_RULES: dict[str, Any] = {
    "gardner-knopoff": gardner_knopoff,
    "nearest-neighbours": nearest_neighbours,
}
_NEW_COLUMNS = ["cluster", "role", "cluster_probability", "cluster_size"]


@expanding(source=read_source)
def decluster(
    file: File,
    source: Source,
    output: Output = None,
    method: Annotated[
        str,
        option("mother (default), domino, etas, gardner-knopoff or nearest-neighbours.", "NAME"),
    ] = "mother",
    keep: Annotated[
        str, option("all (default), main (a cluster's mother) or largest.", "ROWS")
    ] = "all",
    coords: Coords = None,
    magnitude: Annotated[Text, option("If it is not recognised.", "COLUMN")] = None,
    region: Region = None,
    metric: Metric = None,
    window: Window = None,
    time_unit: TimeUnit = None,
    seed: Annotated[int | None, option("For etas, whose declustering is random.", "N")] = None,
    plot: Plot = None,
    k_states: Annotated[
        int | None,
        option("For etas: the states of the background. Default: 1.", "K", "--k-states", "-k"),
    ] = None,
    max_active: MaxActive = None,
) -> None:
    """Write a catalogue back with each event's cluster, role and probability.

    \b
    Example:
      mmppstat decluster quakes.csv --region 131 140 34 39 -o labelled.csv
    """
    require_choice("--method", method, _METHODS)
    require_choice("--keep", keep, KEEP)
    given: dict[str, Any] = {
        "window": window,
        "region": region,
        "metric": metric,
        "plot": plot,
        "seed": seed,
    }
    given |= {"k-states": k_states, "max-active": max_active}
    refused = {
        "etas": ["max-active"],
        "gardner-knopoff": list(given),
        "nearest-neighbours": [name for name in given if name != "plot"],
    }
    for name in refused.get(method, ["seed", "k-states"]):
        if given[name] is not None:
            raise InputError(f"--method {method} takes no --{name}.")
    area = region and (region[:2], region[2:])
    if method not in _RULES:
        source, area = polygon_as_region(source, area)
    if plot is not None:
        check_figure_path(plot)
    check_output(output, file)
    columns = {**source.options.columns, **({"magnitude": magnitude} if magnitude else {})}
    events = read_events(file, replace(source.options, columns=columns), source.selection)
    frame, times, sizes = events.frame, events.time, "magnitude"
    places = [find_column(frame, name) for name in coords or ("longitude", "latitude")]

    results: Any
    options: dict[str, Any]
    if method in _RULES:
        results = _RULES[method](frame, times, sizes, places, time_unit=time_unit)
        report, found = repr(results), results.decluster(keep)
    else:
        setting: dict[str, Any] = {"coords": places, "metric": metric or "km", "data": frame}
        setting |= {"region": area, "time_unit": time_unit}
        values = column(frame, times, "event times")
        setting |= {"times": values, "window": window or _span(values)}
        if method == "etas":
            results = SpaceTimeETAS(
                magnitude=sizes,
                mc=source.selection.min_magnitude,
                k_states=1 if k_states is None else k_states,
                **setting,
            ).fit()
            options = {"rng": seed}
        else:
            results, options = (
                ClusterFilter(
                    kind=method, max_active=1 if max_active is None else max_active, **setting
                ).fit(),
                {"magnitude": sizes},
            )
        if not results.converged:
            raise InputError("The fit did not converge, so nothing is written.")
        report, found = str(results.summary()), results.decluster(keep, **options)
    print(report, file=sys.stdout if output else sys.stderr)
    _write(events.loaded, found, keep == "all", output)
    if plot is not None:
        write_figure(results, plot, None, 4 if method in _RULES else results.reporter.figure_height)


def _span(times: pd.Series) -> tuple[Any, Any]:
    """As a window, this scores the first event too, which may well be a main shock."""
    scope = read_rows(times, None, None, None, None).scope
    return scope.starts[0], scope.ends[0]


def _write(loaded: Loaded, found: pd.DataFrame, every_row: bool, output: Path | None) -> None:
    """The file's own cells in their own order, and the new columns."""
    cells, delimiter = (
        (loaded.table.text(), loaded.table.delimiter) if loaded.table else (loaded.frame, ",")
    )
    delimiter = delimiter if delimiter in "\t;|" else ","
    has_commas = delimiter != "," and cells.head(100).stack().str.fullmatch(r"-?\d+,\d+").any()
    text = cells if every_row else cells.loc[found.index.sort_values()]
    new = found[_NEW_COLUMNS].reindex(text.index)
    new = new.astype({"cluster": "Int64", "cluster_size": "Int64"}).fillna({"role": "left out"})
    new["cluster_probability"] = new["cluster_probability"].map(lambda p: float(f"{p:.6g}"))
    if len(replaced := text.columns.intersection(new.columns)):
        print(f"Replaced the columns {', '.join(replaced)}.", file=sys.stderr)
    table = pd.concat([text.drop(columns=replaced), new], axis=1)
    write_table(table, output, sep=delimiter, decimal="," if has_commas else ".")
    left_out = f", of which {len(text) - len(found)} are marked as left out" * (
        len(text) > len(found)
    )
    print(f"Wrote {len(text)} rows{f' to {output}' if output else ''}{left_out}.", file=sys.stderr)
