"""The summary of a chain model, in statsmodels' layout."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ..events.clock import SECONDS_PER_UNIT
from ..inference import covariance
from ..report.tables import assemble, header, limit_columns, number, period_facts, table

if TYPE_CHECKING:
    from .chain_results import MMPPResults

# A rival is worth a note within this much log-likelihood, and this far off in time scale.
_CLOSE_RIVAL, _OTHER_SCALE = 10.0, 5.0


def summarise(results: "MMPPResults", title: str | None, alpha: float, bootstrap: Any) -> Summary:
    estimates = _estimates if results._is_identified else _map_tables
    tables = [_header(results, title), *estimates(results, alpha, bootstrap)]
    if results.model.k_states > 1:
        tables.append(_states(results))
    return assemble(tables, _notes(results, bootstrap))


def _header(results: "MMPPResults", title: str | None) -> SimpleTable:
    model, outcome = results.model, results._outcome
    scope, name = model._scope, type(model).__name__
    law = model.initial if isinstance(model.initial, str) else "given"
    left = {
        "Dep. Variable:": model.endog_names,
        "Model:": name,
        "Method:": "Given parameters" if outcome is None else "Maximum Likelihood",
        **period_facts(scope),
        "Initial law:": law if model.k_states > 1 else "none needed",
    }
    right = model._facts() | {
        "No. States:": model.k_states,
        "Log-Likelihood:": f"{results.llf:.3f}",
        "AIC:": f"{results.aic:.3f}",
        "BIC:": f"{results.bic:.3f}",
        "Converged:": "not fitted" if outcome is None else results.converged,
    }
    return header(title or f"{name} Results", scope, left, right)


def _with_errors(values: pd.Series, errors: pd.Series, status: pd.Series) -> dict[str, Any]:
    return {
        "coef": values.map(number),
        "std err": errors.map(number).where(status == covariance.OK, status),
    }


def _estimates(results: "MMPPResults", alpha: float, bootstrap: Any) -> list[SimpleTable]:
    source = bootstrap or results
    errors, limits = source.bse, source.conf_int(alpha)
    if bootstrap is None:
        status = results.param_status
    else:
        status = errors.isna().map({True: covariance.FIXED, False: covariance.OK})
    columns, pvalues = _with_errors(results.params, errors, status), results._pvalues(errors)
    if (tested := pvalues.notna()).any():
        columns["z"] = (results.params / errors).map("{:.3f}".format).where(tested, "")
        columns["P>|z|"] = pvalues.map("{:.3f}".format).where(tested, "")
    return [table(columns | limit_columns(limits[0], limits[1], alpha), list(results.params.index))]


def _map_tables(results: Any, alpha: float, bootstrap: Any) -> list[SimpleTable]:
    known = (bootstrap or results).characteristics(alpha)
    status = known.get("status", pd.Series(covariance.OK, known.index))
    columns = _with_errors(known["estimate"], known["bse"], status)
    matrices = {"coef": results.params.map(number), "std err": results.param_status}
    return [
        table(columns | limit_columns(known["lower"], known["upper"], alpha), list(known.index)),
        table(matrices, list(results.params.index)),
    ]


def _states(results: "MMPPResults") -> SimpleTable:
    columns = {
        "rate": results.rates.map(number),
        "mean duration": results.expected_durations.map(number),
        "share of time": results.stationary.map(lambda share: number(share) or "undefined"),
    }
    return table(columns, [f"state {state}" for state in results.rates.index])


def _notes(results: "MMPPResults", bootstrap: Any) -> Iterator[str]:
    model, outcome = results.model, results._outcome
    if outcome is not None and outcome.best.failure:
        yield f"The fit did not converge: {outcome.best.failure}."
    elif not results._is_identified:
        yield (
            "Other matrices give the same process, so they have no errors, and the states are "
            f"those of one representation. AIC and BIC count {results.df_model} parameters."
        )
        if bootstrap is None and results._layout.at_zero(results._vector).sum() > model.k_states * (
            model.k_states - 1
        ):
            yield (
                "The fit is on the boundary of the MAPs with this many states. The errors take its "
                "zeros as known, and so may be too small."
            )
    elif bootstrap is None:
        yield from _notes_on_errors(results)
    if bootstrap is not None:
        yield from bootstrap._notes()
    if results._history is not None:
        gain: Any = results.information_gain
        yield (
            f"The parameters and their errors are those for the first {results._fit.nobs} "
            f"{model._unit_of_data}. The later ones have a log-likelihood of "
            f"{results.heldout_llf:.3f}"
            + ("." if np.isnan(gain) else f", a gain over Poisson of {gain:.3g} nats per event.")
        )
    if outcome is not None and outcome.adds_nothing:
        yield "One state fewer fits as well, so two of these states are copies."
    yield from model._notes()
    if model._layout.links:
        yield (
            "A parameter with terms is its value where they are all 0. A coefficient adds to its "
            "log, or to a mark's location itself."
            + (" The states are described at the average covariates." if model.k_states > 1 else "")
        )
    if outcome is not None and outcome.spikes and results.converged:
        reason = outcome.spikes[0].split(". ")[0]
        yield f"{len(outcome.spikes)} of {outcome.starts} climbs were discarded because {reason}."
    if model.min_duration is not None:
        yield f"Mean durations are at least min_duration = {_span(results, model.min_duration)}."
    if rival := _rival_on_another_scale(results):
        yield rival


def _notes_on_errors(results: "MMPPResults") -> Iterator[str]:
    status = results.param_status
    if (status == covariance.OK).any():
        yield (
            "Standard errors come from the observed information. "
            "Intervals for rates are made on the log scale."
        )
    for kind, note in (
        (covariance.BOUNDARY, "On the boundary, and taken as known in the other errors: {}."),
        (
            covariance.UNIDENTIFIED,
            "Not identified: {}. Other values fit as well. Try a simpler model.",
        ),
        (covariance.NO_MAXIMUM, "The likelihood has no maximum here, so there are no errors."),
    ):
        if (status == kind).any():
            yield note.format(", ".join(status.index[status == kind]))


def _span(results: "MMPPResults", duration: float) -> str:
    """A duration in the largest unit that it fills, if the unit is known."""
    if results.model.time_unit is None:
        return f"{duration:.3g}"
    seconds = duration * SECONDS_PER_UNIT[results.model.time_unit]
    filled = [unit for unit, size in SECONDS_PER_UNIT.items() if size <= seconds and unit != "week"]
    unit = filled[-1] if filled else "second"
    amount = f"{seconds / SECONDS_PER_UNIT[unit]:.3g}"
    return f"{amount} {unit}{'' if amount == '1' else 's'}"


def _rival_on_another_scale(results: "MMPPResults") -> str | None:
    if not results.converged or results._outcome is None or not results._is_identified:
        return None
    likelihood, own = results._fit.model._objective, results.expected_durations.min()
    for rival in results._outcome.maxima[1:]:
        drop = results._fit.llf - rival.loglike
        briefest = (1 / pd.Series(likelihood.typical(rival.vector)[0].sum(axis=1))).min()
        if drop < _CLOSE_RIVAL and not own / _OTHER_SCALE <= briefest <= own * _OTHER_SCALE:
            return (
                f"A rival maximum on another time scale is {drop:.2f} lower in log-likelihood. "
                f"Its briefest state lasts {_span(results, briefest)}, against "
                f"{_span(results, own)} here. See optima, and set min_duration to rule out "
                "brief states."
            )
    return None
