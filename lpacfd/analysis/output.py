"""The CSV that `analyze` writes."""

from collections.abc import Iterator

import numpy as np

from lpacfd.analysis.analysed_column import AnalysedColumn
from lpacfd.stats.local import LocalPACF

_ROWS = 8192


def csv_text(result: LocalPACF, readings: AnalysedColumn) -> Iterator[str]:
    """The header, and then some thousands of lines at a time."""
    max_lag = result.pacf.shape[1]
    yield ",".join(["time", *(f"lag{lag}" for lag in range(1, max_lag + 1)), "band\n"])
    line = "%s" + ",%.12g" * (max_lag + 1) + "\n"
    for first in range(0, len(result.time), _ROWS):
        part = slice(first, first + _ROWS)
        times = map(readings.time_text, result.time[part].tolist())
        # Adding zero turns -0.0 into 0.0.
        rows = (np.column_stack([result.pacf[part], result.band[part]]) + 0.0).tolist()
        yield "".join([line % (time, *row) for time, row in zip(times, rows, strict=True)])
