"""Monitors for R, where an update gives a new value and leaves the old one as it was."""

import io
from typing import Any

from .. import storage
from ..exceptions import InputError
from ..markov.live.monitor import Monitor, describe_state, resume
from ..storage import archive


def monitor_fields(live: Monitor) -> dict[str, Any]:
    archive.write({"monitor": describe_state(live)}, stream := io.BytesIO())
    return {"state": stream.getvalue(), "now": live.now, "title": repr(live)}


def _resumed(fit: Any, state: bytes) -> Monitor:
    with archive.blaming("The monitor"), storage.quietly():
        return resume(fit, archive.read(io.BytesIO(state), "The monitor")["monitor"])


def start_monitor(fit: Any, **options: Any) -> dict[str, Any]:
    if not hasattr(fit, "monitor"):
        raise InputError(
            "monitor needs a fit of fit_mmpp, fit_poisson, fit_binned_mmpp, fit_map or fit_hawkes."
        )
    return monitor_fields(fit.monitor(**options))


def update_monitor(fit: Any, state: bytes, **new: Any) -> dict[str, Any]:
    reading = (live := _resumed(fit, state)).update(**new)
    own = {name: getattr(reading, name) for name in ("time", "count", "intensity", "surprise")}
    return (
        monitor_fields(live)
        | own
        | {"probabilities": reading.probabilities.rename_axis(None), "reading": repr(reading)}
    )


def skip_monitor(fit: Any, state: bytes, now: Any) -> dict[str, Any]:
    (live := _resumed(fit, state)).skip(now)
    return monitor_fields(live)


def save_monitor(fit: Any, state: bytes, path: str) -> None:
    _resumed(fit, state).save(path)
