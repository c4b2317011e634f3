"""InfluxDB line protocol. Each numeric field is a reading of the series `measurement_field`."""

import functools
import re
from collections.abc import Iterator

import numpy as np

from lpacfd.arrays import Floats, Ints
from lpacfd.errors import InputError
from lpacfd.formats.influx import line_scanner as scanner
from lpacfd.formats.json.observations import as_utf8
from lpacfd.formats.key_cache import MAX_ROWS, TAIL_END, Refused
from lpacfd.formats.scanning import NAME_BYTES, Place, ScanningParser, unit_fault
from lpacfd.formats.text import decode_narrow, quoted
from lpacfd.formats.times import UNIT_NAMES, UNIT_NS
from lpacfd.readings.batch import Batch, Reason
from lpacfd.readings.keys import SeriesKey, series_key
from lpacfd.units import NS

AUTO = 0
"""For a unit: each time's own size tells whether it is in s, ms, µs or ns."""

_PRECISIONS = {
    **UNIT_NS,
    "n": 1,
    "u": 1_000,
    "µ": 1_000,
    "m": 60 * NS,
    "h": 3600 * NS,  # InfluxDB 1
    **{name.removesuffix("s"): UNIT_NS[unit] for unit, name in UNIT_NAMES.items()},  # InfluxDB 3
    "auto": AUTO,
}

_COMMA, _EQUALS = re.compile(r",(?<!\\,)"), re.compile(r"=(?<!\\=)")
_NUMBER = re.compile(rb"[-+.\deE]+")
# A log's line may look the same, but begins with its time.
_POINT = re.compile(
    rb'(?!\d{4}-\d\d|[\d:.]++ |["{<\[])(?:\\.|[^\s\\])++ ++(?:\\.|[^\s=,\\])++='
    rb'(?:"|[-+.\w]++(?:,|$| ++-?\d++$))'
)
_CREATE = re.compile(rb"^CREATE (?:DATABASE|RETENTION POLICY) [^\r\n]*+", re.MULTILINE)
_SYNTAX = {
    scanner.NO_FIELDS: "it has no fields; expected a line such as 'pump,site=north flow=1.5'",
    scanner.BAD_FIELD: "expected field=value; a space in a name needs a backslash before it",
    scanner.BAD_VALUE: "a value is not a number, a boolean, or text in double quotes",
    scanner.OPEN_QUOTE: "a string's quote is not closed where the value ends",
}


def is_line_protocol(beginning: bytes) -> bool:
    """Whether most of a file's first lines are. A title such as `logger rate=10` is not enough."""
    lines = [line.strip() for line in without_statements(beginning[:4096]).splitlines()]
    lines = [line for line in lines if line and not line.startswith(b"#")][:9]
    return 2 * sum(bool(_POINT.match(line)) for line in lines) > len(lines)


def without_statements(text: bytes) -> bytes:
    """InfluxDB 1's exports begin by creating their database."""
    return _CREATE.sub(b"", text) if b"CREATE " in text[:4096] else text


def precision_unit(precision: str) -> int:
    """The nanoseconds in a `precision`. Without one, times are in nanoseconds."""
    try:
        return _PRECISIONS[precision.lower() or "ns"]
    except KeyError:
        known = "ns, us, ms, s, m, h or auto"
        raise InputError(f"precision {quoted(precision)} is not {known}") from None


class LineProtocol(ScanningParser):
    def read(self, body: bytes, unit: int = 1, first_line: int = 1) -> Iterator[Batch]:
        """In pieces of bounded size. A bad line is dropped and counted; it never raises."""
        body = as_utf8(body)
        return self._pieces(scanner.scan_lines, body, unit, _line_numbers(body, first_line))

    def _decode(self, head: bytes, tail: bytes) -> SeriesKey | Refused:
        if refused := self._too_many_labels(head.count(b",") - head.count(b"\\,")):
            return refused
        try:
            measurement, tags = _read_head(head)
        except InputError as error:
            return Reason.MALFORMED, f"unable to parse {quoted(decode_narrow(head))}: {error}"
        return series_key(f"{measurement}_{_unescape(decode_narrow(tail))}", tags)

    def _complete(self, body: bytes, spans: Ints, values: Floats) -> None:
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if number := _NUMBER.match(body, spans[row, TAIL_END] + 1):
                values[row] = float(number[0])

    def _explain(self, kind: int, culprit: bytes, unit: int) -> Refused:
        text = decode_narrow(culprit).strip()
        match kind:
            case scanner.TEXT:
                field = _unescape(_EQUALS.split(text)[0])
                return Reason.NOT_A_NUMBER, f"the field {quoted(field)} is not a finite number"
            case scanner.WRONG_UNIT if len(text) <= 20 and unit != AUTO:
                cause, likely = unit_fault(int(text), unit)
                return Reason.BAD_TIME, cause + (f", so send precision={likely}" if likely else "")
            case scanner.STRAY_FIELD:
                return Reason.MALFORMED, f"expected a comma, not a space, before {quoted(text)}"
            case scanner.BAD_STAMP | scanner.WRONG_UNIT:
                return Reason.BAD_TIME, f"the time {quoted(text)} is not a whole number of 64 bits"
            case scanner.TOO_LONG:
                limit = self.limits.max_line_bytes
                return Reason.TOO_LARGE, f"longer than {limit:,} bytes (limits.max_line_bytes)"
            case scanner.TOO_WIDE:
                return Reason.TOO_LARGE, (
                    f"more than {MAX_ROWS:,} fields, or than {NAME_BYTES:,} bytes of names "
                    "with the tags counted once for each field"
                )
        if text.startswith(("{", "[")):
            return Reason.MALFORMED, "unable to parse JSON here; send it to /api/v1/observations"
        return Reason.MALFORMED, f"unable to parse {quoted(text)}: {_SYNTAX[kind]}"


@functools.lru_cache(maxsize=1)  # for the further fields of a line
def _read_head(head: bytes) -> tuple[str, dict[str, str]]:
    measurement, *pairs = _COMMA.split(decode_narrow(head))
    if not measurement:
        raise InputError("it has no measurement")
    tags = {}
    for pair in pairs:
        parts = _EQUALS.split(pair)
        if len(parts) != 2 or not all(parts):
            raise InputError(f"the tag {quoted(pair)} is not key=value")
        tag, value = map(_unescape, parts)
        if tag in tags:
            raise InputError(f"the tag {quoted(tag)} is given twice")
        tags[tag] = value
    return measurement.replace("\\,", ",").replace("\\ ", " "), tags


def _unescape(name: str) -> str:
    """As in InfluxDB and Telegraf, a backslash before anything else stands for itself."""
    return name.replace("\\,", ",").replace("\\ ", " ").replace("\\=", "=")


def _line_numbers(body: bytes, first_line: int) -> Place:
    counted, line = 0, first_line

    def place(at: int) -> str:
        nonlocal counted, line
        counted, line = at, line + body.count(b"\n", counted, at)
        return f"line {line}"

    return place
