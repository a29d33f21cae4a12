"""Events in space and time, by their chance of being in a cluster."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ..aliases import Array
from .frames import Chances
from .style import INK, colour, grid_axes, map_axes, note_means, plain, positions, time_axis

_MOST_POINTS = 20_000
_SHADES = LinearSegmentedColormap.from_list("chance", [colour(5), "#999999", colour(1)])
_BINS, _LOG_RATIO = 20, 100


def _scatter(ax: Axes, x: Any, y: Any, chances: Array, **look: Any) -> Any:
    """With the likeliest members on top."""
    shown = np.arange(0, len(chances), 1 + len(chances) // _MOST_POINTS)
    shown = shown[np.argsort(chances[shown], kind="stable")]
    look = look or {"c": chances[shown], "cmap": _SHADES, "vmin": 0, "vmax": 1}
    size = np.clip(15_000 / (len(shown) + 1), 1, 12)
    return ax.scatter(x[shown], y[shown], size, linewidths=0, rasterized=len(shown) > 3000, **look)


def _time_space(ax: Axes, found: Chances, chosen: Any, **look: Any) -> None:
    events = found.events.iloc[chosen]
    times, y = positions(events.index, found.unit), events.iloc[:, 1].to_numpy()
    _scatter(ax, times, y, found.chances[chosen], **look)
    ax.set(ylim=found.limits[1], ylabel=plain(events.columns[1]))
    time_axis(ax, found.window, found.unit)


def _draw_curve(ax: Axes, found: Chances, curve: pd.Series) -> None:
    ax.plot(positions(curve.index, found.unit), curve.to_numpy(), color=INK, linewidth=0.5)
    if curve.name == "active":
        ax.set(ylabel="chance that a\ncluster is active", ylim=(-0.02, 1.02))
    else:
        ax.set(ylabel=f"events per {found.unit or 'unit of time'}", ylim=(0, None))
        if curve.max() > _LOG_RATIO * curve.min() > 0:
            ax.set(ylim=(curve.min() / 1.3, curve.max() * 1.3), yscale="log")
            ax.tick_params(axis="y", which="minor", labelleft=False)
    time_axis(ax, found.window, found.unit)
    note_means(ax, found.width)


def draw_clusters(found: Chances, curve: pd.Series, title: str, fig: Figure | None) -> Figure:
    """`curve` is the chance that a cluster is "active", or else an intensity."""
    fig = pyplot.figure(figsize=(9, 9), layout="constrained") if fig is None else fig
    on_map, section, lowest = fig.subplots(3, 1, height_ratios=(2.2, 1.3, 0.8))
    x, y = found.events.to_numpy().T
    points = _scatter(on_map, x, y, found.chances)
    across, up = (plain(name) for name in found.events.columns)
    on_map.set(xlabel=across, ylabel=up)
    map_axes(on_map, found.limits, found.on_globe, found.corners)
    bar = on_map.inset_axes((1.02, 0, 0.025, 1))
    fig.colorbar(points, cax=bar, label=f"chance of being {found.meaning}")
    _time_space(section, found, slice(None))
    section.set_xlabel("")
    _draw_curve(lowest, found, curve)
    for ax in (section, lowest):
        ax.spines[["top", "right"]].set_visible(False)
    fig.suptitle(plain(title), x=0.01, ha="left")
    fig.align_ylabels([section, lowest])
    return fig


def _histogram(ax: Axes, values: Array, low: float, label: str, shade: str) -> None:
    ax.hist(values, _BINS + (low < 0), range=(low, 1), color=shade)
    ax.set(xlabel=label, ylabel="events")


def draw_probabilities(
    methods: list[Chances], active: tuple[Array, pd.Series] | None, fig: Figure | None
) -> Figure:
    """A row for each method, with as many of the likeliest members as the first has above 1/2."""
    has_third = len(methods) > 1 or active is not None
    fig, axes = grid_axes(fig, len(methods) + has_third, 2, (5, 2.7))
    axes[0, 0].get_gridspec().set_width_ratios((1, 2))
    count = int((methods[0].chances > 0.5).sum())
    for place, (found, (left, right)) in enumerate(zip(methods, axes, strict=False)):
        _histogram(left, found.chances, 0, f"chance of being {found.meaning}", colour(place))
        left.set_title(plain(found.name), loc="left", fontsize="medium")
        least = np.sort(np.append(found.chances, 2))[-1 - count]
        likeliest = np.flatnonzero((found.chances >= least) & (found.chances > 0))
        _time_space(right, found, likeliest, color=colour(place))
        right.set_title(f"The {len(likeliest):,} likeliest", loc="left", fontsize="medium")
    if active is not None:
        _histogram(axes[-1, 0], active[0], 0, "chance that a cluster is active after it", INK)
        _draw_curve(axes[-1, 1], methods[0], active[1])
    elif has_third:
        first, second = (found.chances for found in methods)
        _histogram(axes[-1, 0], first - second, -1, "first chance less second", INK)
        _scatter(axes[-1, 1], first, second, first, color=INK, alpha=0.4)
        axes[-1, 1].set(xlabel=plain(methods[0].name), ylabel=plain(methods[1].name))
    return fig


def draw_neighbours(pairs: pd.DataFrame, threshold: float, fig: Figure | None) -> Figure:
    fig, ((left, right),) = grid_axes(fig, 1, 2, (4.6, 4))
    bins = int(np.clip(len(pairs) ** 0.5, 15, 70))
    left.hist2d(pairs["time"], pairs["distance"], bins, cmap="YlOrRd", cmin=1, rasterized=True)
    limits = left.axis()
    left.axline((threshold, 0), slope=-1, color=INK, linewidth=0.8)
    left.axis(limits)
    left.set(xlabel="log10 of rescaled time", ylabel="log10 of rescaled distance")
    right.hist(pairs["proximity"], bins, color=colour(0))
    right.axvline(threshold, color=INK, linewidth=0.8)
    right.set(xlabel="log10 of proximity, which is their sum", ylabel="events")
    share = (pairs["proximity"] < threshold).mean()
    fig.suptitle(
        f"Nearest neighbours: {share:.0%} are below the threshold of {threshold:.2f}",
        x=0.01,
        ha="left",
    )
    return fig
