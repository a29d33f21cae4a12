"""The tapered Omori law."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import mmppstat as mp
from studies.earthquakes import LAW

from ..checks import assert_derivatives

TRUTH = {"mu": 0.3, "A": 1.0, "alpha": 1.0, "c": 0.05, "p": 0.8, "taper": 0.2}


def build(times, sizes, end, **options):
    return mp.ETAS(times, sizes, 3, window=(0, end), tapered=True, **LAW, **options)


@pytest.mark.parametrize("changes", [{}, {"p": 7.0}, {"taper": 30.0}])
def test_the_likelihood_from_its_definition(changes):
    times, sizes, params = (
        np.array([-2, 0.5, 0.51, 1, 4, 4, 6]),
        np.array([5, 3, 4, 3, 3.5, 3, 3]),
        TRUTH | changes,
    )
    mu, size, alpha, c, p, taper = params.values()

    def rate(t):
        delays = t - times[times < t]
        return (
            mu
            + size
            * (
                np.exp(alpha * (sizes[times < t] - 3) - taper * delays) * (1 + delays / c) ** -p
            ).sum()
        )

    areas = [
        quad(rate, *ends, epsabs=1e-12)[0]
        for ends in pairwise([0, 0.5, 0.51, 1, 2, 3, 4, 6, 9])
        if ends != (2, 3)
    ]
    model = build(times, sizes, 9, gaps=[(2, 3)])
    assert model.loglike(params) == pytest.approx(
        np.log(list(map(rate, times[1:]))).sum() - sum(areas), abs=1e-8
    )
    assert_derivatives(model, params)
    whole = quad(lambda t: (1 + t / c) ** -p * np.exp(-taper * t), 0, np.inf)[0]
    assert model.smooth(params).branching_ratio == pytest.approx(
        size * whole * model.process.magnitudes.mean_exp(alpha), rel=1e-6
    )


def test_a_simulation_has_the_tapered_law_and_a_fit_finds_it():
    events = build([], [], 4000).simulate(TRUTH, rng=0)
    fit = build(events["time"], events["magnitude"], 4000).fit()
    assert ((fit.params - list(TRUTH.values())).abs() < 3.5 * fit.bse).all()
    assert stats.kstest(fit.model.smooth(TRUTH).resid, "expon").pvalue > 0.01
