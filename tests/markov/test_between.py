import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import expm

import mmppstat as mp
from tests.checks import assert_derivatives
from tests.logs import CHAIN, DISPERSED, count_law, counts, forward, generator


def dated(zone="Europe/Paris"):
    index = pd.date_range("2021-03-27 20:00", periods=200, freq="5min", tz=zone, name="stamp")
    return counts().set_axis(index)["count"]


@pytest.mark.parametrize("series", ["tweets_goog", "tweets_aapl"])
@pytest.mark.parametrize("family", ["poisson", "negbin"])
@pytest.mark.filterwarnings("ignore:The counts are overdispersed")
def test_real_counts_reach_their_references(shared, reference, series, family):
    values, known = (
        pd.read_csv(shared / "data" / f"{series}.csv")["value"],
        reference["counts"][series][family],
    )
    model = mp.BinnedMMPP(values, switching="between", family=family)
    assert model.loglike(known["params"]) == pytest.approx(known["llf"], abs=1e-4)
    fit = model.fit()
    assert fit.converged
    assert fit.llf > known["llf"] - 1e-5


def test_the_likelihood_with_terms_exposure_widths_and_a_missing_bin():
    frame = counts().assign(
        width=np.resize([1.0, 0.5, 2.0], 200), count=counts()["count"].mask(counts().index == 7)
    )
    model = mp.BinnedMMPP.from_formula(
        "count ~ x",
        frame,
        family="negbin",
        exposure="effort",
        width="width",
        shared=True,
        transitions={"0->1": "~ x"},
    )
    params, matrices = DISPERSED | {"rate:x": 0.2, "q[0->1]:x": -0.5}, []
    for count, x, effort, width in frame.itertuples(index=False):
        switching, law = generator(CHAIN | {"q[0->1]": 0.1 * np.exp(-0.5 * x)})
        own = count_law(np.array([5, 20]) * np.exp(0.2 * x) * effort * width, np.array([0.3, 0.05]))
        matrices.append(
            (
                law,
                np.diag(np.ones(2) if np.isnan(count) else own.pmf(count))
                @ expm(switching * width),
            )
        )
    assert model.loglike(params) == pytest.approx(
        forward(matrices[0][0], [one for _, one in matrices]), abs=1e-9
    )
    assert_derivatives(model, params)


@pytest.mark.parametrize("dispersion", [1e-9, 1e-4, 0.019, 0.021, 5.0])
def test_the_score_holds_near_the_poisson(dispersion):
    model = mp.BinnedMMPP(counts()["count"], 1, family="negbin")
    values = counts()["count"].to_numpy()

    def exact(d):
        rising = sum(np.log1p(d * np.arange(n)).sum() for n in values)
        return (
            rising
            + (stats.poisson.logpmf(values, 9) + 9 - (values + 1 / d) * np.log1p(9 * d)).sum()
        )

    assert model.loglike([9, dispersion]) == pytest.approx(exact(dispersion), abs=1e-8)
    slope = (exact(dispersion * 1.001) - exact(dispersion * 0.999)) / (0.002 * dispersion)
    assert model.score([9, dispersion])[1] == pytest.approx(slope, rel=1e-4)


def test_one_state_is_negative_binomial_regression():
    ours = mp.BinnedMMPP.from_formula(
        "count ~ x", counts(), k_states=1, family="negbin", exposure="effort"
    ).fit()
    theirs = sm.NegativeBinomial.from_formula(
        "count ~ x", counts(), exposure=counts()["effort"]
    ).fit(method="newton", disp=0, start_params=[2, 0, 0.5])
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    assert np.allclose(ours.bse.iloc[1:], theirs.bse.iloc[1:], 1e-3)


def test_forecasts_and_surprise_against_enumeration():
    result = mp.BinnedMMPP(counts()["count"], family="negbin").smooth(DISPERSED)
    step, own = expm(generator(CHAIN)[0]), count_law(np.array([5, 20]), np.array([0.3, 0.05]))
    law, masses = (
        result.state_probabilities(kind="filtered").iloc[-1].to_numpy() @ step,
        own.pmf(np.arange(300)[:, None]),
    )
    two = sum(
        law[i] * step[i, j] * np.convolve(masses[:, i], masses[:, j])
        for i in (0, 1)
        for j in (0, 1)
    )
    assert np.allclose(result.forecast(2).pmf[:100], two[:100], atol=1e-12)
    table = result.forecast_table(2, alpha=0.1)
    assert np.allclose(table["mean"], [law @ [5, 20], law @ step @ [5, 20]])
    assert (
        table.iloc[0][["lower", "upper"]].tolist()
        == (masses @ law).cumsum().searchsorted([0.05, 0.95]).tolist()
    )
    assert result.append([150]).surprise().iloc[-1] == pytest.approx(law @ own.sf(149), rel=1e-9)
    assert result.append([1]).surprise(tail="lower").iloc[-1] == pytest.approx(law @ own.cdf(1))


def test_quantile_residuals_are_normal_under_the_model_alone():
    values = counts(5000, 1)["count"]
    assert (
        stats.kstest(
            mp.BinnedMMPP(values, family="negbin").smooth(DISPERSED).quantile_residuals(), "norm"
        ).pvalue
        > 0.01
    )
    with pytest.warns(mp.MisfitWarning, match="family='negbin'"):
        wrong = mp.BinnedMMPP(values, switching="between").fit()
    assert stats.kstest(wrong.quantile_residuals(), "norm").pvalue < 1e-6


def test_the_exact_model_names_the_alternatives_at_once():
    rng = np.random.default_rng(0)
    with pytest.warns(mp.MisfitWarning, match="overdispersed.*family='negbin'"):
        mp.BinnedMMPP(rng.negative_binomial(2, 0.1, 500))
    with pytest.warns(mp.MisfitWarning, match="very slow. Give switching='between'"):
        mp.BinnedMMPP(rng.poisson(np.repeat([5000, 20_000], 250)))


def test_a_dated_index_polars_and_arrow_give_one_model():
    frame, params = dated().reset_index(), DISPERSED
    options = {"family": "negbin", "time_unit": "hour"}
    first = mp.BinnedMMPP(dated(), **options).smooth(params)
    assert first.surprise().index.equals(dated().index)
    assert first.llf == pytest.approx(
        mp.BinnedMMPP(counts()["count"], width=1 / 12, family="negbin").loglike(params)
    )
    for table in (pl.from_pandas(frame), pl.from_pandas(frame).lazy(), pa.Table.from_pandas(frame)):
        other = mp.BinnedMMPP.from_formula(
            "count ~ 1", table, time="stamp", width="5min", **options
        ).smooth(params)
        assert other.llf == pytest.approx(first.llf)
        assert str(other.surprise().index.tz) == "Europe/Paris"
    later = mp.BinnedMMPP(dated()[:150], **options).smooth(params).append(dated()[150:])
    assert later.llf == pytest.approx(first.llf)
    assert first.forecast_table("1h", "30min").index[1] == dated().index[-1] + pd.Timedelta("35min")


def test_events_as_an_index_or_a_polars_column_keep_their_zone():
    times = dated().index[::3]
    for given in (times, pl.Series("stamp", times)):
        assert str(mp.Poisson(given).fit().surprise("1h").index.tz) == "Europe/Paris"


def test_resampled_local_days_have_their_own_widths():
    days = (
        pd.Series(
            1,
            pd.date_range(
                "2021-03-20", "2021-04-05", freq="h", tz="Europe/Paris", inclusive="left"
            ),
        )
        .resample("D")
        .sum()
    )
    assert mp.BinnedMMPP(days, 1, switching="between", time_unit="hour").fit().params.iloc[
        0
    ] == pytest.approx(1)


def test_the_exact_model_says_when_it_leaves_an_index_unused():
    with pytest.warns(UserWarning, match="give width='5min'"):
        mp.BinnedMMPP(dated().clip(upper=3))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, -2, 3], {}, "-2 in row 1"),
        ([1, 2, 3.5], {}, "3.5 in row 2"),
        ([1, 2, 3], {"time": [0, 1, 1.5], "width": 1}, "row 2 overlaps"),
        ([1, 2, 3], {"switching": "within"}, "no switches within a bin"),
        ([1, 2, 3], {"family": "nb"}, "family"),
    ],
)
def test_mistakes_are_named(values, options, message):
    with pytest.raises(mp.InputError, match=message):
        mp.BinnedMMPP(values, **{"family": "negbin"} | options)


def test_an_estimated_initial_state_recovers_from_a_start_that_rules_it_out():
    values = np.random.default_rng(0).poisson(np.repeat([110_000, 50_000, 120_000, 50_000], 25))
    model = mp.BinnedMMPP(values, switching="between", initial="estimated")
    with pytest.warns(mp.MisfitWarning, match="overdispersed"):
        fit = model.fit([0.1, 0.1, 100_000, 130_000, 0.5])
    assert fit.converged
    assert fit.params["initial[1]"] == pytest.approx(1)
