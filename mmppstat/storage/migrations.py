"""Models of earlier versions of the format, as the arguments that give the same model today."""

import inspect
from typing import Any

import pandas as pd

from ..events.clock import read_times
from ..events.grid import Step
from ..registry import MODELS
from .values import decode, encode

_AS_IT_WAS = {"exact": True, "location_error": 0}


def from_version_1(model: str, arguments: dict[str, Any], time: Any) -> dict[str, Any]:
    """The arguments that must change. `time` is the column of times, or its name in the data."""
    declared = inspect.signature(MODELS[model]).parameters
    changes: dict[str, Any] = {name: old for name, old in _AS_IT_WAS.items() if name in declared}
    if arguments.get("step") is not None:
        changes["step"] = Step(arguments["step"], from_windows=True)
    if pd.api.types.is_list_like(time):
        changes["time"] = _times_as_in_version_1(time)
    elif time is not None and time in (data := arguments["data"]):
        changes["data"] = data.copy()
        changes["data"][time] = _times_as_in_version_1(data[time])
    return changes


def _times_as_in_version_1(values: Any) -> Any:
    """Whole numbers became floats, and all text took the offset of its first row."""
    column, times = pd.Series(values), read_times(values, "The time")
    if times.dtype.kind == "i":
        times = times.astype(float)
    elif column.dtype.kind == "O" and getattr(times, "tz", None):
        first = column.iloc[0]
        times = times.tz_convert(
            pd.Timestamp(first.strip() if isinstance(first, str) else first).tz
        )
    else:
        return values
    is_labelled = isinstance(values, pd.Series)
    return pd.Series(times, column.index, name=column.name) if is_labelled else times


def upgraded(tree: dict[str, Any]) -> dict[str, Any]:
    if tree["version"] == 1:
        saved = dict(tree["model"]["arguments"])
        # Other models saved their times as they had read them.
        names = ("time", "data") if saved.get("time") is not None else ("step",)
        given = {name: decode(saved.get(name)) for name in names}
        saved |= {
            k: encode(v)
            for k, v in from_version_1(tree["model"]["class"], given, given.get("time")).items()
        }
        tree["model"]["arguments"] = list(map(list, saved.items()))
    return tree
