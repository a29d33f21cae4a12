"""`mmppstat fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..exceptions import InputError, require_choice
from ..models.mmpp import MMPP, Poisson
from .inputs import read_events, time_column
from .outputs import as_json, check_figure_path, write_figure


def _option(text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, show_default=False)


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV file with a row for each event.")],
    time: Annotated[
        str | None, _option("The event times. Default: 'time' or 'date'.", "COLUMN")
    ] = None,
    model: Annotated[str, _option("mmpp (default) or poisson.", "NAME")] = "mmpp",
    k_states: Annotated[
        int | None, _option("The number of states. Default: 2.", "K", "--k-states", "-k")
    ] = None,
    window: Annotated[
        tuple[str, str] | None,
        _option("The period observed. Default: the first event to the last.", "START END"),
    ] = None,
    time_unit: Annotated[
        str | None, _option("second, minute, hour, day (default for dates), week or year.", "UNIT")
    ] = None,
    initial: Annotated[
        str | None, _option("stationary, event, estimated, or a law such as 0.5,0.5.", "LAW")
    ] = None,
    min_duration: Annotated[
        float | None, _option("The least mean duration of a state, in the time unit.", "X")
    ] = None,
    min_magnitude: Annotated[float | None, _option("Keep this magnitude and above.", "M")] = None,
    query: Annotated[str | None, _option("Keep rows such as 'depth > 40'.", "CONDITION")] = None,
    method: Annotated[str, _option("auto (default), em, bfgs, nm, newton, ...", "NAME")] = "auto",
    start_params: Annotated[
        str | None, _option("Climb from these values alone, in the summary's order.", "A,B,...")
    ] = None,
    n_starts: Annotated[int | None, _option("The number of starts to search.", "N")] = None,
    maxiter: Annotated[int | None, _option("The iteration limit of each climb.", "N")] = None,
    seed: Annotated[int | None, _option("The seed of the random starts.", "N")] = None,
    plot: Annotated[Path | None, _option("Write the figure: .png, .pdf or .svg.", "PATH")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON in place of the summary.")] = False,
    encoding: Annotated[str | None, _option("The file's encoding, if not Unicode.", "NAME")] = None,
) -> None:
    """Fit a Markov modulated Poisson process and print its summary.

    \b
    Example:
      mmppstat fit quakes.csv --min-magnitude 5 --time-unit year \\
        --window 1950-01-01 2007-01-01 --plot regimes.png
    """
    require_choice("--model", model, ("mmpp", "poisson"))
    if plot is not None:
        check_figure_path(plot)
    frame = read_events(file, encoding, min_magnitude, query)
    law = initial if initial is None or initial.isalpha() else _numbers(initial, "--initial")
    chain = {"k_states": k_states, "initial": law, "min_duration": min_duration}
    chain = {name: value for name, value in chain.items() if value is not None}
    if model == "poisson" and chain:
        raise InputError(f"--model poisson takes no --{next(iter(chain)).replace('_', '-')}.")

    built = (MMPP if model == "mmpp" else Poisson).from_formula(
        f"Q({time_column(frame, time)!r}) ~ 1", frame, window=window, time_unit=time_unit, **chain
    )
    start = None if start_params is None else _numbers(start_params, "--start-params")
    results = built.fit(start, method, n_starts, seed, maxiter=maxiter)
    print(as_json(results) if json else results.summary())
    if plot is not None:
        write_figure(results, plot)


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers between commas, not {text!r}.") from None
