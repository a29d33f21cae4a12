"""`mmppstat forecast` and `mmppstat backtest`."""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from ..analysis.backtest import backtest as run_backtest
from ..events.grid import enumerate_segments
from ..exceptions import InputError
from ..report.writing import report_path
from . import values
from .live import Saved, Width, flat, opened
from .model_options import Design, read_design, read_priors
from .options import (
    File,
    Generic,
    Horizon,
    Jobs,
    Nsim,
    Output,
    Plot,
    Prior,
    Source,
    Text,
    Threshold,
    Uncertainty,
    expanding,
    option,
    read_source,
)
from .outputs import check_figure_path, check_output, write_figure, write_table

Alpha = Annotated[float, option("One less the coverage. Default: 0.05.", "P")]
Seed = Annotated[int | None, option("That of any simulations.", "N")]


def _length(horizon: str | None) -> Any:
    if horizon is None:
        raise InputError("Give --horizon, as in --horizon 30 or --horizon 6h.")
    return values.number_or_name(horizon)


def _as_row(found: Any, alpha: float) -> pd.DataFrame:
    limits = found.conf_int(alpha)._asdict()
    return pd.DataFrame(
        [
            {
                "start": found.start,
                "end": found.end,
                "mean": found.mean,
                **limits,
                "prob_any": found.prob_any,
            }
        ]
    )


def forecast(
    saved: Saved,
    horizon: Horizon = None,
    width: Width = None,
    alpha: Alpha = 0.05,
    threshold: Threshold = None,
    uncertainty: Uncertainty = False,
    nsim: Nsim = None,
    seed: Seed = None,
    cell: Annotated[float | None, option("Write a row for each cell of this size.", "X")] = None,
    catalogs: Annotated[Path | None, option("Write the simulated events as CSV.", "PATH")] = None,
    csep: Annotated[Path | None, option("Write them as pyCSEP reads them.", "PATH")] = None,
    plot: Annotated[Path | None, option("Draw the map, or else the count's law.", "PATH")] = None,
    output: Output = None,
) -> None:
    """Write the coming counts with their intervals: by period and subject, or by cell.

    \b
    Example:
      mmppstat forecast etas.mmpp --horizon 7 --uncertainty --csep week.csv --plot week.png
    """
    length, result = _length(horizon), opened(saved, "forecast", output)
    given = {"threshold": threshold, "uncertainty": uncertainty or None, "nsim": nsim, "rng": seed}
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() - inspect.signature(result.forecast).parameters.keys():
        raise InputError(f"The forecast of {saved.name} takes no --{name}. Leave it out.")
    for path in (catalogs, csep):
        check_output(path, saved)
    if plot is not None:
        check_figure_path(plot)
    if width and (cell is not None or not hasattr(result, "forecast_table")):
        raise InputError(
            "--width is for the fit of a model with states or triggering, without --cell."
        )
    is_by_period = cell is None and hasattr(result, "forecast_table")
    found = None
    if not is_by_period or catalogs or csep or plot or hasattr(result, "branching_ratio"):
        found = result.forecast(length, **options)
        print(found, file=sys.stderr)
        if (catalogs or csep or cell is not None) and not hasattr(found, "catalogs"):
            raise InputError(
                f"The forecast of {saved.name} is not simulated, so it has no catalogues or cells."
            )
    if is_by_period:
        table = flat(
            result.forecast_table(
                length, width and values.number_or_name(width), alpha=alpha, **options
            )
        )
    else:
        table = _as_row(found, alpha) if cell is None else flat(found.grid(cell))  # type: ignore[union-attr]
    write_table(table, output)
    if found is not None:
        _write_others(found, cell, catalogs, csep, plot)


def _write_others(found: Any, cell: float | None, catalogs: Any, csep: Any, plot: Any) -> None:
    if catalogs:
        write_table(found.catalogs, catalogs)
    if csep:
        found.to_csep(csep)
    if plot:
        from matplotlib.figure import Figure

        fig = Figure(figsize=(8, 6.5 if found.has_places else 3.5), layout="constrained")
        (found.plot_map(cell, fig=fig) if found.has_places else found.plot(fig=fig)).savefig(
            plot, dpi=130
        )
    for path in filter(None, (catalogs, csep, plot)):
        print(f"Wrote {path}.", file=sys.stderr)


@expanding(design=read_design, source=read_source)
def backtest(
    file: File,
    design: Design,
    source: Source,
    start: Annotated[
        list[str] | None, option("A time to forecast from. May repeat.", "TIME")
    ] = None,
    every: Annotated[Text, option("Go on from the last start in such steps.", "X")] = None,
    horizon: Horizon = None,
    alpha: Alpha = 0.05,
    threshold: Threshold = None,
    priors: Generic = None,
    prior: Prior = None,
    uncertainty: Uncertainty = False,
    nsim: Nsim = None,
    seed: Seed = None,
    jobs: Jobs = None,
    output: Output = None,
    plot: Plot = None,
    report: Annotated[Path | None, option("Write a report: .html, .md or .tex.", "PATH")] = None,
) -> None:
    """Fit a model before each of some times, and set its forecasts beside what happened.

    \b
    Example:
      mmppstat backtest quakes.csv --model etas --mc 4 --start 2015-01-01 --every 365 --horizon 365
    """
    length = _length(horizon)
    if not start:
        raise InputError("Give --start, the first time to forecast from.")
    for path in (output, report and report_path(report)):
        check_output(path, file)
    if plot is not None:
        check_figure_path(plot)
    model = design.on_file(file, source)
    scope, clock = model.process.scope, model.process.scope.clock
    offsets = np.sort(clock.read_offsets(start, "--start"))
    if every:
        step = clock.duration(values.number_or_name(every), "--every")
        room = scope.end_offsets.min() - offsets[-1] - clock.duration(length, "--horizon")
        offsets = np.append(
            offsets,
            offsets[-1]
            + step * (1 + enumerate_segments(np.floor([max(room / step, 0) + 1e-9]), "--every")[1]),
        )
    options: dict[str, Any] = {
        "threshold": threshold,
        "alpha": alpha,
        "uncertainty": uncertainty,
        "nsim": nsim,
    }
    found = run_backtest(
        model,
        clock.times(offsets),
        length,
        priors=read_priors(model, priors, prior),
        rng=seed,
        n_jobs=jobs,
        **options,
    )
    print(found)
    for time, notes in found.notes.items():
        print(f"From {time}:", *notes, file=sys.stderr)
    if output is not None:
        write_table(flat(found.table), output)
    if plot is not None:
        write_figure(found, plot, None, 6)
    if report is not None:
        print(f"Wrote {found.report(report)}.", file=sys.stderr)
