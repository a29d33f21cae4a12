"""The text of options as the arguments of a model."""

import ast
from functools import partial
from typing import Any

from ..exceptions import InputError, require_choice
from ..registry import PARTS

_EXAMPLES = {
    "mark": "COLUMN=FAMILY, as in 'mag=GutenbergRichter(mc=5)'",
    "form": "NAME=FORM, as in 'fall=Linear(restart=True)'",
    "prior": "NAME=PRIOR, as in 'rate[0]=Gamma(2, 1)'",
}


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers between commas, not {text!r}.") from None


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def initial_law(text: str) -> str | list[float]:
    return text if text.isalpha() else numbers(text, "--initial")


def fixed_values(items: list[str], option: str = "--fix") -> dict[str, float | str]:
    pairs = [item.rpartition("=") for item in items]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"{option} takes a name and a value, as in {option} 'rate[0]=0'.")
    return {name.strip(): number_or_name(value) for name, _, value in pairs}


def formulas_by_key(items: list[str]) -> dict[str, str]:
    pairs = dict(map(_split_part, items))
    if "" in pairs or len(pairs) < len(items):
        raise InputError(
            "--transition takes each transition once, with its terms, as in '0->1=x + z'."
        )
    return pairs


def one_or_each(text: str) -> float | list[float]:
    found = numbers(text, "--phases")
    return found if len(found) > 1 else found[0]


def gap_list(items: list[str]) -> list[list[str]]:
    gaps = [item.split("/") for item in items]
    if any(len(gap) != 2 for gap in gaps):
        raise InputError("--gap takes START/END, as in --gap 1987-01-01/1988-06-30.")
    return gaps


def named_parts(kind: str, items: list[str]) -> dict[str, Any]:
    """From text such as "magnitude = GutenbergRichter(mc=5)". Only literals are evaluated."""
    parts = {}
    for item in items:
        key, call = _split_part(item)
        try:
            node = ast.parse(f"{call}()" if call.isidentifier() else call, mode="eval").body
            if not (key and (isinstance(node, ast.Call) or kind == "prior")):
                raise ValueError(call)
            parts[key] = _part(kind, node)
        except InputError:
            raise
        except (SyntaxError, ValueError):
            raise InputError(f"--{kind} takes {_EXAMPLES[kind]}, not {item!r}.") from None
        except TypeError as error:
            raise InputError(f"--{kind} {item!r}: {error}.") from None
    return parts


def _part(kind: str, node: ast.expr) -> Any:
    """A form or a prior may hold priors."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    classes = {name.split(".")[1]: one for name, one in PARTS.items() if name.startswith(kind)}
    require_choice(
        "The family of --mark" if kind == "mark" else f"The {kind}", node.func.id, classes
    )
    inner = ast.literal_eval if kind == "mark" else partial(_part, "prior")
    options = {str(option.arg): inner(option.value) for option in node.keywords}
    return classes[node.func.id](*map(inner, node.args), **options)


def _split_part(item: str) -> tuple[str, str]:
    """At the first = outside brackets, since both sides may have keyword arguments."""
    depth = 0
    for place, character in enumerate(item):
        depth += (character == "(") - (character == ")")
        if character == "=" and depth == 0:
            return item[:place].strip(), item[place + 1 :].strip()
    return "", item


def column_roles(items: list[str]) -> dict[str, str]:
    pairs = [item.partition("=") for item in items]
    if not all(role and name for role, _, name in pairs):
        raise InputError("--column takes a role and a name, as in --column magnitude=Ms.")
    return {role.strip(): name.strip() for role, _, name in pairs}


def corners(text: str) -> list[list[float]]:
    found = [numbers(corner, "A polygon") for corner in text.strip("; ").split(";")]
    if len(found) < 3 or any(len(corner) != 2 for corner in found):
        raise InputError(
            f"A polygon is three or more corners, as in '170,-40;175,-38;175,-42', not {text!r}."
        )
    return found
