"""The config's `limits`: how much input is taken before it is refused."""

from typing import Annotated

from msgspec import Meta, Struct

from lpacfd.units import Duration

Count = Annotated[int, Meta(ge=1)]

_MIB = 1024 * 1024


class Limits(Struct, frozen=True, kw_only=True):
    max_series: Count = 10_000
    max_body_bytes: Count = 64 * _MIB
    max_decompressed_bytes: Count = 128 * _MIB
    max_line_bytes: Count = _MIB
    max_json_depth: Annotated[int, Meta(ge=1, le=200)] = 32
    max_labels: Count = 64
    max_name_length: Count = 512
    max_label_length: Count = 2048
    max_total_label_bytes: Count | None = None
    max_queued_readings: Count = 2_000_000
    max_future: Duration = Duration(600)

    @property
    def total_label_bytes(self) -> int:
        """A scrape repeats a series' labels on each of some 30 lines."""
        return self.max_total_label_bytes or 2 * self.max_label_length
