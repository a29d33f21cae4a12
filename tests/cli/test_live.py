import io

import numpy as np
import pandas as pd
import pytest

import mmppstat as mp
from tests.logs import counts, log

ORIGIN = pd.Timestamp("2024-03-04")


def table_of(outcome):
    assert outcome[0] == 0, outcome[2]
    return pd.read_csv(io.StringIO(outcome[1]))


@pytest.fixture
def files(tmp_path):
    lines = log().assign(time=ORIGIN + pd.to_timedelta(log()["second"], "s"))[["time", "kind"]]
    bins = pd.DataFrame(
        {"timestamp": pd.date_range(ORIGIN, periods=200, freq="5min"), "value": counts()["count"]}
    )
    parts = {
        "lines": lines[log()["second"] < 120],
        "more": lines[log()["second"] >= 120],
        "none": lines[:0],
        "bins": bins[:150],
        "next": bins[150:],
    }
    for name, part in parts.items():
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    return {name: tmp_path / f"{name}.csv" for name in parts} | {
        name: tmp_path / f"{name}.mmpp" for name in ("fit", "live")
    }


def test_a_log_is_fitted_followed_and_resumed(run, files):
    window = ["--window", "2024-03-04 00:00", "2024-03-04 00:02", "--time-unit", "second"]
    assert (
        run(
            "fit",
            files["lines"],
            "--resolution",
            "1s",
            "--min-duration",
            "1s",
            *window,
            "--save",
            files["fit"],
        )[0]
        == 0
    )
    whole = mp.load(files["fit"]).append(pd.read_csv(files["more"]), "2024-03-04 00:03:20")
    found = table_of(
        run(
            "monitor",
            files["fit"],
            files["more"],
            "--width",
            "10s",
            "--now",
            "2024-03-04 00:03:20",
            "--save",
            files["live"],
        )
    )
    assert np.allclose(found["surprise"], whole.surprise("10s")[12:])
    quiet = table_of(run("monitor", files["live"], files["none"], "--now", "2024-03-04 00:04"))
    assert quiet[["end", "count"]].to_numpy().tolist() == [["2024-03-04 00:04:00", 0]]
    status, _, said = run("monitor", files["live"], files["more"], "--save", files["live"])
    assert status == 1
    assert "in line 2 (and" in said
    assert "is late" in said
    assert len(table_of(run("surprise", files["fit"], "--width", "10s"))) == 12


def test_counts_are_fitted_forecast_and_followed(run, files):
    options = [
        "--model",
        "binned",
        "--time",
        "timestamp",
        "--count",
        "value",
        "--family",
        "negbin",
        "--width",
        "5min",
    ]
    assert run("fit", files["bins"], *options, "--save", files["fit"])[0] == 0
    fit = mp.load(files["fit"])
    assert np.allclose(
        table_of(run("forecast", files["fit"], "--horizon", "1h", "--width", "15min"))["mean"],
        fit.forecast_table("1h", "15min")["mean"],
    )
    tails = fit.append(pd.read_csv(files["next"])).surprise()[150:]
    assert np.allclose(
        table_of(run("monitor", files["fit"], files["next"], "--alert", 0.2))["surprise"],
        tails[tails < 0.2],
    )


def test_the_report_takes_rounded_times_unasked_and_says_so(run, files, tmp_path):
    options = ["-o", tmp_path / "a.md", "--bootstrap", 0, "--max-states", 2, "--save", files["fit"]]
    status, said, _ = run("report", files["lines"], *options)
    assert status == 0
    assert "resolution='1s'" in said
    assert mp.load(files["fit"]).model.resolution == pytest.approx(
        1 / 60 if mp.load(files["fit"]).model.time_unit == "minute" else 1
    )
    assert "take resolution" not in " ".join(
        run("report", files["lines"], "--resolution", "none", *options)[1].split()
    )


def test_the_report_recognises_counts(run, files, tmp_path):
    options = ["-o", tmp_path / "a.md", "--bootstrap", 0, "--max-states", 2]
    said = " ".join(run("report", files["bins"], *options)[1].split())
    assert "a bin of 5 minutes, with its count in 'value'" in said
    assert "prefers Negative binomial with 2 states" in said
    page = " ".join((tmp_path / "a.md").read_text().split())
    assert "most surprising bins" in page
    assert "The count of each period" in page
    assert "149 events" in run("report", files["bins"], "--count", "none", *options)[1]
