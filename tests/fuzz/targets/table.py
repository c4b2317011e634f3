"""Tables and recordings: no crash, sound batches, and the same result however they are split."""

import gzip
from zoneinfo import ZoneInfo

import numpy as np

from lpacfd.errors import InputError
from lpacfd.formats.columns import read_columns
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table import TableOptions, read_table
from lpacfd.readings.limits import Limits

LIMITS = Limits(max_line_bytes=400)
BERLIN = ZoneInfo("Europe/Berlin")
OPTIONS = [
    TableOptions(),
    TableOptions(date_order="mdy", decimal="comma", exclude=("b",)),
    TableOptions(delimiter="space", header=0, time_column="1", time_format="ms"),
    TableOptions(header=2, columns=("2", "f*"), encoding="shift_jis", labels={"site": "x"}),
    TableOptions(time_column="1,2", time_format="%d.%m.%Y %H:%M", label_columns=("3",)),
    TableOptions(time_column="1", time_format="excel", delimiter=";"),
]
# With its layout settled, whatever follows goes straight to the compiled passes.
HEADS = [
    b"series,time,value,site\na,2026-03-01T08:00:00Z,1.5,north\n",
    b"date;time;a;b\n13.03.2026;08:00;1,5;2,5\n",
    b"t a b\n1760000000.5 1 2\n",
    b"time\ta\n08:00:00\t1\n",
    b"value\n1.5\n",
]

TABLES = [
    b'series,time,value,site\n"a ""b""",2026-10-25T02:30:00.25+01:00,1e3,"x\r\ny"\na,,nan,\n',
    b"sep=;\r\nPump\r\nDatum;Zeit;a [\xb0C];b\r\n;;C;-\r\n25.10.2026;02:30:00;1.234,5;(7)\r\n",
    b",time_ms,flow\n0,1760000000000,1\n1,1760000001000,#N/A\n,time_ms,flow\nTotal,,2\n",
    b"year,month,day,hour,a\n2026,3,1,8,21.5 %\n2026,3,1,9,5-\n",
    b"# t x\n0.0 1\n0.5  2\r1.0\t3\n# end\n",
    b'when,a\n"Mar 1, 2026 8:00 PM",1\n1 Mar 2026,2\n3/13/26 8:00,3\n2026-Q1,4\n20260301T0800Z,5',
    b"| t (UTC+1) | a |\n|-|-|\n| 13-Mar-26 4:05 PM EST | 5V |\n| '2026-03-13' | $1 |\n",
    b"time,a\n9,1\n8,2\n7,3\n6,4\n5,5\n4,6\n",
    b"12,5\n13\n-0,25\n",
    "time\tflow\n46082.5\t1 234,5\n".encode("utf-16"),
    gzip.compress(b"a,b\n1,2\n", mtime=0) * 2,
    b'{"series": "flow", "value": 1}\n{"series": "b", "values": [2], "times": [3]}\n',
    b'[\n {"series": "flow", "value": 1}\n]',
]
SEEDS = [bytes([choice]) + table for choice in range(len(OPTIONS)) for table in TABLES[choice::3]]
SEEDS += [b"\0" + table for table in TABLES]
SEEDS += [bytes([len(OPTIONS) + n]) + head.partition(b"\n")[2] for n, head in enumerate(HEADS)]
WORDS = [b"time", b"date", b"series", b"value", b"year", b"quarter", b"id", b"sep=", b'""', b"\r\n"]
WORDS += [b"2026-03-01", b"01/02/2026", b"23:59:60", b"24:00", b" PM", b"+05:30", b"e308", b"1,234"]


def check(data):
    choice, text = data[0] % (len(OPTIONS) + len(HEADS)) if data else 0, data[1:]
    options = OPTIONS[choice] if choice < len(OPTIONS) else OPTIONS[0]
    head = b"" if choice < len(OPTIONS) else HEADS[choice - len(OPTIONS)]
    cut = sum(text[-2:]) % (len(text) + 1)
    whole, split = read(head, [text], options), read(head, [text[:cut], text[cut:]], options)
    assert whole is None or split is None or whole[0] == split[0]
    try:
        table = read_columns([head + text], options)
        list(read_table(head + text, options))
    except InputError:
        return
    for column in table.columns:
        if table.axis and len(column.times):
            assert table.axis.text(int(column.times[0]))


def read(head, chunks, options):
    reader, readings, dropped = RecordingReader(options, LIMITS, BERLIN), [], 0
    batches = [*reader.feed(head), *reader.flush()]
    try:
        batches += reader.read_to_end(chunks)
    except InputError as error:
        assert str(error).isprintable()
        return None
    for batch in batches:
        assert len(batch.series) == len(batch.times) == len(batch.values)
        assert (batch.series.dtype, batch.times.dtype) == (np.int32, np.int64)
        assert np.isfinite(batch.values).all()
        assert all(0 <= code < len(batch.keys) for code in batch.series.tolist())
        assert all(problem.isprintable() for problem in batch.drops.problems)
        keys = [batch.keys[code] for code in batch.series.tolist()]
        readings += zip(keys, batch.times.tolist(), batch.values.tolist(), strict=True)
        dropped += batch.drops.total
    return readings, dropped
