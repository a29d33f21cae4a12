"""The simulated scenarios of Dutra (2019), Tables 4.1, 4.4 and B.1."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mmppstat as mp
from mmppstat.forms import Constant, Exponential, Linear


class Scenario(NamedTuple):
    forms: dict[str, Any]
    truth: dict[str, float]
    span: float

    def record(self, rng: Any, span: float | None = None) -> tuple[mp.SwitchingCox, pd.DataFrame]:
        """A model of simulated events, and their hidden path."""
        window = (0, span or self.span)
        template = mp.SwitchingCox([], self.forms, window=window)
        events, path = template.simulate(self.truth, rng=rng, return_path=True)
        return mp.SwitchingCox(events["time"], self.forms, window=window), path

    def intensity(self, path: pd.DataFrame, times: np.ndarray) -> np.ndarray:
        rates = np.empty(len(times))
        for visit in path.itertuples():
            own, form = times >= visit.start, self.forms[visit.state]
            others = [self.truth[f"{visit.state}.{name}"] for name in list(form.parameters)[1:]]
            rates[own] = form.intensity(times[own] - visit.start, visit.level, *others)
        return rates


def _scenario(span: float, **parts: tuple[Any, ...]) -> Scenario:
    """Each part is a form, its parameters and its exit rate. All possible jumps are as likely."""
    forms, truth = {name: part[0] for name, part in parts.items()}, {}
    for name, (form, *values) in parts.items():
        names = [*list(form.parameters)[bool(form.varying_start) :], "exit_rate"]
        truth |= {f"{name}.{own}": value for own, value in zip(names, values, strict=True)}
        targets = [other for other in forms if other != name or form.restart]
        truth |= {f"jump[{name}->{other}]": 1 / len(targets) for other in targets}
    return Scenario(forms, truth, span)


_AGAIN, _LEVELS = Linear(restart=True), mp.priors.Grid(np.arange(0.1, 6.2, 0.2))
_SPANS = {1: (100, 200, 500, 1000), 2: (200, 500), 3: (200, 500), 4: (200, 500), 5: (200, 500)}
_PARTS: dict[int, Any] = {
    1: {"rise": (Linear(), 1, 0.2, 0.025), "level": (Constant(), 1, 0.05)},
    2: {"rise": (_AGAIN, 1, 0.2, 0.035), "level": (Constant(), 1, 0.035)},
    3: {
        "fall": (Linear(), 15, -0.2, 0.025),
        "rise": (Linear(), 1, 0.2, 0.025),
        "level": (Constant(), 1, 0.05),
    },
    4: {"fall": (_AGAIN, 15, -0.2, 0.035), "rise": (_AGAIN, 0, 0.2, 0.035)},
    5: {
        "rise": (_AGAIN, 1, 0.1, 0.02),
        "decay": (Exponential(floor=True, restart=True), 12, -0.1, 0, 0.02),
    },
}
SCENARIOS = {
    f"{number}{letter}": _scenario(span, **_PARTS[number])
    for number, spans in _SPANS.items()
    for letter, span in zip("ABCD", spans, strict=False)
} | {
    "6": _scenario(
        200,
        rise=(_AGAIN, 1, 0.2, 0.035),
        level=(Constant(varying_start=_LEVELS, restart=True), 0.035),
    )
}
