"""What the user chose about the hidden chain."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.clock import Clock
from ...events.joined_terms import TERMINAL
from ...exceptions import InputError, require_choice, require_integer, suggest
from ...kernels.runtime.jit import MAX_STATES
from ..frailty.families import FAMILIES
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
    shared: bool | tuple[str, ...] = False
    """The terms of the rate that have one coefficient for all states"""
    with_formulas: frozenset[str] = frozenset()
    """The transitions that have a formula of their own"""
    phases: tuple[int, ...] | None = None
    frailty: str | None = None
    """Its family"""
    has_terminal: bool = False
    smoothing: Mapping[str, float] = field(default_factory=dict)
    priors: Any = None
    """Gives a layout its prior"""

    @property
    def has_mask(self) -> bool:
        return self.allowed.sum() < self.k_states * (self.k_states - 1)

    @property
    def pinned_states(self) -> list[int]:
        """Those with a fixed value, a formula or phases of their own. They keep their labels."""
        if len(set(self.phases or ())) > 1:
            return list(range(self.k_states))
        indices = map(_STATE_INDEX.search, self.fixed.keys() - self.stateless)
        named = [*(index[1] for index in indices if index), *self.with_formulas]
        return sorted({int(state) for one in named for state in one.split("->")})

    @property
    def is_labelled(self) -> bool:
        """Whether any argument names particular states."""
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
        """The same without phases, or anything that refers to particular states."""
        initial = self.initial if isinstance(self.initial, str) else "stationary"
        allowed = ~np.eye(k_states, dtype=bool)
        free = replace(self, fixed={}, with_formulas=frozenset(), phases=None)
        return replace(free, k_states=k_states, initial=initial, allowed=allowed)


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
    return Structure(
        *(k, law, allowed, min_duration, held, "k_states" in arguments),
        shared=_read_shared(arguments.get("shared")),
        with_formulas=_with_formulas(arguments, allowed),
        phases=_read_phases(arguments.get("phases"), allowed),
        frailty=_read_family(arguments),
        has_terminal=arguments.get("terminal") is not None,
    )


def _read_shared(shared: Any) -> bool | tuple[str, ...]:
    if shared is None or isinstance(shared, bool | np.bool_):
        return bool(shared)
    terms = tuple(shared) if pd.api.types.is_list_like(shared) else (shared,)
    if not all(isinstance(term, str) for term in terms):
        raise InputError(f"shared is True, or a list of terms such as ['x'], not {shared!r}.")
    return terms


def _with_formulas(arguments: Mapping[str, Any], allowed: Array) -> frozenset[str]:
    given = arguments.get("transitions")
    keys = set(given) if isinstance(given, Mapping) else set()
    if TERMINAL in keys and arguments.get("terminal") is None:
        raise InputError(
            f"transitions has a formula for {TERMINAL!r}. Name its column as terminal."
        )
    possible = [f"{source}->{target}" for source, target in np.argwhere(allowed)]
    for key in sorted(keys - {TERMINAL, *possible}):
        raise InputError(
            f"The chain has no transition {key!r} for transitions. {suggest(key, possible)}"
        )
    return frozenset(keys - {TERMINAL})


def _read_phases(phases: Any, allowed: Array) -> tuple[int, ...] | None:
    if phases is None:
        return None
    k, is_listed = len(allowed), pd.api.types.is_list_like(phases)
    counts = [require_integer("phases", one, 1) for one in (phases if is_listed else [phases] * k)]
    if len(counts) != k:
        raise InputError(
            f"phases is one number, or one for each of the {k} states, not {phases!r}."
        )
    for state in np.flatnonzero(~allowed.any(axis=1) & (np.array(counts) > 1)):
        if is_listed or k == 1:
            raise InputError(
                f"State {state} is never left, so it has no sojourn for phases to shape."
            )
        counts[state] = 1
    if sum(counts) > MAX_STATES:
        raise InputError(
            f"phases add up to {sum(counts)}, and the limit is {MAX_STATES}. Use fewer."
        )
    return tuple(counts) if sum(counts) > k else None


def _read_family(arguments: Mapping[str, Any]) -> str | None:
    family = arguments.get("frailty_family", "gamma")
    require_choice("frailty_family", family, FAMILIES)
    if arguments.get("frailty") is not None:
        return str(family)
    if family != "gamma":
        raise InputError("frailty_family needs frailty, the column of the subjects or clusters.")
    return None


def read_state_names(given: Any, k_states: int) -> pd.Index:
    if given is None:
        return pd.RangeIndex(k_states, name="state")
    names = list(given) if pd.api.types.is_list_like(given, allow_sets=False) else [given]
    is_text = all(isinstance(name, str) and name for name in names)
    if not (is_text and len(names) == len(set(names)) == k_states):
        raise InputError(
            f"state_names needs {k_states} different texts, in order of rising rate, not {given!r}."
        )
    return pd.Index(names, name="state")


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
