"""A rectangle or polygon on the plane or on the globe, and distances within it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..aliases import Array
from ..exceptions import InputError
from ..kernels.quakes.scattering import Box
from .polygon import holds, simple_outline, unwrapped_corners

EARTH_RADIUS = 6371.0
_WORLDWIDE, _WIDEST = 270, 330


@dataclass(frozen=True)
class Region:
    """On the globe, the edges are degrees with `east` above `west`, and lengths are km."""

    west: float
    east: float
    south: float
    north: float
    on_globe: bool
    is_given: bool = True
    corners: tuple[tuple[float, ...], ...] = ()
    """Anticlockwise, if it is a polygon. The edges above are then those of its bounding box"""

    @classmethod
    def of_kernels(cls, region: Any, on_globe: bool) -> "Region":
        """A rectangle, or three or more corners."""
        try:
            corners = np.asarray(region, float)
        except (TypeError, ValueError):
            corners = np.empty(0)
        if corners.shape[1:] != (2,) or len(corners) < 2 or not np.isfinite(corners).all():
            raise InputError(
                "region must be ((x0, x1), (y0, y1)) in numbers, or three or more corners as "
                f"(x, y), not {region!r}."
            )
        if len(corners) == 2:
            return cls.read(region, on_globe)
        corners = simple_outline(unwrapped_corners(corners) if on_globe else corners)
        if on_globe and np.ptp(corners[:, 0]) > _WIDEST:
            raise InputError(f"A polygon may span at most {_WIDEST} degrees. Use a rectangle.")
        corners[:, 0] += 360 * (on_globe and corners[:, 0].min() < -180)
        box = cls.read(np.column_stack([corners.min(axis=0), corners.max(axis=0)]), on_globe)
        return replace(box, corners=tuple(map(tuple, corners.tolist())))

    @classmethod
    def read(cls, region: Any, on_globe: bool, has_kernels: bool = True) -> "Region":
        try:
            (west, east), (south, north) = np.asarray(region, float).reshape(2, 2).tolist()
        except (TypeError, ValueError):
            west = east = south = north = np.nan
        if np.ndim(region if np.isfinite(west + east + south + north) else 0) != 2:
            raise InputError(f"region must be ((x0, x1), (y0, y1)) in numbers, not {region!r}.")
        if on_globe and (max(-south, north) > 90 or max(map(abs, (west, east, east - west))) > 360):
            raise InputError(
                f"region={region!r} is not in degrees. Give longitudes and then latitudes, or "
                "metric='plane' for other coordinates."
            )
        east += 360 * (on_globe and east < west)
        if has_kernels and on_globe and _WIDEST < east - west < 360:
            raise InputError(
                f"region={region!r} leaves a gap in longitude that kernels would reach across. "
                f"Give the full circle, (-180, 180), or at most {_WIDEST} degrees."
            )
        if not (west < east and south < north):
            advice = "" if on_globe else " To cross the date line, use metric='km'."
            raise InputError(f"In region={region!r}, each pair must rise.{advice}")
        return cls(west, east, south, north, on_globe)

    @classmethod
    def around(cls, xy: Array, on_globe: bool, has_kernels: bool = True) -> "Region":
        """The least that holds the points, which may cross the date line. Or the full circle."""
        if len(xy):
            (west, south), (east, north) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
            if on_globe and east - west > 180:
                x = xy[np.argsort(xy[:, 0] % 360), 0]
                widest = np.diff(x % 360, append=x[0] % 360 + 360).argmax()
                west, east = float(x[(widest + 1) % len(x)]), float(x[widest])
                east += 360 * (east < west)
                if east - west > _WORLDWIDE:
                    west, east = -180.0, 180.0
                    south, north = (-90.0, 90.0) if has_kernels else (south, north)
            if west < east and south < north:
                return cls(west, east, south, north, on_globe, is_given=False)
        raise InputError("The events cover no area. Give region=((x0, x1), (y0, y1)).")

    @property
    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return (self.west, self.east), (self.south, self.north)

    @property
    def label(self) -> str:
        box = f"{self.west:g} to {self.east:g} by {self.south:g} to {self.north:g}"
        if not self.corners:
            return box
        return f"a polygon of {len(self.corners)} corners and area {self.area:.6g} within {box}"

    @property
    def box(self) -> Box:
        edges = self.west, self.east, self.south, self.north, EARTH_RADIUS * self.on_globe
        return Box(tuple(map(float, edges)), np.reshape(self.corners, (-1, 2)))

    @property
    def outline(self) -> Array:
        """The corners, anticlockwise."""
        (west, east), (south, north) = self.limits
        return np.array(
            self.corners or [(west, south), (east, south), (east, north), (west, north)]
        )

    @property
    def area(self) -> float:
        (x, y), (next_x, next_y) = self.outline.T, np.roll(self.outline, -1, axis=0).T
        if not self.on_globe:
            return float((x - next_x) @ ((y + next_y) / 2 - self.south))
        heights = np.sin(np.radians(y + next_y) / 2) * np.sinc((next_y - y) / 360)
        return float(EARTH_RADIUS**2 * np.radians(x - next_x) @ heights)

    def unwrapped(self, xy: Array) -> Array:
        """With each longitude on the turn of the globe that is nearest the region."""
        if not self.on_globe:
            return xy
        turns = np.round((xy[:, 0] - (self.west + self.east) / 2) / 360)
        return np.column_stack([xy[:, 0] - 360 * turns, xy[:, 1]])

    def contains(self, xy: Array) -> Array:
        if self.corners:
            return holds(self.corners, xy)
        (x, y), slack = xy.T, 1e-12 * self.on_globe  # what unwrapping can round away
        across = (self.west - slack <= x) & (x <= self.east + slack)
        return across & (self.south <= y) & (y <= self.north)

    def points(self, xy: Array) -> Array:
        """Three coordinates for each, between which distances are straight."""
        return on_the_globe(xy) if self.on_globe else np.column_stack([xy, np.zeros(len(xy))])

    def margins(self, xy: Array) -> Array:
        """Rows of distances to the west, east, south and north edges, negative beyond one.

        On the globe they are those of a flat map around each point.
        """
        x, y = xy.T
        margins = np.array([x - self.west, self.east - x, y - self.south, self.north - y])
        if self.on_globe:
            margins = EARTH_RADIUS * np.radians(margins)
            margins[:2] *= np.cos(np.radians(y))
            if self.east - self.west == 360:
                margins[[True, True, self.south == -90, self.north == 90]] = 2 * EARTH_RADIUS
        return margins

    def outlines(self, xy: Array) -> Array:
        """(points, corners, 2) the outline on such a map around each point."""
        if not self.corners:
            sides = self.margins(xy).T * [-1, 1, -1, 1]
            return sides[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
        steps = self.outline - xy[:, None]
        if self.on_globe:
            steps = EARTH_RADIUS * np.radians(steps)
            steps[..., 0] *= np.cos(np.radians(xy[:, 1:]))
        return steps


def on_the_globe(xy: Array) -> Array:
    longitudes, latitudes = np.radians(xy.T)
    across = np.cos(latitudes)
    x, y = across * np.cos(longitudes), across * np.sin(longitudes)
    return EARTH_RADIUS * np.column_stack([x, y, np.sin(latitudes)])
