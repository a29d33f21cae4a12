"""A model of counts whose state holds through each bin."""

from typing import Any

import numpy as np

from ...aliases import Array
from ...events.scope import owners
from ...exceptions import InputError
from ...kernels.hmm.simulate import Moves
from ..binned.process import BinnedProcess
from ..chain.simulation import Simulator
from ..live.predictive import Chances, Stretch
from .likelihood import BetweenLikelihood
from .outlook import BinOutlook
from .smoothing import BetweenSmoother, chances_of

_OVERDISPERSED = 1.5
# A state that is left this often in a bin says nothing of the next.
_FORGOTTEN = 3.0


class BetweenProcess(BinnedProcess):
    smoother_class = BetweenSmoother

    @property
    def _is_dispersed(self) -> bool:
        return bool(self.spec["family"] == "negbin")

    @property
    def title(self) -> str:
        return "Negative binomial " * self._is_dispersed + super().title

    def _new_likelihood(self) -> BetweenLikelihood:
        if self._is_dispersed and self.structure.frailty:
            raise InputError(
                "frailty is not available with family='negbin'. Use fit(cov_type='cluster')."
            )
        return BetweenLikelihood(self.data.bins, self.structure, self._is_dispersed)

    def cautions(self) -> tuple[str, ...]:
        return ()

    def notes(self) -> list[str]:
        law = (
            "negative binomial, with the variance m + dispersion m^2 at mean m"
            if self._is_dispersed
            else "Poisson"
        )
        holds = "The state holds through each bin. " * (self.k_states > 1)
        return [f"{holds}Counts are {law}.", *super().notes()]

    def rate_misfit(self, vector: Array) -> str | None:
        if (
            not (self._is_dispersed or self.structure.frailty)
            and (ratio := self.likelihood.pearson(vector)) > _OVERDISPERSED
        ):
            within = " within the states, which may only imitate that noise" * (self.k_states > 1)
            return (
                f"The counts are overdispersed: they have {ratio:,.1f} times the Poisson "
                f"variance{within}. Give family='negbin'."
            )
        leaving = self.chain.typical(vector)[0].sum(axis=1)
        if (
            self.k_states > 1
            and leaving.sum() / (self.k_states - 1) * self.data.usual_width > _FORGOTTEN
        ):
            remedy = "Use fewer states" if self._is_dispersed else "Give family='negbin'"
            return (
                "A bin's state says nothing of the next, so the states only shape the counts' "
                f"law, and are no regimes. {remedy}."
            )
        return super().rate_misfit(vector)

    def _along(
        self, simulator: Simulator, switches: Moves, rates: Array
    ) -> tuple[Array, Array, Any]:
        """A bin has the state that a continuous path has as it opens."""
        segments = simulator.segments
        states = np.roll(simulator.integrals(switches, rates)[1], 1)
        states[segments.bounds[:-1]] = switches.states[switches.channels < 0]
        means = rates[segments.pieces, states] * self.data.bins.widths
        return means, states, (owners(segments.bounds), segments.starts, states)

    def _dispersed(
        self, vector: Array, means: Array, states: Array, rng: np.random.Generator
    ) -> Array:
        if not self._is_dispersed:
            return means
        variances = self.likelihood.dispersions(vector)[states].clip(1e-15)
        return means * rng.gamma(1 / variances, variances)

    def outlook(self, vector: Array, tables: Any, subject: int, *known: Any) -> BinOutlook:
        bins = self.data.bins
        own = np.arange(*bins.segments.bounds[subject : subject + 2])[1:]
        stretch = Stretch(
            self.chain, tables, bins.segments.pieces[own], bins.widths[own], own >= 0, known[1]
        )
        return BinOutlook.of(stretch, self.likelihood.dispersions(vector), known[0])

    def chances_in(
        self, vector: Array, stretch: Stretch, laws: Array, counts: Array, excitation: Array
    ) -> Chances:
        """For one period."""
        with np.errstate(divide="ignore"):
            outlook = BinOutlook.of(stretch, self.likelihood.dispersions(vector), np.log(laws[0]))
        if len(seen := np.flatnonzero(stretch.observed)) == 1:
            return chances_of(counts, outlook.means[seen], outlook.dispersions, outlook.laws[seen])
        return Chances.of_masses(outlook.counts()[0][:, None], np.ones((1, 1)), counts)
