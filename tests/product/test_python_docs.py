import doctest
import re

import pytest
from click.testing import CliRunner
from matplotlib import pyplot

from lpacfd.cli import main
from tests.support.environment import ROOT, data_path


@pytest.mark.parametrize("page", ["python.md", "river.md"])
def test_the_examples_run(page):
    pyplot.switch_backend("agg")
    outcome = doctest.testfile(str(ROOT / "docs" / page), module_relative=False, encoding="utf-8")
    pyplot.close("all")
    assert outcome.attempted > 5 and not outcome.failed


@pytest.mark.parametrize("page", ["analyze.md", "paper.md"])
def test_the_commands_print_what_is_shown(page, tmp_path, monkeypatch):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    examples = re.findall(r"```console\n\$ lpacfd analyze (\S+) (.*?)\n(.*?)```", text, re.DOTALL)
    assert examples
    for file, options, shown in examples:
        arguments = ["analyze", str(data_path(f"paper/{file}").resolve()), *options.split()]
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            assert CliRunner().invoke(main, arguments).stdout.startswith(shown)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == set(re.findall(r"\(images/(.*?)\)", text))
