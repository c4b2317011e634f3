import re

import msgspec
import pytest

from lpacfd.config.load import load_config, parse_config
from lpacfd.config.schema import Config, Storage
from lpacfd.engine.rules import Rule
from lpacfd.errors import InputError
from lpacfd.readings.limits import Limits
from lpacfd.units import Duration, rfc3339
from tests.support.environment import ROOT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "monitors:\n  - step: 1s\n    windw: 3",
            "3: unknown key 'windw' .* did you mean 'window'",
        ),
        ("listen: 9", "1: listen: '9' is not HOST:PORT"),
        ("monitors:\n  - step: 1s\n    window: many", "3: window: 'many' is not a whole number"),
        ("monitors:\n  - step: 1s\n    window: 2", "3: window"),
        ("monitors:\n  - step: soon", "2: step: 'soon' is not a duration"),
        ("monitors:\n  - gap: hold", "2: gap: .* needs `step`"),
        ("monitors:\n  - kernel: gauss", "2: kernel: 'gauss' is not one of"),
        ("monitors:\n  - false_alarm_every: 1,000", "2: false_alarm_every: '1,000' is neither"),
        ("monitors:\n  - valid_range: [9, 1]", "2: valid_range"),
        ("monitors:\n  - valid_range: 4", "2: valid_range: takes a list of 2"),
        ("monitors:\n  - companions: [Nonesuch]", "2: companions"),
        ("monitors:\n  - match: {series: *x}", "2: .*put quotes"),
        ("limits:\n  max_series: 0", "2: max_series: must be >= 1"),
        ("limits:\n\tmax_series: 5", "2: not valid YAML.*not tabs"),
        ("listen: a:1\nlisten: b:2", "2: 'listen' is given twice"),
        ("sources:\n  - type: mqqt", "2: unknown type 'mqqt'.*'mqtt'"),
        ("sources:\n  - type: mqtt\n    topics: a", "2: sources: the key 'url' is missing"),
        ("timezone: Mars/Olympus", "1: timezone"),
        ("token: ${LPACFD_NOT_SET}", "1: token: .*LPACFD_NOT_SET is not set"),
        ("token:", "1: token: has no value"),
        ("token: ''", "1: token: is empty"),
        ("\ntoken_file: nowhere", "2: token_file: cannot read"),
        ("- a", "1: the config: takes `key: value` entries"),
        ("a: \x01", "1: a control character"),
        ("[" * 5000, " nested too deeply"),
    ],
)
def test_an_error_names_its_line_and_cause(text, message):
    with pytest.raises(InputError, match=f"^site.yaml:{message}"):
        parse_config(text, "site.yaml")


def test_merges_that_multiply_are_refused():
    levels = [f"  - &a{n + 1} {{<<: [{', '.join([f'*a{n}'] * 9)}]}}" for n in range(12)]
    with pytest.raises(InputError, match=r"too many|more than"):
        parse_config("\n".join(["monitors:", "  - &a0 {ignore: true}", *levels]))


def test_no_break_spaces_round_keys_are_spaces():
    pasted = "monitors:\n\xa0\xa0-\xa0match:\xa0{series: 'a:\xa0b'}\n \xa0 \xa0window:\xa0 64"
    assert parse_config(pasted).monitors == (Rule(match={"series": "a:\xa0b"}, window=64),)


def test_values_are_read_as_their_key_needs():
    (first, second) = parse_config("""
    monitors:
      - &base
        match: {site: no, floor: 010}
        false_alarm_every: 1e6
        kinds: Structure
        valid_range: [-.inf, null]
        companions: [ADWIN, {detector: PageHinkley, params: {threshold: 60, mode: up}}]
      - {<<: *base, false_alarm_every: 1_000_000, step: 1m30s}
    """).monitors
    assert first.match == second.match == {"site": "no", "floor": "010"}
    assert first.false_alarm_every == second.false_alarm_every == 1_000_000
    assert first.kinds == ("structure",)
    assert first.companions[1].params == {"threshold": 60, "mode": "up"}
    assert second.step == 90


def test_secrets_come_from_variables_and_files_and_are_not_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK", "s3cret: [x")
    (tmp_path / "token").write_text("0123\n")
    (tmp_path / "c.yaml").write_text(
        "token_file: token\nstate_dir: ${STATE:-state}\n"
        "alerts:\n  - type: webhook\n    url: http://localhost/\n    token: ${HOOK}$${HOOK}\n"
    )
    config = load_config(tmp_path / "c.yaml")
    assert config.token.reveal() == "0123"
    assert config.alerts[0].token.reveal() == "s3cret: [x${HOOK}"
    assert config.state_dir == str(tmp_path / "state")
    assert "s3cret" not in repr(config) and "0123" not in repr(config)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_common_encoding_reads_alike(tmp_path, encoding):
    path = tmp_path / "c.yaml"
    path.write_bytes("monitors:\r\n  - match: {series: Température}\r\n".encode(encoding))
    assert load_config(path).monitors[0].match == {"series": "Température"}


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "sources:\nmonitors:\n"])
def test_an_empty_config_is_the_default(text):
    assert parse_config(text) == Config()


@pytest.mark.parametrize("place", ["config/full.yaml", "docs/config.md"])
def test_every_key_is_explained(place):
    text = (ROOT / place).read_text()
    keys = [f.name for struct in (Config, Rule, Storage) for f in msgspec.structs.fields(struct)]
    if place.endswith("yaml"):
        keys += Limits.__struct_fields__
    assert [key for key in keys if not re.search(rf"[ `.\n]{key}(_file)?[:`]", text)] == []


@pytest.mark.parametrize(
    ("text", "seconds", "shown"),
    [("1h30m", 5400, "90m"), ("0.5s", 0.5, "500ms"), ("1y", 31_536_000, "365d"), ("7", 7, "7s")],
)
def test_durations(text, seconds, shown):
    assert (Duration.parse(text), str(Duration.parse(text))) == (seconds, shown)


def test_times_are_written_with_the_decimals_they_need():
    assert rfc3339(10 * 10**9) == "1970-01-01T00:00:10Z"
    assert rfc3339(-1) == "1969-12-31T23:59:59.999999999Z"
    assert rfc3339(1_500_000_000) == "1970-01-01T00:00:01.5Z"


@pytest.mark.parametrize(
    "entry",
    [
        "password: ab,SECRET",
        "password: ab, SECRET",
        "password: ab,SECRET,SECRET",
        "password: ab,SECRET: cd",
        "password: ab,timeout",
        "password:SECRET",
        "password=SECRET",
        "password SECRET",
        "password: !SECRET!ab",
        "password: *SECRET",
        "password: ab[SECRET",
        "password: [SECRET]",
        "headers: {Authorization: Bearer ab,SECRET}",
    ],
)
def test_a_secret_that_lacks_its_quotes_is_refused_and_not_repeated(entry):
    text = f"sources:\n  - {{type: prometheus, url: 'http://p', query: q, username: u, {entry}}}"
    with pytest.raises(InputError, match=r"^site.yaml:2: ") as refusal:
        parse_config(text, "site.yaml")
    assert "SECRET" not in str(refusal.value)


def test_keys_inside_braces_may_be_close_together_or_left_empty():
    (rule,) = parse_config("monitors: [{window: 64,max_lag: 3, step: , gap: null}]").monitors
    assert rule == Rule(window=64, max_lag=3)


@pytest.mark.parametrize("text", ["", "\ufeff \r\n", "# nothing\n", "---\n", "null"])
def test_an_empty_file_can_be_refused(text, tmp_path):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="is empty"):
        load_config(tmp_path / "c.yaml", may_be_empty=False)
