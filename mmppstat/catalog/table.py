"""Delimited text with a header line, as a frame indexed by line number."""

import codecs
import csv
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..exceptions import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = ",;\t|"
_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null"]
_DECIMAL_COMMA = r"[+-]?\d*,?\d+(?:[eE][+-]?\d+)?"


def read_table(
    path: Path, encoding: str | None = None, labels: Collection[str | None] = ()
) -> pd.DataFrame:
    """Every row that is not blank. Columns of numbers become numbers, and the rest stay text.

    In the columns of `labels`, 007 is not 7 and NA is not missing.
    """
    return read_cells(path, encoding).typed(labels)


class Cells(NamedTuple):
    """A table as it is written."""

    text: pd.DataFrame
    delimiter: str

    def typed(self, labels: Collection[str | None] = ()) -> pd.DataFrame:
        columns = [
            _labels(values) if name in labels else _typed(values, self.delimiter)
            for name, values in self.text.items()
        ]
        return pd.concat(columns, axis=1)

    @property
    def decimal(self) -> str:
        first = self.text.head(100).stack()
        return "," if self.delimiter != "," and first.str.fullmatch(r"-?\d+,\d+").any() else "."


def read_cells(path: Path, encoding: str | None = None) -> Cells:
    text = _decode(path, encoding)
    delimiter, skipped = _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows: list[list[str]] = []
    lines = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            # With one column, "" is how a missing value is told from a blank line.
            missing = row == [""] and [len(first) for first in rows[:1]] == [1]
            if reader.line_num > skipped and (any(cells) or missing):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    if not rows:
        raise InputError(f"{path} is empty. It needs a header line and a row for each event.")

    header = rows[0]
    while not header[-1]:
        header.pop()
    if re.fullmatch(r"[-+\d][-+\d.,:eETZ ]*", header[0]) and len(header[0]) > 1:
        raise InputError(f"{path} starts with {header[0]!r}. Add a header line of column names.")
    for line, row in zip(lines, rows, strict=True):
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(row)} fields, but the header in line {lines[0]} has "
                f"{len(header)}. Remove any title or footer, and quote text with a {delimiter!r}."
            )
        del row[len(header) :]
    frame = pd.DataFrame(rows[1:], pd.Index(lines[1:], name="line"), header, dtype=object)
    return Cells(frame, delimiter)


def _decode(path: Path, encoding: str | None) -> str:
    raw = path.read_bytes()
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    try:
        text = raw.decode(encoding or marked)
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is not known. Try cp1252.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            f"{path} is not {encoding or marked} text. "
            "Save it as CSV in UTF-8, or name its encoding, as in --encoding cp1252."
        )
    return text.removeprefix("\ufeff")


def _delimiter(text: str) -> tuple[str, int]:
    """The commonest one in the header, and the number of lines that only declare it."""
    if declared := re.match(r"sep=(.)[\r\n]", text):
        return declared[1], 1
    header = re.search(r"[^\r\n]*\S[^\r\n]*", text[:100_000])
    unquoted = re.sub(r'"[^"]*"', "", header[0]) if header else ""
    delimiter = max(_DELIMITERS, key=unquoted.count)
    # With a single column, a comma can only be a decimal one.
    return delimiter if delimiter in unquoted else ";", 0


def _labels(values: pd.Series) -> pd.Series:
    whole = values.str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return values.astype("int64") if whole else values.mask(values == "")


def _typed(values: pd.Series, delimiter: str) -> pd.Series:
    values = values.mask(values.isin(_MISSING))
    try:
        return pd.to_numeric(values)
    except ValueError:
        present = values.dropna()
    # 1,234 throughout could as well be thousands, except where semicolons say otherwise.
    ambiguous = delimiter != ";" and present.str.fullmatch(r"[+-]?\d{1,3}(?:,\d{3})?").all()
    if present.str.fullmatch(_DECIMAL_COMMA).all() and not ambiguous:
        return pd.to_numeric(values.str.replace(",", "."))
    return values
