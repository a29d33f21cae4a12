"""The quick version of each simulation study."""

from functools import partial

import pytest

from mmppstat.cox import walker as cox_walker
from mmppstat.kernels.mcmc.priors import FIRST, GAMMA, KIND
from mmppstat.markov.gibbs import chain as mmpp_chain
from studies import (
    bayesian,
    catalogues,
    earthquakes,
    frequentist,
    logs,
    own_model,
    robustness,
    subjects,
    triggering,
)
from studies.findings import repeat

MODULES = (
    frequentist,
    bayesian,
    catalogues,
    earthquakes,
    logs,
    own_model,
    robustness,
    subjects,
    triggering,
)


@pytest.mark.parametrize(
    "study",
    [s for own in MODULES for s in own.STUDIES.values()],
)
def test_the_findings_hold(study):
    findings = list(study(True))
    assert findings
    assert [found for found in findings if not found.holds] == []


@pytest.mark.parametrize("method", ["exact", "sequential"])
def test_calibration_fails_if_the_cox_sampler_counts_too_many_jumps(method, monkeypatch):
    real = cox_walker.prior_table

    def with_two_more(priors):
        table = real(priors)
        table[table[:, KIND] == GAMMA, FIRST] += 2
        return table

    monkeypatch.setattr(cox_walker, "prior_table", with_two_more)
    rows = repeat(partial(bayesian.cox_ranks, "unknown starting laws", method, 400), 60, 11)
    assert bayesian.uniformity(rows) < bayesian.FALSE_ALARM


@pytest.mark.filterwarnings("ignore::mmppstat.MisfitWarning")
def test_calibration_fails_if_the_mmpp_sampler_doubles_its_exposures(monkeypatch):
    real = mmpp_chain.refresh_rates

    def doubled(rng, table, places, counts, exposures, vector):
        real(rng, table, places, counts, exposures * 2, vector)

    monkeypatch.setattr(mmpp_chain, "refresh_rates", doubled)
    rows = repeat(partial(bayesian.mmpp_ranks, "states alike", 80), 30, 12)
    assert bayesian.uniformity(rows) < bayesian.FALSE_ALARM
