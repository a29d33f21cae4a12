"""The bootstrap."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmppstat as mp
from mmppstat.inference import replicates
from mmppstat.optimize.local import LocalMaximum

from ..variants import CHAIN, NAMES, fitted, variant


@pytest.mark.parametrize("name", NAMES)
def test_bootstrap_errors_agree_with_the_observed_information(name):
    results = fitted(name)
    found = results.bootstrap(40 if name == "marked" else 80, rng=1)
    assert len(found.params) + len(found.failures) == found.nrep
    assert len(found.failures) <= 2
    wald, simulated = results.characteristics(), found.characteristics()
    assert simulated["estimate"].equals(wald["estimate"])
    ratios = pd.concat([found.bse / results.bse, simulated["bse"] / wald["bse"]]).dropna()
    assert len(ratios) >= results.df_model - 1
    assert ratios.between(0.5, 2).all(), ratios
    assert 0.85 < np.exp(np.log(ratios).mean()) < 1.25
    assert_allclose(np.diagonal(found.cov_params()), found.bse**2)
    assert "percentile intervals" in str(pickle.loads(pickle.dumps(found)).summary())
    found.plot().canvas.draw()


def test_the_summary_shows_either_kind_of_error():
    results = fitted("plain")
    found = results.bootstrap(200, rng=1)
    limits = found.conf_int(0.1).loc["rate[1]"]
    assert_allclose(limits, np.sort(found.params["rate[1]"])[[9, 190]], rtol=2e-3)
    row = f"{found.bse['rate[1]']:.4f} {limits[0]:.4f} {limits[1]:.4f}"
    assert row in " ".join(str(results.summary(alpha=0.1, bootstrap=found)).split())
    assert "observed information" in str(results.summary())
    with pytest.raises(mp.InputError, match="another fit"):
        fitted("poisson").summary(bootstrap=found)


def test_states_that_differ_only_in_their_marks_keep_their_labels():
    truth = CHAIN | {"rate[0]": 3, "rate[1]": 3, "z.mean[0]": 2, "z.mean[1]": 0, "z.sd": 1}
    options = {"marks": {"z": mp.marks.Normal(switching="mean")}, "window": (0, 100)}
    seed = pd.DataFrame({"time": [1, 2], "z": [0, 1]})
    events = mp.MMPP.from_formula("time", seed, **options).simulate(truth, rng=1)
    results = mp.MMPP.from_formula("time", events, **options).smooth(truth)
    params = results.bootstrap(30, rng=1).params
    assert (params["z.mean[0]"] > params["z.mean[1]"] + 1).all()
    assert 0.2 < (params["rate[0]"] > params["rate[1]"]).mean() < 0.8

    likelihood = results.model.process.likelihood
    swapped = likelihood.layout.inherit(likelihood.layout, results.estimate.vector, [1, 0])
    assert_allclose(
        results.model.process.relabelled(swapped[None], results.estimate.vector)[0],
        results.estimate.vector,
    )


def test_failed_replicates_are_counted_and_shown(monkeypatch):
    calls, real = iter(range(100)), replicates.refit

    def flaky(objective, start):
        stuck = LocalMaximum(start, 0.0, 0, "it stuck. Try again")
        return stuck if next(calls) % 4 == 1 else real(objective, start)

    monkeypatch.setattr(replicates, "refit", flaky)
    with pytest.warns(mp.ConvergenceWarning, match="3 of 12 replicates failed"):
        found = fitted("poisson").bootstrap(12, rng=1)
    assert found.failures.to_dict() == dict.fromkeys([1, 5, 9], "it stuck")
    assert found.params.index.tolist() == [0, 2, 3, 4, 6, 7, 8, 10, 11]
    assert "3 of 12 replicates failed" in " ".join(str(found.summary()).split())


def test_replicates_lack_as_many_marks_as_the_data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": rng.uniform(0, 1, 1000), "z": rng.normal(size=1000)})
    frame.loc[100:, "z"] = np.nan
    fit = mp.Poisson.from_formula(
        "time", frame, marks={"z": mp.marks.Normal()}, window=(0, 1)
    ).fit()
    assert fit.bootstrap(150, rng=1).bse["z.mean"] == pytest.approx(fit.bse["z.mean"], rel=0.2)


@pytest.mark.parametrize("binned", [False, True])
@pytest.mark.filterwarnings("ignore:The subjects differ")
def test_resampling_subjects_allows_for_their_differences(binned):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(2, 10, 60)) + 1
    if binned:
        model = mp.BinnedMMPP(counts, 1, groups=np.arange(60))
    else:
        ids = np.arange(60).repeat(counts)
        model = mp.Poisson(rng.random(len(ids)), groups=ids, window=(0, 1))
    errors = [
        model.fit().bootstrap(300, 1, method=m).bse.item() for m in ("parametric", "subjects")
    ]
    assert_allclose(errors, np.sqrt(np.array([counts.mean(), counts.var()]) / 60), rtol=0.13)


@pytest.mark.parametrize("name", ["combined", "clustered"])
def test_a_resampled_likelihood_is_the_sum_over_its_subjects(name):
    case = variant(name)
    likelihood, picks = case.model().process.likelihood, [3, 3, 7] if name == "combined" else [0, 0]
    vector = likelihood.layout.from_user(case.truth)
    found = likelihood.remade(likelihood.data.of_subjects(np.array(picks)), likelihood.structure)
    terms = pd.Series(case.model().loglikeobs(case.truth))
    bounds = likelihood.data.record.bounds
    expected = sum(terms[bounds[pick] : bounds[pick + 1]].sum() for pick in picks)
    assert found.evaluate(vector).loglike == pytest.approx(expected)


def test_few_switches_are_pointed_out(coal_fit):
    found = coal_fit.bootstrap(200, rng=1)
    assert "leaves a state unvisited" in repr(found)
    assert found.characteristics().loc["duration[0]", "upper"] == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nrep": 1}, "nrep must be"),
        ({"method": "rows"}, "method='rows'"),
        ({"method": "subjects"}, "needs groups"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_arguments_are_named(coal_fit, options, message):
    with pytest.raises(mp.InputError, match=message):
        coal_fit.bootstrap(**options)


def test_a_fit_that_did_not_converge_is_refused(coal):
    with pytest.warns(mp.ConvergenceWarning):
        results = mp.MMPP(coal["date"]).fit([1, 1, 1, 2], maxiter=1)
    for action in (results.bootstrap, lambda: results.profile("rate[0]"), lambda: results.gof(9)):
        with pytest.raises(mp.InputError, match="did not converge"):
            action()


@pytest.mark.filterwarnings("ignore:Halving step")
@pytest.mark.filterwarnings("ignore:The subjects differ")
def test_subjects_without_a_window_keep_their_numbers_of_events():
    truth, sizes = [0.1, 0.1, 1, 8], np.tile([1, 4, 12], 150)
    single = mp.MMPP([0.0, 1.0])
    times = [
        single.simulate(truth, n_events=size, rng=seed)["time"] for seed, size in enumerate(sizes)
    ]
    times, ids = np.concatenate(times), np.arange(len(sizes)).repeat(sizes)
    results = mp.MMPP(times, groups=ids).fit(truth)
    assert_allclose(results.bootstrap(300, rng=1).bse[2:], results.bse[2:], rtol=0.2)
    quick, general = results.model.process.refitter, results.model.process.general_refitter
    loglikes = [
        task(results.estimate.vector)(np.random.default_rng(0)).loglike for task in (quick, general)
    ]
    assert loglikes[0] == pytest.approx(loglikes[1], abs=1e-6)
    assert mp.lr_test(mp.Poisson(times, groups=ids).fit(), results, 2, n_starts=1).pvalue == 1 / 3
    with pytest.warns(UserWarning, match="Give window"):
        mp.Poisson(times, groups=ids, terms="time", step=5).fit().bootstrap(2)
