"""Fits and bootstraps in a saved file."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, require_number
from ..optimize.local import LocalMaximum
from ..optimize.search import SearchResult
from ..storage.models import describe_later, read_later
from ..storage.parts import describe_part, restore_part
from ..storage.results import RESTORERS, Contents, contents, working_vectors
from ..storage.values import decode, encode
from .bootstrap import Bootstrap
from .history import fit_of
from .results import Results
from .specified import with_process

_SEARCH = ("starts", "spikes", "method", "adds_nothing", "n_starts", "options")


@contents.register
def _of_fit(results: Results) -> Contents:
    fit, estimate = fit_of(results), results.estimate
    later = (history.arguments, history.loglike) if (history := estimate.history) else ((), 0.0)
    first = estimate.parent or fit
    states: list[dict[str, Any]] = [{"fit": _describe_fit(first)}]
    if fit is not first:
        states.append({"applied": describe_later(first.model.process, [fit.estimate.applied])})

    def loglikes() -> list[tuple[float, float]]:
        with np.errstate(all="ignore"):
            return [(first.llf, first.model.process.checksum(estimate.vector))]

    return Contents(
        first.model, states, estimate.vector, lambda: estimate.process, loglikes, *later
    )


@contents.register
def _of_bootstrap(bootstrap: Bootstrap) -> Contents:
    node = {
        "method": bootstrap.method,
        "replicates": bootstrap.params.index.to_numpy(),
        "working": bootstrap.working,
        "failures": [[int(number), reason] for number, reason in bootstrap.failures.items()],
    }
    fit = _of_fit(bootstrap.results)
    return fit._replace(states=[*fit.states, {"bootstrap": node}])


def _describe_maximum(maximum: LocalMaximum) -> dict[str, Any]:
    ending = {"failure": maximum.failure, "spiked": bool(maximum.spiked)}
    found = {"llf": encode(maximum.loglike), "iterations": int(maximum.iterations)}
    return {"working": maximum.vector, **found, **ending}


def _restore_maximum(node: dict[str, Any], width: int) -> LocalMaximum:
    found = float(decode(node["llf"])), int(node["iterations"])
    failure = node["failure"] and str(node["failure"])
    vector = working_vectors(node["working"], width)
    return LocalMaximum(vector, *found, failure, bool(node["spiked"]))


def _describe_fit(fit: Any) -> dict[str, Any]:
    node = {
        "params": encode(fit.params.to_dict()),
        "llf": encode(fit.llf),
        "nobs": int(fit.nobs),
        "working": fit.estimate.vector,
        "search": None,
        "coarseness": fit.estimate.coarseness,
        "smoothing": list(fit.estimate.fitted.spec.smoothing.items()),
        "priors": [
            [name, describe_part(one)] for name, one in fit.estimate.fitted.spec.priors.items()
        ],
    }
    if (outcome := fit.estimate.outcome) is not None:
        node["search"] = {name: encode(getattr(outcome, name)) for name in _SEARCH} | {
            "best": _describe_maximum(outcome.best),
            "maxima": list(map(_describe_maximum, outcome.maxima)),
        }
    return node


def _restore_fit(model: Any, node: dict[str, Any]) -> Any:
    if priors := {name: restore_part(one, {}) for name, one in node.get("priors", ())}:
        model = with_process(model, model.process.holding_priors(priors))
    if smoothing := node.get("smoothing"):
        strengths = {str(name): require_number("smoothing", one, 0) for name, one in smoothing}
        model = with_process(model, model.process.with_smoothing(strengths))
    width, outcome = len(model.process.layout), None
    if (search := node["search"]) is not None:
        best, *maxima = (_restore_maximum(s, width) for s in (search["best"], *search["maxima"]))
        plain: Any = {name: decode(search[name]) for name in _SEARCH}
        outcome = SearchResult(best, maxima, **plain | {"spikes": list(map(str, search["spikes"]))})
    vector = working_vectors(node["working"], width)
    fit = model.process.results_class(model, vector, float(decode(node["llf"])), outcome)
    fit.estimate.coarseness = node.get("coarseness") and str(node["coarseness"])
    params = pd.Series(decode(node["params"]))
    has_same_names = params.index.tolist() == model.param_names
    if not (has_same_names and np.allclose(params, fit.params, 1e-7, 0)):
        raise InputError("the parameters are not those of the model")
    if node["nobs"] != model.nobs:
        raise InputError(f"it should have {node['nobs']} events, and has {model.nobs}")
    return fit


def _restore_bootstrap(fit: Any, node: dict[str, Any]) -> Bootstrap:
    rows = working_vectors(node["working"], len(fit.estimate.layout), 2)
    vectors = dict(zip(node["replicates"].tolist(), rows, strict=True))
    failures = {int(number): str(reason) for number, reason in node["failures"]}
    return Bootstrap(fit, str(node["method"]), vectors, failures)


def _restore_applied(fit: Any, nodes: list[Any]) -> Any:
    return fit.apply(**read_later(fit.model.process, nodes)[0])


RESTORERS.update(fit=_restore_fit, applied=_restore_applied, bootstrap=_restore_bootstrap)
