"""What people call the columns of a catalogue."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_SYNONYMS = {
    "time": "time origintime datetime timestamp timestring eventtime otime origin hhmmssss hhmmss",
    "date": "date origindate eventdate yyymmdd yyyymmdd datum fecha",
    "decimal_year": "decimalyear decyear decyr yeardecimal decimaldate decimaltime fractionalyear",
    "year": "year yr yyyy",
    "month": "month mon mo mm",
    "day": "day dy dd da",
    "day_of_year": "dayofyear doy jday julianday",
    "hour": "hour hours hr hh ho",
    "minute": "minute minutes min mi mn mm1 mm",
    "second": "second seconds sec ss se",
    "latitude": "latitude lat evla latitud",
    "longitude": "longitude lon long lng evlo longitud",
    "depth": "depth dep evdp focaldepth profundidad",
    "magnitude": "magnitude mag magnitud m mw ml ms mb md mj",
    "type": "eventtype evtype type et",
    "id": "eventid publicid evid id",
}
NAMES = {role: names.split() for role, names in _SYNONYMS.items()}
MEASURES = ("latitude", "longitude", "depth", "magnitude")
TIME_ROLES = ("time", "date", "decimal_year", "year")
_UNIT = re.compile(
    r"[/ _]+(km|m|deg|degrees|utc|gmt|n|e|s|w)$|(?<=depth)(km|m)$|^utc[ _]?|(?<=[a-z])utc$"
)
_BRACKETS = re.compile(r"\s*[(\[].*")
_OF_AN_ERROR = re.compile(r"[(\[].*(err|unc|sigma|std|type|source|±)")
_LOCAL = re.compile(r"(?i:local)|[ _(\[](?!UT\b|GMT)[A-Z]{2,3}T\b|(UTC?|GMT) ?[+-]\d")


def key_of(label: Any) -> str:
    """A name without its case, punctuation or unit."""
    text = unicodedata.normalize("NFKC", str(label)[:200]).lower().strip("#% ")
    if not _OF_AN_ERROR.search(text):
        text = _UNIT.sub("", _BRACKETS.sub("", text)) or text
    return re.sub(r"[\W_]", "", text)


def units_of(label: Any) -> list[str]:
    """The words of a name after its first, such as the m of "Depth (m)"."""
    return re.findall(r"depth|[a-z]+", str(label).lower())[1:]


def is_local(label: Any) -> bool:
    """Whether a name says that its times are not in UTC."""
    return bool(_LOCAL.search(str(label)))


def candidates(labels: Iterable[Any], role: str) -> list[Any]:
    """The labels that may mean `role`, likeliest first."""
    ranks = {name: place for place, name in enumerate(NAMES[role])}
    found = [label for label in labels if key_of(label) in ranks]
    return sorted(found, key=lambda label: (label != role, is_local(label), ranks[key_of(label)]))


def column_for(labels: Iterable[Any], role: str) -> Any:
    return next(iter(candidates(labels, role)), None)


def distinct(labels: Iterable[str]) -> list[str]:
    """With ".1", ".2" and so on after a repeated one."""
    seen: dict[str, int] = {}
    out = []
    for label in labels:
        seen[label] = seen.get(label, -1) + 1
        out.append(f"{label}.{seen[label]}" if seen[label] else label)
    return out
