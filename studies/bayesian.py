"""Simulation-based calibration of the samplers, and the recovery of Dutra's scenarios."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mmppstat as mp
from mmppstat.forms import Constant, Exponential, Linear
from mmppstat.priors import Dirichlet, Gamma, Grid, LogNormal, Normal, Uniform

from .findings import Finding, main, repeat
from .scenarios import SCENARIOS

SPAN, RANKED = 20.0, 39
FALSE_ALARM = 0.001


class Omori(mp.forms.Form):
    parameters = {"intercept": "rate", "c": "time"}

    @staticmethod
    def intensity(age, intercept, c):
        return intercept / (1 + age / c)

    @staticmethod
    def integral(age, intercept, c):
        return intercept * c * math.log1p(age / c)


# Forms, and a prior for every parameter that they do not bring one for.
COX: dict[str, Any] = {
    "three shapes": (
        {"a": Linear(restart=True), "b": Constant(), "c": Exponential(floor=True)},
        {
            "a.intercept": Gamma(8, 4),
            "a.slope": Normal(0, 0.4, upper=0.6),
            "b.intercept": LogNormal(-0.7, 0.5),
            "c.intercept": Uniform(4, 8),
            "c.slope": Normal(-0.5, 0.3, upper=0),
            "c.floor": Normal(0.2, 0.2),
            "a.exit_rate": Gamma(3, 12),
            "b.exit_rate": LogNormal(-1.2, 0.5),
            "c.exit_rate": Gamma(3, 10, upper=0.5),
            "jump[a]": Dirichlet([1, 2, 3]),
        },
    ),
    "unknown starting laws": (
        {
            "a": Constant(varying_start=Gamma(Gamma(12, 4), Gamma(8, 4)), restart=True),
            "b": Linear(varying_start=Grid(Gamma(8, 2), size=2)),
        },
        {"b.slope": Normal(-0.3, 0.2), "a.exit_rate": Gamma(3, 10), "b.exit_rate": Gamma(4, 10)},
    ),
    "a user's form and known starting laws": (
        {
            "a": Exponential(varying_start=Gamma(4, 2), restart=True),
            "b": Constant(varying_start=Grid([0, 0.5, 2], [1, 2, 1]), restart=True),
            "c": Omori(),
        },
        {"a.slope": Normal(0.05, 0.1), "c.intercept": Gamma(16, 2), "c.c": LogNormal(0, 0.4)}
        | {f"{name}.exit_rate": Gamma(3, 10) for name in "abc"},
    ),
}


def draw(prior: Any, rng: np.random.Generator) -> float:
    """By rejection from NumPy, so that it shares nothing with the package."""
    while not isinstance(prior, float | int):
        if isinstance(prior, Gamma):
            value = rng.gamma(prior.shape, 1 / prior.rate)
        elif isinstance(prior, Uniform):
            value = rng.uniform(prior.lower, prior.upper)
        elif isinstance(prior, Normal):
            value = rng.normal(prior.mean, prior.sd)
        else:
            value = rng.lognormal(prior.meanlog, prior.sdlog)
        if prior.lower < value < prior.upper:
            return value
    return prior


def _cox_parameters(forms: Any, priors: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Their values, and for each form a function that starts a visit."""
    truth = {name: draw(prior, rng) for name, prior in priors.items() if name[:4] != "jump"}
    starters: dict[str, Callable[[], float]] = {}
    for name, form in forms.items():
        targets = [other for other in forms if other != name or form.restart]
        weights = np.ones(len(targets)) * priors.get(f"jump[{name}]", Dirichlet()).concentration
        truth |= dict(
            zip([f"jump[{name}->{t}]" for t in targets], rng.dirichlet(weights), strict=True)
        )
        law = form.varying_start
        if law is None:
            starters[name] = partial(float, truth[f"{name}.intercept"])
        elif isinstance(law, Gamma):
            shape = truth[f"{name}.start.shape"] = draw(law.shape, rng)
            rate = truth[f"{name}.start.rate"] = draw(law.rate, rng)
            starters[name] = partial(rng.gamma, shape, 1 / rate)
        else:
            values = law.values
            if not isinstance(values, np.ndarray):
                values = np.sort([draw(law.values, rng) for _ in range(law.size)])
                truth |= {f"{name}.start[{i}]": value for i, value in enumerate(values)}
            starters[name] = partial(rng.choice, values, p=law.probabilities)
    return truth, starters


def simulate_cox(forms: Any, priors: Any, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
    """Parameters and a path together, given that the intensity is never negative, by thinning."""
    truth, starters = _cox_parameters(forms, priors, rng)
    name, start, times = rng.choice(list(forms)), 0.0, []
    truth |= {"jumps": -1, "loglike": 0.0}
    while start < SPAN:
        form, length = (
            forms[name],
            min(rng.exponential(1 / truth[f"{name}.exit_rate"]), SPAN - start),
        )
        params = starters[name](), *(truth[f"{name}.{own}"] for own in list(form.parameters)[1:])
        ends = form.intensity(np.array([0, length]), *params)
        if ends.min() < 0:
            return simulate_cox(forms, priors, rng)
        ages = rng.uniform(0, length, rng.poisson(ends.max() * length))
        ages = ages[rng.random(len(ages)) * ends.max() < form.intensity(ages, *params)]
        times += list(start + ages)
        truth["loglike"] += np.log(form.intensity(ages, *params)).sum() - form.integral(
            length, *params
        )
        truth["jumps"], start = truth["jumps"] + 1, start + length
        name = rng.choice(list(forms), p=[truth.get(f"jump[{name}->{t}]", 0) for t in forms])
    return truth, np.array(times)


def ranks(draws: pd.DataFrame, truth: Any, rng: np.random.Generator) -> pd.Series:
    """Uniform on (0, 1) if the draws come from the posterior."""
    draws = draws.iloc[np.linspace(0, len(draws) - 1, RANKED).astype(int)]
    gaps = (draws - pd.Series(truth)[draws.columns]).round(9)
    return ((gaps < 0).sum() + rng.random(gaps.shape[1]) * (1 + (gaps == 0).sum())) / (RANKED + 1)


def quietly(action: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mp.ConvergenceWarning)
        return action(*args, **kwargs)


def cox_ranks(case: str, method: str, draws: int, rng: np.random.Generator) -> pd.Series:
    forms, priors = COX[case]
    truth, times = simulate_cox(forms, priors, rng)
    model = mp.SwitchingCox(times, forms, window=(0, SPAN))
    post = quietly(model.sample, draws, 1, rng, priors, tune=150, method=method, n_jobs=1)
    return ranks(post.draws.join(post.sample_stats), truth, rng)


def _subjects(count: int) -> pd.DataFrame:
    rng, index = np.random.default_rng(0), pd.RangeIndex(count, name="id")
    return pd.DataFrame(
        {"start": 0.0, "end": rng.uniform(1, 5, count), "x": rng.normal(2, 1, count)}, index
    )


_APART = {"rate[0]": Gamma(4, 8), "rate[1]": Gamma(20, 5)}
# A formula, the model's arguments, and a prior for every parameter.
MMPP: dict[str, Any] = {
    "states alike": ("time", {"window": (0, SPAN)}, {"q": LogNormal(-1, 0.6), "rate": Gamma(2, 1)}),
    "rising states": (
        "time",
        {"window": (0, SPAN), "initial": "event", "min_duration": 1.0},
        {"q[0->1]": Gamma(2, 8, upper=1), "q[1->0]": Gamma(3, 5, upper=1), "rate": Gamma(2, 1)},
    ),
    "marks, subjects and gaps": (
        "time",
        {
            "window": _subjects(12),
            "groups": "id",
            "gaps": [(1.2, 1.8)],
            "marks": {
                "z": mp.marks.Normal(),
                "e": mp.marks.Exponential(),
                "kind": mp.marks.Categorical(["a", "b"]),
            },
        },
        _APART
        | {"q": Gamma(3, 6), "z.mean[0]": Normal(0, 0.5), "z.mean[1]": Normal(2, 0.5)}
        | {"z.sd": LogNormal(0, 0.3), "e.rate": Gamma(3, 2), "kind.p": Dirichlet(2)},
    ),
    "covariates and streams": (
        "time ~ x",
        {
            "window": _subjects(12),
            "groups": "id",
            "streams": "kind",
            "transitions": "~ x",
            "initial": "estimated",
        },
        _APART
        | {
            "q": Gamma(3, 6),
            "q:x": Normal(0, 0.2),
            "rate:x": Normal(0, 0.1),
            "initial": Dirichlet(2),
        },
    ),
}


def _mmpp_priors(model: mp.MMPP, priors: Any) -> dict[str, Any]:
    """One for each of the model's parameters."""
    found = {}
    for name in model.param_names:
        stem, states, term = name.replace("]", "[").split("[")
        base = stem.split(".")[0]
        choices = name, f"{base}[{states}]{term}", stem + term, base + term, stem.rsplit(".", 1)[0]
        found[name] = next(priors[choice] for choice in choices if choice in priors)
    return found


def _sorted_by_rate(draws: pd.DataFrame) -> pd.DataFrame:
    swapped = draws[["q[1->0]", "q[0->1]", "rate[1]", "rate[0]"]].set_axis(draws.columns, axis=1)
    return draws.where(draws["rate[0]"] < draws["rate[1]"], swapped)


def mmpp_ranks(case: str, draws: int, rng: np.random.Generator) -> pd.Series | None:
    formula, options, priors = MMPP[case]
    seed = pd.DataFrame({"time": [0.1, 0.2], "id": 0, "z": [0, 1], "e": [1, 2], "kind": ["a", "b"]})
    template = mp.MMPP.from_formula(formula, seed, **options)
    each = _mmpp_priors(template, priors)

    def from_the_priors() -> pd.DataFrame:
        values = {
            n: rng.beta(2, 2) if isinstance(p, Dirichlet) else draw(p, rng) for n, p in each.items()
        }
        is_rising = case != "rising states" or values["rate[0]"] < values["rate[1]"]
        return pd.DataFrame([values]) if is_rising else from_the_priors()

    truth = from_the_priors()
    events, path = template.simulate(truth.iloc[0], rng=rng, return_path=True)
    model = mp.MMPP.from_formula(formula, events, **options)
    if model.param_names != template.param_names:  # a choice by the data alone leaves ranks uniform
        return None
    given = {n: p for n, p in (priors | each).items() if (n in each) != isinstance(p, Dirichlet)}
    start = from_the_priors().iloc[0]
    post = quietly(
        model.sample, draws, 1, rng, given, tune=draws // 4, start_params=start, n_jobs=1
    )
    found = post.draws
    if case == "states alike":
        found, truth = _sorted_by_rate(found), _sorted_by_rate(truth)
    jumps = len(path) - len(options["window"]) if "groups" in options else len(path) - 1
    return ranks(found.join(post.sample_stats["jumps"]), {**truth.iloc[0], "jumps": jumps}, rng)


def uniformity(rows: list[Any]) -> float:
    """The least p-value for any quantity's ranks, by shape or by spread, times their number."""
    table = pd.DataFrame([row for row in rows if row is not None])
    pvalues = [
        stats.kstest(folded, "uniform").pvalue
        for _, own in table.items()
        for folded in (own, np.abs(2 * own - 1))
    ]
    return min(1.0, min(pvalues) * len(pvalues))


def cox_calibration(quick: bool) -> Iterator[Finding]:
    for case in COX:
        for method, draws in (("exact", 800), ("sequential", 8000)):
            rows = repeat(
                partial(cox_ranks, case, method, draws // (1 + quick)), 40 if quick else 1000, 11
            )
            yield Finding(
                f"Uniform ranks, {method} step, {case}: p", uniformity(rows), FALSE_ALARM, 1
            )


def mmpp_calibration(quick: bool) -> Iterator[Finding]:
    for case, runs in zip(MMPP, (600, 600, 240, 240), strict=True):
        rows = repeat(
            partial(mmpp_ranks, case, 160 if quick else 640), runs // 15 if quick else runs, 12
        )
        yield Finding(f"Uniform ranks, MMPP, {case}: p", uniformity(rows), FALSE_ALARM, 1)


# Scenario 5's floor is 0, the least that it can be, so a central band misses the tail of a decay.
_NEAR_FLOOR = 0.1


def _recovered(name: str, rng: np.random.Generator) -> tuple[float, float, float, bool]:
    scenario = SCENARIOS[name]
    model, path = scenario.record(rng)
    post = quietly(model.sample, chains=2, rng=rng, n_jobs=1)
    times = np.linspace(0, scenario.span, 300)
    band, truth = post.intensity(times), scenario.intensity(path, times)
    error = np.abs(band["mean"] - truth).sum() / truth.sum()
    covered = band["lower"].le(truth) & band["upper"].ge(truth)
    return (
        covered[truth >= _NEAR_FLOOR * ("decay" in model.forms)].mean(),
        covered.mean(),
        error,
        post.converged,
    )


def recovery(quick: bool) -> Iterator[Finding]:
    """With default priors. The band is pointwise, so its coverage is averaged over the window."""
    for name in ("1A", "4A", "5A", "6") if quick else SCENARIOS:
        runs = 3 if quick else 40
        covered, overall, errors, mixed = np.transpose(repeat(partial(_recovered, name), runs, 13))
        # One record's coverage has a deviation of about 0.08.
        yield Finding(
            f"Scenario {name}: coverage of the 95% band", covered.mean(), 0.95 - 0.28 / runs**0.5, 1
        )
        if not quick and (overall != covered).any():
            yield Finding(
                f"Scenario {name}: the same with the decays' tails", overall.mean(), 0.75, 1
            )
        yield Finding(f"Scenario {name}: mean error over mean intensity", errors.mean(), 0, 0.2)
        if not quick:
            yield Finding(f"Scenario {name}: share without a warning", mixed.mean(), 0.5, 1)


STUDIES = {study.__name__: study for study in (cox_calibration, mmpp_calibration, recovery)}

if __name__ == "__main__":
    main(STUDIES, __doc__)
