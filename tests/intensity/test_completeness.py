"""A magnitude of completeness that varies."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import mmppstat as mp
from studies.earthquakes import ETAS, LAW, SPACE

from ..checks import assert_derivatives
from ..quake_oracles import etas_integral, etas_rate

TABLE = pd.DataFrame({"time": [0, 40, 70], "mc": [3.6, 3.0, 3.2]})
BETA, GAP = np.log(10), (50.0, 52.0)
TWO = {"q[0->1]": 0.1, "q[1->0]": 0.2, "mu[0]": 0.2, "mu[1]": 1.0, **ETAS.drop("mu")}


def build(events, kind=mp.ETAS, **options):
    return kind.from_formula(
        "time ~ 1", events, **{"mc": TABLE, "window": (0, 100), **LAW} | options
    )


@cache
def events():
    shocks = pd.DataFrame({"time": [-0.01, 45.0], "magnitude": [7.2, 6.4]})
    drawn = build(shocks, mc=3).simulate(ETAS, rng=2).drop(columns="role")
    whole = pd.concat(
        [
            drawn,
            shocks[1:],
            pd.DataFrame({"time": 45 + np.geomspace(1e-4, 0.1, 12), "magnitude": 3.5}),
        ]
    )
    whole = whole[~whole["time"].between(*GAP)].sort_values("time", ignore_index=True)
    rng = np.random.default_rng(0)
    return whole.assign(x=rng.uniform(0, 9, len(whole)), y=rng.uniform(0, 9, len(whole)))


def deficit(t, after_shocks):
    level = TABLE["mc"][max(TABLE["time"].searchsorted(t, "right") - 1, 0)] - 3
    for time, size in (
        events().query("magnitude >= 5")[["time", "magnitude"]].to_numpy() if after_shocks else ()
    ):
        if t > time:
            level = max(level, round(min(size - 7.5 - 0.75 * np.log10(t - time), size - 3), 1))
    return level


@pytest.mark.parametrize("after_shocks", [False, True])
@pytest.mark.parametrize("k", [1, 2])
def test_the_likelihood_from_its_definition(after_shocks, k):
    times, excess = events()["time"].to_numpy(), events()["magnitude"].to_numpy() - 3
    deficits = np.array([deficit(t, after_shocks) for t in times])
    times, excess, deficits = (one[excess >= deficits - 1e-9] for one in (times, excess, deficits))
    kernel = 0, *ETAS[1:], np.exp((BETA - ETAS["alpha"]) * deficits)
    levels = np.arange(0.05, 5, 0.1)[:, None]
    steps = (times[excess >= 2] + 10 ** ((excess[excess >= 2] - 4.5 - levels) / 0.75)).ravel()
    cuts = np.unique(np.concatenate([times, steps, TABLE["time"], GAP, [100]]).clip(0, 100))
    q, mu = (
        (np.array([[-0.1, 0.1], [0.2, -0.2]]), np.array([0.2, 1.0]))
        if k == 2
        else (np.zeros((1, 1)), np.array([0.3]))
    )
    law, total = np.array([2, 1]) / 3 if k == 2 else np.ones(1), 0.0
    for start, end in pairwise(cuts):
        seen = np.exp(-BETA * deficit((start + end) / 2, after_shocks)) * (
            not GAP[0] <= start < GAP[1]
        )
        law = law @ expm((q - seen * np.diag(mu)) * (end - start))
        total -= seen * etas_integral(start, end, times, excess, *kernel)
        if end in times:
            law *= np.exp(-BETA * deficit(end, after_shocks)) * (
                mu + etas_rate(end, times, excess, *kernel)
            )
        total, law = total + np.log(law.sum()), law / law.sum()
    model, params = (
        build(events(), after_shocks=after_shocks, gaps=[GAP], k_states=k),
        TWO if k == 2 else ETAS,
    )
    assert model.nobs == (times >= 0).sum() < len(events()) - 10
    assert model.loglike(params) == pytest.approx(total, abs=1e-5)
    assert_derivatives(model, params)


@pytest.mark.parametrize("alpha", [1.5, BETA, 2.8])
def test_the_score_in_space(alpha):
    model = build(
        events(),
        mp.SpaceTimeETAS,
        coords=("x", "y"),
        metric="plane",
        after_shocks=True,
        background="uniform",
    )
    assert_derivatives(model, SPACE.to_dict() | {"alpha": alpha})


def test_one_row_is_one_mc_and_a_function_is_its_table():
    plain = build(events(), mc=3.2)
    assert build(events(), mc={"time": [-5], "mc": [3.2]}).loglike(ETAS) == pytest.approx(
        plain.loglike(ETAS)
    )
    model = build(events(), mc=lambda t: 3 + deficit(t, False))
    assert model.loglike(ETAS) == pytest.approx(build(events()).loglike(ETAS), abs=1e-8)
    with pytest.raises(mp.InputError, match="known only until"):
        model.smooth(ETAS).append([], end=120)


def test_later_periods_remember_a_shock_and_files_hold_it_all(tmp_path):
    rows, options = events(), {"after_shocks": True}
    early = build(rows[rows["time"] <= 45], window=(0, 45.00001), **options).smooth(ETAS)
    later = early.append(rows[rows["time"] > 45], end=100)
    whole = build(rows, **options)
    assert later.nobs == whole.nobs
    assert later.llf == pytest.approx(whole.loglike(ETAS)) == later.model.loglike(ETAS)
    later.save(tmp_path / "later.mmpp")
    assert mp.load(tmp_path / "later.mmpp").llf == later.llf


def test_the_intensity_is_that_of_the_recorded_events_and_a_forecast_counts_all():
    steady = ETAS.to_dict() | {"A": 0.0}
    result = build(events()).smooth(steady)
    assert_allclose(result.intensity([10, 60, 80]), 0.3 * 10 ** -np.array([0.6, 0, 0.2]))
    assert result.forecast(100, nsim=4000).mean == pytest.approx(30, rel=0.02)
    assert "also any that would be missed" in str(result.forecast(1, nsim=10))
    drawn = pd.concat([result.simulate(rng=seed).query("role != 'given'") for seed in range(100)])
    assert len(drawn) / 100 == pytest.approx(0.3 * (40 * 10**-0.6 + 30 + 30 * 10**-0.2), rel=0.08)
    assert drawn.query("time < 40")["magnitude"].min() >= 3.6 - 1e-6


def test_switzerland_keeps_its_complete_events(shared):
    quakes = pd.read_csv(shared / "data/switzerland.csv")
    table = {"time": ["1972-01-01", "1992-01-01"], "mc": [2.7, 2.3]}
    fit = mp.ETAS.from_formula(
        "time ~ 1", quakes, mc=table, window=("1972-01-01", "2022-01-01")
    ).fit()
    assert fit.converged
    assert fit.nobs == 1456
    assert fit.bootstrap(10, 0).params["mu"].between(0.01, 0.1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mc": TABLE[1:]}, "does not cover the window, which starts at 0"),
        ({"mc": TABLE[:0]}, "does not cover"),
        ({"mc": TABLE.assign(mc=[3, None, 3])}, "no number in row 1"),
        ({"mc": TABLE.assign(time=[0, 5, 5])}, "repeats a time"),
        ({"mc": TABLE[["time"]]}, "'mc'"),
        ({"mc": TABLE.assign(mc=[3, 3, None])}, "known only until 70"),
        ({"mc": lambda t: "high"}, "A value of mc"),
        ({"after_shocks": True, "time_unit": None}, "time_unit"),
        ({"after_shocks": "yes"}, "True or False"),
        ({"groups": np.zeros(len(events()))}, "Leave out groups"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(mp.InputError, match=message):
        build(events(), **options)
