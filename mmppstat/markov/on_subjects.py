"""What summaries and reports say of frailties, deaths, smooth terms and sojourns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.history import fit_of
from ..base.sections import LEVEL, picture
from ..report.document import Block, Grid
from ..report.tables import number, table
from ..report.words import between, cells, figure, listing, per, pvalue
from .chain.characteristics import variation
from .frailty.frailty import VARIANCE

_FEW_CLUSTERS = 30
_MEANING = {
    "gamma": "is gamma with mean 1",
    "lognormal": "has a normal log with mean 0, and the variance is that of the log",
}


def tables(fit: Any) -> list[Any]:
    if not (fit.estimate.layout.penalties and fit.converged):
        return []
    terms = fit.smooth_terms()
    columns = {
        "edf": terms["edf"].map("{:.2f}".format),
        "chi2": terms["statistic"].map("{:.3f}".format),
    }
    return [table(columns | {"P>chi2": terms["pvalue"].map("{:.3f}".format)}, list(terms.index))]


def sojourn_columns(fit: Any) -> dict[str, list[str]]:
    chain = fit.estimate.fitted.chain
    spreads = [
        number(variation(chain, fit.estimate.vector, state)) for state in range(chain.k_states)
    ]
    return {} if chain.phases.is_plain else {"sojourn cv": spreads}


def _test(fit: Any) -> str:
    is_estimated = fit.converged and VARIANCE not in fit.estimate.fitted.structure.fixed
    if not is_estimated or fit.estimate.parent is not None:
        return ""
    statistic, p = fit.frailty_test()
    shown = pvalue(p) if pvalue(p)[0] in "<>" else f"= {pvalue(p)}"
    return (
        f" Against no frailty, the likelihood ratio is {statistic:.2f} (p {shown}, allowing for "
        "the boundary)."
    )


def notes(fit: Any) -> Iterator[str]:
    process = fit_of(fit).estimate.fitted
    structure = process.structure
    if structure.frailty:
        labels = process.scope.clusters.labels
        yield (
            f"Each of the {len(labels):,} values of {labels.name} has a frailty, which multiplies "
            f"its rates and {_MEANING[structure.frailty]}. Rates hold at a frailty of "
            f"1.{_test(fit)}"
        )
        if len(labels) < _FEW_CLUSTERS and fit.converged and fit.estimate.parent is None:
            yield (
                f"With under {_FEW_CLUSTERS} frailties their variance is underestimated, and so "
                "are the errors of whatever is the same within each."
            )
    if structure.has_terminal:
        yield (
            "terminal is the hazard of death. Durations, shares and the mean rate leave deaths "
            "aside."
        )
    if process.layout.penalties:
        yield (
            "A smooth term counts in AIC and BIC by its effective degrees of freedom, edf, and its "
            "p-value is approximate. See plot_smooths."
        )
    if structure.phases:
        yield (
            "A sojourn's cv is its standard deviation over its mean, and is 1 if it is "
            "exponential. See plot_sojourns."
        )


def findings(fit: Any) -> Iterator[str]:
    process, vector = fit.estimate.fitted, fit.estimate.vector
    if process.layout.penalties and fit.converged:
        terms = fit.smooth_terms()
        clear = [
            f"{name} (edf {terms['edf'][name]:.1f})"
            for name in terms.index[terms["pvalue"] < LEVEL]
        ]
        yield (
            f"Of the smooth terms, these are not flat at the 5% level: {listing(clear)}."
            if clear
            else "No smooth term differs from a flat one at the 5% level."
        )
    if process.structure.frailty:
        name, limits = process.scope.clusters.labels.name, fit.conf_int().loc[VARIANCE]
        within = f" (95%: {between(*limits)})" if np.isfinite(limits).all() else ""
        yield (
            f"The frailty of {name} has a variance of "
            f"{figure(fit.params[VARIANCE])}{within}.{_test(fit)}"
        )
    if terminal := process.chain.terminal:
        hazards = [
            figure(one) + f" ({process.state(state)})" * (process.k_states > 1)
            for state, one in enumerate(terminal.typical(vector))
        ]
        yield f"The hazard of death is {listing(hazards)} {per(process.scope.clock.unit)}."
    if process.structure.phases and not fit.estimate.adds_nothing:
        spreads = [
            f"{figure(variation(process.chain, vector, state), 2)} ({process.state(state)})"
            for state in range(process.k_states)
        ]
        yield (
            f"Visits vary in length by {listing(spreads)} times their mean, against 1 if "
            "exponential."
        )


def blocks(fit: Any) -> Iterator[Block]:
    process = fit.estimate.fitted
    if not (fit.converged and process.is_identified):
        return
    if process.layout.links and len(tests := fit.wald_test_terms().table):
        shown = cells(tests).assign(pvalue=tests["pvalue"].map(pvalue))
        names = {"pvalue": "p-value", "df_constraint": "degrees of freedom"}
        yield Grid.of(
            shown.rename(columns=names), "Wald tests of each term, over all its levels and states."
        )
    if process.layout.penalties:
        rows = -(-len(fit.smooth_terms()) // 3)
        yield picture(fit.plot_smooths, 0.4 + 3 * rows, "The smooth terms, each 0 on average.")
    if process.structure.frailty:
        yield picture(fit.plot_frailties, 3.8, "What each record says of its frailty.")
    if process.structure.phases:
        yield picture(
            fit.plot_sojourns, 0.4 + 3 * -(-process.k_states // 3), "The lengths of visits."
        )
