"""R's vectors and lists, in the bytes of ``serialize(x, NULL, xdr = FALSE, version = 2)``.

Bytes are the one thing that every release of reticulate and rpy2 passes quickly and unchanged.
The layout is that of "R Internals", section 1.8.
"""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..exceptions import InputError

LOGICAL, INTEGER, DOUBLE, COMPLEX, TEXT, LIST, RAW = 10, 13, 14, 15, 16, 19, 24
_SYMBOL, _PAIR, _STRING, _NULL, _REFERENCE = 1, 2, 9, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_LATIN1, _UTF8 = 1 << 14, 1 << 15
_DTYPES = {LOGICAL: "i4", INTEGER: "i4", DOUBLE: "f8", COMPLEX: "c16", RAW: "u1"}
_INT, _TWO_INTS = struct.Struct("=i"), struct.Struct("=ii")
_HEADER = b"B\n" + struct.pack("=iii", 2, 0x040000, 0x020300)

NA_INTEGER = -(2**31)
NA_DOUBLE = np.array(0x7FF80000000007A2, "u8").view("f8")


@dataclass
class Vector:
    kind: int
    values: Any
    """An array, or for text and lists a list, in which None is NA or NULL"""
    attributes: dict[str, "Vector"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else None

    @property
    def classes(self) -> list[str]:
        return self.attribute("class") or []


def loads(content: Any) -> Vector | None:
    return _Reader(bytes(content)).item()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._place, self._symbols = content, len(_HEADER), list[str]()

    def _integer(self) -> int:
        self._place += 4
        return int(_INT.unpack_from(self._content, self._place - 4)[0])

    def _strings(self, count: int) -> list[str | None]:
        content, place, found = self._content, self._place, list[str | None]()
        for _ in range(count):
            flags, size = _TWO_INTS.unpack_from(content, place)
            place += 8 + max(size, 0)
            encoding = "cp1252" if flags & _LATIN1 else "utf-8"
            found.append(
                None if size < 0 else content[place - size : place].decode(encoding, "replace")
            )
        self._place = place
        return found

    def _attributes(self) -> dict[str, Vector]:
        found: dict[str, Any] = {}
        while self._integer() & 0xFF == _PAIR:
            if (flags := self._integer()) & 0xFF == _REFERENCE:
                name = self._symbols[(flags >> 8) - 1]
            else:
                self._symbols.append(name := str(self._strings(1)[0]))
            found[name] = self.item()
        return found

    def item(self) -> Vector | None:
        flags = self._integer()
        if (kind := flags & 0xFF) == _NULL:
            return None
        if kind not in (*_DTYPES, TEXT, LIST):
            raise InputError("Only vectors, lists and data frames can be passed from R.")
        count = self._integer()
        values: Any
        if kind == TEXT:
            values = self._strings(count)
        elif kind == LIST:
            values = [self.item() for _ in range(count)]
        else:
            values = np.frombuffer(self._content, _DTYPES[kind], count, self._place).copy()
            self._place += values.nbytes
        return Vector(kind, values, self._attributes() if flags & _HAS_ATTRIBUTES else {})


def dumps(value: Vector | None) -> bytes:
    parts = [_HEADER]
    _write(value, parts)
    return b"".join(parts)


def _string(text: str | None) -> bytes:
    if text is None:
        return _TWO_INTS.pack(_STRING, -1)
    encoded = text.replace("\0", " ").encode("utf-8", "replace")
    return _TWO_INTS.pack(_STRING | _UTF8, len(encoded)) + encoded


def _write(value: Vector | None, parts: list[bytes]) -> None:
    if value is None:
        parts.append(_INT.pack(_NULL))
        return
    flags = value.kind | _HAS_ATTRIBUTES * bool(value.attributes) | _IS_OBJECT * bool(value.classes)
    parts.append(_TWO_INTS.pack(flags, len(value.values)))
    if value.kind == TEXT:
        parts += map(_string, value.values)
    elif value.kind == LIST:
        for item in value.values:
            _write(item, parts)
    else:
        parts.append(np.asarray(value.values, _DTYPES[value.kind]).tobytes())
    for name, attribute in value.attributes.items():
        parts += [_TWO_INTS.pack(_PAIR | _HAS_TAG, _SYMBOL), _string(name)]
        _write(attribute, parts)
    if value.attributes:
        parts.append(_INT.pack(_NULL))
