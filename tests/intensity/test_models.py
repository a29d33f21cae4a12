"""What ETAS, stress release and the cluster filter share."""

import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmppstat as mp
from studies.catalogues import CASES

from ..checks import assert_recovers

EACH = pytest.mark.parametrize("name", CASES)


@cache
def fitted(name):
    events = CASES[name].simulate(3)
    return events, CASES[name].model(events).fit()


def words(results):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mp.IdentificationWarning)  # where it is not a maximum
        return " ".join(str(results.summary()).split())


@EACH
def test_the_default_fit_recovers_the_truth(name):
    results = fitted(name)[1]
    assert_recovers(results, CASES[name].truth)
    assert results.model.fit(n_starts=6, rng=1).llf == pytest.approx(results.llf, abs=1e-6)


@EACH
def test_results_pickle_and_draw(name):
    results = fitted(name)[1]
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary())
    assert copy.simulate(rng=1).equals(results.simulate(rng=1))
    figures = [results.plot(), results.plot_diagnostics(), results.forecast(5, nsim=50).plot()]
    if hasattr(results, "plot_probabilities"):
        figures += [results.plot_probabilities(), results.plot_probabilities(copy)]
    for figure in figures:
        figure.canvas.draw()


@EACH
def test_the_bootstrap_agrees_with_the_information(name):
    results, count = fitted(name)[1], 40 if name == "space-time" else 100
    ratios = results.bootstrap(count, 1).bse / results.bse
    assert np.abs(np.log(ratios)).max() < 0.1 + 4 / (2 * count) ** 0.5


@EACH
def test_a_parameter_fixed_at_its_profile_limit_loses_what_the_level_says(name):
    events, free = fitted(name)
    last = free.params.index[-1]
    held = CASES[name].model(events, fixed={last: free.profile(last).conf_int().upper}).fit()
    assert 2 * (free.llf - held.llf) == pytest.approx(3.8415, abs=1e-3)
    assert (held.df_model, held.param_status[last]) == (free.df_model - 1, "fixed")


@EACH
def test_appending_gives_the_likelihood_of_the_whole(name):
    case, (events, whole) = CASES[name], fitted(name)
    end = case.options["window"][1]
    first = case.model(events, window=(0, end / 2)).smooth(whole.params)
    middle = first.append(events[events["time"] > end / 2], 0.7 * end)
    results = middle.append(events[events["time"] > 0.7 * end], end)
    assert results.llf == pytest.approx(whole.llf, abs=1e-6)
    assert results.nobs == results.model.nobs == whole.nobs
    assert_allclose(results.resid, whole.resid, atol=1e-8)
    assert results.forecast(2, nsim=5).prob_any == pytest.approx(whole.forecast(2, nsim=5).prob_any)
    assert results.information_gain > 0
    assert "gain over Poisson" in words(results)
    with pytest.raises(mp.InputError, match="before the end of the record"):
        results.append(events.tail(1))


def test_the_information_gain_is_over_the_poisson_fit():
    case, (events, whole) = CASES["ETAS"], fitted("ETAS")
    early, late = events.query("time <= 3000"), events.query("time > 3000")
    etas = case.model(early, window=(0, 3000)).smooth(whole.params).append(late, 4000)
    poisson = mp.Poisson(early["time"], window=(0, 3000)).fit().append(late["time"], 4000)
    gain = (etas.heldout_llf - poisson.heldout_llf) / len(late)
    assert etas.information_gain == pytest.approx(gain)


@EACH
def test_neither_the_order_of_rows_nor_the_kind_of_time_matters(name):
    case, (events, results) = CASES[name], fitted(name)
    tied = events.assign(time=events["time"].round(1))
    origin, day = (
        pd.Timestamp("1600-01-01", tz="Asia/Tokyo").as_unit("us"),
        np.timedelta64(86_400, "s"),
    )
    dated = tied.assign(
        time=origin + (tied["time"] * 86_400).round().astype("int64").astype("m8[s]")
    )
    window = origin, origin + case.options["window"][1] * day
    model = case.model(dated.sample(frac=1, random_state=1), window=window)
    assert model.loglike(case.truth) == pytest.approx(
        case.model(tied).loglike(case.truth), abs=1e-6
    )
    assert f"tied with the one before: {tied['time'].duplicated().sum()}." in words(
        model.smooth(case.truth)
    )
    assert model.simulate(results.params, rng=1)["time"].between(*window).all()


def test_every_row_is_accounted_for():
    case, events = CASES["space-time"], fitted("space-time")[0]
    setting = {"window": (100, 600), "region": ((176, -178), (-44, -38))}
    late, small = events["time"] > 600, events["magnitude"] < 4.2
    outside = ~events["longitude"].mod(360).between(176, 182) | (events["latitude"] < -44)
    results = case.model(events, mc=4.2, **setting).smooth(case.truth)
    counts = dict(re.findall(r"Events (below|outside|before|after)[^:]*: (\d+)", words(results)))
    assert results.nobs + sum(map(int, counts.values())) == len(events)
    assert int(counts["below"]) == (small & ~late).sum()
    assert int(counts["outside"]) == (outside & ~small & ~late).sum()
    again = results.simulate(rng=1)
    assert (again["role"] == "given").sum() == int(counts["outside"]) + int(counts["before"])
    filtered = CASES["domino"].model(events, **setting)
    inside = events[~outside & events["time"].between(100, 600)]
    assert filtered.loglike(CASES["domino"].truth) == CASES["domino"].model(
        inside, **setting
    ).loglike(CASES["domino"].truth)


def test_without_a_window_the_first_event_that_qualifies_is_history():
    times, sizes, params = [0.0, 1, 2, 4, 7, 9], [2.0, 5, 3, 4, 3, 2], [0.5, 1, 1, 0.1, 1.2]
    model = mp.ETAS(times, sizes, 3)
    assert (model.window, model.nobs) == ((1, 7), 3)
    same = mp.ETAS(times, sizes, 3, window=(1 + 1e-12, 7))
    assert model.loglike(params) == pytest.approx(same.loglike(params))
    assert "below mc = 3, which are left out: 2." in words(model.smooth(params))


def test_models_of_the_same_events_compare():
    (events, etas), window = fitted("ETAS"), (0, 4000)
    poisson = mp.Poisson(events["time"], window=window).fit()
    stress = CASES["stress release"].model(events, window=window).fit()
    assert mp.compare([poisson, stress, etas])["aic"].idxmin() == "ETAS"
    assert mp.lr_test(poisson, stress, 19, 1).replicates.between(0, 30).all()
    events, space_time = fitted("space-time")
    swarms = CASES["domino"].model(events, window=(0, 700)).fit()
    assert mp.lr_test(swarms, space_time, 2, 1, n_starts=1).pvalue == 1 / 3
    wider = CASES["domino"].model(events, window=(0, 700), region=((170, 190), (-50, -30))).fit()
    with pytest.raises(mp.InputError, match="one has the region 175 to 183"):
        mp.compare([swarms, wider])
    with pytest.raises(mp.InputError, match="only one scores the events' places"):
        mp.compare([swarms, mp.Poisson(events["time"], window=(0, 700)).fit()])


def test_workers_change_nothing():
    results = fitted("mother")[1]
    one, two = (results.forecast(5, uncertainty=True, ndraws=8, nsim=200, n_jobs=n) for n in (1, 2))
    assert one.pmf.equals(two.pmf)
    assert results.bootstrap(4, 1).params.equals(results.bootstrap(4, 1, n_jobs=2).params)


@pytest.mark.parametrize(
    ("name", "cell", "options", "message"),
    [
        ("ETAS", ("magnitude", np.nan), {}, "'magnitude' is missing in row 7"),
        ("ETAS", ("magnitude", "4.5 ML"), {}, "'magnitude' is '4.5 ML' in row 7"),
        ("ETAS", None, {"magnitude": "mag"}, "no column 'mag'.*'magnitude'"),
        ("ETAS", None, {"mc": 9}, "max_magnitude must be .* above 9"),
        ("ETAS", None, {"mc": 7.4}, "Too few events.*below mc"),
        ("ETAS", None, {"b_value": None}, "Give both"),
        ("ETAS", None, {"fixed": {"K": 1}}, "fixed has no parameter 'K'"),
        ("domino", ("latitude", np.nan), {}, "'latitude' is missing in row 7"),
        ("domino", ("longitude", np.inf), {}, "'longitude' is inf in row 7"),
        ("domino", None, {"coords": ("latitude", "longitude")}, "longitude and then latitude"),
        ("domino", None, {"coords": "latitude"}, "two columns"),
        ("domino", None, {"region": ((-45, -38), (175, 183))}, "not in degrees"),
        ("domino", None, {"region": (175, 183, -45, -38)}, r"must be \(\(x0, x1\)"),
        ("domino", None, {"region": ((0, 10), (-45, -38))}, "Too few events.*outside the region"),
        ("domino", None, {"region": ((-179, 179), (-45, -38))}, "full circle"),
        ("ETAS", None, {"mc": 7.4, "window": None}, "Too few events qualify.*below mc"),
        ("domino", None, {"metric": "plane"}, "To cross the date line"),
        ("domino", None, {"kind": "dominoes"}, "Did you mean 'domino'"),
        ("domino", None, {"threshold": 0.1}, "threshold must be"),
        ("space-time", None, {"kernel": "gaussian"}, "kernel='gaussian' is not known"),
    ],
)
def test_bad_input_is_named(name, cell, options, message):
    events = fitted(name)[0].astype(object if cell else {})
    if cell:
        events.loc[7, cell[0]] = cell[1]
    with pytest.raises(mp.InputError, match=message):
        CASES[name].model(events, **options).fit()


def test_bad_questions_are_named():
    events, etas = fitted("ETAS")
    own = mp.ETAS.from_formula("time ~ 1", events).smooth(etas.params)
    for action, message in [
        (lambda: mp.StressRelease.from_formula("time ~ magnitude", events), "right side must be 1"),
        (lambda: etas.model.fit(method="em"), "no EM step"),
        (lambda: etas.forecast(1, threshold=3), "below mc"),
        (lambda: own.forecast(1, threshold=9), "reaches 9.*b_value"),
        (lambda: fitted("mother")[1].forecast(1, threshold=5), "needs a model with magnitudes"),
        (lambda: mp.ETAS([], [], 3, window=(0, 1)).simulate(etas.params), "Give b_value"),
        (lambda: mp.ClusterFilter([1, 2, 3], ([5, 5, 5], [1, 2, 3])), "cover no area"),
    ]:
        with pytest.raises(mp.InputError, match=message):
            action()


def test_new_events_beyond_a_default_region_are_warned_of():
    events = fitted("mother")[0]
    results = (
        CASES["mother"]
        .model(events.head(20), region=None, window=None)
        .smooth(CASES["mother"].truth)
    )
    with pytest.warns(UserWarning, match="1 new events lie outside"):
        results.append(events.iloc[20].replace({events["x"][20]: 99.0}))
