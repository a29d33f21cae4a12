"""The functions that R calls by name. Fits saved by saveRDS name them too, so none may go."""

import io
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import catalog, datasets, storage
from ..analysis.backtest import backtest
from ..base.bootstrap import Bootstrap
from ..base.comparison import compare, select_order
from ..base.history import fit_of
from ..base.ratio_test import lr_test
from ..base.results import Results
from ..base.specification import parameters_of
from ..base.specified import with_process
from ..decluster.gardner_knopoff import gardner_knopoff
from ..decluster.neighbours import nearest_neighbours
from ..events.formula import column
from ..exceptions import IS_REPLAY, InputError
from ..marks.reading import MarkKey
from ..optimize.parameters import Domain
from ..registry import MODELS, PARTS, registered
from ..storage import archive
from ..storage.migrations import from_version_1
from ..storage.results import contents, restore_state
from ..storage.values import decode, encode
from . import sslib
from .callbacks import RFamily, UserIntensity, time_term
from .carried import carried_step, carried_terms, least_magnitude
from .monitors import save_monitor, skip_monitor, start_monitor, update_monitor
from .regression import by_row, prediction, term_tests


def build_model(
    model: str, data: pd.DataFrame, response: str | list[str], formula: str, **options: Any
) -> Any:
    # R makes a saved object again from its call, which names its version from 2 on.
    if options.pop("version", 1) == 1 and IS_REPLAY.get():
        options |= from_version_1(model, options | {"data": data}, options.get("time", response))
        data = options.pop("data", data)
    if "marks" in options:
        options["marks"] = {
            MarkKey(list(mark["columns"]), mark["terms"]): mark["family"]
            for mark in options["marks"]
        }
    declared = parameters_of(MODELS[model])
    if "terms" in options and "terms" not in declared:
        raise InputError("This model takes no covariates, so the formula's right side must be 1.")
    options |= {"data": data} if "data" in declared else {}
    kind = UserIntensity if "definition" in options else MODELS[model]
    left = [
        column(data, name, "the formula's left side") for name in np.atleast_1d(response).tolist()
    ]
    built = kind(left[0] if len(left) == 1 else tuple(left), **options)
    built.formula = formula
    return built


def packed_state(result: Any) -> bytes:
    """What makes `result` out of its model again, in the format of a saved file."""
    found = contents(result)
    node, model = found.states[-1], found.model
    if "bootstrap" not in node and hasattr(model, "k_states"):
        sizes = {"class": registered(type(model)).__name__, "k_states": model.k_states}
        node["structure"] = sizes | {"fixed": encode(model.process.structure.fixed)}
    if "bootstrap" not in node and hasattr(model, "generic_priors"):  # those may have set the law
        node["law"] = {name: model.process.spec[name] for name in ("b_value", "corner_magnitude")}
    archive.write(node, stream := io.BytesIO())
    return stream.getvalue()


def restore(owner: Any, state: bytes) -> Any:
    """`owner` is what the fitting, sampling or bootstrapping was asked of."""
    with archive.blaming("The saved fit"), storage.quietly():
        node = archive.read(io.BytesIO(state), "The saved fit")
        if "bootstrap" in node:
            return restore_state(fit_of(owner), node)
        model = getattr(owner, "model", owner)
        if own := node.get("structure"):
            if (own["class"], own["k_states"]) != (
                registered(type(model)).__name__,
                model.k_states,
            ):
                model = with_process(model, model.process.with_states(own["k_states"]))
            if (fixed := decode(own["fixed"])) != model.process.structure.fixed:
                model = with_process(model, model.process.clone(fixed=fixed))
        if (law := node.get("law")) and law["b_value"] != model.process.spec["b_value"]:
            model = with_process(model, model.process.with_magnitudes(**law))
        return restore_state(model, node)


def packed(result: Any) -> bytes:
    storage.write(result, stream := io.BytesIO())
    return stream.getvalue()


def unpack(content: bytes, name: str) -> Any:
    return storage.read(io.BytesIO(content), name)


def draw(subject: Any, plot: str, inches: Any, **options: Any) -> dict[str, Any]:
    from .drawing import display_list

    if not hasattr(subject, plot):
        raise InputError("This object has no such figure. Plot a fit, or choose another which.")
    return display_list(getattr(subject, plot), inches[0], inches[1], options)


def draw_catalog(plot: str, inches: Any, **options: Any) -> dict[str, Any]:
    return draw(catalog, plot, inches, **options)


def simulate(subject: Any, params: Any = None, **options: Any) -> Any:
    owner = subject.results if isinstance(subject, Bootstrap) else subject
    model: Any = getattr(owner, "model", owner)
    return model.simulate(owner.params if params is None else params, **options)


def scored_rows(result: Any) -> pd.DataFrame | None:
    """Where each scored event is in the data, if the result has such events."""
    if not isinstance(result, Results) or result.estimate.history:
        return None
    if (places := getattr(data := result.model.process.data, "scored_rows", None)) is None:
        return None
    return pd.DataFrame({"place": places, "label": data.frame.index[places]})


def log_scale_names(result: Any) -> list[str]:
    """The coefficients of terms whose exponentials are ratios."""
    owner = result.results if isinstance(result, Bootstrap) else result
    layout = getattr(owner.model.process, "layout", None)
    return [
        one.name
        for one in getattr(layout, "parameters", ())
        if one.term and (one.domain is Domain.COEFFICIENT or one.stem.endswith(".meanlog"))
    ]


def finish() -> None:
    """R ends without Python's farewells, so joblib's workers would linger and hold its output."""
    if "joblib" in sys.modules:
        from joblib.externals.loky import get_reusable_executor

        workers = get_reusable_executor(reuse=True)
        getattr(workers, "terminate", workers.shutdown)(kill_workers=True)


OPERATIONS: dict[str, Callable[..., Any]] = {
    **PARTS,
    **{f"catalog.{name}": getattr(catalog, name) for name in catalog.__all__},
    **{
        function.__name__: function
        for function in (
            *(build_model, restore, unpack, draw, draw_catalog, simulate, time_term, RFamily),
            *(
                compare,
                select_order,
                lr_test,
                gardner_knopoff,
                nearest_neighbours,
                backtest,
                scored_rows,
                finish,
            ),
            *(carried_step, carried_terms, least_magnitude, log_scale_names),
            *(by_row, prediction, term_tests),
            *(start_monitor, update_monitor, skip_monitor, save_monitor),
        )
    },
    "dataset": datasets.load,
    "sslib.describe": sslib.describe,
    "sslib.result": sslib.result,
    "identity": lambda value: value,
}
