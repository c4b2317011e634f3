"""The `stdin` source: a table or JSON Lines that another program pipes in."""

import functools
import logging
import os
import select
import threading
from collections import deque
from dataclasses import dataclass, field

from lpacfd.config.file_sources import StdinSource
from lpacfd.config.schema import Config
from lpacfd.errors import InputError, Unavailable
from lpacfd.formats.recording import RecordingReader
from lpacfd.readings.batch import Batch, BatchBuilder, Reason
from lpacfd.service import Sink
from lpacfd.sources.retry import overload_backoff

log = logging.getLogger(__name__)

_STDIN = 0
_CHUNK_BYTES = 256 * 1024
_QUIET_SECONDS = 0.1


@dataclass
class _Pipe:
    """What has been read. A pipe gives its header only once, so this outlives a reload."""

    reader: RecordingReader | None = None
    waiting: deque[Batch] = field(default_factory=deque)
    trouble: str = ""
    ended: bool = False


@functools.cache
def _the_pipe() -> _Pipe:
    return _Pipe()


class StdinReader:
    def __init__(self, source: StdinSource, config: Config, sink: Sink) -> None:
        self._label, self._sink = source.label, sink
        self._pipe = _the_pipe()
        self._reader = self._pipe.reader or RecordingReader(
            source.table, config.limits, config.zone
        )
        self._notes_logged = len(self._reader.table.notes)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self._label, daemon=True)

    def start(self) -> None:
        self._pipe.reader = self._reader
        self._report()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(5)

    def _run(self) -> None:
        pipe, is_fresh = self._pipe, False
        while self._send() and not pipe.ended and not self._stopping.is_set():
            try:
                if select.select([_STDIN], [], [], _QUIET_SECONDS if is_fresh else 0.5)[0]:
                    chunk = os.read(_STDIN, _CHUNK_BYTES)
                    pipe.ended, is_fresh = not chunk, True
                    self._read(chunk)
                elif is_fresh:
                    is_fresh = False
                    self._read(None)
            except OSError as error:
                pipe.ended, pipe.trouble = True, f"cannot read standard input: {error.strerror}"
        self._read(None)
        self._send()
        self._report()

    def _read(self, chunk: bytes | None) -> None:
        """None is a pause, and no bytes are the end."""
        pipe, reader = self._pipe, self._reader
        if pipe.trouble:
            # The writer must not block for ever, so its lines are taken and counted.
            return self._drop((chunk or b"").count(b"\n"))
        try:
            if chunk:
                pipe.waiting += reader.feed(chunk)
            # A steady trickle never pauses, and must not wait for a large sample either.
            if chunk is None or (chunk and len(chunk) < select.PIPE_BUF):
                pipe.waiting += reader.flush()
            if chunk == b"" and (reader.unread_bytes or reader.decoder.is_gzip):
                pipe.waiting += reader.read_to_end(())
        except InputError as error:
            pipe.trouble = f"standard input: {error}"
            self._drop(max(reader.table.held.count(b"\n") - 1, 1))
            self._report()
        for note in reader.table.notes[self._notes_logged :]:
            log.info("%s: %s", self._label, note)
        self._notes_logged = len(reader.table.notes)

    def _drop(self, lines: int) -> None:
        if lines:
            nothing = BatchBuilder()
            nothing.drops.add(Reason.MALFORMED, self._pipe.trouble, lines)
            self._pipe.waiting.append(nothing.build())

    def _send(self) -> bool:
        """While the daemon refuses, nothing is read, which holds the writer back."""
        backoff = overload_backoff()
        while self._pipe.waiting:
            try:
                self._sink.submit(self._pipe.waiting[0], self._label).result()
                self._pipe.waiting.popleft()
            except Unavailable:
                if self._stopping.wait(backoff.next_wait()):
                    return False
        return True

    def _report(self) -> None:
        trouble = self._pipe.trouble or ("standard input has ended" if self._pipe.ended else "")
        self._sink.report(self._label, not trouble, trouble)
