"""Finding the columns of a file, and selecting its rows."""

import sys

import numpy as np
import pandas as pd

from ..events.clock import name_rows
from ..events.formula import column
from ..exceptions import InputError, suggest

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "origintime")


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column called `name`, whatever its letter case, or else `name` itself."""
    alike = [label for label in frame.columns if label.lower() == name.lower()]
    return alike[0] if name not in frame.columns and len(alike) == 1 else name


def time_column(frame: pd.DataFrame, name: str | None) -> str:
    if name is not None:
        return find_column(frame, name)
    likely = [label for label in frame.columns if label.lower() in _TIME_NAMES]
    if len(likely) == 1 or len(frame.columns) == 1:
        return str((likely or frame.columns)[0])
    raise InputError(f"Name the column of event times with --time. {suggest('', frame.columns)}")


def select_rows(
    whole: pd.DataFrame, min_magnitude: float | None, query: str | None
) -> pd.DataFrame:
    frame = whole
    if min_magnitude is not None:
        frame = frame[_magnitudes(frame) >= min_magnitude]
    if query is not None:
        frame = frame[_matches(frame, query)]
    if frame is not whole:
        print(f"Selected {len(frame)} of {len(whole)} rows.", file=sys.stderr)
    return frame


def _magnitudes(frame: pd.DataFrame) -> pd.Series:
    name = find_column(frame, "magnitude")
    if name not in frame.columns and find_column(frame, "mag") in frame.columns:
        name = find_column(frame, "mag")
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
