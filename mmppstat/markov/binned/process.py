"""An MMPP on counts in bins."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification
from ...events.bins import BinRows, make_bins
from ...events.clusters import Tables
from ...events.continuation import later_column, later_frame
from ...events.formula import aligned_frame, as_frame
from ...events.sample import Sample
from ...events.scope import owners
from ...exceptions import InputError, MisfitWarning, warn
from ...inference.fingerprint import Fingerprint, digests, rounded_stamps
from ...inference.residuals import Residuals
from ...inference.second_order import Axis, Pattern
from ...kernels.hmm.simulate import Moves
from ..chain.simulation import Simulator
from ..live.predictive import Chances
from ..process import ChainProcess
from .advice import overdispersion, slowness
from .data import BinData, all_bins, coming_bins, later_bins, read_bins
from .feed import BinFeed
from .figures import BinView
from .likelihood import BinnedLikelihood
from .residuals import bin_chances, bin_residuals
from .results import BinnedResults
from .smoothing import BinSmoother, MixedBinSmoother


class DrawnBins(NamedTuple):
    counts: Array
    states: Array
    path: tuple[Array, Array, Array]
    frailties: Array | None


class BinnedProcess(ChainProcess):
    data: BinData
    smoother_class: Any = BinSmoother
    feed_class = BinFeed
    results_class, view_class, unit_of_data = BinnedResults, BinView, "bins"

    def __init__(self, spec: Specification, data: BinData) -> None:
        super().__init__(spec, data)
        self.response_name = data.name

    def check_arguments(self) -> None:
        super().check_arguments()
        for advice in self.cautions():
            warn(advice, MisfitWarning)

    def cautions(self) -> tuple[str, ...]:
        bins = self.data.bins
        return *slowness(bins, self.k_states), *(overdispersion(bins) if self.k_states > 1 else ())

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        return cls(spec, read_bins(spec, response, data))

    def _like_own(self, rows: BinRows) -> BinData:
        return replace(self.data, rows=rows, bins=make_bins(rows, self.scope, self.spec.formulas))

    def continuation(self, last: Any, **period: Any) -> BinData:
        if any(given is not None for name, given in period.items() if name != "new_data"):
            raise InputError(
                "Bins bring their own end and covariates, and a gap is a count of NaN. "
                "Give new_data alone."
            )
        return self._like_own(later_bins(last, period["new_data"]))

    @cached_property
    def subject_tables(self) -> Tables:
        return [
            (
                aligned_frame(self.data.inputs[1], self.data.inputs[0]),
                (self.origin[0].data if self.origin else self.data).rows.subjects,
            )
        ]

    @property
    def covariate_names(self) -> list[Any]:
        return self.data.covariate_names

    def applied(self, new_data: Any, **given: Any) -> Self:
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f"Bins bring their own {name}, so give new_data alone.")
        data, scope = self.data, self.scope
        frame = later_frame(new_data, data.name)
        named = {
            "groups": getattr(scope.subjects, "name", None),
            "time": scope.time_name if data.has_times else None,
            "width": data.width if isinstance(data.width, str) else None,
        }
        changes: dict[str, Any] = {
            key: later_column(frame, name, key) for key, name in named.items() if name is not None
        }
        spec = self.spec.replace(
            **changes | ({"frailty": scope.clusters.labels.name} if scope.clusters else {})
        )
        return self.on(read_bins(spec, later_column(frame, data.name, "counts"), frame), spec)

    def ahead(self, last: Any, subjects: Array, horizons: Array, covariates: Any) -> BinData:
        ahead = self._like_own(
            coming_bins(last, subjects, horizons, covariates, self.likelihood.has_switches_within)
        )
        known = self.scope.time_name, *(() if covariates is None else as_frame(covariates))
        return replace(ahead, held=[name for name in ahead.covariate_names if name not in known])

    def table_width(self, given: Any) -> float | None:
        return super().table_width(given) or self.data.usual_width

    def moved(self, last: Any, subject: int, now: float, covariates: Any) -> BinData:
        rows = last.rows.take(last.bins.rows[last.bins.segments.bounds[1:] - 1])
        rows.offsets[subject] = now - rows.widths[subject]
        if covariates is not None:
            frames = rows.frame.iloc[:subject], covariates, rows.frame.iloc[subject + 1 :]
            rows = replace(rows, frame=pd.concat([one for one in frames if len(one)]))
        return self._like_own(replace(rows, counts=np.nan * rows.counts))

    def joined(self, periods: Sequence[BinData]) -> BinData:
        return self._like_own(all_bins(self.data, periods))

    def columns(self) -> list[Any]:
        of_clusters = [] if self.scope.clusters is None else [self.scope.clusters.labels.name]
        return [*super().columns(), self.data.width, *of_clusters]

    def assumptions(self) -> Iterator[str]:
        if self.data.held:
            yield f"These keep their values in the last bin: {', '.join(self.data.held)}."

    def sampler(self, vector: Array, keep_window: bool) -> Callable[..., Sample]:
        return partial(self._draw_sample, vector)

    def _draw_sample(self, vector: Array, rng: np.random.Generator) -> Sample:
        return self._sample_of(self.draw(vector, rng).counts)

    def draw(self, vector: Array, rng: np.random.Generator) -> DrawnBins:
        likelihood = self.likelihood
        frailties = likelihood.frailty.draw(vector, rng) if likelihood.frailty else None
        chain = self.chain if frailties is None else likelihood.given(frailties).chain
        simulator = Simulator.at(chain, vector, self.data.bins.segments, silent=True)
        means, states, path = self._along(
            simulator, simulator.draw(rng).switches, chain.tables(vector).rates
        )
        means = self._dispersed(vector, means, states, rng)
        if not means.max() < 1e18:  # NumPy can draw no larger count
            raise InputError(
                "A bin's mean count is over 1e18. Check that params are per time_unit."
            )
        return DrawnBins(rng.poisson(means), states, path, frailties)

    def _along(
        self, simulator: Simulator, switches: Moves, rates: Array
    ) -> tuple[Array, Array, Any]:
        """Each bin's mean count and state, and the subject, start and state of each visit."""
        subjects = owners(simulator.segments.bounds)[switches.segments]
        return *simulator.integrals(switches, rates), (subjects, switches.times, switches.states)

    def _dispersed(
        self, vector: Array, means: Array, states: Array, rng: np.random.Generator
    ) -> Array:
        return means

    def chances(
        self, vector: Array, filtered: Any, width: Any, stream: Any
    ) -> tuple[Array, Array, Chances]:
        self.counted(stream)
        if width is not None:
            raise InputError("Each bin has its own surprise, so leave out width.")
        sample = self.observed_sample()
        return (
            sample.subjects,
            sample.offsets,
            bin_chances(self.likelihood, vector, self.smoother_class),
        )

    def _sample_of(self, counts: Array) -> Sample:
        """A row for each bin that was observed."""
        seen, segments = self.data.bins.observed, self.data.bins.segments
        subjects, columns = owners(segments.bounds)[seen], pd.DataFrame({"count": counts[seen]})
        return Sample(subjects, segments.starts[seen], 0 * subjects, columns)

    def observed_sample(self) -> Sample:
        return self._sample_of(self.data.bins.counts)

    def likelihood_of(self, sample: Any, rng: np.random.Generator) -> BinnedLikelihood:
        counts = np.zeros_like(self.data.bins.counts)
        counts[self.data.bins.observed] = sample.columns["count"]
        return self.likelihood.remade(replace(self.data.bins, counts=counts), self.structure)

    def pattern(self, axis: Axis, sample: Any, counted: Array) -> Pattern:
        widths, counts = self.data.bins.widths[self.data.bins.observed], sample.columns["count"]
        middles = axis.place(sample.subjects, sample.offsets + widths / 2)
        return Pattern(axis, middles, counts.to_numpy(float), widths)

    def fingerprint(self, by_category: bool) -> Fingerprint:
        bins = self.data.bins
        subjects = self.observed_sample().subjects
        count = len(self.scope.starts)
        sides = bins.segments.starts[bins.observed], bins.segments.ends[bins.observed]
        edges = [rounded_stamps(self.scope.clock, side) for side in sides]
        periods = digests(subjects, count, *edges)
        counts = digests(subjects, count, *edges, self.endog)
        return Fingerprint.of("bins", self.scope.clock.unit, self.nobs, periods, counts, {})

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        return bin_residuals(bin_chances(likelihood, vector, self.smoother_class), rng)

    def residual_index(self, stream: Any = None) -> pd.Index:
        sample = self.observed_sample()
        return self.scope.index(sample.subjects, self.scope.clock.times(sample.offsets))

    def _new_likelihood(self) -> BinnedLikelihood:
        return BinnedLikelihood(self.data.bins, self.structure)

    def filter(self, vector: Array, openings: Array | None = None) -> Any:
        if self.structure.frailty:
            return MixedBinSmoother(self.likelihood, vector, self.smoother_class)
        return self.smoother_class(self.likelihood, vector, openings)

    def default_times(self) -> tuple[Array, Array, pd.Index]:
        segments = self.data.bins.segments
        return owners(segments.bounds), segments.ends, self.scope.clock.times(segments.ends)

    def facts(self) -> dict[str, Any]:
        return {"No. Bins:": self.nobs, "No. Events:": self.data.bins.event_count}

    def notes(self) -> list[str]:
        bins = self.data.bins
        share = 100 * (bins.widths[~bins.observed].sum() / bins.widths.sum())
        note = f"Missing bins, in which the chain moves unseen, take {share:.3g}% of the time."
        return [note] * bool(share) + list(self.cautions())

    def explain_impossible(self, vector: Array) -> None:
        super().explain_impossible(vector)
        self.likelihood.engine_input(vector)  # raises if the rates are beyond reach

    def loglikeobs(self, vector: Array) -> Array:
        return self._adding_up(self.filter(vector).terms()[self.data.bins.observed], vector)
