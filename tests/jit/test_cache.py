import importlib
import sys

import pytest

SOURCE = """
from lpacfd.jit import kernel

@kernel
def double(number):
    return 2 * number
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cache_file_that_was_cut_short_is_compiled_again(suffix, kept, tmp_path, monkeypatch):
    def hits():
        double = importlib.import_module("doubling").double
        assert double(21) == 42
        del sys.modules["doubling"]
        return sum(double.stats.cache_hits.values())

    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    assert [hits(), hits()] == [0, 1]
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(cached.read_bytes()[:kept])
    assert [hits(), hits()] == [0, 1]
