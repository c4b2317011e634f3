from pathlib import Path

import pytest

from tests.deploy.files import alert_rules, read_yaml, run
from tests.support.environment import ROOT, program

CASES = sorted(Path(__file__).parent.glob("*.test.yml"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_promtool_passes_the_rules(path):
    assert "SUCCESS" in run(program("promtool"), "test", "rules", path)


def test_every_rule_is_tested_both_firing_and_silent():
    tested = {
        (check["alertname"], "exp_alerts" in check)
        for path in CASES
        for test in read_yaml(path)["tests"]
        for check in test["alert_rule_test"]
    }
    assert tested == {(rule["alert"], fires) for rule in alert_rules() for fires in (True, False)}


def test_the_manual_says_what_to_do_for_every_rule():
    pages = ("operations.md", "living-with-it.md")
    page = "".join((ROOT / "docs" / name).read_text() for name in pages)
    assert [rule["alert"] for rule in alert_rules() if f"`{rule['alert']}`" not in page] == []
