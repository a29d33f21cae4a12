"""`mmppstat fit`."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..events.formula import column
from ..exceptions import InputError, require_choice
from ..models.binned import BinnedMMPP
from ..models.map import MAP
from ..models.mmpp import CHAIN_ARGUMENTS, MMPP, Poisson
from . import values
from .inputs import find_column, read_events, read_side_table
from .options import File, Plot, Source, Text, Texts, TimeUnit, Window, option, with_source
from .outputs import as_json, check_figure_path, write_figure

_MODELS: dict[str, Any] = {"mmpp": MMPP, "poisson": Poisson, "binned": BinnedMMPP, "map": MAP}
# The options whose names differ from their model's arguments.
_OPTIONS = {"marks": "mark", "gaps": "gap", "forbidden": "forbid", "fixed": "fix"}


@with_source
def fit(
    file: File,
    source: Source,
    model: Annotated[str, option("mmpp (default), poisson, binned or map.", "NAME")] = "mmpp",
    k_states: Annotated[
        int | None, option("The number of states. Default: 2.", "K", "--k-states", "-k")
    ] = None,
    window: Window = None,
    time_unit: TimeUnit = None,
    initial: Annotated[
        Text, option("stationary, event, estimated, or a law such as 0.5,0.5.", "LAW")
    ] = None,
    min_duration: Annotated[
        float | None, option("The least mean duration of a state, in the time unit.", "X")
    ] = None,
    mark: Annotated[
        Texts, option("As in 'magnitude=GutenbergRichter(mc=5)'. May repeat.", "COLUMN=FAMILY")
    ] = None,
    streams: Annotated[Text, option("The type of each event.", "COLUMN")] = None,
    groups: Annotated[Text, option("The subject of each event.", "COLUMN")] = None,
    windows: Annotated[
        Path | None, option("A CSV of each subject, start, end and covariates.", "FILE")
    ] = None,
    gap: Annotated[Texts, option("A period without recording. May repeat.", "START/END")] = None,
    terms: Annotated[Text, option("Terms of the rate, such as 'x + trend(time)'.", "TERMS")] = None,
    transitions: Annotated[Text, option("Terms of the switching rates.", "TERMS")] = None,
    covariates: Annotated[Path | None, option("A CSV of covariates over time.", "FILE")] = None,
    step: Annotated[float | None, option("The grid for functions of time.", "X")] = None,
    forbid: Annotated[Texts, option("A transition such as '1->0'. May repeat.", "I->J")] = None,
    fix: Annotated[Texts, option("As in 'rate[0]=0'. May repeat.", "NAME=VALUE")] = None,
    count: Annotated[Text, option("For binned: the counts. Default: 'count'.", "COLUMN")] = None,
    width: Annotated[Text, option("For binned: a number or a column. Default: 1.", "WIDTH")] = None,
    batch: Annotated[Text, option("For map: the size of each arrival.", "COLUMN")] = None,
    method: Annotated[str, option("auto (default), em, bfgs, nm, newton, ...", "NAME")] = "auto",
    start_params: Annotated[
        Text, option("Climb from these values alone, in the summary's order.", "A,B,...")
    ] = None,
    n_starts: Annotated[int | None, option("The number of starts to search.", "N")] = None,
    maxiter: Annotated[int | None, option("The iteration limit of each climb.", "N")] = None,
    seed: Annotated[int | None, option("The seed of the random starts.", "N")] = None,
    plot: Plot = None,
    plot_group: Annotated[Text, option("Draw this subject in full.", "LABEL")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON in place of the summary.")] = False,
) -> None:
    """Fit a Markov modulated Poisson process and print its summary.

    \b
    Example:
      mmppstat fit quakes.csv --min-magnitude 5 --time-unit year \\
        --window 1950-01-01 2007-01-01 --plot regimes.png
    """
    require_choice("--model", model, _MODELS)
    if plot is not None:
        check_figure_path(plot)
    if window and windows:
        raise InputError("Give --window for all subjects or --windows for each, not both.")
    if count is not None and model != "binned":
        raise InputError("--count needs --model binned.")
    if windows and not groups:
        raise InputError("--windows gives a window for each subject, so it needs --groups.")
    timed = model != "binned" or "time" in source.options.columns
    events = read_events(file, *source, (groups, streams), timed)
    frame, times = events.frame, ("start", "end", events.time)
    read = partial(read_side_table, options=source.options, labels=(groups, streams), times=times)
    subjects = _read(windows, read)
    if subjects is not None:
        column(subjects, groups, "the subjects in --windows")
    arguments = {
        "k_states": k_states,
        "window": window if subjects is None else subjects,
        "time_unit": time_unit,
        "initial": _read(initial, values.initial_law),
        "min_duration": min_duration,
        "marks": _read(mark, values.mark_families),
        "streams": streams,
        "groups": groups,
        "gaps": _read(gap, values.gap_list),
        "transitions": transitions,
        "covariates": _read(covariates, read),
        "step": step,
        "forbidden": forbid or None,
        "fixed": _read(fix, values.fixed_values),
        "width": _read(width, values.number_or_name),
        "batch": batch,
        "time": events.time if model == "binned" else None,
    }
    arguments = {name: value for name, value in arguments.items() if value is not None}
    _refuse_foreign(model, arguments)
    left = find_column(frame, count or "count") if model == "binned" else events.time
    formula = f"Q({left!r}) ~ {(terms or '1').strip().removeprefix('~')}"

    built = _MODELS[model].from_formula(formula, frame, **arguments)
    start = _read(start_params, lambda text: values.numbers(text, "--start-params"))
    results = built.fit(start, method, n_starts, seed, maxiter=maxiter)
    print(as_json(results) if json else results.summary())
    if plot is not None:
        write_figure(results, plot, plot_group)


def _read(given: Any, parse: Callable[[Any], Any]) -> Any:
    return parse(given) if given else None


def _refuse_foreign(model: str, arguments: dict[str, Any]) -> None:
    own = {*inspect.signature(MMPP if model == "poisson" else _MODELS[model]).parameters}
    for name in arguments:
        if name not in own or (model == "poisson" and name in CHAIN_ARGUMENTS):
            flag = _OPTIONS.get(name, name).replace("_", "-")
            raise InputError(f"--model {model} takes no --{flag}.")
