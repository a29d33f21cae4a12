"""`mmppstat simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Argument

from ..events.clock import read_times
from ..exceptions import InputError
from ..marks.reading import mark_columns
from ..storage import load
from . import values
from .model_options import Design, read_design
from .options import Output, Texts, expanding, option
from .outputs import check_output, write_table

_NEED_DATA = ("streams", "groups", "covariates", "batch", "exposure", "frailty", "terminal")


@expanding(design=read_design)
def simulate(
    design: Design,
    saved: Annotated[
        Path | None, Argument(metavar="[SAVED]", help="A result from --save, whose model is used.")
    ] = None,
    param: Annotated[Texts, option("As in 'rate[0]=2'. May repeat.", "NAME=VALUE")] = None,
    output: Output = None,
    seed: Annotated[int | None, option("Default: another record each time.", "N")] = None,
) -> None:
    """Write simulated events as CSV, from a saved result or from given parameters.

    \b
    Examples:
      mmppstat simulate fit.mmpp --seed 1 -o like_the_data.csv
      mmppstat simulate --window 0 100 --param 'q[0->1]=0.1' \\
        --param 'q[1->0]=0.2' --param 'rate[0]=1' --param 'rate[1]=5'
    """
    check_output(output, saved)
    params: dict[str, Any] = values.fixed_values(param or [], "--param")
    if saved is None:
        events = _without_data(design).simulate(params, rng=seed)
    else:
        if (
            set(design.arguments) - {"window"}
            or design.terms
            or design.surv
            or design.name != "mmpp"
        ):
            raise InputError("A saved result brings its own model. Give only --window or --param.")
        result = load(saved)
        result = result if hasattr(result, "model") else result.results
        if design.arguments and result.model.process.unit_of_data == "bins":
            raise InputError("Counts are simulated in the saved bins, so leave out --window.")
        events = result.model.simulate(dict(result.params) | params, rng=seed, **design.arguments)
    write_table(events, output)
    print(
        f"Wrote {len(events)} simulated rows{f' to {output}' if output else ''}.", file=sys.stderr
    )


def _without_data(design: Design) -> Any:
    arguments = dict(design.arguments)
    for name in (name for name in _NEED_DATA if name in arguments):
        raise InputError(f"--{name} needs data. Fit some with --save, and simulate from that file.")
    if design.surv:
        raise InputError("--surv needs data. Fit some with --save, and simulate from that file.")
    if design.takes("counts"):
        raise InputError("Bins come from data. Fit some with --save, and simulate from that file.")
    if "window" not in arguments:
        raise InputError("Give a saved result, or a --window and each --param.")
    if design.takes("mc") and not {"mc", "b_value"} <= set(arguments):
        raise InputError("Without data, the magnitudes need --mc and --b-value.")
    if design.takes("background"):
        arguments.setdefault("background", "uniform")
    names = ["magnitude", *arguments.get("coords", ("longitude", "latitude"))]
    names += [name for key in arguments.get("marks", ()) for name in mark_columns(key, ())[0]]
    columns = {"time": read_times(arguments["window"], "--window")[:0]} | dict.fromkeys(
        names, np.empty(0)
    )
    return design.on(pd.DataFrame(columns), "time", arguments)
