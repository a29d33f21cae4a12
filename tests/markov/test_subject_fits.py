"""Fits of subjects: beside R's, on their way through files and reports, and with bad input."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mmppstat as mp
from studies.subjects import CHAIN, builder, people
from tests.subjects import SURV, blank_rows, with_events

ROWS = with_events(blank_rows(12), dying=0.5)
unwarned = pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")


def readmission(shared, more="", **options):
    formula = f'Surv(Q("t.start"), Q("t.stop"), event) ~ chemo + sex + dukes{more}'
    rows = pd.read_csv(shared / "data" / "readmission.csv")
    return mp.Poisson.from_formula(formula, rows, groups="id", **options)


def test_readmission_rows_and_their_sandwich(shared, reference):
    model, reference = readmission(shared, " + charlson"), reference["readmission"]
    with pytest.warns(mp.MisfitWarning, match="subjects differ.*frailty='id'"):
        model.fit()
    fit, expected = model.fit(cov_type="cluster"), reference["rows"]
    assert fit.llf == pytest.approx(expected["llf"], abs=1e-6)
    assert fit.params.to_dict() == pytest.approx(expected["params"], rel=2e-6)
    assert fit.bse[1:].to_dict() == pytest.approx(expected["cluster_bse"], rel=2e-6)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_readmission_with_a_frailty(family, shared, reference):
    fit, reference = (
        readmission(shared, frailty="id", frailty_family=family).fit(),
        reference["readmission"],
    )
    assert fit.llf == pytest.approx(reference[family]["llf"], abs=1e-6)
    assert fit.params.to_dict() == pytest.approx(reference[family]["params"], rel=2e-5)


def test_predictions_and_tests_of_terms_are_a_glms():
    fit = builder(mp.Poisson, "x + site", exposure="effort")(ROWS).fit(cov_type="cluster")
    exposure = ROWS["effort"] * (ROWS["stop"] - ROWS["start"])
    peer = sm.GLM.from_formula(
        "status ~ x + site", ROWS, family=sm.families.Poisson(), exposure=exposure
    )
    peer = peer.fit(
        cov_type="cluster", cov_kwds={"groups": ROWS["id"], "use_correction": False}, tol=1e-12
    )
    new = pd.DataFrame({"x": [0.0, 2.0], "site": ["s3", "s0"]})
    assert np.allclose(
        fit.get_prediction(new).summary_frame(), peer.get_prediction(new).summary_frame(), 1e-4
    )
    theirs = peer.wald_test_terms(scalar=True).table
    assert np.allclose(fit.wald_test_terms().table, theirs.loc[["site", "x"]].astype(float), 1e-4)
    corrected = fit.model.fit(
        cov_type="cluster", cov_kwds={"groups": ROWS["id"], "use_correction": True}
    )
    assert corrected.bse.to_numpy() == pytest.approx(fit.bse * (12 / 11) ** 0.5)


OPTIONS = {"shared": True, "frailty": "site", "terminal": "died", "transitions": {"0->1": "~ idle"}}
OPTIONS |= {"state_names": ["calm", "<b>$x"]}


@cache
def spells():
    rows = people(np.random.default_rng(0), 40, 2)
    truth = CHAIN | {
        "q[0->1]:idle": 0.3,
        "terminal[0]": 0.01,
        "terminal[1]": 0.04,
        "frailty.variance": 0.4,
    }
    rows = builder(mp.MMPP, "offset(np.sin(x))", **OPTIONS)(rows).simulate(truth, rng=1)
    return rows, builder(mp.MMPP, "pspline(x, k=6)", **OPTIONS)(rows).fit()


def test_the_default_fit_finds_the_truth_and_counts_a_smooth_term_by_its_edf():
    rows, fit = spells()
    limits = fit.conf_int(0.002)
    assert all(limits[0][name] < value < limits[1][name] for name, value in CHAIN.items())
    edf = fit.smooth_terms()["edf"].iloc[0]
    assert 2 < edf < 5
    assert fit.aic == pytest.approx(2 * (8 + edf) - 2 * fit.model.loglike(fit.params))
    assert fit.optima["llf"].iloc[0] == pytest.approx(fit.llf)
    curve = fit.smooth_curves().loc["rate:pspline(x, k=6)"]
    truth = np.sin(curve.index) - np.average(
        np.sin(rows["x"]), weights=rows["stop"] - rows["start"]
    )
    assert (np.abs(curve["effect"] - truth) < 3 * curve["bse"]).all()


def test_states_have_their_names_and_predictions_follow_the_parameters():
    _, fit = spells()
    assert set(fit.episodes()["state"]) == set(fit.state_probabilities()) == {"calm", "<b>$x"}
    up, down = fit.params["q[0->1]"] * np.exp(2 * fit.params["q[0->1]:idle"]), fit.params["q[1->0]"]
    found = fit.get_prediction({"idle": 2.0}, "duration").summary_frame().loc[0]
    assert found["mean"].tolist() == pytest.approx([1 / up, 1 / down])
    assert found["mean_se"].iloc[1] == pytest.approx(fit.bse["q[1->0]"] / down**2, rel=1e-4)
    assert fit.get_prediction({"idle": 2.0}, "share").predicted_mean[0, "calm"] == pytest.approx(
        down / (up + down)
    )


def test_apply_keeps_the_basis_and_the_errors(tmp_path):
    rows, fit = spells()
    halves = [fit.apply(own) for _, own in rows.groupby(rows["site"] < 10)]
    assert sum(half.llf for half in halves) == pytest.approx(fit.llf, abs=1e-5)
    assert halves[1].frailties()["estimate"].to_numpy() == pytest.approx(
        fit.frailties()["estimate"][:10], rel=1e-5
    )
    assert halves[1].bse.equals(fit.bse)
    with pytest.raises(mp.InputError, match="result of apply"):
        halves[1].bootstrap(5)
    halves[1].save(tmp_path / "half.mmpp")
    for again in (mp.load(tmp_path / "half.mmpp"), pickle.loads(pickle.dumps(halves[1]))):
        assert str(again.summary()) == str(halves[1].summary())


def test_the_report_has_every_part(tmp_path):
    _, fit = spells()
    page = fit.report(tmp_path / "fit.html", horizon=1).read_text()
    for words in (
        "frailty of site has a variance",
        "hazard of death",
        "smooth terms",
        "Wald tests",
        "have died",
    ):
        assert words in page
    assert "<b>$x" not in page
    assert "&lt;b&gt;$x" in page


@pytest.mark.parametrize("method", ["parametric", "subjects"])
def test_the_bootstrap_agrees_with_the_errors(method):
    build = builder(mp.Poisson, "idle", frailty="site", terminal="died")
    rows = build(people(np.random.default_rng(0), 80, 2)).simulate([0.5, 0.2, 0.03, 0.4], rng=0)
    fit = build(rows).fit()
    assert fit.bootstrap(150, 0, method=method).bse.to_numpy() == pytest.approx(fit.bse, rel=0.3)


@unwarned
def test_the_simulated_test_of_a_frailty_agrees_with_the_mixture():
    build = builder(mp.Poisson, "1", terminal="died")
    rows = build(people(np.random.default_rng(0), 100, length=8), frailty="id").simulate(
        [0.5, 0.03, 0.1], rng=0
    )
    null, alt = build(rows).fit(), build(rows, frailty="id").fit()
    test = mp.lr_test(null, alt, 99, 0)
    assert test.statistic == pytest.approx(alt.frailty_test().statistic, abs=1e-6)
    assert (test.replicates < 1e-3).mean() == pytest.approx(0.55, abs=0.17)
    with pytest.raises(mp.InputError, match="only one scores the deaths"):
        mp.compare(null, build(rows, terminal=None).fit())


def test_a_daily_cycle_is_smooth_and_joins_up():
    start = pd.Timestamp("2024-01-01", tz="Asia/Tokyo")
    options = {"window": (start, start + pd.Timedelta(days=40)), "step": 1 / 48}
    blank = pd.DataFrame({"time": pd.DatetimeIndex([], tz="Asia/Tokyo")})
    events = mp.Poisson.from_formula("time ~ cycle(time, 'day')", blank, **options).simulate(
        [100, 0.8, 0], rng=0
    )
    fit = mp.Poisson.from_formula("time ~ pspline(time, cycle='day')", events, **options).fit()
    curve = fit.smooth_curves().droplevel("term")["effect"]
    assert curve[0] == pytest.approx(curve[24])
    assert np.abs(curve - 0.8 * np.cos(curve.index * np.pi / 12)).max() < 0.12


def test_a_terminal_column_of_the_windows():
    window = pd.DataFrame({"start": 0.0, "end": [4.0, 6.0, 10.0], "died": [1, 0, 0]}, [*"abc"])
    events = pd.DataFrame({"id": [*"aab"], "time": [1.0, 2.0, 3.0]})
    fit = mp.Poisson.from_formula(
        "time ~ 1", events, groups="id", window=window, terminal="died"
    ).fit()
    assert fit.params.tolist() == pytest.approx([3 / 20, 1 / 20], rel=1e-5)
    assert fit.append(None, end=12).heldout_llf == pytest.approx(-8 * 4 / 20, rel=1e-5)
    dying = fit.append(None, end=pd.DataFrame({"end": [7.0], "died": [True]}, ["b"]))
    assert dying.heldout_llf == pytest.approx(np.log(1 / 20) - 4 / 20, rel=1e-5)
    assert dying.forecast(3, group="b").mean == 0
    with pytest.raises(mp.InputError, match="id a ended by death"):
        fit.append(None, end={"a": 5})
    with pytest.raises(mp.InputError, match="row 0 comes after the death of id a"):
        fit.append(pd.DataFrame({"id": ["a"], "time": [5.0]}), end=12)
    drawn, windows = fit.model.simulate([2.0, 5.0], rng=0, return_window=True)
    assert windows["died"].all()
    assert (drawn["time"].to_numpy() < windows["end"][drawn["id"]]).all()


def changed(row, **values):
    rows = ROWS.copy()
    rows.loc[row, list(values)] = list(values.values())
    return rows


@pytest.mark.parametrize(
    ("rows", "terms", "options", "message"),
    [
        (changed(1, start=0.0), "1", {}, "Rows [01] and [01] of id 0 overlap"),
        (changed(3, stop=-1.0), "1", {}, "row 3 stops before it starts"),
        (changed(2, status=2), "1", {}, "is 2 in row 2, but must be 0 or 1"),
        (
            changed(0, died=1),
            "1",
            {"terminal": "died"},
            "death in row 0, but that subject has later",
        ),
        (changed(0, site="s9"), "1", {"frailty": "site"}, "differs between the rows of id 0"),
        (ROWS.assign(site="a"), "1", {"frailty": "site"}, "every subject is in site 'a'"),
        (changed(4, x=np.nan), "x", {}, "'x' is missing in row 4"),
        (changed(4, effort=0.0), "1", {"exposure": "effort"}, "must be a positive"),
        (ROWS, "1", {"groups": None}, "name that column as groups"),
        (ROWS, "1", {"window": (0, 5)}, "bring their own window"),
        (ROWS, "1", {"frailty": "sites"}, "Did you mean 'site'"),
        (ROWS, "1", {"frailty_family": "lognormal"}, "needs frailty"),
        (ROWS, "x", {"shared": ["w"]}, "shared has no term 'w'"),
        (ROWS, "1", {"transitions": {"0->2": "~ x"}}, "no transition '0->2'"),
        (ROWS, "1", {"phases": [2, 2, 2]}, "one for each of the 2 states"),
        (ROWS, "1", {"phases": 2, "k_states": 1}, "never left"),
        (ROWS, "1", {"state_names": ["a", "a"]}, "2 different texts"),
        (ROWS, "pspline(x):w", {}, "must be a term of its own"),
        (ROWS, "pspline(status)", {}, "under 4 distinct values"),
    ],
)
def test_bad_input_is_named(rows, terms, options, message):
    with pytest.raises(mp.InputError, match=message):
        mp.MMPP.from_formula(f"{SURV} ~ {terms}", rows, **{"groups": "id"} | options)


def test_what_is_not_built_is_refused_by_name():
    model = builder(mp.MMPP, "1", frailty="site")(ROWS)
    with pytest.raises(mp.InputError, match="not available with frailty"):
        model.sample()
    with pytest.raises(mp.InputError, match="model with frailty"):
        model.smooth([*CHAIN.values(), 0.5]).moments()
    with pytest.raises(mp.InputError, match="share a frailty"):
        model.fit(cov_type="cluster", cov_kwds={"groups": "id"})
    with pytest.raises(mp.InputError, match="needs several clusters"):
        builder(mp.Poisson, "1")(ROWS.assign(site=1)).fit(
            cov_type="cluster", cov_kwds={"groups": "site"}
        )


@unwarned
def test_a_users_own_offset_keeps_its_meaning(tmp_path):
    def offset(values):
        return values + 1

    fit = mp.Poisson.from_formula(f"{SURV} ~ offset(x)", ROWS, groups="id").fit()
    fit.save(tmp_path / "own.mmpp")
    assert mp.load(tmp_path / "own.mmpp").params.index.tolist() == ["rate", "rate:offset(x)"]


def infections(terms, **options):
    return mp.Poisson.from_formula(
        f"Surv(start, stop, status) ~ {terms}",
        mp.datasets.load("infections"),
        groups="id",
        **options,
    )


def test_coming_rows_hold_from_their_starts():
    fit = infections("treatment").fit()
    levels = mp.datasets.load("infections")["treatment"].unique()
    rates = fit.get_prediction({"treatment": levels}).predicted_mean
    rows = pd.DataFrame(
        {"id": 1, "start": [414, 500], "stop": [500, 779], "treatment": levels[::-1]}
    )
    assert fit.forecast(365, group=1, covariates=rows).mean == pytest.approx(rates @ [279, 86])
    with pytest.raises(mp.InputError, match="'start'"):
        fit.forecast(365, group=1, covariates=rows.drop(columns="start"))


def test_a_death_on_a_row_before_the_windows_end_is_refused():
    rows = pd.DataFrame({"id": [1, 1, 2, 2], "time": [1.0, 2, 3, 9], "died": [0, 1, 0, 0]})
    options = {"groups": "id", "window": (0, 100), "terminal": "died"}
    with pytest.raises(mp.InputError, match="row 1, but the window of id 1 runs on until 100"):
        mp.Poisson.from_formula("time ~ 1", rows, **options)
    result = mp.Poisson.from_formula("time ~ 1", rows.assign(died=0), **options).smooth([1, 0.1])
    with pytest.raises(mp.InputError, match="runs on until 200"):
        result.append(rows.assign(time=rows["time"] + 100), 200)


def test_a_sandwich_that_collapses_says_so():
    with pytest.warns(mp.MisfitWarning, match="far too small"):
        infections("treatment").fit(cov_type="cluster", cov_kwds={"groups": "treatment"})


def test_the_bootstrap_resamples_the_sandwichs_clusters():
    fit = infections("treatment").fit(cov_type="cluster", cov_kwds={"groups": "hospital"})
    errors = fit.bootstrap(100, rng=0, method="subjects").bse
    assert (
        errors.iloc[1]
        < (fit.bse.iloc[1] + infections("treatment").fit(cov_type="cluster").bse.iloc[1]) / 2
    )


@pytest.mark.filterwarnings("ignore")
def test_the_bootstrap_gives_no_error_to_a_coefficient_that_runs_away():
    fit = infections("hospital").fit()
    boot = fit.bootstrap(10, rng=0, method="subjects")
    assert boot.bse.isna().equals(fit.bse.isna())
    assert "do not identify" in " ".join(boot.summary().notes)


def test_an_exposure_that_is_also_a_term_must_be_given():
    fit = infections("age", exposure="age").fit(cov_type="cluster")
    with pytest.raises(mp.InputError, match="'age'"):
        fit.get_prediction({"sex": ["male"]})
