import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from influxdb_client import Point

from lpacfd.errors import InputError
from lpacfd.formats.influx.line_protocol import LineProtocol, precision_unit
from lpacfd.readings.batch import NO_TIME
from lpacfd.readings.limits import Limits
from tests.formats.wire_oracles import read_lines, readings_of

OCTOBER_2025 = 1_760_000_000
PARSER = LineProtocol(Limits())

BAD_LINES = {
    "pump": "it has no fields",
    "pump,site=north": "it has no fields",
    "pump 1.5": "expected field=value",
    "my pump flow=1": "a space in a name needs a backslash",
    "pump flow=1,": "expected field=value",
    "pump =1": "expected field=value",
    "pump flow=": "a value is not a number",
    "pump flow=1,5": "expected field=value",
    "pump flow=1.2.3": "a value is not a number",
    "pump flow=1.5i": "a value is not a number",
    "pump flow=-1u": "a value is not a number",
    "pump flow=1e": "a value is not a number",
    "pump flow=0x10": "a value is not a number",
    "pump flow=unavailable": "a value is not a number",
    "pump flow=1,rpm=null": "a value is not a number",
    'pump note="open': "quote is not closed",
    'pump note="a"b': "quote is not closed",
    'pump note="a\\"': "quote is not closed",
    "pump flow=1 rpm=2": "expected a comma, not a space",
    "pump flow=1 1760000000.5": "not a whole number",
    "pump flow=1 2026-03-01T08:00:00Z": "not a whole number",
    "pump flow=1 99999999999999999999": "not a whole number of 64 bits",
    "pump flow=1 1760000000": "precision=s",
    ",site=north flow=1": "no measurement",
    "pump,site flow=1": "the tag 'site' is not key=value",
    "pump,site= flow=1": "the tag 'site=' is not key=value",
    "pump,a=1,a=2 flow=1": "the tag 'a' is given twice",
    '{"series": "flow", "value": 1}': "send it to /api/v1/observations",
}


def read(text, unit=1, parser=PARSER):
    return readings_of(parser.read(text.encode() if isinstance(text, str) else text, unit))


def problems(text, unit=1, parser=PARSER):
    return [each for batch in parser.read(text.encode(), unit) for each in batch.drops.problems]


def test_each_number_is_a_reading_of_measurement_field():
    line = 'pump,site=north,id=7 flow=1.5,rpm=-3i,on=true,n=4u,note="a, b=1",e=-1.2e+78 12'
    labels = {"id": "7", "site": "north"}
    values = {"flow": "1.5", "rpm": "-3.0", "n": "4.0", "e": "-1.2e+78"}
    expected = [(f"pump_{field}", labels, 12, value) for field, value in values.items()]
    assert read(line) == (expected, {"not_a_number": 2})


def test_the_order_of_tags_does_not_matter():
    (first, second), _ = read("m,a=1,b=2 v=1\nm,b=2,a=1 v=1")
    assert first == second == ("m_v", {"a": "1", "b": "2"}, NO_TIME, "1.0")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", " \n\n", "\n# a comment's \"quote\n\t"])
def test_files_as_editors_save_them(encoding, end):
    text = end.join(["tank,unit=°C level=1 5", "tank,unit=°C  level=2", ""])
    expected = [("tank_level", {"unit": "°C"}, t, v) for t, v in [(5, "1.0"), (NO_TIME, "2.0")]]
    assert read(text.encode(encoding)) == (expected, {})


@pytest.mark.parametrize(("line", "cause"), BAD_LINES.items())
def test_a_bad_line_is_named_and_costs_no_other(line, cause):
    text = f'a v=1\n{line}\nb v=2\nc note="two\nlines",v=3'
    readings, drops = read(text)
    assert [name for name, *_ in readings] == ["a_v", "b_v", "c_v"]
    assert sum(drops.values()) - drops["not_a_number"] == 1
    assert problems(text)[0].startswith("line 2: ")
    assert cause in problems(text)[0]


@pytest.mark.parametrize("word", ["NaN", "nan", "+Inf", "-inf", "Infinity", "T", "False", '""'])
def test_a_value_that_is_no_finite_number_spares_its_line(word):
    assert read(f"m a={word},b=2 1") == ([("m_b", {}, 1, "2.0")], {"not_a_number": 1})


@pytest.mark.parametrize("sent", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("claimed", ["s", "ms", "us", "ns"])
def test_a_time_in_the_wrong_unit_is_refused_with_the_right_one(sent, claimed):
    line = f"tank a=1,b=2 {OCTOBER_2025 * 10**9 // precision_unit(sent)}"
    readings, drops = read(line, precision_unit(claimed))
    if sent == claimed:
        assert [time for _, _, time, _ in readings] == [OCTOBER_2025 * 10**9] * 2
    else:
        assert (readings, drops) == ([], {"bad_time": 2})
        assert problems(line, precision_unit(claimed))[0].endswith(f"send precision={sent}")


def test_precisions():
    units = [precision_unit(name) for name in ("", "n", "u", "MS", "m", "h")]
    assert units == [1, 1, 10**3, 10**6, 60 * 10**9, 3600 * 10**9]
    with pytest.raises(InputError, match="precision 'days' is not"):
        precision_unit("days")


def test_numbers_are_rounded_as_python_rounds_them():
    rng = random.Random(0)
    written = [repr(rng.gauss(0, 1) * 10.0 ** rng.randint(-320, 300)) for _ in range(3000)]
    written += [f"{rng.getrandbits(rng.randint(50, 63))}i" for _ in range(3000)]
    written += ["9007199254740993", "1e999", "1e-99999999", ".5", "5.", "0." + "3" * 400]
    readings, _ = read("\n".join(f"m v={number}" for number in written))
    assert [value for *_, value in readings] == [repr(float(n.rstrip("i"))) for n in written]


def test_what_the_official_client_writes_is_read_back():
    rng = random.Random(1)

    def word(alphabet='ab ,="\\é#'):
        return f"x{''.join(rng.choices(alphabet, k=rng.randint(0, 6)))}y"

    lines, expected = [], []
    for time in range(2000):
        measurement, field, value = word(), word(), rng.choice([rng.random(), rng.randint(-9, 9)])
        tags = {word(): word() for _ in range(rng.randint(0, 3))}
        fields = {field: value, "text": word('ab ,="\\\n')}
        point = {"measurement": measurement, "tags": tags, "fields": fields, "time": time}
        lines.append(Point.from_dict(point).to_line_protocol())
        expected.append((f"{measurement}_{field}", tags, time, repr(float(value))))
    assert read("\n".join(lines)) == (expected, {"not_a_number": 2000})


@pytest.mark.parametrize("piece_rows", [4, 1000])
def test_damaged_lines_are_read_as_the_oracle_reads_them(piece_rows):
    rng, parser = random.Random(piece_rows), LineProtocol(Limits(), piece_rows)
    lines, reasons = [], Counter()
    for _ in range(5000):
        line = list(f"m{rng.randint(0, 40)},k=a\\ b,j=2 v={rng.random():.3},w=7i,x=t 123")
        for _ in range(rng.randint(0, 2)):
            at = rng.randrange(len(line))
            line[at : at + rng.randint(0, 2)] = rng.choice(["", *' ,=\\.-ei1"\t\r\n#é'])
        lines.append("".join(line))
    for start in range(0, len(lines), 50):
        text = "\n".join(lines[start : start + 50])
        (readings, drops), (expected, expected_drops) = read(text, 1, parser), read_lines(text)
        assert readings == expected
        assert sum(drops.values()) == sum(expected_drops.values())
        reasons.update(drops)
    assert min(reasons[reason] for reason in ("malformed", "bad_time", "not_a_number")) > 100


def test_lines_are_numbered_through_the_pieces():
    parser = LineProtocol(Limits(), piece_rows=10)
    text = "\n".join("bad" if number % 25 == 0 else "m v=1" for number in range(1, 101))
    assert [each[:8] for each in problems(text, 1, parser)] == [
        *("line 25:", "line 50:", "line 75:", "line 100"),
    ]
    assert [batch.continues for batch in parser.read(text.encode())] == [False] + [True] * 9


@pytest.mark.parametrize(
    ("line", "drops", "cause"),
    [
        ("m v=1." + "0" * 2**20, {"too_large": 1}, "limits.max_line_bytes"),
        ("x" * 2**21, {"too_large": 1}, "limits.max_line_bytes"),
        ("m " + ",".join(["v=1"] * 70_000), {"too_large": 70_000}, "65,536 fields"),
        (f"m,a={'b' * 50_000} " + ",".join(["v=1"] * 99), {"too_large": 99}, "bytes of names"),
        ("m" + "".join(f",t{n}=1" for n in range(65)) + " v=1", {"bad_name": 1}, "max_labels"),
    ],
    ids=["long", "long and bad", "fields", "tags times fields", "labels"],
)
def test_a_line_past_a_limit_is_refused_alone(line, drops, cause):
    text = f"a v=1\n{line}\nb v=2"
    assert read(text) == ([("a_v", {}, NO_TIME, "1.0"), ("b_v", {}, NO_TIME, "2.0")], drops)
    assert cause in problems(text)[0]


def test_quotes_that_chain_over_every_line_take_linear_time():
    # Each line closes the string before it and opens another. Quadratic work would never end.
    readings, drops = read('m a="\n' + '",a=" b=",c=1,d="\n' * 200_000)
    assert (readings, sum(drops.values())) == ([], 200_001)


def test_names_stay_right_when_the_cache_starts_afresh_and_threads_share_it():
    def names_in(first):
        numbers = [*range(first, first + 30_000), *range(100)]
        batches = PARSER.read("\n".join(f"m{n} v={n}" for n in numbers).encode())
        keys = [batch.keys[code] for batch in batches for code in batch.series.tolist()]
        return keys == [f"m{n}_v" for n in numbers]

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(names_in, range(0, 180_000, 30_000)))


def test_senders_that_overlap_do_not_have_their_names_read_again():
    together, decoded = threading.Barrier(4), []

    class Overlapping(LineProtocol):
        def _decode(self, head, tail):
            decoded.append(head)
            return super()._decode(head, tail)

        def _complete(self, body, spans, values):
            together.wait(60)

    parser = Overlapping(Limits())
    with ThreadPoolExecutor(4) as pool:
        for _ in range(3):
            list(pool.map(lambda body: list(parser.read(body)), [b"m v=1"] * 4))
    assert len(decoded) == 4


def test_two_faults_behind_the_fields_keep_their_own_reasons():
    body = b"m v=1 w=2\nm v=1 noon\nm v=1 noon\n"
    assert readings_of(LineProtocol(Limits()).read(body))[1] == {"malformed": 1, "bad_time": 2}


def test_with_auto_each_time_is_told_by_its_size():
    body = "".join(f"m v=1 {OCTOBER_2025 * 1000**power}\n" for power in range(4)) + "m v=1\n"
    (batch,) = PARSER.read(body.encode(), precision_unit("auto"))
    assert batch.times.tolist() == [OCTOBER_2025 * 10**9] * 4 + [NO_TIME]
    (batch,) = PARSER.read(b"m v=1 9210000000000000000", precision_unit("auto"))
    assert batch.drops.counts == {"bad_time": 1}
