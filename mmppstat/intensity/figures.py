"""The frames behind a catalogue model's figures."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..events.scope import Scope
from ..exceptions import InputError
from ..graphics.frames import Chances, Regimes, observed_rate
from ..graphics.spans import Spans
from ..report.words import span

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def mean_intensity(results: Any) -> pd.Series:
    estimate, spans = results.estimate, Spans(results.estimate.process.scope)
    return spans.frame(estimate.process.likelihood.mean_rates(estimate.vector, spans))[0]


def _width(scope: Scope) -> str:
    return span(Spans(scope).width, scope.clock.unit)


def intensity_figure(results: Any, fig: "Figure | None") -> "Figure":
    from ..graphics.regimes import draw_regimes

    catalog, events = results.model.process.catalog, results.model.process.catalog.events
    curve, window = mean_intensity(results), np.array([events.start, events.end])
    mc = catalog.reading.mc
    magnitudes = np.nan if mc is None else events.excess[events.scored] + mc
    frames = Regimes(
        events=pd.Series(magnitudes, catalog.times, name=catalog.reading.magnitude),
        style="stems" if events.count and mc is not None else "count",
        probabilities=pd.DataFrame({0: 1.0}, curve.index),
        intensities=curve.to_frame("conditional intensity"),
        observed=observed_rate(catalog.scope.clock, results.model.endog, window, window),
        rates=None,
        gaps=[catalog.times[:0]] * 2,
        width=_width(catalog.scope),
    )
    return draw_regimes(frames, catalog.scope.clock.unit, results.reporter.figure_title, fig)


def _meaning(results: Any) -> str:
    return "triggered" if hasattr(results, "branching_ratio") else "in a cluster"


def _chances(results: Any) -> Chances:
    catalog = results.model.process.catalog
    events, reading = catalog.events, catalog.reading
    if catalog.scope.subjects is not None:
        raise InputError("Maps are for a model without groups. Use plot_regimes.")
    marked = pd.DataFrame(events.xy[events.scored], catalog.times, list(reading.coords))
    return Chances(
        results.model.process.title,
        _meaning(results),
        marked,
        results.cluster_probabilities().to_numpy(),
        reading.region.limits,
        reading.on_globe,
        catalog.scope.grid(0, 2),
        catalog.scope.clock.unit,
        _width(catalog.scope),
        reading.region.corners,
    )


def cluster_figure(results: Any, fig: "Figure | None") -> "Figure":
    from ..graphics.clusters import draw_clusters

    curve = results.reporter.activity()
    curve = results.reporter.mean_intensity() if curve is None else curve
    return draw_clusters(_chances(results), curve, results.reporter.figure_title, fig)


def probabilities_figure(results: Any, other: Any, fig: "Figure | None") -> "Figure":
    from ..graphics.clusters import draw_probabilities

    own = _chances(results)
    if other is None:
        curve = results.reporter.activity()
        active = None if curve is None else (results.state_probabilities()[1].to_numpy(), curve)
        return draw_probabilities([own], active, fig)
    if not hasattr(other, "cluster_probabilities"):
        raise InputError(f"other must be a declustering's result, not {type(other).__name__}.")
    mine, theirs = results.cluster_probabilities(), other.cluster_probabilities()
    if not (
        theirs.index.is_unique and mine.index.is_unique and mine.index.isin(theirs.index).all()
    ):
        raise InputError(
            "other must hold all these events, under the same row labels, which must be distinct. "
            "Fit both to one frame."
        )
    name = (
        other.model.process.title
        if hasattr(other, "model")
        else getattr(other, "name", "The other")
    )
    second = own._replace(name=name, meaning=_meaning(other), chances=theirs[mine.index].to_numpy())
    return draw_probabilities([own, second], None, fig)
