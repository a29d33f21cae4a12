"""compare, select_order and lr_test."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmppstat as mp
from mmppstat.markov.mmpp.fast import maximize_quickly
from mmppstat.optimize.search import SearchSettings

from ..samples import NZ_WINDOW
from ..variants import NAMES, fitted, variant

TRUTH = [0.2, 0.4, 0.5, 3, 0.7, 2]
WINDOW = {"window": ("2000-01-01", "2000-04-10")}


@pytest.fixture(scope="module")
def events():
    seed = pd.DataFrame({"time": ["2000-01-02"] * 2, "side": ["n", "s"]})
    frame = mp.MMPP.from_formula("time", seed, streams="side", **WINDOW).simulate(TRUTH, rng=1)
    return frame.assign(m=5 + np.random.default_rng(0).geometric(0.2, len(frame)) / 10)


def poisson(frame, **options):
    return mp.Poisson.from_formula("time", frame, **WINDOW | options).fit()


def test_the_comparisons_of_the_new_zealand_catalog(quakes, reference):
    selection = mp.select_order(mp.Poisson.from_formula("time", quakes, **NZ_WINDOW))
    expected = reference["nz_mmpp"]
    assert_allclose(
        selection.table["llf"][:2], [expected["poisson_llf"], expected["llf"]], atol=1e-5
    )
    assert selection.table["df_model"].tolist() == [1, 4, 9]
    assert selection.k_states == 2
    assert isinstance(selection.best.model, mp.MMPP)

    families = [mp.marks.GutenbergRichter(5, 0.1, switching=s) for s in (True, False)]
    fits = [
        mp.MMPP.from_formula("time", quakes, marks={"magnitude": family}, **NZ_WINDOW).fit()
        for family in families
    ]
    table = mp.compare(dict(zip(["switching", "shared"], fits, strict=True)))
    gain = reference["nz_marked"]["llf"] - reference["nz_marked"]["shared_b"]["llf"]
    assert_allclose(table["delta_aic"], [2 - 2 * gain, 0], atol=1e-4)
    assert_allclose(table["bic"], [fit.bic for fit in fits])
    assert table["weight"]["shared"] == pytest.approx(1 / (1 + np.exp(gain - 1)), abs=1e-4)


def test_one_bivariate_model_against_independent_ones(events):
    options = WINDOW | {"min_duration": 0.5}
    joint = mp.MMPP.from_formula("time", events, streams="side", **options).fit()
    apart = [
        mp.MMPP.from_formula("time", part, **options).fit() for _, part in events.groupby("side")
    ]
    table = mp.compare({"joint": joint, "apart": apart[::-1]})
    llf = apart[0].llf + apart[1].llf
    assert_allclose(
        table.loc["apart", ["llf", "bic"]].astype(float), [llf, 8 * np.log(len(events)) - 2 * llf]
    )
    assert table["aic"].idxmin() == "joint"
    test = mp.lr_test(apart[::-1], joint, 19, rng=1)
    assert test.pvalue == 0.05
    assert test.replicates.median() < 0


def test_streams_subjects_and_categories_score_the_same_thing(events):
    zoned = events.assign(time=events["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    fits = [
        poisson(events, streams="side"),
        poisson(zoned.sample(frac=1, random_state=0), marks={"side": mp.marks.Categorical()}),
        [poisson(part) for _, part in events.groupby("side")],
        poisson(events, groups="side"),
    ]
    table = mp.compare(fits)
    assert_allclose(table["llf"][:3], table["llf"].iloc[0])
    assert table.index.is_unique


GR = mp.marks.GutenbergRichter


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        ({}, {"subset": slice(5, None)}, r"score different events \(\d+ and \d+\)"),
        ({}, {"window": ("1999-12-01", "2000-04-10")}, "windows or gaps differ\\. "),
        ({}, {"window": None}, "windows or gaps differ and they score different events"),
        ({}, {"gaps": [("2000-01-01", "2000-01-01 00:01")]}, "windows or gaps differ"),
        ({}, {"time_unit": "week"}, r"time units differ \(day and week\)"),
        ({}, {"marks": {"m": GR(5)}}, "only one scores the mark 'm'"),
        (
            {"marks": {"m": GR(5, 0.1)}},
            {"marks": {"m": GR(5)}},
            "a probability and the other a density",
        ),
        ({}, {"streams": "side"}, "same streams or subjects"),
        ({}, {"groups": "side"}, "same streams or subjects"),
    ],
)
def test_fits_of_different_things_are_refused(events, one, other, message):
    fits = [poisson(events, **one), poisson(events, **other)]
    with pytest.raises(mp.InputError, match=message):
        mp.compare(fits)
    with pytest.raises(mp.InputError, match=message):
        mp.lr_test(*fits)


def test_subtler_differences_are_refused_too(events):
    marks = {"m": mp.marks.Normal()}
    moved = events.assign(time=events["time"].mask(events.index == 3, events["time"][4]))
    bins = mp.BinnedMMPP([3, 1, 4], 1).fit()
    for fits, message in (
        ([poisson(events), poisson(moved)], "score different events\\."),
        (
            [
                poisson(f, marks=marks)
                for f in (events, events.assign(m=events["m"].to_numpy()[::-1]))
            ],
            "values of the mark",
        ),
        ([poisson(events), bins], "counts in bins"),
        ([bins, mp.BinnedMMPP([1, 3, 4], 1).fit()], "different bins"),
        ([[poisson(events)] * 2], "put them in the outer list"),
        ([poisson(events).model], r"Call its fit\(\)"),
        (poisson(events), "list or a dict"),
    ):
        with pytest.raises(mp.InputError, match=message):
            mp.compare(fits)


@pytest.mark.parametrize("name", ["plain", "binned", "batches"])
def test_select_order_fits_what_the_constructors_would(name):
    selection = mp.select_order(fitted(name), [2, 1], criterion="aic")
    expected = [variant(name).model(k_states=k).fit() for k in (2, 1)]
    assert selection.table["llf"].tolist() == [fit.llf for fit in expected]
    assert selection.best.params.equals(expected[0].params)


def test_select_order_keeps_shared_values_and_refuses_labelled_states(events):
    options = {"marks": {"m": GR(5, 0.1, switching=False)}, "fixed": {"m.b": 1.0}}
    selection = mp.select_order(mp.MMPP.from_formula("time", events, **options), 2)
    assert [fit.params["m.b"] for fit in selection.results.values()] == [1, 1]
    with pytest.raises(mp.InputError, match="names particular states"):
        mp.select_order(mp.MMPP(events["time"], fixed={"rate[0]": 0}))


def test_the_bootstrap_test_is_chi_square_in_a_regular_case(events):
    null, alt = poisson(events, groups="side"), poisson(events, streams="side")
    test = mp.lr_test(null, alt, 150, rng=1)
    assert test.df == 1
    assert stats.kstest(test.replicates, stats.chi2(1).cdf).pvalue > 1e-3
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1), abs=0.13)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "poisson"])
@pytest.mark.filterwarnings("ignore:The subjects differ")
def test_every_variant_tests_its_second_state(name):
    one = mp.select_order(fitted(name), [1]).best
    test = mp.lr_test(one, fitted(name), 2, rng=1, n_starts=1)
    assert test.replicates.between(-1e-3, test.statistic / 2).all()


def test_replicates_are_searched_as_well_as_the_data():
    shortfalls = []
    for seed in range(12):
        model = mp.MMPP(np.random.default_rng(seed).uniform(0, 100, 300), window=(0, 100))
        settings = SearchSettings(np.random.default_rng(0), start_optimizer=maximize_quickly)
        quick = model.process.search(
            model.process.likelihood, maximize_quickly, settings
        ).best.loglike
        shortfalls.append(mp.select_order(model, [2]).best.llf - quick)
    assert np.sort(shortfalls)[-2] < 1e-3


def test_swapped_arguments_are_pointed_out(events):
    with pytest.warns(UserWarning, match="Check their order"):
        mp.lr_test(poisson(events, streams="side"), poisson(events, groups="side"), 1)
