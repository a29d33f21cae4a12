"""The options that several commands take."""

import functools
import inspect
import re
import runpy
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from ..catalog.reading import Options
from ..catalog.times import TimeOptions
from ..exceptions import InputError
from . import values
from .inputs import Selection


def option(text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, show_default=False)


Text = str | None
Texts = list[str] | None
File = Annotated[Path, Argument(metavar="FILE", help="A catalogue, or any table of events.")]
Window = Annotated[
    tuple[str, str] | None,
    option("The period observed. Default: the first event to the last.", "START END"),
]
TimeUnit = Annotated[
    Text, option("second, minute, hour, day (default for dates), week or year.", "UNIT")
]
Plot = Annotated[Path | None, option("Write the figure: .png, .pdf or .svg.", "PATH")]
Output = Annotated[
    Path | None, option("Where to write. Default: standard output.", "PATH", "--output", "-o")
]
Save = Annotated[Path | None, option("Keep the result, as in fit.mmpp.", "PATH")]
Jobs = Annotated[int | None, option("The number of cores, or -1 for all.", "N")]
Horizon = Annotated[
    Text, option("Forecast so many time units, such as 6h, or until this date.", "X")
]
MinDuration = Annotated[
    Text, option("The least mean duration of a state, in the time unit or such as 10min.", "X")
]
Coords = Annotated[
    tuple[str, str] | None, option("Two columns. Default: longitude latitude.", "X Y")
]
Region = Annotated[
    tuple[float, float, float, float] | None,
    option("Default: the least that holds the events.", "X0 X1 Y0 Y1"),
]
BValue = Annotated[
    float | None, option("That of simulated magnitudes. Default: like the file's.", "B")
]
MaxActive = Annotated[int | None, option("For the cluster filter: clusters at once, up to 3.", "N")]
Threshold = Annotated[float | None, option("Count only events of at least this magnitude.", "M")]
Nsim = Annotated[int | None, option("The simulations of a model that needs them.", "N")]
Uncertainty = Annotated[bool, Option("--uncertainty", help="Allow for the parameters' errors.")]
Generic = Annotated[Text, option("For ETAS: generic gives those of crustal earthquakes.", "NAME")]
Prior = Annotated[Texts, option("As in 'p=Normal(1.1, 0.1)'. May repeat.", "NAME=PRIOR")]
Metric = Annotated[Text, option("km (default), from degrees, or plane.", "NAME")]


class Source(NamedTuple):
    """How to read a file, and which of its rows to keep."""

    options: Options
    selection: Selection

    def timed_by(self, name: str) -> "Source":
        if self.options.columns.get("time", name) != name:
            raise InputError("--surv names the times, so leave out --time.")
        return self._replace(
            options=replace(self.options, columns={**self.options.columns, "time": name})
        )

    def for_window(self, window: tuple[str, str] | None) -> "Source":
        """A window in numbers since 1970 keeps the times as numbers too."""
        times = self.options.times
        is_epoch = window and re.fullmatch(r"\d{9,}(\.\d*)?|[\d.]+[eE]\+?\d+", window[1])
        if times.time_format is not None or not is_epoch:
            return self
        numbers = replace(times, time_format="number")
        return self._replace(options=replace(self.options, times=numbers))


CodeFile = Annotated[
    Path | None, option("Run this Python file for your own model's class.", "FILE")
]


def run_code(path: Path | None) -> dict[str, Any]:
    """The names that a user's file defines. Its classes are known for as long as those are kept."""
    if path is not None and not path.is_file():
        raise InputError(f"There is no file {path} for --code.")
    return {} if path is None else runpy.run_path(str(path), run_name=path.stem)


def polygon_as_region(source: Source, region: Any) -> tuple[Source, Any]:
    """For a model with places, which sees for itself to the events outside."""
    if not source.selection.polygon:
        return source, region
    if region is not None:
        raise InputError("--polygon is the model's region, so leave out --region.")
    corners = values.corners(source.selection.polygon)
    return source._replace(selection=replace(source.selection, polygon=None)), corners


def read_source(
    time: Annotated[Text, option("The times, if they are not recognised.", "COLUMN")] = None,
    column: Annotated[Texts, option("As in magnitude=Ms. May repeat.", "ROLE=COLUMN")] = None,
    names: Annotated[Text, option("The columns of a file without a header.", "A,B,...")] = None,
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="How to read 03/04/2001.", show_default=False),
    ] = None,
    time_format: Annotated[
        Text, option("Such as '%d/%m/%y', decimal_year, unix or excel.", "FORMAT")
    ] = None,
    timezone: Annotated[
        Text, option("The local clock, as in Asia/Tokyo. Default: the file's, or UTC.", "ZONE")
    ] = None,
    encoding: Annotated[
        Text, option("The files' encoding, if it is guessed wrongly.", "NAME")
    ] = None,
    sheet: Annotated[Text, option("Of a workbook. Default: the first.", "NAME")] = None,
    min_magnitude: Annotated[float | None, option("Keep this magnitude and above.", "M")] = None,
    query: Annotated[Text, option("Keep rows such as 'depth > 40'.", "CONDITION")] = None,
    event_type: Annotated[
        Texts, option("Keep this, such as earthquake. May repeat.", "TYPE")
    ] = None,
    polygon: Annotated[Text, option("Keep the events inside these corners.", "X,Y;X,Y;...")] = None,
    drop_duplicates: Annotated[
        bool, Option("--drop-duplicates", help="Keep each event once.")
    ] = False,
    drop_missing: Annotated[
        Texts, option("Drop rows without this, such as magnitude. May repeat.", "COLUMN")
    ] = None,
) -> Source:
    roles = values.column_roles(column or []) | ({} if time is None else {"time": time})
    times = TimeOptions(dayfirst, time_format, timezone, as_written=True)
    return Source(
        Options(roles, names.split(",") if names else None, times, encoding, sheet),
        Selection(
            min_magnitude, query, event_type or None, polygon, drop_duplicates, drop_missing or None
        ),
    )


def expanding(
    **readers: Callable[..., Any],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replace each of a command's named parameters by the options of the function that reads it."""
    groups = {name: inspect.signature(reader).parameters for name, reader in readers.items()}

    def expand(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            window = given.get("window")
            for name, group in groups.items():
                given[name] = readers[name](**{key: given.pop(key) for key in group})
                if isinstance(given[name], Source):
                    given[name] = given[name].for_window(window)
            command(**given)

        own = [
            one for name, one in inspect.signature(command).parameters.items() if name not in groups
        ]
        *first, last = (list(group.values()) for group in groups.values())
        # The model comes first in the help, and the reading of the file last.
        listed = [*chain(*first), *own, *last]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in listed]
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return run

    return expand
