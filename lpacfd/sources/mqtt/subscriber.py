"""The MQTT source: one thread that keeps a connection up, and moves its messages to the sink."""

import contextlib
import logging
import selectors
import socket
import threading
import time

from lpacfd.config.schema import Config
from lpacfd.config.sources import MqttSource
from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.network import explain_failure
from lpacfd.readings.batch import BatchBuilder
from lpacfd.service import Sink
from lpacfd.sources.mqtt.connection import Connection
from lpacfd.sources.mqtt.link import Link
from lpacfd.sources.mqtt.pending import PendingMessages
from lpacfd.sources.mqtt.rebirths import Rebirths
from lpacfd.sources.mqtt.session import Session
from lpacfd.sources.retry import Backoff, Stopped, deliver

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 3.0
# A connection that ends sooner, as when two clients share an id, does not reset the backoff.
_STABLE_SECONDS = 10.0


class Subscriber:
    def __init__(self, source: MqttSource, config: Config, sink: Sink) -> None:
        self._source = source
        self._sink = sink
        self._config = config
        self._rebirths = Rebirths()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=source.label, daemon=True)

    def start(self) -> None:
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._report(False, "connecting")
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._wake()
            self._thread.join(_SETTLE_SECONDS + 1)

    def adopt(self, config: Config) -> None:
        """A reload has changed the monitors, which have a say in how series are named."""
        self._config = config

    def _run(self) -> None:
        with self._woken, self._waker, contextlib.suppress(Stopped):
            last = Session.stored(self._sink.cursor(self._source.label))
            session = self._store(last.under(self._source))
            self._reader = PayloadReader(
                self._source.payload_options,
                self._config.limits,
                self._config.zone,
                learned=session.learned,
            )
            self._pending = PendingMessages(
                self._reader, session, self._sink, self._source.label, self._wake
            )
            backoff = Backoff(0.25, 15.0)
            while not self._stopping.is_set():
                began = time.monotonic()
                failure = self._connect_and_serve(session, last.connections)
                self._pending.forget_acknowledgements()
                self._report(False, failure)
                if time.monotonic() - began >= _STABLE_SECONDS:
                    backoff.reset()
                self._pause(backoff.next_wait())
            self._settle(None)

    def _store(self, session: Session) -> Session:
        """Stored before the broker hears of it, so that no crash leaves a session behind."""
        label = self._source.label
        if session.cursor() != self._sink.cursor(label):
            deliver(self._sink, BatchBuilder().build(), label, session.cursor(), self._stopping)
        return session

    def _connect_and_serve(self, session: Session, former_connections: int) -> str:
        """Returns why the link ended."""
        link = Link(self._source, session, former_connections, self._pending.receive, self._report)
        try:
            try:
                sockets = link.open()
            except ValueError as error:
                # A certificate file has gone, or (being an OSError too) is not trusted.
                return explain_failure(error) if isinstance(error, OSError) else str(error)
            self._serve(link, sockets)
            if link.is_open:
                self._settle(link)
            return link.failure
        except OSError as error:
            return explain_failure(error)
        except Exception as error:
            # paho raises whatever its decoder trips on when the peer does not speak MQTT.
            log.debug("%s: connection ended", self._source.label, exc_info=True)
            return f"what it sent could not be handled ({type(error).__name__})"
        finally:
            link.close()

    def _serve(self, link: Link, sockets: dict[socket.socket, Connection]) -> None:
        pending, adopted = self._pending, None
        with selectors.DefaultSelector() as selector:
            selector.register(self._woken, selectors.EVENT_READ)
            for broker, connection in sockets.items():
                selector.register(broker, selectors.EVENT_READ, connection)
            while link.is_open and not self._stopping.is_set():
                if pending.is_full:
                    # Leave the rest with the broker. Its pings go unanswered, so it may hang up.
                    self._sleep(pending.patience())
                else:
                    patience = pending.patience()
                    for broker, connection in sockets.items():
                        writing = selectors.EVENT_WRITE if connection.wants_write else 0
                        selector.modify(broker, selectors.EVENT_READ | writing, connection)
                        patience = min(patience, connection.patience())
                    ready = selector.select(patience)
                    if (config := self._config) is not adopted:
                        adopted = config
                        self._reader.keep_names_for(config.monitors)
                    for key, _ in ready:
                        if key.data:
                            pending.note_arrival()
                            key.data.read()
                        else:
                            self._woken.recv(4096)
                    if (unborn := self._reader.take_unborn()) and self._source.sparkplug_rebirth:
                        self._rebirths.ask(unborn, link)
                    for connection in sockets.values():
                        connection.write()
                        connection.keep_up()
                link.acknowledge(pending.advance())

    def _pause(self, seconds: float) -> None:
        """What was received before the connection broke is delivered meanwhile."""
        deadline = time.monotonic() + seconds
        while not self._stopping.is_set() and (
            (left := deadline - time.monotonic()) > 0 or self._pending.is_full
        ):
            self._pending.advance(hurry=True)
            self._sleep(min(self._pending.patience(), left if left > 0 else 1.0))

    def _settle(self, link: Link | None) -> None:
        deadline = time.monotonic() + _SETTLE_SECONDS / 2
        while True:
            stored = self._pending.advance(hurry=True)
            if link:
                link.acknowledge(stored)
            if self._pending.is_empty or (left := deadline - time.monotonic()) <= 0:
                return
            self._sleep(min(self._pending.patience(), left))

    def _sleep(self, seconds: float) -> None:
        """Ends early when a batch is stored, or on `stop`."""
        self._woken.settimeout(min(seconds, 60.0))
        with contextlib.suppress(TimeoutError, BlockingIOError):
            self._woken.recv(4096)

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._waker.send(b"!")

    def _report(self, up: bool, detail: str) -> None:
        if not self._stopping.is_set():
            where = f"{self._source.endpoint}: " if detail else ""
            self._sink.report(self._source.label, up, where + detail)
