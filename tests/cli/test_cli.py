import gzip
import io
import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmppstat as mp
from studies.catalogues import CASES

from ..events.test_conditions import study

CLEAN = "time,magnitude\n0.5,4.5\n1.25,5\n2.5,5.5\n7,6\n"


@pytest.fixture
def coal_file(coal, tmp_path):
    coal.to_csv(tmp_path / "coal.csv", index=False)
    return tmp_path / "coal.csv"


def test_the_new_zealand_fit_and_figure(run, shared, reference, tmp_path):
    code, out, err = run(
        *("fit", shared / "data" / "nz_deep.csv", "--min-magnitude", 5, "--time-unit", "year"),
        *("--window", "1950-01-01", "2007-01-01", "--json", "--plot", tmp_path / "nz.png"),
    )
    assert code == 0
    assert json.loads(out)["params"] == pytest.approx(reference["nz_mmpp"]["params"], rel=1e-3)
    assert "Selected 653 of 2386 rows" in err
    assert (tmp_path / "nz.png").read_bytes().startswith(b"\x89PNG")


def test_the_summary_is_the_librarys(run, coal_file, coal_fit):
    assert run("fit", coal_file, "--window", 1851, 1963) == (0, f"{coal_fit.summary()}\n", "")


def test_json_has_null_for_a_missing_error(run, coal_file):
    answer = json.loads(run("fit", coal_file, "--initial", "estimated", "--json")[1])
    assert answer["bse"]["initial[1]"] is None
    assert answer["nobs"] == 190
    assert answer["aic"] == pytest.approx(10 - 2 * answer["llf"])


def test_the_options_of_the_whole_family(run, tmp_path):
    events, options = study(12)
    events.drop(columns=["x", "age"]).to_csv(tmp_path / "events.csv", index=False)
    options["window"].to_csv(tmp_path / "windows.csv")
    options["covariates"].to_csv(tmp_path / "history.csv", index=False)
    _, out, _ = run(
        *("fit", tmp_path / "events.csv", "--json", "--groups", "id", "--streams", "side"),
        *("--windows", tmp_path / "windows.csv", "--covariates", tmp_path / "history.csv"),
        *("--terms", "x", "--transitions", "age", "--gap", "9/13", "--fix", "size.rate[0]=1"),
        *("--mark", "size = Exponential(switching=True)", "--n-starts", 2),
        *("--plot", tmp_path / "one.svg", "--plot-group", "s3"),
    )
    model = mp.MMPP.from_formula("time ~ x", events, fixed={"size.rate[0]": 1}, **options)
    assert json.loads(out)["params"] == pytest.approx(
        model.fit(n_starts=2).params.to_dict(), rel=1e-4
    )
    assert "id s3" in (tmp_path / "one.svg").read_text()


def test_labels_are_kept_as_written(run, tmp_path):
    (tmp_path / "events.csv").write_text("time,id\n1,007\n2,7\n3,NA\n")
    options = "--model", "poisson", "--streams", "id", "--window", 0, 4, "--json"
    answer = json.loads(run("fit", tmp_path / "events.csv", *options)[1])
    assert list(answer["params"]) == ["rate.007", "rate.7", "rate.NA"]


def test_the_other_models(run, coal, coal_file, tmp_path):
    years = coal["date"].astype(int).value_counts().reindex(range(1851, 1963), fill_value=0)
    years.to_csv(tmp_path / "years.csv")
    binned = run("fit", tmp_path / "years.csv", "--model", "binned", "--time", "date", "--json")
    assert json.loads(binned[1])["llf"] == pytest.approx(mp.BinnedMMPP(years).fit().llf)
    arrivals = json.loads(run("fit", coal_file, "--model", "map", "--json")[1])
    assert arrivals["characteristics"]["bse"]["rate"] > 0
    change = run("fit", coal_file, "--forbid", "1->0", "--initial", "1,0", "--json")
    assert list(json.loads(change[1])["params"]) == ["q[0->1]", "rate[0]", "rate[1]"]


@pytest.mark.filterwarnings("default")
def test_a_failed_fit_warns_on_standard_error(run, coal_file):
    _, out, err = run("fit", coal_file, "--start-params", "1,1,1,2", "--maxiter", 1, "--json")
    assert json.loads(out)["converged"] is False
    assert err.startswith("Warning: The fit did not converge")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        ("\n" + CLEAN.upper().replace(",", " , ").replace("\n", ",\n\n")).encode(),
    ],
)
def test_files_as_people_save_them(run, tmp_path, content):
    (tmp_path / "events.csv").write_bytes(content)
    options = "--model", "poisson", "--min-magnitude", 5, "--json"
    answer = json.loads(run("fit", tmp_path / "events.csv", *options)[1])
    assert answer["params"]["rate"] == pytest.approx(2 / 5.75)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, [], "No such file"),
        ("", [], "is empty"),
        ("time\n", [], "no events"),
        ('time\n1\n""\n3\n', [], "missing in line 3"),
        ("0.5,1\n1.5,2\n", [], "header line"),
        ("a,b\n1,2\n", [], "--time"),
        (CLEAN + "\n,5\n", [], "missing in line 7"),
        (CLEAN + "8,5,1\n", [], "line 6: 3 fields"),
        (CLEAN + '"8,5\n', [], "quotes"),
        (CLEAN + "8,\n", ["--min-magnitude", 5], "magnitude in line 6"),
        (CLEAN + "8,\xe9\n", ["--encoding", "utf-8"], "not utf-8"),
        (CLEAN, ["--time", "when"], "no column 'when'"),
        (CLEAN, ["--query", "depth > 4"], "depth"),
        (CLEAN, ["--window", 9, 0], "start before it ends"),
        (CLEAN, ["--mark", "magnitude=Pareto"], "Choose from"),
        (CLEAN, ["--mark", "magnitude=GutenbergRichter(mc=print(1))"], "COLUMN=FAMILY"),
        (CLEAN, ["--mark", "magnitude=GutenbergRichter"], "mc"),
        (CLEAN, ["--gap", "1,2"], "START/END"),
        (CLEAN, ["--model", "map", "--mark", "magnitude=Normal"], "takes no --mark"),
        (CLEAN, ["-k", 500], "from 1 to 20"),
        (CLEAN, ["--plot", "figure.doc"], ".png"),
        (CLEAN, ["--model", "poisson", "-k", 3], "--k-states"),
    ],
)
def test_bad_input_is_one_line(run, tmp_path, content, options, message):
    if content is not None:
        (tmp_path / "events.csv").write_text(content, "latin-1")
    code, out, err = run("fit", tmp_path / "events.csv", *options)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize("method", ["mother", "domino", "etas", "gardner-knopoff"])
def test_decluster_writes_the_files_own_cells_back(run, tmp_path, method):
    events = CASES["space-time"].simulate(1, window=(0, 300)).drop(columns="role").round(4)[::-1]
    table = events.rename(columns={"longitude": "Lon", "magnitude": "MAG"}).assign(id="007")
    table.to_csv(source := tmp_path / "in.csv", sep=";", decimal=",", index=False)
    options = ["--method", method, "--time-unit", "day", "--query", "time > 10"]
    code, out, err = run("decluster", source, *options)
    assert code == 0
    assert [line.rsplit(";", 4)[0] for line in out.splitlines()] == source.read_text().splitlines()
    found = pd.read_csv(io.StringIO(out), sep=";", decimal=",").set_axis(events.index)
    assert list(found["role"] == "left out") == list(events["time"] <= 10)
    assert f"{(events['time'] <= 10).sum()} are marked as left out" in err
    used = events.query("time > 10")
    window = used["time"].min(), used["time"].max()
    if method == "gardner-knopoff":
        expected = mp.gardner_knopoff(used, time_unit="day")
    elif method == "etas":
        expected = mp.SpaceTimeETAS.from_formula("time ~ 1", used, window=window).fit()
    else:
        expected = mp.ClusterFilter.from_formula("time ~ 1", used, kind=method, window=window).fit()
    chances = expected.cluster_probabilities()
    assert_allclose(found["cluster_probability"][chances.index], chances, rtol=1e-5)
    run("decluster", source, *options, "--keep", "main", "-o", tmp_path / "out.csv")
    assert len(pd.read_csv(tmp_path / "out.csv", sep=";")) == len(expected.decluster())


def test_decluster_takes_a_region_and_draws(run, tmp_path):
    CASES["domino"].simulate(1).to_csv(source := tmp_path / "in.csv", index=False)
    options = ["--region", 176, -178, -45, -38, "--window", 0, 500, "--plot", tmp_path / "map.png"]
    code, out, err = run("decluster", source, *options, "-o", tmp_path / "out.csv")
    assert code == 0
    assert "The region is 176 to 182" in out
    assert "Replaced the columns role, cluster" in err
    assert (tmp_path / "map.png").stat().st_size > 10_000
    for more, message in [
        (["-o", source], "would overwrite"),
        (["--method", "gardner-knopoff", *options], "takes no --window"),
        (["--coords", "x", "y"], "no column 'x'"),
    ]:
        code, out, err = run("decluster", source, *more)
        assert (code, out) == (1, "")
        assert message in err


@pytest.mark.filterwarnings("default")
def test_every_command_takes_the_readers_formats_and_options(run, tmp_path):
    events = mp.datasets.load("simulated_deep")
    table = events.rename(columns={"magnitude": "Size"}).assign(type=["eq", "qb"] * 250)
    table.insert(0, "day", events["time"].dt.strftime("%d %b %Y"))
    table["time"] = events["time"].dt.strftime("%H:%M:%S")
    (path := tmp_path / "quakes").write_bytes(
        gzip.compress(f"Our list\n{table.to_csv(sep=';', index=False)}".encode())
    )
    corners = [(170, -43), (179, -43), (179, -39), (170, -39)]
    options = ["--column", "date=day", "--column", "magnitude=size", "--min-magnitude", 5.2]
    options += ["--event-type", "earthquake", "--polygon", ";".join(f"{x},{y}" for x, y in corners)]
    chosen = mp.catalog.select(events[::2], min_magnitude=5.2, polygon=corners)
    _, out, err = run("fit", path, *options, "--model", "poisson", "--json")
    assert json.loads(out)["llf"] == pytest.approx(mp.Poisson(chosen["time"]).fit().llf)
    assert f"Selected {len(chosen)} of 500" in err
    assert "skipped: 1 ('Our list')" in err
    code, out, _ = run("explore", path, *options, "--mc", 5.2, "--plot", tmp_path / "all.png")
    assert (code, out) == (0, f"{mp.catalog.explore(chosen, 5.2)}\n")
    assert (tmp_path / "all.png").stat().st_size > 50_000
    out = run("decluster", path, *options, "--method", "gardner-knopoff")[1]
    assert (pd.read_csv(io.StringIO(out), sep=";")["role"] != "left out").sum() == len(chosen)


@pytest.mark.filterwarnings("always::mmppstat.CatalogWarning")
def test_fit_keeps_the_files_own_names_and_numbers(run, tmp_path):
    rows = [
        "date,hour,mag,depth,ok",
        "1990.5,3,5.5,deep,1",
        ",1,5,1,0",
        "1992,9,6,2,1",
        "1995,4,5.1,3,1",
    ]
    (path := tmp_path / "events.csv").write_text("\n".join(rows))
    options = ["--window", 1990, 2000, "--query", "ok == 1 and mag > 0", "--mark", "mag=Normal"]
    answer = json.loads(run("fit", path, "--model", "poisson", *options, "--json")[1])
    assert list(answer["params"]) == ["rate", "mag.mean", "mag.sd"]
    assert answer["params"]["rate"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,year,month,day,min\n1,2001,3,4,5\n2,2001,3,4,6\n5,2001,3,9,1", []),
        ("kind,time\nmax,1\nmean,2\nsum,5", []),
        ("t,kind\n1,origin\n2,a|b;c\n5,time", ["--time", "t"]),
        ("t,2019,2020\n1,1,1\n2,1,1\n5,1,1", ["--time", "t"]),
        ("1\n2\n5", []),
        ("arrival time\n2020-01-01 06:00\n2020-01-02 06:00\n2020-01-05 06:00", []),
        ("time of day,type of id\n1,a\n2,b\n5,c", ["--time", "time of day"]),
        (
            "#id,time,depth\n#1,1,1\n#1,2,unknown\n#1,5,2",
            ["--groups", "#id", "--query", "depth != '3'"],
        ),
    ],
)
@pytest.mark.filterwarnings("always::mmppstat.CatalogWarning")
def test_a_plain_table_is_taken_at_its_word(run, tmp_path, content, options):
    (tmp_path / "events.csv").write_text(content)
    answer = json.loads(
        run("fit", tmp_path / "events.csv", "--model", "poisson", "--json", *options)[1]
    )
    assert (answer["nobs"], answer["params"]["rate"]) == (2, pytest.approx(0.5))


@pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ETAS", "--model etas --mc 4 --b-value 1 --max-magnitude 7.5"),
        ("stress release", "--model stress-release --mc 4 --b-value 1 --max-magnitude 7.5"),
        ("mother", "--model cluster-filter --coords x y --metric plane --region 0 12 0 8"),
        (
            "space-time",
            "--model space-time-etas --mc 4 --b-value 1 --max-magnitude 7.5 --background uniform "
            "--region 175 -177 -45 -38",
        ),
    ],
)
def test_catalogue_models_are_simulated_and_fitted_as_in_the_library(run, tmp_path, name, options):
    case, file, saved = CASES[name], tmp_path / "events.csv", tmp_path / "fit.mmpp"
    model = [*options.split(), "--window", 0, 200]
    params = [word for pair in case.truth.items() for word in ("--param", "{}={}".format(*pair))]
    assert run("simulate", *model, *params, "--seed", 3, "-o", file)[0] == 0
    expected = case.model(case.simulate(3, window=(0, 200)), window=(0, 200)).fit()
    out = run("fit", file, *model, "--json", "--horizon", 2, "--bootstrap", 3, "--save", saved)[1]
    found = json.loads(out)
    assert found["llf"] == pytest.approx(expected.llf)
    assert found["bootstrap"]["bse"].keys() == found["params"].keys()
    assert found["forecast"]["lower"] <= found["forecast"]["mean"] <= found["forecast"]["upper"]
    again = pd.read_csv(io.StringIO(run("simulate", saved, "--seed", 1)[1]))
    assert_allclose(again["time"], mp.load(saved).simulate(rng=1)["time"])


@pytest.mark.filterwarnings("ignore::mmppstat.ConvergenceWarning")
def test_sampling(run, coal_file, coal):
    short = ("--window", 1851, 1963, "--draws", 20, "--tune", 20, "--seed", 2, "--json")
    form = "level=Constant(restart=True, varying_start=Grid([1, 3]))"
    out = run("sample", coal_file, "--form", form, "--prior", "exit_rate=Gamma(1, rate=9)", *short)[
        1
    ]
    forms = {"level": mp.forms.Constant(restart=True, varying_start=mp.priors.Grid([1, 3]))}
    model = mp.SwitchingCox(coal["date"], forms, window=(1851, 1963))
    expected = model.sample(20, rng=2, priors={"exit_rate": mp.priors.Gamma(1, 9)}, tune=20)
    assert json.loads(out)["params"] == pytest.approx(expected.params.to_dict())
    assert (
        json.loads(run("sample", coal_file, "--prior", "q=0.01", *short)[1])["bse"]["q[0->1]"] == 0
    )


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("fit FILE --k-state 2", 2, "No such option"),
        ("fit FILE --window 1", 2, "requires 2 arguments"),
        ("fits", 2, "No such command"),
        ("fit FILE --model stress-release -k 2", 1, "takes no --k-states"),
        ("fit FILE --form a=Linear", 1, "Use: mmppstat sample"),
        ("fit FILE --save FILE", 1, "would overwrite"),
        ("fit FILE --report a.doc", 1, ".html, .md or .tex"),
        ("sample FILE --model map", 1, "has no sampler"),
        ("sample FILE --prior q=open(1)", 1, "'open' is not known"),
        ("simulate FILE", 1, "not a result that save() wrote"),
        ("simulate --window 0 1 --param rate=1", 1, "no parameter 'rate'"),
        ("simulate --model etas --window 0 1", 1, "--mc and --b-value"),
        ("report FILE --criterion dic", 1, "--criterion"),
    ],
)
def test_any_mistake_is_one_line(run, coal_file, words, status, message):
    code, out, err = run(*[coal_file if word == "FILE" else word for word in words.split()])
    assert (code, out, len(err.splitlines())) == (status, "", 1)
    assert message in err


def test_a_written_catalogue_holds_no_spreadsheet_formula(run, tmp_path):
    quakes = mp.datasets.load("ridgecrest")[:5].assign(note=["=1+1", "-3", "a", "@x", "-"])
    quakes.to_csv(file := tmp_path / "quakes.csv", index=False)
    written = pd.read_csv(io.StringIO(run("decluster", file, "--method", "gardner-knopoff")[1]))
    assert written["note"].tolist() == ["'=1+1", "-3", "a", "'@x", "-"]
    assert_allclose(written["longitude"], quakes["longitude"])


@pytest.mark.filterwarnings("ignore::mmppstat.IdentificationWarning")
def test_surv_rows_with_frailty_smooth_terms_and_sandwich_errors(run, tmp_path):
    rows = mp.datasets.load("infections")
    day = pd.Timestamp("1989-06-07")
    dated = rows.assign(
        **{side: day + pd.to_timedelta(rows[side], "D") for side in ("start", "stop")}
    )
    dated.rename(columns={"start": "t.start"}).to_csv(path := tmp_path / "rows.csv", index=False)
    model = [
        "--surv",
        "t.start",
        "stop",
        "status",
        "--groups",
        "id",
        "--terms",
        "treatment + pspline(age)",
    ]
    options = [
        "--frailty",
        "id",
        "--frailty-family",
        "lognormal",
        "--cluster",
        "hospital",
        "--json",
    ]
    found = json.loads(run("fit", path, "--model", "poisson", *model, *options)[1])
    expected = mp.Poisson.from_formula(
        "Surv(start, stop, status) ~ treatment + pspline(age)",
        rows,
        groups="id",
        frailty="id",
        frailty_family="lognormal",
    ).fit(cov_type="cluster", cov_kwds={"groups": "hospital"})
    assert found["bse"] == pytest.approx(expected.bse.to_dict(), rel=1e-3)
    states = [
        "--shared",
        "treatment",
        "--transition",
        "0->1=sex",
        "--phases",
        "1,2",
        "--state-names",
        "well,ill",
    ]
    summary = run("fit", path, *model[:-1], "treatment", *states, "--n-starts", "1")[1]
    assert all(
        words in summary for words in ("q[0->1]:sex", "rate:treatment", "state 'ill'", "sojourn cv")
    )
