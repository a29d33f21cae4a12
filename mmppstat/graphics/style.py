"""What all figures share: colours, time axes and frames."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from ..events.clock import SECONDS_PER_UNIT
from .coasts import coastlines

# Okabe and Ito's palette, which stays distinct under colour blindness.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000")
INK, FAINT = "#333333", "#CCCCCC"
_USERS = "\N{ZERO WIDTH SPACE}"
_NARROWEST, _WIDEST = 0.6, 4.0


def colour(index: int) -> str:
    return _PALETTE[index % len(_PALETTE)]


def plain(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def entry(text: object) -> str:
    """Users' text for a legend, where matplotlib would drop it if it began with "_"."""
    return _USERS + plain(text)


def state_label(state: object) -> str:
    """By its number, or by the name that the user gave it."""
    return f"state '{plain(state)}'" if isinstance(state, str) else f"state {state}"


def _unmark(key: Legend) -> None:
    for text in key.get_texts():
        text.set_text(text.get_text().removeprefix(_USERS))


def note_means(ax: Axes, width: str | None) -> None:
    """Say under the time axis that curves are means over spans of this `width`."""
    if width:
        ax.set_xlabel(f"{ax.get_xlabel()}, with means over each {width}")


def _panels(
    fig: Figure | None, size: Any, rows: int, columns: int, sharex: bool
) -> tuple[Figure, Any]:
    fig = pyplot.figure(figsize=size, layout="constrained") if fig is None else fig
    axes = fig.subplots(rows, columns, sharex=sharex, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return fig, axes


def stacked_axes(
    fig: Figure | None, count: int, height: float | None = None
) -> tuple[Figure, list[Axes]]:
    fig, axes = _panels(fig, (9, height or 1 + 2 * count), count, 1, sharex=True)
    return fig, list(axes[:, 0])


def grid_axes(
    fig: Figure | None, rows: int, columns: int, size: tuple[float, float], title: str | None = None
) -> tuple[Figure, Any]:
    """Panels that are each about `size` inches, as a two-dimensional array."""
    fig, axes = _panels(fig, (size[0] * columns, size[1] * rows + 0.4), rows, columns, sharex=False)
    if title is not None:
        fig.suptitle(plain(title), x=0.01, ha="left")
    return fig, axes


def _legend_options(*axes: Axes) -> dict[str, Any]:
    """With each label once."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    entries = {label: handle for handle, label in chain(*pairs)}
    look = {"ncols": 6, "frameon": False, "fontsize": "small"}
    return {"handles": list(entries.values()), "labels": list(entries), **look}


def figure_legend(fig: Figure) -> None:
    """Below the panels."""
    place: Any = "outside lower center" if fig.get_constrained_layout() else "lower center"
    _unmark(fig.legend(loc=place, **_legend_options(*fig.axes)))


def legend(ax: Axes) -> None:
    """Above the axes."""
    options = _legend_options(ax)
    _unmark(ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, **options))


def draw_gaps(
    ax: Axes, gaps: list[pd.Index], unit: str | None, band: tuple[float, float] | None = None
) -> None:
    """Hatch from each of the starts to each of the ends, over a `band` of y or the whole height."""
    if len(gaps[0]):
        starts, ends = (ax.convert_xunits(positions(side, unit)) for side in gaps)
        low, high = band or (0, 1)
        spans = zip(starts, ends, strict=True)
        boxes = [[(a, low), (a, high), (b, high), (b, low)] for a, b in spans]
        hatched = PolyCollection(boxes, facecolor="none", edgecolor="#999999", hatch="///")
        transform = ax.transData if band else ax.get_xaxis_transform()
        hatched.set(transform=transform, linewidth=0, label="not recorded")
        ax.add_collection(hatched, autolim=False)


def positions(times: pd.Index, unit: str | None) -> Any:
    """Times as matplotlib plots them: numbers, or datetimes in UTC."""
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy() / SECONDS_PER_UNIT[unit or "day"]
    return (times.tz_convert(None) if getattr(times, "tz", None) else times).to_numpy()


def time_axis(ax: Axes, times: pd.Index, unit: str | None, most_ticks: int | None = None) -> None:
    label = plain(times.name)
    if isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(times.tz, 2 if most_ticks else 5, most_ticks)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.tz))
        label += f" ({times.tz or 'UTC'})"
    else:
        ax.ticklabel_format(axis="x", useOffset=False)
        label += f" ({unit}s)" if unit else ""
    ax.set_xlim(*positions(times[[0, -1]], unit))
    ax.set_xlabel(label)


def map_axes(ax: Axes, limits: Any, on_globe: bool, corners: Any = ()) -> None:
    """True to scale. A sliver is outlined, in a map that is wide enough to be read."""
    stretch = 1 / np.cos(np.radians(np.mean(limits[1]))) if on_globe else 1
    sides = np.ptp(limits, axis=1)
    least = np.array([_NARROWEST * sides[1] * stretch, sides[0] / stretch / _WIDEST])
    margins = (least - sides).clip(0) / 2
    if margins.any():
        look: dict[str, Any] = {"fill": False, "edgecolor": INK, "linestyle": ":", "linewidth": 0.6}
        ax.add_patch(Rectangle((limits[0][0], limits[1][0]), *sides, **look))
    if corners:
        ax.fill(*np.transpose(corners), fill=False, edgecolor=INK, linestyle=":", linewidth=0.8)
    across, up = np.add(limits, np.outer(margins, [-1, 1]))
    for line in coastlines((across, up)) if on_globe else ():
        ax.plot(*line.T, color="#444444", linewidth=0.4)
    ax.set(xlim=across, ylim=up.clip(-90, 90) if on_globe else up, aspect=stretch)
    if on_globe:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{180 - (180 - x) % 360:g}"))
