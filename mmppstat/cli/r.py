"""`mmppstat r`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..exceptions import InputError


def r(
    script: Annotated[
        Path | None, Argument(metavar="[SCRIPT]", help="Without it, R prompts.")
    ] = None,
    arguments: Annotated[
        list[str] | None, Argument(metavar="[ARGS]...", help="For commandArgs(TRUE).")
    ] = None,
) -> None:
    """Run R with library(mmppstat) available. It needs R, and the extra "r".

    \b
    Example:
      mmppstat r analysis.R quakes.csv
    """
    from ..interop.console import run

    if script is not None and (script.is_dir() or not script.exists()):
        raise InputError(f"There is no script {script}.")
    run(script, arguments or [])
