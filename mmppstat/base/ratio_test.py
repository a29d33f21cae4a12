"""The likelihood-ratio test, with its null distribution by simulation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..events.sample import Endings, Sample
from ..exceptions import InputError, require_integer, warn
from ..inference.fingerprint import difference
from ..inference.replicates import Failure, monte_carlo_pvalue, replicate
from ..inference.smoothness import choose_smoothness
from ..optimize.parallel import Workers
from ..optimize.rng import as_generator
from ..optimize.search import SearchSettings
from .bootstrap import describe_failures, failure_series
from .comparison import Candidate, Fits
from .estimate import Estimate

# Statistics this close are tied, as those are that an extra state leaves at zero.
_TIED = 1e-3


@dataclass(frozen=True, repr=False)
class LRTest:
    """A bootstrap likelihood-ratio test.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    pvalue : float
        At least 1 / (1 + the number of replicates).
    df : int
        The number of parameters added.
    replicates : pandas.Series
        The statistic on each record simulated from the null model.
    failures : pandas.Series
        The reason for each replicate that is left out.
    """

    statistic: float
    pvalue: float
    df: float
    replicates: pd.Series
    failures: pd.Series

    def __repr__(self) -> str:
        count, beyond = len(self.replicates), (self.replicates >= self.statistic - _TIED).sum()
        return (
            f"Likelihood ratio {self.statistic:.3f} for {self.df:.3g} more parameters: "
            f"p = {self.pvalue:.3g}, as {beyond} of {count} replicates reach it.\n"
            + describe_failures(self.failures, count + len(self.failures))
        )


def _first_cells(fits: list[Estimate]) -> Array:
    """Each fit has a cell for each of its subjects and kinds of event."""
    return np.cumsum([0, *(fit.process.kind_count * len(fit.process.scope.starts) for fit in fits)])


class _Trial:
    """Simulates from the null model, and fits both models to the result."""

    def __init__(self, null: Candidate, alt: Candidate, n_starts: int | None) -> None:
        self._null = [fit.estimate for fit in null.fits]
        self._alt = [fit.estimate for fit in alt.fits]
        self._n_starts = n_starts
        self._open_ended = all(fit.process.can_keep_counts for fit in (*self._null, *self._alt))
        keep_window = not self._open_ended
        self._samplers = [fit.process.sampler(fit.vector, keep_window) for fit in self._null]
        sources, targets = null.fingerprint, alt.fingerprint
        if difference(sources, targets):
            raise InputError(
                "One fit has a categorical mark where the other has streams or subjects. "
                "lr_test needs both in the same form."
            )
        self._cells = np.empty(len(sources.cells), int)
        self._cells[sources.order()] = targets.order()

    def __call__(self, rng: np.random.Generator) -> float | Failure:
        samples = [sampler(rng) for sampler in self._samplers]
        loglikes = [
            sum(self._loglike(fit, sample, rng) for fit, sample in zip(fits, own, strict=True))
            for fits, own in ((self._null, samples), (self._alt, self._for_alt(samples)))
        ]
        statistic = 2 * (loglikes[1] - loglikes[0])
        return statistic if np.isfinite(statistic) else Failure("a likelihood was zero")

    def _loglike(self, fit: Estimate, sample: Sample, rng: np.random.Generator) -> float:
        process, objective = fit.process, fit.process.likelihood_of(sample, rng)
        if fit.outcome is None:
            return objective.loglike(fit.vector)
        optimizer, n_starts = process.quick_optimizer(), self._n_starts or fit.outcome.n_starts
        settings = SearchSettings(rng, n_starts, start_optimizer=optimizer)
        best = choose_smoothness(objective, process.search(objective, optimizer, settings)).best
        return best.loglike + objective.layout.penalty(best.vector)

    def _endings(self, samples: list[Sample]) -> Array | None:
        """By the other fits' cell: the length of the window, and its fate."""
        found = []
        for source, sample in zip(self._null, samples, strict=True):
            if sample.endings is None:
                return None
            own = sample.endings.offsets - source.process.scope.start_offsets, sample.endings.fates
            found.append(np.repeat(own, source.process.kind_count, axis=1))
        return np.hstack(found)[:, self._cells.argsort()]

    def _for_alt(self, samples: list[Sample]) -> list[Sample]:
        """The same events, divided into subjects and streams as the other fits divide them."""
        null_firsts, alt_firsts, divided = _first_cells(self._null), _first_cells(self._alt), []
        by_cell = self._endings(samples)
        for target, first, stop in zip(self._alt, alt_firsts, alt_firsts[1:], strict=False):
            parts, scope, endings = [], target.process.scope, None
            if by_cell is not None:
                lengths, fates = by_cell[:, first : stop : target.process.kind_count]
                endings = Endings(scope.start_offsets + lengths, fates.astype(int))
            closes = scope.end_offsets if endings is None else endings.offsets
            for source, origin, sample in zip(self._null, null_firsts, samples, strict=False):
                own = origin + sample.subjects * source.process.kind_count + sample.kinds
                cells = self._cells[own]
                chosen = np.flatnonzero((first <= cells) & (cells < stop))
                part = sample.take(chosen)
                subjects, kinds = np.divmod(cells[chosen] - first, target.process.kind_count)
                starts = scope.start_offsets[subjects]
                shifts = starts - source.process.scope.start_offsets[part.subjects]
                ends = np.inf if self._open_ended else closes[subjects]
                offsets = (part.offsets + shifts).clip(starts, ends)
                parts.append(replace(part, subjects=subjects, offsets=offsets, kinds=kinds))
            divided.append(
                replace(Sample.merged(parts), open_ended=self._open_ended, endings=endings)
            )
        return divided


def lr_test(
    null: Fits,
    alt: Fits,
    nrep: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    n_starts: int | None = None,
    progress: bool | None = None,
) -> LRTest:
    r"""Test one fit against another by the parametric bootstrap.

    The chi-square law fails for the number of states, since the extra state's parameters are
    not identified under the null model. Each replicate is therefore simulated from `null`, and
    both models are searched on it as they were on the data. They need not be nested.

    If :math:`b` of :math:`B` replicates reach the statistic, then

    .. math:: p = \frac{1 + b}{1 + B}.

    Parameters
    ----------
    null : results or list of results
        The fit to simulate from, or independent fits of parts of the data.
    alt : results or list of results
        Likewise the alternative. `compare` must accept the two.
    nrep : int
        The number of replicates.
    rng : int or numpy.random.Generator, optional
        The seed or source of the random numbers.
    n_jobs : int, optional
        The number of joblib workers, or -1 for every core. The result does not depend on it.
    n_starts : int, optional
        For the replicates. Fewer than the fits had is quicker, but makes the p-value too small.
    progress : bool, optional
        Whether to show a bar. By default long work does, on a terminal or in a notebook.

    Returns
    -------
    LRTest
        With the ``statistic``, its ``pvalue`` and the ``replicates``.

    References
    ----------
    McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test statistic for the number of
    components in a normal mixture. Applied Statistics 36, 318-324.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> one = mp.Poisson(coal["date"], window=(1851, 1963)).fit()
    >>> two = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
    >>> test = mp.lr_test(one, two, nrep=9, rng=0)
    >>> round(test.statistic, 1), test.pvalue
    (60.8, 0.1)
    """
    count, workers = require_integer("nrep", nrep, 1), Workers.read(n_jobs, progress)
    simpler, richer = Candidate(null, "null"), Candidate(alt, "alt")
    simpler.require_comparable(richer, "null and alt")
    for fit in (*simpler.fits, *richer.fits):
        if fit.estimate.history:
            raise InputError("lr_test needs fits of all their data, not results of append.")
        fit.estimate.require_convergence("test")
    statistic, df = 2 * (richer.llf - simpler.llf), richer.df_model - simpler.df_model
    if df < 0 and statistic < 0 and len(simpler.fits) == len(richer.fits):
        warn("null has more parameters than alt, and fits better. Check their order.")
    starts = None if n_starts is None else require_integer("n_starts", n_starts, 1)
    trial = _Trial(simpler, richer, starts)
    answers, failures = replicate(trial, count, as_generator(rng), workers, "Replicates")
    replicates = pd.Series(answers, name="statistic").rename_axis("replicate")
    pvalue = float(monte_carlo_pvalue(statistic - _TIED, replicates.to_numpy()))
    return LRTest(statistic, pvalue, df, replicates, failure_series(failures, count))
