"""The distribution of a coming count, and the states on the way."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import (
    FAINT,
    INK,
    colour,
    entry,
    grid_axes,
    legend,
    plain,
    positions,
    stacked_axes,
    time_axis,
)

_UNDRAWN = 5e-4
_MOST_BARS = 80


def draw_forecast(
    pmf: pd.Series,
    limits: tuple[int, int],
    level: float,
    states: pd.DataFrame | None,
    unit: str | None,
    title: str,
    fig: Figure | None,
) -> Figure:
    switching = states is not None and states.shape[1] > 1
    fig, axes = grid_axes(fig, 1, 1 + switching, (4.6 if switching else 8, 3.4), title)
    first, last = pmf.cumsum().searchsorted([_UNDRAWN, 1 - _UNDRAWN])
    shown = pmf.reindex(range(min(first, limits[0]), max(last, limits[1], 1) + 1), fill_value=0)
    ax, inside = axes[0, 0], shown.loc[limits[0] : limits[1]]
    interval = {"color": colour(0), "label": f"{level:.0%} interval"}
    for part, look in ((shown, {"color": FAINT}), (inside, interval)):
        if len(shown) <= _MOST_BARS:
            ax.bar(part.index, part, **look)
        else:
            part = part.iloc[np.unique(np.linspace(0, len(part) - 1, 2000).astype(int))]
            ax.fill_between(part.index, part, linewidth=0, **look)
    ax.set(xlabel="number of events", ylabel="probability", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend(ax)
    if states is not None and switching:
        ax = axes[0, 1]
        for place, (state, values) in enumerate(states.items()):
            name = entry(state) if isinstance(state, str) else f"state {state}"
            ax.plot(positions(states.index, unit), values, color=colour(place), label=name)
        ax.set(ylabel="probability", ylim=(0, 1))
        time_axis(ax, states.index, unit)
        legend(ax)
    return fig


def draw_backtest(
    table: pd.DataFrame,
    level: float,
    title: str,
    baseline: str,
    unit: str | None,
    fig: Figure | None,
) -> Figure:
    has_gain = bool(table["gain"].notna().any())
    fig, axes = stacked_axes(fig, 1 + has_gain)
    ax, times, counts = (
        axes[0],
        np.asarray(positions(table.index, unit)),
        table["observed"].to_numpy(),
    )
    width = float(np.clip(300 / len(table), 1, 8))
    ax.vlines(
        times, table["lower"], table["upper"], FAINT, linewidth=width, label=f"{level:.0%} interval"
    )
    ax.plot(times, table["mean"], "_", color=colour(0), markersize=width + 2, label="mean")
    missed = (
        (table["observed"] < table["lower"]) | (table["observed"] > table["upper"])
    ).to_numpy()
    # An empty line that is not clipped would squeeze the panels flat, if the layout counted it.
    look: dict[str, Any] = {"markersize": 4, "clip_on": False, "in_layout": False}
    for own, shade, label in ((~missed, INK, "observed"), (missed, colour(1), "outside it")):
        ax.plot(times[own], counts[own], "o", color=shade, label=label, **look)
    if table[["upper", "observed"]].max(axis=None) > 20 * max(table["mean"].min(), 1):
        ax.set_yscale("symlog", linthresh=1)
    ax.set(ylabel="events in the period", ylim=(0, None))
    ax.set_title(plain(title), loc="left", pad=18)
    legend(ax)
    if has_gain:
        axes[1].plot(times, table["gain"].fillna(0).cumsum(), ".-", color=colour(0))
        axes[1].axhline(0, color=INK, linewidth=0.5)
        axes[1].set(ylabel=f"log-likelihood over\n{plain(baseline)}, in all")
    time_axis(axes[-1], table.index[:1].append(pd.Index(table["end"][-1:])).rename("start"), unit)
    low, high = axes[-1].get_xlim()
    axes[-1].set_xlim(low - (high - low) / 40, high)
    fig.align_ylabels(axes)
    return fig
