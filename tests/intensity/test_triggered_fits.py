"""Fits of the models with triggering, and what they say and refuse."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmppstat as mp
from mmppstat.interop import sslib

from ..checks import assert_recovers
from ..triggered import EMPTY, MODELS, build, simulated, truth_of

pytestmark = pytest.mark.filterwarnings("ignore:The model's mean background")


def notes(results):
    return " ".join(results.summary().notes)


@pytest.mark.parametrize("name", MODELS)
def test_the_default_fit_recovers_the_truth(name):
    model, truth = simulated(name, 1, end=700)
    results = model.fit()
    assert_recovers(results, truth)
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary())
    busy = "mu.buy[1]" if name == "streams" else "mu[1]"
    upper = results.profile(busy).conf_int().upper
    held = simulated(name, 1, end=700, fixed={busy: upper})[0].fit(results.params)
    assert 2 * (results.llf - held.llf) == pytest.approx(3.841, abs=0.01)
    for figure in (
        results.plot(),
        results.plot(kind="filtered"),
        results.forecast(5, nsim=50).plot(),
    ):
        figure.canvas.draw()


def test_the_figure_has_the_background_under_the_total():
    model, truth = simulated("ETAS", 1)
    results = model.smooth(truth)
    ax = results.plot().axes[-1]
    total = next(line for line in ax.lines if "total" in line.get_label()).get_ydata()
    filled = next(one for one in ax.collections if one.get_label() == "background")
    background = results.background(np.linspace(0, 300, 6001)).mean()
    x, y = filled.get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) / 300 == pytest.approx(background, rel=1e-3)
    triggered = model.process.likelihood.triggered_areas(results.estimate.vector).sum() / 300
    assert total.mean() == pytest.approx(background + triggered, rel=1e-3)


def test_the_figure_of_a_marked_mmpp_uses_each_events_own_mark():
    events = pd.DataFrame({"time": np.arange(1.0, 100), "size": [0.1] * 49 + [10.0] * 50})
    model = mp.MMPP.from_formula(
        "time ~ 1", events, window=(0, 100), marks={"size": mp.marks.Exponential()}
    )
    results = model.smooth([0.01, 0.01, 1, 1, 10, 0.1])
    x, y = results.plot().axes[1].lines[0].get_data()
    assert_allclose(np.interp([25, 75], x, y), results.state_probabilities([25, 75])[1], atol=1e-3)


def test_terms_act_on_the_background():
    options = {"window": (0, 1500), "step": 0.1}
    truth = {"mu": 1.0, "mu:cycle(time, 1)[sin1]": 0.8, "mu:cycle(time, 1)[cos1]": 0.0} | MODELS[
        "Hawkes"
    ][2]
    source = build("Hawkes", EMPTY, "time ~ cycle(time, 1)", **options)
    truth = dict(zip(source.param_names, truth.values(), strict=True))
    model = build("Hawkes", source.simulate(truth, rng=1), "time ~ cycle(time, 1)", **options)
    assert_recovers(model.fit(), truth)


def test_subjects_can_be_resampled():
    windows = pd.DataFrame({"start": 0.0, "end": np.linspace(20, 60, 40)}).rename_axis("site")
    options = {"groups": "site", "window": windows, "gaps": [(10, 12)]}
    source = build("streams", EMPTY.assign(site=0), **options)
    truth = truth_of(source, "streams")
    results = build("streams", source.simulate(truth, rng=1), **options).fit()
    for method in ("parametric", "subjects"):
        assert_allclose(results.bootstrap(100, 1, 1, method=method).bse, results.bse, rtol=0.35)
    each = [results.forecast(5, group=site, nsim=2000) for site in (0, 39)]
    assert [one.start for one in each] == [20, 60]
    assert results.forecast(5, nsim=500).mean == pytest.approx(
        40 * np.mean([one.mean for one in each]), rel=0.2
    )


def test_constraints_hold():
    model, _ = simulated("ETAS", 2, min_duration=30, fixed={"p": 1.3}, initial="estimated")
    results = model.fit(n_starts=4)
    assert results.params["p"] == 1.3
    assert results.expected_durations.min() == pytest.approx(30)
    assert list(mp.select_order(model, 2, n_starts=2).results[1].params.index) == [
        "mu",
        "A",
        "alpha",
        "c",
        "p",
    ]


def test_numbered_streams_are_not_taken_for_states():
    events = simulated("streams", 1)[0].process.data.frame
    events = events.assign(side=(events["side"] == "sell").astype(int))
    model = build("streams", events, window=(0, 300), fixed={"branching[1->0]": 0})
    assert mp.select_order(model, 2, n_starts=3).results[2].params["branching[1->0]"] == 0


def test_select_order_and_the_ratio_test_find_regimes_that_triggering_cannot_explain():
    model, _ = simulated("Hawkes", 1, end=600)
    order = mp.select_order(model, 2, n_starts=4)
    assert order.k_states == 2
    assert mp.lr_test(order.results[1], order.best, 9, rng=1).pvalue == 0.1
    plain = mp.MMPP(model.endog, window=(0, 600)).fit()
    assert mp.lr_test(plain, order.best, 4, rng=1, n_starts=2).pvalue == 0.2


def test_an_mmpp_says_when_its_short_state_looks_like_triggering(coal_fit):
    for name, call in (("Hawkes", "mp.Hawkes"), ("ETAS", "mp.ETAS")):
        events = simulated(name, 1, end=2000, k_states=1)[0].process.data.frame
        assert f"mp.select_order({call}(" in notes(mp.MMPP.from_formula("time ~ 1", events).fit())
    assert "trigger" not in notes(coal_fit)


def test_a_hawkes_kernel_that_follows_the_regimes_is_a_misfit():
    times = mp.MMPP([], window=(0, 3000)).simulate([0.002, 0.002, 1, 2], rng=1)["time"]
    with pytest.warns(mp.MisfitWarning, match="may only follow a rate"):
        mp.Hawkes(times, window=(0, 3000)).fit()


def test_an_explosive_fit_says_so_and_refuses_a_long_forecast():
    events = mp.Hawkes([], window=(0, 14)).simulate([2, 1.3, 1], rng=1)
    with pytest.warns(mp.MisfitWarning, match="branching ratio is 1.* explodes"):
        results = mp.Hawkes(events["time"], window=(0, 14), fixed={"decay": 1}).fit()
    assert results.forecast(0.1, nsim=200).mean > 1
    with pytest.raises(mp.InputError, match=r"explodes.*The branching ratio is 1"):
        results.forecast(100, nsim=100)
    with pytest.raises(mp.InputError, match="Every replicate failed"):
        mp.Hawkes(events["time"], window=(0, 100)).smooth(results.params).bootstrap(2, 1)


@pytest.mark.filterwarnings("ignore::mmppstat.ConvergenceWarning", "ignore::mmppstat.MisfitWarning")
@pytest.mark.filterwarnings("ignore::mmppstat.IdentificationWarning")
@pytest.mark.parametrize("name", ["Hawkes", "ETAS"])
@pytest.mark.parametrize("grid", [0.01, 0.25])
def test_ties_never_give_a_spike(name, grid):
    events = simulated(name, 1)[0].process.data.frame
    events = events.assign(time=(events["time"] / grid).round() * grid)
    results = build(name, events, window=(0, 300), k_states=2).fit()
    assert results.rates.max() * grid < 20
    assert "tied" in notes(results)


def test_a_smoothed_background_is_shared_by_all_orders():
    model, _ = simulated("space", 1, background="smoothed")
    one, two = mp.select_order(model, 2, n_starts=3).results.values()
    places = [[1, 1], [3, 2], [5, 3]]
    assert_allclose(
        *(fit.background_rate(places) / fit.background_rate(places).sum() for fit in (one, two))
    )
    assert two.llf == pytest.approx(model.loglike(two.params))
    assert two.llf > one.llf
    assert list(two.episodes()) == ["start", "end", "state"]
    assert len(two.plot().axes) == 3
    two.plot_clusters().canvas.draw()


def test_bad_input_is_refused_by_name():
    model, truth = simulated("ETAS", 1)
    events, results = model.process.data.frame, model.smooth(truth)
    hawkes = build("Hawkes", events).smooth([1, 0.5, 2])
    small = events.assign(site=np.where(events["magnitude"] < 4, "quiet", "loud"))
    for action, message in [
        (lambda: build("ETAS", events, gaps=[(0, 100)]), "row.* lies inside a gap"),
        (lambda: build("ETAS", small, mc=4, groups="site"), "No event of site quiet qualifies"),
        (lambda: build("ETAS", events, streams="role"), "streams.*It is for .*Hawkes"),
        (lambda: build("ETAS", events, k_states=0), "k_states"),
        (lambda: build("ETAS", events, k_states=2, fixed={"mu": 1}), "no parameter 'mu'"),
        (
            lambda: build("ETAS", events, transitions="~ trend(time)", step=1),
            "transitions.*k_states",
        ),
        (lambda: build("Hawkes", events, min_duration=3), "min_duration.*k_states"),
        (lambda: mp.select_order(build("ETAS", events, fixed={"mu": 1})), "fixed holds mu"),
        (lambda: build("Hawkes", events, streams=np.arange(len(events)) % 30), "limit is 20"),
        (lambda: hawkes.forecast(1, threshold=4), "needs a model with magnitudes"),
        (lambda: hawkes.forecast(1, stream="a"), "no streams"),
        (lambda: hawkes.decluster("largest"), "needs a model with magnitudes"),
        (lambda: sslib.describe(results), "no counterpart of k_states"),
    ]:
        with pytest.raises(mp.InputError, match=message):
            action()
