"""The options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def option(text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, show_default=False)


Text = str | None
Texts = list[str] | None
File = Annotated[Path, Argument(metavar="FILE", help="A CSV file with a row for each event.")]
Time = Annotated[Text, option("The times. Default: 'time' or 'date'.", "COLUMN")]
Window = Annotated[
    tuple[str, str] | None,
    option("The period observed. Default: the first event to the last.", "START END"),
]
TimeUnit = Annotated[
    Text, option("second, minute, hour, day (default for dates), week or year.", "UNIT")
]
MinMagnitude = Annotated[float | None, option("Keep this magnitude and above.", "M")]
Query = Annotated[Text, option("Keep rows such as 'depth > 40'.", "CONDITION")]
Plot = Annotated[Path | None, option("Write the figure: .png, .pdf or .svg.", "PATH")]
Encoding = Annotated[Text, option("The files' encoding, if not Unicode.", "NAME")]
