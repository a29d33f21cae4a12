"""The one call that R makes, by either way in: bytes of a request to bytes of a reply."""

import contextlib
import itertools
import re
import secrets
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ..base.results import Results
from ..exceptions import InputError, replaying, warn
from ..report.summary import Summary
from ..storage import Saveable
from ..storage.results import contents
from . import wire
from .callbacks import LINE, RFunction, RTerms, needs_r_in_workers
from .fields import describe
from .incoming import to_python
from .operations import OPERATIONS, packed_state
from .outgoing import text, to_wire
from .wording import for_r, snake_case

PROTOCOL = 1

OBJECTS: dict[str, Any] = {}
"""Those that R holds, by a key that no other process gives"""
_PROCESS, _COUNT = secrets.token_hex(8), itertools.count()


def serve(request: Any, call_r: Callable[[bytearray], Any]) -> bytearray:
    """No exception leaves this, since R would show it with a traceback."""
    LINE.ask = partial(_ask, call_r)
    reply: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            answer = _answer(wire.loads(request))
            _refuse_unused_options(caught)
            reply = {"value": to_wire(answer, present)}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except Exception as error:
            reply = {"error": _condition(error)}
    conditions = {str(w.message): _condition(w.message) for w in caught if _concerns_users(w)}
    return bytearray(wire.dumps(to_wire(reply | {"warnings": [*conditions.values()]}, present)))


def _refuse_unused_options(caught: list[warnings.WarningMessage]) -> None:
    """statsmodels' optimisers name those only in a FutureWarning, which R does not show."""
    found = (re.search(r"arguments passed include: ([^.]+)\.", str(w.message)) for w in caught)
    names = {name for match in found if match for name in match[1].split(", ")}
    if unused := sorted(names - {"tol"}):
        raise InputError(f"Unused argument: {', '.join(unused)}.")
    if names:
        warn("This method has no use for tol. Leave it out, or use method='auto'.")


def _concerns_users(warning: warnings.WarningMessage) -> bool:
    return not issubclass(warning.category, DeprecationWarning | FutureWarning | ResourceWarning)


def _condition(problem: Any) -> dict[str, str]:
    kind, message = type(problem), str(problem)
    if isinstance(problem, OSError) and problem.filename:
        message = f"{problem.strerror}: {problem.filename}"
    kind = InputError if isinstance(problem, InputError | TypeError) else kind
    return {"class": snake_case(kind.__name__), "message": for_r(message or kind.__name__)}


def _ask(call_r: Callable[[bytearray], Any], request: dict[str, Any]) -> Any:
    return to_python(wire.loads(call_r(bytearray(wire.dumps(to_wire(request, present))))), resolve)


def _answer(request: Any) -> Any:
    protocol, released, call = request.values
    if protocol.values[0] != PROTOCOL:
        raise InputError(
            "The R package and the Python package mmppstat are from different releases. "
            "Install both from the same one."
        )
    for key in released.values:
        OBJECTS.pop(key, None)
    return to_python(call, resolve)


def resolve(kind: str, fields: dict[str, Any]) -> Any:
    match kind:
        case "mmppstat_key":
            return OBJECTS[fields["key"]]
        case "mmppstat_function":
            return RFunction(fields["key"])
        case "mmppstat_terms":
            return RTerms(**fields)
    with replaying() if fields.get("replay") else contextlib.nullcontext():
        return _call(fields["target"], fields["name"], fields["arguments"] or {})


def _call(target: Any, name: str, arguments: dict[str, Any]) -> Any:
    if not isinstance(arguments, dict) or "" in arguments:
        raise InputError("Further arguments need names, as in rng = 1.")
    serial: Any = contextlib.nullcontext()
    if needs_r_in_workers([target, arguments]):
        from joblib import parallel_config

        serial = parallel_config("sequential", n_jobs=1)
    with serial:
        if name in OPERATIONS:
            return OPERATIONS[name](*[target] * (target is not None), **arguments)
        if name.startswith("_") or not hasattr(type(target), name):
            raise InputError(f"{name} does not apply to {_noun(target)}.")
        member = getattr(target, name)
        return member(**arguments) if callable(member) else member


def _noun(subject: Any) -> str:
    if isinstance(subject, Results):
        return f"a fit of {subject.estimate.fitted.title}"
    return f"a {describe(subject)[0][0].replace('_', ' ')}"


def present(value: Any, content: bytes | None = None) -> Any:
    """An object for R to adopt. With its `state` or its `content`, R can get it back anywhere."""
    classes, fields = describe(value)
    remote = {"classes": text(*classes), "fields": fields, "content": content}
    if not isinstance(value, Summary):
        is_whole = isinstance(value, Saveable) and content is None
        is_derived = isinstance(value, Results) and value.estimate.parent is not None
        if is_whole and not (is_derived or contents(value).appended):
            remote["state"] = packed_state(value)
        key = remote["key"] = f"{_PROCESS}-{next(_COUNT)}"
        OBJECTS[key] = value
    if type(value).__repr__ is not object.__repr__ and not isinstance(value, Summary):
        remote["text"] = for_r(repr(value))
    vector: Any = to_wire(remote, present)
    vector.attributes["class"] = text("mmppstat_remote")
    return vector
