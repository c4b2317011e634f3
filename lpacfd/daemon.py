"""The daemon's process: its config, state folder, socket and signals, from start to exit."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from msgspec.structs import replace

from lpacfd import __version__
from lpacfd.config.load import load_config
from lpacfd.config.schema import Config, split_address
from lpacfd.config.values import ConfigPath
from lpacfd.engine import warm
from lpacfd.engine.events import SeriesEvent
from lpacfd.errors import InputError, Unavailable
from lpacfd.runtime.core import Runtime
from lpacfd.runtime.logs import log_to_stderr
from lpacfd.service import Sink, Source
from lpacfd.store.folder import default_folder, lock_folder
from lpacfd.web import ingest
from lpacfd.web.app import serve
from lpacfd.web.tls import server_context

log = logging.getLogger(__name__)

# A push gives up the GIL dozens of times. During a scrape, each would cost it the default 5 ms.
_SWITCH_SECONDS = 0.0002


def run_daemon(
    config_path: str | os.PathLike[str] | None,
    *,
    listen: str | None = None,
    state_dir: str | os.PathLike[str] | None = None,
    config: Config | None = None,
    in_memory: bool = False,
    extra_sources: Iterable[Callable[[Sink], Source]] = (),
    on_ready: Callable[[str], None] | None = None,
    on_event: Callable[[SeriesEvent], None] | None = None,
) -> None:
    """Run, on the main thread, until SIGTERM or SIGINT. Raises `LpacfdError` if it cannot go on.

    `on_ready` is given the daemon's URL. `on_event` is called on the engine's thread once an
    event is stored, in place of the line in the log.
    """

    def load(may_be_empty: bool = True) -> Config:
        loaded = config or load_config(config_path, may_be_empty=may_be_empty)
        if listen is not None:
            split_address(listen)
            loaded = replace(loaded, listen=listen)
        if state_dir is not None:
            loaded = replace(loaded, state_dir=ConfigPath(state_dir))
        if loaded.tls:
            server_context(loaded.tls)
        return loaded

    def load_again() -> Config:
        if config_path == "-":
            raise InputError("the config came from standard input, which cannot be read again")
        # An editor, or a full disk, may have emptied the file.
        return load(may_be_empty=False)

    first = load()
    folder = (
        None if in_memory else Path(first.state_dir or default_folder()).expanduser().absolute()
    )
    log_to_stderr()
    sys.setswitchinterval(_SWITCH_SECONDS)
    runtime = Runtime(
        first, folder, load=load_again, on_event=on_event, extra_sources=extra_sources
    )
    with lock_folder(folder) if folder else contextlib.nullcontext():
        asyncio.run(_run(runtime, folder, on_ready))


async def _run(
    runtime: Runtime, folder: Path | None, on_ready: Callable[[str], None] | None
) -> None:
    stop = _watch_signals(runtime)
    listener = await serve(runtime, *split_address(runtime.config.listen))
    runtime.start(listener.url, [warm.warm_idle, warm.warm_up, ingest.warm_up])
    started: asyncio.Future[Any] = asyncio.wrap_future(runtime.started)
    ended = asyncio.wrap_future(runtime.ended)
    # `Runtime.stop` raises the error; this keeps asyncio from logging it as well.
    ended.add_done_callback(lambda done: done.exception())
    try:
        await asyncio.wait([started, ended, stop], return_when=asyncio.FIRST_COMPLETED)
        if started.done():
            await asyncio.to_thread(runtime.start_sources)
            where = f"{started.result():,} series in {folder}" if folder else "state in memory"
            log.info("lpacfd %s is ready at %s, with %s", __version__, listener.url, where)
            if on_ready:
                on_ready(listener.url)
            await asyncio.wait([ended, stop], return_when=asyncio.FIRST_COMPLETED)
        elif not ended.done():
            # The compiler cannot be interrupted, and nothing has been acknowledged yet.
            _exit_now(0)
    finally:
        await asyncio.gather(asyncio.to_thread(runtime.stop_sources), listener.close())
        await asyncio.to_thread(runtime.stop)
    log.info("Stopped")


def _watch_signals(runtime: Runtime) -> asyncio.Future[None]:
    """The future is done once the daemon is asked to stop."""
    loop = asyncio.get_running_loop()
    stop: asyncio.Future[None] = loop.create_future()
    asked_at = 0.0

    def ask_to_stop(number: int) -> None:
        nonlocal asked_at
        if not stop.done():
            asked_at = loop.time()
            log.info("Stopping on %s", signal.Signals(number).name)
            stop.set_result(None)
        # A wrapper may pass on a Ctrl-C that the terminal has sent as well.
        elif number == signal.SIGINT and loop.time() > asked_at + 1:
            log.warning("Stopping at once; the next start replays the log")
            _exit_now(1)

    def reload(_: int) -> None:
        with contextlib.suppress(Unavailable):
            runtime.reload()

    for name, handle in {"SIGTERM": ask_to_stop, "SIGINT": ask_to_stop, "SIGHUP": reload}.items():
        if number := getattr(signal, name, None):
            try:
                loop.add_signal_handler(number, handle, number)
            except NotImplementedError:  # Windows
                signal.signal(number, lambda got, _: loop.call_soon_threadsafe(ask_to_stop, got))
    return stop


def _exit_now(status: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)
