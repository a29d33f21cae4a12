import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import mmppstat as mp
from tests.checks import assert_derivatives
from tests.logs import CHAIN, PLAIN, STREAMS, cell_matrix, forward, generator, log

APACHE = {"window": ("2005-12-04 04:00", "2005-12-05 20:00"), "time_unit": "second"}


def rounded(frame=None, terms="1", **options):
    options = {"window": (0, 200), "resolution": 1} | options
    return mp.MMPP.from_formula(f"second ~ {terms}", log() if frame is None else frame, **options)


def binned():
    return mp.BinnedMMPP(np.bincount(log()["second"].astype(int), minlength=200))


def test_the_apache_log_reaches_its_reference(shared, reference):
    lines, known = pd.read_csv(shared / "data" / "apache_log.csv"), reference["rounded_log"]
    model = mp.MMPP.from_formula("time ~ 1", lines, resolution="1s", **APACHE)
    assert model.loglike(known["params"]) == pytest.approx(known["llf"], abs=1e-5)
    fit = model.fit()
    assert fit.converged
    assert fit.llf > known["llf"] - 1e-5


def test_a_fit_of_ties_on_a_grid_names_the_argument(shared):
    lines = pd.read_csv(shared / "data" / "apache_log.csv")
    with pytest.warns(Warning) as caught:  # noqa: PT030
        fit = mp.MMPP.from_formula("time ~ 1", lines, **APACHE).fit()
    assert "resolution='1s'" in " ".join(str(one.message) for one in caught)
    assert "resolution='1s'" in " ".join(fit.summary().notes)


def test_rounded_times_equal_counts_in_the_same_cells():
    ours, theirs = rounded().smooth(PLAIN), binned().smooth(PLAIN)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-9)
    times = np.arange(0, 200, 0.35)
    for kind in ("smoothed", "filtered", "predicted"):
        assert np.allclose(
            *(one.state_probabilities(times, kind) for one in (ours, theirs)), atol=1e-9
        )
    assert np.allclose(ours.surprise(1), theirs.surprise(), atol=1e-10)
    assert ours.forecast(5).mean == pytest.approx(theirs.forecast(5).mean)
    assert np.allclose(rounded().fit().bse, binned().fit().bse, 1e-3)


def test_streams_subjects_gaps_and_covariates_against_expm():
    frame = pd.concat([log(60, seed).assign(id=seed) for seed in (1, 2)], ignore_index=True)
    frame, table = (
        frame[~frame["second"].between(20, 24)],
        pd.DataFrame({"second": [0, 31], "x": [0.0, 1.0]}),
    )
    model = rounded(
        frame,
        "x",
        window=(0, 60),
        streams="kind",
        groups="id",
        gaps=[(20, 25)],
        covariates=table,
        shared=True,
    )
    params = STREAMS | {name: 0.3 for name in model.param_names if name.endswith(":x")}
    (switching, law), rates, expected = (
        generator(CHAIN),
        np.reshape(list(STREAMS.values())[2:], (2, 2)),
        0.0,
    )
    for _, own in frame.groupby("id"):
        seen = pd.crosstab(own["second"], own["kind"]).reindex(range(60), fill_value=0).to_numpy()
        expected += forward(
            law,
            (
                expm(switching)
                if 20 <= t < 25
                else cell_matrix(switching, rates * np.exp(0.3 * (t >= 31)), seen[t])
                for t in range(60)
            ),
        )
    assert model.loglike(params) == pytest.approx(expected, abs=1e-9)
    assert_derivatives(model, params)


def test_estimates_tend_to_those_of_exact_times():
    exact, errors = mp.MMPP(log()["time"], window=(0, 200)).fit().params, []
    for width in (1, 0.1, 0.001):
        fit = rounded(log().assign(second=log()["time"] // width * width), resolution=width).fit()
        errors.append((fit.params / exact - 1).abs().max())
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-3


def test_appending_gives_the_whole_record():
    is_early = log()["second"] < 120
    later = rounded(log()[is_early], window=(0, 120)).smooth(PLAIN).append(log()[~is_early], 200)
    assert later.llf == pytest.approx(rounded().loglike(PLAIN))


def test_a_simulation_is_on_the_grid_and_its_residuals_pass():
    model = rounded(window=(0, 20_000))
    drawn = model.simulate(PLAIN, rng=1)
    assert (drawn["second"] % 1 == 0).all()
    result = rounded(drawn, window=(0, 20_000)).smooth(PLAIN)
    assert result.resid.mean() == pytest.approx(1, abs=0.04)
    assert result.gof()["pvalue"].min() > 0.001
    wrong = rounded(drawn, window=(0, 20_000)).smooth(PLAIN | {"rate[0]": 0.8, "rate[1]": 2.0})
    assert wrong.gof()["pvalue"].min() < 1e-6


def test_without_a_window_the_first_cell_is_the_origin():
    fit = mp.MMPP([3, 3, 4, 4, 7, 9, 9], resolution=1).smooth(PLAIN)
    assert fit.llf == pytest.approx(
        mp.BinnedMMPP([2, 0, 0, 1, 0, 2], initial="event").loglike(PLAIN)
    )
    assert "not scored: 2" in " ".join(fit.model.process.notes())


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 2, 3.5, 4], {}, "row 2 is not on the grid"),
        ([1, 2, 3], {"window": (0.5, 9.5)}, "starts at 0.5, which is inside a cell"),
        ([1, 2, 3], {"window": (0, 9.5)}, "ends at 9.5"),
        ([1, 2, 3], {"gaps": [(5, 6.5)]}, "gap begins or ends inside"),
        ([1, 2, 3], {"resolution": 0}, "resolution must be a positive"),
        ([1, 2, 3], {"resolution": "1s"}, "Give time_unit"),
        ([1, 2, 3], {"groups": [1, 1, 2], "frailty": "group"}, "not available with frailty"),
    ],
)
def test_mistakes_are_named(times, options, message):
    with pytest.raises(mp.InputError, match=message):
        mp.MMPP(times, **{"window": (0, 10), "resolution": 1} | options)
