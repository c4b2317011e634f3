"""Looks at JSON's brackets alone, to refuse deep nesting before a decoder recurses into it."""

from lpacfd.arrays import Bytes, as_array
from lpacfd.errors import TooLarge
from lpacfd.jit.decorators import kernel

_QUOTE, _BACKSLASH, _COMMA, _OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\,[]{}'
_SHORT = 4096


def check_depth(text: bytes, max_depth: int) -> None:
    """`text` is UTF-8, and need not be valid JSON."""
    if len(text) <= _SHORT and text.count(b"[") + text.count(b"{") <= max_depth:
        return
    if _is_deeper(as_array(text), max_depth):
        raise TooLarge(f"JSON is nested more than {max_depth} deep (limits.max_json_depth)")


@kernel(_nrt=False)
def _is_deeper(text: Bytes, max_depth: int) -> bool:
    at = depth = 0
    while at < len(text):
        byte = text[at]
        if byte == _QUOTE:
            at = closing_quote(text, at + 1, len(text))
        elif byte == _OPEN_LIST or byte == _OPEN_OBJECT:  # noqa: SIM109
            depth += 1
            if depth > max_depth:
                return True
        elif byte == _CLOSE_LIST or byte == _CLOSE_OBJECT:  # noqa: SIM109
            depth = max(depth - 1, 0)
        at += 1
    return False


@kernel(_nrt=False)
def end_of_items(text: Bytes, start: int, end: int, size: int) -> int:
    """Pass over whole items of a list or object, as many as fit `size` bytes but at least one.

    Returns the position of the comma or closing bracket behind them, or `end` if there is none.
    """
    at, depth, last_comma = start, 0, -1
    while at < end and (last_comma < 0 or at - start <= size):
        byte = text[at]
        if byte == _QUOTE:
            at = closing_quote(text, at + 1, end)
        elif byte == _OPEN_LIST or byte == _OPEN_OBJECT:  # noqa: SIM109
            depth += 1
        elif byte == _CLOSE_LIST or byte == _CLOSE_OBJECT:  # noqa: SIM109
            if depth == 0:
                return at
            depth -= 1
        elif byte == _COMMA and depth == 0:
            last_comma = at
        at += 1
    return last_comma if at < end else end


@kernel(_nrt=False)
def closing_quote(text: Bytes, start: int, end: int) -> int:
    """The first quote that no backslash escapes, or `end`."""
    at = start
    while at < end and text[at] != _QUOTE:
        at += 2 if text[at] == _BACKSLASH else 1
    return min(at, end)
