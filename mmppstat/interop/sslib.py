"""Results in the terms of SSLib's HiddenMarkov and PtProcess, and back."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError
from ..intensity.etas.model import ETAS
from ..intensity.stress_release.model import StressRelease
from ..markov.mmpp.model import MMPP

_POINT_PROCESSES: dict[str, Any] = {"etas": ETAS, "srm": StressRelease}


def describe(results: Any) -> dict[str, Any]:
    """Times count from the window's start, in the time unit, and magnitudes from mc."""
    model = getattr(results, "model", None)
    for name, kind in _POINT_PROCESSES.items():
        if isinstance(model, kind):
            _refuse_regimes(model)
            events = model.process.catalog.events
            data = pd.DataFrame({"time": events.offsets - events.start, "magnitude": events.excess})
            # PtProcess scores an event at the very start of its window.
            start = np.finfo(float).tiny * model.process.catalog.starts_at_event
            period = {"TT": np.array([start, events.duration])}
            return {"model": name, "data": data, "params": results.params.to_numpy(), **period}
    if not (isinstance(model, MMPP) and hasattr(results, "generator")):
        raise InputError(
            "SSLib has counterparts of a fitted MMPP, ETAS and StressRelease, and this is a "
            f"{type(results).__name__}."
        )
    _refuse_extras(model)
    return {
        "model": "mmpp",
        "tau": np.append(0.0, model.endog - model.process.scope.start_offsets[0]),
        "Q": results.generator.to_numpy(),
        "delta": model.process.chain.tables(results.estimate.vector).laws[0],
        "lambda": results.rates.to_numpy(),
    }


def _refuse_regimes(model: Any) -> None:
    extras = model.process.spec.in_use & {
        "k_states",
        "terms",
        "groups",
        "gaps",
        "streams",
        "exponent",
        "tapered",
    }
    extras |= {"an mc that varies"} if model.process.catalog.reading.completeness else set()
    if extras:
        raise InputError(f"PtProcess's model has no counterpart of {min(extras)}. Fit without it.")


def _refuse_extras(model: Any) -> None:
    extras = {
        "marks": len(model.process.data.marks),
        "streams": model.process.data.timeline.kind_labels is not None,
        "groups": model.process.scope.subjects is not None,
        "gaps": len(model.process.data.record.gaps.starts),
        "covariates": model.process.layout.links,
        "a single state": model.k_states == 1,
    }
    if found := [name for name, is_there in extras.items() if is_there]:
        raise InputError(f"HiddenMarkov has no MMPP with {found[0]}. Fit a plain one to compare.")


def result(model: str, **parts: Any) -> Any:
    """The inverse of `describe`, with the same likelihood."""
    if model in _POINT_PROCESSES:
        data, window = parts["data"], tuple(parts["TT"])
        if (data["magnitude"] < 0).any():
            raise InputError("Some magnitudes are below 0. Subtract the least, as SSLib expects.")
        built = _POINT_PROCESSES[model].from_formula("time ~ 1", data, mc=0.0, window=window)
        params = np.array(parts["params"], float)
        if model == "srm":  # PtProcess counts its time from 0
            params[0] += params[1] * window[0]
        return built.smooth(params)
    generator, k = parts["Q"], len(parts["lambda"])
    law = np.asarray(parts["delta"], float)
    if abs(law.sum() - 1) < 1e-6:  # Baum-Welch's rounding can take a probability above 1
        law = law / law.sum()
    params = np.concatenate([generator[~np.eye(k, dtype=bool)], parts["lambda"], law[1:]])
    return MMPP(parts["tau"], k, initial="estimated").smooth(params)
