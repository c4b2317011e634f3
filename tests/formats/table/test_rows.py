"""Bad rows, limits, and the compiled passes against Python's `csv` and `float`."""

import csv
import gzip
import io
import random
import struct
import tracemalloc
from datetime import UTC

import pytest

from lpacfd.errors import TooLarge
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table import TableOptions, read_table
from lpacfd.formats.table.rows import PIECE_READINGS
from lpacfd.readings.keys import display_name, series_key
from lpacfd.readings.limits import Limits
from tests.formats.table.helpers import collect, read


def test_placeholders_are_counted_and_never_zeros():
    cells = ["7.1", "nan", "unavailable", "inf", "", "null", "#DIV/0!", "1e999", "1_0", "7.3"]
    result = read("time,flow\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells)))
    assert (result.values, result.drops.counts) == ([7.1, 7.3], {"not_a_number": 8})
    assert "line 3, column 'flow': 'nan' is not a number" in result.said


def test_in_one_column_an_empty_cell_is_not_a_blank_line():
    result = read('flow\nnan\n1\n\n""\n#N/A\n2\n')
    assert (result.values, result.drops.counts) == ([1, 2], {"not_a_number": 3})


def test_a_sensor_that_starts_late_is_still_read():
    result = read("a,b\n" + "1,\n" * 5000 + "1,2.5\n")
    assert result.readings[-1] == ("b", None, 2.5)


def test_a_number_in_another_unit_is_refused():
    result = read("time,power\n1,900 W\n2,950 W\n3,1.2 kWh\n")
    assert (result.values, result.drops.counts) == ([900, 950], {"not_a_number": 1})


def test_a_doubtful_number_far_down_is_not_guessed():
    result = read("a\tb\n" + "1\t2\n" * 5000 + "1,234\t2\n")
    assert result.drops.counts == {"not_a_number": 1}
    assert "line 5002, column 'a'" in result.said and "--decimal" in result.said


@pytest.mark.parametrize(
    "bad, reason",
    [
        ("flow,3", "malformed"),
        ("flow,3,4,5", "malformed"),
        (",3,4", "malformed"),
        ('"flow,3,4', "malformed"),
        ('flow,3,"4', "not_a_number"),
        ('flow,"3,4', "bad_time"),
        ("\xff\xfe\x00", "malformed"),
        ("flow,3," + "9" * 300, "too_large"),
    ],
)
@pytest.mark.parametrize("good", ["flow,{0},{0}", '"flow","{0}","{0}"'])
def test_a_bad_row_costs_no_other(bad, reason, good):
    rows = [good.format(n) for n in range(1, 60)]
    table = "\n".join(["series,time,value", *rows[:2], bad, *rows[2:]]).encode("latin-1")
    result = read(table, Limits(max_line_bytes=200))
    assert (result.values, result.drops.counts) == (list(range(1, 60)), {reason: 1})
    assert "line 4" in result.said


def test_a_row_of_totals_is_no_reading():
    assert read("no,a\n1,5\n2,6\nTotal,11\n").values == [5, 6]


def test_an_endless_line_is_dropped_in_flat_memory():
    def chunks():
        yield b"flow\n" + b"1.5\n" * 100_000
        yield from [b"7" * 1_000_000] * 100
        yield b"\nbad\n2.5\n"

    tracemalloc.start()
    batches = list(read_table(chunks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result = collect(batches)
    assert peak < 30e6
    assert (len(result.values), result.values[-1]) == (100_001, 2.5)
    assert result.drops.counts == {"too_large": 1, "not_a_number": 1}
    assert "line 100002: longer" in result.said and "line 100003, column" in result.said


@pytest.mark.parametrize(
    "table, message",
    [
        (b"x" * 5_000_000, "max_line_bytes"),
        (b"1.5," * 20_000 + b"\n", "columns"),
        (gzip.compress(b"1\n" * 2_000_000), "max_decompressed_bytes"),
    ],
    ids=["line", "columns", "bomb"],
)
def test_limits(table, message):
    with pytest.raises(TooLarge, match=message):
        list(read_table(table, limits=Limits(max_decompressed_bytes=1_000_000)))


def test_a_large_table_comes_in_pieces_of_one_request():
    batches = list(read_table(b"a,b\n" + b"1,2\n" * 300_000))
    assert sum(map(len, batches)) == 600_000
    assert max(map(len, batches)) <= PIECE_READINGS + 2
    assert [batch.continues for batch in batches] == [False] + [True] * (len(batches) - 1)


def random_number(rng):
    if rng.random() < 0.3:
        value = struct.unpack("d", rng.randbytes(8))[0]
        return repr(value) if abs(value) < float("inf") else "0"
    return rng.choice(["{:.2f}", "{:.17g}", "{:.0f}", "{:+.5E}"]).format(rng.gauss(0, 1000))


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_agree_with_csv_and_float(seed):
    rng = random.Random(seed)
    dialect = {
        "delimiter": rng.choice(",;\t|"),
        "lineterminator": "\r\n",
        "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    pieces = [*"ab é,;|\t\"'#€", "\n", "\r\n", '""']
    texts = ["x" + "".join(rng.choices(pieces, k=rng.randrange(6))) + "y" for _ in range(12)]
    mark = rng.choice(".,")
    written = io.StringIO(newline="")
    writer = csv.writer(written, **dialect)
    writer.writerow(["site", "value", "series", "time"])
    for n in range(300):
        number = random_number(rng).replace(".", mark)
        writer.writerow([rng.choice(texts), number, rng.choice(texts), 1_760_000_000 + n])
    text = written.getvalue()

    rows = list(csv.reader(io.StringIO(text, newline=""), **dialect))[1:]
    expected = [
        (display_name(series_key(name, {"site": site})), float(value.replace(",", ".")))
        for site, value, name, _ in rows
    ]
    data = text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))
    whole = read(data)
    assert [(name, value) for name, _, value in whole.readings] == expected

    # As from a pipe: in scraps, and read as soon as they come.
    reader, batches, at = RecordingReader(TableOptions(), Limits(), UTC), [], 0
    while at < len(data):
        size = rng.randint(1, 60) if at else 3000
        batches += [*reader.feed(data[at : at + size]), *reader.flush()]
        at += size
    assert collect([*batches, *reader.read_to_end(())]).readings == whole.readings


def test_lines_are_counted_across_split_line_ends_and_quoted_breaks():
    data = b'site,a\r\n"x\r\ny",1\r\n\r\nz,2\r\nz,oops\r\n'
    reader = RecordingReader(TableOptions(), Limits(), UTC)
    batches = [*reader.feed(data[:17]), *reader.flush()]
    for at in range(17, len(data)):
        batches += reader.feed(data[at : at + 1])
    assert collect(batches).drops.problems == ["line 6, column 'a': 'oops' is not a number"]
