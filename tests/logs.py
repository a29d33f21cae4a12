"""Small simulated logs and counts, and their likelihoods from plain matrix exponentials."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import expm

import mmppstat as mp

CHAIN = {"q[0->1]": 0.1, "q[1->0]": 0.25}
PLAIN = CHAIN | {"rate[0]": 0.4, "rate[1]": 3.0}
DISPERSED = CHAIN | {"rate[0]": 5.0, "rate[1]": 20.0, "dispersion[0]": 0.3, "dispersion[1]": 0.05}
STREAMS = CHAIN | {"rate.a[0]": 0.3, "rate.a[1]": 1.0, "rate.b[0]": 0.1, "rate.b[1]": 2.0}


@cache
def log(end=200, seed=0):
    """Exact times with two streams, the second that each falls in, and a covariate's table."""
    seeds = pd.DataFrame({"time": [0.5, 1.5], "kind": ["a", "b"]})
    events = mp.MMPP.from_formula("time ~ 1", seeds, streams="kind", window=(0, end)).simulate(
        STREAMS, rng=seed
    )
    return events[["time", "kind"]].assign(second=np.floor(events["time"]))


@cache
def counts(size=200, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"count": 1, "x": rng.normal(size=size), "effort": rng.uniform(0.5, 2, size)}
    )
    return frame.assign(
        count=mp.BinnedMMPP(frame["count"], family="negbin").simulate(DISPERSED, rng=seed)["count"]
    )


def generator(params):
    up, down = params["q[0->1]"], params["q[1->0]"]
    return np.array([[-up, up], [down, -down]]), np.array([down, up]) / (up + down)


def cell_matrix(switching, rates, seen, width=1.0):
    """P(the counts `seen`, end state | start state), from the chain that also counts."""
    lattice = list(product(*(range(n + 1) for n in seen)))
    whole = np.kron(np.eye(len(lattice)), switching - np.diag(rates.sum(axis=0)))
    for (place, node), (stream, own) in product(enumerate(lattice), enumerate(rates)):
        if node[stream] < seen[stream]:
            after = lattice.index(tuple(np.add(node, np.arange(len(seen)) == stream)))
            whole[2 * place : 2 * place + 2, 2 * after : 2 * after + 2] = np.diag(own)
    return expm(whole * width)[:2, -2:]


def forward(law, matrices):
    loglike = 0.0
    for matrix in matrices:
        law = law @ matrix
        loglike, law = loglike + np.log(law.sum()), law / law.sum()
    return loglike


def count_law(means, dispersions):
    return stats.nbinom(1 / dispersions, 1 / (1 + dispersions * means))
