"""Priors for ETAS, tapered magnitudes, and forecasts as catalogues."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

import mmppstat as mp
from mmppstat.intensity.magnitudes import MagnitudeLaw
from mmppstat.kernels.quakes.scattering import excess_at
from mmppstat.priors import Gamma, LogNormal, Normal, Uniform
from studies.earthquakes import ETAS, LAW
from studies.ridgecrest import MAIN_SHOCK, sequence

pytestmark = pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")


def young(hours=6, kind=mp.ETAS, **options):
    window = MAIN_SHOCK["time"] + pd.to_timedelta([1e-6, hours], "h")
    return kind.from_formula("time ~ 1", sequence(), mc=3, window=tuple(window), **options)


@cache
def in_space():
    quakes = mp.datasets.load("simulated_shallow")[:300]
    return mp.SpaceTimeETAS.from_formula(
        "time ~ 1", quakes, region=((131, 140), (34, 39)), b_value=1, max_magnitude=7.5
    ).fit()


def test_the_mode_is_that_of_the_likelihood_times_the_priors():
    model = young(fixed={"alpha": 2.0})
    fit = model.fit(
        priors={
            "mu": Gamma(2, 3),
            "A": LogNormal(0, 1),
            "p": Normal(1.1, 0.1),
            "c": LogNormal(-5, 0.5),
        }
    )

    def loss(x):
        mu, size, c, p = np.exp(x)
        prior = (
            stats.gamma.logpdf(mu, 2, 0, 1 / 3)
            + x[0]
            + stats.norm.logpdf([x[1], x[2], p], [0, -5, 1.1], [1, 0.5, 0.1]).sum()
        )
        return -model.loglike([mu, size, 2.0, c, p]) - prior

    found = minimize(
        loss, [0, 1, -4, 0.1], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    assert_allclose(fit.params.drop("alpha"), np.exp(found.x), rtol=1e-3)
    assert fit.llf == pytest.approx(model.loglike(fit.params)) == fit.model.loglike(fit.params)
    assert "posterior mode" in " ".join(fit.summary().notes)
    assert model.fit().llf > fit.llf


def test_the_priors_slopes_are_those_of_their_value():
    cost = young().process.with_priors("generic").layout.prior
    vector = np.array([0.5, 1.25, 2.3, 0.01, 1.05])
    steps = 1e-6 * np.diag(vector)
    slopes = [(cost(vector + h)[0] - cost(vector - h)[0]) / (2 * h.sum()) for h in steps]
    assert not cost.allows(vector)
    assert_allclose(cost(vector)[1], slopes, rtol=1e-5)


def test_generic_priors_do_not_depend_on_the_time_unit():
    days, hours = (young(time_unit=unit).fit(priors="generic").params for unit in ("day", "hour"))
    assert_allclose(hours * [24, 24, 1, 1 / 24, 1], days, rtol=1e-3)


def test_a_lone_main_shock_gets_the_generic_forecast():
    fit = mp.ETAS([0.0], [6.5], mc=3, window=(1e-9, 1e-7), time_unit="day").fit(priors="generic")
    assert_allclose(fit.params[["A", "alpha", "c", "p"]], [0.939, 2.303, 0.0065, 1.07], rtol=0.01)
    assert 50 < fit.forecast(7, uncertainty=True, nsim=2000).mean < 2000


def test_a_young_sequence_says_so_and_does_not_explode(tmp_path):
    plain = str(young().fit().forecast(1, nsim=100))
    assert "young" in plain
    assert "priors='generic'" in plain
    assert "after_shocks=True" in plain
    fit = young(after_shocks=True).fit(priors="generic")
    week = fit.forecast(7, uncertainty=True, nsim=2000)
    assert "young" in str(week)
    assert "incomplete" not in str(week)
    assert "stopped" not in str(week)
    assert week.conf_int().lower < week.mean < week.conf_int().upper < 10_000
    fit.save(tmp_path / "fit.mmpp")
    loaded = mp.load(tmp_path / "fit.mmpp")
    assert_allclose(loaded.bse, fit.bse)
    assert loaded.forecast(7, uncertainty=True, nsim=2000).mean == week.mean
    assert "young" not in str(in_space().forecast(10, nsim=10))


def test_the_sampler_gives_the_posterior_on_a_grid(tmp_path):
    model = young(1, fixed=ETAS[["alpha", "c", "p"]].to_dict(), **LAW)
    priors = {"mu": Gamma(2, 0.01), "A": Uniform(0, 3), "branching in a year": Uniform(0, 100)}
    post = model.sample(1500, 2, 0, priors, tune=200, n_jobs=1)
    grid = np.stack(np.meshgrid(np.linspace(5, 1500, 40), (np.arange(30) + 0.5) / 10), -1).reshape(
        -1, 2
    )
    logs = np.array([model.loglike([*one, *ETAS[2:]]) for one in grid]) + stats.gamma.logpdf(
        grid[:, 0], 2, 0, 100
    )
    weights = np.exp(logs - logs.max())
    errors = post.table().eval("sd / ess ** 0.5")[:2]
    assert (np.abs(post.params[:2] - weights @ grid / weights.sum()) < 4 * errors).all()
    post.save(tmp_path / "post.mmpp")
    loaded = mp.load(tmp_path / "post.mmpp")
    assert (
        loaded.forecast(1, nsim=200, ndraws=20).mean == post.forecast(1, nsim=200, ndraws=20).mean
    )
    assert_allclose(
        post.intensity()["mean"], model.predict(post.params, post.intensity().index), rtol=0.1
    )


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ("usual", "'generic', or maps"),
        ({"K": Normal(0, 1)}, "no parameter 'K'"),
        ({"p": 1.1}, "give the model fixed"),
        ({"c": Uniform(-2, -1)}, "outside its range"),
    ],
)
def test_mistakes_are_named(priors, message):
    with pytest.raises(mp.InputError, match=message):
        young().fit(priors=priors)


def test_other_models_refuse_priors_and_states_a_sampler(coal_fit):
    with pytest.raises(mp.InputError, match="Only ETAS"):
        coal_fit.model.fit(priors="generic")
    with pytest.raises(mp.InputError, match="one state"):
        young(k_states=2).sample()


@pytest.mark.parametrize("top", [np.inf, 2.2])
def test_the_tapered_law_is_kagans(top):
    def beyond(x):
        return 10 ** (-0.9 * x) * np.exp((1 - 10 ** (1.5 * x)) / 10 ** (1.5 * 2.0))

    law, lost = MagnitudeLaw(np.empty(0), 0.9, top, corner=2.0), beyond(min(top, 9))
    shares = np.array([0.01, 0.5, 0.99, 0.99999])
    assert_allclose(
        1 - beyond(np.array([excess_at(law.sizes, u) for u in shares])),
        shares * (1 - lost),
        rtol=1e-9,
    )
    assert law.split(1.9)[0] == pytest.approx((beyond(1.9) - lost) / (1 - lost))
    drawn = law.draw(np.random.default_rng(0), 400_000)
    assert np.exp(1.5 * drawn).mean() == pytest.approx(law.mean_exp(1.5), rel=0.01)


def test_the_catalogues_are_the_forecast():
    forecast = in_space().forecast(365, threshold=5, nsim=3000)
    events, grid = forecast.catalogs, forecast.grid(0.5)
    counts = np.bincount(events["catalog"], minlength=3000)
    assert counts.mean() == pytest.approx(forecast.mean, rel=0.05)
    assert events["time"].between(forecast.start, forecast.end).all()
    assert events["magnitude"].min() >= 5
    assert len(grid) == 180
    assert grid["mean"].sum() == pytest.approx(counts.mean())
    x, y = grid["mean"].idxmax()
    inside = events[
        (np.abs(events["longitude"] - x) < 0.25) & (np.abs(events["latitude"] - y) < 0.25)
    ]
    assert grid.loc[(x, y)].tolist() == [len(inside) / 3000, inside["catalog"].nunique() / 3000]
    assert len(forecast.plot_map().axes[0].lines) > 3  # Japan's coasts
    with pytest.raises(mp.InputError, match="no places"):
        young().fit().forecast(1, nsim=10).grid()


@pytest.mark.parametrize("name", ["ETAS", "StressRelease"])
def test_a_later_window_continues_the_record(name):
    params = ETAS if name == "ETAS" else [1.0, 0.1, 0.05]
    result = getattr(mp, name)([9.99], [7.0], mc=3, window=(0, 10), **LAW).smooth(params)
    means = [result.forecast(length, nsim=20_000).mean for length in (0.5, 30)]
    counts = [len(result.simulate(window=(10.5, 40), rng=seed)) for seed in range(200)]
    assert np.mean(counts) == pytest.approx(means[1] - means[0], abs=4 * stats.sem(counts))
    alone = [len(result.simulate(window=(-29.5, 0), rng=seed)) for seed in range(200)]
    assert abs(np.mean(alone) - np.mean(counts)) > 5 * stats.sem(counts)


@pytest.mark.filterwarnings("ignore")
def test_pycsep_tests_the_export(tmp_path):
    csep = pytest.importorskip("csep")
    from csep.core import catalog_evaluations, catalogs, regions

    fit = in_space()
    forecast = fit.forecast(730, nsim=200)
    forecast.to_csep(tmp_path / "forecast.csv")
    origins = forecast.grid(1).index.to_frame().to_numpy() - 0.5
    region = regions.CartesianGrid2D.from_origins(origins, 1.0, magnitudes=np.arange(4.5, 8, 0.5))
    theirs = csep.load_catalog_forecast(tmp_path / "forecast.csv", region=region, n_cat=200)
    real = fit.simulate(window=(forecast.start, forecast.end), rng=0)

    def as_theirs(events):
        columns = (
            events["time"].map(pd.Timestamp.timestamp) * 1000,
            *events[["latitude", "longitude"]].T.values,
        )
        rows = zip(
            map(str, events.index), *columns, [10] * len(events), events["magnitude"], strict=True
        )
        return catalogs.CSEPCatalog(data=list(rows), region=region)

    observed = as_theirs(real)
    counts = np.bincount(forecast.catalogs["catalog"], minlength=200)
    number = catalog_evaluations.number_test(theirs, observed)
    assert list(number.test_distribution) == list(counts)
    assert number.quantile == ((counts >= len(real)).mean(), (counts <= len(real)).mean())
    assert_allclose(theirs.get_expected_rates().spatial_counts(), forecast.grid(1)["mean"])
    x, y = forecast.grid(1).query("mean > 0")["mean"].idxmin()
    odd = as_theirs(real.assign(longitude=x, latitude=y, magnitude=7.2))
    for test, side in (
        (catalog_evaluations.magnitude_test, 0),
        (catalog_evaluations.spatial_test, 1),
    ):
        assert test(theirs, odd).quantile[side] < 0.01 < test(theirs, observed).quantile[side]
    sparse = fit.forecast(3, nsim=50)
    sparse.to_csep(tmp_path / "sparse.csv")
    found = [one.event_count for one in csep.load_catalog_forecast(tmp_path / "sparse.csv")]
    assert found == list(np.bincount(sparse.catalogs["catalog"], minlength=50))
    assert 0 in found
