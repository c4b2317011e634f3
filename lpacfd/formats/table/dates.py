"""Dates and times of day in the spellings that people, spreadsheets and loggers use."""

import re
from datetime import UTC
from typing import NamedTuple

from lpacfd.formats.table.cells import remembered, unwrap
from lpacfd.formats.times import OFFSET_PATTERN, civil_time

_MONTH_NAMES = (
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_ZONES = {
    name: offset
    for offset, names in {
        "-08": "PST",
        "-07": "PDT MST",
        "-06": "MDT",
        "-05": "EST",
        "-04": "EDT",
        "+00": "WET",
        "+01": "CET MEZ WEST BST",
        "+02": "CEST MESZ EET SAST",
        "+03": "EEST MSK",
        "+08": "SGT HKT AWST",
        "+09": "JST KST",
        "+10": "AEST",
        "+11": "AEDT",
        "+12": "NZST",
        "+13": "NZDT",
    }.items()
    for name in names.split()
}
# Each is used in several parts of the world, so such a time is read by the configured zone.
_SHARED_ZONES = "CST|CDT|IST|AST|ADT"

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d(?![\d:]))"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<colon>[:.h-])(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_COMPACT_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?"
# JavaScript, Java and Go follow an offset with the zone's name.
_OFFSET = (
    rf"(?: ?(?P<offset>{OFFSET_PATTERN})(?: \([^()]+\)|\[[\w/+-]+\]| [A-Z]{{2,3}}T)?"
    rf"| (?P<zone>{'|'.join(_ZONES)}|{_SHARED_ZONES}))?"
)
_THEN_CLOCK = rf"(?:(?:[T_:]|,? (?:at |- |@ )?){_CLOCK}{_OFFSET})?"

_SPELLINGS = [
    (precision, re.compile(pattern, re.IGNORECASE))
    for precision, pattern in (
        ("day", rf"(?P<year>\d{{4}})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?){_THEN_CLOCK}"),
        ("day", rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark){_YEAR}{_THEN_CLOCK}"),
        ("clock", rf"(?=\d+:){_CLOCK}{_OFFSET}"),
        ("month", r"(?P<year>\d{4})(?:[-/]|-?M)(?P<month>\d\d?)"),
        ("month", r"(?P<month>\d\d?)/(?P<year>\d{4})"),
        ("quarter", r"(?P<year>\d{4})[-/ ]?Q(?P<quarter>[1-4])"),
        ("quarter", r"Q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})"),
        ("month", rf"{_NAME}[-/ ](?P<year>\d{{4}})"),
        ("month", rf"(?P<year>\d{{4}})[-/ ]{_NAME}"),
        ("day", rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME},?[-/ ]?{_YEAR}{_THEN_CLOCK}"),
        ("day", rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}{_THEN_CLOCK}"),
        ("day", rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?){_THEN_CLOCK}"),
        ("day", rf"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_OFFSET} (?P<year>\d{{4}})"),
        ("day", rf"(?P<year>\d{{4}})年(?P<month>\d\d?)月(?P<day>\d\d?)日{_THEN_CLOCK}"),
        (
            "day",
            r"(?P<year>\d{4})(-?)(?P<month>\d\d)\2(?P<day>\d\d)"
            rf"(?:[T_ -]?{_COMPACT_CLOCK}{_OFFSET})?",
        ),
        ("day", rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d){_THEN_CLOCK}"),
        ("month", r"(?P<year>\d{4})(?P<month>\d\d)"),
        ("year", r"(?P<year>\d{4})"),
    )
]
_MAX_LENGTH = 80


class Written(NamedTuple):
    """A time in one of the known spellings, which may yet be impossible."""

    precision: str
    """year, quarter, month, day (with or without a time of day), or clock if it has no date."""
    parts: dict[str, str | None]

    @property
    def needs_order(self) -> bool:
        return "first" in self.parts

    @property
    def unknown_zone(self) -> str | None:
        zone = self.parts.get("zone")
        return zone if zone and zone.upper() not in _ZONES else None

    def time(self, order: str | None) -> tuple[int, bool]:
        """Nanoseconds since 1970, and whether that is by a local clock. Raises ValueError."""
        parts = self.parts
        year, month, day = parts.get("year") or "1970", parts.get("month"), parts.get("day")
        if self.needs_order:
            day, month = parts["first"], parts["next"]
            if order == "mdy":
                day, month = month, day
            elif order == "ymd" and len(year) == 2:
                year, day = day or "", year
            elif order != "dmy":
                raise ValueError("its day and month could be either way round")
        elif name := parts.get("name"):
            month = str(_MONTHS[name.lower()])
        elif quarter := parts.get("quarter"):
            month = str(int(quarter) * 3 - 2)
        hour, minute, second = (int(parts.get(part) or 0) for part in ("hour", "minute", "second"))
        if half := parts.get("half"):
            if not 1 <= hour <= 12:
                raise ValueError("with AM or PM, the hour must be in 1..12")
            hour = hour % 12 + 12 * (half in "pP")
        century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
        fields = [century + int(year), int(month or 1), int(day or 1), hour, minute, second]
        offset = parts.get("offset") or _ZONES.get((parts.get("zone") or "").upper())
        return civil_time(fields, parts.get("fraction"), offset, UTC), not offset


@remembered
def read_date(text: str) -> Written | None:
    if not 4 <= len(text) <= _MAX_LENGTH:
        return None
    text = " ".join(unwrap(text).split())
    # A log's `[2026-03-13 08:00]` may have been cut in two at its space.
    text = text if "[" in text[1:] else text.strip("[]")
    for precision, spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            parts = match.groupdict()
            if (parts.get("name") or "jan").lower() in _MONTHS:
                return Written(precision, parts)
    return None
