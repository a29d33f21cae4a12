"""The linked stress release model."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import mmppstat as mp
from studies.earthquakes import LINKED

from ..checks import assert_derivatives

SETTING = {"mc": 4.0, "b_value": 1.0, "max_magnitude": 6.5, "window": (0, 150)}


@cache
def events():
    sides = pd.Series(pd.Categorical([], ["east", "west"]), name="side")
    return mp.StressRelease([], [], streams=sides, **SETTING).simulate(LINKED, rng=0)


def build(rows=None, **options):
    rows = events() if rows is None else rows
    return mp.StressRelease.from_formula(
        "time ~ 1", rows, **{"streams": "side"} | SETTING | options
    )


def test_north_china_matches_the_reference(shared, reference):
    known, quakes = (
        reference["stress_release"]["linked"],
        pd.read_csv(shared / "data/north_china.csv"),
    )
    sides = np.where(quakes["region"] <= 2, "west", "east")
    fit = mp.StressRelease.from_formula(
        "time ~ 1", quakes, mc=6, window=(0, 517), streams=sides
    ).fit()
    assert fit.llf == pytest.approx(known["llf"], abs=1e-5)
    for i, own in enumerate(("west", "east")):
        found = fit.params[[f"a.{own}", f"b.{own}", f"c[west->{own}]", f"c[east->{own}]"]]
        assert_allclose(found, [known["a"][i], known["b"][i], *known["c"][i]], rtol=1e-4)


def test_the_likelihood_from_its_definition():
    model, rows = build(window=(20, 60), exponent=0.6), events()
    params = dict(zip(model.param_names, LINKED, strict=True))

    def rate(t, own):
        past = rows[rows["time"] < t]
        lost = sum(
            params[f"c[{side}->{own}]"] * 10 ** (0.6 * (m - 4))
            for side, m in zip(past["side"], past["magnitude"], strict=True)
        )
        return np.exp(params[f"a.{own}"] + params[f"b.{own}"] * (t - 20 - lost))

    scored = rows[rows["time"].between(20, 60)]
    areas = [
        quad(rate, *ends, (own,))[0]
        for ends in pairwise([20, *scored["time"], 60])
        for own in ("east", "west")
    ]
    logs = np.log(list(map(rate, scored["time"], scored["side"])))
    assert model.loglike(params) == pytest.approx(logs.sum() - sum(areas))
    assert model.smooth(params).intensity([33.3], stream="west").item() == pytest.approx(
        rate(33.3, "west")
    )
    assert_derivatives(model, params)


def test_without_links_the_regions_are_separate_models():
    fit = build(fixed={"c[east->west]": 0, "c[west->east]": 0}).fit()
    apart = [build(own, streams=None).fit() for _, own in events().groupby("side")]
    assert fit.llf == pytest.approx(sum(one.llf for one in apart))
    poisson = mp.Poisson.from_formula("time ~ 1", events(), streams="side", window=(0, 150)).fit()
    assert mp.compare(fit, build().fit(), poisson)["llf"].idxmin() == "Poisson"


def test_everything_that_a_result_has(tmp_path):
    rows = events()
    early = build(rows[rows["time"] < 100], window=(0, 100)).fit()
    later = early.append(rows[rows["time"] >= 100], end=150)
    assert later.llf == pytest.approx(build().loglike(early.params))
    parts = [later.forecast(20, stream=one, threshold=4.5).mean for one in ("east", "west")]
    assert sum(parts) == pytest.approx(later.forecast(20, threshold=4.5).mean, rel=0.03)
    assert set(later.forecast(20, nsim=20).catalogs["side"]) == {"east", "west"}
    assert len(early.gof().groupby(level=0)) == 3
    assert early.bootstrap(20, 0).bse["a.east"] == pytest.approx(early.bse["a.east"], rel=0.7)
    later.save(tmp_path / "linked.mmpp")
    assert mp.load(tmp_path / "linked.mmpp").llf == later.llf
    with pytest.raises(mp.InputError, match="'north'"):
        later.append(pd.DataFrame({"time": [151], "magnitude": 5, "side": "north"}))
