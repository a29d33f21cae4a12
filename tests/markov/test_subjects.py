"""Regression for subjects: likelihoods against plain expm, and scores against differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import mmppstat as mp
from tests.subjects import (
    SURV,
    blank_rows,
    forward,
    generator_of,
    loglike,
    over_frailty,
    with_events,
)

ROWS = with_events(blank_rows(6, sites=3), dying=0.5)
CHAIN = {"q[0->1]": 0.3, "q[1->0]": 0.5, "rate[0]": 0.2, "rate[1]": 1.5}
RATES, NONE = np.array([0.2, 1.5]), np.zeros(2)


def model(terms="1", rows=ROWS, kind=mp.MMPP, **options):
    return kind.from_formula(f"{SURV} ~ {terms}", rows, groups="id", **options)


def plain(row):
    return generator_of(0.3, 0.5), RATES, NONE


def assert_score(model, params, tolerance=2e-6):
    values = pd.Series(params)[model.param_names].to_numpy(float)
    steps = 1e-5 * np.eye(len(values))
    slopes = [(model.loglike(values + h) - model.loglike(values - h)) / 2e-5 for h in steps]
    assert model.score(values) == pytest.approx(slopes, abs=tolerance, rel=1e-6)


def test_shared_terms_formulas_by_transition_and_exposure():
    own = model(
        "x + w", shared=["x"], exposure="effort", transitions={"0->1": "~ x", "1->0": "~ w + x"}
    )
    terms = {
        "q[0->1]:x": 0.4,
        "q[1->0]:w": -0.3,
        "q[1->0]:x": 0.1,
        "rate:x": 0.5,
        "rate[0]:w": 0.2,
        "rate[1]:w": -0.2,
    }
    params = CHAIN | terms
    assert sorted(own.param_names) == sorted(params)

    def tables(row):
        generator = generator_of(0.3 * np.exp(0.4 * row.x), 0.5 * np.exp(0.1 * row.x - 0.3 * row.w))
        return (
            generator,
            RATES * row.effort * np.exp(0.5 * row.x + np.array([0.2, -0.2]) * row.w),
            NONE,
        )

    assert own.loglike(params) == pytest.approx(loglike(ROWS, tables), abs=1e-9)
    assert_score(own, params)
    same = model(
        "x + w + offset(np.log(effort))", shared="x", transitions={"0->1": "x", "1->0": "w + x"}
    )
    assert same.loglike(params) == pytest.approx(own.loglike(params), abs=1e-10)


def test_rows_may_come_in_any_order_and_as_dates():
    start = pd.Timestamp("2020-03-01", tz="Europe/Berlin")
    dated = ROWS.assign(
        **{side: start + pd.to_timedelta(ROWS[side], "D") for side in ("start", "stop")}
    )
    params = CHAIN | {"rate:x": 0.7}
    found = model("x", dated.sample(frac=1, random_state=0), shared=True).loglike(params)
    assert found == pytest.approx(model("x", shared=True).loglike(params), abs=1e-7)


@pytest.mark.parametrize(
    ("frailty", "family", "variance"),
    [
        ("id", "gamma", 2.5),
        ("id", "lognormal", 1.3),
        ("site", "gamma", 0.2),
        ("site", "lognormal", 0.05),
    ],
)
def test_frailty_and_death_against_adaptive_quadrature(frailty, family, variance):
    own = model("x", shared=True, frailty=frailty, frailty_family=family, terminal="died")
    params = CHAIN | {
        "rate:x": 0.5,
        "terminal[0]": 0.02,
        "terminal[1]": 0.1,
        "frailty.variance": variance,
    }

    def tables(row):
        return generator_of(0.3, 0.5), RATES * np.exp(0.5 * row.x), np.array([0.02, 0.1])

    assert own.loglike(params) == pytest.approx(
        loglike(ROWS, tables, frailty, family, variance), abs=1e-6
    )
    assert_score(own, params, 1e-4)
    assert own.loglikeobs(params).sum() == pytest.approx(own.loglike(params), abs=1e-9)


def test_no_mode_of_a_frailty_is_missed():
    """A subject that never switches is explained about as well by either state."""
    times = np.sort(np.random.default_rng(0).uniform(0, 100, (2, 400)))
    own = mp.MMPP(times.ravel(), groups=np.repeat([0, 1], 400), window=(0, 100), frailty=True)
    rates, a = np.array([1.0, 12.0]), 0.5
    exact = stats.nbinom(a, a / (a + 100 * rates)).pmf(400).mean()
    exact = np.log(exact) - stats.poisson(100).logpmf(400) - 100
    assert own.loglike([1e-14, 1e-14, *rates, 1 / a]) == pytest.approx(2 * exact, abs=1e-6)


def test_a_frailty_fades_smoothly_to_none():
    own, none = model(frailty="id"), model().loglike(CHAIN)
    assert own.loglike(CHAIN | {"frailty.variance": 0}) == pytest.approx(none, abs=1e-12)
    slopes = [own.score(CHAIN | {"frailty.variance": v})[-1] for v in (0, 1e-7, 1e-5, 1e-4, 2e-4)]
    rise = (own.loglike(CHAIN | {"frailty.variance": 1e-3}) - none) / 1e-3
    assert slopes == pytest.approx([rise] * 5, abs=0.1)


def test_states_frailties_and_forecasts_use_the_posterior():
    res = model(frailty="id").smooth(CHAIN | {"frailty.variance": 0.8})
    rows = ROWS[ROWS["id"] == 1]
    cut = rows.iloc[:2]

    def mean(function, own=rows):
        total = over_frailty(lambda z: forward(own, plain, z).sum(), "gamma", 0.8)
        return over_frailty(lambda z: function(z, forward(own, plain, z)), "gamma", 0.8) / total

    found = res.frailties().loc[1]
    assert found["estimate"] == pytest.approx(mean(lambda z, v: z * v.sum()), rel=1e-6)
    assert mean(lambda z, v: (z < found["upper"]) * v.sum()) == pytest.approx(0.975, abs=2e-4)
    end, middle = rows["stop"].iloc[-1:], cut["stop"].iloc[-1:]
    assert res.state_probabilities(end, group=1).iloc[0].tolist() == pytest.approx(
        mean(lambda z, v: v)
    )
    assert res.intensity(end, group=1).iloc[0] == pytest.approx(mean(lambda z, v: z * v @ RATES))
    filtered = res.intensity(middle, "filtered", group=1).iloc[0]
    assert filtered == pytest.approx(mean(lambda z, v: z * v @ RATES, cut), rel=1e-5)
    quiet = mean(lambda z, v: (v @ expm(3 * (plain(0)[0] - np.diag(z * RATES)))).sum())
    forecast = res.forecast(3, group=1)
    assert (forecast.pmf[0], 1 - forecast.prob_any) == pytest.approx((quiet, quiet), abs=1e-7)
    assert forecast.mean == pytest.approx(forecast.pmf @ forecast.pmf.index)


def test_one_state_with_gamma_frailty_forecasts_a_negative_binomial():
    res = model(kind=mp.Poisson, frailty="site").smooth({"rate": 0.7, "frailty.variance": 0.5})
    own = ROWS[ROWS["site"] == "s1"]
    shape, scale = 2 + own["status"].sum(), 2 + 0.7 * (own["stop"] - own["start"]).sum()
    pmf = res.forecast(200, group=1).pmf
    assert pmf.to_numpy() == pytest.approx(
        stats.nbinom(shape, scale / (scale + 140)).pmf(pmf.index), abs=1e-7
    )
    limits = stats.gamma(shape, scale=1 / scale).ppf([0.025, 0.975])
    assert res.frailties().loc["s1", ["lower", "upper"]].tolist() == pytest.approx(limits, rel=2e-3)


def test_phases_against_their_own_chain():
    own = model(
        "x",
        shared=True,
        phases=[2, 3],
        terminal="died",
        transitions={"0->1": "~ w", "terminal": "~ w"},
    )
    shapes = {
        "sojourn.end2[0]": 0.6,
        "sojourn.ratio2[0]": 3.0,
        "sojourn.end2[1]": 0.2,
        "sojourn.end3[1]": 0.7,
    }
    shapes |= {"sojourn.ratio2[1]": 0.5, "sojourn.ratio3[1]": 2.0}
    deaths = {"terminal[0]": 0.02, "terminal[1]": 0.1, "terminal[0]:w": 0.3, "terminal[1]:w": -0.3}
    params, states = CHAIN | shapes | deaths | {"rate:x": 0.5, "q[0->1]:w": 0.4}, [0, 0, 1, 1, 1]

    def tables(row):
        first, second = 0.3 * np.exp(0.4 * row.w) * (1 + 0.6 * 3), 0.5 * (1 + 0.9 * 0.5 + 0.7 * 2)
        moves = np.zeros((5, 5))
        moves[0, [1, 2]], moves[1, 2] = first * np.array([0.6, 0.4]), first / 3
        moves[2, [3, 0]], moves[4, 0] = second * np.array([0.9, 0.1]), second / 2
        moves[3, [4, 0]] = second / 0.5 * np.array([7, 2]) / 9
        hazards = np.array([0.02, 0.1]) * np.exp(np.array([0.3, -0.3]) * row.w)
        return (
            moves - np.diag(moves.sum(axis=1)),
            RATES[states] * np.exp(0.5 * row.x),
            hazards[states],
        )

    assert own.loglike(params) == pytest.approx(loglike(ROWS, tables), abs=1e-9)
    assert_score(own, params)
    res = own.smooth(params)
    rows = ROWS[ROWS["id"] == 2]
    last = forward(rows, tables)
    found = res.state_probabilities(rows["stop"].iloc[-1:], group=2).iloc[0]
    assert found.tolist() == pytest.approx(np.bincount(states, last) / last.sum())
    grid = np.linspace(0, 80, 8001)
    assert np.trapezoid(res.sojourns(grid), grid, axis=0) == pytest.approx(
        res.expected_durations, rel=1e-4
    )


def test_the_dead_have_no_future_and_the_living_may_die():
    res = model(kind=mp.Poisson, terminal="died").smooth({"rate": 0.7, "terminal": 0.1})
    died = ROWS.groupby("id")["died"].max()
    assert res.forecast(5, group=died.idxmax()).prob_any == 0
    living = res.forecast(5, group=died.idxmin())
    assert living.mean == pytest.approx(0.7 * (1 - np.exp(-0.5)) / 0.1)
    assert living.state_probabilities()["dead"].iloc[-1] == pytest.approx(1 - np.exp(-0.5))
    assert res.forecast(5).mean == pytest.approx(living.mean * (died == 0).sum())
    assert res.get_prediction(which="count", horizon=5).predicted_mean.iloc[0] == pytest.approx(
        living.mean
    )


ALL = {"frailty": "site", "phases": 2, "exposure": "effort", "shared": True}
SHAPES = {
    f"sojourn.{name}2[{state}]": v for state in (0, 1) for name, v in (("end", 0.8), ("ratio", 1.7))
}
FULL = CHAIN | SHAPES | {"rate:x": 0.5, "frailty.variance": 0.4}
DEATHS = {"terminal[0]": 0.02, "terminal[1]": 0.1}


def test_hawkes_has_the_same_parts():
    own = model("x", kind=mp.Hawkes, k_states=2, terminal="died", **ALL)
    params = {name.replace("rate", "mu"): value for name, value in (FULL | DEATHS).items()}
    expected = model("x", terminal="died", **ALL).loglike(FULL | DEATHS)
    assert own.loglike(params | {"branching": 0, "decay": 1}) == pytest.approx(expected, abs=1e-6)
    assert_score(own, params | {"branching": 0.4, "decay": 2}, 1e-4)


def test_a_frailty_acts_on_the_background_alone():
    params = {"mu": 0.5, "branching": 0.4, "decay": 2.0}
    subjects = [mp.Hawkes.from_formula(SURV, rows) for _, rows in ROWS.groupby("id")]
    exact = sum(
        np.log(
            over_frailty(
                lambda z, one=one: np.exp(one.loglike(params | {"mu": 0.5 * z})), "gamma", 0.7
            )
        )
        for one in subjects
    )
    assert model(kind=mp.Hawkes, frailty="id").loglike(
        params | {"frailty.variance": 0.7}
    ) == pytest.approx(exact, abs=1e-6)


def test_marks_and_streams_have_them_too():
    rng = np.random.default_rng(1)
    rows = ROWS.assign(size=rng.normal(size=len(ROWS)), side=rng.choice(["a", "b"], len(ROWS)))
    own = model(
        "x", rows, marks={"size": mp.marks.Normal()}, streams="side", terminal="died", **ALL
    )
    assert_score(own, pd.Series(rng.uniform(0.2, 0.8, len(own.param_names)), own.param_names), 1e-4)


def test_counts_in_bins_have_them_too():
    rng = np.random.default_rng(2)
    bins = pd.DataFrame(
        {
            "id": np.arange(30) // 10,
            "n": rng.poisson(2, 30),
            "x": rng.normal(size=30),
            "effort": rng.uniform(1, 2, 30),
        }
    )
    options = ALL | {"frailty": "id"}
    own = mp.BinnedMMPP.from_formula("n ~ x", bins, groups="id", **options)
    del options["frailty"]
    alone = [mp.BinnedMMPP.from_formula("n ~ x", one, **options) for _, one in bins.groupby("id")]
    given = {name: value for name, value in FULL.items() if name != "frailty.variance"}

    def likelihood(z, one):
        return np.exp(one.loglike(given | {"rate[0]": 0.2 * z, "rate[1]": 1.5 * z}))

    exact = sum(
        np.log(over_frailty(lambda z, one=one: likelihood(z, one), "gamma", 0.4)) for one in alone
    )
    assert own.loglike(FULL) == pytest.approx(exact, abs=1e-6)
    assert_score(own, FULL, 1e-4)


@pytest.mark.parametrize("frailty", [None, "site"])
def test_later_rows_and_other_subjects_are_scored_as_the_whole_record_is(frailty):
    options, params = ALL | {"terminal": "died", "frailty": frailty}, FULL | DEATHS
    params = {name: value for name, value in params.items() if frailty or "frailty" not in name}
    whole, is_early = model("x", **options).smooth(params), ROWS.groupby("id").cumcount() < 1
    later = model("x", ROWS[is_early], **options).smooth(params).append(ROWS[~is_early])
    assert (later.llf, later.model.loglike(params)) == pytest.approx((whole.llf,) * 2, abs=1e-6)
    assert later.forecast(2).mean == pytest.approx(whole.forecast(2).mean, rel=1e-6)
    parts = [whole.apply(rows).llf for _, rows in ROWS.groupby("site")]
    assert sum(parts) == pytest.approx(whole.llf, abs=1e-6)


def test_simulated_rows_can_be_fitted_and_have_unit_residuals():
    options, params = ALL | {"terminal": "died", "frailty": "id"}, FULL | DEATHS
    rows = model("x", blank_rows(600), **options).simulate(params, rng=0)
    assert not rows[rows["id"].duplicated(keep="last")]["died"].any()
    assert rows["died"].mean() > 0.02
    res = model("x", rows, **options).smooth(params)
    assert len(res.resid) == res.nobs + rows["died"].sum()
    assert res.gof()["pvalue"].min() > 0.002
    truth, found = rows.groupby("id")["frailty"].first(), res.frailties()
    assert ((found["lower"] < truth) & (truth < found["upper"])).mean() == pytest.approx(
        0.95, abs=0.03
    )
