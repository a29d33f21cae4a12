"""Results as JSON and as figure files."""

import json
import math
import sys
from pathlib import Path
from typing import Any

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
    check_folder(path, "--plot")


def check_folder(path: Path, option: str) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{option} needs the folder {path.parent}. Create it first.")


def write_figure(results: Any, path: Path, group: str | None = None, height: float = 7) -> None:
    from matplotlib.figure import Figure

    options: dict[str, Any] = {"fig": Figure(figsize=(9, height), layout="constrained")}
    if group is not None:
        subjects = results.model._scope.subjects
        labels = {str(label): label for label in (() if subjects is None else subjects)}
        options["group"] = labels.get(group, group)
    results.plot(**options).savefig(path, dpi=130)
    print(f"Wrote {path}.", file=sys.stderr)
