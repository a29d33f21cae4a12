"""The bootstrap of a fit."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..exceptions import (
    ConvergenceWarning,
    InputError,
    replaying,
    require_choice,
    require_integer,
    warn,
)
from ..inference.covariance import UNIDENTIFIED
from ..inference.intervals import tail_probabilities
from ..inference.replicates import replicate
from ..optimize.parallel import Workers
from ..optimize.parameters import Domain
from ..optimize.rng import as_generator
from ..optimize.transforms import OptimizerTransform
from ..report.summary import Summary
from ..storage import Saveable
from .history import fit_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .results import Results

_MANY_FAILURES = _OFTEN = 0.05
# A deviation this many times what the quartiles suggest comes from a few wild replicates.
_HEAVY_TAIL = 3.0
_QUARTILES_PER_DEVIATION = 1.349
_FEWEST_SUBJECTS = 5


def failure_series(failures: dict[int, str], count: int) -> pd.Series:
    """The reasons by replicate. Warns if so many failed that the rest may mislead."""
    reasons = pd.Series(failures, dtype=object, name="reason").rename_axis("replicate")
    if len(reasons) > _MANY_FAILURES * count:
        warn(describe_failures(reasons, count) + " The rest may be biased.", ConvergenceWarning)
    return reasons


def describe_failures(reasons: pd.Series, count: int) -> str:
    if reasons.empty:
        return f"None of the {count} replicates failed."
    commonest = reasons.value_counts()
    return (
        f"{len(reasons)} of {count} replicates failed and are left out, {commonest.iloc[0]} of "
        f"them with: {commonest.index[0]}."
    )


class Bootstrap(Saveable):
    """Refits to new data, whose spread measures the uncertainty of a fit.

    Attributes
    ----------
    params : pandas.DataFrame
        A row for each replicate that converged, indexed by its number. For a MAP the columns are
        its `characteristics`, since its matrices are not identified. With a smoothed background
        they are mirrored in the estimates, on the log scale, to correct for bias.
    estimates : pandas.Series
        The fit's own values of those columns.
    failures : pandas.Series
        The reason for each replicate that is left out.
    nrep : int
        The number of replicates, including those.
    method : str
        ``"parametric"`` or ``"subjects"``.
    results : results
        The fit.
    working : numpy.ndarray
        The replicates as the likelihood takes them, and as a saved file holds them.
    """

    def __init__(
        self, results: Results, method: str, vectors: dict[int, Array], failures: dict[int, str]
    ) -> None:
        self.results, self.method, self.nrep = results, method, len(vectors) + len(failures)
        self.failures = failure_series(failures, self.nrep)
        self.working, layout = np.array(list(vectors.values())), results.estimate.layout
        self._index = pd.Index(list(vectors), name="replicate")
        # The compiled optimiser ends beside a boundary, and not on it.
        zeros = False if layout.links else layout.at_zero(self.working)
        self._settled = np.where(zeros, 0.0, self.working)
        if not results.estimate.fitted.is_identified:
            self.params, self.estimates = self._implied, results.estimate.implied
            return
        self.params = pd.DataFrame(layout.to_user_rows(self._settled), self._index, layout.names)
        self.estimates = results.params

    @classmethod
    def run(
        cls, results: Results, nrep: int, rng: Seed, workers: Workers, method: str
    ) -> Bootstrap:
        """Make the replicates. A result's ``bootstrap`` is the usual way to call this.

        Parameters
        ----------
        results : results
            The fit.
        nrep : int
            The number of replicates.
        rng : int or numpy.random.Generator or None
            The seed or source of the random numbers.
        workers : Workers
            The number of joblib workers, and whether to show a bar.
        method : {"parametric", "subjects"}
            Simulate from the fit, or resample whole subjects.

        Returns
        -------
        Bootstrap
            The refits.

        Examples
        --------
        >>> import mmppstat as mp
        >>> from mmppstat.base.bootstrap import Bootstrap
        >>> from mmppstat.optimize.parallel import Workers
        >>> res = mp.Poisson(mp.datasets.load("coal")["date"]).fit()
        >>> Bootstrap.run(res, 20, 0, Workers(), "parametric").nrep
        20
        """
        require_choice("method", method, ("parametric", "subjects"))
        count, estimate = require_integer("nrep", nrep, 2), results.estimate
        process, fitted = estimate.fitted, estimate.vector
        if method == "subjects":
            subjects = process.scope.subjects
            if subjects is None or len(subjects) < _FEWEST_SUBJECTS:
                raise InputError(
                    f"method='subjects' needs groups with at least {_FEWEST_SUBJECTS} subjects, "
                    "and is reliable only with dozens. Use method='parametric'."
                )
        estimate.require_convergence("bootstrap")
        clusters = (estimate.sandwich or {}).get("groups")
        is_parametric = method == "parametric"
        task = process.refitter(fitted) if is_parametric else process.resampler(fitted, clusters)
        maxima, failures = replicate(
            task, count, as_generator(rng), workers, "Replicates", task.batch, task.is_compiled
        )
        vectors = process.relabelled(np.array([s.vector for s in maxima.values()]), fitted)
        if process.is_biased:
            transform = OptimizerTransform(results.estimate.layout)
            twice = 2 * transform.coordinates(fitted)
            mirrored = (twice - transform.coordinates(vector) for vector in vectors)
            vectors = [transform.vector(one)[0] for one in mirrored]
        return cls(results, method, dict(zip(maxima, vectors, strict=True)), failures)

    def __repr__(self) -> str:
        table = pd.concat([self.estimates.rename("coef"), self.bse, self.conf_int()], axis=1)
        table.columns = ["coef", "std err", "2.5%", "97.5%"]
        return "\n".join([table.to_string(float_format="{:.4g}".format), *self.notes])

    @cached_property
    def _implied(self) -> pd.DataFrame:
        process = self.results.estimate.fitted
        implied = pd.DataFrame(map(process.characteristics, self._settled), self._index)
        # Where every switching rate vanishes, the shares are those that the optimiser was nearing.
        for row in np.flatnonzero(implied.isna().any(axis=1)):
            near = pd.Series(process.characteristics(self.working[row]))
            implied.iloc[row] = implied.iloc[row].fillna(near)
        return implied

    @property
    def _free(self) -> pd.DataFrame:
        layout = self.results.estimate.layout
        held = np.array(layout.names)[layout.fixed[layout.shown]]
        return self.params.assign(**dict.fromkeys([*held, *self._runaways], np.nan))

    @cached_property
    def _runaways(self) -> list[str]:
        """Coefficients with no finite estimate. Refits leave them where they start."""
        layout = self.results.estimate.layout
        if not layout.links:
            return []
        with replaying():
            status = self.results.param_status[layout.within(Domain.COEFFICIENT)[layout.shown]]
        return status.index[status == UNIDENTIFIED].tolist()

    @property
    def bse(self) -> pd.Series:
        """The replicates' standard deviations, or NaN for a fixed parameter."""
        return self._free.std()

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the replicates.

        Returns
        -------
        pandas.DataFrame
            Parameters by parameters, with NaN for those that are fixed.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> boot = res.bootstrap(50, rng=0)
        >>> boot.cov_params().shape
        (4, 4)
        """
        return self._free.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The lower and upper limits of each parameter, in the columns 0 and 1.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> boot = res.bootstrap(50, rng=0)
        >>> boot.conf_int(0.2).loc["rate[0]"].round(1).tolist()
        [0.7, 1.0]
        """
        return _percentiles(self._free, alpha)

    def characteristics(self, alpha: float = 0.05) -> pd.DataFrame:
        """The fit's `characteristics`, with the replicates' deviations and percentile intervals.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``bse``, ``lower`` and ``upper`` of each.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> boot = res.bootstrap(50, rng=0)
        >>> print(boot.characteristics().loc["mean rate", "estimate"].round(2))
        1.85
        """
        limits = _percentiles(self._implied, alpha)
        with np.errstate(all="ignore"):  # a duration can be endless
            errors = self._implied.std().mask(np.isinf(self._implied).any(), np.inf)
        columns = {"estimate": self.results.estimate.implied, "bse": errors}
        return pd.DataFrame(columns | {"lower": limits[0], "upper": limits[1]})

    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """The fit's summary, with these errors and intervals.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> boot = res.bootstrap(50, rng=0)
        >>> boot.summary().notes[0].split(".")[0]
        'Standard errors and percentile intervals come from replicates simulated from the fit'
        """
        return self.results.summary(title=title, alpha=alpha, bootstrap=self)

    @property
    def notes(self) -> list[str]:
        """How the replicates were made, and any warnings about them."""
        is_simulated = self.method == "parametric"
        source = "simulated from the fit" if is_simulated else "of resampled subjects"
        notes = [
            f"Standard errors and percentile intervals come from replicates {source}. "
            + describe_failures(self.failures, self.nrep)
        ]
        if self.results.estimate.fitted.is_biased:
            notes.append(
                "They are mirrored in the estimates, which corrects the intervals for bias."
            )
        if self._runaways:
            notes.append(f"The data do not identify {', '.join(self._runaways)}.")
        vanished = (self.params == 0).loc[:, self.estimates > 0]
        if len(often := vanished.columns[vanished.mean() > _OFTEN]):
            notes.append(
                f"In {vanished[often].any(axis=1).sum()} replicates {' or '.join(often)} is 0. "
                "Where that leaves a state unvisited, its parameters stay near the fit's, so "
                "their errors are too small. Compare the profile intervals."
            )
        quartile_range = self.params.quantile(0.75) - self.params.quantile(0.25)
        middle = quartile_range / _QUARTILES_PER_DEVIATION
        if len(wild := self.params.columns[(self.bse > _HEAVY_TAIL * middle) & (middle > 0)]):
            notes.append(
                f"A few replicates of {', '.join(wild)} lie far out, so those standard errors are "
                "unstable. Go by these intervals, or by the profile's."
            )
        return notes

    def plot(self, *, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """A histogram of each parameter, with its estimate and interval.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each parameter that is not fixed.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> boot = res.bootstrap(50, rng=0)
        >>> boot.plot().savefig("bootstrap.png")
        """
        from ..graphics.uncertainty import draw_replicates

        title = f"Bootstrap: {len(self.params):,} replicates, and {len(self.failures):,} failed"
        free = self._free.dropna(axis=1, how="all")
        labels = [self.results.model.process.with_unit(name) for name in free]
        limits = self.conf_int(alpha)
        return draw_replicates(free, self.estimates, limits, labels, 1 - alpha, title, fig)


def _percentiles(replicates: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """At rank (n + 1) p, which covers as it should also when the replicates are few."""
    probabilities, largest = tail_probabilities(alpha), np.finfo(float).max / 4
    limits = np.full((replicates.shape[1], 2), np.nan)
    for place, values in enumerate(replicates.to_numpy().T):
        if len(values := values[~np.isnan(values)].clip(max=largest)):
            limits[place] = np.quantile(values, probabilities, method="weibull")
    return pd.DataFrame(np.where(limits > 1e300, np.inf, limits), replicates.columns)


def require_own(bootstrap: object, results: Any, argument: str) -> Bootstrap:
    if not isinstance(bootstrap, Bootstrap):
        raise InputError(f"{argument} must be what bootstrap() returns, not {bootstrap!r}.")
    own = bootstrap.results
    if not (own.params.equals(results.params) and own.llf == fit_of(results).llf):
        raise InputError(f"{argument} is the bootstrap of another fit. Use this fit's own.")
    return bootstrap
