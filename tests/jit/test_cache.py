import errno
import importlib
import os
import sys

import pytest

SOURCE = """
from lpacfd.jit import kernel

@kernel
def scale(number):
    return {factor} * number
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Installs a release unless it is there, and tells whether its kernel came from the cache."""

    def start(factor=2):
        source, path = SOURCE.format(factor=factor), tmp_path / "scaling.py"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        scale = importlib.import_module("scaling").scale
        result = scale(21)
        del sys.modules["scaling"]
        assert result == 21 * factor
        return bool(scale.stats.cache_hits)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return start


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[:40],
    "a block of zeros": lambda content: content[:20] + bytes(100) + content[120:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_file_is_compiled_again(suffix, damage, start, tmp_path):
    assert [start(), start()] == [False, True]
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(DAMAGE[damage](cached.read_bytes()))
    assert [start(), start()] == [False, True]


@pytest.mark.parametrize("unwritten", [".nbi", ".nbc"])
def test_an_upgrade_that_saves_half_never_runs_the_old_code(
    unwritten, start, tmp_path, monkeypatch
):
    def replace(source, target, real=os.replace):
        if str(target).endswith(unwritten):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    start(2)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        start(300)
    assert [start(300), start(300)] == [False, True]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
