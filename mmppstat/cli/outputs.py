"""Results as JSON and as figure files."""

import json
import math
import sys
from pathlib import Path

from ..exceptions import InputError, require_choice
from ..models.chain_results import MMPPResults


def as_json(results: MMPPResults) -> str:
    """Strict JSON, in which a missing standard error is null."""
    fields = {
        "params": results.params.to_dict(),
        "bse": {name: None if math.isnan(value) else value for name, value in results.bse.items()},
        "llf": results.llf,
        "aic": results.aic,
        "bic": results.bic,
        "nobs": results.nobs,
        "converged": results.converged,
        "param_status": results.param_status.to_dict(),
    }
    return json.dumps(fields, indent=2, allow_nan=False)


def check_figure_path(path: Path) -> None:
    """Fail before a long fit rather than after it."""
    require_choice("The suffix of --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))
    if not path.parent.is_dir():
        raise InputError(f"--plot needs the folder {path.parent}. Create it first.")


def write_figure(results: MMPPResults, path: Path) -> None:
    from matplotlib.figure import Figure

    results.plot(fig=Figure(figsize=(9, 7), layout="constrained")).savefig(path, dpi=130)
    print(f"Wrote {path}.", file=sys.stderr)
