"""Smooth terms with their bands, the densities of sojourns, and frailties with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import FAINT, INK, colour, figure_legend, grid_axes, plain, state_label

_MOST_COLUMNS, _MOST_LABELS = 3, 30


def draw_smooths(curves: pd.DataFrame, edf: pd.Series, level: float, fig: Figure | None) -> Figure:
    rows = -(-len(edf) // _MOST_COLUMNS)
    fig, axes = grid_axes(fig, rows, -(-len(edf) // rows), (3.8, 3.0))
    for ax, (name, count) in zip(axes.flat, edf.items(), strict=False):
        own = curves.loc[name]
        band = {"color": colour(0), "alpha": 0.25, "linewidth": 0, "label": f"{level:.0%} band"}
        ax.fill_between(own.index, own["lower"], own["upper"], **band)  # type: ignore[arg-type]
        ax.plot(own.index, own["effect"], color=colour(0), label="estimate")
        ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
        ax.set_title(f"{plain(str(name).partition(':')[0])}, edf {count:.1f}", loc="left")
        ax.set_xlabel(plain(str(name).partition(":")[2]))
    for ax in axes[:, 0]:
        ax.set_ylabel("effect on the log rate")
    for ax in axes.flat[len(edf) :]:
        ax.remove()
    figure_legend(fig)
    return fig


def draw_sojourns(
    curves: list[pd.Series], means: list[float], unit: str | None, fig: Figure | None
) -> Figure:
    rows = -(-len(curves) // _MOST_COLUMNS)
    fig, axes = grid_axes(fig, rows, -(-len(curves) // rows), (3.8, 3.0))
    for ax, curve, mean in zip(axes.flat, curves, means, strict=False):
        ax.plot(curve.index, curve, color=colour(0), label="fitted")
        plain_law = np.exp(-curve.index.to_numpy() / mean) / mean
        ax.plot(
            curve.index,
            plain_law,
            color=INK,
            linestyle="--",
            linewidth=0.8,
            label="exponential, with the same mean",
        )
        ax.set(
            xlabel="length of a visit" + (f" ({unit}s)" if unit else ""),
            ylim=(0, None),
            xlim=(0, curve.index[-1]),
        )
        ax.set_title(state_label(curve.name), loc="left")
    for ax in axes[:, 0]:
        ax.set_ylabel("density")
    for ax in axes.flat[len(curves) :]:
        ax.remove()
    figure_legend(fig)
    return fig


def draw_frailties(table: pd.DataFrame, level: float, fig: Figure | None) -> Figure:
    fig, axes = grid_axes(fig, 1, 1, (8, 3.6))
    ax, table = axes[0, 0], table.sort_values("estimate")
    places, is_few = np.arange(1, len(table) + 1), len(table) <= _MOST_LABELS
    ax.vlines(
        places,
        table["lower"],
        table["upper"],
        color=FAINT,
        linewidth=3 if is_few else 1,
        label=f"{level:.0%} interval",
    )
    ax.plot(
        places,
        table["estimate"],
        ".",
        color=colour(0),
        markersize=7 if is_few else 3,
        label="estimate",
    )
    ax.axhline(1, color=INK, linewidth=0.8, linestyle="--")
    ax.set(
        yscale="log",
        ylabel="multiplier of the rate",
        xlabel=f"{plain(table.index.name)}, in order of frailty",
    )
    ax.set_ylim(bottom=max(ax.get_ylim()[0], table["estimate"].min() / 30))
    if is_few:
        ax.set_xticks(
            places, [plain(label) for label in table.index], fontsize="small", rotation=90
        )
    figure_legend(fig)
    return fig
