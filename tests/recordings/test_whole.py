import io
import random
import struct
import sys
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from scipy.io import wavfile

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.table import TableOptions
from lpacfd.readings.limits import Limits
from lpacfd.recordings.whole import WholeRecording
from tests.formats.table.helpers import collect
from tests.recordings.files import parquet_of, wav_of, with_cells, workbook_of

START = datetime(2026, 3, 13, 8)
SMALL = Limits(max_decompressed_bytes=1_000_000)


def read(data, limits=None, is_pushed=False, **options):
    reader = WholeRecording(TableOptions(**options), limits or Limits(), UTC, is_pushed)
    result = collect(reader.read_to_end([data[:3], data[3:]]))
    result.drops.problems[:0] = reader.notes
    return result


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("channels", [1, 3])
def test_random_wav_files_give_their_samples(width, channels):
    rng, top = random.Random(width), 2 ** (8 * width - 1)
    frames = [[rng.randrange(-top * (width > 1), top) for _ in range(channels)] for _ in range(50)]
    result = read(wav_of(frames, width, rate=8000))
    scale = 256 if width == 3 else 1
    assert result.values == [scale * sample for frame in frames for sample in frame]
    assert result.series == (["value"] if channels == 1 else ["channel1", "channel2", "channel3"])
    assert result.times[8 * channels] == "1970-01-01T00:00:00.001Z" and "8,000 Hz" in result.said


def test_a_wav_file_of_floats_by_channel():
    wavfile.write(file := io.BytesIO(), 100, np.array([[0.5, 1], [-0.25, 2]], np.float32))
    assert read(file.getvalue(), columns=("1",)).values == [0.5, -0.25]
    assert read(file.getvalue(), exclude=("channel1",), labels={"a": "b"}).series == [
        'channel2{a="b"}'
    ]
    assert read(file.getvalue(), is_pushed=True).times == [None] * 4


def test_a_wav_file_whose_recorder_was_cut_off():
    data = wav_of([[1, 2], [3, 4], [5, 6]])
    cut = read(data[:-3])
    assert cut.values == [1, 2, 3, 4] and "cut short" in cut.said
    for size in (bytes(4), b"\xff" * 4):
        assert read(data[:4] + size + data[8:40] + size + data[44:]).values == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda data: data[:30], "no samples"),
        (lambda data: data[:44], "no samples"),
        (lambda data: data[:20] + struct.pack("<H", 7) + data[22:], "MULAW"),
        (lambda data: data[:22] + bytes(2) + data[24:], "damaged"),
    ],
)
def test_a_bad_wav_file_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        read(change(wav_of([[1], [2]])))


def random_rows(count):
    rng = random.Random(count)
    spellings = [lambda: rng.gauss(0, 1e3), lambda: round(rng.uniform(1, 9), 3), rng.random]
    moments = [START + timedelta(milliseconds=1250 * n) for n in range(count)]
    return [(at, rng.choice(['a\t"b"', "é;c"]), rng.choice(spellings)()) for at in moments]


def expected_of(rows):
    names = {'a\t"b"': 'flow{site="a\\t"b""}', "é;c": 'flow{site="é;c"}'}
    return [(names[site], at.replace(tzinfo=UTC), value) for at, site, value in rows]


def readings_of(result):
    return [(name, datetime.fromisoformat(at), value) for name, at, value in result.readings]


def test_random_rows_come_back_from_parquet():
    rows = random_rows(40_000)
    times, sites, flows = zip(*rows, strict=True)
    local = [at.replace(tzinfo=UTC).astimezone(ZoneInfo("Asia/Tokyo")) for at in times]
    columns = {"flow": flows, "site": pa.array(sites).dictionary_encode(), "when": local}
    assert readings_of(read(parquet_of(columns, row_group_size=9000))) == expected_of(rows)


def test_random_rows_come_back_from_a_workbook():
    rows = [(at, site, float(f"{value:.15g}")) for at, site, value in random_rows(300)]
    title = [["Pump 3"], [], ["Time", "Site", "flow"]]
    assert readings_of(read(workbook_of(Data=title + rows))) == expected_of(rows)


def test_the_types_of_parquet():
    columns = {
        "elapsed": pa.array([0, 500], pa.duration("ms")),
        "whole": pa.array([1, None], pa.uint8()),
        "single": pa.array([0.1, float("nan")], pa.float32()),
        "exact": [Decimal("1.234"), Decimal("2.5")],
        "motor": [{"rpm": 5.5}, {"rpm": 6.5}],
        "wave": [[1.0], [2.0]],
        "blob": [b"\xff", b"\xfe"],
        "__index_level_0__": [0, 1],
    }
    result = read(parquet_of(columns))
    assert result.series == ["whole", "single", "exact", "motor.rpm"]
    assert result.values == [1, 0.1, 1.234, 5.5, 2.5, 6.5]
    assert result.times[-1] == "1970-01-01T00:00:00.5Z"
    assert result.drops.counts == {"not_a_number": 2} and "left out 'wave'" in result.said


def test_the_cells_of_a_workbook():
    rows = [
        [None, "Date", "Time", "a", "b", "on"],
        [None, START.date(), time(8, 0, 1), 1.234, "1,5", True],
        [None, START.date(), time(8, 0, 2), 987, "#N/A", False],
    ]
    result = read(workbook_of(Data=rows))
    assert (result.series, result.values) == (["a", "b"], [1.234, 1.5, 987])
    assert result.times[0] == "2026-03-13T08:00:01Z" and "line 3, column 'b'" in result.said


def test_sheets_are_told_apart_and_covers_left_out():
    rows = [["time", "flow"], *([START + timedelta(hours=n), n] for n in range(60))]
    backwards = rows[:1] + rows[:0:-1]
    data = workbook_of(Cover=[["Rev", 2], ["Pages", 3]], A=rows, Hidden=rows, B=backwards, Empty=[])
    result = read(data)
    assert result.series == ['flow{sheet="A"}', 'flow{sheet="B"}'] and "'Cover'" in result.said
    assert result.values == [*range(60)] * 2
    assert read(data, sheet="b").series == ["flow"]
    with pytest.raises(InputError, match="no sheet 'C'; the sheets are 'Cover', 'A', 'B'"):
        read(data, sheet="C")


def understated(data):
    """Its directory says that the sheet is small."""
    at = data.index(b"xl/worksheets/sheet1.xml", data.index(b"PK\x01\x02")) - 22
    return data[:at] + struct.pack("<I", 100) + data[at + 4 :]


CELL = b'<row><c t="inlineStr"><is><t>%b</t></is></c></row>'
FAR_APART = b'<row r="1"><c r="A1"><v>1</v></c></row><row><c r="CA1048576"><v>1</v></c></row>'


@pytest.mark.parametrize(
    "make, error, cause",
    [
        (lambda: with_cells(CELL % b"a" * 30_000), TooLarge, "max_decompressed_bytes"),
        (lambda: understated(with_cells(CELL % b"a" * 30_000)), InputError, "damaged"),
        (lambda: with_cells(FAR_APART), TooLarge, "max_decompressed_bytes"),
        (lambda: workbook_of(Data=[["Dear all"], ["it is"], ["fine"]]), InputError, "sheet 'Data'"),
        (lambda: workbook_of(Data=[[1]])[:-50], InputError, "no workbook"),
        (lambda: parquet_of({"a": np.zeros(2_000_000)}), TooLarge, "max_decompressed_bytes"),
        (lambda: parquet_of({"a": [1] * 99, "b": ["x" * 20_000] * 99}), TooLarge, "max_decomp"),
        (lambda: parquet_of({"a": [1.5]})[:-9], InputError, "no Parquet file"),
    ],
    ids=["bomb", "lying", "far apart", "words", "cut", "many rows", "long texts", "cut parquet"],
)
def test_a_refusal_names_its_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        read(make(), SMALL, is_pushed=True)


def test_a_missing_library_gets_a_hint_of_one_line(monkeypatch):
    data = parquet_of({"a": [1.5]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"^[^\n]*pip install 'lpacfd\[parquet\]'$"):
        read(data)


@pytest.mark.parametrize("zeros", ["", "000", "000000000"])
def test_line_protocol_in_any_precision(zeros):
    lines = "".join(
        f'pump,site=n flow={n},rpm=1i,s="a b" {1773388800 + n}{zeros}\n' for n in range(9)
    )
    head = "# DDL\nCREATE DATABASE plant WITH NAME autogen\n# DML\n"
    result = read(f"{head}{lines}pump flow=\n".encode(), columns=("pump_flow",))
    assert result.readings[1] == ('pump_flow{site="n"}', "2026-03-13T08:00:01Z", 1)
    assert result.drops.counts == {"not_a_number": 9, "excluded": 9, "malformed": 1}
    assert "line 13" in result.said
