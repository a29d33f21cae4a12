"""Finding the columns of a file, and selecting its rows."""

import sys

import numpy as np
import pandas as pd

from ..events.clock import name_rows
from ..events.formula import column
from ..exceptions import InputError, suggest

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "origintime")


def find_column(frame: pd.DataFrame, *names: str) -> str:
    """The first of `names` that is a column, whatever its letter case, or else the first."""
    for name in names:
        alike = [label for label in frame.columns if label.lower() == name.lower()]
        if name in frame.columns or len(alike) == 1:
            return name if name in frame.columns else alike[0]
    return names[0]


def time_column(frame: pd.DataFrame, name: str | None) -> str:
    if name is not None:
        return find_column(frame, name)
    likely = [label for label in frame.columns if label.lower() in _TIME_NAMES]
    if len(likely) == 1 or len(frame.columns) == 1:
        return str((likely or frame.columns)[0])
    raise InputError(f"Name the column of event times with --time. {suggest('', frame.columns)}")


def select_rows(
    whole: pd.DataFrame,
    min_magnitude: float | None,
    query: str | None,
    magnitude: str | None = None,
) -> pd.DataFrame:
    frame = whole
    if min_magnitude is not None:
        frame = frame[_magnitudes(frame, magnitude) >= min_magnitude]
    if query is not None:
        frame = frame[_matches(frame, query)]
    if frame is not whole:
        print(f"Selected {len(frame)} of {len(whole)} rows.", file=sys.stderr)
    return frame


def magnitude_column(frame: pd.DataFrame, name: str | None) -> str:
    return find_column(frame, *(("magnitude", "mag") if name is None else [name]))


def _magnitudes(frame: pd.DataFrame, given: str | None) -> pd.Series:
    name = magnitude_column(frame, given)
    magnitudes = pd.to_numeric(column(frame, name, "--min-magnitude"), errors="coerce")
    if magnitudes.isna().any():
        where = name_rows(frame.index, np.flatnonzero(magnitudes.isna()))
        raise InputError(
            f"The magnitude {where} is not a number, so --min-magnitude cannot place it. "
            f"Correct it, or use --query '{name} >= ...' to leave out empty ones."
        )
    return magnitudes


def _matches(frame: pd.DataFrame, query: str) -> pd.Series:
    try:
        mask = frame.eval(query)
    except Exception as error:
        raise InputError(
            f"--query {query!r} failed: {error}. {suggest('', frame.columns)}"
        ) from None
    if not (isinstance(mask, pd.Series) and pd.api.types.is_bool_dtype(mask)):
        raise InputError(f"--query {query!r} must be a condition, such as 'magnitude >= 5'.")
    return mask
