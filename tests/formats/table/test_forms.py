"""A table as people save it gives what a clean one gives."""

import gzip

import pytest

from lpacfd.errors import InputError
from lpacfd.formats.table import options_from_query
from tests.formats.table.helpers import read

CLEAN = """\
time,flow,Température
2026-03-13T08:00:00Z,1234.5,-0.25
2026-03-13T08:00:01Z,987.25,12
2026-03-13T08:00:02Z,1000,3.5
"""
EXPECTED = [
    (name, f"2026-03-13T08:00:0{second}Z", value)
    for second, row in enumerate([(1234.5, -0.25), (987.25, 12), (1000, 3.5)])
    for name, value in zip(("flow", "Température"), row, strict=True)
]
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(*parts):
    return "".join(f"{part}\n" for part in parts)


def each_line(change, text=CLEAN):
    return lines(*map(change, text.splitlines()))


def quote_all(text, separator):
    return each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(separator)), text)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in parts, of UTF-16": gzip.compress(CLEAN[:30].encode("utf-16"))
    + gzip.compress(CLEAN[30:].encode("utf-16-le")),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": each_line(lambda line: "  " + line.replace(",", "   ") + " "),
    "spaces, also in the time": CLEAN.replace(",", " ").replace("3T", "3 "),
    "space after comma": CLEAN.replace(",", ", "),
    "tab after comma": CLEAN.replace(",", ",\t"),
    "sep line": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "decimal comma": GERMAN,
    "decimal comma in quotes": quote_all(GERMAN, ";"),
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1000", '"1,000"'),
    "thousands points": GERMAN.replace("1234", "1.234").replace("1000", "1.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("1000", "1 000"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "typographic minus": CLEAN.replace("-0.25", "−0.25"),
    "accountants' minus": CLEAN.replace("-0.25", "(0.25)"),
    "minus behind": CLEAN.replace("-0.25", "0.25-"),
    "exponents": CLEAN.replace("1234.5", "+1.2345E+03"),
    "units in cells": lines(HEADER, *(f"{row} °C" for row in ROWS)),
    "all quoted": quote_all(CLEAN, ","),
    "title": "Pump 3, north hall\n\n" + CLEAN,
    "padded title": "Report,,\n,,\n" + CLEAN,
    "settings above": "Device,PM-300\nRate,1000\nStart,2026-03-13\n" + CLEAN,
    "long preamble": "".join(f"setting {n}: on\n" for n in range(300)) + CLEAN,
    "comments": lines("# Exported: today", HEADER, ROWS[0], "# paused, 1, 2", *ROWS[1:]),
    "header as a comment": "# " + CLEAN,
    "group names above": "When,Pump,Room\n" + CLEAN,
    "row of units": lines(HEADER, "UTC,m³/h,°C", *ROWS),
    "blank rows": lines("", HEADER, "", ROWS[0], "  ", ",,", *ROWS[1:], ",,", ""),
    "separator at the end": each_line(lambda line: line + ","),
    "separator at the end of rows only": lines(HEADER, *(f"{row}," for row in ROWS)),
    "header repeated": lines(HEADER, ROWS[0], "\ufeff" + HEADER, *ROWS[1:]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "NULs after a power cut": lines(HEADER, ROWS[0], "\0" * 9 + ROWS[1], ROWS[2]),
    "time in capitals, with a unit": CLEAN.replace("time", "TIME (UTC)"),
    "time under any name": CLEAN.replace("time", "Messung"),
    "time without a name": CLEAN.replace("time", ""),
    "pandas index": lines("," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS))),
    "named index": lines("No.," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS, 7))),
    "R row names": lines(HEADER, *(f'"{n}",{row}' for n, row in enumerate(ROWS, 1))),
    "remarks": lines(HEADER + ",Remarks", ROWS[0] + ',"two\nlines"', ROWS[1], ROWS[2] + ",ok"),
    "switch": lines(HEADER + ",running", *(f"{row},true" for row in ROWS)),
    "date and time apart": CLEAN.replace("time", "Date,Time").replace("3T", "3,"),
    "calendar columns": CLEAN.replace("time", "year,month,day,hour,minute,second")
    .replace("2026-03-13T08:00:0", "2026,3,13,8,0,")
    .replace("Z", ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(form):
    result = read(FORMS[form])
    assert result.readings == EXPECTED
    assert result.drops.counts == {}


def test_a_clean_table_draws_no_remark():
    assert read(CLEAN).said == ""


@pytest.mark.parametrize(
    "table, series, values",
    [
        ("1.5\n2\n", ["value"], [1.5, 2]),
        ("flow\n1,5\n2,25\n", ["flow"], [1.5, 2.25]),
        ("flow,\n1.5,\n2,\n", ["flow"], [1.5, 2]),
        ("flow\nabout 1.5\n2\n", ["flow"], [2]),
        ("My pump\n\nflow\n(l/s)\n1\n2\n", ["flow"], [1, 2]),
        ("flow rate\n1 234,5\n1 000,5\n", ["flow rate"], [1234.5, 1000.5]),
        ("1,5\n2\n3,25\n", ["value"], [1.5, 2, 3.25]),
        ("7,05\n3,25\n", ["value"], [7.05, 3.25]),
        ("a,b\n1,5\n2,25\n", ["a", "b"], [1, 5, 2, 25]),
        ("3.5,1\n2.5,4\n", ["column1", "column2"], [3.5, 1, 2.5, 4]),
        ("0,1.5\n1,2.5\n2,0.5\n", ["value"], [1.5, 2.5, 0.5]),
        ("1760000000,5\n", ["value"], [5]),
        ("2026-03-01,flow,1.5\n2026-03-01,heat,2\n", ["flow", "heat"], [1.5, 2]),
        (",0\n0,1.5\n1,2.5\n", ["0"], [1.5, 2.5]),
        ("time,1,2\n10,5,6\n11,7,8\n", ["1", "2"], [5, 6, 7, 8]),
        ("a,a\n1,2\n", ["a", "a (column 2)"], [1, 2]),
        ('"Flow\n(l/s)",b\n1,2\n', ["Flow (l/s)", "b"], [1, 2]),
        ("T,RH\n21.5,40\n21.6,41\n", ["T", "RH"], [21.5, 40, 21.6, 41]),
        ("response_time,load\n1,2\n3,4\n", ["response_time", "load"], [1, 2, 3, 4]),
        ("| t | a |\n|---|---|\n| 1 | 5 |\n| 2 | 6 |\n", ["a"], [5, 6]),
        ("a,b\n230V,$1.5\n231.5V,-$2\n", ["a", "b"], [230, 1.5, 231.5, -2]),
        ("a,b\n=\"1.5\",'2'\n", ["a", "b"], [1.5, 2]),
        (
            "Writer\tLab\nRate\t2\t2\t\nX_Value\ta\tb\tComment\n0\t5\t6\n1\t7\t8\n",
            ["a", "b"],
            [5, 6, 7, 8],
        ),
        ("Rate,1000\nx,y\n1,2\n3,4\n", ["x", "y"], [1, 2, 3, 4]),
    ],
)
def test_header_and_columns_are_found(table, series, values):
    result = read(table)
    assert (result.series, result.values) == (series, values)


@pytest.mark.parametrize(
    "header, row, series",
    [
        ("series,time,value", "flow,1,2", "flow"),
        ("VALUE [bar],Series,Time,Site", "2,flow,1,north", 'flow{site="north"}'),
        ("series,time,value,rack,deviceId", "flow,1,2,3,", 'flow{rack="3"}'),
        ("series,time,value,deviceId", "flow,1,2,a1", 'flow{deviceId="a1"}'),
        ("series,time,value,comment,limit", "flow,1,2,fine,2.5", "flow"),
        ("series,time,value", "17,1,2", "17"),
        ("timestamp,sensor,reading", "1,flow,2", "flow"),
        ("entity_id,state,last_changed", "sensor.flow,2,2026-03-01T08:00:00Z", "sensor.flow"),
        ("time,site,flow", "1,north,2", 'flow{site="north"}'),
        ("time,sensor_id,flow", "1,12,2", 'flow{sensor_id="12"}'),
        ("time,room,flow", "1,2A,2", 'flow{room="2A"}'),
        ("created_at,entry_id,flow", "2026-03-01 08:00:00 UTC,1,2", "flow"),
        ("VarName,TimeString,VarValue,Validity", "flow,13.03.2026 08:00:00,2,1", "flow"),
        ("time,sensor", "1,2", "sensor"),
    ],
)
def test_series_and_labels(header, row, series):
    assert [(name, value) for name, _, value in read(f"{header}\n{row}\n").readings] == [
        (series, 2)
    ]


def test_a_text_that_differs_in_every_row_is_no_label():
    result = read("time,flow,trace\n" + "".join(f"{n},1.5,x{n}y\n" for n in range(30)))
    assert result.series == ["flow"]
    assert "left out 'trace'" in result.said


def test_a_mark_on_the_odd_row_is_no_label():
    rows = "".join(f"{n},1.5,{'Logged' * (n == 29)}\n" for n in range(30))
    assert read(f"time,flow,Host Connected\n{rows}").series == ["flow"]


def test_many_devices_at_one_time_are_told_apart():
    result = read("time,flow,meter\n" + "".join(f"5,1.5,x{n}y\n" for n in range(30)))
    assert len(result.series) == 30


WIDE = "time,Flow (m3/h),vib_x,vib_y,anomaly,line\n1,1.5,2.5,3.5,0,a\n"
LONG = "series,time,value,site\nflow,1,1,a\nvib_x,1,2,a\nvib_y,1,3,a\n"


@pytest.mark.parametrize(
    "table, options, values",
    [
        (WIDE, {"columns": ("flow",)}, [1.5]),
        (WIDE, {"columns": ("VIB*",)}, [2.5, 3.5]),
        (WIDE, {"columns": ("2,anomaly",)}, [1.5, 0]),
        (WIDE, {"exclude": ("anomaly", "vib_?")}, [1.5]),
        (WIDE, {"columns": ("*",), "exclude": ("5",)}, [1.5, 2.5, 3.5]),
        (WIDE, {"time_column": "none", "columns": ("time",)}, [1]),
        (LONG, {"columns": ("vib*",), "exclude": ("vib_y",)}, [2]),
        (LONG, {"columns": ("value",)}, [1, 2, 3]),
        ("a,b\nc,d\n1,2\n", {"header": 1}, [1, 2]),
        ("10,20\n1,2\n", {"header": 1, "delimiter": "comma"}, [1, 2]),
        ("a,b\n1,2\n", {"header": 0, "delimiter": ","}, [1, 2]),
    ],
)
def test_options_pick(table, options, values):
    assert read(table, **options).values == values


def test_labels_by_option():
    picked = read(WIDE, columns=("vib_x",), label_columns=("anomaly",), labels={"site": "n"})
    assert picked.series == ['vib_x{anomaly="0", site="n"}']
    assert read(LONG, exclude=("site", "vib*")).series == ["flow"]
    assert read(LONG, exclude=("vib*",)).drops.counts == {"excluded": 2}


def test_another_code_page_is_announced_and_can_be_named():
    table = "time,Давление\n1,2\n".encode("cp1251")
    assert "--encoding" in read(table).said
    assert read(table, encoding="cp1251").series == ["Давление"]


@pytest.mark.parametrize(
    "table, options, message",
    [
        ("", {}, "empty"),
        (b"PK\x03\x04" + bytes(80), {}, "Excel workbook"),
        (bytes(range(256)) * 9, {}, "not text"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        ("Dear reader\nthis is no table\n", {}, "no rows of numbers"),
        ("time,b\n1,y\n", {}, "no column of numbers: line 2, column 'b' has 'y'"),
        ("time,a,b\n1,2,5,3,5\n", {}, "line 2 has 5 fields.*decimal comma"),
        ('a,b\n"1,234",1\n987,2\n', {}, "line 2, column 'a': '1,234' is ambiguous.*--decimal"),
        ("a;b\n1.234;1\n987;2\n", {}, "'1.234' is ambiguous"),
        ("12,5\n11,7\n", {}, "two columns, or one.*--decimal"),
        (CLEAN, {"columns": ("flwo",)}, "no column 'flwo'.*Did you mean 'flow'"),
        (CLEAN, {"exclude": ("*",)}, "no column of readings"),
        ("a,b\n1,2\nb,a\n2,1\n", {}, "line 3: the columns change their order"),
    ],
)
def test_a_refusal_names_its_cause(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_the_decimal_option_settles_a_doubt():
    table = 'a\n"1,234"\n987\n'
    assert read(table, decimal="point").values == [1234, 987]
    assert read(table, decimal="comma").values == [1.234, 987]


def test_options_from_a_query():
    query = [("column", "a"), ("columns", "b"), ("label", "site=n"), ("Date-Order", "dmy")]
    options = options_from_query([*query, ("header", "2")], charset="windows-1251")
    assert (options.columns, options.labels) == (("a", "b"), {"site": "n"})
    assert (options.date_order, options.header, options.encoding) == ("dmy", 2, "windows-1251")


@pytest.mark.parametrize(
    "name", ["colour", "header", "label", "date_order", "decimal", "delimiter", "encoding"]
)
@pytest.mark.parametrize("value", ["zlib", "../%Q"])
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=name):
        options_from_query([(name, value)])
