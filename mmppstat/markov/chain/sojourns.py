"""The laws of the lengths of visits."""

from typing import Any

import numpy as np
from scipy.linalg import expm

from ...aliases import Array
from ...exceptions import InputError
from .chain import HiddenChain

_MEANS, _POINTS = 5, 50


def sojourn_times(chain: HiddenChain, vector: Array, given: Any) -> Array:
    if given is None:
        leaving = chain.typical(vector)[0].sum(axis=1)
        return np.unique(
            np.append(0.0, np.outer(1 / leaving[leaving > 0], np.linspace(0, _MEANS, _POINTS + 1)))
        )
    try:
        lengths = np.array(given, float).reshape(-1)
    except (TypeError, ValueError):
        lengths = np.full(1, np.nan)
    if not ((lengths >= 0) & (lengths < np.inf)).all():
        raise InputError("lengths must be numbers of 0 or more, in the time unit.")
    return lengths


def sojourn_laws(chain: HiddenChain, vector: Array, lengths: Array) -> dict[str, Array]:
    """Each is (lengths, k)."""
    survivals, hazards = [], []
    for state, leaving in enumerate(chain.typical(vector)[0].sum(axis=1)):
        generator = leaving * chain.phases.generator(vector, state)
        # With the slowest decay taken out, the hazard is known even where survival underflows.
        slowest = np.diagonal(generator).max()
        rows = expm((generator - slowest * np.eye(len(generator))) * lengths[:, None, None])[:, 0]
        survivals.append(rows.sum(axis=1) * np.exp(slowest * lengths))
        hazards.append((rows @ -generator.sum(axis=1) / rows.sum(axis=1)).clip(0))
    survival, hazard = np.transpose(survivals), np.transpose(hazards)
    return {"survival": survival, "density": survival * hazard, "hazard": hazard}
