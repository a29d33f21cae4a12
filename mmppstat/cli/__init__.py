"""The `mmppstat` command."""

import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from .. import __version__
from ..exceptions import InputError
from .console import escaping
from .decluster import decluster
from .explore import explore
from .fit import fit, sample
from .forecast import backtest, forecast
from .live import monitor, surprise
from .r import r
from .report import report
from .simulate import simulate

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    report,
    fit,
    sample,
    decluster,
    explore,
    simulate,
    forecast,
    backtest,
    surprise,
    monitor,
):
    app.command()(command)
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
    with warnings.catch_warnings(), escaping():
        warnings.showwarning = _print_warning
        try:
            sys.exit(app(arguments, prog_name="mmppstat", standalone_mode=False) or 0)
        except (InputError, OSError, ImportError) as error:
            _stop(str(error), 1)
        except MemoryError:
            _stop("There is not enough memory. Use fewer events, terms or simulations.", 1)
        except Exception as error:
            # typer has its own copy of click, whose classes it does not export.
            usage: Any = error
            if type(error).__name__ == "NoArgsIsHelpError":
                usage.show()
                sys.exit(2)
            if getattr(error, "exit_code", None) != 2:
                raise
            command = usage.ctx.command_path if usage.ctx else "mmppstat"
            _stop(f"{usage.format_message()} See: {command} --help", 2)


def _stop(message: str, status: int) -> NoReturn:
    print("Error:", *message.split(), file=sys.stderr)
    sys.exit(status)
