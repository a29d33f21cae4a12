"""What the processes with a hidden chain share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.history import History
from ..base.process import LikelihoodProcess
from ..base.specification import Specification
from ..events.clusters import Tables, read_clusters, require_several
from ..events.sample import Sample
from ..events.scope import Clusters, Scope, members_of
from ..exceptions import InputError, require_integer, suggest, warn
from ..inference.replicates import Refitter, refit
from ..inference.second_order import Axis, Pattern
from ..kernels.runtime.jit import MAX_STATES
from ..optimize.local import maximize_briefly
from ..optimize.search import Optimizer, SearchResult, SearchSettings
from ..report.words import figure, per
from .chain.averages import averages
from .chain.chain import HiddenChain
from .chain.characteristics import regime_characteristics
from .chain.outlook import Outlook
from .chain.structure import Structure, read_state_names, read_structure
from .labels import relabelled
from .likelihood import ChainLikelihood
from .live.predictive import Chances, Stretch
from .results import MMPPResults
from .search import promising_start, search_chain

_FAR = 2
_OTHER_CAUSES = "This happens with few switches, a rate that dies away, or fixed parameters."


class ChainProcess(LikelihoodProcess):
    results_class: Any = MMPPResults
    view_class: Any
    """One subject of a result, for its figures"""
    feed_class: Any
    """How a monitor reads new data"""

    def __init__(self, spec: Specification, data: Any) -> None:
        self.structure = self._read_structure(spec, data)
        self.k_states = self.structure.k_states
        self.states = read_state_names(spec.get("state_names"), self.k_states)
        if self.structure.has_terminal and "dead" in self.states:
            raise InputError("With terminal, forecasts have a state 'dead'. Rename that state.")
        super().__init__(spec, data)

    def _read_structure(self, spec: Specification, data: Any) -> Structure:
        structure = read_structure(spec.arguments, data.scope.clock, data.starts_at_event)
        return replace(structure, smoothing=spec.smoothing)

    @property
    def revises_the_past(self) -> bool:
        """Whether later data can change the likelihood of earlier events, or what they say."""
        return self.structure.frailty is not None

    def named(self, states: Array) -> Any:
        """The states' numbers, or their names if they have any."""
        is_named = not isinstance(self.states, pd.RangeIndex)
        return pd.Categorical.from_codes(states, self.states.rename(None)) if is_named else states

    def state(self, number: int) -> str:
        """For a sentence."""
        label = self.states[number]
        return f"state {label!r}" if isinstance(label, str) else f"state {label}"

    def episodes(
        self, scope: Scope, subjects: Array, offsets: Array, states: Array
    ) -> pd.DataFrame:
        frame = scope.episodes(subjects, offsets, states)
        frame.isetitem(frame.shape[1] - 1, self.named(frame.iloc[:, -1].to_numpy()))
        return frame

    @property
    @abstractmethod
    def subject_tables(self) -> Tables:
        """Where a column with a value for each subject may be."""

    @property
    @abstractmethod
    def covariate_names(self) -> list[Any]:
        """The columns that the rates and the transitions need."""

    @abstractmethod
    def applied(self, new_data: Any, **given: Any) -> Self:
        """On other subjects, from the arguments of ``apply``."""

    def on(self, data: Any, spec: Specification | None = None) -> Self:
        """`spec` may differ from its own in the arguments that describe the data."""
        return type(self)(spec or self.spec, data)

    def check_arguments(self) -> None:
        if self.scope.clusters is not None:
            require_several(self.scope.clusters, "frailty")

    def sandwich_clusters(self, given: Any) -> Clusters:
        own, role = self.scope.clusters, "cov_type='cluster'"
        found = (
            own
            if given is None and own
            else read_clusters(
                True if given is None else given, role, self.scope, self.subject_tables
            )
        )
        require_several(found, role)
        if own is None:
            return found
        codes = np.zeros(len(own.labels), int)
        codes[own.codes] = found.codes
        for subject in np.flatnonzero(codes[own.codes] != found.codes)[:1]:
            raise InputError(
                f"The subjects of {own.labels.name} {own.labels[own.codes[subject]]} share a "
                f"frailty, so {role} cannot part them. Give clusters that hold whole ones."
            )
        return found._replace(codes=codes)

    def require_stationary(self, call: str) -> None:
        in_use = self.spec.in_use - (
            {"switching"} if self.spec.get("switching") == "within" else set()
        )
        for name in sorted(
            in_use & {"frailty", "terminal", "phases", "switching", "family", "resolution"}
        ):
            raise InputError(f"{call}() is not available for a model with {name}. Use simulate().")

    def mean_frailty(self, vector: Array) -> float:
        return self.likelihood.frailty.law(vector).mean if self.structure.frailty else 1.0

    def _adding_up(self, terms: Array, vector: Array) -> Array:
        """A frailty's terms come from a coarser rule than their sum, so they share the rest."""
        if not (self.structure.frailty and len(terms)):
            return terms
        return terms + (self.likelihood.loglike(vector) - terms.sum()) / len(terms)

    @property
    def chain(self) -> HiddenChain:
        return self.likelihood.chain

    @property
    def title(self) -> str:
        parts = [f"{self.k_states} states"] * (self.k_states > 1)
        parts += [f"{self.structure.frailty} frailty"] * bool(self.structure.frailty)
        return super().title + (f" with {' and '.join(parts)}" if parts else "")

    def attributes(self) -> dict[str, Any]:
        names = "k_states", "initial", "min_duration"
        return super().attributes() | {name: getattr(self.structure, name) for name in names}

    @abstractmethod
    def filter(self, vector: Array, openings: Array | None = None) -> Any:
        """A smoother. `openings` are log probabilities that stand in for the initial law."""

    @abstractmethod
    def ahead(self, last: Any, subjects: Array, horizons: Array, covariates: Any) -> Any:
        """The data of a period after the `last`, of which nothing is known yet."""

    @abstractmethod
    def assumptions(self) -> Iterator[str]:
        """What a period ahead takes for granted."""

    @abstractmethod
    def observed_sample(self) -> Sample: ...

    @abstractmethod
    def pattern(self, axis: Axis, sample: Sample, counted: Array) -> Pattern: ...

    @abstractmethod
    def default_times(self) -> tuple[Array, Array, pd.Index]:
        """The subjects, offsets and times at which states are given by default."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """The sizes of the data, for the header of the summary."""

    @abstractmethod
    def notes(self) -> list[str]:
        """What was done with the data, for the foot of the summary."""

    def outlook(self, vector: Array, tables: Any, subject: int, *known: Any) -> Any:
        """Of a period ahead. `known` are the further arguments of `Outlook.at`."""
        return Outlook.at(self.chain, tables, subject, *known)

    @abstractmethod
    def chances(
        self, vector: Array, filtered: Any, width: Any, stream: Any
    ) -> tuple[Array, Array, Chances]:
        """The subject and start of each bin or period, and where its count lies in its law."""

    def chances_in(
        self, vector: Array, stretch: Stretch, laws: Array, counts: Array, excitation: Array
    ) -> Chances:
        """Of `counts` in like periods, which open with the `laws` and the `excitation`."""
        return Chances.in_period(stretch.period, laws, counts)

    def table_width(self, given: Any) -> float | None:
        """That of the periods in a table of forecasts, or None for the whole horizon."""
        return None if given is None else self.scope.clock.duration(given, "width")

    def kernel(self, vector: Array) -> tuple[Array, float]:
        """The branching matrix and the decay of any exponential triggering."""
        return np.zeros((0, 0)), 0.0

    def excitation(self, vector: Array, subjects: Array, offsets: Array) -> Array:
        """(times, rows of the branching matrix) what earlier events have left of that kernel."""
        return np.zeros((len(offsets), 0))

    @abstractmethod
    def moved(self, last: Any, subject: int, now: float, covariates: Any) -> Any:
        """A stand-in for the `last` data, in which a subject's record ends `now`."""

    def rounding_advice(self) -> str | None:
        return None

    def cautions(self) -> tuple[str, ...]:
        """Those of the `notes` that were warned of."""
        return ()

    def thresholds(self, given: Any, ahead: Any, subjects: Array) -> list[Any]:
        """For each subject, the probability that an event of the period `ahead` is so large."""
        raise InputError("threshold needs a model with a numeric mark.")

    def with_states(self, k_states: int) -> Self:
        k, structure = require_integer("k_states", k_states, 1, MAX_STATES), self.structure
        if structure.is_labelled or not isinstance(structure.initial, str):
            raise InputError(
                "forbidden, fixed or initial names particular states, or else transitions or "
                "phases does, so the number of states cannot be varied. Leave it out, or fit "
                "each model and use compare."
            )
        changes: dict[str, Any] = {"forbidden": None} if "forbidden" in self.spec.arguments else {}
        changes |= (
            {"state_names": None}
            if k != self.k_states and "state_names" in self.spec.arguments
            else {}
        )
        changes |= {"phases": structure.phases[0] if k > 1 else None} if structure.phases else {}
        return self.clone(k_states=k, **changes)

    def counted(self, stream: Any) -> Array:
        """What each kind of arrival adds to the count of one `stream`, or of all events."""
        sizes, labels = self.likelihood.sizes, self.likelihood.stream_labels
        if stream is None:
            return sizes
        if labels is None:
            raise InputError("The model has no streams, so leave out stream.")
        if not pd.api.types.is_hashable(stream) or stream not in labels:
            raise InputError(f"There is no stream {stream!r}. {suggest(stream, labels)}")
        return sizes * (np.arange(len(labels)) == labels.get_loc(stream))

    def search(
        self, likelihood: Any, optimizer: Optimizer, settings: SearchSettings
    ) -> SearchResult:
        return search_chain(likelihood, optimizer, settings)

    def quick_optimizer(self) -> Optimizer:
        return maximize_briefly

    def default_start(self) -> Array:
        return self._promising_start

    @cached_property
    def _promising_start(self) -> Array:
        return promising_start(self.likelihood)

    def characteristics(self, vector: Array) -> dict[str, float]:
        return regime_characteristics(self.chain, vector, self.mean_frailty(vector))

    def _arrivals(self, vector: Array) -> tuple[float, str]:
        """How many of the events the chain itself gave, and the name of their rate."""
        return self.likelihood.data.event_count, "rate"

    def rate_misfit(self, vector: Array) -> str | None:
        if self.structure.frailty or self.structure.has_terminal:  # which select who is seen
            return None
        (count, noun), exposure = self._arrivals(vector), self.chain.segments.exposure
        # A chain that does not return has a long run unlike any record, so its start counts too.
        for from_initial_law in (False, True):
            mean = averages(self.chain, vector, from_initial_law).rate * exposure
            low, high = sorted((mean, count))
            if high <= max(_FAR * low, low + 4 * np.sqrt(high)):
                return None
        if np.isnan(mean):
            return None
        cause = "min_duration forces states to last longer than the data's do"
        leaving = self.chain.typical(vector)[0].sum(axis=1).max()
        is_bound = leaving * (self.structure.min_duration or 0) > 0.5
        return (
            f"The model's mean {noun} is {figure(mean / exposure)} events "
            f"{per(self.scope.clock.unit)}, but the record's is {figure(count / exposure)}, so "
            "long forecasts and simulations will be far off. "
            + (f"The likely cause is that {cause}." if is_bound else _OTHER_CAUSES)
        )

    def units(self) -> dict[str, str]:
        places = [*self.chain.transitions.bases, *self.chain.rates.bases]
        places += list(self.chain.terminal.bases) if self.chain.terminal else []
        rates = ["rate", "mean rate", *(self.layout.parameters[place].name for place in places)]
        durations = {f"duration[{state}]": "{}s" for state in range(self.k_states)}
        return dict.fromkeys(rates, "per {}") | durations

    def bounds_of(self, characteristic: str) -> tuple[float, float]:
        return 0.0, 1.0 if characteristic.startswith("share") else np.inf

    def relabelled(self, vectors: Array, reference: Array) -> Array:
        return relabelled(self.likelihood, vectors, reference)

    def resampler(self, vector: Array, clusters: Any = None) -> Refitter:
        """`clusters` are as a sandwich takes them."""
        members = members_of(self.sandwich_clusters(clusters).codes)
        return Refitter(partial(self._resampled, members), vector, self.likelihood.size)

    def _resampled(self, members: list[Array], rng: np.random.Generator) -> ChainLikelihood:
        picks = rng.integers(len(members), size=len(members))
        return self.likelihood.of_clusters(np.concatenate([members[pick] for pick in picks]))

    def _shortage_advice(self) -> str:
        return ""

    def _require_enough_data(self) -> None:
        if self.df_model > 1 and self.nobs < self.df_model:
            raise InputError(
                f"Too few {self.unit_of_data}: the model has {self.df_model} parameters, and the "
                f"number of {self.unit_of_data} scored is {self.nobs}. "
                f"Try a simpler model, such as Poisson.{self._shortage_advice()}"
            )

    def check_fit_is_possible(self, start: Array | None) -> None:
        self._require_enough_data()
        structure = self.structure
        if start is None or structure.is_labelled or structure.opens_evenly:
            return
        if (np.diff(self.chain.typical(start)[1]) < 0).any():
            warn(
                "The rates in start_params do not rise, but initial refers to the states in "
                "order of rising rate. Reorder both if you meant otherwise."
            )

    def explain_impossible(self, vector: Array) -> None:
        with np.errstate(all="ignore"):
            laws = self.chain.tables(vector).laws
        if np.isnan(laws).any():
            raise InputError(
                f"initial={self.structure.initial!r} names no single law at these parameters, "
                "because the states do not all communicate or emit nothing. Give initial as "
                "probabilities."
            )

    def closing(self, filtered: Any) -> Any:
        return filtered.closings()

    def score_later(self, vector: Array, history: History, period: Any) -> History:
        # A new aftershock changes the mark of an earlier event, so nothing can be carried over.
        if not self.revises_the_past:
            return self._scored_after(vector, history, self.on(period), history.closing)
        before = replace(history, loglike=-history.fit.llf, baseline=-self._baseline_of(self))
        before = replace(before, events=-self.likelihood.events, nobs=-self.nobs)
        whole = self.on(self.joined([*history.periods, period]))
        return self._scored_after(vector, before, whole, None)

    def _scored_after(
        self, vector: Array, before: History, later: Self, openings: Array | None
    ) -> History:
        with np.errstate(all="ignore"):
            smoother = later.filter(vector, openings)
            if not np.isfinite(loglike := before.loglike + smoother.loglike()):
                return replace(before, loglike=loglike)
        return replace(
            before,
            closing=later.closing(smoother),
            loglike=loglike,
            baseline=before.baseline + self._baseline_of(later),
            events=before.events + later.likelihood.events,
            nobs=before.nobs + later.nobs,
        )

    def without_switching(self) -> ChainLikelihood:
        return self.likelihood.remade(self.likelihood.data, self.structure.resized(1))

    @cached_property
    def _baseline(self) -> Array | None:
        """The one-state estimates, if the data give any."""
        likelihood = self.without_switching()
        with np.errstate(all="ignore"):
            found = refit(likelihood, promising_start(likelihood))
        return found.vector if likelihood.events and not found.failure else None

    def _baseline_of(self, other: "ChainProcess") -> float:
        vector = self._baseline
        return np.nan if vector is None else other.without_switching().loglike(vector)
