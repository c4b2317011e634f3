import importlib
import os

import pytest

from lpacfd.runtime.compiling import load_kernels

KERNELS = """
import os
from lpacfd.jit import kernel

@kernel
def one():
    return 1

@kernel
def two():
    return 2

def first():
    one()

def aside():
    if {helper_fails} and os.getpid() != {pid}:
        raise MemoryError
    two()
"""


@pytest.mark.parametrize("helper_fails", [False, True])
def test_a_second_process_compiles_ahead_and_may_fail(helper_fails, tmp_path, monkeypatch):
    name = f"kernels_{helper_fails}"
    (tmp_path / f"{name}.py").write_text(KERNELS.format(helper_fails=helper_fails, pid=os.getpid()))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    module, notices = importlib.import_module(name), []

    load_kernels([module.first, module.aside, list], lambda: notices.append("compiling"))
    assert notices == ["compiling"]
    assert module.two.signatures
    assert bool(module.two.stats.cache_hits) != helper_fails


def test_a_kernel_that_is_needed_meanwhile_waits_for_its_process(tmp_path, monkeypatch):
    (tmp_path / "kernels_later.py").write_text(KERNELS.format(helper_fails=False, pid=0))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    module = importlib.import_module("kernels_later")

    load_kernels([module.first, module.aside], lambda: None, wait=False)
    assert module.one.signatures
    assert not module.two.signatures
    assert module.two() == 2
    assert module.two.stats.cache_hits
