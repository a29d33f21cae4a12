"""Text among a covariate's numbers, which would turn it into categories."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..exceptions import refuse_anew, warn
from .clock import name_rows
from .terms import Terms

_SPREADSHEET_ERROR = r"\s*#[A-Z][A-Z/0]+[!?]?\s*"
# Among a few whole numbers, such as "1-2" or "3+" show that all are classes.
_CLASS = r"\s*\d+\s*(?:\+|-\s*\d+)\s*"
_QUOTED = re.compile(r"""\bQ\(\s*["'](.*?)["']\s*\)|`(.*?)`""")
_OF_NUMBERS = re.compile(
    r"\b(?:np\.\w+|center|scale|standardize|[bn]s|c[rc]|log|sqrt|poly|offset|pspline)\("
)
_MOST_CODES, _RARE = 10, 0.1


def _is_taken_as_it_is(name: str, terms: Terms) -> bool:
    """As opposed to within C(), a comparison or a function of the user's."""
    text = _QUOTED.sub(lambda m: "\0" if name in m.groups() else "", terms.text)
    text = _OF_NUMBERS.sub("(", re.sub(rf"(?<![\w.]){re.escape(name)}(?![\w.])", "\0", text))
    calls: list[bool] = []
    for token in re.findall(r"\w?\(|\)|\0", text):
        if token == "\0" and not any(calls):
            return True
        calls = calls[:-1] if token == ")" else calls + [token != "("] * (token != "\0")
    return False


def check_text(frame: pd.DataFrame, source: str, formulas: Iterable[Terms]) -> None:
    """Numbers may be codes for categories, so only a clear case is an error."""
    for name, values in frame.items():
        is_text = values.dtype.kind in "OU" and not isinstance(values.dtype, pd.CategoricalDtype)
        if is_text and any(_is_taken_as_it_is(str(name), terms) for terms in formulas):
            _check_column(values.dropna(), source)


def _check_column(values: pd.Series, source: str) -> None:
    if pd.api.types.infer_dtype(values) not in ("string", "mixed", "mixed-integer"):
        return
    codes, words = pd.factorize(values.astype(str))
    numbers = pd.to_numeric(words.to_numpy(object), errors="coerce")
    is_odd, is_error = np.isnan(numbers), np.asarray(words.str.fullmatch(_SPREADSHEET_ERROR))
    if (is_odd & ~is_error)[codes].mean() > 0.5:
        return
    is_varied = (~is_odd).sum() > _MOST_CODES
    is_measured = is_varied and bool((numbers[~is_odd] % 1).any())
    remedy = f"If they are categories, write C({values.name}), or factor({values.name}) in R."
    if not is_odd.any():
        if is_measured:
            warn(f"{values.name!r} in {source} holds numbers as text, so convert it. {remedy}")
        return
    if not is_varied and words[is_odd].str.fullmatch(_CLASS).all():
        return
    rows = (is_error if is_error.any() else is_odd)[codes]
    message = (
        f"The covariate {values.name!r} is {values[rows].iloc[0]!r} {name_rows(values.index, rows)}"
        f" of {source}, which would make categories of its numbers. Give a number there. {remedy}"
    )
    if is_error.any() or is_measured:
        refuse_anew(message)
    elif is_varied or rows.mean() <= _RARE:
        warn(message.replace("would make", "makes"))
