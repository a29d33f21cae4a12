"""Regimes with triggering, against their definition and the reference values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import mmppstat as mp

from ..checks import assert_derivatives
from ..triggered import EMPTY, MODELS, Oracle, build, simulated, truth_of

EACH = pytest.mark.parametrize("name", MODELS)
WINDOWS = pd.DataFrame(
    {"start": [5.0, 0.0, 3.0], "end": [30.0, 14.0, 9.0]}, pd.Index(list("abc"), name="site")
)
GAPS = [(7.25, 9.5), (11.0, 11.5), (20.5, 21.75)]
Z = pd.DataFrame({"time": [0.0, 6.4, 11.2, 25.0], "z": [0.5, -1.0, 2.0, 0.0]})


def awkward():
    """History, ties, bursts, places outside the region, and a subject without events."""
    rng = np.random.default_rng(4)
    times = np.concatenate(
        [rng.uniform(0, 33, 26).round(), 7.2 + rng.exponential(0.01, 4), [5, 30, 11.5]]
    )
    times = times[[not any(low < time < high for low, high in GAPS) for time in times]]
    events = pd.DataFrame({"time": times, "magnitude": 3 + rng.exponential(0.5, len(times))})
    columns = {"x": rng.uniform(-0.5, 6, len(times)), "y": rng.uniform(0, 4, len(times))}
    columns |= {
        name: rng.choice(labels, len(times))
        for name, labels in (("side", ["buy", "sell"]), ("site", list("aab")))
    }
    return events.assign(**columns)


def full_model(name, k, events=None, window=WINDOWS):
    options = {"window": window, "groups": "site", "gaps": GAPS, "covariates": Z, "k_states": k}
    options |= {"transitions": "~ z"} if k > 1 else {}
    return build(name, awkward() if events is None else events, "time ~ z", **options)


def oracles(params, k):
    events, steps = awkward(), Z.set_index("time")["z"]
    for site, window in WINDOWS.iterrows():
        yield site, Oracle(events[events["site"] == site], params, k, tuple(window), GAPS, steps)


@EACH
@pytest.mark.parametrize("k", [1, 3])
def test_likelihood_smoothing_and_residuals_equal_plain_expm(name, k):
    model = full_model(name, k)
    results, loglike, chances, steps = model.smooth(params := truth_of(model, name)), 0, [], []
    for site, oracle in oracles(params, k):
        looks = np.linspace(*oracle.window, 8)[1:-1] + 0.013
        own, table = oracle.solve(looks)
        loglike, at_looks = loglike + own, table[table["time"].isin(looks)]
        for kind in ("smoothed", "filtered"):
            assert_allclose(
                results.state_probabilities(looks, kind, group=site),
                list(at_looks[kind]),
                atol=1e-9,
            )
        rates = [
            sum(
                shares @ oracle.background(time, one) + oracle.triggered(time, one)
                for one in oracle.streams
            )
            for time, shares in zip(looks, at_looks["filtered"], strict=True)
        ]
        assert_allclose(results.intensity(looks, group=site), rates, rtol=1e-7)
        chances += table["background"].dropna().tolist()
        steps.append(table)
    assert results.llf == pytest.approx(loglike, abs=1e-7)
    assert_allclose(results.background_probabilities(), chances, rtol=1e-7)
    is_event = (table := pd.concat(steps))["background"].notna()
    assert_allclose(
        results.rescaled()["time"], -(table["term"] * ~is_event).cumsum()[is_event], atol=1e-7
    )
    assert_derivatives(model, params)


def test_each_stream_is_rescaled_by_its_own_intensity():
    model = build("streams", awkward(), window=(5, 30), k_states=3, gaps=GAPS)
    params = truth_of(model, "streams")
    results = model.smooth(params.mask(params.index == "mu.buy[2]", 40.0))
    rescaled, edges = results.rescaled("sell"), np.unique([5, *model.endog, *np.ravel(GAPS)])

    def area(low, high):
        is_lost = any(first <= low < last for first, last in GAPS)
        return (
            0
            if is_lost
            else quad(lambda t: results.intensity([t], stream="sell").iloc[0], low, high)[0]
        )

    edges = edges[edges <= rescaled.index[3]]
    assert rescaled["time"].iloc[3] == pytest.approx(sum(map(area, edges, edges[1:])), abs=1e-6)
    parts = results.estimate.residuals
    assert sum(one.total for one in parts.streams.values()) == pytest.approx(
        parts.events.total, abs=1e-7
    )


@EACH
def test_appending_in_pieces_equals_the_whole_record(name, tmp_path):
    events, whole = awkward(), full_model(name, 2)
    params, ends = truth_of(whole, name), WINDOWS["end"]
    early = full_model(name, 2, events[events["time"] <= 7], WINDOWS.assign(end=7.0)).smooth(params)
    later = early.append(events[events["time"].between(7, 13, "right")], ends.clip(upper=13))
    later = later.append(events[events["time"] > 13], ends)
    later.save(tmp_path / "fit.mmpp")
    expected = whole.smooth(params)
    for results in (later, mp.load(tmp_path / "fit.mmpp")):
        assert results.llf == pytest.approx(expected.llf, abs=1e-7)
        assert results.model.loglike(params) == pytest.approx(expected.llf, abs=1e-7)
        pd.testing.assert_series_equal(
            results.background_probabilities(), expected.background_probabilities()
        )
        chances = (one.forecast(0.2, group="a", nsim=5).prob_any for one in (results, expected))
        assert next(chances) == pytest.approx(next(chances))


@EACH
def test_simulations_follow_the_likelihood(name):
    """At the truth the score has mean 0, with gaps, history, subjects and covariates."""
    template = full_model(name, 2)
    params, scores = truth_of(template, name), []
    for seed in range(150):
        events = template.simulate(params, rng=seed)
        if name == "space":  # what falls outside the region is lost, so only the given lie there
            assert events.query("x < 0")["role"].eq("given").all()
        scores.append(full_model(name, 2, events).score(params))
    assert stats.ttest_1samp(scores, 0).pvalue.min() > 1e-3 / len(params)


def test_simulated_roles_and_states_are_as_likely_as_the_model_says():
    model, truth = simulated("ETAS", 1, end=4000)
    events, path = model.simulate(truth, rng=2, return_path=True)
    results = build("ETAS", events, window=(0, 4000), k_states=2).smooth(truth)
    assert (
        path["state"].to_numpy()[path["start"].searchsorted(events["time"]) - 1] == events["state"]
    ).all()
    for chances, hits, slack in (
        (results.background_probabilities(), events["role"] == "background", 0.04),
        (results.state_probabilities()[1], events["state"] == 1, 0.1),
    ):
        table = (
            pd.DataFrame({"chance": chances.to_numpy(), "hit": hits})
            .groupby(pd.qcut(chances.to_numpy(), 4), observed=True)
            .mean()
        )
        assert_allclose(table["hit"], table["chance"], atol=slack)


@pytest.mark.parametrize("name", ["ETAS", "streams"])
def test_an_event_takes_each_parent_by_its_chance(name):
    events = EMPTY.reindex(range(5)).assign(
        time=[1, 1.5, 1.5, 1.9, 2], magnitude=[5, 3, 4, 3.2, 3], side=["buy", "sell"] * 2 + ["sell"]
    )
    model = build(name, events, window=(0, 3))
    params, rows = truth_of(model, name), model.process.catalog.rows
    parts = np.array(
        [
            Oracle(events.iloc[[row]], params, 1, (0, 3), [], None).triggered(
                2, "sell" if name == "streams" else None
            )
            for row in rows[:4]
        ]
    )
    values = model.smooth(params).estimate.vector[model.process.likelihood.places]
    drawn = model.process.trigger.draw_parents(
        values, np.full(200_000, 4), np.random.default_rng(0)
    )
    assert stats.chisquare(np.bincount(drawn), len(drawn) * parts / parts.sum()).pvalue > 1e-3


@EACH
def test_declustering_keeps_each_event_by_its_chance(name):
    model = full_model(name, 2)
    results = model.smooth(truth_of(model, name))
    kept = pd.concat([results.decluster(rng=seed) for seed in range(200)]).index.value_counts()
    chances = results.background_probabilities()
    counts = kept.reindex(chances.index, fill_value=0)
    assert all(
        stats.binomtest(n, 200, p).pvalue > 1e-4 for n, p in zip(counts, chances, strict=True)
    )
    everything = results.decluster("all", rng=0)
    assert everything.query("cluster >= 0").groupby("cluster")["site"].nunique().max() == 1


def test_the_mean_forecast_solves_its_differential_equation():
    model, truth = simulated("streams", 1, end=50)
    end = model.endog[-1]
    results = build("streams", model.process.data.frame, window=(0, end), k_states=2).smooth(truth)
    rates = truth.filter(like="mu").to_numpy().reshape(2, 2).T
    states = results.state_probabilities([end], "filtered").to_numpy()[0]
    excited = [
        results.intensity([end], "filtered", stream=one).iloc[0] for one in ("buy", "sell")
    ] - states @ rates
    # The states' probabilities, the triggered rates and the counts are linear in each other.
    branching, system = 8 * results.branching.to_numpy(), np.zeros((6, 6))
    system[:2] = np.hstack([results.generator, rates @ branching, rates])
    system[2:4, 2:] = np.hstack([branching - 8 * np.eye(2), np.eye(2)])
    expected = np.concatenate([states, excited, [0, 0]]) @ expm(system * 2)
    for stream, mean in (("buy", expected[4]), ("sell", expected[5]), (None, expected[4:].sum())):
        forecast = results.forecast(2, stream=stream, nsim=40_000)
        assert forecast.mean == pytest.approx(mean, abs=4 * forecast.std / 200)
    assert_allclose(forecast.state_probabilities([end + 2]).iloc[0], expected[:2])
    assert 1 - forecast.prob_any == pytest.approx(np.exp(results.append(None, end + 2).heldout_llf))


def test_without_triggering_it_is_an_mmpp():
    events, options = awkward(), {"groups": "site", "window": WINDOWS, "gaps": GAPS}
    plain = mp.MMPP.from_formula("time ~ 1", events, **options).smooth([0.1, 0.2, 0.5, 2])
    results = build("ETAS", events, k_states=2, **options).smooth([*plain.params, 0, 1, 1, 1.5])
    assert results.llf == pytest.approx(plain.llf)
    pd.testing.assert_frame_equal(results.decode(), plain.decode())
    assert mp.compare(results, plain)["llf"].std() < 1e-9
    forecast, exact = results.forecast(3), plain.forecast(3)
    assert forecast.mean == pytest.approx(exact.mean, abs=4 * exact.std / 100)


def test_the_deep_catalogue_keeps_its_regimes(quakes, reference):
    known, period = (
        reference["switching_etas"]["nz"],
        {"window": ("1950-01-01", "2007-01-01"), "time_unit": "year"},
    )
    model = mp.ETAS.from_formula("time ~ 1", quakes, mc=5, k_states=2, **period)
    results = model.fit()
    for maximum in (known, known["rival"]):
        assert model.loglike(maximum["params"]) == pytest.approx(maximum["llf"], abs=1e-5)
        assert (results.optima["llf"] - maximum["llf"]).abs().min() < 1e-4
    assert results.llf > known["llf"] - 1e-5
    assert_allclose(results.rates, [8.8, 15.5], atol=0.05)
    with pytest.warns(mp.MisfitWarning, match="may only follow a rate"):
        assert mp.Hawkes(quakes["time"], **period).fit().llf > reference["hawkes"]["nz_llf"] - 1e-5
    assert (
        mp.Hawkes(quakes["time"], 2, **period).fit().llf
        > reference["hawkes"]["nz_2_states_llf"] - 1e-5
    )


def test_san_jacinto_has_a_brief_state_and_a_slow_rival(shared, reference):
    known, quakes = (
        reference["switching_etas"]["san_jacinto"],
        pd.read_csv(shared / "data" / "san_jacinto.csv"),
    )
    model = mp.ETAS.from_formula(
        "time ~ 1", quakes, mc=1, k_states=2, window=("2009-01-01", "2016-01-01")
    )
    assert model.loglike(known["params"]) == pytest.approx(known["llf_at_least"], abs=1e-3)
    results = model.fit()
    assert results.llf > known["llf_at_least"] - 1e-5
    assert (results.optima["llf"] - known["slow_rival_llf"]).abs().min() < 0.01
    assert any("bursts that the kernel lacks" in note for note in results.summary().notes)
    later = model.smooth(known["params"]).append(quakes[quakes["time"] >= "2016"], "2018-01-01")
    assert later.heldout_llf / (later.nobs - model.nobs) == pytest.approx(
        known["heldout_per_event"], abs=1e-5
    )


@pytest.mark.parametrize(("k", "key"), [(1, "bats"), (2, "bats_2_states")])
def test_bat_calls_match_the_reference(k, key, shared, reference):
    known, calls = reference["hawkes"][key], pd.read_csv(shared / "data" / "bat_calls.csv")
    model = mp.Hawkes(calls.iloc[:, 0], k, window=(0, 1))
    assert model.loglike(known["params"]) == pytest.approx(known["llf"], abs=1e-5)
    assert_allclose(model.fit().params, pd.Series(known["params"]), rtol=1e-3)


def test_the_residuals_of_streams_have_their_size():
    fits = (simulated("streams", seed, end=120) for seed in range(120))
    rng = np.random.default_rng(0)  # a result's own would randomise every record alike
    tables = [m.process.residuals(m.process.likelihood, truth.to_numpy(), rng) for m, truth in fits]
    for stream in ("buy", "sell"):
        waits = np.concatenate([one.streams[stream].waits[:15] for one in tables])
        assert stats.kstest(waits, "expon").pvalue > 1e-3
    assert (
        stats.kstest(np.concatenate([one.marks["side"] for one in tables]), "uniform").pvalue > 1e-3
    )
