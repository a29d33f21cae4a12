"""Whether regimes that are reported beside triggering can be believed, on simulated records."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mmppstat as mp

from .catalogues import Case
from .findings import Finding, main, repeat, share_limits

KINDS = ("ETAS", "Hawkes", "ETAS", "Hawkes", "streams", "space", "steady ETAS", "steady Hawkes")
WIDE, SAME_HEIGHT = 100, 1e-3
FIRST = 1000
"""The search was tuned on problems below this one"""

_SIZES = {"mc": 4.0, "b_value": 1.0, "max_magnitude": 7.5}
_PLANE = {"coords": ("x", "y"), "region": ((0, 100), (0, 100)), "metric": "plane"}
_OMORI = {"A": 3.0, "alpha": 1.2, "c": 0.02, "p": 1.25}
_SPREAD = {"D": 1.0, "q": 1.8, "gamma": 0.8}
_CHAIN = {"q[0->1]": 0.01, "q[1->0]": 0.02, "mu[0]": 0.25, "mu[1]": 1.0}
_DECAY = {"branching": 0.5, "decay": 5.0}


def problem(number: int, most_events: int = 5000) -> tuple[Any, str]:
    """Sizes, time scales and contrasts are even on the log scale, with a background near 1."""
    rng = np.random.default_rng([18, number])

    def spread(low: float, high: float, size: Any = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    kind, ratio = KINDS[number % len(KINDS)], rng.uniform(0.1, 0.85)
    k = 3 if rng.random() < 0.2 else 2
    end = spread(200, min(most_events, 1000) if kind == "space" else most_events) * (1 - ratio)
    stay, options = spread(1, end / 5), {"window": (0, end), "k_states": k}
    rates = np.cumprod(np.append(1, spread(1.5, 10, k - 1))) ** ("steady" not in kind)
    chain = [*spread(0.3, 3, k * (k - 1)) / (stay * (k - 1)), *rates / rates.mean()]
    empty = pd.DataFrame(columns=["time", "magnitude", "x", "y"], dtype=float)
    if kind == "streams":
        empty["side"], options["streams"] = pd.Categorical([], ["a", "b"]), "side"
        chain[-k:] = np.outer([0.5, 0.5], chain[-k:]).ravel() * spread(0.5, 2, 2 * k)
        matrix = spread(0.1, 1, (2, 2))
        model: Any = mp.Hawkes
        kernel = [
            *(ratio * matrix / np.abs(np.linalg.eigvals(matrix)).max()).ravel(),
            spread(0.3, 300),
        ]
    elif "Hawkes" in kind:
        model, kernel = mp.Hawkes, [ratio, spread(0.3, 300)]
    else:
        model, options = mp.ETAS, options | _SIZES
        kernel = [1.0, rng.uniform(0.5, 2), spread(1e-4, 0.1), rng.uniform(1, 1.6)]
        if kind == "space":
            model, kernel = mp.SpaceTimeETAS, [*kernel, spread(0.3, 10), 1.8, 0.8]
            options |= _PLANE | {"background": "uniform"}
        unit = model.from_formula("time ~ 1", empty, **options).smooth([*chain, *kernel])
        kernel[0] = ratio / unit.estimate.implied["branching in window"]
    events = model.from_formula("time ~ 1", empty, **options).simulate([*chain, *kernel], rng=rng)
    words = f"{number}: {kind}, {k} states, {len(events):,} events, visits of {stay:.3g}"
    return model.from_formula("time ~ 1", events, **options), words


def _shortfall(number: int, most_events: int, wide: int) -> tuple[float, str]:
    model, words = problem(number, most_events)
    with warnings.catch_warnings(action="ignore"):
        fit, best = model.fit(), model.fit(n_starts=wide, rng=number).optima["llf"].max()
    reached = fit.llf if fit.converged else fit.optima["llf"].max()
    return 0.0 if np.isnan(best) else float(np.nan_to_num(best - reached, nan=np.inf)), words


def maxima(quick: bool) -> Iterator[Finding]:
    """Of the default search, beside one from 100 starts."""
    runs, sizes = (2, (250, 20)) if quick else (200, (5000, WIDE))
    found = Parallel()(delayed(_shortfall)(number, *sizes) for number in range(FIRST, FIRST + runs))
    for shortfall, words in found:
        if shortfall > SAME_HEIGHT:
            print(f"{words}: short by {shortfall:.3g}", file=sys.stderr)
    shortfalls = np.array([shortfall for shortfall, _ in found])
    print(f"{(shortfalls < -SAME_HEIGHT).sum()} found a higher one.", file=sys.stderr)
    yield Finding(
        "Default fits that reach the best maximum", np.mean(shortfalls <= SAME_HEIGHT), 0.98, 1
    )


def _choices(truth: dict[str, float], end: float, rng: np.random.Generator) -> pd.Series:
    """Whether BIC chooses regimes in each way of analysing one catalogue."""
    window, k = {"window": (0, end)}, 1 + ("mu[1]" in truth)
    source = Case(mp.SpaceTimeETAS, _SIZES | _PLANE | window | {"background": "uniform"}, truth)
    quakes = source.simulate(rng, k_states=k)
    with warnings.catch_warnings(action="ignore"):
        filtered = mp.ClusterFilter.from_formula("time ~ 1", quakes, **_PLANE, **window).fit()
        models = {
            "ETAS": mp.ETAS.from_formula("time ~ 1", quakes, mc=4.0, **window),
            "space-time ETAS": source.model(quakes),
            "an MMPP of all events": mp.MMPP(quakes["time"], **window),
        }
        if filtered.converged:
            models["an MMPP after the cluster filter"] = mp.MMPP(
                filtered.decluster()["time"], **window
            )
        return pd.Series(
            {name: mp.select_order(one, 2).k_states > 1 for name, one in models.items()}
        )


def _hawkes_choice(truth: dict[str, float], end: float, rng: np.random.Generator) -> bool:
    case = Case(mp.Hawkes, {"window": (0, end)}, truth)
    with warnings.catch_warnings(action="ignore"):
        events = case.simulate(rng, k_states=1 + ("mu[1]" in truth))
        return mp.select_order(case.model(events), 2).k_states > 1


def choices(quick: bool) -> Iterator[Finding]:
    """How often BIC finds regimes where there are none, and where there are clear ones."""
    runs, end = (1, 500) if quick else (120, 1000)
    for seed, (words, background) in enumerate([("no regimes", {"mu": 0.5}), ("regimes", _CHAIN)]):
        found = pd.DataFrame(
            repeat(partial(_choices, background | _OMORI | _SPREAD, end), runs, seed)
        )
        found["Hawkes"] = repeat(partial(_hawkes_choice, background | _DECAY, end), runs, seed)
        for name, share in found.astype(float).mean().items():
            limits = (0, 1) if "MMPP" in name else (0.8, 1) if seed else (0, 0.05)
            yield Finding(f"With {words}, BIC finds some by {name}", share, *limits)


def _pvalue(case: Case, nrep: int, rng: np.random.Generator) -> float:
    with warnings.catch_warnings(action="ignore"):
        fits = mp.select_order(case.model(case.simulate(rng)), 2, n_starts=4).results
        if not (fits[1].converged and fits[2].converged):
            return 1.0
        return mp.lr_test(fits[1], fits[2], nrep, rng, n_jobs=1).pvalue


def size(quick: bool) -> Iterator[Finding]:
    """Of the bootstrap test of one state against two, with four starts for every fit."""
    runs, nrep = (4, 3) if quick else (200, 19)
    cases = {
        "ETAS": Case(mp.ETAS, _SIZES | {"window": (0, 400)}, {"mu": 0.5} | _OMORI),
        "Hawkes": Case(mp.Hawkes, {"window": (0, 400)}, {"mu": 0.5} | _DECAY),
    }
    for seed, (name, case) in enumerate(cases.items()):
        pvalues = np.array(repeat(partial(_pvalue, case, nrep), runs, seed))
        for level in (0.25,) if quick else (0.05, 0.25):
            yield Finding(
                f"{name}: rejections at {level:.0%}",
                np.mean(pvalues <= level),
                *share_limits(level, runs),
            )


def _covered(case: Case, rng: np.random.Generator) -> pd.Series:
    model, truth = case.model(case.simulate(rng)), pd.Series(case.truth)
    with warnings.catch_warnings(action="ignore"):
        limits = model.fit(truth).conf_int()
    rejected = model.smooth(truth).gof()["pvalue"].loc["events"] < 0.05
    return pd.concat([(limits[0] < truth) & (truth < limits[1]), rejected])


def coverage(quick: bool) -> Iterator[Finding]:
    """Of 95% intervals with about 130 switches, and the size of the residual tests at the truth."""
    runs, options = 10 if quick else 1000, {"window": (0, 10_000), "k_states": 2}
    cases = {
        "ETAS": Case(mp.ETAS, _SIZES | options, _CHAIN | _OMORI),
        "Hawkes": Case(mp.Hawkes, options, _CHAIN | _DECAY),
    }
    for seed, (name, case) in enumerate(cases.items()):
        for row, share in pd.DataFrame(repeat(partial(_covered, case), runs, seed)).mean().items():
            is_interval = row in case.truth
            limits = share_limits(0.95 if is_interval else 0.05, runs, None if quick else 0.02)
            yield Finding(
                f"{name}: {'coverage of' if is_interval else 'size of'} {row}", share, *limits
            )


STUDIES = {"choices": choices, "size": size, "coverage": coverage, "maxima": maxima}

if __name__ == "__main__":
    main(STUDIES, __doc__)
