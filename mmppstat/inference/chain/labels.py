"""Giving refitted states the labels of the fit that they came from."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...kernels.jit import Array
from ..parameters import REACH_ZERO, Domain
from .likelihood import ChainLikelihood


def relabelled(likelihood: ChainLikelihood, vectors: Array, reference: Array) -> Array:
    """Each row with its states matched to the nearest of `reference`, in rates and marks.

    Sorting by rate would mix up states that differ mainly in their marks or streams.
    """
    layout, k, by_name = likelihood.layout, likelihood.k_states, defaultdict(list)
    for place, parameter in enumerate(layout.parameters):
        if len(parameter.states) == 1 and place not in likelihood.initial.places:
            by_name[parameter.stem, parameter.term].append(place)
    if k == 1 or not (by_name and likelihood.structure.is_exchangeable):
        return vectors
    places = np.array(list(by_name.values()))

    # On these scales a parameter is about as well determined whatever its value.
    rooted, logged = layout.within(*REACH_ZERO), layout.within(Domain.POSITIVE, Domain.ABOVE_ONE)
    both = np.vstack([reference, vectors])
    both[:, rooted], both[:, logged] = np.sqrt(both[:, rooted]), np.log(both[:, logged])
    stretch = np.select([rooted, logged], [4 * reference.clip(1e-200), reference**2], 1.0)
    point = likelihood.evaluate(reference)
    weights = (np.diagonal(likelihood.complete_information(point)) * stretch)[places].mean(axis=1)

    own, new = both[0, places], both[1:, places]
    costs = np.einsum("f,rfij->rij", weights, (own[:, :, None] - new[:, :, None, :]) ** 2)
    vectors = vectors.copy()
    for row in np.flatnonzero((costs.argmin(axis=2) != np.arange(k)).any(axis=1)):
        order = linear_sum_assignment(costs[row])[1]
        vectors[row] = layout.inherit(layout, vectors[row], order.tolist())
    return vectors
