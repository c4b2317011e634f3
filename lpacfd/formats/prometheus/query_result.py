"""The answer to a Prometheus range query."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from lpacfd.errors import InputError
from lpacfd.formats.times import MAX_SECONDS
from lpacfd.readings.batch import Batch, BatchBuilder, Reason
from lpacfd.readings.keys import SeriesKey, series_key

_MS_IN_NS = 1_000_000
_MAX_SHOWN = 300
_NO_POINTS = msgspec.Raw(b"[]")
# msgspec raises the last two for text that is not UTF-8, and for endless nesting.
_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)


class _Series(msgspec.Struct):
    metric: dict[str, str] = {}
    values: msgspec.Raw = _NO_POINTS
    histograms: msgspec.Raw = _NO_POINTS


class _Data(msgspec.Struct, rename="camel"):
    result_type: str
    result: list[_Series] | None = None


class _Answer(msgspec.Struct):
    status: str
    data: _Data | None = None
    warnings: list[str] | None = None


class _ErrorAnswer(msgspec.Struct):
    error: str


_POINTS = msgspec.json.Decoder(list[tuple[float, str]])
_HISTOGRAMS = msgspec.json.Decoder(list[tuple[float, msgspec.Raw]])


@dataclass
class QueryResult:
    """Points are decoded only for the series that are asked for."""

    series: dict[SeriesKey, _Series]
    warning: str

    def batch(self, after: Mapping[SeriesKey, int], through: int) -> Batch:
        """The points of each series in `after` from then on. Both times are in ms."""
        builder = BatchBuilder()
        for key, series in self.series.items():
            if key not in after:
                continue
            try:
                points, histograms = (
                    _POINTS.decode(series.values),
                    _HISTOGRAMS.decode(series.histograms),
                )
            except _UNREADABLE:
                builder.drops.add(Reason.MALFORMED, "a series' points are not [time, value] pairs")
                continue
            span = after[key], through
            if count := len(_within(histograms, *span)[0]):
                problem = "a histogram is no number; query its histogram_quantile or histogram_avg"
                builder.drops.add(Reason.NOT_A_NUMBER, problem, count)
            positions, times = _within(points, *span)
            # The engine counts NaN and infinities as drops.
            builder.extend(key, [_number(points[at][1]) for at in positions], times)
        return builder.build()


def parse_query_result(body: bytes, default_name: str) -> QueryResult:
    """`default_name` is for series with no `__name__`, as most functions return them."""
    try:
        answer = msgspec.json.decode(body, type=_Answer)
    except _UNREADABLE:
        raise InputError("its answer is not that of a Prometheus range query") from None
    if answer.status != "success" or answer.data is None or answer.data.result_type != "matrix":
        raise InputError(query_error(body) or "its answer holds no matrix of series")
    series = {
        series_key(one.metric.pop("__name__", "") or default_name, one.metric): one
        for one in answer.data.result or ()
    }
    return QueryResult(series, _printable("; ".join(answer.warnings or ())))


def query_error(body: bytes) -> str:
    """Prometheus' own words for a refusal. Other bodies, such as a proxy's page, give none."""
    try:
        return _printable(msgspec.json.decode(body, type=_ErrorAnswer).error)
    except _UNREADABLE:
        return ""


def _within(
    points: list[tuple[float, str]] | list[tuple[float, msgspec.Raw]], after: int, through: int
) -> tuple[list[int], list[int]]:
    """Positions, and times in ns. Prometheus counts in ms, so rounding to them is exact."""
    seconds = np.array([point[0] for point in points], np.float64)
    times = np.rint(seconds.clip(-MAX_SECONDS, MAX_SECONDS) * 1000).astype(np.int64)
    positions = np.flatnonzero((times > after) & (times <= through))
    return positions.tolist(), (times[positions] * _MS_IN_NS).tolist()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text[:_MAX_SHOWN])
