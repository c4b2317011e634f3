import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.columns import read_columns
from lpacfd.formats.table import TableOptions, newest_first, read_table
from tests.formats.table.helpers import collect, read
from tests.support.environment import data_path


def table_of(*times, header="time"):
    return f"{header};flow\n" + "".join(f"{time};1.5\n" for time in times)


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-13T20:05:00Z",
        "2026-03-13 20:05",
        "2026-03-13t20:05:00,000z",
        "2026-03-14T01:35:00+05:30",
        "2026-03-13 15:05:00 -0500",
        "2026-03-13 20:05:00 +0000 UTC",
        "2026/3/13 20:05:00",
        "13.03.2026 20:05",
        "13.3.26, 20:05:00",
        "13/03/2026 20:05:00",
        "13-03-2026 20.05.00",
        "3/13/2026 8:05:00 PM",
        "3/13/26, 8:05\u202fpm",
        "13 Mar 2026 20:05",
        "13-MAR-26 20:05:00",
        "13. März 2026 20:05",
        "March 13th, 2026 at 8:05 p.m.",
        "Fri, 13 Mar 2026 20:05:00 GMT",
        "Fri Mar 13 20:05:00 UTC 2026",
        "Fri Mar 13 21:05:00 CET 2026",
        "13-Mar-26 4:05:00 PM EDT",
        "Fri Mar 13 2026 21:05:00 GMT+0100 (Central European Standard Time)",
        "2026-03-13T21:05:00+01:00[Europe/Berlin]",
        "2026-03-13 21:05:00 +0100 CET",
        "[2026-03-13 20:05:00]",
        "'2026-03-13 20:05:00'",
        '="2026-03-13 20:05:00"',
        "13/Mar/2026:21:05:00 +0100",
        "2026年3月13日 20:05",
        "20260313T200500Z",
        "20260313200500",
        "1773432300",
        "1773432300,0",
        "1.7734323e9",
        "1773432300000",
        "1773432300000000",
        "1773432300000000000",
        "46094.8368055556",
    ],
)
def test_a_spelling(written):
    assert read(table_of(written)).times == ["2026-03-13T20:05:00Z"]


@pytest.mark.parametrize(
    "header, written, options, expected",
    [
        ("Time (ms)", "1500", {}, "1970-01-01T00:00:01.5Z"),
        ("time_min", "1.5", {}, "1970-01-01T00:01:30Z"),
        ("time", "-0.25", {}, "1969-12-31T23:59:59.75Z"),
        ("time", "1500", {"time_format": "us"}, "1970-01-01T00:00:00.0015Z"),
        ("date", "46094", {}, "2026-03-13T00:00:00Z"),
        ("date", "20260313", {}, "2026-03-13T00:00:00Z"),
        ("time", "2016-12-31T23:59:60Z", {}, "2017-01-01T00:00:00Z"),
        ("time", "2026-03-13 24:00", {}, "2026-03-14T00:00:00Z"),
        ("time", "2026-03-13T08:00:00.123456789Z", {}, "2026-03-13T08:00:00.123456789Z"),
        ("time", "2026|072|08", {"time_format": "%Y|%j|%H"}, "2026-03-13T08:00:00Z"),
        ("time", "26-03-13", {"date_order": "ymd"}, "2026-03-13T00:00:00Z"),
        ("time", "01/02/2026", {"date_order": "mdy"}, "2026-01-02T00:00:00Z"),
        ("time", "01/02/2026", {"date_order": "dmy"}, "2026-02-01T00:00:00Z"),
        ("time", "2026-07-01 12:00", {"timezone": "Asia/Kolkata"}, "2026-07-01T06:30:00Z"),
        ("time", "2026-07-01 12:00Z", {"timezone": "Asia/Kolkata"}, "2026-07-01T12:00:00Z"),
        ("Date Time, GMT-05:00", "2026-07-01 12:00", {}, "2026-07-01T17:00:00Z"),
        ("Time (UTC+1)", "2026-07-01 12:00", {"timezone": "UTC"}, "2026-07-01T12:00:00Z"),
        ("time", "2026-07-01 12:00 IST", {"timezone": "Asia/Kolkata"}, "2026-07-01T06:30:00Z"),
        ("obs_date", "20260313", {}, "2026-03-13T00:00:00Z"),
        ("t_stamp", "1773432300000", {}, "2026-03-13T20:05:00Z"),
        ("clock", "1773432300", {}, "2026-03-13T20:05:00Z"),
        ("x", "1773432300", {"time_column": "X"}, "2026-03-13T20:05:00Z"),
    ],
)
def test_names_and_options_say_how_to_read_it(header, written, options, expected):
    assert read(table_of(written, header=header), **options).times == [expected]


@pytest.mark.parametrize("written", ["01/02/2026", "1/2/2026 8:00 PM", "26-03-13"])
def test_an_ambiguous_date_names_the_option(written):
    with pytest.raises(InputError, match=rf"line 2, column 'time': '{written}'.*--date-order"):
        read(table_of(written))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_date_far_down_settles_the_order(spelling):
    times = [datetime(2026, 2, 1) + timedelta(minutes=n) for n in range(18_000)]
    result = read(table_of(*(time.strftime(spelling) for time in times)))
    assert result.times == [f"{time.isoformat()}Z" for time in times]


def test_a_date_in_a_title_or_remark_settles_nothing():
    with pytest.raises(InputError, match="--date-order"):
        read("Exported 03/25/2026\ntime,flow,note\n01/02/2026,1,see 03/26/2026\n")


@pytest.mark.parametrize(
    "bad", ["2026-02-30 08:00", "2026-03", "08:15", "yesterday", "", "17", "9999-01-01", "1/2/2026"]
)
def test_a_bad_time_costs_only_its_row(bad):
    result = read(
        table_of("2026-03-01 08:00", "2026-03-01 08:01", bad, "2026-03-01 08:02"),
    )
    assert (len(result.readings), result.drops.counts) == (3, {"bad_time": 1})
    assert "line 4, column 'time'" in result.said


def test_a_zone_in_the_header_goes_before_the_configured_one():
    table = table_of("2026-07-01 12:00", header="timestamp_utc").encode()
    assert collect(read_table(table, zone=ZoneInfo("Asia/Tokyo"))).times == ["2026-07-01T12:00:00Z"]


def test_a_name_that_several_zones_share_names_the_option():
    assert "--timezone" in read(table_of("2026-07-01 12:00 CST")).said


@pytest.mark.parametrize("header, value", [("flow_to_date", "2026"), ("cpu_clock", "1800000000")])
def test_a_reading_that_looks_like_a_time_stays_a_reading(header, value):
    assert read(table_of(value, header=header)).series == [header, "flow"]


def test_a_time_in_another_unit_is_named():
    result = read(table_of(1773432300, 1773432301, 1773432302000))
    assert "looks like milliseconds" in result.said


def test_the_newest_row_first_is_turned_round_but_a_few_late_rows_are_not(monkeypatch):
    times = [1773432300 + second for second in range(8)]
    turned = read(table_of(*times[::-1]))
    assert turned.readings == read(table_of(*times)).readings and "newest" in turned.said
    assert read(table_of(*times[2::-1])).times == turned.times[2::-1]
    monkeypatch.setattr(newest_first, "MOST_HELD", 7)
    with pytest.raises(TooLarge, match="oldest row first"):
        read(table_of(*times[::-1]))


def test_times_of_day_pass_midnight():
    assert read(table_of("23:59:59", "00:00:01")).times[1] == "1970-01-02T00:00:01Z"


@pytest.mark.parametrize("minutes", [1, 10, 30, 60])
@pytest.mark.parametrize("start", [datetime(2026, 3, 28, 22), datetime(2026, 10, 24, 22)])
def test_local_times_stay_in_order_when_the_clocks_change(start, minutes):
    times = [start.replace(tzinfo=UTC) + timedelta(minutes=n) for n in range(0, 400, minutes)]
    shown = [f"{time.astimezone(ZoneInfo('Europe/Berlin')):%F %T}" for time in times]
    table = "series,time,value\n" + "".join(f"{s},{time},1\n" for time in shown for s in "ab")
    expected = [f"{time:%FT%T}Z" for time in times for _ in "ab"]
    assert read(table, timezone="Europe/Berlin").times == expected


@pytest.mark.parametrize(
    "spelling, order",
    [
        ("%Y-%m-%dT%H:%M:%S.%f%z", None),
        ("%Y/%m/%d %H:%M:%S", None),
        ("%d.%m.%Y %H:%M", "dmy"),
        ("%m/%d/%Y %I:%M:%S %p", "mdy"),
        ("%d %b %Y %H:%M:%S.%f %z", None),
    ],
)
def test_random_times_agree_with_strptime(spelling, order):
    rng = random.Random(spelling)
    written = []
    for _ in range(2000):
        zone = timezone(timedelta(minutes=15 * rng.randint(-48, 56)))
        since = timedelta(days=rng.randrange(200_000), microseconds=rng.randrange(86_400 * 10**6))
        written.append((datetime(1700, 1, 1, tzinfo=zone) + since).strftime(spelling))
    parsed = [datetime.strptime(text, spelling) for text in written]
    expected = [time if time.tzinfo else time.replace(tzinfo=UTC) for time in parsed]
    times = read(table_of(*written), date_order=order).times
    assert list(map(datetime.fromisoformat, times)) == expected


@pytest.mark.parametrize(
    "header, times, shown",
    [
        ("year", ["1955", "1956"], "1956"),
        ("year", ["622", "623"], "623"),
        ("Year", ["1955.0", "1955.25"], "1955.25"),
        ("quarter", ["1955 Q1", "1955 Q2"], "1955-Q2"),
        ("year;quarter", ["1955;1", "1955;2"], "1955-Q2"),
        ("month", ["Jan 1887", "Feb 1887"], "1887-02"),
        ("year;month", ["1887;1", "1887;2"], "1887-02"),
        ("date", ["2026-03-01", "2026-03-02"], "2026-03-02"),
        ("t", ["0", "0.25"], "0.25"),
        ("Time (ms)", ["0", "250"], "250"),
        ("day", ["1", "2"], "2"),
        ("time", ["08:00:00", "08:00:01"], "08:00:01"),
    ],
)
def test_an_axis_shows_the_files_own_times(header, times, shown):
    table = read_columns([table_of(*times, header=header).encode()])
    (column,) = table.columns
    assert table.axis.text(column.times[1]) == shown
    assert len(set(table.axis.positions(column.times))) == 2


def test_columns_keep_placeholders_and_run_oldest_first():
    table = read_columns([b"time,a,b\n3,1,x1\n2,n/a,x1\n1,3,x1\n"], TableOptions(exclude=("b",)))
    np.testing.assert_array_equal(table.columns[0].values, [3, np.nan, 1])
    assert table.drops.counts == {"not_a_number": 1}


@pytest.mark.parametrize("folder", ["field", "paper", "segmentation"])
def test_public_data_reads_as_pandas_reads_it(folder):
    pandas = pytest.importorskip("pandas")
    paths = [*data_path(folder).rglob("*.csv"), *sorted(data_path(folder).glob("*.txt"))[:5]]
    for path in (path for path in paths if path.name != "change_points.csv"):
        frame = pandas.read_csv(
            path,
            sep=";" if path.parent.name == "pump" else ",",
            header=None if path.suffix == ".txt" or "runs" in path.name else 0,
            float_precision="round_trip",
        )
        numbers = frame.select_dtypes("number")
        table = read_columns([path.read_bytes()])
        np.testing.assert_array_equal([c.values for c in table.columns], numbers.T, str(path))
        assert (table.axis is None) == (numbers.shape == frame.shape)
        if folder == "field" and table.axis:
            times = table.axis.positions(table.columns[0].times)
            np.testing.assert_array_equal(times, pandas.to_datetime(frame.iloc[:, 0]))
