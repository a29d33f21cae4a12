"""Lu's simulation tables, and the calibration of intervals, tests and forecasts."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mmppstat as mp
from tests.samples import draw_times

from .findings import Finding, main, repeat, share_limits

# In Lu's order, where the first state is the busy one.
TABLE_4 = [1.0, 0.5, 5.0, 1.0]
NORMAL, EXP = mp.marks.Normal(), mp.marks.Exponential()
# Events, rates, any mark and its parameters, and the deviations in Lu (2009).
TABLES: dict[str, Any] = {
    "4.1": (1000, TABLE_4, None, [], [0.242, 0.123, 0.368, 0.123]),
    "4.1, N(0,1), N(1,1)": (1000, TABLE_4, NORMAL, [0, 1, 1, 1], [0.198, 0.102, 0.314, 0.096]),
    "4.1, N(0,1), N(1,0.25)": (1000, TABLE_4, NORMAL, [0, 1, 1, 0.5], [0.174, 0.076, 0.276, 0.075]),
    "4.1, Exp(2.5), Exp(3)": (1000, TABLE_4, EXP, [2.5, 3], [0.240, 0.122, 0.366, 0.122]),
    "4.1, Exp(1), Exp(10)": (1000, TABLE_4, EXP, [1, 10], [0.152, 0.067, 0.265, 0.068]),
    "4.2": (5000, TABLE_4, None, [], [0.1004, 0.0525, 0.1612, 0.0558]),
    "4.2, Exp(2.5), Exp(3)": (5000, TABLE_4, EXP, [2.5, 3], [0.0997, 0.0521, 0.1605, 0.0554]),
    "7.1, rates 1 and 3": (5000, [1, 0.5, 1, 3], None, [], [0.2676, 0.1626, 0.2078, 0.1462]),
    "7.1, rates 1 and 5": (5000, [1, 0.5, 1, 5], None, [], [0.1319, 0.0796, 0.1309, 0.1345]),
}  # fmt: skip
# Table 4.2's parameters with the states in rising order, and what they imply.
TRUTH = pd.Series([0.5, 1.0, 1.0, 5.0], ["q[0->1]", "q[1->0]", "rate[0]", "rate[1]"])
IMPLIED = pd.Series({"duration[0]": 2.0, "duration[1]": 1.0, "share[1]": 1 / 3})
EVENTS = 5000


def record(params: Any, events: int, rng: Any, family: Any = None) -> mp.MMPP:
    """A model of so many simulated events, after one at the origin."""
    marks = None if family is None else {"size": family}
    seed = pd.DataFrame({"time": [0.0, 1.0, 2.0], "size": [1.0, 2.0, 4.0]})
    frame = mp.MMPP.from_formula("time", seed, marks=marks).simulate(
        params, n_events=events + 1, rng=rng
    )
    return mp.MMPP.from_formula("time", frame, marks=marks)


def tables(quick: bool) -> Iterator[Finding]:
    for name, (events, rates, family, of_marks, published) in TABLES.items():
        if quick and family is not None and "Exp(10)" not in name:
            continue
        truth, nrep = [*rates, *of_marks], 2000 if not quick else 1000 if family is None else 500
        errors = record(truth, events, 1, family).smooth(truth).bootstrap(nrep, rng=2).bse
        for (parameter, error), theirs in zip(errors.items(), published, strict=False):
            yield Finding(f"Table {name}: {parameter} over Lu's", error / theirs, 0.85, 1.15)


def _covers(quick: bool, rng: np.random.Generator) -> dict[str, bool]:
    model = record(TRUTH, EVENTS, rng)
    fit = model.fit(TRUTH) if quick else model.fit(n_jobs=1)
    replicates = fit.bootstrap(39 if quick else 199, rng, n_jobs=1)
    limits = {
        "Wald": pd.concat([fit.conf_int(), _limits(fit.characteristics())]),
        "percentile": pd.concat([replicates.conf_int(), _limits(replicates.characteristics())]),
        "profile": pd.DataFrame(
            {name: tuple(fit.profile(name).conf_int()) for name in ["q[0->1]", "share[1]"][quick:]}
        ).T,
    }
    if not quick:
        limits["profile"] = pd.concat([fit.conf_int(method="profile"), limits["profile"][1:]])
    truth = pd.concat([TRUTH, IMPLIED])
    return {
        f"{method} interval of {name}": low <= truth[name] <= high
        for method, table in limits.items()
        for name, (low, high) in table.iterrows()
        if name in truth
    }


def _limits(table: pd.DataFrame) -> pd.DataFrame:
    return table[["lower", "upper"]].set_axis([0, 1], axis=1)


def coverage(quick: bool) -> Iterator[Finding]:
    runs = 60 if quick else 1000
    for name, share in pd.DataFrame(repeat(partial(_covers, quick), runs, 3)).mean().items():
        yield Finding(
            f"Coverage of the {name}", share, *share_limits(0.95, runs, None if quick else 0.02)
        )


def _rejections(rng: np.random.Generator) -> dict[str, bool]:
    truth = [*TRUTH, 3.0, 1.0]
    model = record(truth, EVENTS, rng, EXP)
    found = {
        f"Size of {test}, for {of}": p <= 0.05
        for (of, test), p in model.smooth(truth).gof()["pvalue"].items()
    }
    poisson = mp.Poisson(np.append(0.0, model.endog)).fit().gof()["pvalue"]
    return found | {
        "Power of KS of waits against Poisson": poisson["events", "KS of waits"] <= 0.05
    }


def residual_tests(quick: bool) -> Iterator[Finding]:
    runs = 60 if quick else 1000
    for name, share in pd.DataFrame(repeat(_rejections, runs, 4)).mean().items():
        size = share_limits(0.05, runs, None if quick else 0.02)
        yield Finding(name, share, *((0.95, 1) if name.startswith("Power") else size))


def _fitted_pvalues(rng: np.random.Generator) -> pd.DataFrame:
    return record(TRUTH, 300, rng).fit(TRUTH).gof(19, rng, n_jobs=1).droplevel(0)


def fitted_residual_tests(quick: bool) -> Iterator[Finding]:
    """With 19 replicates, a p-value is at most 0.25 in exactly a quarter of runs."""
    runs = 40 if quick else 600
    found = pd.concat(repeat(_fitted_pvalues, runs, 5))[["pvalue", "bootstrap_pvalue"]] <= 0.25
    for test, (plain, refitted) in found.groupby(level=0).mean().iterrows():
        limits = share_limits(0.25, runs)
        yield Finding(f"After a fit, {test} at 25%: plain", plain, 0, limits[1])
        yield Finding(f"After a fit, {test} at 25%: bootstrap", refitted, *limits)


def _ratio_pvalue(rng: np.random.Generator) -> float:
    times, window = rng.uniform(0, 100, rng.poisson(200)), {"window": (0, 100)}
    null, alt = (
        mp.Poisson(times, **window).fit(),
        mp.select_order(mp.MMPP(times, **window), [2], n_jobs=1).best,
    )
    return mp.lr_test(null, alt, 3, rng, n_jobs=1).pvalue


def ratio_test(quick: bool) -> Iterator[Finding]:
    runs = 30 if quick else 1000
    simulated = np.array(repeat(_ratio_pvalue, runs, 6))
    limits = share_limits(0.25, runs)
    yield Finding(
        "Size of lr_test at 25%, Poisson against two states", (simulated <= 0.25).mean(), *limits
    )


def _forecast_and_outcome(rng: np.random.Generator) -> tuple[Any, int]:
    times = draw_times(TRUTH.to_numpy(), 7.0, rng)
    forecast = mp.MMPP(times[times <= 6], window=(0, 6)).smooth(TRUTH).forecast(1.0)
    return forecast.pmf.reindex(range(8), fill_value=0).to_numpy(), int((times > 6).sum())


def forecasts(quick: bool) -> Iterator[Finding]:
    """Forecasts from each record's own filter, against what an independent simulator did next."""
    masses, counts = map(
        np.array, zip(*repeat(_forecast_and_outcome, 500 if quick else 20_000, 7), strict=True)
    )
    quiet = masses[:, 0] > np.median(masses[:, 0])
    for name, chosen in (("quiet", quiet), ("busy", ~quiet)):
        own, seen = masses[chosen], counts[chosen, None] == np.arange(masses.shape[1])
        errors = (seen - own).sum(axis=0) / np.sqrt((own * (1 - own)).sum(axis=0))
        label = f"Forecasts of 0 to 7 events after {name} records: largest z"
        yield Finding(label, np.abs(errors).max(), 0, stats.norm.isf(0.0005 / 16))


STUDIES = {
    study.__name__: study
    for study in (tables, coverage, residual_tests, fitted_residual_tests, ratio_test, forecasts)
}

if __name__ == "__main__":
    main(STUDIES, __doc__)
