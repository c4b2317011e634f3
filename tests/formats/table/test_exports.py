"""What dashboards, historians, databases and instruments export."""

import random
from datetime import UTC

import pytest

from lpacfd.errors import InputError
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table import TableOptions
from lpacfd.readings.limits import Limits
from tests.formats.table.helpers import collect, read

T = 1_773_388_800


def table(header, *columns):
    rows = (
        ",".join(map(str, (T + n, *cells))) for n, cells in enumerate(zip(*columns, strict=True))
    )
    return "\n".join([f"time,{header}", *rows, ""])


def by_series(result):
    return {name: [v for n, _, v in result.readings if n == name] for name in result.series}


@pytest.mark.parametrize(
    "cells, values",
    [
        (["912 W", "1.03 kW", "856 W"], [912, 1030, 856]),
        (["1.10 kW", "1.03 kW", "990 W"], [1100, 1030, 990]),
        (["1.10 kW", "1.03 kW"], [1.1, 1.03]),
        (["950 kWh", "1.02 MWh", "940 kWh"], [950, 1020, 940]),
        (["870 ms", "1.20 s", "1.5 mins"], [0.87, 1.2, 90]),
        (["912", "1.03 K", "856"], [912, 1030, 856]),
        (["1.10 K", "1.03 K", "990"], [1100, 1030, 990]),
        (["293.1 K", "293.5 K", "293.2"], [293.1, 293.5, 293.2]),
    ],
)
def test_a_unit_that_changes_its_prefix(cells, values):
    result = read(table("power", cells))
    assert (result.values, result.drops.counts) == (values, {})


@pytest.mark.parametrize(
    "usual, late, value",
    [("900 W", "1.2 kW", 1200), ("1.2 kW", "900 W", 0.9), ("1.2 K", "900", 0.9)],
)
def test_a_prefix_that_first_comes_far_down(usual, late, value):
    assert read(table("power", [usual] * 2000 + [late])).values[-1] == value


@pytest.mark.parametrize(
    "title, good, bad",
    [
        ("DataQuality", "Good", "Bad"),
        ("Quality", "Good NonSpecific", "Bad - Comm Failure"),
        ("quality", "GOOD", "Uncertain"),
        ("OPC Quality", 192, 0),
        ("Quality", 216, 24),
        ("Quality", 262336, 262144),
        ("Status", "Good", "BadNoCommunication"),
        ("StatusCode", 0, 2150694912),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Validity", 1, 0),
        ("Questionable", False, True),
        ("IsGood", "true", "false"),
    ],
)
@pytest.mark.parametrize("is_long", [False, True])
def test_readings_of_bad_quality_are_dropped(title, good, bad, is_long):
    values, marks = [1.5, 0, 2.5, "", 3.5], [good, bad, good, bad, good]
    if is_long:
        result = read(table(f"Tag,Value,{title}", ["flow"] * 5, values, marks))
    else:
        result = read(table(f"flow,{title}", values, marks))
    assert (by_series(result), result.drops.counts) == (
        {"flow": [1.5, 2.5, 3.5]},
        {"bad_quality": 2},
    )
    assert f"line 3, column '{title}': marked '{bad}'" in result.said


@pytest.mark.parametrize("good, bad", [(0, 1), (1, 0), (100, 0)])
def test_in_a_long_table_the_usual_code_is_the_good_one(good, bad):
    result = read(table("Tag,Value,Quality", "aaa", [1.5, 0, 2.5], [good, bad, good]))
    assert (result.values, result.drops.counts) == ([1.5, 2.5], {"bad_quality": 1})


@pytest.mark.parametrize(
    "header",
    ["a,a_quality,b,b_quality", "a.Value,a.Status,b.Value,b.Status", "a,Quality,b,Quality"],
)
def test_each_value_may_have_a_quality_of_its_own(header):
    result = read(table(header, [1.5, 0], ["Good", "Bad"], [0, 2.5], ["Bad", "Good"]))
    assert (result.values, result.drops.counts) == ([1.5, 2.5], {"bad_quality": 2})


@pytest.mark.parametrize(
    "title, cells, options",
    [
        ("air_quality", ["Good", "Bad"], {}),
        ("status", ["running", "fault"], {}),
        ("quality", [97, 0], {}),
        ("status", [192, 129], {}),
        ("status", [0, -1], {}),
        ("good", [1, 0], {}),
        ("quality", ["Good", "Bad"], {"exclude": ("quality",)}),
    ],
)
def test_what_is_no_mark_of_quality_drops_nothing(title, cells, options):
    assert by_series(read(table(f"pm,{title}", [1.5, 2.5], cells), **options))["pm"] == [1.5, 2.5]


ENTITIES = {
    "climate.hall": "heat,2026-03-13T08:{0:02}:00Z,2{0}.5,{1},21",
    "sensor.power": "{0}.5,2026-03-13T08:{0:02}:00Z",
}


def history(*entities, padded=False):
    rows = [
        f"{entity},{ENTITIES[entity].format(n, ['idle', 'heating'][n % 2])}"
        for entity, count in entities
        for n in range(count)
    ]
    rows = [row + "," * (5 - row.count(",")) * padded for row in rows]
    return "\n".join(["entity_id,state,last_changed,current_temperature,hvac_action,target", *rows])


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("counts", [(30, 30), (50, 2), (2, 50)])
@pytest.mark.parametrize("order", [1, -1])
def test_entities_with_and_without_attributes(order, counts, padded):
    result = read(history(*list(zip(ENTITIES, counts, strict=True))[::order], padded=padded))
    assert {name: len(values) for name, values in by_series(result).items()} == {
        'current_temperature{entity_id="climate.hall"}': counts[0],
        'target{entity_id="climate.hall"}': counts[0],
        "sensor.power": counts[1],
    }
    assert result.drops.counts == {"not_a_number": counts[0]}


def test_options_pick_among_entities_and_attributes():
    both = history(("climate.hall", 5), ("sensor.power", 5))
    attribute = 'current_temperature{entity_id="climate.hall"}'
    assert read(both, columns=("sensor.*",)).series == ["sensor.power"]
    assert read(both, columns=("current_temperature",)).series == [attribute]
    assert read(both, columns=("4", "sensor.power")).series == [attribute, "sensor.power"]
    assert read(both, exclude=("target",)).series == [attribute, "sensor.power"]


def test_further_numbers_beside_a_value_are_read():
    rows = f"pump,{T},7,1.5,12.1\npump,{T + 1},7,2.5,12.2\n"
    fields = read(f"name,time,rack,value,battery\n{rows}")
    assert fields.series == [f'{name}{{name="pump", rack="7"}}' for name in ("value", "battery")]
    assert read(f"name,time,rack,value,battery\n{rows}", columns=("battery",)).values == [
        12.1,
        12.2,
    ]
    sensors = read(f"sensor,time,rack,value,battery\n{rows}")
    assert sensors.series == ['pump{rack="7"}', 'battery{rack="7", sensor="pump"}']


def annotated(field, count, **tags):
    header = ["", "result", "table", "_time", "_value", "_field", *tags]
    lines = [",".join([f"#{word}"] + ["x"] * (len(header) - 1)) for word in ("group", "datatype")]
    lines.append(",".join(header))
    for n in range(count):
        moment = f"2026-03-13T08:{n // 60:02}:{n % 60:02}Z"
        lines.append(",".join(["", "", "0", moment, f"{n}.5", field, *tags.values()]))
    return "\r\n".join([*lines, "", ""])


@pytest.mark.parametrize("counts", [(1, 1, 1), (2, 300, 5), (1500, 3, 40)])
def test_each_table_is_read_by_its_own_header(counts):
    tags = [{"site": "n"}, {"line": "b", "site": "n"}, {"room": "r"}]
    result = read(
        "".join(annotated(f, n, **t) for f, n, t in zip("abc", counts, tags, strict=True))
    )
    names = ['a{site="n", table="0"}', 'b{line="b", site="n", table="0"}', 'c{room="r", table="0"}']
    assert by_series(result) == {
        name: [n + 0.5 for n in range(count)] for name, count in zip(names, counts, strict=True)
    }
    assert result.drops.counts == {}


def test_an_empty_table_costs_no_other():
    result = read(annotated("a", 5) + annotated("b", 0, x="1") + annotated("c", 5, x="1", y="2"))
    assert result.series == ['a{table="0"}', 'c{table="0", x="1", y="2"}']


def test_a_logger_that_gains_a_column_and_swaps_two():
    first = "Date,a,b\n13/02/2026,1,2\n14/02/2026,3,4\n15/02/2026,5,6\n"
    result = read(f"{first}Date,b,a,c\n01/03/2026,8,7,9\n02/03/2026,x,7,9\n")
    assert by_series(result) == {"a": [1, 3, 5, 7, 7], "b": [2, 4, 6, 8], "c": [9, 9]}
    assert result.times[-1] == "2026-03-02T00:00:00Z" and "line 7, column 'b'" in result.said


def test_a_header_that_was_broken_off_begins_no_table():
    assert read("time,flow\n1,1.5\n2,2.5\n3,1\ntime,fl\n4,3.5\n").series == ["flow"]


def test_a_further_table_that_is_ambiguous_is_named():
    with pytest.raises(InputError, match=r"header is line 5.*--decimal"):
        read('time,a\n1,1\n2,2\n3,3\ntime,b\n1,"1,234"\n2,987\n')


def labview(axes, segments, size, separator="\t", mark="."):
    lines = ["LabVIEW Measurement\t", f"X_Columns\t{axes}", "Time\t08:00:00.25"]
    lines.append("***End_of_Header***\t")
    for segment in range(segments):
        lines += [
            "\t",
            "Channels\t2\t\t",
            f"Samples\t{size}\t{size}\t",
            "X_Dimension\tTime\tTime\t",
        ]
        lines += ["X0\t0.0E+0\t0.0E+0\t", "Delta_X\t0.001\t0.001\t", "***End_of_Header***\t\t\t"]
        second = "X_Value\t" * (axes == "Multi")
        lines.append(f"X_Value\tAccel\t{second}Voltage\tComment")
        for n in range(segment * size, (segment + 1) * size):
            x = f"{n / 1000:.6f}" * (axes != "No")
            cells = [x, f"{n}.250000", *[x] * (axes == "Multi"), f"-{n}.500000"]
            lines.append("\t".join(cells + ["run 1"] * (n == 0)))
    return "\r\n".join([*lines, ""]).replace(".", mark).replace("\t", separator)


@pytest.mark.parametrize("separator, mark", ["\t.", "\t,", ",."])
@pytest.mark.parametrize("segments, size", [(1, 5), (1, 1200), (30, 1), (3, 500)])
@pytest.mark.parametrize("axes", ["One", "No", "Multi"])
def test_labview(axes, segments, size, separator, mark):
    result = read(labview(axes, segments, size, separator, mark))
    numbers = range(segments * size)
    expected = {"Accel": [n + 0.25 for n in numbers], "Voltage": [-n - 0.5 for n in numbers]}
    assert (by_series(result), result.drops.counts) == (expected, {})
    assert result.times[2] == (None if axes == "No" else "1970-01-01T00:00:00.001Z")


@pytest.mark.parametrize(
    "text",
    [
        labview("No", 20, 3),
        labview("One", 4, 30),
        annotated("a", 30, site="n") + annotated("b", 30, site="n", line="b") + annotated("c", 9),
        "# DDL\nCREATE DATABASE a\n" + "".join(f"m,a=b v={n},w=1i {T + n}\n" for n in range(90)),
    ],
    ids=["no axis", "one axis", "tables", "line protocol"],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_growing_file_gives_what_the_whole_gives(text, seed):
    data, rng = text.encode(), random.Random(seed)
    whole = collect(RecordingReader(TableOptions(), Limits(), UTC).read_to_end([data]))
    reader, batches, at = RecordingReader(TableOptions(), Limits(), UTC), [], 0
    while at < len(data):
        size = rng.randint(1, 200) if at else 400
        batches += [*reader.feed(data[at : at + size]), *reader.flush()]
        at += size
    grown = collect([*batches, *reader.read_to_end(())])
    assert len(whole.readings) > 60
    assert (grown.readings, grown.drops.counts) == (whole.readings, {})
