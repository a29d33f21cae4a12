"""How many offspring an event has, with those of the events that were missed around it."""

from typing import Any

import numpy as np
from scipy.special import expit

from ...aliases import Array

_SOFTNESS = 0.05


def log_productivities(
    alpha: float, decay: float, excess: Array, deficits: Any
) -> tuple[Array, Array]:
    """And their derivatives by alpha.

    Missed events add (decay - alpha) times the deficit, or nothing if that is negative. The corner
    between the two is rounded, so that the likelihood is smooth.
    """
    if np.isnan(decay):
        return alpha * excess, excess
    gap = (decay - alpha) / _SOFTNESS
    return alpha * excess + _SOFTNESS * np.logaddexp(0, gap) * deficits, excess - expit(
        gap
    ) * deficits
