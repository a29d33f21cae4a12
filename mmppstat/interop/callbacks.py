"""The parts of a model that R evaluates: formulas, and a user's mark family or intensity."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..aliases import Array
from ..base.history import fit_of
from ..base.results import Results
from ..events.scope import Scope
from ..events.specials import special_terms
from ..events.terms import Terms
from ..events.time_terms import time_terms
from ..exceptions import InputError, warn
from ..intensity.conditional.definition import HistoryWasRead
from ..intensity.conditional.model import ConditionalIntensity
from ..marks.family import Family

_BEFORE_TERM = "\x1f"
"""R puts this after a column's name, and then the term that gave it"""


class _Line(threading.local):
    """R can only be called from its own thread."""

    ask: Callable[[dict[str, Any]], dict[str, Any]] | None = None
    scope: Scope | None = None
    """That of the formula being evaluated"""


LINE = _Line()


class RFunction:
    def __init__(self, key: str) -> None:
        self._key = key

    def __repr__(self) -> str:
        return "a function"

    def __call__(self, *arguments: Any) -> Any:
        if LINE.ask is None:
            raise InputError("R evaluates a part of this model, so it needs n_jobs=1.")
        reply = LINE.ask({"key": self._key, "arguments": dict(enumerate(arguments))})
        if reply.get("interrupted"):
            raise KeyboardInterrupt
        for message in reply["warnings"]:
            warn(message)
        if reply.get("error") is not None:
            raise InputError(reply["error"])
        return reply["value"]


class RTerms(Terms):
    language = "R"

    def __init__(
        self,
        text: str,
        variables: list[str],
        known: list[str],
        matrix: RFunction,
        specials: Sequence[str] = (),
    ) -> None:
        super().__init__("1", "the model", patsy.EvalEnvironment([]))
        self.text, self.variables, self.is_empty = text, variables, False
        self.known, self.evaluate, self.specials = known, matrix, list(specials)

    def __repr__(self) -> str:
        return f"~ {self.text}"

    def refuse_unknown(self, columns: list[Any]) -> None:
        if unknown := [name for name in self.variables if name not in (*columns, *self.known)]:
            raise self._no_column(unknown[0], columns)

    def matrix(
        self, frame: pd.DataFrame, scope: Scope, new: pd.DataFrame | None = None
    ) -> tuple[Array, list[str]]:
        rows = frame if new is None else new
        earlier, LINE.scope = LINE.scope, scope if self._basis is None else self._basis[1]
        try:
            found = self.evaluate(self._values(rows))
        except InputError as error:
            reason = str(error).rstrip(".")
            raise InputError(
                f"The formula ~ {self.text} for {self.role} fails: {reason}."
            ) from None
        finally:
            LINE.scope = earlier
        labelled = [str(name).partition(_BEFORE_TERM)[::2] for name in found.columns]
        self.labels.update(labelled)
        return np.ascontiguousarray(found.to_numpy(float, na_value=np.nan)), [
            name for name, _ in labelled
        ]

    def in_basis(self, rows: pd.DataFrame) -> tuple[Array, list[str]]:
        """The `matrix` of another model's rows, which may be the very rows of the basis."""
        assert self._basis is not None
        frame, scope, _ = self._basis
        if not self._values(rows).equals(self._values(frame)):
            self._require_rowwise()
        return self.matrix(frame, scope, rows)

    def _values(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[[name for name in self.variables if name in rows]].reset_index(drop=True)


def time_term(name: str, time: Any, **options: Any) -> Array:
    """trend(), cycle() or pspline(), called from the formula that R is evaluating."""
    assert LINE.scope is not None
    return (time_terms(LINE.scope) | special_terms(LINE.scope))[name](time, **options)


class RFamily(Family):
    """R's functions draw from R's generator, which is seeded from ours."""

    def __init__(self, parameters: Any, switching: Any, discrete: bool, **functions: Any) -> None:
        self.parameters, self.discrete, self._functions = parameters, discrete, functions
        super().__init__(switching=switching)

    def _ask(self, name: str, size: int, *arguments: Any) -> Array:
        found = np.atleast_1d(self._functions[name](*arguments))
        if found.shape != (size,) or found.dtype.kind not in "biuf":
            raise InputError(f"The family's {name} must return {size} numbers, in a vector.")
        return found.astype(float)

    def logpdf(self, values: Any, *params: Any, **_: Any) -> Array:
        return self._ask("logpdf", len(values), values, *params)

    def estimate(self, values: Any, weights: Array) -> Sequence[float]:
        return list(self._ask("estimate", len(self.parameters), values, weights))

    def sample(self, rng: np.random.Generator, size: int, *params: Any, **_: Any) -> Any:
        seed = int(rng.integers(2**31 - 1))
        return self._ask("sample", size, seed, size, *params) if size else np.empty(0)

    def cdf(self, values: Any, *params: Any, **_: Any) -> Array | None:
        if "cdf" not in self._functions:
            return None
        spread = np.broadcast_arrays(values, *params)
        return self._ask("cdf", spread[0].size, *map(np.ravel, spread)).reshape(spread[0].shape)


def needs_r_in_workers(subject: Any) -> bool:
    """Rates keep their covariates in every replicate, but marks and intensities need R anew."""
    if isinstance(subject, dict | list):
        return any(
            map(needs_r_in_workers, subject.values() if isinstance(subject, dict) else subject)
        )
    fit = fit_of(subject) if isinstance(subject, Results) else subject
    if isinstance(model := getattr(fit, "model", fit), UserIntensity):
        return True
    process = getattr(model, "process", None)
    marks = (process and process.spec.get("marks")) or {}
    return any(
        isinstance(key.terms, RTerms) or isinstance(own, RFamily) for key, own in marks.items()
    )


class UserIntensity(ConditionalIntensity):
    """One that is given by R's functions."""

    def __init__(self, times: Any, *, definition: dict[str, Any], **options: Any) -> None:
        self._functions = definition["functions"]
        self.start_params, self.positive = definition["start_params"], definition["positive"]
        self.param_names = list(definition["start_params"])
        if "compensator" in self._functions:
            self.compensator = partial(self._ask, "compensator")
        super().__init__(times, **options)

    def intensity(self, params: Array, times: Array, history: pd.DataFrame) -> Any:
        return self._ask("intensity", params, times, history)

    def _ask(self, name: str, params: Array, times: Array, history: Any) -> Any:
        """R answers NULL if it has no history and turns out to need one."""
        is_frame = type(history) is pd.DataFrame
        found = self._functions[name](params, times, history if is_frame else None)
        if found is None and not is_frame:
            raise HistoryWasRead
        return found
