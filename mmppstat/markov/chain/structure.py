"""What the user chose about the hidden chain."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.clock import Clock
from ...exceptions import InputError, require_integer
from ...kernels.runtime.jit import MAX_STATES
from .initial import read_initial

_STATE_INDEX = re.compile(r"\[(\d+(?:->\d+)?)\](?:$|:)")


@dataclass(frozen=True)
class Structure:
    k_states: int
    initial: str | Array
    allowed: Array
    """(k, k) the transitions that have a parameter"""
    min_duration: float | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    indexed: bool = True
    """Whether names carry their state, as all but a Poisson model's do"""
    stateless: frozenset[str] = frozenset()
    """Names whose brackets hold something other than states"""

    @property
    def has_mask(self) -> bool:
        return self.allowed.sum() < self.k_states * (self.k_states - 1)

    @property
    def pinned_states(self) -> list[int]:
        """The states that have a fixed parameter, and so cannot swap labels."""
        indices = map(_STATE_INDEX.search, self.fixed.keys() - self.stateless)
        return sorted({int(state) for index in indices if index for state in index[1].split("->")})

    @property
    def is_labelled(self) -> bool:
        """Whether forbidden transitions or fixed values name particular states."""
        return bool(self.has_mask or self.pinned_states)

    @property
    def opens_evenly(self) -> bool:
        """Whether the initial law treats all states alike."""
        return bool(isinstance(self.initial, str) or np.ptp(self.initial) == 0)

    def resized(self, k_states: int) -> "Structure":
        """`with_states`, but still holding any fixed parameter that all states share."""
        shared = {
            name: value
            for name, value in self.fixed.items()
            if name in self.stateless or not _STATE_INDEX.search(name)
        }
        return replace(self.with_states(k_states), fixed=shared)

    def with_states(self, k_states: int) -> "Structure":
        """The same without anything that refers to particular states."""
        initial = self.initial if isinstance(self.initial, str) else "stationary"
        allowed = ~np.eye(k_states, dtype=bool)
        return replace(self, k_states=k_states, initial=initial, allowed=allowed, fixed={})


def read_structure(arguments: Mapping[str, Any], clock: Clock, starts_at_event: bool) -> Structure:
    """From those `arguments` of a model that concern its chain. Without k_states it has none."""
    min_duration, forbidden, fixed = map(arguments.get, ("min_duration", "forbidden", "fixed"))
    k = require_integer("k_states", arguments.get("k_states", 1), 1, MAX_STATES)
    law = read_initial(arguments.get("initial"), k, starts_at_event)
    allowed = ~(np.eye(k, dtype=bool) | _read_forbidden(forbidden, k))
    irreducible = np.linalg.matrix_power(allowed | np.eye(k, dtype=bool), k).all()
    if isinstance(law, str) and law != "estimated" and not irreducible:
        raise InputError(
            f"With these transitions forbidden some state cannot be reached again, so initial="
            f"{law!r} would never use it. Give initial as probabilities, or 'estimated'."
        )
    if min_duration is not None:
        min_duration = clock.duration(min_duration, "min_duration")
    if not (fixed is None or hasattr(fixed, "keys")):
        raise InputError(f"fixed maps names to values, as in {{'rate[0]': 0}}, not {fixed!r}.")
    held = {} if fixed is None else dict(fixed)
    return Structure(k, law, allowed, min_duration, held, "k_states" in arguments)


def _read_forbidden(forbidden: Any, k: int) -> Array:
    mask = np.zeros((k, k), bool)
    items = np.asarray([] if forbidden is None else forbidden, dtype=object)
    if items.shape == (k, k) and all(isinstance(item, bool | np.bool_) for item in items.flat):
        return items.astype(bool)
    for item in items.flat:
        found = re.fullmatch(r"(?:q\[)?\s*(\d+)\s*->\s*(\d+)\s*\]?", str(item))
        if not (found and int(found[1]) != int(found[2]) and max(map(int, found.groups())) < k):
            raise InputError(
                f"forbidden lists transitions such as '1->0' between states 0 to {k - 1}, or is "
                f"a {k} by {k} matrix of True and False, but it holds {item!r}."
            )
        mask[int(found[1]), int(found[2])] = True
    return mask
