"""What a likelihood is the density of, which must be the same for likelihoods to be compared.

The data are cut into cells, one for each subject and type of event, and each is reduced to
digests. It makes no difference whether cells are streams, subjects or separate fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.clock import Clock
from ..events.scope import Gaps, Scope
from ..exceptions import InputError

_PERIOD, _EVENTS = ("period", ""), ("events", "")
PLACES = "(place)"
"""The name under which the events' coordinates count as a mark"""
DEATHS = "(terminal)"


def stamps(times: pd.Index) -> Array:
    """Numbers that do not depend on the time zone or the resolution."""
    return times.to_numpy() + 0.0 if times.dtype.kind in "fi" else times.as_unit("us").asi8


def rounded_stamps(clock: Clock, offsets: Array) -> Array:
    """For times that have been through a clock, whose origin depends on the data."""
    found = stamps(clock.times(offsets))
    return found if clock.kind == "number" else (found + 500) // 1000


def digests(owners: Array, count: int, *columns: Any) -> Array:
    """For each of `count` owners, a digest of its rows that does not depend on their order."""
    rows = pd.DataFrame(dict(enumerate(columns)))
    sums = np.zeros(count, np.uint64)
    np.add.at(sums, owners, pd.util.hash_pandas_object(rows, index=False).to_numpy())
    return sums


def period_digests(scope: Scope, gaps: Gaps, starts_at_event: bool) -> Array:
    count, flags = len(scope.starts), np.full(len(scope.starts), starts_at_event)
    windows = digests(np.arange(count), count, stamps(scope.starts), stamps(scope.ends), flags)
    opened, closed = (
        digests(gaps.subjects, count, rounded_stamps(scope.clock, side))
        for side in (gaps.starts, gaps.ends)
    )
    return windows + opened - closed  # so that gaps which adjoin count as one


@dataclass(frozen=True)
class Fingerprint:
    form: str
    """ "events" or "bins" """
    unit: str | None
    count: int
    cells: pd.DataFrame
    """A row for each cell: digests of its period, its events and each (mark, measure)"""

    @classmethod
    def of(
        cls,
        form: str,
        unit: str | None,
        count: int,
        periods: Array,
        events: Array,
        marks: dict[tuple[str, str], Array],
    ) -> "Fingerprint":
        table = {_PERIOD: periods, _EVENTS: events} | dict(sorted(marks.items()))
        return cls(form, unit, count, pd.DataFrame(table))

    @property
    def marks(self) -> dict[str, str]:
        return dict(self.cells.columns[2:])

    def order(self) -> Array:
        """The cells in an order that is the same for any fit of these data."""
        return np.lexsort(self.cells.to_numpy().T)


def together(parts: Sequence[Fingerprint]) -> Fingerprint:
    """Independent fits, each of some of the cells."""
    first = parts[0]
    for other in parts[1:]:
        if reason := _different_measures(first, other):
            raise InputError(f"Independent fits cannot be added up, because {reason}.")
    cells = pd.concat([part.cells for part in parts], ignore_index=True)
    if len(parts) > 1 and cells[cells[_EVENTS] > 0].duplicated().any():
        raise InputError(
            "An inner list holds independent fits of different events, but these are fits of the "
            "same ones. To compare those, put them in the outer list."
        )
    return replace(first, count=sum(part.count for part in parts), cells=cells)


def _different_measures(one: Fingerprint, other: Fingerprint) -> str | None:
    if one.form != other.form:
        if "bins" not in (one.form, other.form):
            return "only one takes the times as rounded. Give both the same resolution"
        return "one scores event times and the other counts in bins"
    if one.form == "events" and None not in (one.unit, other.unit) and one.unit != other.unit:
        return (
            f"their time units differ ({one.unit} and {other.unit}), and a likelihood is a density "
            "in that unit. Give both the same time_unit"
        )
    if (places := (one.marks.get(PLACES), other.marks.get(PLACES)))[0] != places[1]:
        if None in places:
            return "only one scores the events' places. Compare models of time alone, or of both"
        return f"one has the region {places[0]}, and the other {places[1]}. Give both the same"
    if (DEATHS in one.marks) != (DEATHS in other.marks):
        return "only one scores the deaths. Give both the same terminal"
    if names := sorted(set(one.marks) ^ set(other.marks)):
        return (
            f"only one scores the mark {names[0]!r}. Give both that mark, with switching=False "
            "where it should not depend on the state"
        )
    for name, measure in one.marks.items():
        if measure != other.marks[name]:
            return (
                f"one gives the mark {name!r} a {measure} and the other a {other.marks[name]}. "
                "Give both the same bin_width, or families of the same kind"
            )
    return None


def difference(one: Fingerprint, other: Fingerprint) -> str | None:
    """Why the two likelihoods cannot be compared, if they cannot."""
    if reason := _different_measures(one, other):
        return reason
    left, right = one.cells.iloc[one.order()], other.cells.iloc[other.order()]
    counted = "" if one.count == other.count else f" ({one.count} and {other.count})"
    same_events = left[_EVENTS].sum() == right[_EVENTS].sum()
    events = f"they score different {one.form}{counted}"
    if set(left[_PERIOD]) != set(right[_PERIOD]):
        periods = "their windows or gaps differ"
        return f"{periods if same_events else f'{periods} and {events}'}. Give both the same window"
    if not same_events:
        return f"{events}. Fit both to the same rows"
    layouts = [sorted(zip(c[_PERIOD], c[_EVENTS], strict=True)) for c in (left, right)]
    if layouts[0] != layouts[1]:
        return (
            "they do not divide the events among the same streams or subjects, and a likelihood "
            "also scores which one each event is in. Give both the same streams and groups"
        )
    for key in left.columns[2:]:
        if left[key].sum() != right[key].sum():
            return f"their values of the mark {key[0]!r} differ. Give both the same column"
    return None
