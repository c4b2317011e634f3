"""The quality that a message gives its values, read by what each topic has shown of its codes."""

from collections.abc import Iterable, Sequence
from typing import Any

from lpacfd.formats.mqtt.payload_names import Unnamed
from lpacfd.formats.mqtt.payload_values import shown
from lpacfd.formats.mqtt.record import ListItem
from lpacfd.formats.mqtt.vocabulary import plain, shape_of
from lpacfd.formats.quality import is_bad_quality
from lpacfd.readings.batch import Reason

QUALITY_KEYS = frozenset({"quality", "Quality", "q", "qc", "qualityCode", "StatusCode"})
"""Those that count outside a list of records."""

_GOOD_IN_OPC_DA = (192, "192")


class QualityMarks:
    def __init__(self, most_topics: int) -> None:
        self._most_topics = most_topics
        self._zero_is_bad: set[str] = set()
        """Topics that have shown a good quality that is not 0."""

    def learn(self, topic: str, records: Iterable[ListItem]) -> None:
        marks = (record.fields[key] for record in records for key in record.quality_keys)
        if topic not in self._zero_is_bad and any(
            mark in _GOOD_IN_OPC_DA or (mark == 1 and mark is not True) for mark in marks
        ):
            self._distrust_zero(topic)

    def fault_of_object(self, topic: str, fields: dict[str, Any]) -> Unnamed | None:
        """Outside a record, a number in `quality` may be a signal's. So 192 must come first."""
        if not shape_of(fields).values:
            return None
        keys = [key for key in fields if key in QUALITY_KEYS]
        if any(fields[key] in _GOOD_IN_OPC_DA for key in keys):
            self._distrust_zero(topic)
        if topic not in self._zero_is_bad:
            keys = [key for key in keys if key == "StatusCode" or not _is_code(fields[key])]
        return self.fault(topic, fields, keys)

    def fault(self, topic: str, fields: dict[str, Any], keys: Sequence[str]) -> Unnamed | None:
        for key in keys:
            if (mark := fields[key]) is True:
                continue
            if type(mark) is dict:
                mark = mark.get("Code", mark.get("Symbol"))
            word = plain(key)
            # A status is also a machine's own, so only OPC UA's large codes are taken as bad.
            is_status = word.startswith("status")
            if is_status and (mark is False or (_is_code(mark) and abs(float(mark)) < 2**16)):
                continue
            if is_bad_quality(mark, word == "qc" or topic in self._zero_is_bad):
                return Unnamed(Reason.BAD_QUALITY, f"its {key[:20]} is {shown(mark)}")
        return None

    def _distrust_zero(self, topic: str) -> None:
        if len(self._zero_is_bad) >= self._most_topics:
            self._zero_is_bad.pop()
        self._zero_is_bad.add(topic)


def _is_code(mark: Any) -> bool:
    if type(mark) is str:
        return mark.isascii() and mark.isdigit() and len(mark) < 20
    return type(mark) is float or (type(mark) is int and mark.bit_length() < 64)
