"""The coefficients of a design's columns, as parameters."""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from ..aliases import Array
from ..events.design import Column, Design
from .parameters import Domain, Layout, Link, Parameter


def _coefficient(base: Parameter, column: Column, spread: float, acts: bool) -> Parameter:
    own = replace(base, term=column.name, label=column.term, start=0.0)
    if base.domain is not Domain.LOCATION:
        own = replace(own, domain=Domain.COEFFICIENT, scale=1.0)
    if not acts:
        return replace(own, term=f"{column.name} of {column.owner}", implied=True, known=0.0)
    if column.is_offset:
        return replace(own, implied=True, known=1.0)
    return replace(own, roughness=column.is_penalised / spread**2, is_minor=bool(column.spline))


def add_coefficients(
    layout: Layout,
    bases: Array,
    design: Design,
    shared: Container[Column] = (),
    acts: Callable[[Parameter, Column], bool] = lambda *_: True,
) -> Array:
    """A coefficient on each column for each base, as places (bases, columns).

    All states have the same place for a `shared` column. One that does not act on a base is held
    at 0 out of sight, as an offset is at 1.
    """
    places, found = np.empty((len(bases), len(design.columns)), int), dict[Parameter, int]()
    extent, basis = np.abs(design.matrix).max(axis=0, initial=0), design.take(np.arange(0))
    for row, place in enumerate(bases if design.columns else []):
        base = layout.parameters[place]
        own = [
            _coefficient(
                replace(base, states=()) if column in shared else base,
                column,
                spread,
                acts(base, column),
            )
            for column, spread in zip(design.columns, design.spread, strict=True)
        ]
        new = [one for one in own if one not in found]
        found |= zip(new, layout.add(new).tolist(), strict=True)
        places[row] = [found[one] for one in own]
        layout.links.append(
            Link(place, places[row], design.centre, design.spread, extent, design.mean, basis)
        )
    return places
