"""Reasons to doubt a forecast from a catalogue as it stands."""

from collections.abc import Iterator

import numpy as np

from ...events.catalog import Catalog
from ...events.completeness import hiding_days
from ...report.words import span
from ..triggering.parents import Parents

_MAIN_SHOCK, _YOUNG, _HIDDEN_SHARE = 2.0, 7.0, 0.05


def cautions(
    catalog: Catalog, events: Parents, end: float, horizon: float, has_priors: bool
) -> Iterator[str]:
    """`events` are all those until the `end`, of which the `catalog` has the fitted ones."""
    reading, clock = catalog.reading, catalog.scope.clock
    if catalog.scope.subjects is not None or not len(events.offsets) or reading.mc is None:
        return
    if reading.completeness:
        yield f"It counts all events from magnitude {reading.mc:g}, also any that would be missed."
    day = None if clock.unit is None else 86_400 / clock.unit_seconds
    ages = end - events.offsets
    recent = np.flatnonzero(ages < (_YOUNG * day if day else horizon))
    if not len(recent):
        return
    main = recent[events.excess[recent].argmax()]
    if (excess := events.excess[main]) < _MAIN_SHOCK:
        if ages[0] < horizon:
            yield (
                f"The record covers only {span(ages[0], clock.unit)}, so this is an extrapolation. "
                "If it follows a main shock, include that."
            )
        return
    shock = f"the magnitude {reading.mc + excess:.3g}"
    advice = "leans on the priors" if has_priors else "is rough. Fit with priors='generic'"
    yield (
        f"The sequence is young: {shock} came {span(ages[main], clock.unit)} ago, so the forecast "
        f"{advice}."
    )
    if not day or (reading.completeness and reading.completeness.day):
        return
    hidden = events.offsets[main] + day * hiding_days(excess)
    if (events.offsets[main + 1 :] < hidden).sum() > _HIDDEN_SHARE * len(events):
        yield (
            "The catalogue is probably incomplete for "
            f"{span(hidden - events.offsets[main], clock.unit)} after {shock}, which biases the "
            "forecast. Give the model after_shocks=True."
        )
