"""The calibration of ETAS, stress release and the cluster filter, on simulated catalogues."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import mmppstat as mp

from .findings import Finding, main, repeat, share_limits

_FALSE_ALARM = 1e-3


class Case(NamedTuple):
    kind: Any
    options: dict[str, Any]
    truth: dict[str, float]

    def model(self, events: pd.DataFrame, **changes: Any) -> Any:
        return self.kind.from_formula("time ~ 1", events, **self.options | changes)

    def simulate(self, rng: Any, **changes: Any) -> pd.DataFrame:
        columns = ["time", "magnitude", "longitude", "latitude", "x", "y"]
        empty = pd.DataFrame(columns=columns, dtype=float)
        return self.model(empty, **changes).simulate(self.truth, rng=rng)


_SIZES = {"mc": 4.0, "b_value": 1.0, "max_magnitude": 7.5}
_PLANE = {"coords": ("x", "y"), "region": ((0, 12), (0, 8)), "metric": "plane"}
_DATE_LINE = {"region": ((175, -177), (-45, -38))}
_OMORI = {"mu": 0.4, "A": 3.0, "alpha": 1.2, "c": 0.02, "p": 1.25}
_SWARMS = {"single_rate": 0.6, "onset_rate": 0.2, "offspring_rate": 1.5}
CASES = {
    "ETAS": Case(mp.ETAS, _SIZES | {"window": (0, 4000)}, _OMORI),
    "stress release": Case(
        mp.StressRelease, _SIZES | {"window": (0, 1000)}, {"a": 0.0, "b": 0.1, "c": 0.3}
    ),
    "mother": Case(
        mp.ClusterFilter,
        _PLANE | {"window": (0, 1500)},
        _SWARMS | {"variance": 1.0, "stop_prob": 0.3},
    ),
    "domino": Case(
        mp.ClusterFilter,
        _DATE_LINE | {"window": (0, 1500), "kind": "domino"},
        _SWARMS | {"variance": 2500.0, "stop_prob": 0.3},
    ),
    "space-time": Case(
        mp.SpaceTimeETAS,
        _SIZES | _DATE_LINE | {"window": (0, 700), "background": "uniform"},
        _OMORI | {"D": 100.0, "q": 1.8, "gamma": 0.8},
    ),
}


def _fitted(name: str, rng: np.random.Generator) -> pd.Series:
    case = CASES[name]
    model, truth = case.model(case.simulate(rng)), pd.Series(case.truth)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        limits = model.fit().conf_int()
    rejected = model.smooth(truth).gof()["pvalue"].droplevel(0) < 0.05
    return pd.concat([(limits[0] < truth) & (truth < limits[1]), rejected])


def coverage(quick: bool) -> Iterator[Finding]:
    """Of the default fit's 95% intervals, and the size of the residual tests at the truth."""
    runs = 20 if quick else 1000
    for seed, (name, case) in enumerate(CASES.items()):
        shares = pd.DataFrame(repeat(partial(_fitted, name), runs, seed)).mean()
        for label, share in shares.items():
            what, nominal = ("Coverage", 0.95) if label in case.truth else ("Size", 0.05)
            limits = share_limits(nominal, runs, None if quick else 0.025)
            yield Finding(f"{name}: {what} of {label}", share, *limits)


def _smoothed(rng: np.random.Generator) -> pd.DataFrame:
    case = CASES["space-time"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = case.model(case.simulate(rng), background="smoothed").fit()
        drawn, limits = results.bootstrap(2, rng).params.iloc[0], results.conf_int()
    truth, estimate = pd.Series(case.truth), results.params
    is_real = truth.index.isin(["alpha", "gamma"])
    true, fitted, drawn = (v.where(is_real, np.log(v.abs())) for v in (truth, estimate, drawn))
    errors = {"error": fitted - true, "drawn": drawn - fitted}
    return pd.DataFrame(errors | {"wald": (limits[0] < truth) & (truth < limits[1])})


def smoothing(quick: bool) -> Iterator[Finding]:
    """A smoothed background biases the estimates, which the bootstrap's intervals correct.

    Each run has one replicate, and all runs' together stand for its bootstrap (Giacomini, Politis
    and White, 2013).
    """
    runs = 12 if quick else 400
    for name, own in pd.concat(repeat(_smoothed, runs, 30)).groupby(level=0, sort=False):
        errors, drawn = own["error"], own["drawn"]
        left, limit = (errors + drawn).mean() / errors.std(), 0.75 + 4 * (2 / runs) ** 0.5
        yield Finding(f"Smoothed: bias of {name} that is left, in deviations", left, -limit, limit)
        if not quick:
            covered = (-errors).between(*drawn.quantile([0.025, 0.975])).mean()
            yield Finding(
                f"Smoothed: bias of {name}, in deviations", errors.mean() / errors.std(), -2.5, 2.5
            )
            yield Finding(f"Smoothed: Wald coverage of {name}", own["wald"].mean(), 0.45, 1)
            yield Finding(f"Smoothed: bootstrap coverage of {name}", covered, 0.8, 1)


def _excesses(chances: Any, outcomes: Any) -> np.ndarray:
    """In each fifth of the probabilities: the events, and how many more came true than expected."""
    bins = (5 * np.asarray(chances)).astype(int).clip(max=4)
    return np.array(
        [np.bincount(bins, w, 5) for w in (None, np.asarray(outcomes, float) - chances)]
    )


def _judged(name: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    case = CASES[name]
    events = case.simulate(rng)
    results = case.model(events).smooth(case.truth)
    if case.kind is not mp.ClusterFilter:
        return {
            "triggered": _excesses(results.cluster_probabilities(), events["role"] == "triggered")
        }
    found = {
        kind: _excesses(results.cluster_probabilities(kind), events["cluster"] >= 0)
        for kind in ("smoothed", "filtered")
    }
    # A cluster is active until its last member. The catalogue's last may have more to come.
    clusters = events["cluster"].where(events["cluster"] >= 0)
    known = clusters.bfill() < clusters.max()
    active = (clusters.ffill() == clusters.shift(-1).bfill())[known]
    return found | {"active": _excesses(results.state_probabilities()[1].to_numpy()[known], active)}


def probabilities(quick: bool) -> Iterator[Finding]:
    """In each fifth of the probabilities, as many events are clustered as those say."""
    runs = 20 if quick else 1000
    for seed, name in enumerate(["mother", "domino", "ETAS", "space-time"]):
        found = repeat(partial(_judged, name), runs, 10 + seed)
        for kind in found[0]:
            counts, excesses = np.array([one[kind] for one in found]).transpose(1, 0, 2)
            scores = excesses.mean(axis=0) / stats.sem(excesses)
            limit = stats.t.isf(_FALSE_ALARM / 10, runs - 1)
            yield Finding(f"{name}, {kind}: largest z", np.abs(scores).max(), 0, limit)
            if not quick:
                gap = np.abs(excesses.sum(axis=0) / counts.sum(axis=0)).max()
                yield Finding(f"{name}, {kind}: largest gap", gap, 0, 0.01)


def _forecast_rank(name: str, rng: np.random.Generator) -> float:
    """The place of the true count in its forecast, just after a random event."""
    case, horizon = CASES[name], 3.0
    events = case.simulate(rng, window=(0, 120))
    now = events["time"].iloc[min(20, len(events) - 1)]
    results = case.model(events, window=(0, now)).smooth(case.truth)
    count = int(events["time"].between(now, now + horizon, "right").sum())
    masses = results.forecast(horizon, nsim=300, rng=rng).pmf
    return masses.iloc[:count].sum() + rng.random() * masses.get(count, 0.0)


def forecasts(quick: bool) -> Iterator[Finding]:
    for seed, name in enumerate(CASES):
        ranks = repeat(partial(_forecast_rank, name), 100 if quick else 2000, 20 + seed)
        pvalue = stats.kstest(ranks, "uniform").pvalue
        yield Finding(f"{name}: uniform ranks of the coming count: p", pvalue, _FALSE_ALARM, 1)


STUDIES = {study.__name__: study for study in (coverage, smoothing, probabilities, forecasts)}

if __name__ == "__main__":
    main(STUDIES, __doc__)
