"""Loads the kernels before any reading comes. On a first start, other processes compile them."""

import contextlib
import gc
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from numba.core import event as numba_events

log = logging.getLogger(__name__)

WarmUp = Callable[[], None]

# The compiler makes millions of objects that live on, so frequent collections find little.
_OBJECTS_A_COLLECTION = 200_000
# Numba tells of a compilation only when its cache has missed, and takes its lock to load as well.
_COMPILING, _LOADING = "numba:compile", "numba:compiler_lock"


class _NotCached(Exception):
    pass


class _Before(numba_events.Listener):  # type: ignore[misc]
    def __init__(self, act: Callable[[], object]) -> None:
        self._act = act

    def on_start(self, _: object) -> None:
        self._act()

    def on_end(self, _: object) -> None:
        pass


def load_kernels(
    warm_ups: Sequence[WarmUp], on_compile: Callable[[], None], wait: bool = True
) -> None:
    """Run functions that each reach some kernels.

    If any has to compile, all but the first get a process of their own, which fills the cache.
    Unless told to `wait` for those, this returns after the first, and a thread that needs another
    kernel meanwhile waits for them. Whatever they fail to leave in the cache is compiled here.
    """
    if _load_cached(warm_ups):
        return
    log.info("Compiling the numerical code for this machine. It is kept for later starts")
    on_compile()
    began, helpers, done = time.monotonic(), list(_start_helpers(warm_ups[1:])), threading.Event()
    _compile(warm_ups[:1])
    if wait or not helpers:
        _wait_for(helpers)
        _compile(warm_ups[1:])
        log.info("Compiled in %.0f s", time.monotonic() - began)
        return

    def release() -> None:
        _wait_for(helpers)
        done.set()
        log.info("Compiled in %.0f s", time.monotonic() - began)

    log.info("The rest is compiled in the background. Readings wait until that is done")
    numba_events.register(_LOADING, _Before(done.wait))
    threading.Thread(target=release, name="compiling", daemon=True).start()


def _load_cached(warm_ups: Iterable[WarmUp]) -> bool:
    """False as soon as a kernel is missing from the cache."""
    own_thread = threading.get_ident()

    def give_up() -> None:
        if threading.get_ident() == own_thread:
            raise _NotCached

    try:
        with numba_events.install_listener(_COMPILING, _Before(give_up)):
            for warm_up in warm_ups:
                warm_up()
    except _NotCached:
        return False
    return True


def _compile(warm_ups: Iterable[WarmUp]) -> None:
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    try:
        for warm_up in warm_ups:
            warm_up()
    finally:
        gc.set_threshold(*thresholds)
    gc.collect()


def _start_helpers(warm_ups: Iterable[WarmUp]) -> Iterator[subprocess.Popen[bytes]]:
    for warm_up in warm_ups if (os.cpu_count() or 1) > 1 else ():
        with contextlib.suppress(OSError):
            yield subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, warm_up.__module__, warm_up.__name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


def _wait_for(helpers: Iterable[subprocess.Popen[bytes]]) -> None:
    for helper in helpers:
        helper.wait()
        helper.communicate()


def _help(module: str, function: str) -> None:
    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    getattr(importlib.import_module(module), function)()
    # Taking the compiler's objects apart would take a second.
    os._exit(0)


if __name__ == "__main__":
    _help(*sys.argv[1:])
