"""The methods of a result that are about its subjects: their frailties, and other subjects."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats

from ..aliases import Frame, Periods, Times, Window
from ..base.history import fit_of
from ..base.results import Results
from ..exceptions import InputError
from ..inference.intervals import tail_probabilities
from ..optimize.parallel import ALONE
from ..report.frame import Table
from .frailty.frailty import VARIANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Quantiles need nodes that are about three times closer than an integral does.
_CLOSER = 8


class FrailtyTest(NamedTuple):
    """The likelihood-ratio test that a frailty has no variance."""

    statistic: float
    pvalue: float


class SubjectResults(Results):
    def apply(
        self,
        new_data: Frame | Times,
        *,
        window: Window | None = None,
        covariates: Frame | None = None,
        gaps: Periods | None = None,
    ) -> Self:
        """A result for other subjects, at these parameters and with their errors.

        Terms keep the levels, knots and centres of the fit, so `llf` is a fair held-out score.
        Frailties are learnt from the new records alone.

        Parameters
        ----------
        new_data : pandas.DataFrame or array_like
            Rows with the data's columns, or just their times.
        window : (start, end) or pandas.DataFrame, optional
            The default is the model's, if that is one pair for all.
        covariates : pandas.DataFrame, optional
            The default is the model's.
        gaps : list of (start, end) or pandas.DataFrame, optional
            The default is none, unless the model's window is used and its gaps hold for all.

        Returns
        -------
        results
            Of the same class, with the new subjects' states, residuals and forecasts.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.apply(rows[rows["id"] == 1]).nobs
        2
        """
        return self._apply(new_data=new_data, window=window, covariates=covariates, gaps=gaps)

    def _require_frailty(self) -> None:
        if not self.estimate.fitted.structure.frailty:
            raise InputError("The model has no frailty. Name its column, as in frailty='id'.")

    def frailties(self, alpha: float = 0.05) -> pd.DataFrame:
        """What each subject's or cluster's record says of its multiplier of the rates.

        The parameters are taken as known.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            The number of ``events``, the posterior mean as ``estimate``, its standard deviation as
            ``bse``, and the quantiles ``lower`` and ``upper``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.frailties()["estimate"].idxmax().item()
        2
        """
        self._require_frailty()
        process, vector, levels = (
            self.estimate.process,
            self.estimate.vector,
            np.array(tail_probabilities(alpha)),
        )
        frailty = process.likelihood.frailty
        nodes = process.likelihood.posterior(
            vector, _CLOSER * (frailty.counts + 1 / frailty.law(vector).variance + 3)
        )
        mean, deviation = nodes.moments(nodes.values)
        lower, upper = nodes.quantiles(levels) if len(nodes.values) > 1 else (mean, mean)
        columns = {"events": frailty.counts.astype(int), "estimate": mean, "bse": deviation}
        return Table(
            pd.DataFrame(columns | {"lower": lower, "upper": upper}, process.scope.clusters.labels)
        )

    def plot_frailties(self, *, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """The `frailties` in rising order, with their intervals.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.plot_frailties().savefig("frailties.png")
        """
        from ..graphics.curves import draw_frailties

        return draw_frailties(self.frailties(alpha), 1 - alpha, fig)

    def frailty_test(self) -> FrailtyTest:
        """Test that the frailty has no variance, against the same model fitted without one.

        Zero is on the boundary, so the likelihood ratio is 0 half of the time, and otherwise
        chi-square with one degree of freedom (Self and Liang 1987). That holds for many clusters,
        and is cautious for few.

        Returns
        -------
        FrailtyTest
            With ``statistic`` and ``pvalue``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> round(res.frailty_test().statistic, 1)
        13.2
        """
        self._require_frailty()
        if self.converged is None or VARIANCE in self.estimate.fitted.structure.fixed:
            raise InputError("frailty_test needs a fit in which the variance was estimated.")
        self.estimate.require_convergence("test")
        return fit_of(self)._frailty_test

    @cached_property
    def _frailty_test(self) -> FrailtyTest:
        estimate, statistic = self.estimate, 0.0
        if self.params[VARIANCE] > 0:
            null = estimate.fitted.clone(frailty=None, frailty_family="gamma")
            settings = null.default_search(0, None, ALONE)
            best = null.search(null.likelihood, settings.start_optimizer, settings).best
            # Smooth terms keep their penalties, under which the two models are nested.
            statistic = max(
                2 * (self.llf - estimate.layout.penalty(estimate.vector) - best.loglike), 0.0
            )
        return FrailtyTest(
            float(statistic), float(stats.chi2.sf(statistic, 1) / 2 if statistic else 1)
        )
