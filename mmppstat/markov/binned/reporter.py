"""What is said of a model of counts in bins."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...report.document import Block, Grid
from ...report.words import cells, moment
from ..reporter import ChainReporter

_MOST_SURPRISES, _PERIODS, _HUGE = 10, 12, 1_000_000


class BinReporter(ChainReporter):
    @property
    def has_huge_counts(self) -> bool:
        return bool(self.process.likelihood.events > _HUGE)

    def checks(self, tests: pd.DataFrame | None) -> Iterator[Block]:
        yield from super().checks(tests)
        if not self.is_reliable:
            return
        process, tails = self.estimate.process, self.result.surprise(tail="both")
        table = pd.DataFrame({"count": process.endog, "surprise": tails}).nsmallest(
            _MOST_SURPRISES, "surprise"
        )
        table, name = table.reset_index(allow_duplicates=True), process.scope.time_name
        starts = [
            moment(one, process.scope.clock, process.data.usual_width / 10)
            for one in table.iloc[:, -3]
        ]
        table.isetitem(table.shape[1] - 3, starts)
        table.isetitem(
            table.shape[1] - 1,
            table.iloc[:, -1].map(lambda p: f"{p:.2g}" if p > 1e-12 else "below 1e-12"),
        )
        yield Grid.of(
            cells(table).set_axis(pd.RangeIndex(1, len(table) + 1, name="rank")),
            f"The most surprising bins, by the {name} at which each starts: the chance of so high "
            "or so low a count, given the earlier ones. By chance alone, the least of "
            f"{len(tails):,} is about {1 / len(tails):.1g}.",
        )

    def forecast_width(self, length: float) -> Any:
        width = self.process.data.usual_width
        return (
            width * np.ceil(length / width / _PERIODS)
            if self.process.scope.subjects is None
            else length + width
        )
