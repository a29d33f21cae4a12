"""Events, state probabilities and intensity on one time axis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .frames import Regimes
from .style import (
    FAINT,
    INK,
    colour,
    draw_gaps,
    entry,
    legend,
    note_means,
    plain,
    positions,
    stacked_axes,
    state_label,
    time_axis,
)

_MOST_STEMS = 3000
_LOG_SCALE_RATIO = 5
_BACKGROUND = colour(4)


def draw_regimes(frames: Regimes, unit: str | None, title: str, fig: Figure | None) -> Figure:
    switching = frames.probabilities.shape[1] > 1
    fig, axes = stacked_axes(fig, 3 if switching else 2)
    _draw_events(axes[0], frames, unit)
    if switching:
        _draw_probabilities(axes[1], frames.probabilities, frames.at_events, unit)
    _draw_intensity(axes[-1], frames, unit)
    for ax in axes:
        draw_gaps(ax, frames.gaps, unit)
    legend(axes[-1])
    time_axis(axes[-1], frames.probabilities.index, unit)
    note_means(axes[-1], frames.width)
    axes[0].set_title(plain(title), loc="left", pad=6 if frames.streams is None else 18)
    fig.align_ylabels(axes)
    return fig


def _stream_colour(frames: Regimes, stream: int) -> str:
    """Streams take the colours that the states leave free."""
    return colour(frames.probabilities.shape[1] + stream)


def _draw_events(ax: Axes, frames: Regimes, unit: str | None) -> None:
    events, streams = frames.events, frames.streams
    parts = [(events, INK)]
    if streams is not None:
        codes = range(len(streams.categories))
        parts = [(events[streams.codes == code], _stream_colour(frames, code)) for code in codes]
        for label, (_, shade) in zip(streams.categories, parts, strict=True):
            ax.plot([], [], color=shade, label=entry(label))
        legend(ax)
    if frames.style == "count":
        most = max(1, *(len(part) for part, _ in parts))
        for part, shade in parts:
            _draw_count(ax, part.index, frames.probabilities.index, unit, shade)
        ax.set(ylim=(-0.1 * most, 1.03 * most), ylabel="events so far")
        return
    floor = 0.0
    if frames.style == "bars":
        ax.fill_between(positions(events.index, unit), events.to_numpy(), color=INK, linewidth=0)
    else:
        floor = events.min() - 0.05 * ((events.max() - events.min()) or 1)
        for part, shade in parts:
            _draw_stems(ax, part.dropna(), floor, unit, shade)
    ax.set_ylim(bottom=floor)
    ax.set_ylabel(plain(events.name))


def _draw_stems(ax: Axes, marks: pd.Series, floor: float, unit: str | None, shade: str) -> None:
    if len(marks) > _MOST_STEMS:  # a stem hides its shorter neighbours anyway
        strips = pd.cut(positions(marks.index, unit).astype(float), _MOST_STEMS, labels=False)
        marks = marks.iloc[marks.reset_index(drop=True).groupby(strips).idxmax()]
    ax.vlines(positions(marks.index, unit), floor, marks.to_numpy(), color=shade, linewidth=0.5)


def _draw_count(ax: Axes, times: pd.Index, span: pd.Index, unit: str | None, shade: str) -> None:
    stride = 1 + len(times) // _MOST_STEMS
    shown, (start, end) = positions(times[::stride], unit), positions(span[[0, -1]], unit)
    counts = [0, *range(1, len(times) + 1, stride), len(times)]
    ax.step(np.concatenate([[start], shown, [end]]), counts, where="post", color=shade, linewidth=1)
    if stride == 1:
        ax.vlines(shown, 0, 0.07, transform=ax.get_xaxis_transform(), color=shade, linewidth=0.5)


def _draw_probabilities(
    ax: Axes, probabilities: pd.DataFrame, at_events: pd.DataFrame | None, unit: str | None
) -> None:
    x, top = positions(probabilities.index, unit), probabilities.columns[-1]
    if is_pair := probabilities.shape[1] == 2:
        ax.fill_between(x, probabilities[top].to_numpy(), color=colour(1), alpha=0.25, linewidth=0)
        ax.plot(x, probabilities[top].to_numpy(), color=colour(1), linewidth=1)
        ax.set_ylabel(f"probability of {state_label(top)}")
    else:
        states = probabilities.columns
        labels, colours = [*map(state_label, states)], [*map(colour, range(len(states)))]
        layers = probabilities.to_numpy().T
        ax.stackplot(x, layers, labels=labels, colors=colours, alpha=0.7, linewidth=0)
        ax.set_ylabel("state probability")
    if at_events is not None:
        x, label = positions(at_events.index, unit), f"{state_label(top)} at events"
        ax.plot(x, at_events[top].to_numpy(), ".", color=INK, markersize=2.5, label=label)
    if not is_pair or at_events is not None:
        legend(ax)
    ax.set_ylim(0, 1.02)


def _draw_intensity(ax: Axes, frames: Regimes, unit: str | None) -> None:
    observed, x = frames.observed, positions(frames.intensities.index, unit)
    look: dict[str, Any] = {"color": FAINT, "alpha": 0.6, "linewidth": 0, "label": "observed"}
    ax.fill_between(positions(observed.index, unit), observed.to_numpy(), **look)
    width = 1.2 if frames.background is None else 0.7
    for place, (name, values) in enumerate(frames.intensities.items()):
        shade = _stream_colour(frames, place - 1) if place else INK
        ax.plot(x, values.to_numpy(), color=shade, linewidth=width, label=entry(name))
    floor = observed.mean() / 20
    if frames.background is not None:
        look = {"color": _BACKGROUND, "alpha": 0.7, "linewidth": 0, "zorder": 2}
        ax.fill_between(x, frames.background.to_numpy(), label="background", **look)
        floor = max(min(floor, frames.background.median() / 3), floor / 100)
    highest = frames.intensities.max(axis=None)
    for state, rate in enumerate(() if frames.rates is None else frames.rates):
        label = f"{frames.rates.name}[{state}]"  # type: ignore[union-attr]
        ax.axhline(rate, color=colour(state), linestyle="--", linewidth=0.8, label=label)
        highest = max(highest, rate)
    usual = observed.max() if frames.background is None else frames.background.mean() * 3
    if highest > _LOG_SCALE_RATIO * usual > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=floor)
    else:
        ax.set_ylim(bottom=0)
    ax.set_ylabel(f"events per {unit or 'unit of time'}")
