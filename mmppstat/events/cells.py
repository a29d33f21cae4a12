"""A grid of square cells over a region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ..aliases import Array
from ..exceptions import InputError, require_number
from .region import Region

_MOST_CELLS, _USUAL_CELLS, _SLACK = 2_000_000, 30, 1e-9


@dataclass(frozen=True)
class Cells:
    """Their edges are multiples of the `size`."""

    region: Region
    size: float
    corner: Array
    shape: tuple[int, int]

    @classmethod
    def over(cls, region: Region, cell: float | None) -> "Cells":
        limits = np.array(region.limits)
        if cell is None:
            rough = np.ptp(limits, axis=1).max() / _USUAL_CELLS
            rounds = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
            cell = float(rounds[np.abs(np.log(rounds / rough)).argmin()])
        size = require_number("cell", cell, above=0)
        firsts = np.floor(limits[:, 0] / size + _SLACK)
        counts = np.ceil(limits[:, 1] / size - _SLACK) - firsts
        if counts.prod() > _MOST_CELLS:
            raise InputError(f"cell={size:g} gives over {_MOST_CELLS:,} cells. Give a larger one.")
        return cls(region, size, firsts * size, (int(counts[0]), int(counts[1])))

    def holding(self, xy: Array) -> Array:
        """For places in the region."""
        steps = np.floor((xy - self.corner) / self.size + _SLACK).astype(int)
        return np.ravel_multi_index(tuple(steps.T), self.shape, "clip")

    def totals(self, xy: Array, weights: Array | None = None) -> Array:
        return np.bincount(self.holding(xy), weights, self.shape[0] * self.shape[1])

    def table(self, names: tuple[str, ...], **columns: Array) -> pd.DataFrame:
        """By the middles of the cells that overlap the region."""
        lows = self.corner + self.size * np.indices(self.shape).reshape(2, -1).T
        boxes = shapely.box(*(lows + _SLACK * self.size).T, *(lows + (1 - _SLACK) * self.size).T)
        shapely.prepare(outline := shapely.Polygon(self.region.outline))
        index = pd.MultiIndex.from_arrays((lows + self.size / 2).round(10).T, names=names)
        return pd.DataFrame(columns, index)[shapely.intersects(outline, boxes)]
