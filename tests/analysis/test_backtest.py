"""Rolling forecasts."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmppstat as mp
from studies.ridgecrest import forecasts

from ..own_models import PowerLaw

pytestmark = pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")
CHAIN = [0.05, 0.05, 0.5, 3]


def test_a_poisson_backtest_in_closed_form(coal):
    found = mp.backtest(
        mp.Poisson(coal["date"], window=(1851, 1963)), [1950, 1870, 1900], 10, alpha=0.1
    )
    starts, dates = np.array([1870, 1900, 1950]), coal["date"].to_numpy()
    means = 10 * dates.searchsorted(starts) / (starts - 1851)
    counts = dates.searchsorted(starts + 10) - dates.searchsorted(starts)
    known = [counts, means, *stats.poisson.interval(0.9, means), stats.poisson.cdf(counts, means)]
    assert_allclose(
        found.table[["observed", "mean", "lower", "upper", "at_most"]].T, known, atol=1e-6
    )
    assert found.coverage == pytest.approx(1 / 3)
    assert found.information_gain == pytest.approx(0, abs=1e-6)
    assert "1 lay in their 90% interval, 0 above it and 2 below" in repr(found)


def test_it_is_the_loop_that_a_user_would_write(coal_fit, coal, tmp_path):
    rival = mp.Hawkes(coal["date"], window=(1851, 1963))
    found = mp.backtest(coal_fit, [1930], 10, baseline=rival)
    past, coming = (
        coal["date"][coal["date"] <= 1930],
        coal["date"][coal["date"].between(1930, 1940)],
    )
    ours, theirs = (kind(past, window=(1851, 1930)).fit() for kind in (mp.MMPP, mp.Hawkes))
    assert found.table["mean"].item() == pytest.approx(ours.forecast(10).mean)
    gain = ours.append(coming, 1940).heldout_llf - theirs.append(coming, 1940).heldout_llf
    assert found.information_gain == pytest.approx(gain / 16)
    assert "over Hawkes" in found.report(tmp_path / "page.html").read_text()


def test_nothing_later_reaches_a_forecast():
    quakes = mp.datasets.load("simulated_shallow")[:200]
    start, setting = quakes["time"][150], {"mc": 4.5, "region": ((131, 140), (34, 39))}
    changed = quakes.assign(magnitude=quakes["magnitude"] + (quakes["time"] > start))
    one, other = (
        mp.backtest(
            mp.SpaceTimeETAS.from_formula("time ~ 1", rows, **setting),
            [start],
            300,
            threshold=5,
            nsim=200,
        ).table
        for rows in (quakes, changed)
    )
    assert one["mean"].item() == other["mean"].item()
    assert one["observed"].item() < other["observed"].item() == other["events"].item()


def models():
    rng, window = np.random.default_rng(0), {"window": (0, 200)}
    times = mp.MMPP([], **window).simulate(CHAIN, rng=0)["time"]
    rows = pd.DataFrame({"time": times, "magnitude": 3 + rng.exponential(0.4, len(times))})
    rows = rows.assign(
        x=rng.random(len(rows)), y=rng.random(len(rows)), who=rng.integers(2, size=len(rows))
    )
    bins = pd.DataFrame(
        {"count": np.bincount(times.astype(int), minlength=200), "z": rng.normal(size=200)}
    )
    return rows, {
        "subjects": lambda: mp.MMPP(times, groups=rows["who"].to_numpy(), **window),
        "marks": lambda: mp.MMPP(
            times, data=rows, marks={"magnitude": mp.marks.GutenbergRichter(3)}, **window
        ),
        "terms": lambda: mp.Poisson.from_formula("time ~ trend(time)", rows, step=5, **window),
        "rounded": lambda: mp.MMPP(times // 1, resolution=1, **window),
        "bins": lambda: mp.BinnedMMPP.from_formula("count ~ z", bins, switching="between"),
        "map": lambda: mp.MAP(times, **window),
        "stress": lambda: mp.StressRelease(times, rows["magnitude"].to_numpy(), **window),
        "clusters": lambda: mp.ClusterFilter(
            times, rows[["x", "y"]].to_numpy(), ((0, 1), (0, 1)), metric="plane", **window
        ),
        "own": lambda: PowerLaw(times, **window),
        "cox": lambda: mp.SwitchingCox(times, {"level": mp.forms.Constant()}, **window),
    }


@pytest.mark.parametrize("name", models()[1])
def test_any_model(name):
    rows, builds = models()
    table = mp.backtest(builds[name](), [150], 20).table
    assert table["observed"].item() == rows["time"].between(150, 170).sum()
    assert 5 < table["mean"].item() < 80
    assert np.isfinite(table["gain"].item()) == (name != "cox")


def test_workers_change_nothing():
    distributed = pytest.importorskip("distributed")
    model = mp.Hawkes(models()[0]["time"], window=(0, 200))
    alone = mp.backtest(model, [100, 150], 20, nsim=200, rng=1).table
    with (
        distributed.Client(processes=False, dashboard_address=None),
        joblib.parallel_config("dask"),
    ):
        assert mp.backtest(model, [100, 150], 20, nsim=200, rng=1, n_jobs=2).table.equals(alone)


def test_a_start_that_fails_and_a_gap_are_said(coal):
    dates = coal["date"][~coal["date"].between(1932, 1934)]
    model = mp.MMPP(dates, window=(1851, 1963), gaps=[(1932, 1934)])
    with pytest.warns(UserWarning, match="1 of the 3 starts failed. From 1851.5: Too few"):
        found = mp.backtest(model, [1851.5, 1930, 1940], 10)
    assert found.table["observed"].isna().tolist() == [True, True, False]
    assert "not watched" in " ".join(found.notes[1930])
    (figure := found.plot()).draw_without_rendering()
    assert [ax.get_position().height > 0.25 for ax in figure.axes] == [True, True]


def test_ridgecrest_is_forecast_with_cautions():
    found = forecasts(3, with_priors=True)
    assert found.table["observed"].tolist() == [149, 51, 22]
    assert all("young" in " ".join(notes) for notes in found.notes.values())
    assert len(found.notes) == 3


@pytest.mark.parametrize(
    ("starts", "options", "message"),
    [
        ([], {}, "starts is empty"),
        ([1800], {}, "no record before"),
        ([1960], {}, "ends after the record"),
        ([1900], {"nsim": 10}, "takes no argument 'nsim'"),
        ([1900], {"priors": "generic"}, "Only ETAS"),
        ([1900], {"baseline": mp.Poisson([1900.0], window=(1851, 1963))}, "cannot be compared"),
        ([1900], {"baseline": "Poisson"}, "must be a model"),
    ],
)
def test_mistakes_are_named(coal_fit, starts, options, message):
    with pytest.raises(mp.InputError, match=message):
        mp.backtest(coal_fit, starts, 10, **options)
