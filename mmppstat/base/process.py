"""A specification joined with its data. Each family of models fills in the abstract methods.

Users hold a model, which only documents and checks their calls. The work is done by its process.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any, Self

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.sample import Sample
from ..events.scope import Clusters, Scope
from ..exceptions import InputError
from ..inference.fingerprint import Fingerprint
from ..inference.replicates import Refitter
from ..inference.residuals import Residuals
from ..optimize.local import Algorithm, maximize, maximize_fully
from ..optimize.objective import Objective
from ..optimize.parallel import Workers
from ..optimize.parameters import Layout
from ..optimize.rng import as_generator
from ..optimize.search import Optimizer, SearchResult, SearchSettings
from .history import History
from .specification import Specification


class Process(ABC):
    """`data` has a `scope`, the scored values as `endog`, and the `inputs` that gave it."""

    unit_of_data = "events"
    origin: "tuple[Process, Sequence[dict[str, Any]]] | None" = None
    """If periods were appended: the process before them, and the arguments of each call"""
    posterior_class: Any = None

    def __init__(self, spec: Specification, data: Any) -> None:
        self.spec, self.data = spec, data
        self.scope: Scope = data.scope
        self.endog: Array = data.endog
        self.nobs, self.response_name = len(self.endog), self.scope.time_name

    @classmethod
    @abstractmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        """From the constructor's first argument, and the user's frame."""

    @property
    def title(self) -> str:
        return self.spec.model_class.__name__

    def units(self) -> dict[str, str]:
        """Of the parameters and characteristics that have one, with "{}" for the time unit."""
        return {}

    def with_unit(self, name: str) -> str:
        """For the axis of a figure."""
        pattern, unit = self.units().get(name), self.scope.clock.unit
        is_known = pattern and (unit or "{" not in pattern)
        return f"{name} ({str(pattern).format(unit)})" if is_known else name

    def attributes(self) -> dict[str, Any]:
        """Those that users see on the model."""
        scope = self.scope
        window = scope.starts[0], scope.ends[0]
        if scope.subjects is not None:
            window = pd.DataFrame({"start": scope.starts, "end": scope.ends}, scope.subjects)
        return {"window": window, "time_unit": scope.clock.unit, "nobs": self.nobs}

    def clone(self, **changes: Any) -> Self:
        """On the same data, so the `changes` must not bear on how those are read."""
        return self._with_spec(self.spec.replace(**changes))

    def with_smoothing(self, smoothing: Mapping[str, float]) -> Self:
        return self._with_spec(replace(self.spec, smoothing=smoothing))

    def with_priors(self, given: Any) -> Self:
        """For a fit, with any arguments that go with them."""
        return self.holding_priors(given)

    def holding_priors(self, given: Mapping[str, Any]) -> Self:
        raise InputError(f"Only ETAS is fitted with priors, and not {self.title}. Leave them out.")

    def check_arguments(self) -> None:  # noqa: B027
        """Refuse what makes no sense in a new model, though it may for other data of a fit."""

    def _with_spec(self, spec: Specification) -> Self:
        twin = type(self)(spec, self.data)
        twin.origin = self.origin
        return twin

    def with_states(self, k_states: int) -> Self:
        raise InputError(f"select_order needs a model with states, not {self.title}.")

    def columns(self) -> list[Any]:
        """The names of what later rows need besides marks and covariates."""
        groups = [] if self.scope.subjects is None else [self.scope.subjects.name]
        return [self.scope.time_name, self.response_name, *groups]

    def variables(self) -> list[Any]:
        """The covariates, and any column of streams."""
        return [name for terms in self.spec.formulas for name in terms.variables]

    def saved_state(self) -> dict[str, Any]:
        """What a file must hold besides the specification and the data."""
        return {}

    def restore_state(self, node: Mapping[str, Any]) -> None:  # noqa: B027
        """The inverse of `saved_state`."""

    def checksum(self, vector: Array) -> Any:
        """Numbers that differ if this has not been rebuilt as it was."""
        return self.endog


class LikelihoodProcess(Process):
    """One with a likelihood, which gets fits, errors, replicates, tests and later periods."""

    results_class: Any
    kind_count = 1
    """The number of streams, or of other types of event that the likelihood tells apart"""
    can_keep_counts = False
    """Whether replicates can have the data's numbers of events, and so windows of their own"""
    is_identified = True
    """Whether the parameters and states mean anything beyond one representation"""
    is_biased = False
    """Whether estimates miss the truth to one side, as replicates then miss the estimates"""
    has_em = True

    def __init__(self, spec: Specification, data: Any) -> None:
        super().__init__(spec, data)
        self._by_thread = threading.local()
        self.layout: Layout = self.likelihood.layout

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_by_thread"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _by_thread=threading.local())

    @property
    def likelihood(self) -> Any:
        """This thread's own, since it reuses its buffers."""
        if not hasattr(self._by_thread, "likelihood"):
            self._by_thread.likelihood = self._new_likelihood()
        return self._by_thread.likelihood

    @abstractmethod
    def _new_likelihood(self) -> Objective: ...

    @property
    def df_model(self) -> int:
        """What AIC and BIC count."""
        return int((self.layout.shown & ~self.layout.fixed).sum())

    def checksum(self, vector: Array) -> Any:
        return self.likelihood.loglike(vector)

    @abstractmethod
    def loglikeobs(self, vector: Array) -> Array: ...

    def explain_impossible(self, vector: Array) -> None:
        """Raise if the likelihood is undefined here, as opposed to zero."""

    # Fitting

    @abstractmethod
    def check_fit_is_possible(self, start: Array | None) -> None: ...

    @abstractmethod
    def default_start(self) -> Array: ...

    @abstractmethod
    def search(
        self, likelihood: Any, optimizer: Optimizer, settings: SearchSettings
    ) -> SearchResult:
        """Maximise from many starts, on the data or on a replicate of them."""

    def algorithm(self, is_own_start: bool = True) -> Algorithm:
        """What method="auto" runs."""
        return maximize

    def default_search(self, rng: Any, n_starts: int | None, workers: Workers) -> SearchSettings:
        optimizer = partial(maximize_fully, by=self.algorithm())
        return SearchSettings(as_generator(rng), n_starts, workers, optimizer)

    def quick_optimizer(self) -> Optimizer:
        """For the many searches of a bootstrap test."""
        return maximize_fully

    def reviewed(self, outcome: SearchResult) -> SearchResult:
        """With any failure that the optimiser could not see."""
        return outcome

    def on_finer_grid(self) -> Self | None:
        """With `step` halved, if there is one."""
        return None

    # What follows from the parameters

    def characteristics(self, vector: Array) -> dict[str, float]:
        """What the parameters imply, and users want errors for."""
        return {}

    def bounds_of(self, characteristic: str) -> tuple[float, float]:
        return 0.0, np.inf

    def adjust_draws(self, vector: Array, draws: Array) -> Array:
        """Those of the normal approximation around `vector`."""
        return draws

    def sandwich_clusters(self, given: Any) -> Clusters:
        """For cov_type="cluster". The codes are by independent part of the likelihood."""
        raise InputError(f"{self.title} has no subjects, so cov_type can only be 'nonrobust'.")

    def rate_misfit(self, vector: Array) -> str | None:
        """A warning, if the model expects far more or fewer events than the record has."""
        return None

    def unfair_advantage(self, vector: Array) -> str | None:
        """Why the information criteria flatter a fit, if they do."""
        return None

    @abstractmethod
    def filter(self, vector: Array) -> Any:
        """One pass over the record, which an estimate keeps."""

    @abstractmethod
    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals: ...

    @abstractmethod
    def residual_index(self, stream: Any = None) -> pd.Index: ...

    @abstractmethod
    def fingerprint(self, by_category: bool) -> Fingerprint:
        """`by_category` treats a categorical mark as it treats streams."""

    # Replicates

    @abstractmethod
    def sampler(self, vector: Array, keep_window: bool) -> Callable[[np.random.Generator], Sample]:
        """Draws data like the model's own, in any thread."""

    @abstractmethod
    def likelihood_of(self, sample: Sample, rng: np.random.Generator) -> Objective:
        """That of simulated data, in which a working vector means what it does here."""

    def general_refitter(self, vector: Array) -> Refitter:
        draw = partial(self._simulated_likelihood, self.sampler(vector, keep_window=False))
        return Refitter(draw, vector, self.likelihood.size)

    def _simulated_likelihood(self, sampler: Any, rng: np.random.Generator) -> Objective:
        return self.likelihood_of(sampler(rng), rng)

    def refitter(self, vector: Array) -> Refitter:
        """The quickest way to simulate and refit."""
        return self.general_refitter(vector)

    def relabelled(self, vectors: Array, reference: Array) -> Array:
        """Refitted vectors, with any hidden states labelled as in `reference`."""
        return vectors

    # Later periods

    def on(self, data: Any) -> Self:
        """The same model of other data, where a working vector means what it does here."""
        return type(self)(self.spec, data)

    @abstractmethod
    def continuation(self, last: Any, **period: Any) -> Any:
        """The data that follow the `last`, from the arguments of ``append``."""

    @abstractmethod
    def joined(self, periods: Sequence[Any]) -> Any:
        """The data, and those of later `periods`, as one record."""

    def extended(self, arguments: Sequence[dict[str, Any]], periods: Sequence[Any] = ()) -> Self:
        """With the periods of some calls of ``append``, which may have been read already."""
        read = accumulate(
            arguments, lambda last, own: self.continuation(last, **own), initial=self.data
        )
        whole = self.on(self.joined(periods or list(read)[1:]))
        whole.origin = self, arguments
        return whole

    @abstractmethod
    def closing(self, filtered: Any) -> Any:
        """What of the record acts on the time after it, from the result of `filter`."""

    @abstractmethod
    def score_later(self, vector: Array, history: History, period: Any) -> History:
        """`history` with the likelihoods, counts and closing state after one more period."""
