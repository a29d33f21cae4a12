"""Time zones, the grid of step, and times that floats cannot hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mmppstat as mp
from mmppstat.events.grid import Step
from mmppstat.storage.migrations import from_version_1

WEEKEND = "time ~ I(time.dt.day_of_week >= 5)"


def thinned(chance, days, per_day, zone, start="2021-03-01 13:37", seed=0):
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.uniform(0, days * 86400, rng.poisson(days * per_day)))
    times = pd.Timestamp(start, tz=zone) + pd.to_timedelta(np.append(0, seconds).round(), "s")
    is_kept = rng.random(len(times)) < chance(times)
    return pd.DataFrame({"time": times[is_kept | (np.arange(len(times)) == 0)]})


def quiet_weekends(zone="Europe/Berlin"):
    return thinned(lambda times: np.where(times.day_of_week >= 5, 0.1, 1), 70, 40, zone)


def noon_peak(zone):
    def chance(times):
        return np.exp(-np.cos(2 * np.pi * (times.hour + times.minute / 60) / 24) - 1)

    return thinned(chance, 60, 60, zone)


def edges(window, step, zone=None, **options):
    times = pd.DatetimeIndex(window, tz=zone) if isinstance(window[0], str) else pd.Index(window)
    model = mp.Poisson(times[:0], window=tuple(times), terms="trend(time)", step=step, **options)
    found = model.process.scope.clock.times(model.process.data.timeline.segments.starts)
    return [str(time) for time in found]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "Asia/Kathmandu", "America/Santiago"])
def test_weekends_have_their_closed_form(zone):
    events = quiet_weekends(zone)
    res = mp.Poisson.from_formula(WEEKEND, events, step=1).fit()
    seconds = pd.date_range(*events["time"].iloc[[0, -1]], freq="10s")
    share, count = (seconds.day_of_week >= 5).mean(), (events["time"].dt.day_of_week >= 5)[1:]
    expected = count.mean() / (1 - count.mean()) * (1 - share) / share
    assert np.exp(res.params.iloc[1]) == pytest.approx(expected, rel=1e-4)
    assert expected == pytest.approx(0.1, abs=0.03)


def test_cells_follow_the_wall_clock():
    autumn = edges(["2021-10-31 00:30", "2021-10-31 04:00"], 1, "Europe/Berlin", time_unit="hour")
    clocks = ["00:30:00+02", "01:00:00+02", "02:00:00+02", "02:00:00+01", "03:00:00+01"]
    assert [edge[11:22] for edge in autumn] == clocks
    spring = edges(["2021-03-28 00:00", "2021-03-28 07:00"], 2, "Europe/Berlin", time_unit="hour")
    assert [edge[11:16] for edge in spring] == ["00:00", "03:00", "04:00", "06:00"]
    weeks = edges(["2021-03-03", "2021-03-20"], 7)
    assert [edge[5:10] for edge in weeks] == ["03-03", "03-08", "03-15"]
    months = edges(["1900-11-20", "1901-03-02"], 1 / 12, time_unit="year")
    assert [edge[5:10] for edge in months] == ["11-20", "12-01", "01-01", "02-01", "03-01"]
    assert_allclose(np.array(edges([0.3, 0.6], 0.1), float), [0.3, 0.4, 0.5])
    assert_allclose(np.array(edges([-2.5, 1.0], 2), float), [-2.5, -2, 0])


@pytest.mark.parametrize("terms", [WEEKEND, "time ~ cycle(time, 'week') + trend(time)"])
@pytest.mark.parametrize("step", [1, 0.3])
def test_appending_in_pieces_changes_nothing(terms, step):
    events = quiet_weekends()
    whole = mp.MMPP.from_formula(terms, events, step=step)
    params = pd.Series(0.05, whole.param_names)
    params[["rate[0]", "rate[1]"]] = 20, 40
    res = mp.MMPP.from_formula(terms, events[:700], step=step).smooth(params)
    res = res.append(events[700:1111]).append(events[1111:])
    assert res.llf == pytest.approx(whole.loglike(params), abs=1e-6)
    assert res.model.loglike(params) == pytest.approx(res.llf, abs=1e-6)
    assert res.forecast(3).mean == pytest.approx(whole.smooth(params).forecast(3).mean)


def test_a_spline_may_end_with_the_window(tmp_path):
    terms = "bs(time, df=3, lower_bound=0.7, upper_bound=10.2)"
    res = mp.Poisson(np.linspace(1, 10, 50), window=(0.7, 10.2), terms=terms, step=0.5).fit()
    res.save(tmp_path / "fit.mmpp")
    assert res.converged
    assert mp.load(tmp_path / "fit.mmpp").model.loglike(res.params) == pytest.approx(res.llf)


def test_a_coarse_step_is_warned_of_by_its_true_effect(tmp_path):
    events, formula = noon_peak("UTC"), "time ~ cycle(time, 'day')"
    with pytest.warns(mp.MisfitWarning, match=r"Halving step would move rate:cycle.*cos1"):
        coarse = mp.Poisson.from_formula(formula, events, step=0.25).fit()
    with pytest.warns(mp.MisfitWarning):
        finer = mp.Poisson.from_formula(formula, events, step=0.125).fit()
    claimed = float(coarse.estimate.coarseness.split("about ")[1].split()[0])
    assert claimed == pytest.approx(((finer.params - coarse.params) / coarse.bse).abs().max(), 0.2)
    coarse.save(tmp_path / "fit.mmpp")
    assert "Halving step" in str(mp.load(tmp_path / "fit.mmpp").summary())
    assert "Halving" not in str(
        mp.Poisson.from_formula(formula, events, step=1 / 48).fit().summary()
    )


def test_the_grid_of_version_1_outlasts_another_saving(tmp_path):
    events = quiet_weekends()
    old = mp.Poisson.from_formula(WEEKEND, events[:900], step=Step(1, from_windows=True))
    res = old.smooth([30, -1]).append(events[900:])
    res.save(tmp_path / "fit.mmpp")
    assert mp.load(tmp_path / "fit.mmpp").model.loglike([30, -1]) == pytest.approx(res.llf)
    assert abs(mp.Poisson.from_formula(WEEKEND, events, step=1).loglike([30, -1]) - res.llf) > 50


def daily(times):
    return mp.Poisson(times, terms="cycle(time, 'day')", step=1 / 48).loglike([20, -1, 0.2])


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York", "Australia/Adelaide"])
def test_text_with_offsets_keeps_its_wall_clock(zone):
    times = noon_peak(zone)["time"]
    assert daily(times.map(pd.Timestamp.isoformat)) == pytest.approx(daily(times))
    fixed = [pd.Timestamp(text).to_pydatetime() for text in times.map(str)]
    assert daily(fixed) == pytest.approx(daily(times))


def test_offsets_that_no_zone_has():
    times = [f"2021-01-0{day}T12:00+0{day}:00" for day in (1, 5, 9)]
    with pytest.warns(UserWarning, match=r"no one time zone has.*\+01:00"):
        assert mp.Poisson(times).fit().params["rate"] == pytest.approx(2 / (8 - 8 / 24))


def test_summer_time_after_a_record_with_one_offset():
    text = noon_peak("Europe/Paris")["time"].map(pd.Timestamp.isoformat)
    res = mp.Poisson(text[:300], terms="cycle(time, 'day')", step=1 / 48).smooth([20, -1, 0])
    with pytest.warns(UserWarning, match="named time zone"):
        res.append(text[300:])


@pytest.mark.parametrize("kind", ["polars", "array", "chunked", "pandas"])
def test_arrow_columns_keep_their_zone(kind):
    times, arrow = noon_peak("Asia/Tokyo")["time"], pytest.importorskip("pyarrow")
    given = {
        "polars": lambda: pytest.importorskip("polars").Series("time", arrow.array(times)),
        "array": lambda: arrow.array(times),
        "chunked": lambda: arrow.chunked_array([arrow.array(times[:9]), arrow.array(times[9:])]),
        "pandas": lambda: times.astype(pd.ArrowDtype(arrow.array(times).type)),
    }[kind]()
    assert daily(given) == pytest.approx(daily(times))
    model = mp.Poisson.from_formula("time ~ cycle(time, 'day')", {"time": given}, step=1 / 48)
    assert model.loglike([20, -1, 0.2]) == pytest.approx(daily(times))
    bins = mp.BinnedMMPP(np.ones(len(times)), time=given, width=1e-9)
    assert str(bins.window[0].tz) == "Asia/Tokyo"


EPOCH = 1_700_000_000_123_456_789


def test_whole_nanoseconds_are_not_rounded(tmp_path):
    params = [1e-5, 1e-5, 0.002, 0.02]
    small = mp.MMPP([], window=(0, 2e5)).simulate(params, rng=1)["time"].round().astype(np.int64)
    plain = mp.MMPP(small[:-50], window=(0, small.iloc[-51])).smooth(params)
    res = mp.MMPP(small[:-50] + EPOCH, window=(EPOCH, small.iloc[-51] + EPOCH)).smooth(params)
    assert res.llf == pytest.approx(plain.llf, abs=1e-8)
    assert_array_equal(res.state_probabilities().index, small[:-50] + EPOCH)
    assert_allclose(res.intensity([EPOCH + 77]), plain.intensity([77]))
    assert_allclose(res.decode()["start"] - EPOCH, plain.decode()["start"], atol=1)
    assert_allclose(res.simulate(rng=1)["time"] - EPOCH, plain.simulate(rng=1)["time"], atol=1)
    res, plain = res.append(small[-50:] + EPOCH), plain.append(small[-50:])
    res.save(tmp_path / "fit.mmpp")
    for own in (res, mp.load(tmp_path / "fit.mmpp")):
        assert own.model.loglike(params) == pytest.approx(plain.llf, abs=1e-8)
        assert own.forecast(1000).mean == pytest.approx(plain.forecast(1000).mean)
    assert str(EPOCH) in str(res.summary())
    res.report(tmp_path / "report.md", bootstrap=0)


def test_whole_nanoseconds_in_other_models():
    small = np.random.default_rng(0).integers(1, 1000, 300).cumsum()
    sizes, shift = np.linspace(3, 5, 300), EPOCH
    for build, params in (
        (lambda t: mp.ETAS(t, sizes), [1e-3, 1e-3, 1, 100, 1.2]),
        (lambda t: mp.BinnedMMPP(small % 5, time=t, width=1), [1e-3, 1e-3, 1, 3]),
    ):
        assert build(small + shift).loglike(params) == pytest.approx(build(small).loglike(params))


def test_a_cycle_of_whole_nanoseconds_counts_from_zero():
    seconds = 1_700_000_000 + np.random.default_rng(0).integers(1, 1000, 300).cumsum()
    plain = mp.Poisson(seconds, terms="cycle(time, 7000) + I(time**2 / 1e18)", step=100)
    whole = mp.Poisson(seconds * 10**9, terms="cycle(time, 7e12) + I(time**2 / 1e36)", step=1e11)
    expected = plain.loglike([1e-3, 0.3, -0.2, 0.1]) - 299 * np.log(1e9)
    assert whole.loglike([1e-12, 0.3, -0.2, 0.1]) == pytest.approx(expected, rel=1e-9)


def test_bins_of_version_1_keep_their_rounded_times():
    times = EPOCH + np.arange(3)
    assert from_version_1("BinnedMMPP", {}, times)["time"].tolist() == [float(EPOCH)] * 3
