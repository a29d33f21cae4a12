"""The R package, by both ways in."""

import importlib.util
import os
import pty
import re
import select
import shutil
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmppstat as mp
from mmppstat.interop import sslib, wire
from mmppstat.interop.installing import installed_library, package_source
from mmppstat.interop.outgoing import to_wire

from ..saveable import built
from ..variants import variant

SCRIPTS = Path(__file__).with_name("r")
MMPPSTAT_R = [sys.executable, "-m", "mmppstat", "r"]


@cache
def absent(part):
    if not shutil.which("R"):
        return "R"
    if part == "rpy2":
        return None if importlib.util.find_spec("rpy2") else "rpy2"
    found = subprocess.run(["Rscript", "-e", f"library({part})"], capture_output=True)
    return f"the R package {part}" if found.returncode else None


def needs(*parts):
    if missing := next(filter(None, map(absent, parts)), None):
        stop = pytest.fail if os.environ.get("MMPPSTAT_REQUIRE_R") else pytest.skip
        stop(f"{missing} is absent, so this part of the R bridge is not tested")


def run(*command, cwd=None, status=0, **variables):
    environment = os.environ | {"MMPPSTAT_PYTHON": sys.executable} | variables
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def run_by(way, *arguments, **options):
    needs(way)
    if way == "rpy2":
        return run(*MMPPSTAT_R, *arguments, **options)
    libraries = os.pathsep.join(filter(None, [str(installed_library()), os.environ.get("R_LIBS")]))
    return run("Rscript", *arguments, R_LIBS=libraries, **options)


@cache
def frames():
    names = {"etas": "etas", "stress": "stress", "mother": "mother", "space_time": "space-time"}
    names["hawkes"] = "hawkes"
    found = {key: built(name).model.process.data.frame for key, name in names.items()}
    return found | {"binned": variant("binned").frame}


@cache
def in_python():
    coal, deep, data = mp.datasets.load("coal"), mp.datasets.load("simulated_deep"), frames()
    years, chains = {"window": (1851, 1963)}, {"draws": 50, "tune": 50, "rng": 1}
    marks = {"magnitude ~ depth": mp.marks.GutenbergRichter(5, 0.1, switching=False)}
    dated = {"window": ("1945-01-01", "2007-01-01"), "time_unit": "year", "streams": "state"}
    level = mp.forms.Constant(restart=True, varying_start=mp.priors.Grid([0.5, 1, 3]))
    forms = {"level": level, "fall": mp.forms.Linear()}
    priors = {"fall.slope": mp.priors.Normal(-0.1, 0.02), "level.exit_rate": mp.priors.Gamma(1, 10)}
    plane = {"coords": ("x", "y"), "region": ((0, 12), (0, 8)), "metric": "plane"}
    drift = "date ~ trend(date) + I(np.cos(date))"

    def fit(kind, frame, **options):
        return kind.from_formula("time ~ 1", frame, **options).fit()

    with warnings.catch_warnings(action="ignore"):
        fits = {
            "mmpp": mp.MMPP(coal["date"], **years).fit(),
            "poisson": mp.Poisson.from_formula(
                drift, coal, step=1, gaps=[(1955, 1956)], **years
            ).fit(),
            "dated": fit(mp.MMPP, deep, marks=marks, **dated),
            "binned": variant("binned").model().fit(n_starts=2, rng=4),
            "map": mp.MAP(coal["date"], **years).fit(n_starts=2),
            "etas": fit(mp.ETAS, data["etas"], mc=4, window=(0, 300)),
            "switching": mp.ETAS.from_formula(
                "time ~ trend(time)", data["etas"], mc=4, window=(0, 300), k_states=2, step=10
            ).fit(n_starts=2),
            "hawkes": mp.Hawkes.from_formula(
                "time ~ 1", data["hawkes"], k_states=2, window=(0, 300), streams="side"
            ).fit(n_starts=2),
            "stress": fit(mp.StressRelease, data["stress"], mc=4, window=(0, 300)),
            "filter": fit(mp.ClusterFilter, data["mother"], **plane),
            "space_time": fit(
                mp.SpaceTimeETAS, data["space_time"], mc=4, background="uniform", fixed={"q": 1.8}
            ),
            "cox": mp.SwitchingCox(coal["date"], forms, **years).sample(priors=priors, **chains),
            "posterior": mp.MMPP(coal["date"], **years).sample(priors={"q[0->1]": 0.01}, **chains),
        }
    numbers = {
        name: [*one.params, *one.bse, *([one.llf] if hasattr(one, "llf") else [])]
        for name, one in fits.items()
    }
    return numbers | {
        "bootstrap": [*fits["etas"].params, *fits["etas"].bootstrap(6, 1).bse],
        "forecast": fits["dated"].forecast(2, threshold={"magnitude": 6}).pmf,
        "lr_test": mp.lr_test(
            mp.Poisson(coal["date"], **years).fit(), fits["mmpp"], 3, 1
        ).replicates,
        "windows": mp.gardner_knopoff(deep).decode()["cluster"],
    }


@pytest.mark.parametrize(("way", "other"), [("rpy2", "reticulate"), ("reticulate", "rpy2")])
def test_every_fitter_gives_pythons_numbers_and_reopens_by_the_other_way(way, other, tmp_path):
    needs(way)
    expected = in_python()
    (tmp_path / "frames").write_bytes(wire.dumps(to_wire(frames(), str)))
    mp.datasets.load("simulated_deep").to_csv(tmp_path / "deep.csv", date_format="%F %T.%f")
    run_by(way, SCRIPTS / "fitters.R", tmp_path)
    lines = (tmp_path / "numbers").read_text().replace("NA", "nan").splitlines()
    found = {name: np.array(values, float) for name, *values in map(str.split, lines)}
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-10, atol=1e-14, err_msg=name)
    assert "reopened 17" in run_by(other, SCRIPTS / "reopen.R", tmp_path).stdout


def test_r_cmd_check_is_clean_with_examples_tests_and_vignette(tmp_path):
    needs("reticulate", "testthat", "rmarkdown", "coda", "generics")
    # The check would look up the dependencies on the network.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (profile := tmp_path / "profile").write_text(
        f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n'
    )
    settings = {"R_PROFILE_USER": str(profile), "_R_CHECK_FORCE_SUGGESTS_": "false"}
    run("R", "CMD", "build", package_source(), cwd=tmp_path)
    options = ["--no-manual", "--no-vignettes", next(tmp_path.glob("*.tar.gz"))]
    done = run("R", "CMD", "check", *options, cwd=tmp_path, **settings)
    # SSLib's packages are not in every distribution.
    faults = re.findall(r"\* checking (.*) \.\.\..* (?:NOTE|WARNING)", done.stdout)
    assert set(faults) <= {"package dependencies"}, done.stdout
    assert re.search(
        r"FAIL 0 \| WARN 0 \| SKIP 0", next(tmp_path.glob("*/tests/*.Rout")).read_text()
    )


def test_the_r_tests_pass_through_rpy2(tmp_path):
    needs("rpy2", "testthat")
    shutil.copytree(package_source() / "tests", tmp_path, dirs_exist_ok=True)
    assert "SKIP 0" in run_by("rpy2", "testthat.R", cwd=tmp_path).stdout


def test_interop_from_python():
    needs("rpy2")
    options = ["-q", "-p", "no:cacheprovider", "-W", "ignore:Environment variable"]
    done = run(sys.executable, "-m", "pytest", *options, SCRIPTS / "interop.py")
    if absent := set(re.findall(r"package (\w+) is absent", done.stdout)):
        pytest.skip(f"all else passed, but R lacks {' and '.join(sorted(absent))}")


def test_a_script_has_its_arguments_streams_and_status(tmp_path):
    (script := tmp_path / "é.R").write_text(
        'cat(commandArgs(TRUE)); message("aside"); q(status = 3)'
    )
    done = run_by("rpy2", script, "--flag", "a b", status=3)
    assert (done.stdout, done.stderr) == ("--flag a b", "aside\n")


def test_the_prompt_outlives_errors_and_interrupts():
    needs("rpy2")
    ours, theirs = pty.openpty()
    process = subprocess.Popen(MMPPSTAT_R, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)

    def answer(line, expected):
        os.write(ours, line.encode())
        seen = ""
        while expected not in seen:
            assert select.select([ours], [], [], 200)[0], seen
            seen += os.read(ours, 4096).decode(errors="replace")

    try:
        answer("", "attached")
        answer("fit_mmpp(1)\n", "formula needs the times")
        answer("fit <- fit_poisson(I(1:50) ~ 1); nobs(\nfit)\n", "[1] 49")
        for work in ("repeat NULL", "gof(fit, 1e6)"):
            answer(f"{{ cat(6 * 7, '\\n'); {work} }}\n", "42")
            time.sleep(1)
            process.send_signal(2)
            answer("", "> ")
        answer("q(status = nobs(fit))\n", "")
        assert process.wait(60) == 49
    finally:
        process.kill()
        process.wait()
        os.close(ours)


def test_a_python_without_the_package_gets_advice(tmp_path):
    needs("reticulate")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    (script := tmp_path / "a.R").write_text('mmppstat::mmppstat_data("coal")')
    for python, advice in [("bare/bin/python", "pip install ."), ("nowhere", "is no program")]:
        options = {"cwd": tmp_path, "status": 1, "MMPPSTAT_PYTHON": str(tmp_path / python)}
        assert advice in run_by("reticulate", script, **options).stderr


@pytest.mark.parametrize(
    ("setup", "advice"),
    [
        ("os.environ.update(PATH='', R_HOME='')", "needs R, which is not on PATH"),
        ("sys.modules['rpytools'] = os", "rpy2 would crash"),
        ("sys.path.insert(0, '.'); interop.embedded.require_r = str", "pip install 'rpy2<3.6'"),
    ],
)
def test_without_a_working_rpy2_there_is_advice(setup, advice, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise OSError('undefined symbol: R_getVar')")
    code = "import os, sys; from mmppstat import cli, interop; assert 'rpy2' not in sys.modules"
    done = run(sys.executable, "-c", f"{code}; {setup}; cli.main(['r'])", cwd=tmp_path, status=1)
    assert advice in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_an_initial_law_that_rounding_has_taken_above_one_is_accepted():
    parts = sslib.describe(mp.MMPP([0, 1, 3, 4]).smooth([1, 1, 1, 2]))
    found = sslib.result(**parts | {"delta": np.array([0, 1 + 2e-12])})
    assert found.params["initial[1]"] == 1


@pytest.mark.parametrize("order", ["mmppstat broom testthat", "broom testthat mmppstat"])
def test_shared_names_serve_both_packages_in_either_order(order):
    needs("broom", "testthat")
    assert "all served" in run_by("reticulate", SCRIPTS / "masking.R", *order.split()).stdout


@pytest.mark.parametrize("place", ["command", "path", "nowhere"])
def test_our_python_is_found_before_reticulate_builds_its_own(place, tmp_path):
    needs("reticulate")
    (folder := tmp_path / "bin").mkdir()
    if place == "command":
        (folder / "mmppstat").write_text(f"#!{sys.executable}\n")
    elif place == "path":
        (folder / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    for program in folder.iterdir():
        program.chmod(0o755)
    options = {"cwd": tmp_path, "HOME": str(tmp_path)}
    shown = run_by("reticulate", SCRIPTS / "finding.R", folder, sys.executable, **options).stdout
    assert ("set MMPPSTAT_PYTHON" in shown) == (place == "nowhere")
    assert "191 events" in shown
