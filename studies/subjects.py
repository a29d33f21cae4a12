"""Whether errors, tests and choices hold when subjects differ, on simulated records."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mmppstat as mp

from .findings import Finding, main, repeat, share_limits

SURV = "Surv(start, stop, status) ~ "
CHAIN = {"q[0->1]": 0.1, "q[1->0]": 0.2, "rate[0]": 0.3, "rate[1]": 2.5}
_EFFECTS = {"rate:idle": 0.0, "rate:x": 0.3, "frailty.variance": 0.5}
_DEATHS = {"terminal[0]": 0.01, "terminal[1]": 0.04}
_ERLANG = {"sojourn.end2": 0.0, "sojourn.end3": 1.0, "sojourn.ratio2": 1.0, "sojourn.ratio3": 1.0}


def people(
    rng: np.random.Generator, sites: int, each: int = 1, length: float = 25.0
) -> pd.DataFrame:
    """`idle` is the same within a site, and `x` is not."""
    site, count = np.arange(sites).repeat(each), sites * each
    columns = {"id": range(count), "site": site, "idle": rng.normal(size=sites)[site]}
    rows = pd.DataFrame(columns).assign(x=rng.normal(size=count), start=0.0, status=0, died=0)
    return rows.assign(stop=length * rng.uniform(0.7, 1.3, count))


def builder(kind: Any, terms: str, **options: Any) -> Any:
    return partial(kind.from_formula, SURV + terms, groups="id", **options)


def _sites(family: str, rng: np.random.Generator) -> dict[str, bool]:
    """The gamma records can also end by death."""
    dying = {"terminal": "died"} if family == "gamma" else {}
    truth = pd.Series(CHAIN | _EFFECTS | (_DEATHS if dying else {}))
    plain = builder(mp.MMPP, "idle + x", shared=True, **dying)
    build = partial(plain, frailty="site", frailty_family=family)
    rows = build(people(rng, 150, 2)).simulate(truth, rng=rng)
    with warnings.catch_warnings(action="ignore"):
        fit, naive = build(rows).fit(truth), plain(rows).fit(truth.drop("frailty.variance"))
        robust = naive.model.fit(naive.params, cov_type="cluster", cov_kwds={"groups": "site"})
        limits, tests = fit.conf_int(), fit.model.smooth(truth).gof()["pvalue"].loc["events"]
        rejected = {"frailty": fit, "a sandwich": robust, "neither": naive}
        found = {
            f"size with {name}": one.pvalues["rate:idle"] < 0.05 for name, one in rejected.items()
        }
    found |= {
        f"coverage of {name}": limits[0][name] < truth[name] < limits[1][name]
        for name in truth.index
    }
    return found | {f"size of {name}": p < 0.05 for name, p in tests.items()}


def sites(quick: bool) -> Iterator[Finding]:
    """150 sites of two subjects, with a covariate of the sites that has no effect."""
    runs = 4 if quick else 1000
    for seed, family in enumerate(("gamma", "lognormal")):
        for name, share in pd.DataFrame(repeat(partial(_sites, family), runs, seed)).mean().items():
            is_size, slack = name.startswith("size"), 0.015 if " with " in name else 0.02
            limits = share_limits(0.05 if is_size else 0.95, runs, None if quick else slack)
            is_rival = "neither" in name or "sandwich" in name
            yield Finding(f"{family}: {name}", share, *((0, 1) if is_rival else limits))


def _sandwich(count: int, rng: np.random.Generator) -> bool:
    plain = builder(mp.Poisson, "idle + x")
    rows = plain(people(rng, count, 2), frailty="site").simulate([1.0, 0.0, 0.3, 0.5], rng=rng)
    with warnings.catch_warnings(action="ignore"):
        fit = plain(rows).fit(cov_type="cluster", cov_kwds={"groups": "site"})
    return bool(fit.pvalues["rate:idle"] < 0.05)


def sandwich(quick: bool) -> Iterator[Finding]:
    """The same sites with one state, where the model of the mean is right."""
    runs = 20 if quick else 1000
    share = np.mean(repeat(partial(_sandwich, 150), runs, 6))
    yield Finding("Size with a sandwich, and one state", share, *share_limits(0.05, runs))


def _orders(rng: np.random.Generator) -> dict[str, bool]:
    build = builder(mp.Poisson, "1", frailty="id")
    rows = build(people(rng, 100, length=10)).simulate([1.0, 0.5], rng=rng)
    with warnings.catch_warnings(action="ignore"):
        models = {"with": build(rows), "without": build(rows, frailty=None)}
        return {name: mp.select_order(model, 2).k_states == 1 for name, model in models.items()}


def no_switches(quick: bool) -> Iterator[Finding]:
    """100 subjects that differ, and whose rates never change."""
    shares = pd.DataFrame(repeat(_orders, 2 if quick else 200, 2)).mean()
    yield Finding("BIC chooses one state, with frailty", shares["with"], 0.95, 1)
    yield Finding("BIC chooses one state, without", shares["without"], 0, 1)


def _alike(rng: np.random.Generator) -> dict[str, bool]:
    steady, switching = builder(mp.Poisson, "x"), builder(mp.MMPP, "x", shared=True)
    rows = steady(people(rng, 300, length=5)).simulate([1.0, 0.3], rng=rng)
    truth = CHAIN | {"rate:x": 0.3}
    spells = switching(people(rng, int(rng.choice([10, 30, 100])))).simulate(truth, rng=rng)
    with warnings.catch_warnings(action="ignore"):
        test = steady(rows, frailty="id").fit().frailty_test()
        warned = switching(spells).fit(truth).estimate.doubt_on_errors is not None
    return {"test": test.pvalue < 0.05, "warning": warned}


def alike(quick: bool) -> Iterator[Finding]:
    """Subjects that do not differ."""
    shares = pd.DataFrame(repeat(_alike, runs := 20 if quick else 1000, 3)).mean()
    yield Finding("Size of frailty_test", shares["test"], *share_limits(0.05, runs))
    yield Finding(
        "A warning that the subjects differ", shares["warning"], 0, 0.1 if quick else 0.02
    )


def _erlang(rng: np.random.Generator) -> dict[str, float]:
    truth = (
        CHAIN
        | {"rate[1]": 5.0}
        | {f"{name}[{s}]": v for name, v in _ERLANG.items() for s in (0, 1)}
    )
    rows = (build := builder(mp.MMPP, "1", phases=3))(people(rng, 40, length=100)).simulate(
        truth, rng=rng
    )
    with warnings.catch_warnings(action="ignore"):
        fit, plain = build(rows).fit(), build(rows, phases=None).fit()
        implied = fit.characteristics()
    found = {"BIC prefers the phases": fit.bic < plain.bic, "convergence": fit.converged}
    for state, mean in enumerate((10, 5)):
        low, high = implied.loc[f"duration[{state}]", ["lower", "upper"]]
        found[f"coverage of duration[{state}]"] = low < mean < high
        found[f"mean of sojourn cv[{state}]"] = implied["estimate"][f"sojourn cv[{state}]"]
    return found


def erlang(quick: bool) -> Iterator[Finding]:
    """Sojourns of three equal stages, whose cv is 0.577. No three phases can have less."""
    runs = 1 if quick else 100
    for name, value in pd.DataFrame(repeat(_erlang, runs, 4)).mean().items():
        limits = (0.577, 0.7 if quick else 0.61) if "cv" in name else share_limits(0.95, runs)
        yield Finding(f"Erlang: {name}", value, *(limits if "[" in name else (0.95, 1)))


def _smooth(rng: np.random.Generator) -> dict[str, float]:
    rows = people(rng, 300, length=5).assign(x=lambda own: rng.uniform(0, 1, len(own)))
    wave = builder(mp.Poisson, "offset(np.sin(5 * x)) + I(0 * idle + x)")(rows)
    rows = wave.simulate([1.0, 0.0], rng=rng)
    with warnings.catch_warnings(action="ignore"):
        fit = builder(mp.Poisson, "pspline(x) + pspline(idle)")(rows).fit()
    grid = pd.DataFrame({"x": np.linspace(0.02, 0.98, 25), "idle": 0.0})
    limits, truth = fit.get_prediction(grid).conf_int(), np.exp(np.sin(5 * grid["x"]))
    rejected = fit.smooth_terms()["pvalue"]["rate:pspline(idle)"] < 0.05
    return {
        "coverage": ((limits[0] < truth) & (truth < limits[1])).mean(),
        "size": rejected,
        "converged": fit.converged,
    }


def smooth(quick: bool) -> Iterator[Finding]:
    """A wave, beside a term that has no effect."""
    shares = pd.DataFrame(repeat(_smooth, runs := 10 if quick else 1000, 5)).mean()
    yield Finding("pspline: convergence", shares["converged"], 0.99, 1)
    yield Finding(
        "pspline: coverage along the curve",
        shares["coverage"],
        *((0.85, 1) if quick else (0.93, 0.97)),
    )
    yield Finding(
        "pspline: size of the test of a flat term", shares["size"], *share_limits(0.05, runs)
    )


STUDIES = {
    "sites": sites,
    "sandwich": sandwich,
    "no_switches": no_switches,
    "alike": alike,
    "erlang": erlang,
    "smooth": smooth,
}

if __name__ == "__main__":
    main(STUDIES, __doc__)
