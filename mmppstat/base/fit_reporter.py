"""What is said of any maximum-likelihood fit."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, require_integer
from ..inference import covariance
from ..optimize.parallel import Workers
from ..report.document import Block, Grid, Items, Paragraph
from ..report.summary import Summary
from ..report.words import cells, listing, per, pvalue
from .bootstrap import Bootstrap, require_own
from .reporter import Reporter, extent
from .sections import picture, rejections, with_errors
from .summary import major_names


class FitReporter(Reporter):
    json_attributes = ("params", "bse", "llf", "aic", "bic", "nobs", "converged", "param_status")
    r_attributes: tuple[str, ...] = (
        *Reporter.r_attributes,
        *("llf", "df_model", "optima", "param_status", "pvalues"),
        *("heldout_llf", "information_gain"),
    )

    @abstractmethod
    def summary(self, title: str | None, alpha: float, bootstrap: Bootstrap | None) -> Summary: ...

    @property
    def figure_title(self) -> str:
        return self.title_of(self.process.nobs)

    def title_of(self, count: int, whose: str = "") -> str:
        process, ending = self.process, "" if self.is_reliable else " (did not converge)"
        noun = process.unit_of_data.removesuffix("s") if count == 1 else process.unit_of_data
        return f"{process.title}, {count:,} {noun}{whose}{ending}"

    @property
    def is_reliable(self) -> bool:
        return self.result.converged is not False

    def introduction(self) -> str:
        title, whole = self.process.title, extent(self.process)
        if self.result.converged is None or self.estimate.parent is not None:
            return f"{title} is taken at given parameters, on {whole}."
        later = f" With later data, the record has {whole}." if self.estimate.history else ""
        return f"{title} is fitted to {extent(self.estimate.fitted)}.{later}"

    def misfits(self) -> Iterator[str]:
        """Signs that the data are not what the model is meant for. A fit warns of each."""
        return iter(())

    def unfair_advantage(self) -> str | None:
        return self.estimate.fitted.unfair_advantage(self.estimate.vector)

    def warnings(self, tests: pd.DataFrame | None) -> Iterator[str]:
        result = self.result
        if result.converged is None:
            yield "The parameters were given, and not fitted."
        elif not result.converged:
            failure = self.estimate.outcome.best.failure
            yield f"The fit did not converge: {failure}. Do not rely on it."
        elif self.process.is_identified:
            status = result.param_status[major_names(result)]
            if names := list(status.index[~status.isin([covariance.OK, covariance.FIXED])]):
                yield f"On a boundary or not identified, and so without errors: {listing(names)}."
        if tests is not None and len(failed := rejections(tests)):
            tried = listing([f"{test} ({series})" for series, test in failed.index])
            yield f"The residuals reject the model, by {tried}. Its intervals may be too narrow."
        yield from self.misfits()
        yield from filter(None, [self.unfair_advantage()])

    def estimates(self, bootstrap: Bootstrap | None) -> Iterator[Block]:
        fit, implied, resampled = self.result, self.estimate.implied, None
        yield Paragraph(
            f"{self.process.title} has {fit.df_model:.4g} "
            f"{'effective' if self.estimate.layout.penalties else 'free'} "
            f"parameter{'s' * (fit.df_model != 1)}. Its log-likelihood is {fit.llf:,.2f}, AIC "
            f"{fit.aic:,.2f} and BIC {fit.bic:,.2f}."
        )
        own = (
            _limits(fit).assign(estimate=fit.params, status=fit.param_status).loc[major_names(fit)]
        )
        if bootstrap is not None and self.process.is_identified:
            resampled = _limits(bootstrap).loc[own.index]
        yield with_errors(own, resampled, f"Rates are {per(self.unit)}.")
        if len(implied) > 1:
            caption = "What the parameters imply."
            if implied.index.str.contains("duration").any():
                caption += f" Durations are in {self.unit or 'time unit'}s."
            resampled = bootstrap and bootstrap.characteristics()
            yield with_errors(fit.characteristics(), resampled, caption)
        if notes := fit.summary().notes + (bootstrap.notes if bootstrap else []):
            yield Items(notes)

    def over_time(self) -> Iterator[Block]:
        yield picture(self.result.plot, 4.8, "The events, and the fitted intensity.")

    def tests(self) -> pd.DataFrame | None:
        with contextlib.suppress(InputError):
            return self.result.gof()
        return None

    def checks(self, tests: pd.DataFrame | None) -> Iterator[Block]:
        if tests is None:
            yield Paragraph("There are too few events to check the residuals.")
            return
        verdict = f"{len(rejections(tests)) or 'None'} of these {len(tests)} tests"
        yield Paragraph(
            "Under the model, the waits rescaled by its intensity are independent and exponential. "
            f"{verdict} reject{'s' * (len(rejections(tests)) < 2)} that, at 5% for all together. "
            "The p-values take the parameters as known, so after a fit they flatter the model."
        )
        shown = cells(tests).assign(pvalue=tests["pvalue"].map(pvalue))
        yield Grid.of(shown.rename(columns={"nobs": "count", "pvalue": "p-value"}))
        height = 0.7 + 2.6 * tests.index.get_level_values(0).nunique()
        caption = "The residuals, with the bands that they should keep to."
        yield picture(self.result.plot_diagnostics, height, caption)

    def bootstrap(
        self, given: Any, seed: int, workers: Workers, notes: list[str]
    ) -> Bootstrap | None:
        if isinstance(given, Bootstrap):
            return require_own(given, self.result, "bootstrap")
        if given and (count := require_integer("bootstrap", given, 2)):
            try:
                return self.result.bootstrap(count, seed, workers.n_jobs, progress=workers.progress)
            except InputError as error:
                notes.append(f"There is no bootstrap: {error}")
        return None

    def forecast_options(self, seed: int, bootstrap: Bootstrap | None) -> dict[str, Any]:
        return {"rng": seed, "uncertainty": bootstrap or False}

    def settings(self) -> dict[str, Any]:
        if (outcome := self.estimate.outcome) is None:
            return super().settings()
        search = {"method": outcome.method, "n_starts": outcome.n_starts} | (outcome.options or {})
        return super().settings() | search

    def json_fields(self) -> dict[str, Any]:
        if self.process.is_identified:
            return super().json_fields()
        implied = self.result.characteristics()[["estimate", "bse"]]
        return super().json_fields() | {"characteristics": dict(implied.items())}


def _limits(source: Any) -> pd.DataFrame:
    return source.conf_int().set_axis(["lower", "upper"], axis=1).assign(bse=source.bse)


def larger_magnitudes(mc: float) -> list[float]:
    return [np.ceil(mc) + step for step in (1, 2)]
