"""Reading a model formula against a data frame."""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import patsy

from ..exceptions import InputError, depth_of_caller, suggest
from .foreign import foreign_frame

# Whether a frame's index is the user's, and not just a count of its rows.
_LABELLED = "labelled"
_OF_SURV = {"start": 0, "time": 0, "stop": 1, "time2": 1, "status": 2, "event": 2}


def from_arrow(values: Any) -> Any:
    """A frame or column of polars or Arrow. On its way through NumPy it would lose its zone."""
    library, kind = type(values).__module__.partition(".")[0], type(values).__name__
    if library in ("polars", "pyarrow", "narwhals") and kind.endswith(("Frame", "Table", "Batch")):
        return foreign_frame(values)
    if library == "pyarrow" and kind.endswith("Array"):
        return pd.Index(values.to_pandas())
    if library == "polars" and (zone := getattr(getattr(values, "dtype", 0), "time_zone", None)):
        return pd.DatetimeIndex(values.to_numpy(), tz="UTC").tz_convert(zone).rename(values.name)
    return values


def as_frame(data: Any, what: str = "data") -> pd.DataFrame:
    if isinstance(data := from_arrow(data), pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return pd.DataFrame({name: from_arrow(values) for name, values in data.items()})
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    raise InputError(
        f"{what} must be a pandas DataFrame, or a frame of polars or Arrow, not "
        f"{type(data).__name__}."
    )


def is_dated(table: Any) -> bool:
    """Whether its index holds times, which then serve as a column."""
    return isinstance(
        getattr(table, "index", None), pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex
    )


def column(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    if not pd.api.types.is_hashable(name) or name not in frame.columns:
        if isinstance(name, str) and is_dated(frame) and name == (frame.index.name or "time"):
            return pd.Series(frame.index.array, frame.index, name=name)
        advice = suggest(name, frame.columns)
        if isinstance(name, str) and name in frame.index.names:
            advice = "It is the index, so call reset_index()."
        raise InputError(f"There is no column {name!r} for {role}. {advice}")
    if isinstance(frame[name], pd.DataFrame):
        raise InputError(f"Several columns are called {name!r}. Rename all but one.")
    return frame[name]


def column_or_index(frame: pd.DataFrame, name: Any) -> pd.Series | None:
    if name in frame.columns:
        return frame[name]
    return frame.index.to_series() if name == frame.index.name else None


def split_formula(formula: str) -> tuple[str, str]:
    """The two sides of "time ~ terms". A bare name stands for "name ~ 1"."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text such as 'time ~ 1', not {formula!r}.")
    # A quoted column name may itself hold a tilde.
    left = re.match(r"""(?:[^~"']|"[^"]*"|'[^']*'|["'])*""", formula)
    end = left.end() if left else 0
    return formula[:end].strip(), formula[end + 1 :].strip() if formula[end:] else "1"


def evaluate_response(
    left: str, frame: pd.DataFrame, role: str, environment: patsy.EvalEnvironment
) -> pd.Series:
    """The left side: a column, or an expression such as Q("origin time") or I(ms / 1000).

    patsy would take datetimes for categories and drop missing rows, so it only lends its
    namespace.
    """
    if not left:
        raise InputError(f"The formula needs the column of {role} on its left, as in 'time ~ 1'.")
    if left in frame.columns or "(" not in left:
        return column(frame, left, role)
    helpers = {"I": lambda values: values, "Q": lambda name: column(frame, name, role)}
    try:
        values = environment.eval(left, inner_namespace={**dict(frame.items()), **helpers})
        quoted = left.startswith("Q(") and left.count("(") == 1 and left.endswith(")")
        return values if quoted else pd.Series(values, index=frame.index, name=left)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The formula's left side {left!r} cannot be evaluated: {error}. "
            f"{suggest(left, frame.columns)}"
        ) from None


def read_formula(formula: str, data: Any, subset: Any, role: str) -> tuple[Any, pd.DataFrame, str]:
    """The values of the left side, the rows that are used, and the right side."""
    frame = as_frame(data)
    if not (subset is None or isinstance(subset, slice) or pd.api.types.is_list_like(subset)):
        raise InputError(
            f"subset selects rows, and cannot be {subset!r}. Name the argument, as in k_states=2."
        )
    frame = frame if subset is None else frame.loc[subset]
    left, right = split_formula(formula)
    environment = callers_environment()
    if re.match(r"Surv\s*\(", left) and left not in frame:
        return surv_response(left, frame, environment), frame, right
    return evaluate_response(left, frame, role, environment), frame, right


def callers_environment() -> patsy.EvalEnvironment:
    """The names visible to the first caller outside the package."""
    try:
        return patsy.EvalEnvironment.capture(depth_of_caller())
    except (AttributeError, ValueError):  # there is none, when R calls
        return patsy.EvalEnvironment([])


def aligned_frame(data: Any, response: Any) -> pd.DataFrame:
    """The user's further columns, with a row for each value of `response`."""
    if isinstance(response, Iterator):
        raise InputError("The data must be a list or an array, not an iterator. Wrap it in list().")
    if is_surv(response):
        raise InputError("This model takes no Surv rows. Give it one column on the formula's left.")
    count = len(response) if pd.api.types.is_list_like(response) else 1
    labelled = isinstance(response, pd.Series)
    if data is None:
        frame = pd.DataFrame(index=response.index if labelled else pd.RangeIndex(count))
    else:
        frame = as_frame(data).copy(deep=False)
        if len(frame) != count:
            raise InputError(f"data has {len(frame)} rows for {count} values. Give a row for each.")
        if labelled and isinstance(data, pd.DataFrame):
            frame = _in_order_of(response.index, frame)
    frame.attrs = {_LABELLED: labelled or isinstance(data, pd.DataFrame)}
    return frame


def _in_order_of(index: pd.Index, values: Any) -> Any:
    """The same rows in another order are matched by label, as pandas would match them."""
    shuffled = not values.index.equals(index) and index.is_unique and values.index.is_unique
    return values.loc[index] if shuffled and values.index.isin(index).all() else values


def column_or_values(frame: pd.DataFrame, given: Any, role: str, default: str) -> pd.Series | None:
    """A column that is given by its name, or as the values themselves."""
    if given is None:
        return None
    if not pd.api.types.is_list_like(given):
        return column(frame, given, role)
    if len(given) != len(frame):
        sizes = f"{len(given)} values for {len(frame)} rows"
        raise InputError(f"{role} has {sizes}. Give one for each.")
    if isinstance(given, pd.Series) and frame.attrs[_LABELLED]:
        given = _in_order_of(frame.index, given)
    values = pd.Series(from_arrow(given)).set_axis(frame.index)
    return values.rename(default) if values.name is None else values


def as_given(response: pd.Index, name: str, frame: pd.DataFrame) -> tuple[Any, Any]:
    """The arguments for which `aligned_frame` gives `frame` again."""
    if frame.attrs.get(_LABELLED, True):
        return pd.Series(response, frame.index, name=name), frame
    return response.rename(name), {key: values.array for key, values in frame.items()} or None


def with_column(data: Any, response: Any, given: Any, role: str) -> tuple[pd.DataFrame, str]:
    """The user's frame with values that were given on their own, and the name that they get."""
    if not pd.api.types.is_list_like(given):
        raise InputError(f"{role} is a column's name, or a value for each row, not {given!r}.")
    frame = aligned_frame(data, response[1] if is_surv(response) else response)
    values: Any = column_or_values(frame, given, role, role)
    name = str(values.name)
    is_taken = name in frame and not frame[name].equals(values)
    name = f"({role})" if is_taken else name
    return frame.assign(**{name: values}), name


def is_surv(response: Any) -> bool:
    """Whether it is the start, stop and status of counting-process rows."""
    is_triple = isinstance(response, tuple) and len(response) == 3
    return is_triple and all(isinstance(one, pd.Series) for one in response)


def surv_response(
    left: str, frame: pd.DataFrame, environment: patsy.EvalEnvironment
) -> tuple[pd.Series, ...]:
    """The arguments of Surv(start, stop, status). Each is named so that it can be found again."""
    try:
        call: Any = ast.parse(left, mode="eval").body
        given = [*call.args, *(one.value for one in call.keywords)]
        keywords = [one.arg for one in call.keywords]
    except (SyntaxError, AttributeError, ValueError, RecursionError, MemoryError):
        given, keywords = [], []
    places = [_OF_SURV.get(name) for name in keywords]
    if len(given) != 3 or places != list(range(3 - len(places), 3)):
        raise InputError(
            f"{left} must have three arguments, as in Surv(start, stop, status), with a row for "
            "each interval at risk."
        )
    codes = [str(ast.get_source_segment(left, node)) for node in given]
    plain = [
        code in frame or isinstance(node, ast.Name | ast.Call)
        for code, node in zip(codes, given, strict=True)
    ]
    return tuple(
        evaluate_response(code if is_plain else f"I({code})", frame, "Surv", environment)
        for code, is_plain in zip(codes, plain, strict=True)
    )
