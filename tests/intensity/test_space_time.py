"""ETAS in space and time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmppstat as mp
from mmppstat.kernels.quakes.pairs import BLOCK
from studies.catalogues import CASES

from .. import quake_oracles as oracles
from ..checks import assert_derivatives

REGION, WINDOW = ((0, 4), (0, 3)), (2, 10)
PLANE = {"coords": ("x", "y"), "region": REGION, "metric": "plane", "window": WINDOW, "mc": 3}
PARAMS = {"mu": 0.7, "A": 0.8, "alpha": 0.9, "c": 0.2, "p": 0.95, "D": 0.1, "q": 1.6, "gamma": 0.7}


@pytest.fixture(scope="module")
def smoothed():
    case = CASES["space-time"]
    return case.model(case.simulate(1), background="smoothed", min_bandwidth=20).fit()


@pytest.mark.parametrize("kernel", ["power", "normal"])
def test_the_likelihood_equals_quadrature(kernel):
    rng = np.random.default_rng(0)
    events = pd.DataFrame(
        rng.uniform([0, -1, -0.5, 0], [10, 5, 3.5, 2], (14, 4)), columns=["time", "x", "y", "m"]
    )
    events.loc[:2, ["time", "x", "y"]] = [(5, 0, 0), (5, 4, 1.5), (6, 4 - 1e-6, 1.5)]
    events = events.assign(magnitude=3 + events["m"])
    params = {name: value for name, value in PARAMS.items() if name != "q" or kernel == "power"}
    model = mp.SpaceTimeETAS.from_formula(
        "time ~ 1", events, kernel=kernel, background="uniform", **PLANE
    )
    rates, spreads = oracles.space_time_rates(events, params, np.full(14, 1 / 12))
    places = zip(events[["x", "y"]].values, spreads, strict=True)
    masses = np.array([oracles.kernel_mass(REGION, *one, params.get("q")) for one in places])
    given = events["time"].to_numpy(), events["m"].to_numpy(), *list(params.values())[:5], masses
    scored = events.eval("time >= 2 and 0 <= x <= 4 and 0 <= y <= 3")
    assert 3 < model.nobs == scored.sum() < 10
    exact = np.log(rates[scored]).sum() - oracles.etas_integral(*WINDOW, *given)
    assert model.loglike(params) == pytest.approx(exact, abs=1e-7)
    assert_derivatives(model, params)
    results = model.smooth(params)
    assert_allclose(
        results.cluster_probabilities().sort_index(), 1 - 0.7 / 12 / rates[scored], atol=1e-12
    )
    assert results.intensity([7.0]).item() == pytest.approx(oracles.etas_rate(7.0, *given))


def test_many_pairs_equal_the_plain_sum():
    case = CASES["space-time"]._replace(truth=CASES["space-time"].truth | {"D": 0.01})
    setting = PLANE | {"window": (0, 900), "mc": 4}
    events = case.simulate(1, **setting).eval("m = magnitude - 4")
    rates = oracles.space_time_rates(events, case.truth, np.full(len(events), 1 / 12))[0]
    found = case.model(events, **setting).smooth(case.truth).cluster_probabilities()
    assert len(events) > 2 * BLOCK
    assert_allclose(found, 1 - 0.4 / 12 / rates, atol=1e-12)


def test_the_background_is_the_smoothed_background_events():
    case = CASES["space-time"]._replace(truth=CASES["space-time"].truth | {"D": 0.001})
    setting = PLANE | {"window": (0, 400), "mc": 4}
    events = case.simulate(1, **setting)
    model = case.model(events, **setting, background="smoothed", min_bandwidth=0.2)
    results, xy = model.fit(), events[["x", "y"]].to_numpy()
    widths = np.sort(np.hypot(*(xy[:, None] - xy).T))[:, 5].clip(0.2)
    laws, weights = stats.norm(xy, widths[:, None]), 1 - results.cluster_probabilities().to_numpy()
    inside = (laws.cdf([4, 3]) - laws.cdf([0, 0])).prod(axis=1)
    looks = [(1.0, 1.0), (3.9, 0.2), (2.0, 2.5)]
    exact = [weights @ laws.pdf(look).prod(axis=1) / (weights @ inside) for look in looks]
    assert_allclose(results.background_rate(looks) / results.params["mu"], exact, rtol=1e-4)
    assert model.loglike(results.params) == results.llf
    assert np.abs(model.score(results.params) * results.bse).max() < 1e-3


def test_families_follow_the_probabilities(smoothed):
    chances, draws = smoothed.cluster_probabilities(), [smoothed.decode(rng) for rng in range(60)]
    shares = np.mean([draw["role"] == "offspring" for draw in draws], axis=0)
    assert np.abs(shares - chances).max() < 4.5 * 0.5 / 60**0.5
    clustered = draws[0].query("cluster >= 0").groupby("cluster")["role"]
    assert (clustered.first() == "mother").all()
    assert (clustered.value_counts().xs("mother", level=1) == 1).all()
    assert list(smoothed.decluster(rng=0).index) == list(
        draws[0].query("role != 'offspring'").index
    )


def test_an_event_takes_each_parent_by_its_chance():
    events = pd.DataFrame({"time": [3, 4, 4.5], "x": [1, 3, 2.1], "y": 1.0, "m": [1.0, 0.2, 0]})
    model = mp.SpaceTimeETAS(
        events["time"], 3 + events["m"], data=events, background="uniform", **PLANE
    )
    parts = [
        oracles.space_time_rates(events.drop(other), PARAMS, np.zeros(2))[0][-1] for other in (1, 0)
    ]
    parts, rng = np.array([0.7 / 12, *parts]), np.random.default_rng(0)
    results, children = model.smooth(PARAMS), np.full(2000, 2)
    parents = model.process.trigger.draw_parents(results.estimate.vector[1:], children, rng)
    drawn = (parents + 1) * (rng.random(2000) < results.cluster_probabilities()[2])
    assert stats.chisquare(np.bincount(drawn), 2000 * parts / parts.sum()).pvalue > 1e-3


def test_simulated_background_events_follow_the_background(smoothed):
    events = smoothed.model.simulate(smoothed.params * [40, 0, 1, 1, 1, 1, 1, 1], rng=1)
    x, y = np.meshgrid(
        175 + (np.arange(80) + 0.5) / 10, -45 + (np.arange(70) + 0.5) / 10, indexing="ij"
    )
    masses = smoothed.background_rate((x, y)).reshape(x.shape) * np.cos(np.radians(y))
    expected = masses.reshape(8, 10, 7, 10).sum(axis=(1, 3)).ravel() / masses.sum() * len(events)
    seen = np.histogram2d(
        events["longitude"] % 360, events["latitude"], (8, 7), [(175, 183), (-45, -38)]
    )
    assert stats.chisquare(seen[0].ravel(), expected).pvalue > 1e-3


def test_compare_warns_of_a_smoothed_background(smoothed):
    events = smoothed.model.process.data.frame
    with pytest.warns(UserWarning, match="ranked too high"):
        mp.compare([smoothed, CASES["space-time"].model(events).fit()])


def test_identical_places_never_give_a_spike():
    rng = np.random.default_rng(1)
    times, xy = rng.uniform(2, 9, 40), rng.uniform(0, 3, (40, 2))
    given = np.append(times, times + rng.exponential(0.01, 40)), 3 + rng.exponential(0.4, 80)
    model = mp.SpaceTimeETAS(*given, **PLANE | {"coords": np.vstack([xy, xy])})
    with pytest.warns(mp.ConvergenceWarning, match="identical epicentres"):
        assert model.fit().converged is False


def test_japan_matches_the_etas_package_of_r(shared):
    """Version 0.6.1.1, with flatmap and roundoff false. Its A is A c / (p - 1)."""
    quakes = pd.read_csv(shared / "data" / "japan_central.csv")
    setting = {"window": ("1926-01-01", "1996-01-01"), "region": ((131, 140), (34, 39))}
    results = mp.SpaceTimeETAS.from_formula(
        "time ~ 1", quakes, metric="plane", min_bandwidth=0.05, **setting
    ).fit()
    _, productivity, alpha, c, p, *spatial = results.params
    theirs = [0.278920, 1.291486, 0.0136969, 1.139849, 0.000822069, 1.833933, 0.999449]
    assert_allclose([productivity * c / (p - 1), alpha, c, p, *spatial], theirs, rtol=1e-3)
    assert results.llf == pytest.approx(-5249.8228, abs=0.01)
    assert_allclose(
        1 - results.cluster_probabilities()[:4], [1, 0.999984, 0.998854, 0.973184], atol=1e-4
    )


def test_a_main_shock_at_the_origin_is_its_familys_mother():
    events = pd.DataFrame(
        {"time": [0, 0.01, 0.02, 9], "x": [1, 1.01, 1.02, 3.9], "y": [1, 1, 1, 0.1]}
    )
    model = mp.SpaceTimeETAS(
        events["time"], [7, 3, 3, 3], data=events, background="uniform", **PLANE | {"window": None}
    )
    results = model.smooth(PARAMS | {"mu": 0.01, "A": 5, "p": 3, "D": 0.001, "gamma": 0})
    assert list(results.decluster("all")["role"]) == ["mother", "offspring", "offspring", "single"]
    assert list(results.decode()["cluster"]) == [0, 0, -1]


def test_offspring_that_nearly_all_fall_outside_are_refused_and_not_drawn():
    case = CASES["space-time"]
    wide = case.truth | {"A": 1e13, "D": 1e13, "q": 1.003}
    with pytest.raises(mp.InputError, match="outside the region"):
        case.model(case.simulate(1)).smooth(wide).forecast(5)
