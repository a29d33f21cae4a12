"""Reading a catalogue whose magnitude of completeness varies."""

from dataclasses import replace

import numpy as np

from ...events.catalog import Catalog
from ...exceptions import InputError, require_number
from ..magnitudes import MagnitudeLaw, rounding_of


def with_law(catalog: Catalog, b_value: float | None) -> Catalog:
    """The b-value says how many events are missed. The default is that of the excess over mc."""
    reading, events = catalog.reading, catalog.events
    if (completeness := reading.completeness) is None or reading.mc is None:
        return catalog
    width, first = rounding_of(events.excess, reading.mc)
    completeness = replace(completeness, width=width, first=first)
    if b_value is None:
        excess = (events.excess - completeness.at(events.offsets))[events.scored].clip(0)
        if (law := MagnitudeLaw(excess.round(12)).extended(reading.mc, np.inf)) is None:
            raise InputError(
                "An mc that varies needs a b-value, and the events give none. Give b_value."
            )
        b_value = law.b_value
    decay = np.log(10) * require_number("b_value", b_value, above=0)
    return replace(
        catalog, reading=replace(reading, completeness=replace(completeness, decay=decay))
    )
