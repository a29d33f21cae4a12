"""`mmppstat report`."""

import hashlib
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .. import storage
from ..analysis.candidates import Plan
from ..analysis.page import analyse
from ..base import reporting
from ..events.formula import column
from ..exceptions import InputError, require_choice, require_integer, require_number
from ..markov.live.monitor import Monitor
from ..optimize.parallel import Workers
from ..report import writing
from ..report.document import Block, Code, Grid, Paragraph
from . import values
from .inputs import Events, Selection, find_column, read_events
from .options import (
    BValue,
    CodeFile,
    Horizon,
    Jobs,
    MinDuration,
    Save,
    Source,
    Text,
    TimeUnit,
    Window,
    expanding,
    option,
    read_source,
    run_code,
)
from .outputs import check_output

_REPLICATES = 200
_WITHOUT_EFFECT = {"file", "output", "save", "seed", "jobs"}
_FOR_ANY_FILE = {"file", "output", "title", "horizon", "bootstrap", "seed", "jobs", "code"}


@expanding(source=read_source)
def report(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A catalogue, a table of events or counts, or a saved result."
        ),
    ],
    source: Source,
    output: Annotated[
        Path | None,
        option(
            ".html, .md or .tex. Default: FILE's name with -report.html.", "PATH", "--output", "-o"
        ),
    ] = None,
    title: Annotated[Text, option("Of the page.", "TEXT")] = None,
    window: Window = None,
    time_unit: TimeUnit = None,
    max_states: Annotated[int, option("Try up to so many states. Default: 3.", "K")] = 3,
    min_duration: MinDuration = None,
    count: Annotated[
        Text, option("The counts in bins, or none for events. Default: a guess.", "COLUMN")
    ] = None,
    resolution: Annotated[
        Text, option("The grid of rounded times, such as 1s, or none. Default: a guess.", "X")
    ] = None,
    b_value: BValue = None,
    max_magnitude: Annotated[float | None, option("And their upper limit.", "M")] = None,
    criterion: Annotated[
        str, option("Which chooses the model: bic (default) or aic.", "NAME")
    ] = "bic",
    bootstrap: Annotated[
        int | None, option(f"Replicates, or 0 for none. Default: {_REPLICATES}.", "N")
    ] = None,
    horizon: Horizon = None,
    seed: Annotated[int, option("Default: 0.", "N")] = 0,
    jobs: Jobs = None,
    save: Save = None,
    code: CodeFile = None,
) -> None:
    """Analyse a catalogue, or take a saved result, and write a report.

    A catalogue is explored, and fitted with a steady rate, with regimes, with triggering and with
    both. The best model gets errors, checks and a forecast. Without --time-unit, dates get one
    that suits the record.

    \b
    Example:
      mmppstat report quakes.csv --min-magnitude 5 --window 1950-01-01 2007-01-01
    """
    output = writing.report_path(output or Path(f"{file.name.split('.')[0]}-report.html"))
    for path in (output, save):
        check_output(path, file)
    require_choice("--criterion", criterion, ("bic", "aic"))
    require_integer("--seed", seed, 0)
    workers, ahead = Workers.read(jobs, None), horizon and values.number_or_name(horizon)
    replicates: Any = (
        _REPLICATES
        if bootstrap is None
        else bootstrap and require_integer("--bootstrap", bootstrap, 2)
    )
    if storage.is_saved(file):
        if extra := [
            words[0] for name, words in _typed(context).items() if name not in _FOR_ANY_FILE
        ]:
            raise InputError(f"{file.name} is a saved result, which takes no {extra[0]}.")
        _, result = run_code(code), storage.load(file)
        if isinstance(result, Monitor):
            result = result.results
        if not hasattr(result, "model"):
            result, replicates = result.results, result if bootstrap is None else replicates
        elif hasattr(result, "draws"):
            replicates = bootstrap
        page = reporting.document(
            result.reporter, reporting.ReportSettings(title, ahead, replicates, seed, workers)
        )
    elif code is not None:
        raise InputError("--code is for a saved result. To fit your own model, use: mmppstat fit")
    else:
        known = reporting.Context()
        with reporting.noting(known.warnings):
            events = read_events(file, *source)
        known.warnings = [note.replace(str(file), file.name) for note in known.warnings]
        known.data = _selected(file, events, source.selection)
        known.settings = _repetition(file, _typed(context), seed)
        states = require_integer("--max-states", max_states, 1, 20)
        least, grid = (one and values.number_or_name(one) for one in (min_duration, resolution))
        count = count and find_column(events.frame, count)
        if (b_value, max_magnitude) != (None, None):
            column(events.frame, "magnitude", "--b-value")
            require_number("--b-value", b_value, above=0)
        plan = Plan(
            window,
            time_unit,
            states,
            least,
            criterion,
            source.selection.min_magnitude,
            count,
            grid,
            b_value,
            max_magnitude,
        )
        settings = reporting.ReportSettings(
            title or f"Event rates in {file.name}", ahead, replicates, seed, workers
        )
        result, page = analyse(events.frame, events.time, plan, settings, known)
        if save is not None:
            result.save(save)
    writing.write(page, output)
    print(page.opening())
    print(f"Wrote {output}.", file=sys.stderr)


def _typed(context: Any) -> dict[str, list[str]]:
    """The words of each option that was given."""
    found = {}
    for parameter in context.command.params:
        if context.get_parameter_source(parameter.name).name == "COMMANDLINE":
            value = context.params[parameter.name]
            flag = (parameter.secondary_opts if value is False else parameter.opts)[0]
            uses = value if parameter.multiple else [value]
            parts = [[] if isinstance(v, bool) else v if parameter.nargs > 1 else [v] for v in uses]
            found[parameter.name] = [str(word) for part in parts for word in (flag, *part)]
    return found


def _selected(file: Path, events: Events, selection: Selection) -> list[Block]:
    facts = {"File": file.name, "Rows read": f"{len(events.loaded.frame):,}"}
    for name, value in vars(selection).items():
        if value is not None and value is not False:
            facts[name.replace("_", " ").capitalize()] = ", ".join(map(str, np.atleast_1d(value)))
    return [Grid.of_facts(facts | {"Rows selected": f"{len(events.frame):,}"})]


def _repetition(file: Path, typed: dict[str, list[str]], seed: int) -> list[Block]:
    options = [word for name, own in typed.items() if name not in _WITHOUT_EFFECT for word in own]
    command = shlex.join(["mmppstat", "report", file.name, *options, "--seed", str(seed)])
    blocks: list[Block] = [Paragraph("This command repeats the analysis:"), Code(command)]
    if file.is_file():
        with file.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        blocks.append(Paragraph(f"The file has the SHA-256 sum {digest}."))
    return blocks
