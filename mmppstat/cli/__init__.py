"""The `mmppstat` command."""

import sys
import warnings
from typing import Annotated, Any

import typer

from .. import __version__
from ..exceptions import InputError
from .decluster import decluster
from .explore import explore
from .fit import fit
from .r import r

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(fit)
app.command()(decluster)
app.command()(explore)
app.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})(r)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mmppstat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Event times whose rate switches between hidden regimes."""


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            app(arguments, prog_name="mmppstat")
        except (InputError, OSError, ImportError) as error:
            print("Error:", *str(error).split(), file=sys.stderr)
            sys.exit(1)
