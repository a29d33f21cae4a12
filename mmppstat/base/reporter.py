"""What summaries, reports, the command and R ask of any result. Each family answers for itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..optimize.parallel import Workers
from ..report.document import Block
from .bootstrap import Bootstrap

_SHARE_AHEAD = 0.1


class Reporter(ABC):
    has_regimes = False
    figure_height = 7.0
    """In inches, for the result's ``plot``"""
    json_attributes: tuple[str, ...] = ("params", "bse", "nobs", "converged")
    r_attributes: tuple[str, ...] = ("bse", "nobs", "converged")
    """Those of the result that its R object holds"""

    def __init__(self, result: Any) -> None:
        self.result, self.estimate = result, result.estimate

    @property
    def process(self) -> Any:
        return self.result.model.process

    @property
    def unit(self) -> str | None:
        return self.process.scope.clock.unit

    def introduction(self) -> str:
        return f"{self.process.title} is fitted to {extent(self.process)}."

    @abstractmethod
    def findings(self) -> Iterator[str]:
        """What the estimates say."""

    @abstractmethod
    def warnings(self, tests: pd.DataFrame | None) -> Iterator[str]:
        """The reasons for caution."""

    @abstractmethod
    def estimates(self, bootstrap: Bootstrap | None) -> Iterator[Block]: ...

    @abstractmethod
    def over_time(self) -> Iterator[Block]: ...

    def tests(self) -> pd.DataFrame | None:
        """Those of the residuals, if there are any."""
        return None

    @abstractmethod
    def checks(self, tests: pd.DataFrame | None) -> Iterator[Block]: ...

    @abstractmethod
    def bootstrap(
        self, given: Any, seed: int, workers: Workers, notes: list[str]
    ) -> Bootstrap | None:
        """From a number of replicates, or the bootstrap itself. `notes` gets any excuse."""

    def forecast_options(self, seed: int, bootstrap: Bootstrap | None) -> dict[str, Any]:
        return {}

    @property
    def is_reliable(self) -> bool:
        """Whether findings and forecasts are worth giving."""
        return True

    @property
    def has_huge_counts(self) -> bool:
        """Whether a forecast's law is too long to be worked out for every replicate."""
        return False

    def forecast_tables(self, horizon: Any) -> Iterator[Block]:
        """By period or by subject."""
        yield from ()

    def thresholds(self) -> list[Any]:
        """For forecasts of the larger events."""
        return []

    def round_horizon(self) -> Any:
        """1, 2 or 5 times a power of ten, and at most a tenth of the longest window."""
        scope = self.process.scope
        most = _SHARE_AHEAD * float((scope.end_offsets - scope.start_offsets).max())
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(most))
        length = float(steps[steps <= most * 1.001][-1])
        in_years = (scope.clock.kind, scope.clock.unit) == ("datetime", "year") and length >= 1
        return pd.DateOffset(years=int(length)) if in_years else length

    def settings(self) -> dict[str, Any]:
        """What it takes to repeat the result."""
        formula, arguments = self.result.model.formula, self.process.spec.arguments
        own = {name: arguments[name] for name in arguments if not (name == "terms" and formula)}
        return {"Model": self.process.title, "Formula": formula} | own

    def json_fields(self) -> dict[str, Any]:
        return {name: getattr(self.result, name) for name in self.json_attributes}


def extent(process: Any) -> str:
    scope, count = process.scope, process.nobs
    whose = "" if scope.subjects is None else f" of {len(scope.subjects):,} subjects"
    start, end = map(scope.clock.label, (scope.starts.min(), scope.ends.max()))
    unit = process.unit_of_data.removesuffix("s") if count == 1 else process.unit_of_data
    return f"{count:,} {unit}{whose} from {start} to {end}"
