"""Stochastic declustering: one random set of families."""

from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ..declustering import families


def draw_families(
    process: Any, vector: Array, chances: Array, rng: np.random.Generator
) -> pd.DataFrame:
    """From each scored event's chance of having been triggered. Any origin counts as background."""
    catalog = process.catalog
    within, indices = catalog.within, np.arange(len(catalog.rows))
    children, roots = (
        indices[catalog.events.scored][rng.random(len(chances)) < chances],
        indices.copy(),
    )
    roots[children] = process.trigger.draw_parents(vector[process.likelihood.places], children, rng)
    is_root = roots == indices
    while (roots != (older := roots[roots])).any():
        roots = older
    members = np.isin(roots, roots[~is_root])[within]
    clusters = np.full(len(members), -1)
    clusters[members] = pd.factorize(roots[within][members])[0]
    return families(clusters, is_root[within], catalog.frame.index[catalog.rows[within]])
