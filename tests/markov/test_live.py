import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmppstat as mp
from tests import saveable
from tests.logs import CHAIN, DISPERSED, PLAIN, STREAMS, counts, log

TABLE = pd.DataFrame({"time": [0, 50, 131, 160], "x": [0.0, 1.0, -1.0, 0.5]})
EXCITED = CHAIN | {"mu[0]": 0.3, "mu[1]": 2.0, "branching": 0.4, "decay": 2.0}
CYCLE = {"terms": "cycle(time, 20)", "step": 2, "shared": True}
EVENTS = {
    "plain": (mp.MMPP, PLAIN, {}),
    "poisson": (mp.Poisson, {"rate": 1.2}, {}),
    "streams": (mp.MMPP, STREAMS, {"streams": "kind"}),
    "cycle": (mp.MMPP, PLAIN, CYCLE),
    "covariates": (mp.MMPP, PLAIN, {"terms": "x", "covariates": TABLE, "transitions": "~ x"}),
    "phases": (mp.MMPP, PLAIN, {"phases": [2, 1]}),
    "map": (mp.MAP, {}, {}),
    "rounded": (mp.MMPP, STREAMS, {"streams": "kind", "resolution": 1, **CYCLE}),
    "hawkes": (mp.Hawkes, EXCITED, {"k_states": 2, **CYCLE}),
    "hawkes streams": (mp.Hawkes, {"decay": 2.0}, {"streams": "kind"}),
}


def first_part(name, frame=None):
    kind, params, options = EVENTS[name]
    frame = log() if frame is None else frame
    frame = frame.assign(time=frame["second"]) if "resolution" in options else frame
    early = frame[frame["time"] < 100]
    model = kind(early["time"], window=(0, 100), data=early, **options)
    rest = np.random.default_rng(0).uniform(0.2, 0.45, len(model.param_names))
    return model.smooth(dict(zip(model.param_names, rest, strict=True)) | params), frame[
        frame["time"] >= 100
    ]


@pytest.mark.parametrize("name", EVENTS)
def test_a_monitor_agrees_with_the_whole_record(name, tmp_path):
    result, later = first_part(name)
    whole, live = result.append(later, 200), result.monitor(tail="both")
    tails = whole.surprise(5, tail="both")
    for now in range(105, 201, 5):
        probabilities, intensity, surprise = live.update(
            later[later["time"].between(now - 5, now, "left")][::-1], now
        )
        assert np.allclose(
            probabilities, whole.state_probabilities([now], "filtered").iloc[0], atol=1e-9
        )
        assert now == 200 or intensity == pytest.approx(whole.intensity([now], "filtered").iloc[0])
        assert surprise == pytest.approx(tails[now - 5], abs=1e-7)
        if now == 150:
            live.save(tmp_path / "live.mmpp")
            live = mp.load(tmp_path / "live.mmpp")


@pytest.mark.parametrize("name", ["plain", "rounded", "hawkes"])
def test_single_events_with_ties_give_the_same_as_all_at_once(name):
    result, later = first_part(name, log().assign(time=log()["second"]))
    live = result.monitor()
    for time, kind in zip(later["time"], later["kind"], strict=True):
        reading = live.update(time, streams=kind if name == "rounded" else None)
    whole = result.append(later)
    assert np.allclose(
        reading.probabilities,
        whole.state_probabilities([reading.time], "filtered").iloc[0],
        atol=1e-9,
    )
    assert np.allclose(result.monitor().update(later).probabilities, reading.probabilities)


@pytest.mark.parametrize("name", ["plain", "rounded", "hawkes"])
def test_a_skipped_period_is_a_gap(name):
    result, later = first_part(name)
    live, later = result.monitor(), later[later["time"].between(103, 104, "left")]
    live.skip(103)
    expected = result.append(later, 104, gaps=[(100, 103)]).state_probabilities([104], "filtered")
    assert np.allclose(live.update(later, 104).probabilities, expected.iloc[0], atol=1e-9)


def test_a_long_quiet_period_keeps_a_state_that_is_never_left():
    model = mp.MMPP([1.0, 2.0], window=(0, 3), forbidden=["1->0"], initial=[0, 1])
    reading = model.smooth([0.1, 0.1, 50.0]).monitor(tail="lower").update(now=1000)
    assert reading.probabilities.tolist() == [0, 1]
    assert reading.surprise < 1e-12
    result = first_part("plain")[0]
    expected = result.append([], 1e6).state_probabilities([1e6], "filtered").iloc[0]
    assert np.allclose(result.monitor().update([], 1e6).probabilities, expected, atol=1e-10)


def test_new_covariates_take_effect_and_do_not_pile_up():
    result, later = first_part("covariates")
    live, rows = (
        result.monitor(),
        pd.DataFrame({"time": np.arange(100, 130), "x": np.sin(np.arange(30))}),
    )
    for now in range(101, 131):
        reading = live.update(
            later[later["time"].between(now - 1, now)],
            now,
            covariates=rows[rows["time"] == now - 1],
        )
    whole = result.append(later[later["time"] < 130], 130, covariates=rows)
    assert np.allclose(
        reading.probabilities, whole.state_probabilities([130], "filtered").iloc[0], atol=1e-9
    )
    assert len(live.state.covariates) == 3


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("plain", {"times": [111.0, 109.0]}, "at 109 in row 1 is late"),
        ("plain", {"times": [115.0], "now": 112}, "is after now"),
        ("plain", {"now": 105}, "has reached 110"),
        ("plain", {}, "give the end of the quiet period"),
        ("plain", {"times": [111.0, np.nan]}, "missing in row 1"),
        ("plain", {"times": [111.0], "streams": "a"}, "no streams"),
        ("plain", {"now": 111, "covariates": TABLE}, "no frame of covariates"),
        ("streams", {"times": [111.0]}, "streams needs the type"),
        ("streams", {"times": [111.0], "streams": "c"}, "'c' in row 0 is not in the fitted"),
        ("rounded", {"times": [111, 111.5], "streams": "a"}, "row 1 is not on the grid"),
        ("rounded", {"times": [109], "streams": "a"}, "is late"),
    ],
)
def test_a_refused_update_changes_nothing(name, arguments, message):
    live = first_part(name)[0].monitor()
    live.update(now=110)
    before = pickle.dumps(live.state)
    with pytest.raises(mp.InputError, match=message):
        live.update(**arguments)
    assert pickle.dumps(live.state) == before


def test_dated_events_in_any_form_and_for_one_subject():
    origin = pd.Timestamp("2021-03-28 01:00", tz="Europe/Paris")
    frame = log().assign(
        time=origin + pd.to_timedelta(log()["time"], "min").dt.round("us"), id=log()["kind"]
    )
    result = mp.MMPP.from_formula("time ~ 1", frame, groups="id", time_unit="minute").smooth(PLAIN)
    new = origin + pd.to_timedelta([201, 202], "min")
    expected = (
        result.append({"time": new, "id": "b"})
        .state_probabilities(new[-1:], "filtered", group="b")
        .iloc[0]
    )
    for given in (
        new,
        list(new),
        new.to_series(),
        new.tz_convert(None).to_numpy(),
        [str(one) for one in new],
        list(new.to_pydatetime()),
    ):
        reading = result.monitor(group="b").update(given)
        assert np.allclose(reading.probabilities, expected)
        assert reading.time == new[-1]
    with pytest.raises(mp.InputError, match="own monitor"):
        result.monitor(group="b").update({"time": new, "id": ["b", "a"]})


@pytest.mark.parametrize("terms", ["1", "cycle(time, 24)", "x"])
@pytest.mark.parametrize("options", [{"family": "negbin"}, {"switching": "between"}, {}])
@pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")
def test_a_monitor_of_bins_agrees_with_the_whole_record(terms, options, tmp_path):
    frame = counts()[:130].assign(count=counts()["count"].mask(counts().index == 110))
    model = mp.BinnedMMPP.from_formula(f"count ~ {terms}", frame[:100], **options)
    result = model.smooth([DISPERSED.get(name, 0.2) for name in model.param_names])
    whole, live = result.append(frame[100:]), result.monitor()
    tails, filtered = whole.surprise(), whole.state_probabilities(kind="filtered")
    for place in range(100, 130):
        reading = live.update(
            frame[place : place + 1] if terms == "x" or place % 7 == 0 else frame["count"][place]
        )
        assert np.allclose(reading.probabilities, filtered.loc[place + 1], atol=1e-9)
        assert place == 110 or reading.intensity == pytest.approx(
            whole.intensity(kind="filtered")[place + 1]
        )
        assert reading.surprise == pytest.approx(tails.get(place, np.nan), abs=1e-10, nan_ok=True)
        if place == 120:
            live.save(tmp_path / "live.mmpp")
            live = mp.load(tmp_path / "live.mmpp")
    reading = result.monitor().update(frame[100:103])
    law = result.forecast(3, covariates=frame[100:103] if terms == "x" else None).pmf
    assert reading.surprise == pytest.approx(law[reading.count :].sum(), abs=1e-9)


def test_surprise_of_a_poisson_process_is_its_tail():
    found = (
        mp.Poisson([0.5, 1.0, 1.2, 1.7, 5.1], window=(0, 5.5), gaps=[(2, 3.5)])
        .smooth([2.0])
        .surprise(1)
    )
    assert found.index.tolist() == [0, 1, 3, 4, 5]
    assert np.allclose(found, stats.poisson.sf([0, 2, -1, -1, 0], [2, 2, 1, 2, 1]))


@pytest.mark.parametrize("name", ["hawkes", "hawkes streams"])
def test_the_hawkes_law_against_simulation(name):
    result = first_part(name)[0]
    masses = result.forecast(3, nsim=40_000, rng=0).pmf
    for count in (1, 3, 8):
        kinds = "a" if "streams" in name else None
        tail = (
            result.monitor().update(np.linspace(100.1, 102.9, count), 103, streams=kinds).surprise
        )
        assert tail == pytest.approx(
            masses[count:].sum(), abs=4 * np.sqrt(tail * (1 - tail) / 40_000)
        )
    assert result.monitor(tail="lower").update(now=103).surprise == pytest.approx(
        masses[0], rel=1e-6
    )


def test_far_tails_of_a_hawkes_process_without_triggering():
    result = mp.Hawkes([0.5], window=(0, 1)).smooth({"mu": 5.0, "branching": 0.0, "decay": 1e4})
    assert result.monitor().update(np.linspace(1.1, 2, 22)).surprise == pytest.approx(
        stats.poisson.sf(21, 5), rel=1e-3
    )


def subjects(**options):
    frame = mp.datasets.load("infections").assign(died=0)
    frame.loc[frame.groupby("id").tail(1).index[:20], "died"] = 1
    return mp.Poisson.from_formula(
        "Surv(start, stop, status) ~ treatment", frame[frame["id"] < 40], groups="id", **options
    ).fit()


def test_a_table_by_subject_adds_up_to_the_forecasts():
    fit = subjects(frailty="id", terminal="died")
    table, alive = fit.forecast_table(250, 100), 30
    assert (table["end"] - table.index.get_level_values(1)).loc[alive].tolist() == [100, 100, 50]
    assert table["mean"].sum() == pytest.approx(fit.forecast(250).mean)
    assert (table.loc[1, "mean"] == 0).all()
    one, row = fit.forecast(100, group=alive), table.loc[alive].iloc[0]
    assert [row["mean"], row["prob_any"], row["upper"]] == pytest.approx(
        [one.mean, one.prob_any, one.conf_int().upper]
    )
    with pytest.raises(mp.InputError, match="no common periods"):
        fit.forecast_table(250, 100, by_group=False)


def test_a_table_of_totals_and_with_uncertainty():
    fit = mp.MMPP.from_formula("time ~ 1", log(), groups="kind", window=(0, 200)).fit()
    total, whole = fit.forecast_table(10, by_group=False).iloc[0], fit.forecast(10)
    assert [total["lower"], total["upper"]] == list(whole.conf_int())
    options = {"uncertainty": True, "ndraws": 20, "rng": 1, "group": "a"}
    assert fit.forecast_table(10, 4, **options)["mean"].sum() == pytest.approx(
        fit.forecast(10, **options).mean
    )


def test_a_simulated_table_has_the_hawkes_means():
    result = mp.Hawkes([9.9, 9.95], window=(0, 10)).smooth(
        {"mu": 1.0, "branching": 0.5, "decay": 2.0}
    )
    table = result.forecast_table(3, 1, nsim=20_000)
    surplus = result.intensity([10]).iloc[0] - 2
    assert np.allclose(table["mean"], 2 - surplus * np.diff(np.exp(-np.arange(4))), atol=0.06)


def test_what_is_not_served_is_refused_by_name():
    with pytest.raises(mp.InputError, match="with frailty"):
        subjects(frailty="id").monitor(group=1)
    with pytest.raises(mp.InputError, match="Give their width"):
        first_part("plain")[0].surprise()


@pytest.mark.parametrize("path", sorted(saveable.KEPT.glob("*/monitor/*.mmpp")), ids=str)
def test_a_kept_monitor_resumes(path):
    ours, theirs = (live.update([203, 204], 206) for live in (mp.load(path), saveable.monitor()))
    assert ours.count == 4
    assert np.allclose([ours.intensity, ours.surprise], [theirs.intensity, theirs.surprise], 1e-4)
