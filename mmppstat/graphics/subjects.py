"""Many subjects' regimes, one strip for each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import (
    INK,
    colour,
    draw_gaps,
    legend,
    plain,
    positions,
    stacked_axes,
    state_label,
    time_axis,
)

_HEIGHT = 0.8
_MOST_TICKS = 1000


class Strip(NamedTuple):
    label: Any
    probabilities: pd.DataFrame
    events: pd.Index
    gaps: list[pd.Index]


def draw_subjects(
    strips: list[Strip], name: Any, unit: str | None, title: str, fig: Figure | None
) -> Figure:
    """Each strip is filled from the bottom by the probabilities of the highest states first."""
    fig, (ax,) = stacked_axes(fig, 1, height=float(np.clip(1.5 + 0.6 * len(strips), 3, 9)))
    for row, strip in enumerate(strips):
        x, lower = positions(strip.probabilities.index, unit), row + _HEIGHT / 2
        for state, (label, share) in reversed(list(enumerate(strip.probabilities.items()))):
            upper = lower - _HEIGHT * share.to_numpy()
            look: dict[str, Any] = {"alpha": 0.75 if state else 0.25, "label": state_label(label)}
            ax.fill_between(x, lower, upper, color=colour(state), linewidth=0, **look)
            lower = upper
        band = row - _HEIGHT / 2, row + _HEIGHT / 2
        if 0 < len(strip.events) <= _MOST_TICKS:
            ax.vlines(positions(strip.events, unit), *band, color=INK, linewidth=0.7, label="event")
        draw_gaps(ax, strip.gaps, unit, band)
    ax.set_yticks(range(len(strips)), [plain(strip.label) for strip in strips], fontsize="small")
    ax.set(ylim=(len(strips) - 0.5, -0.5), ylabel=plain(name))
    ends = [strip.probabilities.index[[0, -1]] for strip in strips]
    time_axis(ax, ends[0].append(ends[1:]).sort_values(), unit)
    ax.set_title(plain(title), loc="left", pad=20)
    legend(ax)
    return fig
