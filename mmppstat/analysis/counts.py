"""Recognising a table of counts, and the models that are tried on one."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..base.reporting import ReportSettings
from ..events.clock import Clock, read_times
from ..events.formula import column
from ..exceptions import InputError
from ..markov.binned.model import BinnedMMPP
from ..report.words import listing, span
from .candidates import Candidates, Plan, apt_unit

_NAMES = "count", "counts", "value", "n", "total", "events"
_FAMILIES = {"Poisson counts": "poisson", "Negative binomial": "negbin"}
_FEWEST_BINS, _REGULAR = 10, 0.6
_CYCLES = {"day": (1, 4), "week": (7, 3)}
"""The days in each, and its most harmonics"""


def _steps(times: pd.Series) -> Any:
    index = read_times(times, "The time")
    return np.diff(np.sort(Clock.fitting(index, None).offsets(index)))


def count_column(frame: pd.DataFrame, time: Any, plan: Plan) -> Any:
    """Rows at even steps that have whole numbers are bins, and not events."""
    if plan.count is not None or plan.resolution is not None:
        return None if plan.count in (None, "none") else column(frame, plan.count, "--count").name
    steps = _steps(frame[time])
    if len(steps) < _FEWEST_BINS or "magnitude" in frame or (usual := np.median(steps)) <= 0:
        return None
    if np.isclose(steps, usual, 1e-4).mean() < _REGULAR:
        return None
    numbers = frame.drop(columns=time).select_dtypes("number")
    found = [
        name
        for name, own in numbers.items()
        if own.count()
        and ((own.dropna() >= 0) & (own.dropna() % 1 == 0)).all()
        and not (own.diff().iloc[1:] == 1).all()
    ]
    found = [name for name in found if str(name).lower() in _NAMES] or found
    if len(found) > 1:
        raise InputError(
            "The rows come at even steps, so they look like bins, and any of "
            f"{listing(list(map(str, found)))} could be the counts. Name one as --count, or give "
            "--count none."
        )
    return found[0] if found else None


def _profile(time: Any, clock: Clock, width: float, length: float) -> tuple[str, str]:
    """Terms for each cycle that the bins resolve and hold three times, and their name."""
    terms, per_day = {}, 86_400 / clock.unit_seconds
    for cycle, (days, most) in _CYCLES.items() if clock.kind == "datetime" else ():
        harmonics = min(most, (round(days * per_day / width) - 1) // 2)
        if harmonics > 0 and length >= 3 * days * per_day:
            name = time if str(time).isidentifier() else f"Q({time!r})"
            terms["daily" if days == 1 else "weekly"] = (
                f"cycle({name}, {cycle!r}, harmonics={harmonics})"
            )
    return " + ".join(terms.values()), f"{' and '.join(terms)} profile"


def of_counts(
    frame: pd.DataFrame, time: Any, name: Any, plan: Plan, settings: ReportSettings
) -> Candidates:
    if plan.resolution is not None:
        raise InputError("--resolution is for event times, so leave out that or --count.")
    times, found = read_times(frame[time], "The time of a bin"), Candidates(plan, settings)
    clock = Clock.fitting(times, unit := plan.time_unit or apt_unit(times))
    offsets = clock.offsets(times)
    if not len(steps := np.diff(np.unique(offsets))):
        raise InputError("A table of counts needs bins at several times.")
    # Local days and months differ in length, and then each bin reaches to the next.
    usual, order = float(np.median(steps)), offsets.argsort().argsort()
    gaps = np.diff(np.sort(offsets), append=offsets.max() + usual)[order]
    width: Any = np.where(np.abs(gaps / usual - 1) < 0.11, gaps, usual)
    if plan.window is not None:
        start, end = clock.offsets(clock.read(list(plan.window), "--window"))
        inside = (offsets >= start) & (offsets + width <= end + 1e-6 * usual)
        frame, width, offsets = frame[inside], width[inside], offsets[inside]
        if frame.empty:
            raise InputError("No bin lies in the window. Check it, and the selection.")
    width = usual if np.allclose(width, usual, 1e-7, 0) else width
    setting = {
        "data": frame,
        "time": time,
        "width": width,
        "time_unit": unit,
        "switching": "between",
    }
    builds = {
        title: partial(BinnedMMPP, frame[name], family=family, **setting)
        for title, family in _FAMILIES.items()
    }
    found.check_min_duration(builds["Poisson counts"](k_states=1).fit())
    firsts = {title: found.add(title, build, 1) for title, build in builds.items()}
    terms, profile = _profile(time, clock, usual, np.ptp(offsets))
    if terms:
        shaped = {
            f"{title} and a profile": partial(build, terms=terms, shared=True)
            for title, build in builds.items()
        }
        fits = {title: found.add(title, build, 1) for title, build in shaped.items()}
        least = [
            min((getattr(fit, plan.criterion) for fit in own.values() if fit), default=np.inf)
            for own in (fits, firsts)
        ]
        builds, firsts = (shaped, fits) if least[0] < least[1] else (builds, firsts)
    for title, build in builds.items():
        found.add_states(title, build, firsts[title])
    found.lead = [
        f"Each row is read as a bin of {span(usual, clock.unit)}, with its count in {name!r}."
    ]
    found.lead += ["If each row is one event, give --count none."] * (plan.count is None)
    found.legend = (
        "Negative binomial counts vary more than Poisson counts do. With states, the rate holds "
        "through a bin and may then switch. "
        + f"The {profile} is shared by the states. " * bool(terms)
        + "All score the same counts"
    )
    return found
