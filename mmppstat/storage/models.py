"""A model as its specification and its data."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..events.continuation import later_column, later_frame
from ..events.joined_terms import Exposure
from ..events.terms import FORMULAS, Terms
from ..exceptions import InputError
from ..marks.reading import MarkKey
from ..registry import MODELS, USERS_BASES, registered
from .formulas import SavedTerms, describe_terms
from .parts import describe_part, describe_users, is_part, restore_part
from .values import decode, encode


class Builder:
    """Describes a model, or builds it again. Doing both collects the values of its formulas."""

    def __init__(self, namespace: Mapping[str, Any] | None = None) -> None:
        self._namespace, self._parts = namespace, dict(namespace or {})
        self._sources: dict[int, Terms] = {}
        self._built: list[tuple[dict[str, Any], SavedTerms]] = []
        self.users_classes: list[str] = []
        """Those that building has had to take on trust"""

    def describe(self, model: Any) -> dict[str, Any]:
        first, joins, kind = model.process, list[Any](), registered(type(model))
        while first.origin:
            first, later = first.origin
            joins.insert(0, describe_later(first, later))
        names, (response, data) = list(inspect.signature(kind).parameters), first.data.inputs
        arguments = {names[0]: response} | ({"data": data} if "data" in names else {})
        node = {"class": kind.__name__, "formula": model.formula, "arguments": [], "joins": joins}
        for name, value in (arguments | model.process.spec.arguments).items():
            if isinstance(value, Exposure):
                node["arguments"].append([name, value.text])
            elif name in FORMULAS and isinstance(value, Mapping):
                node[name] = [[key, self._describe_terms(terms)] for key, terms in value.items()]
            elif isinstance(value, Terms):
                node[name] = self._describe_terms(value)
            elif isinstance(value, Mapping) and any(map(is_part, value.values())):
                node[name] = [self._describe_entry(*entry) for entry in value.items()]
            else:
                node["arguments"].append([name, encode(value)])
        if kind in USERS_BASES:
            self._parts[type(model).__name__] = model
            node["definition"] = describe_users(model, model.process.users_attributes())
        return node | first.saved_state()

    def _describe_terms(self, terms: Terms) -> dict[str, Any] | None:
        if node := describe_terms(terms):
            self._sources[id(node)] = terms
        return node

    def _describe_entry(self, key: Any, part: Any) -> Any:
        self._parts[type(part).__name__] = part
        if not isinstance(key, MarkKey):
            return [key, describe_part(part)]
        terms = self._describe_terms(key.terms)
        return {"columns": encode(key.columns), "terms": terms, "family": describe_part(part)}

    def build(self, node: dict[str, Any]) -> Any:
        kind = MODELS[node["class"]]
        names, plain = list(inspect.signature(kind).parameters), dict(node["arguments"])
        # As plain text, a formula would be evaluated.
        arguments = {
            k: decode(v) for k, v in plain.items() if k not in (*FORMULAS, "marks", "forms")
        }
        for name in (name for name in names if name not in arguments and node.get(name)):
            own = node[name]
            if name not in FORMULAS:
                arguments[name] = dict(map(self._entry, own))
            elif isinstance(own, list):
                arguments[name] = {key: self._terms(one) for key, one in own}
            else:
                arguments[name] = self._terms(own)
        model = self._part(node["definition"]) if kind in USERS_BASES else object.__new__(kind)
        kind.__init__(model, arguments.pop(names[0]), **arguments)
        model.formula = node["formula"]
        model.process.restore_state(node)
        for later in node["joins"]:
            model.process = model.process.extended(read_later(model.process, later))
        return model

    def _entry(self, node: Any) -> tuple[Any, Any]:
        if isinstance(node, list):
            return node[0], self._part(node[1])
        key = MarkKey(decode(node["columns"]), self._terms(node["terms"]))
        return key, self._part(node["family"])

    def _part(self, node: dict[str, Any]) -> Any:
        self.users_classes += [node["class"]] * ("module" in node)
        return restore_part(node, self._parts)

    def _terms(self, node: dict[str, Any] | None) -> Terms | str:
        if node is None:
            return "1"
        terms = SavedTerms(node, self._namespace, self._sources.get(id(node)))
        self._built.append((node, terms))
        return terms

    def finish(self) -> None:
        for node, terms in self._built:
            node["values"], terms.is_sealed = terms.values(), False


def _expressions(process: Any) -> list[str]:
    """The names that later rows may lack, because they can be computed."""
    return [
        name for name in dict.fromkeys(process.columns()) if isinstance(name, str) and "(" in name
    ]


def describe_later(process: Any, periods: Sequence[dict[str, Any]]) -> list[Any]:
    """The arguments of each call of append."""
    described = []
    for given in periods:
        rows = given["new_data"]
        if isinstance(rows, pd.Series) and process.scope.time_name in rows.index:
            rows = rows.to_frame().T.infer_objects()
        frame = later_frame(rows, process.response_name)
        frame = frame.assign(**{n: later_column(frame, n, "times") for n in _expressions(process)})
        described.append(encode(given | {"new_data": frame}))
    return described


def read_later(process: Any, nodes: list[Any]) -> list[dict[str, Any]]:
    periods = list(map(decode, nodes))
    for given in periods:
        if not (isinstance(given["new_data"], pd.DataFrame)) or not all(
            name in given["new_data"] for name in _expressions(process)
        ):
            raise InputError("later rows lack a column")
    return periods
