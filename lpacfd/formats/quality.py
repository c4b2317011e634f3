"""The mark that a gateway or a historian puts beside a value, to say whether it can be trusted."""

import re

_BAD_WORD = re.compile(
    r"(?:bad|uncertain|questionable|invalid|stale|err|fail|fault|offline|timeout|not.?connected"
    r"|comm.?(?:fail|err|lost)|false$|nok$)",
    re.IGNORECASE,
)
_CODE = re.compile(r"-?\d{1,10}|0[xX][0-9a-fA-F]{1,8}")
# OPC DA's bad and uncertain codes. Its good ones begin at 192.
_OPC_DA_NOT_GOOD = frozenset({*range(4, 36, 4), 64, 68, 80, 84, 88})
_SPARKPLUG_STALE = 500
# The two top bits of an OPC UA status code, which some send as a signed number.
_OPC_UA_UNCERTAIN = 1 << 30


def is_bad_quality(mark: object, zero_is_bad: bool = True) -> bool:
    """True only for a mark that is known to mean bad or uncertain.

    0 is bad in OPC DA, where good is 192, but good in OPC UA. The caller has to know which.
    """
    if isinstance(mark, str):
        if not _CODE.fullmatch(mark := mark.strip()):
            return bool(_BAD_WORD.match(mark))
        mark = int(mark, 16 if "x" in mark.lower() else 10)
    if isinstance(mark, bool):
        return not mark
    if not isinstance(mark, int | float):
        return False
    if mark == 0:
        return zero_is_bad
    return mark in _OPC_DA_NOT_GOOD or mark == _SPARKPLUG_STALE or not 0 < mark < _OPC_UA_UNCERTAIN
