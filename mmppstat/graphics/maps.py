"""Values in the cells of a region."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure

from ..events.cells import Cells
from .style import map_axes, plain


def draw_cells(
    values: pd.Series, cells: Cells, title: str, is_signed: bool, fig: Figure | None
) -> Figure:
    fig = pyplot.figure(figsize=(8, 6.5), layout="constrained") if fig is None else fig
    ax, table, region = fig.subplots(), np.full(cells.shape, np.nan), cells.region
    table.flat[cells.holding(values.index.to_frame().to_numpy())] = values
    edges = (
        low + cells.size * np.arange(n + 1)
        for low, n in zip(cells.corner, cells.shape, strict=True)
    )
    positive = values[values > 0].to_numpy() if (values > 0).any() else np.ones(1)
    scale = CenteredNorm(0, 4) if is_signed else LogNorm(positive.min(), 1.01 * positive.max())
    shown = ax.pcolormesh(
        *edges, table.T, norm=scale, cmap="RdBu_r" if is_signed else "YlOrRd", rasterized=True
    )
    map_axes(ax, region.limits, region.on_globe, region.corners)
    across, up = map(plain, values.index.names)
    ax.set(xlabel=across, ylabel=up)
    ax.set_title(plain(title), loc="left", fontsize="medium", wrap=True)
    bar = ax.inset_axes((1.02, 0, 0.025, 1))
    fig.colorbar(shown, cax=bar, label=str(values.name), extend="both" if is_signed else "neither")
    return fig
