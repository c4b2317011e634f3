"""Tables and recordings: no crash, sound batches, and the same result however they are split.

Finding a table's layout costs many times what reading its rows does. So an input's first byte picks
one job, and most jobs put rows below a header whose layout is already known.
"""

import functools
import gzip
import math
from zoneinfo import ZoneInfo

import numpy as np

from lpacfd.errors import InputError
from lpacfd.formats.columns import read_columns
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table import TableOptions, TableReader, read_table
from lpacfd.formats.table.rows import RowReader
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
    b"time,a,a_quality,b,status\n1,1.1 kW,192,1.2 K,Good\n",
    b"entity_id,state,last_changed,a\nb,heat,2026-10-25 02:30,1.5\n",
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
    b"Tag,Time,Value,Quality,b\na,1,912 W,Good,1\na,2,1.03 kW,Bad,2\n",
    b"#group,a\n,_time,_value,_field\n,1,1,a\n\n#group,a\n,_time,_value,_field,b\n,2,2,c,d\n",
    b"A\t1\n***End_of_Header***\nX_Value\ta\n\t1\n\nX0\t2\n***End_of_Header***\nX_Value\ta\n\t2\n",
    b"# DML\nm,a=b v=1,w=2i 1760000000\nm v=2\n",
    b"12,5\n13\n-0,25\n",
    "time\tflow\n46082.5\t1 234,5\n".encode("utf-16"),
    gzip.compress(b"a,b\n1,2\n", mtime=0) * 2,
    b'{"series": "flow", "value": 1}\n{"series": "b", "values": [2], "times": [3]}\n',
    b'[\n {"series": "flow", "value": 1}\n]',
]
JOBS = 16
"""Of the first byte's values, one in so many reads a whole file."""
SEEDS = [bytes([JOBS * choice]) + table for choice in range(3) for table in TABLES]
SEEDS += [bytes([JOBS * (3 + number % 13)]) + table for number, table in enumerate(TABLES)]
SEEDS += [bytes([1 + n]) + head.partition(b"\n")[2] * 2 for n, head in enumerate(HEADS)]
WORDS = [b"time", b"date", b"series", b"value", b"year", b"quarter", b"id", b"sep=", b'""', b"\r\n"]
WORDS += [b"2026-03-01", b"01/02/2026", b"23:59:60", b"24:00", b" PM", b"+05:30", b"e308", b"1,234"]
WORDS += [b"quality", b"Bad", b"192", b" kW", b" K", b"*End_of_Header*", b"state", b"name"]
MAX_BYTES = 128


def check(data):
    choice, job = divmod(data[0] if data else 0, JOBS)
    text = data[1:]
    cut = sum(text[-2:]) % (len(text) + 1)
    if job:
        return check_rows(layout_of((job - 1) % len(HEADS)), text + b"\n")
    options = OPTIONS[choice // 3]
    try:
        [check_split, check_columns, check_push][choice % 3](text, cut, options)
    except InputError as error:
        assert str(error).isprintable()


@functools.cache
def layout_of(number):
    reader = TableReader(OPTIONS[0], LIMITS)
    list(reader.feed(HEADS[number]))
    list(reader.finish())
    return reader.layout


def check_rows(layout, text):
    rows = RowReader(layout, OPTIONS[0], 60, BERLIN)
    try:
        outcome = list(rows.read(text, 1, final=True))
    except InputError as error:
        assert "change their order" in str(error)
        return
    assert outcome[-1][1] == len(text)
    assert outcome[-1][2] == 1 + len(text.splitlines())
    readings_in(batch for batch, _, _ in outcome)


def check_split(text, cut, options):
    whole, split = (
        readings_in(RecordingReader(options, LIMITS, BERLIN).read_to_end(chunks))
        for chunks in ([text], [text[:cut], text[cut:]])
    )
    assert whole == split


def check_columns(text, _, options):
    table = read_columns([text], options)
    for column in table.columns if table.axis else ():
        assert table.axis.text(int(column.times[0]))


def check_push(text, _, options):
    readings_in(read_table(text, options, LIMITS, BERLIN))


def readings_in(batches):
    readings = []
    for batch in batches:
        assert (batch.series.dtype, batch.times.dtype) == (np.int32, np.int64)
        assert min(batch.series.tolist(), default=0) >= 0
        assert all(problem.isprintable() for problem in batch.drops.problems)
        values = batch.values.tolist()
        assert all(map(math.isfinite, values))
        keys = map(batch.keys.__getitem__, batch.series.tolist())
        readings += zip(keys, batch.times.tolist(), values, strict=True)
    return readings
