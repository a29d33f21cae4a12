"""The methods of a result that are about its terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from statsmodels.stats.contrast import WaldTestResults

from ...aliases import Frame, Label, Span
from ...base.results import Results
from ...exceptions import InputError
from ...report.frame import Table
from .prediction import Prediction, predict
from .terms import smooth_curves, smooth_table, term_tests

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RegressionResults(Results):
    def get_prediction(  # type: ignore[override]
        self,
        exog: Frame | None = None,
        which: str = "mean",
        *,
        horizon: Span | None = None,
        stream: Label | None = None,
    ) -> Prediction:
        """What to expect of a new subject whose covariates stay as given.

        With triggering, the rates are those of the background.

        Parameters
        ----------
        exog : pandas.DataFrame or dict, optional
            A row for each set of covariates. The default is their averages. A column that is only
            the `exposure` may be left out, and is then 1.
        which : {"mean", "count", "rate", "duration", "share"}
            The long-run rate of events while alive, or their expected number within `horizon`,
            allowing for death. Both are averages over any frailty. The others are by state: its
            rate at a frailty of 1, its mean duration, and its share of the time.
        horizon : float or timedelta, optional
            For ``"count"``.
        stream : label, optional
            One type of event. The default is all of them together.

        Returns
        -------
        Prediction
            With ``summary_frame()``, ``predicted_mean``, ``se_mean`` and ``conf_int()``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> new = {"treatment": ["interferon", "placebo"]}
        >>> res.get_prediction(new, "count", horizon=365).predicted_mean.round(1).tolist()
        [0.4, 1.1]
        """
        if not self.estimate.fitted.is_identified:
            raise InputError("The states are not identified. Use characteristics, or forecast.")
        return predict(self.estimate, exog, which, horizon, stream)

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> WaldTestResults:  # type: ignore[override]
        """A Wald test of each term, over all its levels and all the states.

        A smooth term is tested after Wood (2013), and its p-value is approximate.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        scalar : bool
            As in statsmodels. The statistics are always scalars.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has ``statistic``, ``pvalue`` and ``df_constraint``, in rows such as
            ``rate:x`` and ``q:x``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.wald_test_terms().table["pvalue"].round(3).to_dict()
        {'rate:treatment': 0.001}
        """
        if not self.estimate.layout.links:
            raise InputError("The model has no terms to test. Use lr_test for its states.")
        return WaldTestResults(None, "chi2", None, table=term_tests(self.estimate, skip_single))

    def _require_smooths(self) -> None:
        if not self.estimate.layout.penalties:
            raise InputError("The model has no smooth term. Add one, as in 'time ~ pspline(x)'.")

    def smooth_terms(self) -> pd.DataFrame:
        """Each smooth term's effective degrees of freedom, and an approximate test that it is flat.

        Returns
        -------
        pandas.DataFrame
            With ``edf``, ``statistic``, ``pvalue`` and ``df_constraint``. A line has an edf of 1.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment + pspline(age)"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.smooth_terms().index.tolist()
        ['rate:pspline(age)']
        """
        self._require_smooths()
        return Table(smooth_table(self.estimate))

    def smooth_curves(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each smooth term's effect on the log of its rate, with a pointwise band.

        An effect is 0 on average over the record. A daily cycle is given by the hour, a weekly or
        yearly one by the day, and other times by their distance from the record's start.

        Parameters
        ----------
        alpha : float
            One less the band's level, which holds on average along the curve.

        Returns
        -------
        pandas.DataFrame
            By term and value: ``effect``, ``bse``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment + pspline(age)"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.smooth_curves().loc["rate:pspline(age)"].shape
        (100, 4)
        """
        self._require_smooths()
        return smooth_curves(self.estimate, alpha)

    def plot_smooths(self, *, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """The `smooth_curves`, with a panel for each.

        Parameters
        ----------
        alpha : float
            One less the band's level.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            The panels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> rows = mp.datasets.load("infections")
        >>> formula = "Surv(start, stop, status) ~ treatment + pspline(age)"
        >>> res = mp.Poisson.from_formula(formula, rows, groups="id", frailty="id").fit()
        >>> res.plot_smooths().savefig("smooths.png")
        """
        from ...graphics.curves import draw_smooths

        return draw_smooths(self.smooth_curves(alpha), self.smooth_terms()["edf"], 1 - alpha, fig)
