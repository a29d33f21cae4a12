"""How any model is built: from its constructor's arguments, or from a formula and a frame."""

from __future__ import annotations

import copy
import functools
import inspect
import re
from collections.abc import Callable, Container, Iterator
from typing import Any, ClassVar, Self, cast

from numpy.typing import ArrayLike

from ..aliases import Frame
from ..events.absentees import selected_groups
from ..events.formula import as_frame, read_formula, with_column
from ..exceptions import InputError, refuse_unknown
from ..registry import MODELS
from ..report.words import listing
from .process import Process
from .specification import Specification, parameters_of

_FROM_FORMULA = ("data", "terms")


class Specified:
    """A subclass declares its arguments once, in a constructor that calls `_specify`."""

    formula: str | None = None
    _process_class: ClassVar[type[Process]]
    _instead_of_terms = "Name its columns as arguments."
    """What to do about covariates, if the model takes none"""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = _refusing_unknown(cls.__init__)  # type: ignore[method-assign]
        if cls.__module__.startswith("mmppstat.") and hasattr(cls, "_process_class"):
            cls.from_formula = classmethod(_own_from_formula(cls))  # type: ignore[assignment]

    def _specify(self, arguments: dict[str, Any]) -> None:
        """`arguments` are the constructor's ``locals()``."""
        _, (_, response), *others = arguments.items()
        own = {name: value for name, value in others if name not in ("data", "__class__")}
        data = arguments.get("data")
        if (exposure := own.get("exposure")) is not None and not isinstance(exposure, str):
            data, own["exposure"] = with_column(data, response, exposure, "exposure")
        self.process = self._read(Specification.read(type(self), own), response, data)
        self.process.check_arguments()

    def _read(self, spec: Specification, response: Any, data: Any) -> Process:
        return self._process_class.read(spec, response, data)

    @property
    def process(self) -> Any:
        """The specification joined with the data. This is for the package, and may change."""
        return self._process

    @process.setter
    def process(self, process: Any) -> None:
        self._process = process
        self._set_up()
        vars(self).update(process.attributes())

    def _set_up(self) -> None:
        """Anything else that follows from a new process."""

    @classmethod
    def from_formula(
        cls, formula: str, data: Frame, subset: ArrayLike | slice | None = None, **options: Any
    ) -> Self:
        """The model for the rows of a frame.

        Parameters
        ----------
        formula : str
            On the left, the column of event times (or of counts, for bins). On the right, ``1``
            or, if the model takes them, patsy terms that act on the log of each rate. Those may
            also use ``trend(time)`` and ``cycle(time, period, harmonics=1)``.
        data : pandas.DataFrame or dict
            The columns that the formula and the other arguments name.
        subset : array_like, optional
            A mask or the labels of the rows to use.
        {options}

        Returns
        -------
        model
            Of this class, and not yet fitted.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> mp.Poisson.from_formula("date ~ 1", coal, window=(1851, 1963)).nobs
        191
        """
        role = "event times" if cls._process_class.unit_of_data == "events" else "counts"
        response, frame, terms = read_formula(formula, data, subset, role)
        declared, build = parameters_of(cls), cast(Any, cls)
        if terms != "1" and "terms" not in declared:
            raise InputError(
                f"{cls.__name__} takes no covariates, so the formula's right side must be 1. "
                + cls._instead_of_terms
            )
        parts = {name: v for name, v in (("data", frame), ("terms", terms)) if name in declared}
        if subset is not None and isinstance(name := options.get("groups"), str) and name in frame:
            groups = selected_groups(as_frame(data)[name], frame[name])
            options["groups"] = name if groups is None else groups
        model = build(response, **parts, **options)
        model.formula = formula
        return model


def with_process(model: Any, process: Process) -> Any:
    """A copy of a model, on other data or with other arguments."""
    twin = copy.copy(model)
    twin.__class__, twin.process = process.spec.model_class, process
    return twin


def on_other_data(model: Any, response: Any, data: Any, **changes: Any) -> Any:
    """A copy of a model that reads other rows, with some other arguments."""
    return with_process(model, model._read(model.process.spec.replace(**changes), response, data))


def _refusing_unknown(constructor: Callable[..., None]) -> Callable[..., None]:
    _, *known = inspect.signature(constructor).parameters.values()

    @functools.wraps(constructor)
    def construct(self: Specified, *args: Any, **kwargs: Any) -> None:
        for name in kwargs.keys() - {one.name for one in known}:
            others = [key for key, kind in MODELS.items() if name in parameters_of(kind)]
            hint = f"It is for {listing(others)}." if others else ""
            refuse_unknown(type(self).__name__, [name], [one.name for one in known], hint)
        constructor(self, *args, **kwargs)

    return constructor if any(one.kind is one.VAR_KEYWORD for one in known) else construct


def _entries(docstring: str, wanted: Container[str]) -> Iterator[str]:
    """Those under Parameters that describe `wanted` arguments, less the names of any others."""
    section = re.split(r"\n\w[\w ]*\n-{3,}\n", docstring.partition("Parameters\n")[2])[0]
    for names, rest in re.findall(r"^(\w+(?:, *\w+)*)(.*(?:\n+ .*)*)", section, re.MULTILINE):
        if kept := [name for name in re.findall(r"\w+", names) if name in wanted]:
            yield ", ".join(kept) + rest


def _own_from_formula(model_class: type) -> Callable[..., Any]:
    """`from_formula` with the constructor's arguments in its signature and its docstring."""
    general = vars(Specified)["from_formula"].__func__

    @functools.wraps(general)
    def from_formula(cls: type, *args: Any, **kwargs: Any) -> Any:
        return general(cls, *args, **kwargs)

    signature = inspect.signature(general)
    declared = list(inspect.signature(model_class).parameters.values())[1:]
    own = {p.name: p.replace(kind=p.KEYWORD_ONLY) for p in declared if p.name not in _FROM_FORMULA}
    parameters = [*list(signature.parameters.values())[:-1], *own.values()]
    from_formula.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    entries = "\n".join(_entries(inspect.getdoc(model_class) or "", own))
    from_formula.__doc__ = (inspect.getdoc(general) or "").replace("{options}", entries)
    return from_formula
