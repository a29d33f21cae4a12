"""Varying completeness, rounded epicentres, several clusters, and the sampler of ETAS."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mmppstat as mp

from .findings import Finding, main, repeat, share_limits

ETAS = pd.Series({"mu": 0.3, "A": 3.0, "alpha": 1.5, "c": 0.01, "p": 1.15})
LAW = {"b_value": 1.0, "max_magnitude": 7.5, "time_unit": "day"}
PERIODS = pd.DataFrame({"time": [0, 2000], "mc": [3.5, 3.0]})
SEQUENCE = pd.Series({"mu": 0.3, "A": 0.8, "alpha": 2.1, "c": 0.005, "p": 1.15})
SPACE = pd.Series({**ETAS, "D": 1.0, "q": 1.8, "gamma": 1.0})
CLUSTERS = pd.Series([0.3, 0.15, 1.0, 1.0, 0.25])
LINKED = pd.Series([0, 0, 0.1, 0.1, 0.6, -0.1, 0.15, 0.5])


def _quietly(model: Any, start: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(start)
        return fit.params, fit.conf_int()


def _judged(models: dict[str, Any], truth: pd.Series) -> dict[Any, float]:
    found = {}
    for label, model in models.items():
        params, limits = _quietly(model, truth.to_numpy())
        for name, true in zip(params.index, truth, strict=True):
            found[label, "ratio", name] = params[name] / true
            found[label, "coverage", name] = float(limits[0][name] <= true <= limits[1][name])
    return found


def _findings(task: Any, runs: int, seed: int, rivals: tuple[str, ...] = ()) -> Iterator[Finding]:
    """The `rivals` are only described. Ratios are medians of the estimates over the truth."""
    rows = pd.DataFrame(repeat(task, runs, seed))
    for (label, kind, name), values in rows.items():
        value = values.median() if kind == "ratio" else values.mean()
        slack = 0.15 + 4 * stats.iqr(values) / runs**0.5
        limits = (1 - slack, 1 + slack) if kind == "ratio" else (share_limits(0.93, runs)[0], 1)
        yield Finding(
            f"{label}: {kind} of {name}",
            value,
            *((-np.inf, np.inf) if {label, kind} & {*rivals} else limits),
        )


def _by_period(rng: np.random.Generator) -> dict[Any, float]:
    build = partial(mp.ETAS.from_formula, "time ~ 1", window=(0, 4000), **LAW)
    whole = mp.ETAS([], [], mc=3, window=(0, 4000), **LAW).simulate(ETAS, rng=rng)
    seen = whole[(whole["time"] >= 2000) | (whole["magnitude"] >= 3.5)]
    with warnings.catch_warnings(action="ignore"):
        return _judged({"a table": build(seen, mc=PERIODS), "ignored": build(seen, mc=3)}, ETAS)


def by_period(quick: bool) -> Iterator[Finding]:
    """For half the record mc is 0.5 higher. The correction is approximate, and so is coverage."""
    return _findings(_by_period, 12 if quick else 500, 1, ("ignored", "coverage"))


def _after_shocks(rng: np.random.Generator) -> dict[Any, float]:
    build = partial(mp.ETAS.from_formula, "time ~ 1", mc=3, window=(0, 200), **LAW)
    main_shock = pd.DataFrame({"time": [-1e-9], "magnitude": [7.3]})
    seen = build(main_shock, after_shocks=True).simulate(SEQUENCE, rng=rng)
    with warnings.catch_warnings(action="ignore"):
        return _judged(
            {"after_shocks": build(seen, after_shocks=True), "ignored": build(seen)}, SEQUENCE
        )


def after_shocks(quick: bool) -> Iterator[Finding]:
    """The aftershocks of a magnitude 7.3, of which the early small ones are missed."""
    return _findings(_after_shocks, 12 if quick else 500, 2, ("ignored",))


def _rounded(rng: np.random.Generator) -> dict[Any, float]:
    setting = {"mc": 3, "region": ((0, 100), (0, 100)), "metric": "plane", "window": (0, 2000)}
    setting |= {"background": "uniform", **LAW}
    whole = mp.SpaceTimeETAS([], [], coords=([], []), **setting).simulate(SPACE, rng=rng)
    build = partial(
        mp.SpaceTimeETAS.from_formula,
        "time ~ 1",
        whole.round({"x": 0, "y": 0}),
        coords=("x", "y"),
        **setting,
    )
    found = _judged({"rounded": build()}, SPACE)
    return {
        ("kernel" if key[2] in ("D", "q", "gamma") else key[0], *key[1:]): one
        for key, one in found.items()
    }


def rounded(quick: bool) -> Iterator[Finding]:
    """To cells as wide as the narrowest kernel. Its own parameters are then approximate."""
    return _findings(_rounded, 6 if quick else 200, 3, ("kernel",))


def _clusters(rng: np.random.Generator) -> dict[Any, float]:
    setting = {
        "region": [(0, 0), (80, 0), (80, 60), (40, 20), (0, 60)],
        "metric": "plane",
        "window": (0, 1500),
    }
    events = mp.ClusterFilter([], ([], []), max_active=2, **setting).simulate(CLUSTERS, rng=rng)
    build = partial(mp.ClusterFilter.from_formula, "time ~ 1", events, coords=("x", "y"), **setting)
    return _judged({"two active": build(max_active=2), "one active": build()}, CLUSTERS)


def clusters(quick: bool) -> Iterator[Finding]:
    """Up to two at once, in a concave polygon."""
    return _findings(_clusters, 4 if quick else 200, 4, ("one active",))


def _linked(rng: np.random.Generator) -> dict[Any, float]:
    setting = {"mc": 4.0, "b_value": 1.0, "max_magnitude": 6.5, "window": (0, 2000)}
    sides = pd.Series(pd.Categorical([], ["east", "west"]), name="side")
    events = mp.StressRelease([], [], streams=sides, **setting).simulate(LINKED, rng=rng)
    model = mp.StressRelease.from_formula("time ~ 1", events, streams="side", **setting)
    return {
        key: one
        for key, one in _judged({"linked": model}, LINKED + 1e-300).items()
        if key[1] != "ratio"
    }


def linked(quick: bool) -> Iterator[Finding]:
    return _findings(_linked, 12 if quick else 1000, 5)


def _ranks(rng: np.random.Generator) -> dict[str, float]:
    priors = {
        "mu": mp.priors.Gamma(4, 10),
        "A": mp.priors.LogNormal(0.5, 0.4),
        "p": mp.priors.Uniform(1.1, 1.6),
    }
    truth = {"mu": rng.gamma(4, 0.1), "A": rng.lognormal(0.5, 0.4), "p": rng.uniform(1.1, 1.6)}
    priors["branching in a year"], held = mp.priors.Uniform(0, 100), {"alpha": 1.0, "c": 0.02}
    setting = {"mc": 3, "window": (0, 60), "fixed": held, **LAW}
    events = mp.ETAS([], [], **setting).simulate(truth | held, rng=rng)
    with warnings.catch_warnings(action="ignore"):
        post = mp.ETAS.from_formula("time ~ 1", events, **setting).sample(
            200, 1, rng, priors, tune=120, n_jobs=1
        )
    return {
        name: ((post.draws[name][::8] < true).sum() + rng.random()) / 26
        for name, true in truth.items()
    }


def sampler(quick: bool) -> Iterator[Finding]:
    """Simulation-based calibration, on records so short that the priors matter."""
    for name, ranks in pd.DataFrame(repeat(_ranks, 8 if quick else 600, 6)).items():
        yield Finding(
            f"ETAS: p-value of uniform ranks of {name}",
            stats.kstest(ranks, "uniform").pvalue,
            0.001,
            1,
        )


STUDIES = {
    one.__name__: one for one in (by_period, after_shocks, rounded, clusters, linked, sampler)
}

if __name__ == "__main__":
    main(STUDIES, __doc__)
