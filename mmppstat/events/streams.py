"""The types of events."""

import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .continuation import known_codes
from .scope import read_labels

_MOST_STREAMS = 200


def read_streams(
    types: pd.Series | None, scored: Array, known: pd.Index | None
) -> tuple[Array | None, pd.Index | None]:
    if types is None:
        return None, None
    if known is not None:
        return known_codes(types.iloc[scored], known, "It has no rate, so fit again with it"), known
    kinds, labels = read_labels(types.iloc[scored], "streams")
    if len(labels) == 0:  # categories let a model without events be simulated
        labels = pd.Index(getattr(types.dtype, "categories", []), name=types.name)
    if not 1 <= len(labels) <= _MOST_STREAMS:
        raise InputError(
            f"streams has {len(labels)} types of event, and needs 1 to {_MOST_STREAMS}."
        )
    return kinds, labels
