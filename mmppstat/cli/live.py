"""`mmppstat surprise` and `monitor`, which take a saved fit and write a table."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Argument

from .. import storage
from ..events.grid import enumerate_segments
from ..exceptions import InputError, require_number
from ..markov.live.monitor import Monitor, Reading
from . import values
from .inputs import read_events
from .options import Output, Source, Text, expanding, option, read_source
from .outputs import check_output, write_table

Saved = Annotated[Path, Argument(metavar="SAVED", help="A result that --save wrote.")]
Width = Annotated[Text, option("The length of each period, such as 10 or 5min.", "X")]
Tail = Annotated[Text, option("upper (default), lower or both.", "NAME")]
Alert = Annotated[float | None, option("Keep only the rows whose surprise is below this.", "P")]


def opened(saved: Path, method: str, output: Path | None) -> Any:
    check_output(output, saved)
    result = storage.load(saved)
    if isinstance(result, Monitor) and method == "monitor":
        return result
    if not hasattr(result, method):
        raise InputError(f"{saved.name} holds a {type(result).__name__}, which has no {method}.")
    return result


def _write_alerts(table: pd.DataFrame, alert: float | None, output: Path | None) -> None:
    write_table(
        table if alert is None else table[table["surprise"] < require_number("--alert", alert, 0)],
        output,
    )


def flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(allow_duplicates=True)


def surprise(
    saved: Saved, width: Width = None, tail: Tail = None, alert: Alert = None, output: Output = None
) -> None:
    """Write the chance of so extreme a count, for each bin or period of the fitted record."""
    found = opened(saved, "surprise", output).surprise(
        width and values.number_or_name(width), tail=tail or "upper"
    )
    _write_alerts(flat(found.to_frame()), alert, output)


@expanding(source=read_source)
def monitor(
    saved: Annotated[Path, Argument(metavar="SAVED", help="A saved fit, or a monitor to resume.")],
    file: Annotated[
        Path, Argument(metavar="FILE", help="What has come since. It may have no rows.")
    ],
    source: Source,
    width: Width = None,
    now: Annotated[
        Text, option("Until when the events are complete. Default: the last.", "TIME")
    ] = None,
    group: Annotated[Text, option("The subject to follow.", "LABEL")] = None,
    tail: Tail = None,
    alert: Alert = None,
    output: Output = None,
    save: Annotated[
        Path | None, option("Keep the monitor, perhaps in place of SAVED.", "PATH")
    ] = None,
) -> None:
    """Follow new events or counts, and write the states, intensity and surprise of each period.

    \b
    Example:
      mmppstat monitor live.mmpp new.csv --width 5min --alert 1e-4 --save live.mmpp
    """
    for path in (output, save):
        check_output(path, file)
    if not isinstance(live := opened(saved, "monitor", output), Monitor):
        subjects = live.model.process.scope.subjects
        labels = {str(label): label for label in (() if subjects is None else subjects)}
        live = live.monitor(group=labels.get(group or "", group), tail=tail or "upper")
    elif group is not None or tail is not None:
        raise InputError(
            "A saved monitor keeps its subject and tail, so leave out --group and --tail."
        )
    process = live.results.estimate.fitted
    is_binned, name = process.unit_of_data == "bins", process.scope.time_name
    if is_binned and (width or now):
        raise InputError("Bins bring their own width and end, so leave out --width and --now.")
    named = [
        getattr(one, "name", None)
        for one in (process.scope.subjects, process.likelihood.stream_labels)
    ]
    events = read_events(file, *source, named, not is_binned or process.data.has_times)
    frame = events.frame
    if events.time is not None:
        frame = frame.assign(**{name: frame[events.time]}).sort_values(name, kind="stable")
    readings = (
        (live.update(frame[row : row + 1]) for row in range(len(frame)))
        if is_binned
        else _by_period(live, frame, width, now)
    )
    rows = [
        [one.time, one.count, one.surprise, one.intensity, *one.probabilities] for one in readings
    ]
    columns = ["end", "count", "surprise", "intensity", *(f"state {one}" for one in process.states)]
    _write_alerts(pd.DataFrame(rows, columns=columns), alert, output)
    if save is not None:
        live.save(save)
        print(f"Wrote {save}.", file=sys.stderr)


def _by_period(
    live: Monitor, frame: pd.DataFrame, width: str | None, now: str | None
) -> Iterator[Reading]:
    """The last period may be cut short."""
    process = live.results.estimate.fitted
    clock, start = process.scope.clock, live.state.now
    if width is not None:
        offsets = clock.read_offsets(frame[process.scope.time_name], "The time")
        end, step = (
            offsets.max(initial=start) if now is None else clock.read_offsets(now, "--now")[0],
            process.period_width(values.number_or_name(width)),
        )
        turns = enumerate_segments(np.ceil([max((end - start) / step - 1e-7, 1)]) - 1, "--width")[1]
        edges, done = clock.times(start + step * (turns + 1)), 0
        for edge, stop in zip(edges, offsets.searchsorted(clock.offsets(edges)), strict=True):
            yield live.update(frame[done:stop], edge)
            done = stop
        frame = frame[done:]
    yield live.update(frame, now)
