"""Earthquake forecasts from the command."""

import io
import json

import pandas as pd
import pytest

import mmppstat as mp
from studies.ridgecrest import sequence

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sequence().query("magnitude >= 3.5").to_csv("young.csv", index=False)
    mp.datasets.load("simulated_shallow")[:200].to_csv("quakes.csv", index=False)


def test_priors_and_a_table_of_mc(run):
    table = pd.DataFrame({"time": ["2019-07-01", "2019-07-07"], "mc": [3.8, 3.5]})
    table.to_csv("mc.csv", index=False)
    options = "young.csv", "--model", "etas", "--mc-table", "mc.csv", "--after-shocks", "--json"
    model = mp.ETAS.from_formula(
        "time ~ 1", mp.read_catalog("young.csv"), mc=table, after_shocks=True
    )
    fit = model.fit(priors=model.generic_priors() | {"p": mp.priors.Normal(1.3, 0.01)})
    found = json.loads(
        run("fit", *options, "--priors", "generic", "--prior", "p=Normal(1.3, 0.01)")[1]
    )
    assert found["params"] == pytest.approx(fit.params.to_dict())
    run("sample", *options, "--draws", 50, "--tune", 20, "--chains", 1, "--save", "post.mmpp")
    code, out, err = run("forecast", "post.mmpp", "--horizon", 1, "--nsim", 100)
    assert (code, len(pd.read_csv(io.StringIO(out)))) == (0, 1)
    assert "posterior draws" in err


def test_a_forecast_as_catalogues_cells_and_a_map(run, tmp_path):
    run("fit", "quakes.csv", "--model", "space-time-etas", "--save", "fit.mmpp")
    outputs = "--catalogs", "events.csv", "--csep", "csep.csv", "--plot", "map.png"
    out = run("forecast", "fit.mmpp", "--horizon", 365, "--nsim", 50, "--cell", 1, *outputs)[1]
    known = mp.load("fit.mmpp").forecast(365, nsim=50)
    assert pd.read_csv(io.StringIO(out))["mean"].tolist() == pytest.approx(
        known.grid(1)["mean"].tolist()
    )
    assert len(pd.read_csv("events.csv")) == len(pd.read_csv("csep.csv")) == len(known.catalogs)
    assert (tmp_path / "map.png").stat().st_size > 10_000
    run("fit", "quakes.csv", "--model", "poisson", "--save", "plain.mmpp")
    assert "not simulated" in run("forecast", "plain.mmpp", "--horizon", 1, "--cell", 1)[2]
    assert "takes no --nsim" in run("forecast", "plain.mmpp", "--horizon", 1, "--nsim", 1)[2]


def test_a_backtest(run, tmp_path):
    timing = "--start", "1931-01-01", "--every", 365, "--horizon", 365, "--nsim", 100
    code, out, _ = run(
        "backtest",
        "quakes.csv",
        "--model",
        "etas",
        *timing,
        "-o",
        "table.csv",
        "--report",
        "page.md",
    )
    table = pd.read_csv("table.csv")
    model = mp.ETAS.from_formula("time ~ 1", mp.read_catalog("quakes.csv"))
    known = mp.backtest(model, table["start"], 365, nsim=100)
    assert (code, out) == (0, f"{known}\n")
    assert len(table) == (model.window[1] - pd.Timestamp("1931-01-01", tz="UTC")).days // 365
    assert "information gain" in (tmp_path / "page.md").read_text()


def test_the_report_takes_a_b_value(run, tmp_path):
    run(
        "report",
        "young.csv",
        "--b-value",
        1.1,
        "--max-magnitude",
        8,
        "--max-states",
        1,
        "--bootstrap",
        0,
        "-o",
        "page.md",
    )
    assert "b = 1.1 up to 8" in " ".join(
        (tmp_path / "page.md").read_text().replace("\\", "").split()
    )
    assert "--b-value" in run("report", "young.csv", "--max-magnitude", 8)[2]


def test_the_new_ways_of_declustering(run):
    quakes = mp.read_catalog("quakes.csv")
    out = run(
        "decluster",
        "quakes.csv",
        "--method",
        "nearest-neighbours",
        "--keep",
        "main",
        "--plot",
        "pairs.png",
    )[1]
    assert len(pd.read_csv(io.StringIO(out))) == len(mp.nearest_neighbours(quakes).decluster())
    assert "up to 2 active" in run("decluster", "quakes.csv", "--max-active", 2)[2]
