"""The figures of a chain model's regimes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, require_choice
from ..graphics.frames import Regimes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_SUBJECTS = 40
_KINDS = "smoothed", "filtered", "predicted"


class View(ABC):
    """One subject of a result, as the frames that its figures need."""

    def __init__(self, results: Any, place: int) -> None:
        self.results, self.place, self.process = results, place, results.estimate.process
        self.scope, self.segments = self.process.scope, self.process.likelihood.segments
        self.label = None if self.scope.subjects is None else self.scope.subjects[place]
        self.own_segments = slice(*self.segments.bounds[place : place + 2])

    @abstractmethod
    def events(self) -> pd.Index: ...

    @abstractmethod
    def count(self) -> int:
        """Of the events or bins that are scored."""

    @abstractmethod
    def probabilities(self, kind: str) -> pd.DataFrame:
        """Their means over spans of the window, at both ends of each."""

    @abstractmethod
    def regimes(self, mark: str | None, kind: str) -> Regimes: ...

    def grid(self, points: int) -> pd.Index:
        return self.scope.grid(self.place, points)

    def gaps(self) -> list[pd.Index]:
        segments, own = self.segments, self.own_segments
        lost = ~segments.observed[segments.pieces[own]]
        sides = segments.starts, segments.ends
        return [self.scope.clock.times(side[own][lost]) for side in sides]

    def _constant_rates(self) -> pd.Series | None:
        """The states' rates, if no covariate moves them."""
        is_plain = (
            not (self.segments.rate_design.names or self.process.structure.frailty)
            and self.process.k_states > 1
        )
        return self.results.rates if is_plain else None


def regime_figure(
    results: Any, mark: str | None, kind: str, group: Any, fig: Figure | None
) -> Figure:
    from ..graphics.regimes import draw_regimes

    process = results.estimate.process
    scope, place = process.scope, process.scope.subject(group)
    if scope.starts[place] == scope.ends[place]:
        raise InputError(f"The window{scope.about(place)} has no length to draw.")
    require_choice("kind", kind, _KINDS)
    view = process.view_class(results, place)
    title = results.reporter.title_of(view.count(), scope.about(place))
    return draw_regimes(view.regimes(mark, kind), scope.clock.unit, title, fig)


def subjects_figure(results: Any, kind: str, fig: Figure | None) -> Figure:
    from ..graphics.subjects import Strip, draw_subjects

    process, scope, strips = results.estimate.process, results.estimate.process.scope, []
    require_choice("kind", kind, _KINDS)
    followed = np.flatnonzero(scope.end_offsets > scope.start_offsets)
    shown = followed[
        np.unique(np.linspace(0, len(followed) - 1, _MOST_SUBJECTS).round().astype(int))
    ]
    for view in (process.view_class(results, int(place)) for place in shown):
        strips.append(Strip(view.label, view.probabilities(kind), view.events(), view.gaps()))
    title = f"{results.reporter.figure_title}: {len(shown)} of {len(scope.starts):,} subjects"
    return draw_subjects(strips, scope.subjects.name, scope.clock.unit, title, fig)
