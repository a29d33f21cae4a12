"""What is said of a posterior."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ..base.reporter import Reporter
from ..base.sections import picture
from ..exceptions import InputError
from ..optimize.parallel import Workers
from ..report.document import Block, Grid, Items
from ..report.summary import WIDTH, Summary
from ..report.tables import header, limit_columns, number, period_facts, table
from ..report.words import between, cells, figure, moment, per


class PosteriorReporter(Reporter):
    r_attributes = (*Reporter.r_attributes, "draws", "sample_stats")
    has_paths = True

    @property
    def _step(self) -> str:
        return "Path step" if self.has_paths else "Method"

    def summary(self, title: str | None, alpha: float) -> Summary:
        posterior, process, settings = self.result, self.process, self.estimate.settings
        scope, name = process.scope, type(posterior.model).__name__
        left = {
            "Dep. Variable:": scope.time_name,
            "Model:": name,
            f"{self._step}:": settings.method,
        }
        right = {
            "No. Events:": process.nobs,
            "Outside window:": process.data.record.outside,
            "Chains:": settings.chains,
            "Draws per chain:": settings.draws,
            "Mean no. jumps:": f"{posterior.sample_stats['jumps'].mean():.1f}",
            "Converged:": posterior.converged,
        }
        if not self.has_paths:
            del right["Mean no. jumps:"]
        tables = [header(title or f"{name} Posterior", scope, left | period_facts(scope), right)]
        if len(found := posterior.table(alpha)):
            columns = {"mean": found["mean"].map(number), "sd": found["sd"].map(number)}
            columns |= limit_columns(found["lower"], found["upper"], alpha)
            for label, column, form in (("ESS", "ess", "{:.0f}"), ("R-hat", "r_hat", "{:.3f}")):
                columns[label] = found[column].map(form.format).where(found[column].notna(), "")
            tables.append(table(columns, list(found.index), narrow=("ESS", "R-hat")))
        if posterior.priors:
            tables.append(_priors(posterior.priors))
        notes = [*self.warnings(None), *self.estimate.notes, *process.notes()]
        if (kept := posterior.n_paths) < len(posterior.draws):
            notes.append(
                f"The intensity {'and the states come' if self.has_paths else 'comes'} from "
                f"{kept} of the draws."
            )
        return Summary(tables, ["ESS is the bulk effective sample size of all chains.", *notes])

    def findings(self) -> Iterator[str]:
        scope, jumps = self.process.scope, self.result.sample_stats["jumps"]
        if scope.subjects is None:
            means, length = self.result.intensity()["mean"], scope.end_offsets - scope.start_offsets
            low, high = (
                moment(t, scope.clock, length[0] / 100) for t in (means.idxmin(), means.idxmax())
            )
            yield (
                f"The mean intensity runs from {figure(means.min())} events {per(self.unit)}, "
                f"near {low}, to {figure(means.max())}, near {high}."
            )
        limits = "{:,} to {:,}".format(*jumps.quantile([0.025, 0.975], interpolation="nearest"))
        yield f"The hidden path has {figure(jumps.mean())} jumps on average (95%: {limits})."

    def warnings(self, tests: pd.DataFrame | None) -> Iterator[str]:
        return filter(None, [self.estimate.warning])

    def estimates(self, bootstrap: Any) -> Iterator[Block]:
        found = self.result.table()
        shown = cells(found[["mean", "sd"]])
        shown["95% interval"] = list(map(between, found["lower"], found["upper"]))
        shown["effective size"] = found["ess"].map(lambda size: figure(size, 1))
        shown["R-hat"] = found["r_hat"].map(lambda ratio: figure(ratio, 4))
        if len(shown):
            yield Grid.of(shown, f"The posterior. Rates are {per(self.unit)}.")
        if self.result.priors:
            yield Grid([], [list(pair) for pair in self.result.priors.items()], "The priors.")
        yield Items(self.result.summary().notes)

    def over_time(self) -> Iterator[Block]:
        scope = self.process.scope
        first = None if scope.subjects is None else scope.subjects[scope.ends > scope.starts][0]
        caption = "The intensity with its pointwise 95% band"
        caption += ", and the chances of states and jumps." if self.has_paths else "."
        yield picture(partial(self.result.plot, group=first), 6.5, caption)

    def checks(self, tests: pd.DataFrame | None) -> Iterator[Block]:
        everything = pd.concat([self.result.draws, self.result.sample_stats], axis=1)
        rows = (everything.nunique() > 1).sum()
        caption = "Each chain's trace, histogram and autocorrelation. The chains should agree."
        yield picture(self.result.plot_diagnostics, 0.6 + 1.3 * int(rows), caption)

    def bootstrap(self, given: Any, seed: int, workers: Workers, notes: list[str]) -> None:
        if given:
            raise InputError("A posterior has its own intervals, so leave out bootstrap.")

    def settings(self) -> dict[str, Any]:
        own = self.estimate.settings
        seed = "none was given, so the draws do not repeat" if own.seed is None else own.seed
        sizes = {"chains": own.chains, "draws": own.draws, "tune": own.tune}
        return super().settings() | {self._step: own.method, **sizes, "rng": seed}

    def json_fields(self) -> dict[str, Any]:
        found = self.result.table()[["lower", "upper", "ess", "r_hat"]]
        return super().json_fields() | dict(found.items())


def _priors(priors: dict[str, str]) -> SimpleTable:
    stub_width = max(map(len, priors)) + 2
    width, rows, stubs = max(WIDTH - stub_width - 1, 30), list[Any](), list[str]()
    for name, text in priors.items():
        lines = textwrap.wrap(text, width)
        rows, stubs = rows + [[line] for line in lines], [*stubs, name, *[""] * (len(lines) - 1)]
    look = {"colwidths": [stub_width, width], "data_aligns": "l", "header_align": "l"}
    return SimpleTable(rows, ["prior"], stubs, txt_fmt=fmt_params | look)
