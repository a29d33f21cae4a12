"""The result of a model of counts in bins."""

from __future__ import annotations

import pandas as pd
from scipy.special import ndtri_exp

from ...aliases import Seed
from ...events.scope import owners
from ..information import Rate, Stationary
from ..results import MMPPResults
from .reporter import BinReporter


class BinnedResults(MMPPResults):
    """A binned MMPP at given parameters.

    States are given at the bins' ends by default, a count is known from its bin's end, and
    ``decode`` gives each bin to the state with the largest share of it.
    """

    _reporter_class = BinReporter

    def bin_shares(self) -> pd.DataFrame:
        """The expected share of each bin spent in each state, indexed by the bin's start.

        Returns
        -------
        pandas.DataFrame
            Bins by states, given all the counts. Each row sums to 1.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> counts = coal["date"].astype(int).value_counts()
        >>> counts = counts.reindex(range(1851, 1963), fill_value=0)
        >>> res = mp.BinnedMMPP(counts).fit()
        >>> res.bin_shares()[1].iloc[38:42].round(2).tolist()
        [0.76, 0.61, 0.39, 0.17]
        """
        scope, segments = self.model.process.scope, self.model.process.chain.segments
        index = scope.index(owners(segments.bounds), scope.clock.times(segments.starts))
        return pd.DataFrame(self.estimate.filtered.shares, index, self._states, copy=True)

    def quantile_residuals(self) -> pd.Series:
        """Randomised quantile residuals, which are independent and standard normal under the model.

        Each places a count in its law given the earlier counts (Dunn and Smyth 1996). `resid` has
        the same ones on the exponential scale.

        Returns
        -------
        pandas.Series
            By the bin's start. They are the same every time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> res = mp.BinnedMMPP([0, 2, 6, 7, 1]).smooth([0.1, 0.1, 1.0, 5.0])
        >>> len(res.quantile_residuals())
        5
        """
        return -ndtri_exp(-self.resid.clip(lower=1e-13)).rename("quantile residual")

    def _information_rates(self, process: Stationary) -> dict[str, Rate]:
        counts = process.of_counts(self.estimate.fitted.data.usual_width)
        return process.of_regimes() | {"mutual information of the counts": counts}

    def simulate(  # type: ignore[override]
        self, *, rng: Seed = None, return_path: bool = False
    ) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
        """New counts at these parameters, for the same bins and with the same ones missing.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        return_path : bool
            Whether to return the hidden path as well.

        Returns
        -------
        bins : pandas.DataFrame
            The columns that the model reads, and the hidden ``state`` at each bin's end.
        path : pandas.DataFrame
            Only if `return_path` is true. It has the form that `decode` gives.

        Examples
        --------
        >>> import mmppstat as mp
        >>> res = mp.BinnedMMPP([0, 2, 6, 7, 1]).smooth([0.1, 0.1, 1.0, 5.0])
        >>> res.simulate(rng=0).columns.tolist()
        ['count', 'state']
        """
        return self.model.simulate(self.params, rng=rng, return_path=return_path)
