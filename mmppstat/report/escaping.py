"""Users' text, which must stay text."""

import re

_LATEX = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# A sign may begin a number, such as -38,2 or -1e-3 or +5.1 km.
_FORMULA = re.compile(
    r"[\t\r]|\s*(?:[=@]\s*\S|[-+](?!(?:[\d.,:\s]*(?:[eE][-+]?\d+)?\s*[°%]?[A-Za-z]{0,3}|-*)\s*$))"
)


def one_line(text: object) -> str:
    return _CONTROL.sub(" ", str(text))


def latex(text: object) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(sign, sign) for sign in one_line(text)))


def markdown(text: object) -> str:
    """An underscore within a word, a lone bracket and an arrow mean nothing, and stay readable."""
    special = r"[\\`*<&|~$#@]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])|^[>+=-](?!\d)|:(?=//)"
    escaped = re.sub(special, lambda found: "\\" + found[0], one_line(text).strip())
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def spreadsheet(text: str) -> str:
    """A spreadsheet would run a cell such as =A1, unless an apostrophe leads it."""
    return "'" + text if _FORMULA.match(text) else text
