"""Delimited text as records, and which of them are the header and the rows."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..exceptions import InputError
from ..kernels import records as kernel
from ..kernels.jit import Array
from .limits import LONGEST_LINE, MOST_LINES
from .names import NAMES, TIME_ROLES, key_of

ONE_COLUMN, SPACES = "\x1d", " "
"""The first is no delimiter that text has"""
_SAMPLE_BYTES, _SAMPLE_RECORDS, _HEADER_ROWS = 2**18, 1200, 4
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,:/eETZ ]*$|\d+[-/. ]\w+[-/. ]\d|[A-Za-z]{3,9}\.? \d+\w*,? \d{4}"
)
_TIME_NAMES = {name for role in TIME_ROLES for name in NAMES[role]}
_ALL_NAMES = {name for names in NAMES.values() for name in names}


@dataclass(frozen=True)
class Records:
    text: Array
    """With the kernel's own delimiters"""
    ends: Array
    lines: Array
    fields: Array
    filled: Array

    @classmethod
    def split(cls, raw: bytes, delimiter: str, name: str | None) -> "Records":
        """Without a `name` for errors, a fault merely ends the records."""
        source = np.frombuffer(raw, np.uint8)
        lines = 1 + raw.count(b"\n") + (raw.count(b"\r") if b"\r" in raw else 0)
        if lines > 2 * MOST_LINES:
            raise InputError(f"{name} has more than the limit of {MOST_LINES:,} lines. Split it.")
        out, table = np.empty(len(raw) + 2, np.uint8), np.empty((lines, 4), np.int64)
        count, fault, line = kernel.split_records(source, ord(delimiter), LONGEST_LINE, out, table)
        if name and fault == kernel.OPEN_QUOTE:
            raise InputError(f"{name}, line {line}: a quote is never closed. Check its quotes.")
        if name and fault == kernel.TOO_LONG:
            raise InputError(
                f"{name}, line {line}: longer than the limit of {LONGEST_LINE:,} bytes. "
                "Check that it is a catalogue, and its quotes."
            )
        return cls(out, *table[:count].T)

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def starts(self) -> Array:
        return np.append(0, self.ends[:-1])

    def cells(self, record: int) -> list[str]:
        own = self.text[self.starts[record] : self.ends[record] - 1]
        return [
            cell.strip() for cell in own.tobytes().decode(errors="replace").split(chr(kernel.FIELD))
        ]

    def fit(self, width: int) -> Array:
        return (self.filled <= width) & (width <= self.fields)

    def are_comments(self) -> Array:
        return np.isin(self.text[self.starts], list(b"#%"))


def is_value(cell: str) -> bool:
    """A number or a date."""
    return bool(_VALUE.match(cell[:100]))


def is_row(cells: list[str]) -> bool:
    if cells[0][:1] in ("#", "%") and not is_value(cells[0][1:]):
        return False
    return any(map(is_value, cells[:100])) and not _TIME_NAMES.intersection(
        map(key_of, cells[:100])
    )


class Shape(NamedTuple):
    delimiter: str
    header: int | None
    first: int
    """The first record that may be a row"""
    merit: tuple[float, ...]


def _shape(raw: bytes, delimiter: str) -> Shape | None:
    records = Records.split(raw, delimiter, None)
    count = min(len(records) - (len(raw) == _SAMPLE_BYTES and len(records) > 2), _SAMPLE_RECORDS)
    if count == 0:
        return None
    # The last records of the sample lie beyond any titles.
    late = [r for r in range(max(count - 40, 0), count) if is_row(records.cells(r))]
    usual = np.bincount(records.fields[late]).argmax() if late else None
    rows = (r for r in range(count) if records.fields[r] == usual and is_row(records.cells(r)))
    fullness = np.median(records.filled[late]) if late else 0
    first = next((r for r in rows if 2 * records.filled[r] >= fullness), count)
    while (
        first
        and records.fields[first - 1] > 1
        and is_row(cells := records.cells(first - 1))
        and is_value(cells[0])
    ):
        first -= 1  # a damaged row must not pass for a title

    def merit(record: int) -> tuple[float, ...]:
        cells, width = records.cells(record), records.filled[record]
        width -= delimiter == SPACES and cells[0] in ("#", "%")
        fits = records.fit(width)[first:count].mean() if first < count else 1.0
        known = sum(key_of(cell) in _ALL_NAMES for cell in cells[:100])
        is_apt = (width > 1) != (delimiter == ONE_COLUMN) and not is_row(cells)
        return is_apt and (fits > 0.5 or known > 1), known, fits, len(set(cells)), -record

    above = [*range(max(first - _HEADER_ROWS, 0), first), *[0] * (first > 0)]
    header = max(above, key=merit, default=None)
    if header is not None and (best := merit(header))[0]:
        is_plain = delimiter in (SPACES, ONE_COLUMN)
        return Shape(delimiter, header, header + 1, (1, best[1], best[2] - is_plain / 2, best[3]))
    share = (records.fields[first:count] == usual).mean() if first < count else 0.0
    return Shape(delimiter, None, first, (0, share * (usual or 0)))


def find_shape(raw: bytes, name: str) -> Shape:
    """The delimiter under which a header best fits the rows below it."""
    declared = re.match(rb'"?sep=([ -~\t])"?[\r\n]', raw[:10])
    delimiters = declared[1].decode() if declared else "\t;|," + SPACES + ONE_COLUMN
    shapes = [shape for one in delimiters if (shape := _shape(raw[:_SAMPLE_BYTES], one))]
    if not shapes:
        Records.split(raw, delimiters[0], name)
        raise InputError(f"{name} is empty. It needs a header line and a row for each event.")
    return max(shapes, key=lambda shape: shape.merit)
