"""Rounded times, overdispersed counts and surprise, on simulated data."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mmppstat as mp
from mmppstat.inference.residuals import checks

from .findings import Finding, main, repeat, share_limits

CHAIN = {"q[0->1]": 0.05, "q[1->0]": 0.1}
RATES = CHAIN | {"rate[0]": 0.25, "rate[1]": 2.5}
"""The mean wait is 1"""
COUNTS = CHAIN | {"rate[0]": 10.0, "rate[1]": 40.0, "dispersion[0]": 0.2, "dispersion[1]": 0.05}
EXCITED = CHAIN | {"mu[0]": 0.3, "mu[1]": 1.5, "branching": 0.4, "decay": 2.0}


def _judged(fit: Any, truth: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    """The residuals are randomised anew in each run, where `gof` would repeat one draw."""
    limits, process = fit.conf_int(), fit.model.process
    residuals = process.residuals(process.likelihood, fit.model.smooth(truth).estimate.vector, rng)
    found = {
        f"coverage of {name}": limits[0][name] <= true <= limits[1][name]
        for name, true in truth.items()
    }
    return found | {f"size of {one[1]}": one.pvalue() < 0.05 for one in checks(residuals, rng)}


def _shares(label: str, rows: pd.DataFrame, quick: bool) -> Iterator[Finding]:
    for name, share in rows.filter(regex="^(coverage|size)").astype(float).mean().items():
        level = 0.95 if str(name).startswith("coverage") else 0.05
        yield Finding(
            f"{label}: {name}", share, *share_limits(level, len(rows), None if quick else 0.02)
        )


def _rounded(rng: np.random.Generator) -> dict[str, float]:
    build = partial(mp.MMPP, window=(0, 20_000))
    times = np.floor(build([]).simulate(RATES, rng=rng)["time"])
    with warnings.catch_warnings(action="ignore"):
        fit, naive = build(times, resolution=1).fit(), build(times).fit(RATES)
    return _judged(fit, RATES, rng) | fit.params.to_dict() | {"naive": naive.params["q[0->1]"]}


def rounding(quick: bool) -> Iterator[Finding]:
    """To the mean wait. Bias is in Monte Carlo errors."""
    rows = pd.DataFrame(repeat(_rounded, 10 if quick else 1000, 1))
    for name, true in RATES.items():
        limit = stats.t.isf(0.0005, len(rows) - 1)
        yield Finding(
            f"Rounded: bias of {name}", (rows[name].mean() - true) / rows[name].sem(), -limit, limit
        )
    yield Finding(
        "Taken as exact: q[0->1] over its true value",
        rows["naive"].mean() / RATES["q[0->1]"],
        1.05,
        np.inf,
    )
    yield from _shares("Rounded", rows, quick)


def _dispersed(rng: np.random.Generator) -> dict[str, float]:
    build = partial(mp.BinnedMMPP, family="negbin")
    with warnings.catch_warnings(action="ignore"):
        fit = build(build(np.ones(3000)).simulate(COUNTS, rng=rng)["count"]).fit()
        return _judged(fit, COUNTS, rng)


def dispersed(quick: bool) -> Iterator[Finding]:
    yield from _shares(
        "Negative binomial", pd.DataFrame(repeat(_dispersed, 10 if quick else 1000, 2)), quick
    )


def _no_regimes(rng: np.random.Generator) -> dict[str, bool]:
    mean, dispersion = np.exp(rng.uniform(np.log([2, 0.1]), np.log([500, 1.5])))
    counts = rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean), 1000)
    build = partial(mp.BinnedMMPP, counts, switching="between")
    with warnings.catch_warnings(action="ignore"):
        return {
            family: build(1, family=family).fit().bic < build(2, family=family).fit().bic
            for family in ("negbin", "poisson")
        }


def no_regimes(quick: bool) -> Iterator[Finding]:
    shares = pd.DataFrame(repeat(_no_regimes, 6 if quick else 500, 3)).mean()
    yield Finding("BIC chooses one state, with negbin", shares["negbin"], 0.95, 1)
    yield Finding("BIC chooses one state, with poisson", shares["poisson"], 0, 0.2)


def _surprises(size: int, rng: np.random.Generator) -> Iterator[tuple[str, Any, Any]]:
    window = {"window": (0, 5 * size)}
    timed = {
        "events": (partial(mp.MMPP, **window), RATES),
        "rounded": (partial(mp.MMPP, resolution=1, **window), RATES),
        "Hawkes": (partial(mp.Hawkes, k_states=2, **window), EXCITED),
    }
    for name, (build, truth) in timed.items():
        yield name, build(build([1.0]).simulate(truth, rng=rng)["time"]).smooth(truth), 5
    for name, build, truth in (
        ("bins", mp.BinnedMMPP, RATES),
        ("negbin", partial(mp.BinnedMMPP, family="negbin"), COUNTS),
    ):
        yield (
            name,
            build(build(np.ones(size)).simulate(truth, rng=rng)["count"]).smooth(truth),
            None,
        )


def surprise(quick: bool) -> Iterator[Finding]:
    size, rng = 2000 if quick else 100_000, np.random.default_rng(4)
    for name, result, width in _surprises(size, rng):
        tails = result.surprise(width, randomize=True, rng=rng)
        yield Finding(
            f"Surprise of {name}: p-value of uniformity",
            stats.kstest(tails, "uniform").pvalue,
            0.001,
            1,
        )
        yield Finding(
            f"Surprise of {name}: below 0.001", (tails < 0.001).mean(), *share_limits(0.001, size)
        )
        yield Finding(
            "The same, not randomised",
            (result.surprise(width) < 0.001).mean(),
            0,
            share_limits(0.001, size)[1],
        )


STUDIES = {
    "rounding": rounding,
    "dispersed": dispersed,
    "no_regimes": no_regimes,
    "surprise": surprise,
}

if __name__ == "__main__":
    main(STUDIES, __doc__)
