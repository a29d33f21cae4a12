"""The options that describe a model, and the model that they give."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

from ..base.specification import parameters_of
from ..base.specified import Specified
from ..events.absentees import selected_groups
from ..events.formula import column
from ..exceptions import InputError, require_choice
from ..registry import COMMAND_NAMES
from . import values
from .inputs import find_column, read_events, read_side_table, with_times
from .options import (
    BValue,
    CodeFile,
    Coords,
    MaxActive,
    Metric,
    MinDuration,
    Region,
    Source,
    Text,
    Texts,
    TimeUnit,
    Window,
    option,
    polygon_as_region,
    run_code,
)

_ARGUMENTS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "initial": ("initial", values.initial_law),
    "mark": ("marks", partial(values.named_parts, "mark")),
    "windows": ("window", Path),
    "mc_table": ("mc", Path),
    "after_shocks": ("after_shocks", bool),
    "tapered": ("tapered", bool),
    "exact": ("exact", bool),
    "gap": ("gaps", values.gap_list),
    "forbid": ("forbidden", list),
    "fix": ("fixed", values.fixed_values),
    **{
        name: (name, values.number_or_name)
        for name in ("width", "step", "min_duration", "resolution")
    },
    "region": ("region", lambda edges: (edges[:2], edges[2:])),
    "transition": ("transitions", values.formulas_by_key),
    "shared": ("shared", lambda terms: terms == ["all"] or terms),
    "phases": ("phases", values.one_or_each),
    "state_names": ("state_names", lambda text: [name.strip() for name in text.split(",")]),
    "form": ("forms", partial(values.named_parts, "form")),
}
"""The options that need parsing, with their model's argument. The others are passed as they are"""
_OWN = ("model", "code", "terms", "count", "surv")
Number = float | None


@dataclass(frozen=True)
class Design:
    name: str
    known: dict[str, Any]
    """The models, and whatever --code has defined"""
    arguments: dict[str, Any]
    """Those that were given. The windows and covariates are still paths"""
    terms: str | None
    count: str | None
    surv: tuple[str, str, str] | None

    @property
    def kind(self) -> Any:
        return self.known[self.name]

    def takes(self, argument: str) -> bool:
        return argument in parameters_of(self.kind)

    def on_file(self, file: Path, source: Source) -> Any:
        arguments = dict(self.arguments)
        if self.takes("region"):
            source, arguments["region"] = polygon_as_region(source, arguments.get("region"))
        labels = (arguments.get("groups"), arguments.get("streams"))
        is_binned = self.takes("counts")
        if self.surv:
            source = source.timed_by(self.surv[1])
        events = read_events(
            file, *source, labels, not is_binned or "time" in source.options.columns
        )
        for name, path in self.arguments.items():
            if isinstance(path, Path):
                times = dict.fromkeys(["start", "end", events.time, *["time"] * (name == "mc")])
                arguments[name] = read_side_table(path, source.options, labels, times)
        if isinstance(arguments.get("window"), pd.DataFrame):
            column(arguments["window"], labels[0], "the subjects in --windows")
        elif (given := arguments.get("groups")) in events.loaded.frame:
            groups = selected_groups(events.loaded.frame[given], events.frame[given])
            arguments["groups"] = given if groups is None else groups
        if "coords" in arguments:
            arguments["coords"] = [find_column(events.frame, name) for name in arguments["coords"]]
        if self.takes("mc") and source.selection.min_magnitude is not None:
            arguments.setdefault("mc", source.selection.min_magnitude)
        if is_binned:
            left = find_column(events.frame, self.count or "count")
            return self.on(events.frame, left, arguments | {"time": events.time})
        if self.surv:
            start, status = (find_column(events.frame, name) for name in self.surv[::2])
            frame = with_times(events.frame, [start], source.options, events.loaded.report)
            return self.on(frame, (start, events.time, status), arguments)
        return self.on(events.frame, events.time, arguments)

    def on(self, frame: pd.DataFrame, left: Any, arguments: dict[str, Any]) -> Any:
        parts = [
            str(one) if str(one).isidentifier() else f"Q({one!r})"
            for one in (left if self.surv else [left])
        ]
        name = f"Surv({', '.join(parts)})" if self.surv else parts[0]
        right = (self.terms or "1").strip().removeprefix("~").strip()
        return self.kind.from_formula(f"{name} ~ {right}", frame, **arguments)


def read_priors(model: Any, generic: str | None, items: list[str] | None) -> dict[str, Any] | None:
    own = values.named_parts("prior", items or [])
    if generic is None:
        return own or None
    require_choice("--priors", generic, ["generic"])
    if not hasattr(model, "generic_priors"):
        raise InputError("--priors generic is for --model etas or space-time-etas.")
    return model.generic_priors() | own


def read_design(
    model: Annotated[
        Text,
        option(f"{', '.join(sorted(COMMAND_NAMES))}, or a class of --code. Default: mmpp.", "NAME"),
    ] = None,
    code: CodeFile = None,
    k_states: Annotated[
        int | None,
        option("The number of states. Default: 2, or 1 with triggering.", "K", "--k-states", "-k"),
    ] = None,
    window: Window = None,
    time_unit: TimeUnit = None,
    initial: Annotated[
        Text, option("stationary, event, estimated, or a law such as 0.5,0.5.", "LAW")
    ] = None,
    min_duration: MinDuration = None,
    resolution: Annotated[
        Text, option("The grid to which times were cut down, such as 1s.", "X")
    ] = None,
    mark: Annotated[
        Texts, option("As in 'magnitude=GutenbergRichter(mc=5)'. May repeat.", "COLUMN=FAMILY")
    ] = None,
    streams: Annotated[Text, option("The type of each event.", "COLUMN")] = None,
    groups: Annotated[Text, option("The subject of each event.", "COLUMN")] = None,
    windows: Annotated[
        Path | None, option("A CSV of each subject, start, end and covariates.", "FILE")
    ] = None,
    gap: Annotated[Texts, option("A period without recording. May repeat.", "START/END")] = None,
    terms: Annotated[
        Text, option("Terms of the rate or background, such as 'x + trend(time)'.", "TERMS")
    ] = None,
    transitions: Annotated[Text, option("Terms of the switching rates.", "TERMS")] = None,
    transition: Annotated[
        Texts, option("Terms of one of them, as in '0->1=x'. May repeat.", "I->J=TERMS")
    ] = None,
    shared: Annotated[
        Texts, option("A term with one coefficient for all states, or all. May repeat.", "TERM")
    ] = None,
    exposure: Annotated[Text, option("A known multiplier of the rate.", "COLUMN")] = None,
    surv: Annotated[
        tuple[str, str, str] | None, option("The rows are intervals at risk.", "START STOP STATUS")
    ] = None,
    frailty: Annotated[
        Text, option("Subjects or clusters with random multipliers.", "COLUMN")
    ] = None,
    frailty_family: Annotated[Text, option("gamma (default) or lognormal.", "NAME")] = None,
    terminal: Annotated[Text, option("1 where a record ends by death.", "COLUMN")] = None,
    phases: Annotated[Text, option("For each state's sojourn, as in 3 or 1,3.", "N")] = None,
    state_names: Annotated[Text, option("In order of rising rate.", "A,B,...")] = None,
    covariates: Annotated[Path | None, option("A CSV of covariates over time.", "FILE")] = None,
    step: Annotated[Text, option("The grid for functions of time, such as 0.5 or 1h.", "X")] = None,
    forbid: Annotated[Texts, option("A transition such as '1->0'. May repeat.", "I->J")] = None,
    fix: Annotated[Texts, option("As in 'rate[0]=0'. May repeat.", "NAME=VALUE")] = None,
    count: Annotated[Text, option("For binned: the counts. Default: 'count'.", "COLUMN")] = None,
    width: Annotated[
        Text, option("For binned: a number, a column, or such as 5min.", "WIDTH")
    ] = None,
    switching: Annotated[Text, option("For binned: within (default) or between.", "NAME")] = None,
    family: Annotated[Text, option("For binned: poisson (default) or negbin.", "NAME")] = None,
    batch: Annotated[Text, option("For map: the size of each arrival.", "COLUMN")] = None,
    mc: Annotated[Number, option("For etas and stress-release: the least magnitude.", "M")] = None,
    mc_table: Annotated[Path | None, option("For etas: a CSV of time and mc.", "FILE")] = None,
    after_shocks: Annotated[
        bool, Option("--after-shocks", help="For etas: mc rises after large events.")
    ] = False,
    tapered: Annotated[bool, Option("--tapered", help="For etas: taper the Omori law.")] = False,
    b_value: BValue = None,
    max_magnitude: Annotated[Number, option("And their upper limit.", "M")] = None,
    corner_magnitude: Annotated[Number, option("Or where their law is tapered.", "M")] = None,
    exponent: Annotated[Number, option("For stress-release. Default: 0.75.", "X")] = None,
    coords: Coords = None,
    region: Region = None,
    metric: Metric = None,
    kind: Annotated[Text, option("For cluster-filter: mother (default) or domino.", "NAME")] = None,
    kernel: Annotated[
        Text, option("For space-time-etas: power (default) or normal.", "NAME")
    ] = None,
    background: Annotated[Text, option("For it: smoothed (default) or uniform.", "NAME")] = None,
    min_bandwidth: Annotated[
        Number, option("For it: the narrowest smoothing kernel.", "KM")
    ] = None,
    location_error: Annotated[Number, option("For it. Default: that of any grid.", "KM")] = None,
    exact: Annotated[bool, Option("--exact", help="For it: sum all pairs one by one.")] = False,
    max_active: MaxActive = None,
    form: Annotated[
        Texts,
        option("For switching-cox, as in 'fall=Linear(restart=True)'. May repeat.", "NAME=FORM"),
    ] = None,
) -> Design:
    given = {flag: value for flag, value in locals().items() if flag not in _OWN}
    name = model or ("switching-cox" if form else "mmpp")
    known = run_code(code) | COMMAND_NAMES
    classes = {key: one for key, one in known.items() if isinstance(one, type)}
    require_choice(
        "--model", name, [key for key, one in classes.items() if issubclass(one, Specified)]
    )
    if window and windows:
        raise InputError("Give --window for all subjects or --windows for each, not both.")
    if mc is not None and mc_table:
        raise InputError("Give --mc for all time or --mc-table, not both.")
    if count is not None and name != "binned":
        raise InputError("--count needs --model binned.")
    if windows and not groups:
        raise InputError("--windows gives a window for each subject, so it needs --groups.")
    if name == "switching-cox" and not form:
        raise InputError(
            "--model switching-cox needs --form, as in --form 'fall=Linear(restart=True)'."
        )
    if transition and transitions:
        raise InputError(
            "Give --transitions for all switching rates or --transition for each, not both."
        )
    design = Design(name, known, {}, terms, count, surv)
    if surv and design.takes("counts"):
        raise InputError("--model binned takes no --surv.")
    for flag, value in given.items():
        argument, parse = _ARGUMENTS.get(flag, (flag, None))
        if value is not None and (value or not parse):
            if not design.takes(argument):
                raise InputError(f"--model {name} takes no --{flag.replace('_', '-')}.")
            design.arguments[argument] = parse(value) if parse else value
    return design
