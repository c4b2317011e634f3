"""Workbooks and Parquet: readings or a refusal, whatever the libraries make of the bytes.

Each run starts a process, so this is slow. A zip's checksums would stop most mutations, so an input
that begins with `<` is put into a workbook as its rows.
"""

from datetime import UTC

from lpacfd.errors import InputError
from lpacfd.formats.table import TableOptions
from lpacfd.readings.limits import Limits
from lpacfd.recordings.whole import WholeRecording
from tests.fuzz.targets.table import readings_in
from tests.recordings.files import parquet_of, with_cells

SEEDS = [
    b'<row r="1"><c r="A1" t="inlineStr"><is><t>flow</t></is></c></row>'
    b'<row r="2"><c r="A2"><v>1.234</v></c><c t="b"><v>1</v></c><c t="e"><v>#N/A</v></c></row>',
    parquet_of({"time": [1, 2], "a": [1.5, None]}, compression="none", store_schema=False),
]
WORDS = [b' r="XFD1048576"', b' t="s"', b' t="d"', b' s="9"', b"1e308", b"<c><v>1</v></c>"]

LIMITS = Limits(max_decompressed_bytes=1_000_000)


def check(data):
    file = with_cells(data) if data.startswith(b"<") else b"PAR1\x15" + data[5:]
    try:
        readings_in(WholeRecording(TableOptions(), LIMITS, UTC, is_pushed=True).read_to_end([file]))
    except InputError as error:
        assert str(error).isprintable()
