"""Numbers as people write them, and the words that stand where there is none."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from lpacfd.formats.text import decode_narrow

T = TypeVar("T")

_PLACEHOLDERS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "\\n", "na", "n/a", "n.a.", "<na>", "nan", "-nan"}
    | {"nat", "null", "none", "nil", "inf", "+inf", "-inf", "infinity", "-infinity", "∞", "missing"}
    | {"unavailable", "unknown", "undefined", "offline", "invalid", "err", "error", "no data"}
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0 ]+[!?]?|#+")

_SIGNS = str.maketrans("−–－＋．，’\xa0\u202f\u2009", "---+.,'   ")
_PLAIN = re.compile(r"[+-]?+(?:\d++(?:([.,])\d*+)?|([.,])\d++)(?:[eE][+-]?\d++)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*+(?:(?!\1)([.,])\d*+)?")
# Only a well-known unit may touch its number, since `2A` and `3C` are as often rooms.
_TOUCHING = r"[%°℃‰€£$]\S{0,8}|[mkM]?[VW]|[kM]?Wh|mA|[hkM]?Pa|m?bar|k?Hz"
_TOUCHING += "|rpm|ppm|psi|dB|mm|ms|kg"
_WITH_UNIT = re.compile(rf"(.*\d)(?: ?({_TOUCHING})| ([^\W\d_][^\s,;|]{{0,11}}))")
_WITH_CURRENCY = re.compile(r"(-?)([€£$]) ?(.+)")
_WRAPPED = re.compile(r"""="([^"]*)"|'([^']*)'?""")
_MAX_NUMBER_LENGTH = 1100  # a float written out in full


class Number(NamedTuple):
    value: float
    """Of `1,234` and `1.234`, which can be read two ways, the decimal reading."""
    mark: str
    """The decimal mark that the spelling shows, if any."""
    doubtful: bool = False
    """The mark may as well separate thousands."""
    unit: str = ""

    def read_with(self, mark: str) -> float:
        return (
            float(round(self.value * 1000)) if self.doubtful and mark != self.mark else self.value
        )


def remembered(read: Callable[[str], T]) -> Callable[[str], T]:
    """Finding a table's layout asks about the same few cells many times. Long ones are not kept."""
    cached = functools.lru_cache(8192)(read)
    return functools.wraps(read)(lambda text: cached(text) if len(text) <= 80 else read(text))


def cell_text(cell: bytes) -> str:
    return tidy(decode_narrow(cell.replace(b'""', b'"')))


def tidy(text: str) -> str:
    text = text.strip()
    if text.isascii():
        return text.strip("\0\x1a")
    return unicodedata.normalize("NFC", text.strip("\0\ufeff\u200b").replace("\xa0", " ")).strip()


def unwrap(text: str) -> str:
    """Without single quotes, or the `="…"` that keeps a spreadsheet from reformatting a cell."""
    wrapped = _WRAPPED.fullmatch(text)
    return wrapped[1] or wrapped[2] or "" if wrapped else text


def is_placeholder(text: str) -> bool:
    return text.lower() in _PLACEHOLDERS or bool(_SPREADSHEET_ERROR.fullmatch(text))


@remembered
def read_number(text: str) -> Number | None:
    """None unless the text is a finite number. `1 234,5`, `(5)`, `5-` and `21.5 °C` all are."""
    if len(text) > _MAX_NUMBER_LENGTH:
        return None
    if not text.isascii():
        text = text.translate(_SIGNS)
    if number := _bare_number(text):
        return number
    if (text := unwrap(text)) and (number := _bare_number(text)):
        return number
    if (match := _WITH_CURRENCY.fullmatch(text)) and (number := _bare_number(match[1] + match[3])):
        return number._replace(unit=match[2])
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        return _bare_number("-" + (text[:-1] if text.endswith("-") else text[1:-1]))
    if len(text) < 64 and (match := _WITH_UNIT.fullmatch(text)):  # noqa: SIM102
        if number := _bare_number(match[1]):
            return number._replace(unit=match[2] or match[3])
    return None


def _bare_number(text: str) -> Number | None:
    grouped = _GROUPED.fullmatch(text)
    if plain := _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        number = Number(value, plain[1] or plain[2] or "", grouped is not None)
    elif grouped:
        value = float(text.replace(grouped[1], "").replace(",", "."))
        number = Number(value, grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
    else:
        return None
    return number if math.isfinite(value) else None
