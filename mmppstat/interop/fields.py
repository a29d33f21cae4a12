"""What an R object holds of its Python one. Printing and the accessors need nothing more."""

from functools import singledispatch
from typing import Any

import pandas as pd

from ..analysis.backtest import Backtest
from ..base.bootstrap import Bootstrap
from ..base.comparison import OrderSelection
from ..base.forecast import Forecast
from ..base.history import fit_of
from ..base.profile import Profile
from ..base.ratio_test import LRTest
from ..base.results import Results
from ..decluster.neighbours import NeighbourClusters
from ..intensity.catalog_forecast import CatalogForecast
from ..markov.live.monitor import Monitor
from ..markov.moments import Moments
from ..mcmc.posterior import Posterior
from ..registry import registered
from ..report.summary import Summary
from .monitors import monitor_fields
from .operations import packed
from .outgoing import text, to_wire
from .wire import LIST, Vector
from .wording import for_r, snake_case

_PLAIN: dict[type, tuple[str, ...]] = {
    Forecast: ("forecast", "mean", "std", "prob_any", "pmf", "start", "end"),
    CatalogForecast: ("forecast", "mean", "std", "prob_any", "pmf", "start", "end", "n_catalogs"),
    Backtest: ("backtest", "table", "coverage", "information_gain", "notes"),
    NeighbourClusters: ("neighbour_clusters", "neighbours", "threshold"),
    OrderSelection: ("order", "table", "k_states", "criterion", "results"),
    LRTest: ("lr_test", "statistic", "pvalue", "df", "replicates", "failures"),
    Profile: ("profile", "name", "estimate", "table"),
}
"""R's class, and the attributes that it holds"""


def matrix(frame: pd.DataFrame) -> Any:
    vector: Any = to_wire(frame.to_numpy(), str)
    vector.attributes["dimnames"] = Vector(LIST, [text(*frame.index), text(*frame.columns)])
    return vector


def _some(value: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


@singledispatch
def describe(value: Any) -> tuple[list[str], dict[str, Any]]:
    """R's classes, without their prefix, and the fields."""
    name, *attributes = _PLAIN.get(type(value), [snake_case(type(value).__name__)])
    return [name], _some(value, *attributes)


@describe.register
def _of_fit(fit: Results) -> tuple[list[str], dict[str, Any]]:
    model = fit_of(fit).model
    fields = _of_result(fit, model) | {"df.residual": fit.df_resid}
    fields |= _some(model, "k_states") if hasattr(model, "k_states") else {}
    fields |= {"cov_type": fit.cov_type}
    fields |= (
        {"frailty": family}
        if (family := getattr(getattr(model.process, "structure", None), "frailty", None))
        else {}
    )
    return [snake_case(registered(type(model)).__name__), "fit", "result"], fields


@describe.register
def _of_posterior(posterior: Posterior) -> tuple[list[str], dict[str, Any]]:
    own = {
        "priors": pd.Series(posterior.priors, dtype=object),
        "tune": posterior.estimate.settings.tune,
    }
    return ["posterior", "result"], _of_result(posterior, posterior.model) | own


def _of_result(result: Any, model: Any) -> dict[str, Any]:
    fields = {"coefficients": result.params, "vcov": matrix(result.cov_params())}
    for name, value in _some(result, *result.reporter.r_attributes).items():
        if isinstance(value, pd.DataFrame) and value.index.name == "from":  # between states
            value = matrix(value)
        fields[name] = value.rename_axis(None) if isinstance(value, pd.Series) else value
    process, subjects = model.process, model.process.scope.subjects
    return fields | {
        "title": process.title,
        "time_name": process.scope.time_name,
        "group_name": None if subjects is None else subjects.name,
        "variables": text(*process.variables()),
        **_some(model, "window", "time_unit"),
    }


@describe.register
def _of_bootstrap(value: Bootstrap) -> tuple[list[str], dict[str, Any]]:
    shown = {"coefficients": value.estimates, "vcov": matrix(value.cov_params())}
    replicates = {"params": matrix(value.params), "failures": value.failures}
    return ["bootstrap"], shown | replicates | _some(value, "bse", "nrep", "method")


@describe.register
def _of_monitor(live: Monitor) -> tuple[list[str], dict[str, Any]]:
    return ["monitor"], monitor_fields(live) | {"content": packed(live.results)}


@describe.register
def _of_moments(value: Moments) -> tuple[list[str], dict[str, Any]]:
    names = "covariance_density", "palm_intensity", "spectrum", "variance_time"
    return ["moments"], {"rate": value.rate} | {name: getattr(value, name)() for name in names}


@describe.register
def _of_summary(value: Summary) -> tuple[list[str], dict[str, Any]]:
    facts = pd.Series({name: for_r(fact) for name, fact in value.facts.items()})
    parts = {"tables": list(map(matrix, value.frames)), "notes": text(*map(for_r, value.notes))}
    return ["summary"], {"title": value.title, "facts": facts, **parts}
