"""Long kernels return to Python in bounded pieces, and the pieces do not change the answer."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mmppstat.kernels.hmm import counts, plain_optimize, plain_refit, spectral
from mmppstat.kernels.quakes import clusters, exponentials, pairs
from mmppstat.markov.mmpp import fast

from ..saveable import built


@pytest.fixture
def in_pieces(monkeypatch):
    """Compares `work` with itself under a small budget, and gives the calls of each kernel."""

    def compare(work, module, names, budget):
        whole, calls = work(), {name: [] for name in names}
        monkeypatch.setattr(module, "UNBROKEN", budget)
        for name in names:
            original = getattr(module, name)

            def counted(*arguments, kernel=original, own=calls[name]):
                own.append(arguments)
                return kernel(*arguments)

            monkeypatch.setattr(module, name, counted)
        for ours, theirs in zip(work(), whole, strict=True):
            assert_array_equal(ours, theirs)
        return calls.values()

    return compare


def test_counts_pause_between_rows_and_between_bins(in_pieces):
    switching, rates = np.tile([[0, 0.3], [0.2, 0]], (2, 1, 1)), np.array([[5.0, 60], [1, 9]])
    bins = np.array([0, 0, 0, 1, 1]), np.array([0, 70, 70, 3, 12]), np.array([1, 1, 0.9, 1, 1])
    (calls,) = in_pieces(
        lambda: counts.count_matrices(switching, rates, *bins), counts, ["_fill"], 1
    )
    assert len(calls) == 71 + 13 + 5


def test_sums_over_pairs_take_a_bounded_number_at_a_time(in_pieces):
    fit = built("space-time")
    likelihood, vector = fit.model.process.likelihood, fit.estimate.vector
    xy = likelihood.trigger.parents.xy

    def work():
        return likelihood.trigger.sums(vector[likelihood.shape])[0], likelihood.background.density(
            xy
        )

    for calls in in_pieces(work, pairs, ["_triggered_sums", "_normal_sums"], 100 * len(xy)):
        assert max(len(arguments[-1]) for arguments in calls) == 11


def test_omori_sums_pause_between_events(in_pieces):
    fit = built("etas")
    likelihood, vector = fit.model.process.likelihood, fit.estimate.vector

    def work():
        return likelihood.trigger.sums(vector[likelihood.shape])[0], likelihood.remainders(vector)

    for calls in in_pieces(work, exponentials, ["_sums", "_areas"], 1):
        assert len(calls) >= fit.nobs


def test_the_cluster_filter_pauses_between_events(in_pieces):
    fit = built("mother")
    likelihood, vector = fit.model.process.likelihood, fit.estimate.vector

    def work():
        point = likelihood.evaluate(vector)
        return point.loglike, point.score, *likelihood.best_sequence(vector)

    calls = in_pieces(work, clusters, ["_forward", "_backward", "_best_path"], 1)
    # The score and the best sequence each begin with a forward pass.
    assert [len(own) / (fit.nobs + 1) for own in calls] == [2, 1, 1]


def test_the_compiled_bootstrap_pauses_between_replicates(in_pieces):
    fit = built("plain")
    (calls,) = in_pieces(lambda: [fit.bootstrap(12, 1).working], plain_refit, ["_refit_some"], 1)
    # A replicate that runs out of random numbers costs nothing here, and is left as NaN.
    refitted = np.isfinite(calls[0][-3][:, -1]).sum() + np.isfinite(calls[-1][-3][:, -1]).sum()
    assert len(calls) >= refitted > 2


def test_the_optimizer_takes_fewer_passes_at_a_time_when_they_are_long(monkeypatch):
    calls, take, sweep = [], plain_optimize.take_passes, spectral.sweep
    fit = built("plain")
    likelihood = fit.model.process.likelihood
    monkeypatch.setattr(fast, "take_passes", lambda *a, **_: calls.append(a))
    optimizer, start = fast.PlainOptimizer(likelihood), 2 * fit.estimate.vector
    list(optimizer.steps(likelihood.engine, likelihood.events, start, 1e-8))
    passes = []
    monkeypatch.setattr(spectral, "sweep", lambda *a: passes.append(1) or sweep(*a))
    monkeypatch.setattr(plain_optimize, "UNBROKEN", 1)
    assert take(*calls[0][:-1], 1000, True) == plain_optimize.FAST
    assert len(passes) == 1
