"""The parts of a summary that every maximum-likelihood fit has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from ..inference import covariance
from ..report.tables import header, limit_columns, number, period_facts, table

_FEW_CLUSTERS = 30
_NOTES_BY_STATUS = {
    covariance.BOUNDARY: "On the boundary, and taken as known in the other errors: {}.",
    covariance.UNIDENTIFIED: "Not identified: {}. Other values fit as well. Try a simpler model.",
    covariance.NO_MAXIMUM: "The likelihood has no maximum here, so there are no errors.",
}


def fit_header(
    results: Any, title: str | None, settings: dict[str, Any], sizes: dict[str, Any]
) -> SimpleTable:
    model, outcome = results.model, results.estimate.outcome
    scope, name = model.process.scope, type(model).__name__
    left = {
        "Dep. Variable:": model.endog_names,
        "Model:": name,
        "Method:": "Given parameters"
        if outcome is None
        else "Penalised Likelihood"
        if results.estimate.layout.penalties
        else "Maximum Likelihood",
        **period_facts(scope),
    }
    right = {
        "Log-Likelihood:": f"{results.llf:.3f}",
        "AIC:": f"{results.aic:.3f}",
        "BIC:": f"{results.bic:.3f}",
        "Converged:": "not fitted" if outcome is None else results.converged,
    }
    return header(title or f"{name} Results", scope, left | settings, sizes | right)


def major_names(results: Any) -> list[str]:
    """Without the parameters that only shape a curve."""
    parameters = results.estimate.layout.parameters
    return [one.name for one in parameters if not (one.implied or one.is_minor)]


def _with_errors(values: pd.Series, errors: pd.Series, status: pd.Series) -> dict[str, Any]:
    return {
        "coef": values.map(number),
        "std err": errors.map(number).where(status == covariance.OK, status),
    }


def estimates_table(results: Any, alpha: float, bootstrap: Any) -> SimpleTable:
    source = bootstrap or results
    errors, limits = source.bse, source.conf_int(alpha)
    if bootstrap is None:
        status = results.param_status
    else:
        status = errors.isna().map({True: covariance.UNIDENTIFIED, False: covariance.OK})
        layout = results.estimate.layout
        status = status.mask(layout.fixed[layout.shown], covariance.FIXED)
    columns = _with_errors(results.params, errors, status)
    pvalues = results.estimate.pvalues(errors)
    if (tested := pvalues.notna()).any():
        columns["z"] = (results.params / errors).map("{:.3f}".format).where(tested, "")
        columns["P>|z|"] = pvalues.map("{:.3f}".format).where(tested, "")
    names = major_names(results)
    columns = {key: values[names] for key, values in columns.items()}
    return table(columns | limit_columns(limits[0][names], limits[1][names], alpha), names)


def implied_table(results: Any, alpha: float, bootstrap: Any) -> SimpleTable:
    known = (bootstrap or results).characteristics(alpha)
    status = known.get("status", pd.Series(covariance.OK, known.index))
    columns = _with_errors(known["estimate"], known["bse"], status)
    return table(columns | limit_columns(known["lower"], known["upper"], alpha), list(known.index))


def notes_on_estimates(results: Any, bootstrap: Any) -> Iterator[str]:
    outcome = results.estimate.outcome
    if outcome is not None and outcome.best.failure:
        yield f"The fit did not converge: {outcome.best.failure}."
    elif bootstrap is None and results.estimate.fitted.is_identified:
        yield from _notes_on_errors(results)
    if bootstrap is not None:
        yield from bootstrap.notes
    if (parent := results.estimate.parent) is not None:
        yield (
            f"The parameters and their errors come from {parent.nobs:,} other "
            f"{parent.estimate.fitted.unit_of_data}."
        )
    elif results.estimate.history is not None:
        gain = results.information_gain
        yield (
            "The parameters and their errors are those for the first "
            f"{results.estimate.fitted.nobs} {results.estimate.fitted.unit_of_data}. The later "
            f"ones have a log-likelihood of {results.heldout_llf:.3f}"
            + ("." if np.isnan(gain) else f", a gain over Poisson of {gain:.3g} nats per event.")
        )


def notes_on_spikes(results: Any) -> Iterator[str]:
    if results.converged and (outcome := results.estimate.outcome).spikes:
        reason = outcome.spikes[0].split(". ")[0]
        yield f"{len(outcome.spikes)} of {outcome.starts} starts were discarded because {reason}."


def _notes_on_errors(results: Any) -> Iterator[str]:
    status, estimate = results.param_status[major_names(results)], results.estimate
    source = "the observed information"
    if estimate.sandwich is not None:
        first = estimate.parent.estimate if estimate.parent else estimate
        labels = first.fitted.sandwich_clusters(estimate.sandwich.get("groups")).labels
        source = f"a sandwich over the {len(labels):,} values of {labels.name}"
        if len(labels) < _FEW_CLUSTERS:
            yield f"With under {_FEW_CLUSTERS} clusters, sandwich errors tend to be too small."
    if (status == covariance.OK).any():
        yield f"Standard errors come from {source}. Intervals for rates are made on the log scale."
    for kind, note in _NOTES_BY_STATUS.items():
        if (status == kind).any():
            yield note.format(", ".join(status.index[status == kind]))
