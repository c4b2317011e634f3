"""What one MQTT message holds: a number, a word or JSON, as small devices write them."""

import math
import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

from lpacfd.errors import InputError
from lpacfd.formats.json.brackets import check_depth
from lpacfd.formats.json.observations import as_utf8
from lpacfd.formats.json.slices import BadJson, decode
from lpacfd.formats.mqtt.payload_names import Labels
from lpacfd.formats.text import decode_narrow, quoted
from lpacfd.formats.times import UNIT_NAMES, UNIT_NS, epoch_time, parse_time
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]|^[\xfe\xff]")
# What C's printf and Arduino's print put where a failed sensor's number should be.
_PRINTED_NAN = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)|-?\b(?:nan|inf|ovf)\b', re.IGNORECASE)
# Gateways often write 2026/03/01, which unlike 01/03/2026 has only one meaning.
_SLASHED_DATE = re.compile(r"^(\d{4})/(\d\d)/")
# An address such as 260123E4, which Python would read as a power of ten.
_HEX = re.compile(r"(?=.{6})\d+[eE]\d+")
_LONGEST_LABEL = 4096
_SHORTEST_MOMENT = len("20260301T0800")


class JsonLines(list[Any]):
    """Several JSON messages in one payload."""


def decode_payload(payload: bytes, limits: Limits) -> Any:
    """JSON's value, or else the text. Raises InputError for anything else."""
    text = payload
    if not (text[:2] == b'{"' and text[-1:] == b"}"):
        text = as_utf8(payload).strip()
        # Firmware in C often sends its string's final zero too.
        text = text.rstrip(b"\0 \t\r\n") or text
    if text.startswith((b"{", b"[")):
        check_depth(text, limits.max_json_depth)
        return _decode_json(text)
    if _BINARY.search(word := decode_narrow(text)):
        raise InputError("the payload is binary, not a number or JSON")
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word


def _decode_json(text: bytes) -> Any:
    try:
        return decode(text)
    except BadJson as error:
        line, column = error.place(text)
        fault = f"not valid JSON at line {line}, column {column}: {error}"
    try:
        return decode(text := _PRINTED_NAN.sub(lambda match: match[1] or b"NaN", text))
    except BadJson:
        pass
    try:
        return JsonLines(decode(line) for line in text.splitlines() if line.strip())
    except BadJson:
        raise InputError(fault) from None


def as_number(value: Any) -> float:
    """NaN for all but a number, or one in quotes."""
    kind = type(value)
    if (
        kind is float
        or kind is int
        or (kind is str and not value[:1].isalpha() and "_" not in value)
    ):
        try:
            number = float(value)
        except (ValueError, OverflowError):
            return math.nan
        return math.nan if kind is str and "." not in value and _HEX.fullmatch(value) else number
    return math.nan


def shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "{…}" if isinstance(value, dict) else "[…]"
    if isinstance(value, str):
        return quoted(value)
    return "null" if value is None else str(value).lower()[:40]


def pop_field(node: Any, path: str) -> Any:
    """Takes out what is at a dotted path of keys, which may hold dots themselves. Or None."""
    if not isinstance(node, dict):
        return None
    if path in node:
        return node.pop(path)
    for at, char in enumerate(path):
        if char == "." and (found := pop_field(node.get(path[:at]), path[at + 1 :])) is not None:
            if not node[path[:at]]:
                del node[path[:at]]
            return found
    return None


def take_labels(
    fields: dict[str, Any], paths: Sequence[str] | None
) -> tuple[dict[str, Any], Labels]:
    """The fields less those at these paths, and those as labels."""
    labels: Labels = ()
    for path in paths or ():
        rest = _copy_along(fields, path)
        value = pop_field(rest, path)
        if type(value) in (str, int, float, bool):
            step = path.rpartition(".")[2]
            is_unique = sum(other.rpartition(".")[2] == step for other in paths or ()) == 1
            text = value if type(value) is str else shown(value)
            fields, labels = rest, (*labels, (step if is_unique else path, text[:_LONGEST_LABEL]))
    return fields, labels


def _copy_along(fields: dict[str, Any], path: str) -> dict[str, Any]:
    """A copy from which `pop_field` may take, and leave the original whole."""
    return {
        key: _copy_along(value, path[len(key) + 1 :])
        if type(value) is dict and path.startswith(f"{key}.")
        else value
        for key, value in fields.items()
    }


def evident_time(written: Any, zone: tzinfo) -> int | None:
    """Nanoseconds since 1970, if it is plainly a recent moment, in whatever unit."""
    number = as_number(written)
    try:
        if not math.isnan(number):
            for unit, size in UNIT_NS.items():
                if _is_recent(number * size):
                    return message_time(written, unit, zone)
        elif type(written) is str and len(written) >= _SHORTEST_MOMENT:
            return time if _is_recent(time := message_time(written, "s", zone)) else None
    except InputError:
        return None
    if type(written) is dict and 0 < len(written) <= 2:
        # Seconds, and then nanoseconds, as protobuf and AWS SiteWise write them.
        seconds, nanos = [*(written[key] for key in sorted(written, key=_is_nanos)), 0][:2]
        if type(seconds) is int and type(nanos) is int and _is_recent(seconds * NS + nanos):
            return seconds * NS + nanos
    return None


def _is_nanos(key: str) -> bool:
    return "nano" in key.lower() or key.lower() in ("ns", "nsec")


def message_time(written: Any, unit: str, zone: tzinfo) -> int:
    """Nanoseconds since 1970. Raises InputError, which names the unit that would fit."""
    if type(written) is int and _is_recent(time := written * UNIT_NS[unit]):
        return time
    if type(written) not in (str, int, float):
        raise InputError(f"the time must be text or a number, not {shown(written)}")
    number, size = as_number(written), UNIT_NS[unit]
    if math.isnan(number):
        return parse_time(_SLASHED_DATE.sub(r"\1-\2-", str(written)), zone)
    if not _is_recent(number * size) and (
        fitting := [other for other in UNIT_NS if _is_recent(number * UNIT_NS[other])]
    ):
        raise InputError(
            f"time {shown(written)} is no recent time in {UNIT_NAMES[unit]} since 1970; "
            f"it looks like {UNIT_NAMES[fitting[0]]} ({fitting[0]}); set `time_unit`"
        )
    return epoch_time(str(written).strip(), unit)


def _is_recent(time_ns: float) -> bool:
    """From 2001 to 2096."""
    return 1e18 <= time_ns < 4e18
