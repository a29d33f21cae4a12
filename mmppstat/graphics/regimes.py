"""Events, state probabilities and intensity on one time axis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import FAINT, INK, colour, legend, plain, positions, stacked_axes, time_axis

_MOST_STEMS = 3000
_LOG_SCALE_RATIO = 5


def draw_regimes(
    events: pd.Series,
    probabilities: pd.DataFrame,
    at_events: pd.DataFrame | None,
    intensity: pd.Series,
    observed: pd.Series,
    rates: pd.Series,
    unit: str | None,
    title: str,
    fig: Figure | None,
) -> Figure:
    """All series are indexed by time. `observed` holds the rate in the bin that starts there."""
    fig, axes = stacked_axes(fig, 3 if len(rates) > 1 else 2)
    if events.notna().any():
        _draw_marks(axes[0], events.dropna(), unit)
    else:
        _draw_count(axes[0], events.index, probabilities.index, unit)
    if len(rates) > 1:
        _draw_probabilities(axes[1], probabilities, at_events, unit)
    _draw_intensity(axes[-1], intensity, observed, rates, unit)
    time_axis(axes[-1], probabilities.index, unit)
    axes[0].set_title(plain(title), loc="left")
    fig.align_ylabels(axes)
    return fig


def _draw_marks(ax: Axes, marks: pd.Series, unit: str | None) -> None:
    floor = marks.min() - 0.05 * ((marks.max() - marks.min()) or 1)
    if len(marks) > _MOST_STEMS:  # a stem hides its shorter neighbours anyway
        strips = pd.cut(positions(marks.index, unit).astype(float), _MOST_STEMS, labels=False)
        marks = marks.iloc[marks.reset_index(drop=True).groupby(strips).idxmax()]
    ax.vlines(positions(marks.index, unit), floor, marks.to_numpy(), color=INK, linewidth=0.5)
    ax.set_ylim(bottom=floor)
    ax.set_ylabel(plain(marks.name))


def _draw_count(ax: Axes, times: pd.Index, span: pd.Index, unit: str | None) -> None:
    stride = 1 + len(times) // _MOST_STEMS
    shown, (start, end) = positions(times[::stride], unit), positions(span[[0, -1]], unit)
    counts = [0, *range(1, len(times) + 1, stride), len(times)]
    ax.step(np.concatenate([[start], shown, [end]]), counts, where="post", color=INK, linewidth=1)
    if stride == 1:
        ax.vlines(shown, 0, 0.07, transform=ax.get_xaxis_transform(), color=INK, linewidth=0.5)
    ax.set_ylim(-0.1 * max(len(times), 1), 1.03 * max(len(times), 1))
    ax.set_ylabel("events so far")


def _draw_probabilities(
    ax: Axes, probabilities: pd.DataFrame, at_events: pd.DataFrame | None, unit: str | None
) -> None:
    x, top = positions(probabilities.index, unit), probabilities.columns[-1]
    if top == 1:
        ax.fill_between(x, probabilities[1].to_numpy(), color=colour(1), alpha=0.25, linewidth=0)
        ax.plot(x, probabilities[1].to_numpy(), color=colour(1), linewidth=1)
        ax.set_ylabel("probability of state 1")
    else:
        states = probabilities.columns
        labels, colours = [f"state {s}" for s in states], [colour(s) for s in states]
        layers = probabilities.to_numpy().T
        ax.stackplot(x, layers, labels=labels, colors=colours, alpha=0.7, linewidth=0)
        ax.set_ylabel("state probability")
    if at_events is not None:
        x, label = positions(at_events.index, unit), f"state {top} at each event"
        ax.plot(x, at_events[top].to_numpy(), ".", color=INK, markersize=2.5, label=label)
    if top > 1 or at_events is not None:
        legend(ax)
    ax.set_ylim(0, 1.02)


def _draw_intensity(
    ax: Axes, intensity: pd.Series, observed: pd.Series, rates: pd.Series, unit: str | None
) -> None:
    edges = positions(observed.index, unit)
    ax.fill_between(edges, observed.to_numpy(), step="post", color=FAINT, alpha=0.6, linewidth=0)
    ax.collections[-1].set_label("observed")
    x = positions(intensity.index, unit)
    ax.plot(x, intensity.to_numpy(), color=INK, linewidth=1.2, label=str(intensity.name))
    for state, rate in enumerate(rates if len(rates) > 1 else []):
        ax.axhline(rate, color=colour(state), linestyle="--", linewidth=0.8, label=f"rate[{state}]")
    if rates.max() > _LOG_SCALE_RATIO * observed.max() > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=observed.mean() / 20)
    else:
        ax.set_ylim(bottom=0)
    ax.set_ylabel(f"events per {unit or 'unit of time'}")
    legend(ax)
