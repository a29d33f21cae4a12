"""The text of options as the arguments of a model."""

import ast
from typing import Any

from .. import marks
from ..exceptions import InputError, require_choice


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


def fixed_values(items: list[str]) -> dict[str, float | str]:
    pairs = [item.rpartition("=") for item in items]
    if not all(name for name, _, _ in pairs):
        raise InputError("--fix takes a name and a value, as in --fix 'rate[0]=0'.")
    return {name.strip(): number_or_name(value) for name, _, value in pairs}


def gap_list(items: list[str]) -> list[list[str]]:
    gaps = [item.split("/") for item in items]
    if any(len(gap) != 2 for gap in gaps):
        raise InputError("--gap takes START/END, as in --gap 1987-01-01/1988-06-30.")
    return gaps


def mark_families(items: list[str]) -> dict[str, Any]:
    """From text such as "magnitude = GutenbergRichter(mc=5)". Only literals are evaluated."""
    families = {}
    for item in items:
        key, call = _split_mark(item)
        try:
            node = ast.parse(call if call.endswith(")") else f"{call}()", mode="eval").body
            if not (key and isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
                raise ValueError(call)
            arguments = [ast.literal_eval(argument) for argument in node.args]
            options = {str(option.arg): ast.literal_eval(option.value) for option in node.keywords}
        except (SyntaxError, ValueError):
            raise InputError(
                f"--mark takes COLUMN=FAMILY, as in 'mag=GutenbergRichter(mc=5)', not {item!r}."
            ) from None
        require_choice("The family of --mark", node.func.id, sorted({*marks.__all__} - {"Family"}))
        try:
            families[key] = getattr(marks, node.func.id)(*arguments, **options)
        except TypeError as error:
            raise InputError(f"--mark {item!r}: {error}.") from None
    return families


def _split_mark(item: str) -> tuple[str, str]:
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
