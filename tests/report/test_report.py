"""Reports, and text that must stay text."""

import csv
import io
import re
import shlex
import shutil
import subprocess
import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import mmppstat as mp
from mmppstat.report import escaping

from ..saveable import BUILDERS, built
from ..variants import variant

HOSTILE = r"""</td><script>a</script> *b* [c](d) |e| \end{f} $g_ %h &i #j ^k ~l `m` é地 "n" @o"""


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.sources, self._parts = set(), [], []
        self.feed(source)
        self.text = " ".join(" ".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self._parts.append(data)


def page_of(result, folder, **options):
    return Page(result.report(folder / "report.html", **options).read_text())


def needs(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is absent")


@pytest.fixture(scope="module")
def hostile():
    events = variant("plain").frame[:80].rename(columns={"time": "$x^{"})
    events["kind"] = np.resize([HOSTILE, "=1+1"], len(events))
    return mp.Poisson(events["$x^{"], streams=events["kind"]).fit()


@pytest.mark.parametrize("name", [name for name in BUILDERS if name != "bootstrap"])
def test_every_model_gets_a_page_of_its_own_numbers(name, tmp_path):
    result = built(name)
    page = page_of(result, tmp_path)
    assert all(source.startswith(("#", "data:image/png")) for source in page.sources)
    assert sum(source.startswith("data") for source in page.sources) >= 3
    assert "left out:" not in page.text.split("Data")[1]
    assert not re.search(r"\bnan\b|There is no|(?<!=)None\b(?! of)", page.text)
    shown = result.params.filter(regex=r"^(?!sojourn\.)")  # a table of sojourns stands for those
    for parameter, value in shown[shown.between(0.001, 99)].items():
        assert f"{parameter} {value:#.3g}" in page.text


def test_the_findings_are_those_of_the_fit(coal_fit, tmp_path):
    bootstrap = coal_fit.bootstrap(30, 1)
    text = page_of(coal_fit, tmp_path, bootstrap=bootstrap, horizon=7).text
    mean = coal_fit.forecast(7, uncertainty=bootstrap).mean
    assert "between 0.918 (state 0) and 3.14 (state 1)" in text
    assert f"In the 7 time units after the record, the model expects {mean:.3g} events" in text
    assert "only about 1 switch," in text
    assert f"0.716 to 1.18 {bootstrap.bse['rate[0]']:.3f}" in text
    counts = re.search(
        r"1 1851 1890 1 \S+ time units (\d+) 2 1890 1963 0 \S+ time units (\d+)", text
    )
    early = (coal_fit.model.endog < coal_fit.decode()["end"][0]).sum()
    assert counts.groups() == (str(early), str(191 - early))


def test_doubts_come_first(coal_fit, coal, tmp_path):
    steady = mp.Poisson(coal["date"], window=(1851, 1963)).fit()
    assert "The residuals reject the model" in page_of(steady, tmp_path).text.split("Data")[1]
    with pytest.warns(mp.ConvergenceWarning):
        stuck = coal_fit.model.fit([1, 1, 1, 2], maxiter=1)
    opening = page_of(stuck, tmp_path, bootstrap=10).text.split("Data")[1]
    assert "Do not rely on it" in opening
    assert "expects" not in opening


def test_bad_requests_write_nothing(coal_fit, tmp_path):
    for name, options, message in [
        ("a.pdf", {}, "ends in .html, .md or .tex"),
        ("no/a.html", {}, "no folder"),
        ("a.html", {"horizon": -1}, "horizon"),
        ("a.html", {"bootstrap": built("bootstrap")}, "another fit"),
    ]:
        with pytest.raises(mp.InputError, match=message):
            coal_fit.report(tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_text_stays_text_in_html_and_csv(hostile, tmp_path):
    for page in (page_of(hostile, tmp_path, title=HOSTILE), Page(hostile._repr_html_())):
        assert "script" not in page.tags
        assert f"rate.{HOSTILE}" in page.text
    rows = list(csv.reader(io.StringIO(hostile.summary(title="=A1").as_csv())))
    assert rows[0] == ["'=A1"]
    assert f"rate.{HOSTILE}" in [row[0] for row in rows if row]


def test_text_stays_text_in_markdown(hostile, tmp_path):
    needs("pandoc")
    path = hostile.report(tmp_path / "a b(1).md", title=HOSTILE)
    page = Page(subprocess.check_output(["pandoc", "-f", "gfm", path], text=True))
    assert not {"script", "em", "a"} & page.tags
    assert page.text.count(HOSTILE) >= 3
    assert all((tmp_path / source).is_file() for source in page.sources)


def test_the_latex_compiles_within_its_margins(hostile, tmp_path):
    needs("pdflatex")
    for result in (hostile, built("dated"), built("cox")):
        options = {} if hasattr(result, "draws") else {"bootstrap": 4}
        path = result.report(tmp_path / "é_1 %.tex", title=HOSTILE, **options)
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
        path.rename(tmp_path / "a.tex")
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout[-1500:]
        assert "Overfull" not in done.stdout


def test_what_a_spreadsheet_would_run():
    for text in ("=1+1", " @A1", "-2+3", "+cmd|' /C a'!A0", "\tx", "-HYPERLINK(1)"):
        assert escaping.spreadsheet(text) == f"'{text}"
    for text in ("-38,2", " -1e-3", "+5.1 km", "-", "--", "a=b", "-05:00", ""):
        assert escaping.spreadsheet(text) == text


def test_a_long_record_gives_a_small_page(tmp_path):
    truth = variant("plain").truth
    events = variant("plain").model().simulate(truth, n_events=100_000, rng=1)
    path = mp.MMPP(events["time"]).smooth(truth).report(tmp_path / "long.html", horizon=10)
    assert path.stat().st_size < 400_000
    assert "These are each state's longest" in Page(path.read_text()).text


def test_the_whole_analysis_and_the_command_that_repeats_it(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quakes = mp.datasets.load("simulated_deep")
    pd.concat([quakes, quakes[:1]]).to_csv("my quakes.csv", index=False)
    options = ("--query", "depth > 60", "--window", "1945-01-01", "2007-01-01", "--drop-duplicates")
    code, out, _ = run("report", "my quakes.csv", *options, "--bootstrap", 10, "--save", "a.mmpp")
    first = (tmp_path / "my quakes-report.html").read_text()
    text, kept = Page(first).text, quakes.query("depth > 60")
    assert (code, mp.load("a.mmpp").nobs) == (0, len(kept))
    assert f"The record has {len(kept)} events" in out
    for part in (
        "Exploration",
        "Poisson 1",
        "MMPP with 3 states 9",
        "ETAS 5",
        "episode",
        "bootstrap",
    ):
        assert part in text
    command = re.search(r"repeats the analysis: mmppstat (.*) The file has", text)[1]
    assert run(*shlex.split(command), "-o", "again.html")[0] == 0
    assert (tmp_path / "again.html").read_text() == first
    assert run("report", "a.mmpp", "--bootstrap", 0)[0] == 0
    assert "takes no --window" in run("report", "a.mmpp", "--window", 0, 1)[2]


def test_a_few_bare_times_still_get_a_report(run, tmp_path):
    (file := tmp_path / "few.csv").write_text("time\n1\n2.5\n7\n")
    code, out, _ = run("report", file, "-o", tmp_path / "few.md")
    assert code == 0
    assert "MMPP with 2 states is not among the models: Too few events" in " ".join(out.split())


def test_findings_that_depend_on_how_the_result_came_about(tmp_path):
    def opening(result, **options):
        return page_of(result, tmp_path, **options).text.split("Data")[1]

    days = np.datetime64("2020-01-01", "s") + np.arange(60).astype("m8[D]")
    with warnings.catch_warnings(action="ignore", category=mp.IdentificationWarning):
        assert "their durations mean nothing" in opening(mp.MMPP(days).fit())
    assert "In the 3 time units after each subject's" in opening(built("combined"), horizon=3)
    assert re.search(r"fitted to 399 events.*the record has 499 events", opening(built("dated")))
    assert "at given parameters" in opening(variant("plain").at_truth())


def test_the_analysis_keeps_to_its_window(run, tmp_path):
    mp.datasets.load("simulated_deep").to_csv(file := tmp_path / "quakes.csv", index=False)
    quick = ("report", file, "--max-states", 1, "--bootstrap", 0, "-o", tmp_path / "a.md")
    count = re.search(r"has (\d+) events", run(*quick, "--window", "1990-01-01", "1995-01-01")[1])[
        1
    ]
    assert f"| time | {count} | 0 | 1990-" in (tmp_path / "a.md").read_text()
    assert "No event lies in the window" in run(*quick, "--window", "1800-01-01", "1801-01-01")[2]
    assert "--min-duration must be" in run(*quick, "--min-duration", -1)[2]
