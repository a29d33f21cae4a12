"""The right side of a formula."""

import ast
import builtins
import importlib
import inspect
import pickle
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..aliases import Array
from ..exceptions import InputError, suggest, warn
from .design import Design, refuse_infinite
from .design_size import gauged, refuse_large
from .expansion import refuse_long_expansion
from .scope import Scope
from .specials import SPECIALS, columns_of, expanded, special_terms, term_of
from .time_terms import name_waves, time_terms

FORMULAS = {"terms": "the rate", "transitions": "transitions"}
"""The arguments of a model that are the right side of a formula, and what each acts on"""

_MOST_PROBES = 4


class Terms:
    """Terms as text, with the caller's objects that they mention.

    The first data fix their basis: levels, knots, centres and spreads. Later data are
    expressed in it, so that parameters keep their meaning.
    """

    language = "patsy"
    _basis: "tuple[pd.DataFrame, Scope, Design] | None" = None
    _probes: dict[int, Array] | None = None
    """Some rows of the basis, until they have been seen to keep their values on their own"""
    takes_specials = False
    """Whether what it acts on can have offsets and penalties"""
    _patsy: Any = None
    """patsy's form of the basis, which does not pickle and is rebuilt from the text"""

    def __init__(self, text: Any, role: str, environment: patsy.EvalEnvironment) -> None:
        self.text, self.role = text, role
        try:
            description = _described(text, role)
            codes = [factor.code for term in description.rhs_termlist for factor in term.factors]
            nodes = [node for code in dict.fromkeys(codes) for node in ast.walk(ast.parse(code))]
        except (patsy.PatsyError, SyntaxError, TypeError, AttributeError) as error:
            reason = getattr(error, "message", error)
            shown = repr(text) if len(repr(text)) < 120 else f"{text!r:.60}..."
            raise InputError(f"The formula {shown} for {role} is malformed: {reason}.") from None
        except (RecursionError, MemoryError):  # the latter is how Python's parser says it
            raise InputError(
                f"The formula for {role} is too long or too deeply nested. Group a long sum in "
                "parentheses, or compute its terms as columns of the data."
            ) from None
        if description.lhs_termlist:
            raise InputError(f"The formula for {role} has no left side. Write it as '~ x'.")
        if patsy.INTERCEPT not in description.rhs_termlist:
            raise InputError(
                f"The formula for {role} must keep its intercept, which is each state's own "
                f"parameter. Remove the 0 or -1 from {text!r}."
            )
        self.is_empty, self._codes = not codes, codes
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        functions = {call.func for call in calls}
        names = [node.id for node in nodes if isinstance(node, ast.Name)]
        quoted = [
            str(call.args[0].value)
            for call in calls
            if getattr(call.func, "id", "") == "Q" and call.args
            if isinstance(call.args[0], ast.Constant)
        ]
        plain = [node.id for node in nodes if isinstance(node, ast.Name) and node not in functions]
        self.variables = list(dict.fromkeys(plain + quoted))
        """The names that may be columns"""
        known = environment.namespace
        self.objects = {name: known[name] for name in names if name in known}
        called = {getattr(function, "id", "") for function in functions}
        self.specials = sorted(n for n in called & SPECIALS if not callable(self.objects.get(n)))
        """Those that it calls, and that the caller has not defined otherwise"""
        self.labels: dict[str, str] = {}
        """The term of any column whose name does not show it"""
        self.modules = {"np": "numpy"}
        for name, value in list(self.objects.items()):
            if inspect.ismodule(value):
                self.modules[name] = self.objects.pop(name).__name__

    def __getstate__(self) -> dict[str, Any]:
        packed = {name: _portable(value) for name, value in self.objects.items()}
        kept = {name: value for name, (value, pickles) in packed.items() if pickles}
        return vars(self) | {"objects": kept, "_patsy": None}

    @property
    def has_basis(self) -> bool:
        return self._basis is not None

    def design(self, frame: pd.DataFrame, scope: Scope, weights: Array) -> Design:
        """The standardised matrix of `frame`, whose rows count by `weights`."""
        if self.is_empty:
            return Design.empty(len(frame))
        if self._basis is None:
            raw, names = self.matrix(frame, scope)
            refuse_infinite(raw, names, self.role)
            terms = [self.labels.get(name) or term_of(name) for name in names]
            if self.specials and not self.takes_specials:
                raise InputError(f"{self.specials[0]}() is for rates, and not for {self.role}.")
            columns = columns_of(raw, names, terms, self.specials, self.role)
            design = Design.standardised(expanded(raw, columns), columns, weights, self.role)
            extremes = np.unique([raw.argmin(axis=0), raw.argmax(axis=0)])[:_MOST_PROBES]
            self._probes = {int(row): raw[row] for row in extremes}
            self._tolerances = 1e-7 * raw.std(axis=0)
            self._basis = frame, scope, design.take(np.arange(0))
            return design
        design = self._basis[2]
        if len(frame):
            self._require_rowwise()
            raw, names = self.matrix(frame, scope, frame)
            refuse_infinite(raw, names, self.role)
            matrix = (expanded(raw, design.columns) - design.centre) / design.spread
            return replace(design, matrix=matrix)
        return design

    def _require_rowwise(self) -> None:
        """A term such as I(x - x.mean()) would mean something else on other rows."""
        assert self._basis is not None
        frame, scope, _ = self._basis
        for row, expected in (self._probes or {}).items():
            raw, names = self.matrix(frame, scope, frame.iloc[[row, row]])
            if (differs := ~np.isclose(raw[0], expected, 1e-7, self._tolerances)).any():
                raise InputError(
                    f"The term {names[differs.argmax()]} for {self.role} depends on the "
                    "other rows, so it cannot be carried over to new ones. Use scale(), or put "
                    "numbers in place of such as the mean."
                )
        self._probes = None

    def forget(self, columns: Any) -> None:
        """Drop the caller's objects that share a name with a column, which hides them."""
        for name in () if self.has_basis else columns:
            self.objects.pop(name, None)
            self.modules.pop(name, None)

    def matrix(
        self, frame: pd.DataFrame, scope: Scope, new: pd.DataFrame | None = None
    ) -> tuple[Array, list[str]]:
        """The columns but the intercept, and their names, on `frame` or carried over to `new`.

        Once there is a basis, it stands in for `frame` and `scope`.
        """
        if self._basis is not None:
            frame, scope, _ = self._basis
        for name, values in frame.items():
            bare = {str(name), f"Q({str(name)!r})", f'Q("{name}")'} & set(self._codes)
            if bare and values.dtype.kind in "mM":
                raise InputError(
                    f"{name!r} holds times, so it cannot be a term for {self.role} as it is. "
                    f"Use trend({name}) or cycle({name}, ...)."
                )
        modules = {name: importlib.import_module(path) for name, path in self.modules.items()}
        ready = time_terms(scope) | {name: special_terms(scope)[name] for name in self.specials}
        own = {
            name: one for name, one in self.objects.items() if callable(one) or name not in ready
        }
        environment = patsy.EvalEnvironment([own, modules, ready])
        subject = f"The formula {self.text!r} for {self.role}"
        try:
            with np.errstate(all="ignore"):
                keep = patsy.NAAction("raise", NA_types=[])
                if new is None or self._patsy is None:
                    formula = gauged(self.text, len(frame), own | dict(frame.items()), self.role)
                    matrix = patsy.dmatrix(formula, _for_patsy(frame, scope), environment, keep)
                    self._patsy = matrix.design_info
                    _warn_of_missing_levels(self._patsy, self.role)
                names = [name_waves(name) for name in self._patsy.column_names[1:]]
                if new is not None:
                    refuse_large(len(new), len(names), self.text, self.role)
                    # patsy refuses a categorical column unless it has the very same categories.
                    plain = new.astype(dict.fromkeys(new.select_dtypes("category"), object))
                    plain = _for_patsy(plain, scope)
                    (matrix,) = patsy.build_design_matrices([self._patsy], plain, keep)
        except InputError:
            raise
        except (patsy.PatsyError, TypeError, ValueError, NotImplementedError) as error:
            reason = str(getattr(error, "message", error)).rstrip(".")
            if "outermost knots" in reason:
                reason = "new values lie beyond a spline's knots. Fit bs() with a lower_bound and "
                reason += "an upper_bound that cover them"
            elif "missing values" in reason or "mismatch between column_names" in reason:
                reason = "a term makes missing values. Give every row a level"
            raise InputError(f"{subject} fails: {reason}.") from None
        except RecursionError:
            raise InputError(f"{subject} is too deeply nested. Simplify it.") from None
        if len(matrix) != len(frame if new is None else new):
            raise InputError(f"{subject} must use columns.")
        return np.array(matrix[:, 1:]), names

    def refuse_unknown(self, columns: list[Any]) -> None:
        provided = {*columns, *self.objects, *self.modules, *vars(patsy.builtins)}
        for name in self.variables:
            if name not in provided and not hasattr(builtins, name):
                raise self._no_column(name, columns)

    def _no_column(self, name: str, columns: list[Any]) -> InputError:
        return InputError(f"There is no column {name!r} for {self.role}. {suggest(name, columns)}")


def _described(text: Any, role: str) -> patsy.ModelDesc:
    if isinstance(text, str):
        if text == "1":  # parsing would be a tenth of a small fit's time
            return patsy.ModelDesc([], [patsy.INTERCEPT])
        refuse_long_expansion(text, role)
    return patsy.ModelDesc.from_formula(text)


def read_terms(given: Any, role: str, environment: patsy.EvalEnvironment) -> Terms:
    """From text, or from terms that R or a saved file evaluates."""
    terms = given if isinstance(given, Terms) else Terms(given, role, environment)
    terms.role, terms.takes_specials = role, role in FORMULAS.values()
    return terms


def _portable(value: Any) -> tuple[Any, bool]:
    """`value` as it can be sent to a worker, even a local function, and whether it can be."""
    if not _pickles(value):
        from joblib import wrap_non_picklable_objects

        value = wrap_non_picklable_objects(value, keep_wrapper=False)
    return value, _pickles(value)


def _pickles(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _for_patsy(frame: pd.DataFrame, scope: Scope) -> pd.DataFrame:
    """patsy takes nullable numbers and those held as objects for categories, and fails on
    pandas' other types.
    """
    frame = frame.reset_index(drop=True).infer_objects()
    for name, values in frame.items():
        if name == scope.time_name and values.dtype == np.int64 and scope.clock.origin:
            frame[name] = values.astype(float)  # a product would overflow
        if isinstance(values.dtype, np.dtype | pd.CategoricalDtype):
            continue
        if values.dtype.kind in "iufb":
            frame[name] = values.to_numpy(bool if values.dtype.kind == "b" else float)
        elif values.dtype.kind in "OU" and not isinstance(values.dtype, pd.PeriodDtype):
            frame[name] = values.astype(object)
    return frame


def _warn_of_missing_levels(design: patsy.DesignInfo, role: str) -> None:
    for factor, found in design.factor_infos.items():
        if any(pd.isna(level) is True for level in found.categories or ()):
            warn(
                f"The term {factor.name()} for {role} is missing in some rows, which count as a "
                "level of their own. Give every row a level."
            )
