"""Results as JSON and as figure files."""

import json
import math
import sys
from pathlib import Path

import pandas as pd

from ..exceptions import InputError, require_choice
from ..models.chain_results import MMPPResults
from ..models.map import MAPResults


def _nullable(values: pd.Series) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in values.items()}


def as_json(results: MMPPResults) -> str:
    """Strict JSON, in which a missing standard error is null."""
    fields = {
        "params": results.params.to_dict(),
        "bse": _nullable(results.bse),
        "llf": results.llf,
        "aic": results.aic,
        "bic": results.bic,
        "nobs": results.nobs,
        "converged": results.converged,
        "param_status": results.param_status.to_dict(),
    }
    if isinstance(results, MAPResults):
        known = results.characteristics()
        fields["characteristics"] = {name: _nullable(known[name]) for name in ("estimate", "bse")}
    return json.dumps(fields, indent=2, allow_nan=False)


def check_figure_path(path: Path) -> None:
    """Fail before a long fit rather than after it."""
    require_choice("The suffix of --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))
    if not path.parent.is_dir():
        raise InputError(f"--plot needs the folder {path.parent}. Create it first.")


def write_figure(results: MMPPResults, path: Path, group: str | None) -> None:
    from matplotlib.figure import Figure

    subjects = results.model._scope.subjects
    label = {str(label): label for label in (() if subjects is None else subjects)}.get(
        str(group), group
    )
    figure = Figure(figsize=(9, 7), layout="constrained")
    results.plot(group=label, fig=figure).savefig(path, dpi=130)
    print(f"Wrote {path}.", file=sys.stderr)
