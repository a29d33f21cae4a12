"""A whole result: its model, what was found, and what was appended."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from ..exceptions import InputError, replaying
from .archive import Refusal
from .checks import is_same_loglike, require_same_loglike
from .models import Builder, describe_later, read_later


class Contents(NamedTuple):
    model: Any
    """On the data that were fitted"""
    states: list[dict[str, Any]]
    """Each has one key, under which `RESTORERS` rebuilds it from the one before, or the model"""
    vector: Array
    """A working vector, at which the model is checked"""
    whole: Callable[[], Any]
    """Gives the process on the whole record"""
    loglikes: Callable[[], Iterable[tuple[float, float]]]
    """Gives log-likelihoods that the result holds, each with what its data give now"""
    appended: Sequence[dict[str, Any]] = ()
    heldout_llf: float = 0.0
    """The log-likelihood of the `appended` periods"""
    last: dict[str, Any] | None = None
    """A state that follows those periods"""


RESTORERS: dict[str, Callable[[Any, Any], Any]] = {}


@singledispatch
def contents(result: Any) -> Contents:
    """Each kind of result registers its own."""
    raise InputError(f"A {type(result).__name__} cannot be saved.")


def restore_state(owner: Any, node: dict[str, Any]) -> Any:
    key = next(key for key in RESTORERS if key in node)
    return RESTORERS[key](owner, node[key])


def working_vectors(values: Array, width: int, dimensions: int = 1) -> Array:
    if values.ndim != dimensions or values.shape[-1] != width:
        raise InputError("the parameters are not those of the model")
    return values.astype(float)


def quietly() -> Any:
    """Warnings were given once, and the summary repeats them."""
    return replaying()


def describe(result: Any) -> dict[str, Any]:
    found, builder = contents(result), Builder()
    appended = describe_later(found.model.process, found.appended)
    node = {"model": builder.describe(found.model), "states": found.states, "appended": appended}
    node |= {} if found.last is None else {"last": found.last}
    try:
        with quietly():
            twin = contents(_assemble(builder, node))
        ours, theirs = (own.whole().checksum(own.vector) for own in (found, twin))
        if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, 1e-9, 1e-9, True):
            raise InputError("its likelihood differs")
        for saved, now in twin.loglikes():
            require_same_loglike(saved, now, twin.model.process.nobs)
    except InputError as error:
        raise InputError(
            f"The result cannot be saved, as it would not load as it is: {str(error).rstrip('.')}. "
            "If its data were changed in place, fit it again. For a model of your own class, use "
            "pickle."
        ) from None
    return node | {"heldout_llf": float(found.heldout_llf)}


def restore(node: dict[str, Any], namespace: Mapping[str, Any] | None) -> Any:
    result = _assemble(builder := Builder(namespace), node)
    found = contents(result)
    for saved, now in found.loglikes():
        if builder.users_classes and not is_same_loglike(saved, now, found.model.process.nobs):
            raise Refusal(
                f"{' or '.join(builder.users_classes)} is not as it was when the result was saved, "
                "since it gives another likelihood. Give the original class in namespace. If it is "
                "the original, the file has been altered."
            )
        require_same_loglike(saved, now, found.model.process.nobs)
    if node["version"] > 1:
        require_same_loglike(float(node["heldout_llf"]), found.heldout_llf, found.whole().nobs)
    return result


def _assemble(builder: Builder, node: dict[str, Any]) -> Any:
    result = model = builder.build(node["model"])
    first, *others = node["states"]
    for state in (first, *others):
        result = restore_state(result, state)
    for arguments in read_later(model.process, node["appended"]):
        result = result.append(**arguments)
    if "last" in node:
        result = restore_state(result, node["last"])
    contents(result).whole()  # joining reads the marks again, which needs their formulas
    builder.finish()
    return result
