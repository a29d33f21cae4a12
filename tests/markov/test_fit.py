"""Finding the maximum, and being honest when there is none."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import mmppstat as mp
from mmppstat.markov import search
from mmppstat.markov.mmpp.variations import Variations
from mmppstat.optimize.local import LocalMaximum, maximize_fully
from mmppstat.optimize.named import NAMES
from mmppstat.optimize.objective import Point
from mmppstat.optimize.search import Search
from mmppstat.optimize.transforms import OptimizerTransform
from studies import robustness

from .. import oracles
from ..samples import draw_times
from ..variants import variant

COAL_WINDOW = (1851, 1963)


@pytest.fixture(scope="module")
def doublets():
    """Slow regimes, and a close follower after every eighth event."""
    times = draw_times([0.05, 0.05, 1, 3], 200, seed=0)
    followers = times[::8] + np.random.default_rng(0).exponential(1e-3, len(times[::8]))
    return np.append(times, followers)


@pytest.mark.parametrize("initial", ["stationary", "event", [0.2, 0.8]])
def test_the_fit_is_the_maximum_of_a_plain_likelihood(coal, initial):
    results = mp.MMPP(coal["date"], window=COAL_WINDOW, initial=initial).fit()

    def loss(roots):  # roots, because with a given law q[0->1] is 0
        return -oracles.loglike(coal["date"], roots**2, COAL_WINDOW, initial)

    plain = minimize(loss, np.sqrt([0.02, 0.02, 1, 3]))
    assert results.llf == pytest.approx(-plain.fun, abs=1e-7)
    assert_allclose(results.params, plain.x**2, rtol=1e-3, atol=1e-10)


@pytest.mark.parametrize("method", ["em", *NAMES])
def test_every_method_reaches_the_maximum(coal_fit, method):
    options = {"niter": 2, "seed": 0} if method == "basinhopping" else {}
    results = coal_fit.model.fit(method=method, **options)
    assert results.converged
    assert results.llf == pytest.approx(coal_fit.llf, abs=1e-4)


@pytest.mark.parametrize("initial", ["estimated", [0.2, 0.3, 0.5]])
@pytest.mark.parametrize("min_duration", [None, 30])
def test_the_raw_m_step_never_lowers_the_likelihood(coal, initial, min_duration):
    likelihood = mp.MMPP(
        coal["date"], 3, initial=initial, min_duration=min_duration
    ).process.likelihood
    start = np.random.default_rng(0).lognormal(size=len(likelihood.layout))
    points = [likelihood.evaluate(likelihood.layout.feasible(start))]
    for _ in range(40):
        points.append(likelihood.evaluate(likelihood.m_step(points[-1])))
    rises = np.diff([point.loglike for point in points])
    assert rises.min() > -1e-11
    assert (rises[:10] > 1e-3).all()


def test_the_transform_inverts_and_has_the_right_jacobian():
    layout = mp.MMPP([0, 1, 5], 3, initial="estimated", min_duration=2).process.layout
    transform, coordinates = (
        OptimizerTransform(layout),
        np.random.default_rng(0).uniform(0.1, 1, len(layout)),
    )
    vector, jacobian = transform.vector(coordinates)
    assert_allclose(transform.vector(transform.coordinates(vector))[0], vector)
    expected = oracles.differences(lambda u: transform.vector(u)[0], coordinates).T
    assert_allclose(jacobian, expected, atol=1e-8)


def test_three_states_are_recovered():
    truth = np.array([0.1, 0.05, 0.1, 0.1, 0.05, 0.2, 1, 5, 20])
    results = mp.MMPP(draw_times(truth, 1500, seed=1), 3, window=(0, 1500)).fit()
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()


def test_the_fit_repeats_and_more_starts_find_nothing_higher(coal_fit):
    assert coal_fit.model.fit().params.equals(coal_fit.params)
    wide = coal_fit.model.fit(n_starts=60, rng=np.random.default_rng(5))
    assert wide.mle_settings["n_starts"] == 60
    assert wide.llf == pytest.approx(coal_fit.llf, abs=1e-8)


@pytest.mark.filterwarnings("ignore::mmppstat.IdentificationWarning")
@pytest.mark.parametrize("number", [174, 429])
def test_variations_find_what_the_planned_starts_miss(number, monkeypatch):
    model, _ = robustness.problem(number)
    varied = model.fit()
    assert varied.llf == pytest.approx(model.fit(n_starts=100, rng=number).llf, abs=1e-3)
    monkeypatch.setattr(search, "_ROUNDS", 0)
    assert model.fit().llf < varied.llf - 0.05


@pytest.mark.parametrize("name", ["marked", "combined"])
def test_variations_are_possible_starts(name):
    likelihood = variant(name).model(k_states=3).process.likelihood
    parent = search.promising_start(likelihood)
    starts = Variations(likelihood, np.random.default_rng(0)).of([parent], 6)
    assert len({likelihood.evaluate(start).loglike for start in starts} - {-np.inf}) == 6


def test_a_long_ridge_is_followed_to_its_end():
    with pytest.warns(mp.IdentificationWarning):
        fit = robustness.problem(319)[0].fit()
    assert fit.converged
    assert fit.mle_retvals["iterations"] > 500


def test_a_run_whose_states_have_merged_is_abandoned_below_a_proper_maximum():
    likelihood = mp.MMPP(np.arange(20_000.0)).process.likelihood
    slow, bursts, merged = (np.array([*q, 0.5, 2]) for q in ([1, 1], [1e-3, 1e6], [1e6, 1e6]))

    def is_abandoned(vector, best):
        found = Search(likelihood, maximize_fully, maxima=[LocalMaximum(best, 0.0, 1)])
        return found._stopping_rule()(Point(vector, -1.0, vector, None))

    assert is_abandoned(merged, slow)
    assert not is_abandoned(bursts, slow)
    assert not is_abandoned(merged, merged)


def test_a_long_record_is_screened_on_an_excerpt():
    truth = [0.05, 0.1, 1, 8]
    model = mp.MMPP(draw_times(truth, 70_000, seed=4), window=(0, 70_000))
    results = model.fit()
    assert results.mle_settings["n_starts"] <= 6
    assert results.llf == pytest.approx(model.fit(truth).llf, abs=1e-6)


def test_a_fit_orders_states_and_smooth_does_not(coal_fit):
    backwards = coal_fit.params.to_numpy()[[1, 0, 3, 2]]
    assert_allclose(coal_fit.model.fit(backwards * 1.2).params, coal_fit.params, rtol=1e-4)
    given = coal_fit.model.smooth(backwards)
    assert_allclose(given.params, backwards)
    assert given.converged is None
    assert given.optima.empty


def test_a_given_law_refers_to_states_in_rising_order(coal):
    model = mp.MMPP(coal["date"], window=COAL_WINDOW, initial=[0.3, 0.7])
    with pytest.warns(UserWarning, match="order of rising rate"):
        results = model.fit([0.01, 0.01, 3, 1])
    assert results.rates.is_monotonic_increasing
    assert results.llf == pytest.approx(model.loglike(results.params))
    assert results.llf == pytest.approx(model.fit().llf)


def test_min_duration_trades_the_bursts_for_the_regimes(doublets):
    free = mp.MMPP(doublets, window=(0, 201)).fit()
    bounded = mp.MMPP(doublets, window=(0, 201), min_duration=1).fit()
    assert free.expected_durations.min() < 0.01
    assert bounded.expected_durations.min() > 5
    assert np.isclose(free.optima["llf"], bounded.llf).any()


def test_start_params_leads_to_its_own_local_maximum(doublets):
    results = mp.MMPP(doublets, window=(0, 201)).fit([0.05, 0.05, 1, 3])
    assert results.expected_durations.min() > 5
    assert len(results.optima) == 1


@pytest.mark.parametrize("method", ["auto", "em"])
def test_an_active_min_duration_is_the_constrained_maximum(coal, method):
    results = mp.MMPP(coal["date"], window=COAL_WINDOW, min_duration=105).fit(method=method)
    plain = minimize(
        lambda logs: -oracles.loglike(coal["date"], np.exp(logs), COAL_WINDOW),
        np.log([0.005, 0.005, 1, 3]),
        bounds=[(None, np.log(1 / 105))] * 2 + [(None, None)] * 2,
    )
    assert results.llf == pytest.approx(-plain.fun, abs=1e-6)
    assert results.expected_durations[1] == pytest.approx(105, rel=1e-12)
    assert results.param_status.tolist() == ["ok", "boundary", "ok", "ok"]


def test_ties_do_not_give_the_spike():
    times = draw_times([0.05, 0.05, 1, 3], 300, seed=2).round(1)
    model = mp.MMPP(times, window=(0, 300))
    with pytest.warns(mp.MisfitWarning, match="resolution=0.1"):
        results = model.fit()
    assert results.converged
    assert model.loglike([0.3, 1e9, 2, 1e9]) > results.llf
    assert results.optima["rate[1]"].max() < 5


@pytest.mark.filterwarnings("ignore:.*the times look rounded")
def test_instant_switching_is_a_spike_too():
    times = np.random.default_rng(0).uniform(0, 200, 200).round(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mp.IdentificationWarning)
        results = mp.MMPP(times, window=(0, 200)).fit()
    assert results.model.loglike([1e9, 2e10, 0, 21]) > results.llf + 10
    assert results.optima.drop(columns="llf").max(axis=None) < 200


def test_an_event_at_the_start_of_the_window_is_a_tie(coal):
    window = coal["date"].min(), 1963
    model = mp.MMPP(coal["date"].unique(), window=window, initial="estimated")
    with pytest.warns(mp.ConvergenceWarning, match="tied times"):
        model.fit([1e-3, 1e3, 2, 1e3, 1])


@pytest.mark.filterwarnings("ignore:.*the times look rounded")
def test_a_run_into_the_spike_says_so():
    times = draw_times([0.05, 0.05, 1, 3], 300, seed=2).round(1)
    with pytest.warns(mp.ConvergenceWarning, match="tied times"):
        results = mp.MMPP(times, window=(0, 300)).fit([0.3, 100, 2, 100])
    assert results.converged is False
    assert results.rates.max() == 100


@pytest.mark.filterwarnings("ignore:.*the times look rounded")
def test_nothing_but_ties_leaves_no_proper_maximum():
    times = np.repeat(np.arange(1.0, 40), 5)
    with pytest.warns(mp.IdentificationWarning):
        results = mp.MMPP(times, window=(0, 40)).fit()
    assert_allclose(results.rates, len(times) / 40)
    assert results.bse.isna().all()
    assert "discarded because tied times" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("method", ["auto", "em", "bfgs", "nm"])
def test_the_iteration_limit_is_not_convergence(coal_fit, method):
    with pytest.warns(mp.ConvergenceWarning, match="maxiter"):
        results = coal_fit.model.fit([0.5, 0.5, 1, 2], method, maxiter=2)
    assert results.converged is False
    assert results.bse.isna().all()
    assert "did not converge" in str(results.summary())


@pytest.mark.parametrize("start", [[0, 0.01, 1, 3], [0.01, 0.01, 0, 3], [0.1, 0.1, 2, 2]])
def test_a_start_on_a_boundary_or_a_saddle_still_reaches_the_maximum(coal_fit, start):
    assert coal_fit.model.fit(start).llf == pytest.approx(coal_fit.llf)


def test_poisson_has_its_closed_form(coal):
    results = mp.Poisson.from_formula("date ~ 1", coal, window=COAL_WINDOW).fit()
    assert results.params.to_dict() == pytest.approx({"rate": 191 / 112})
    assert results.bse["rate"] == pytest.approx(191**0.5 / 112)
    assert results.llf == pytest.approx(191 * np.log(191 / 112) - 191)
    assert results.bic == pytest.approx(np.log(191) - 2 * results.llf)
    assert mp.MMPP(coal["date"], 1, window=COAL_WINDOW).fit().llf == pytest.approx(results.llf)


def test_poisson_without_events_is_on_the_boundary():
    results = mp.Poisson([], window=("2001-01-01", "2002-01-01")).fit()
    assert (results.params["rate"], results.llf, results.nobs) == (0, 0, 0)
    assert "boundary" in str(results.summary())
