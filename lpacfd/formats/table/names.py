"""What a column's name says about it, and how a user's pattern picks columns."""

import difflib
import re
from collections.abc import Sequence
from datetime import timedelta, timezone
from fnmatch import fnmatchcase

from lpacfd.errors import InputError
from lpacfd.formats.table.cells import remembered, tidy
from lpacfd.formats.text import quoted


def _words(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


TIME = _words(
    "time timestamp time_stamp datetime date_time date ts epoch unixtime unix_time epoch_time "
    "unix_timestamp elapsed_time time_elapsed zeit zeitstempel uhrzeit datum fecha hora heure "
    "horodatage tijd t_stamp"
)
MAYBE_TIME = _words(
    "t elapsed second seconds secs sec millis micros ms temps year month week day quarter period "
    "x_value x_axis"
)
"""These are the time only if their numbers rise: `T` is as often a temperature."""
TIME_PARTS = _words("ms msec millis milliseconds millitm microseconds nanoseconds x_value")
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
VALUE = _words("value val var_value reading wert valeur valor")
SERIES = (
    *("series", "field", "metric", "metric name", "series name", "entity id", "variable"),
    *("parameter", "tag", "tag name", "tagname", "signal", "name", "measurement", "sensor"),
    *("sensor name", "channel", "point", "topic", "key", "var name"),
)
"""In order of preference, if a long table has several."""
INDEX = _words(
    "index idx id row no nr n i # record sample seq sequence rownames unnamed_0 step entry_id "
    "record_id row_id sample_id reading_id measurement_id log_id"
)
IDENTITY = _words("id site station device machine node host unit channel line serial")
REMARK = _words(
    "remark remarks comment comments note notes description message annotation status state mode "
    "quality validity flag flags alarm event error result bemerkung kommentar"
)
TOTAL = _words("total totals sum average mean summe gesamt")

_UNIT = re.compile(r"[(\[]([^()\[\]]{0,40})[)\]]$")
_TIME_UNITS = {
    word: unit
    for unit, words in {
        "ns": "ns nanoseconds",
        "us": "us µs μs micros microseconds",
        "ms": "ms msec millis milliseconds",
        "s": "s sec secs seconds",
        "min": "min minutes",
        "h": "h hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
_UNIT_LIKE = re.compile(
    r"[(\[].*[)\]]|-+|.{0,8}[°%µμ²³℃].{0,8}|[a-z]{1,4}\d?/[a-z]{1,4}\d?|ts|rn|utc|units?|deg ?[cf]"
    r"|[kmg]?(?:[vawgms]|pa|hz|wh|bar|var|va)|[cfkl]|hpa|psi|rpm|ppm|lux|db|nm|sec|min|volts|amps"
    r"|(?:yy|dd|mm|hh)[ymdhs:/. -]+",
    re.IGNORECASE,
)
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt) ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?[)\]]?$", re.I)
_MAX_LISTED = 12


@remembered
def stem(name: str) -> str:
    """`Flow_Rate (m³/h)` and `flowRate` both give `flow rate`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", name) or name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold())) or name


@remembered
def time_stem(name: str) -> str:
    """Also without a unit or zone at its end, as in `time_ms`, `Time/s` or `timestamp_utc`."""
    first, _, last = stem(name).rpartition(" ")
    return first if first and (last in _TIME_UNITS or last in ("utc", "local")) else stem(name)


def time_unit(name: str) -> str | None:
    bracketed = _UNIT.search(name)
    word = bracketed[1].strip().lower() if bracketed else stem(name).rpartition(" ")[2]
    return _TIME_UNITS.get(word)


def time_zone(name: str) -> timezone | None:
    """As in `timestamp_utc`, or `Date Time, GMT-05:00`."""
    if not (found := _ZONE.search(name)):
        return None
    offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-offset if found[1] == "-" else offset)


@remembered
def is_keyword(name: str) -> bool:
    return time_stem(name) in TIME or stem(name) in VALUE or stem(name) == "series"


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT_LIKE.fullmatch(text))


def last_word(name: str) -> str:
    return stem(name).rpartition(" ")[2]


def label_name(name: str) -> str:
    """A header's capitals are style, and must not make `Site` another label than `site`."""
    return name.lower() if name[:1].isupper() else name


def fits(pattern: str, name: str) -> bool:
    pattern = tidy(pattern)
    if pattern.casefold() == name.casefold() or pattern.casefold() == stem(name):
        return True
    if "*" in pattern or "?" in pattern:
        return fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))
    return not _UNIT.search(pattern) and stem(pattern) == stem(name)


def fits_any(patterns: Sequence[str], name: str) -> bool:
    return any(fits(part, name) for whole in patterns for part in {whole, *whole.split(",")})


def is_wanted(name: str, picked: tuple[str, ...], excluded: tuple[str, ...]) -> bool:
    return (not picked or fits_any(picked, name)) and not fits_any(excluded, name)


def find(pattern: str, names: Sequence[str]) -> list[int]:
    """The columns that a name, a glob or a number from 1 picks. The exact name goes first."""
    if found := [place for place, name in enumerate(names) if name == tidy(pattern)]:
        return found
    if found := [place for place, name in enumerate(names) if fits(pattern, name)]:
        return found
    if re.fullmatch(r"[0-9]{1,9}", pattern) and 1 <= int(pattern) <= len(names):
        return [int(pattern) - 1]
    return []


def find_all(option: str, patterns: Sequence[str], names: Sequence[str]) -> list[int]:
    """As `find`, for patterns that may be lists with commas. Each must pick something."""
    places = []
    for whole in patterns:
        for pattern in [whole] if find(whole, names) else whole.split(","):
            if not (found := find(pattern.strip(), names)):
                raise InputError(f"{option}: {_no_such_column(pattern, names)}")
            places += found
    return list(dict.fromkeys(places))


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, names[:_MAX_LISTED]))
    more = len(names) - _MAX_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def _no_such_column(pattern: str, names: Sequence[str]) -> str:
    near = difflib.get_close_matches(pattern[:80], [name[:80] for name in names[:200]], 1)
    hint = f" Did you mean {quoted(near[0])}?" if near else ""
    return f"there is no column {quoted(pattern)}; the columns are {listed(names)}.{hint}"
