"""The columns in which a historian or a gateway says whether a row's values can be trusted."""

import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from lpacfd.formats.quality import is_bad_quality
from lpacfd.formats.table import names
from lpacfd.formats.table.cells import read_number, remembered
from lpacfd.formats.table.lines import Kind
from lpacfd.formats.table.survey import Survey

_TITLE = re.compile(
    r"\b(?:data|opc)?(quality|qualität|qual|validity|valid|good|questionable|status)"
)
# What is left of a title without these and its word for quality names a value's column.
_FILLERS = frozenset(
    {"data", "opc", "ua", "da", "is", "code", "string", "text", "flag", "tag", "value", "val", "pv"}
    | {"detail", "details"}
)
# A machine's own status may be `fault` or `offline`, and its readings are then the ones to see.
_BAD_STATUS = re.compile("bad|uncertain|questionable|0x[4-9a-f][0-9a-f]{7}", re.IGNORECASE)
_OPC_DA_GOOD, _OPC_DA_OVERRIDDEN = 0xC0, 0xD8
_OPC_UA_UNCERTAIN = 1 << 30
_MAX_CODES = 12

Rule = Callable[[str], bool]


@dataclass(frozen=True)
class QualityColumn:
    place: int
    is_bad: Rule
    subject: str
    """The stem of the one column that it speaks of, or nothing."""

    def covers(self, values: list[Survey], all_marks: list["QualityColumn"]) -> list[int]:
        """Positions in `values`. Where each value has a mark beside it, that is the one."""
        if self.subject:
            return [at for at, value in enumerate(values) if _subject(value.name) == self.subject]
        before = [at for at, value in enumerate(values) if value.place == self.place - 1]
        is_paired = len(values) > 1 and sum(not mark.subject for mark in all_marks) >= len(values)
        return before if is_paired and before else list(range(len(values)))


def find_quality(free: list[Survey], is_long: bool) -> list[QualityColumn]:
    """`Quality` and `Flow_Quality` are such columns, but `air_quality` has no `air` to speak of."""
    subjects = {_subject(survey.name) for survey in free if not _word(survey.name)} | {""}
    return [
        QualityColumn(survey.place, rule, _subject(survey.name))
        for survey in free
        if (word := _word(survey.name))
        and not (survey.is_picked or survey.is_excluded)
        and _subject(survey.name) in subjects
        and (rule := _rule(survey, word, is_long))
    ]


@remembered
def _word(title: str) -> str | None:
    found = (_TITLE.fullmatch(word.removesuffix("code")) for word in names.stem(title).split())
    return next((match[1] for match in found if match), None)


@remembered
def _subject(title: str) -> str:
    words = names.stem(title).split()
    return " ".join(word for word in words if word not in _FILLERS and not _word(word))


def _rule(survey: Survey, word: str, is_long: bool) -> Rule | None:
    """None for a column of numbers that may as well be a measurement."""
    if word == "questionable":
        return lambda cell: cell.lower() in ("true", "yes", "1")
    if survey.kind is not Kind.NUMBER:
        if word == "status":
            return lambda cell: bool(_BAD_STATUS.match(cell))
        return lambda cell: cell.lower() == "no" or is_bad_quality(cell, not cell.startswith("0x"))
    codes = {int(value) for value in survey.values}
    if not survey.is_whole or len(codes) > _MAX_CODES:
        return None
    others = {code for code in codes if code & 0xFF not in (_OPC_DA_GOOD, _OPC_DA_OVERRIDDEN)}
    # A machine's own word of status bits may happen to be 192 too.
    if others != codes and (word != "status" or all(map(is_bad_quality, others))):
        return _by_code(lambda code: code < 0 or code & _OPC_DA_GOOD != _OPC_DA_GOOD)
    severe = {code for code in codes if abs(code) >= _OPC_UA_UNCERTAIN}
    if (severe and codes - severe <= {0}) or (word == "status" and is_long):
        return _by_code(lambda code: abs(code) >= _OPC_UA_UNCERTAIN)
    # A plain `good` may count the parts that a line has made.
    if word.startswith("valid") or "is good" in names.stem(survey.name):
        return _by_code(lambda code: code == 0) if codes <= {0, 1} or is_long else None
    # Good is 0 for some historians, and 1 or 100 for others. It is the one that most rows have.
    if is_long and word != "good" and (usual := statistics.mode(survey.values)) in (0, 1, 100):
        return _by_code(lambda code: code not in (usual, 100, _OPC_DA_GOOD))
    return None


def _by_code(is_bad: Callable[[int], bool]) -> Rule:
    return lambda cell: is_bad(int(n.value)) if (n := read_number(cell)) else is_bad_quality(cell)
