"""The package's errors and warnings."""

import difflib
import functools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from typing import Any

from statsmodels.tools import sm_exceptions

IS_REPLAY = ContextVar("is_replay", default=False)


class InputError(ValueError):
    """The data or an argument cannot be used. The message names it, and the remedy."""


class ArgumentError(InputError, TypeError):
    """A call has an argument that it does not take."""


class DownloadError(OSError):
    """A service refused a query, or did not answer it."""


class CatalogWarning(UserWarning):
    """Something in a catalogue was skipped, guessed, or looks wrong."""


class ConvergenceWarning(sm_exceptions.ConvergenceWarning):
    """A fit stopped somewhere other than a proper maximum."""


class IdentificationWarning(sm_exceptions.ModelWarning):
    """The data do not determine some parameters, so they have no standard errors."""


class MisfitWarning(sm_exceptions.ModelWarning):
    """The estimates are not those of the kind of process that the model is meant for."""


def depth_of_caller() -> int:
    """How many frames above the calling function the first code outside the package is."""
    internal = str(Path(__file__).parent) + os.sep, functools.__file__
    frame, depth = currentframe(), -1
    while frame is not None and frame.f_code.co_filename.startswith(internal):
        frame, depth = frame.f_back, depth + 1
    return depth


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    warnings.warn(message, category, stacklevel=depth_of_caller() + 1)


@contextmanager
def replaying() -> Iterator[None]:
    """For input that was accepted before, perhaps by an earlier release, and warned of then."""
    token = IS_REPLAY.set(True)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        IS_REPLAY.reset(token)


def refuse_anew(message: str) -> None:
    """Refuse what an earlier release accepted, unless it comes from a saved result."""
    if not IS_REPLAY.get():
        raise InputError(message)


def suggest(name: object, choices: Iterable[object]) -> str:
    """The end of a message about an unknown name: the likely one, and the choices."""
    names = list(choices)
    lowered = {str(choice).strip().lower(): choice for choice in names}
    text = str(name).lower()
    close = (
        difflib.get_close_matches(text, lowered, n=1, cutoff=0.8)
        or [short for short in lowered if len(short) > 2 and text.startswith(short)]
        or difflib.get_close_matches(text, lowered, n=1)
    )
    listing = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    likely = f"Did you mean {lowered[close[0]]!r}? " if close else ""
    return f"{likely}Choose from {listing}." if names else "There are none to choose from."


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{argument}={value!r} is not known. {suggest(value, choices)}")


def require_integer(argument: str, value: object, lowest: int, highest: int | None = None) -> int:
    # R and JSON hand over whole numbers as floats.
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and lowest <= number <= (number if highest is None else highest):
            return int(number)
    limits = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
    raise InputError(f"{argument} must be a whole number {limits}, not {value!r}.")


def require_number(argument: str, value: Any, above: float = -math.inf) -> float:
    if not (isinstance(value, numbers.Real) and above < float(value) < math.inf):
        bound = f" above {above:g}" if above > -math.inf else ""
        raise InputError(f"{argument} must be a finite number{bound}, not {value!r}.")
    return float(value)


def require_flag(argument: str, value: Any) -> bool:
    if not (isinstance(value, bool) or getattr(value, "dtype", None) == "bool"):
        raise InputError(f"{argument} is True or False, not {value!r}.")
    return bool(value)


def refuse_unknown(owner: str, given: Iterable[str], known: Iterable[str], hint: str = "") -> None:
    known = list(known)
    for name in (name for name in given if name not in known):
        raise ArgumentError(f"{owner} takes no argument {name!r}. {hint or suggest(name, known)}")
