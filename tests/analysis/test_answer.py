"""The report's answer to whether regimes remain once triggering is allowed for."""

import pytest

import mmppstat as mp

from ..triggered import simulated


@pytest.fixture
def report(run, tmp_path):
    """The findings on one line, the whole page, and the result that was chosen."""

    def report(events, *options):
        events.to_csv(file := tmp_path / "events.csv", index=False)
        outputs = "-o", tmp_path / "page.md", "--save", tmp_path / "fit.mmpp"
        status, findings, _ = run(
            "report", file, "--bootstrap", 0, "--max-states", 2, *outputs, *options
        )
        assert status == 0
        page = (tmp_path / "page.md").read_text()
        return " ".join(findings.split()), page, mp.load(tmp_path / "fit.mmpp")

    return report


def events_of(name, k_states, columns):
    return simulated(name, 1, end=1500, k_states=k_states)[0].process.data.frame[columns]


@pytest.mark.parametrize(
    ("name", "columns"), [("ETAS", ["time", "magnitude"]), ("Hawkes", ["time"])]
)
def test_triggering_alone_is_not_described_as_regimes(name, columns, report):
    findings, page, chosen = report(events_of(name, 1, columns))
    assert f"None are found: {name} beats every model with regimes" in findings
    assert all(
        f"| {title} " in page
        for title in ("Poisson", "MMPP with 2 states", name, f"{name} with 2 states")
    )
    assert "switches between" not in findings
    assert "## Regimes" not in page
    assert (type(chosen.model).__name__, chosen.model.k_states) == (name, 1)


def test_regimes_beside_triggering_are_found(report):
    findings, page, chosen = report(events_of("Hawkes", 2, ["time"]))
    assert "Yes: Hawkes with 2 states beats Hawkes" in findings
    assert "The background switches between" in findings
    assert "## Regimes" in page
    assert chosen.model.k_states == 2


def test_the_deep_catalogue_gets_both_readings(report, quakes):
    findings, _, chosen = report(quakes, "--window", "1950-01-01", "2007-01-01")
    assert "The criteria disagree: AIC says yes, by 12.9, and BIC says no, by 0.6." in findings
    assert "ETAS has a misfit warning" in findings
    assert "Another reading is ETAS" in findings
    assert chosen.llf == pytest.approx(970.483427, abs=1e-4)


def test_a_headline_with_a_misfit_says_so(report):
    events = events_of("Hawkes", 1, ["time"]).round()
    findings, _, chosen = report(events, "--max-states", 1)
    assert f"This report is on {chosen.model.process.title}, although it" in findings


def test_bursts_are_not_called_regimes(report):
    truth = [0.01, 20, 1, 300, 0.3, 0.5]
    findings, *_ = report(mp.Hawkes([], 2, window=(0, 3000)).simulate(truth, rng=1)[["time"]])
    assert "they are bursts and no regimes" in findings


def test_the_command_fits_and_simulates_both(run, tmp_path):
    model, _ = simulated("streams", 1)
    model.process.data.frame.to_csv(file := tmp_path / "events.csv", index=False)
    options = "--model", "hawkes", "-k", 2, "--streams", "side", "--window", 0, 300, "--n-starts", 3
    outputs = "--save", tmp_path / "fit.mmpp", "--report", tmp_path / "page.md", "--horizon", 2
    status, printed, _ = run("fit", file, *options, *outputs)
    assert (status, "branching[buy->sell]" in printed) == (0, True)
    assert mp.load(tmp_path / "fit.mmpp").llf == pytest.approx(model.fit(n_starts=3).llf)
    assert run("simulate", tmp_path / "fit.mmpp", "--seed", 1)[1].startswith("time,role,side,state")
    params = [word for one in ("mu=1", "branching=0.5", "decay=2") for word in ("--param", one)]
    assert run("simulate", "--model", "hawkes", "--window", 0, 9, *params)[1].startswith(
        "time,role"
    )
