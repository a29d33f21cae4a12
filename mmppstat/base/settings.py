"""What it takes to repeat a result."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..events.terms import Terms


def argument_facts(arguments: Mapping[str, Any]) -> dict[str, str]:
    facts: dict[str, str] = {}
    for name, value in arguments.items():
        if isinstance(value, Terms):
            facts |= {} if value.is_empty else {name: value.text}
        elif name == "transitions" and isinstance(value, Mapping):
            facts |= {f"{name} {key}": terms.text for key, terms in value.items()}
        elif name == "marks" and value:
            for key, family in value.items():
                facts[f"Mark {key.name}"] = f"{family!r}{key.right_side}"
        elif value is not None:
            facts[name] = _short(value)
    return facts


def _short(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        return f"a frame of {len(value):,} rows: {', '.join(map(str, value.columns))}"
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_short(item)}" for name, item in value.items())
    if pd.api.types.is_list_like(value):
        is_short = len(value) <= 30
        return f"({', '.join(map(_short, value))})" if is_short else f"{len(value):,} values"
    return str(value.item() if isinstance(value, np.number) else value)


def software() -> dict[str, str]:
    names = "numpy", "scipy", "pandas", "numba"
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    return {"Software": f"mmppstat {__version__}, Python {platform.python_version()}, {libraries}"}
