"""What a chain's parameters imply: its stationary law, durations and shares."""

import numpy as np

from ...aliases import Array
from ...exceptions import InputError, warn
from ...kernels.hmm.stationary import stationary_laws
from .averages import averages
from .chain import HiddenChain


def stationary_law(chain: HiddenChain, vector: Array) -> Array:
    law = stationary_laws(chain.typical(vector)[0][None])[0][0]
    if np.isnan(law).any():
        raise InputError(
            "The states do not all communicate, so the long run depends on the start and the "
            "process has no stationary law."
        )
    if len(left := np.flatnonzero(law == 0)):
        warn(
            f"The chain leaves state {left[0]} for good, so the stationary process has only the "
            "other states, and is unlike the record."
        )
    return law


def variation(chain: HiddenChain, vector: Array, state: int) -> float:
    """The standard deviation of a sojourn, over its mean."""
    times = np.linalg.inv(-chain.phases.generator(vector, state))
    return float(np.sqrt(2 * (times @ times)[0].sum() - 1))


def regime_characteristics(
    chain: HiddenChain, vector: Array, mean_frailty: float = 1.0
) -> dict[str, float]:
    """Durations hold at the average covariates, and the rest are averages over the record."""
    switching, (shares, rate), found = chain.typical(vector)[0], averages(chain, vector), {}
    if chain.k_states > 1:
        with np.errstate(divide="ignore"):
            found = {f"duration[{i}]": one for i, one in enumerate(1 / switching.sum(axis=1))}
        found |= {f"share[{i}]": share for i, share in enumerate(shares)}
    shaped = np.flatnonzero(np.array(chain.phases.counts) > 1).tolist()
    found |= {f"sojourn cv[{state}]": variation(chain, vector, state) for state in shaped}
    return found | {"mean rate": mean_frailty * rate}
