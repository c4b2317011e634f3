"""Numbers that come with their unit, such as `15.2°C`. A series keeps the unit that it began in."""

import math
import re

from lpacfd.errors import InputError
from lpacfd.formats.mqtt.learned import Learned
from lpacfd.formats.prefixes import rescale
from lpacfd.formats.table.cells import read_number, tidy
from lpacfd.formats.text import quoted
from lpacfd.readings.keys import SeriesKey

_LONGEST = 64
# Far quicker than the reading itself, and most text is a word, a date or a version.
_MAY_HAVE_UNIT = re.compile(r"\W{0,2}\d[\d.,'’\s]*+[^\d:/-]|-?[€£$]")
# A device that stays with another unit for so many readings has been set to it.
_READINGS_TO_SWITCH = 10


class Quantities:
    def __init__(self, learned: Learned, most: int) -> None:
        self._learned = learned
        self._most = most
        self._strays: dict[SeriesKey, int] = {}

    def read(self, key: SeriesKey, text: str) -> float:
        """NaN if the text is no number with a unit. Raises InputError if it cannot be used."""
        if len(text) > _LONGEST or not _MAY_HAVE_UNIT.match(text):
            return math.nan
        if not ((number := read_number(tidy(text))) and number.unit.isprintable() and number.unit):
            return math.nan
        if number.doubtful and number.mark == ",":
            raise InputError(f"the comma in {quoted(text)} may mark decimals or thousands")
        units = self._learned.units
        if key in units:
            if (value := rescale(number.value, number.unit, units[key])) is not None:
                self._strays.pop(key, None)
                return value
            self._strays[key] = self._strays.get(key, 0) + 1
            if self._strays[key] < _READINGS_TO_SWITCH:
                raise InputError(f"{quoted(text)} is not in the series' unit, {quoted(units[key])}")
            del self._strays[key]
        elif len(units) >= self._most:
            return number.value
        units[key] = number.unit
        self._learned.revision += 1
        return number.value
