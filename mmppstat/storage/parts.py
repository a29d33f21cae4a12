"""Mark families, forms and priors, by class and arguments."""

import contextlib
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from .. import forms, marks, priors
from .archive import Refusal
from .values import Unsaveable, decode, encode

BUILT_IN: dict[str, Any] = {
    f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name)
    for module in (marks, forms, priors)
    for name in module.__all__
    if name not in ("Family", "Form")
}
_NAMES = {kind: name for name, kind in BUILT_IN.items()}


def describe_part(part: Any) -> Any:
    kind = type(part)
    if kind in _NAMES:
        arguments = {name: getattr(part, name) for name in inspect.signature(kind).parameters}
        if kind is priors.Grid and type(part.values) in _NAMES:
            arguments["probabilities"] = None
        return {"class": _NAMES[kind], "arguments": _described(arguments)}
    if not isinstance(part, marks.Family | forms.Form):
        return encode(part)
    attributes = None
    with contextlib.suppress(Unsaveable):
        attributes = _described(vars(part))
    return {"class": kind.__name__, "module": kind.__module__, "attributes": attributes}


def _described(values: Mapping[str, Any]) -> list[list[Any]]:
    return [[name, describe_part(value)] for name, value in values.items()]


def restore_part(node: Any, namespace: Mapping[str, Any]) -> Any:
    if not (isinstance(node, dict) and "class" in node):
        return decode(node)
    if "arguments" in node:
        arguments = {name: restore_part(value, namespace) for name, value in node["arguments"]}
        return BUILT_IN[node["class"]](**arguments)
    name, attributes = node["class"], node["attributes"]
    known = namespace.get(name) or _defined(name, node["module"])
    if attributes is None:
        if isinstance(known, marks.Family | forms.Form):
            return known
        raise Refusal(
            f"The model has a {name}, whose attributes are not plain data and so are not in the "
            f"file. Give that object, as in load(path, namespace={{{name!r}: {name}(...)}})."
        )
    kind: Any = known if isinstance(known, type) else type(known)
    if not issubclass(kind, marks.Family | forms.Form):
        raise Refusal(
            f"The model has a {name}, whose code is not in the file. Define or import that "
            f"class first, or give it as load(path, namespace={{{name!r}: {name}}})."
        )
    part = object.__new__(kind)
    vars(part).update({key: restore_part(value, namespace) for key, value in attributes})
    return part


def _defined(name: str, module: str) -> type | None:
    """The user's latest class of that name, from that module if possible. Nothing is imported."""
    known = [*_descendants(marks.Family), *_descendants(forms.Form)]
    found = [kind for kind in known if kind.__name__ == name and kind not in _NAMES]
    return max(reversed(found), key=lambda kind: kind.__module__ == module, default=None)


def _descendants(base: type) -> Iterator[type]:
    children: list[type] = type.__subclasses__(base)
    for kind in children:
        yield kind
        yield from _descendants(kind)
