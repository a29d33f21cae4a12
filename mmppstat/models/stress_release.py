"""The stress release model."""

from collections.abc import Iterator
from typing import Any

from ..inference.quakes.likelihood import layout_of
from ..inference.quakes.stress import StressLikelihood, stress_parameters
from ..inference.search import Outcome
from ..kernels.jit import Array
from .catalogue_model import CatalogueModel, with_magnitudes
from .catalogue_results import CatalogueResults


class StressResults(CatalogueResults):
    """The stress release model at given parameters."""

    def _remarks(self) -> Iterator[str]:
        yield (
            "The z of b and of c are no tests against Poisson, where c means nothing. Use lr_test."
        )
        if not (self.params[["b", "c"]] > 0).all():
            yield "Unless b and c are positive, stress does not build up and get released."


class StressRelease(CatalogueModel[StressResults]):
    """Zheng and Vere-Jones's (1991) model, in which stress builds up and each event releases some.

    With m the magnitude less `mc` and t counted from the window's start, the intensity is
    ``exp(a + b * (t - c * sum(10 ** (0.75 * m_i))))`` over the strictly earlier events. The
    arguments are those of `ETAS`, and events before the window count in the sum.
    """

    def __init__(
        self,
        times: Any,
        magnitude: Any = "magnitude",
        mc: float | None = None,
        *,
        window: Any = None,
        time_unit: str | None = None,
        fixed: Any = None,
        b_value: float | None = None,
        max_magnitude: float | None = None,
        data: Any = None,
    ) -> None:
        reading = with_magnitudes(magnitude, mc)
        catalogue = self._read(times, data, window, time_unit, reading, (b_value, max_magnitude))
        layout = layout_of(stress_parameters(catalogue.shocks), fixed)
        self._adopt(catalogue, StressLikelihood(layout, catalogue.shocks))

    def _results(self, vector: Array, loglike: float, outcome: Outcome | None) -> StressResults:
        return StressResults(self, vector, loglike, outcome)
