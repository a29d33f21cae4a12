"""Polygons in longitude and latitude, or on the plane. Their edges are straight in those."""

from typing import Any

import numpy as np
import shapely

from ..aliases import Array
from ..exceptions import InputError

_ON_EDGE = 1e-9


def plain_corners(area: Any) -> Any:
    """A polygon of shapely as pairs, which a file can hold. Anything else stays as it is."""
    if not isinstance(area, shapely.Geometry):
        return area
    if area.geom_type != "Polygon" or area.interiors:
        kind = "has holes" if area.geom_type == "Polygon" else f"is a {area.geom_type}"
        raise InputError(f"The area {kind}. Give one polygon without holes.")
    return tuple(map(tuple, shapely.get_coordinates(area)[:-1].tolist()))


def unwrapped_corners(corners: Array) -> Array:
    """With each edge going the short way round, unless a longitude is beyond 180."""
    if np.abs(corners[:, 1]).max() > 90:
        raise InputError(
            "A polygon's corners are (longitude, latitude), but a latitude exceeds 90."
        )
    x = np.append(corners[:, 0], corners[0, 0])
    short = np.unwrap(x, period=360) if np.abs(x).max() <= 180 else x
    if abs(short[0] - short[-1]) < 1 and np.ptp(short) > _ON_EDGE:
        x = short
    elif 360 not in np.abs(np.diff(x)):  # an edge from -180 to 180 may mean the full circle
        raise InputError("The polygon has no area, or goes round a pole. Use a rectangle.")
    return np.column_stack([x[:-1], corners[:, 1]])


def simple_outline(corners: Array) -> Array:
    """Anticlockwise and without repeats, from the westernmost corner."""
    shape = shapely.remove_repeated_points(shapely.linestrings([*corners, corners[0]]))
    if shape.convex_hull.area <= _ON_EDGE * np.ptp(corners, axis=0).max() ** 2:
        raise InputError("The polygon has no area: its corners lie on one line. Correct them.")
    if not (shape := shapely.Polygon(shape)).is_valid:
        place = shapely.is_valid_reason(shape).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise InputError(
            f"The polygon crosses itself at ({place}). List its corners in order around the edge."
        )
    return shapely.get_coordinates(shapely.normalize(shape))[:0:-1]


def holds(corners: Any, xy: Array) -> Array:
    """Edges included."""
    shape = shapely.Polygon(corners)
    rim = shape.boundary.buffer(_ON_EDGE * max(np.ptp(corners, axis=0).max() / 360, 1), 1)
    shapely.prepare([shape, rim])
    return shapely.intersects_xy(shape, xy) | shapely.intersects_xy(rim, xy)
