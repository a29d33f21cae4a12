"""How well the epicentres are known, which no kernel may undercut."""

from typing import Any, NamedTuple

import numpy as np

from ...aliases import Array
from ...events.region import EARTH_RADIUS, Region
from ...exceptions import require_number

# Events at one place on a finer grid than these are duplicates.
_CELLS = sorted({*np.outer([1, 2, 2.5, 5], 10.0 ** np.arange(-3, 4)).ravel(), 1 / 60}, reverse=True)
_ON_GRID, _MOST, _FEWEST = 2e-3, 0.8, 10


class Location(NamedTuple):
    deviation: float = 0.0
    """That of each coordinate of the step from one epicentre to another"""
    note: str | None = None


def _cell(xy: Array) -> float | None:
    """The coarsest grid that most places are on. A few may be so by chance."""
    for cell in _CELLS if len(np.unique(xy, axis=0)) >= _FEWEST else ():
        steps = xy / cell
        is_on = (np.abs(steps - steps.round()) < _ON_GRID).all(axis=1)
        if np.ptp(steps, axis=0).min() > 1 and is_on.mean() >= _MOST:
            return float(cell)
    return None


def read_location(given: Any, xy: Array, region: Region) -> Location:
    """A grid counts if it is coarse enough to put events at the same place."""
    unit = " km" * region.on_globe
    if given is not None:
        if given == 0:
            return Location()
        error = require_number("location_error", given, above=0)
        return Location(
            2**0.5 * error, f"Kernels are widened by a location error of {error:g}{unit}."
        )
    if (cell := _cell(xy)) is None or len(np.unique(xy, axis=0)) == len(xy):
        return Location()
    # At half a cell, a kernel's values on the grid add up to its mass, within a few percent.
    deviation = cell / 2
    if region.on_globe:
        deviation *= np.radians(EARTH_RADIUS) * np.cos(np.radians(np.median(xy[:, 1]))) ** 0.5
    return Location(
        float(deviation),
        f"The epicentres are rounded to {cell:.4g}{' degrees' * region.on_globe}, so kernels are "
        f"widened by a deviation of {deviation:.3g}{unit}. Give location_error to change that.",
    )
