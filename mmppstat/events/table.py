"""The events of a catalogue as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from .scope import Scope

_BY_EVENT = "offsets", "excess", "xy", "scored"


@dataclass(frozen=True)
class EventTable:
    """Events in order of time. Those that are not `scored` only act on the others."""

    offsets: Array
    excess: Array
    """Each magnitude less mc, or 0 if the model reads none"""
    xy: Array
    """Two columns, or none"""
    scored: Array
    start: float
    end: float
    zero: float
    """Where the record starts, which is before `start` if this is a later period of it"""
    opening: Array | None = None
    """The chance of each row of `centres`"""
    centres: Array | None = None
    """Those of the active clusters among the unscored events, and -1 for none"""
    columns: pd.DataFrame | None = None
    """The user's other columns, for a model that may read any"""
    kinds: Array | None = None
    """Each event's stream, if there are any"""

    @classmethod
    def none(cls, scope: Scope, dimensions: int) -> "EventTable":
        empty, start, end = np.empty(0), float(scope.start_offsets[0]), float(scope.end_offsets[0])
        return cls(empty, empty, np.empty((0, dimensions)), empty > 0, start, end, start)

    @cached_property
    def count(self) -> int:
        return int(self.scored.sum())

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def rate(self) -> float:
        return max(self.count, 1) / self.duration

    def waits(self) -> Array:
        """Between the scored events."""
        return np.diff(self.offsets[self.scored])

    def take(self, kept: Array) -> "EventTable":
        own = {name: getattr(self, name)[kept] for name in _BY_EVENT}
        own["kinds"] = None if self.kinds is None else self.kinds[kept]
        return replace(
            self, **own, columns=None if self.columns is None else self.columns.iloc[kept]
        )

    def with_events(self, new: "EventTable") -> "EventTable":
        """With more events, each after any of these that it is tied with."""
        both: Any = {k: np.concatenate([getattr(self, k), getattr(new, k)]) for k in _BY_EVENT}
        kinds = [one.kinds for one in (self, new) if one.kinds is not None]
        both["kinds"] = np.concatenate(kinds) if kinds else None
        tables = [
            one.columns for one in (self, new) if one.columns is not None and len(one.columns)
        ]
        columns = pd.concat(tables, join="inner") if tables else self.columns
        return replace(self, **both, columns=columns).take(
            np.argsort(both["offsets"], kind="stable")
        )

    def followed_by(self, later: "EventTable") -> "EventTable":
        """The `later` period, with these events as its history."""
        history = replace(self, scored=np.zeros(len(self.scored), bool))
        return replace(history.with_events(later), start=later.start, end=later.end)
