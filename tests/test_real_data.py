"""Fits of the real records in ../shared/data, against what is known of them."""

import numpy as np
import pandas as pd
import pytest

import mmppstat as mp

from . import checks, oracles


def test_whales_dive_and_surface(shared):
    whales = pd.read_csv(shared / "data" / "minke_whales.csv")
    results = mp.MMPP.from_formula("time ~ 1", whales, groups="whale").fit()
    each = [
        oracles.loglike(own["time"], results.params.to_numpy(), None, "event")
        for _, own in whales.groupby("whale")
    ]
    assert results.llf == pytest.approx(sum(each))
    assert results.param_status["rate[0]"] == "boundary"  # no surfacing during a dive
    assert results.expected_durations.between(30, 300).all()
    checks.assert_presents(results)


@pytest.mark.filterwarnings("ignore:The subjects differ")
def test_readmissions_count_patients_who_never_return(shared):
    rows = pd.read_csv(shared / "data" / "readmission.csv").rename(columns={"t.stop": "day"})
    patients = rows.groupby("id").agg(
        end=("day", "max"), sex=("sex", "first"), dukes=("dukes", "first")
    )
    options = {"data": rows.query("event == 1"), "groups": "id", "window": patients.assign(start=0)}
    assert mp.Poisson.from_formula("day ~ 1", **options).fit().params["rate"] == pytest.approx(
        458 / patients["end"].sum()
    )
    results = mp.MMPP.from_formula("day ~ sex + dukes", initial="estimated", **options).fit()
    assert results.aic < mp.Poisson.from_formula("day ~ sex + dukes", **options).fit().aic - 100
    assert np.all(results.conf_int().filter(like="dukes[T.D]", axis=0) > 0)  # the worst stage
    assert results.decode()["id"].nunique() == 403
    checks.assert_presents(results)
