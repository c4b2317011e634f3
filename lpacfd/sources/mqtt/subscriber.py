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
from lpacfd.sources.mqtt.pending import PendingMessages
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
        reader = PayloadReader(source.payload_options, config.limits, config.zone)
        self._inbox = PendingMessages(reader, sink, source.label, self._wake)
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

    def _run(self) -> None:
        with self._woken, self._waker, contextlib.suppress(Stopped):
            session = self._stored_session()
            backoff = Backoff(0.25, 15.0)
            while not self._stopping.is_set():
                began = time.monotonic()
                failure = self._connect_and_serve(session)
                self._inbox.forget_acknowledgements()
                self._report(False, failure)
                if time.monotonic() - began >= _STABLE_SECONDS:
                    backoff.reset()
                self._pause(backoff.next_wait())
            self._settle(None)

    def _stored_session(self) -> Session:
        """Stored before the broker hears of it, so that no crash leaves a session behind."""
        label = self._source.label
        cursor = self._sink.cursor(label)
        session = Session.resume(cursor, self._source)
        if session.cursor() != cursor:
            deliver(self._sink, BatchBuilder().build(), label, session.cursor(), self._stopping)
        return session

    def _connect_and_serve(self, session: Session) -> str:
        """Returns why the connection ended."""
        connection = Connection(self._source, session, self._inbox.receive, self._report)
        try:
            try:
                broker = connection.open()
            except ValueError as error:
                # A certificate file has gone, or (being an OSError too) is not trusted.
                return explain_failure(error) if isinstance(error, OSError) else str(error)
            self._serve(connection, broker)
            if connection.is_open:
                self._settle(connection)
            return connection.failure
        except OSError as error:
            return explain_failure(error)
        except Exception as error:
            # paho raises whatever its decoder trips on when the peer does not speak MQTT.
            log.debug("%s: connection ended", self._source.label, exc_info=True)
            return f"what it sent could not be handled ({type(error).__name__})"
        finally:
            connection.close()

    def _serve(self, connection: Connection, broker: socket.socket) -> None:
        inbox = self._inbox
        heartbeat = self._source.keepalive / 8
        with selectors.DefaultSelector() as selector:
            selector.register(self._woken, selectors.EVENT_READ)
            selector.register(broker, selectors.EVENT_READ)
            while connection.is_open and not self._stopping.is_set():
                if inbox.is_full:
                    # Leave the rest with the broker. Its pings go unanswered, so it may hang up.
                    self._sleep(inbox.patience())
                else:
                    writing = selectors.EVENT_WRITE if connection.wants_write else 0
                    selector.modify(broker, selectors.EVENT_READ | writing)
                    for key, _ in selector.select(min(inbox.patience(), heartbeat)):
                        if key.fileobj is broker:
                            inbox.note_arrival()
                            connection.read()
                        else:
                            self._woken.recv(4096)
                    connection.write()
                    connection.keep_alive()
                connection.acknowledge(inbox.advance())

    def _pause(self, seconds: float) -> None:
        """What was received before the connection broke is delivered meanwhile."""
        deadline = time.monotonic() + seconds
        while not self._stopping.is_set() and (
            (left := deadline - time.monotonic()) > 0 or self._inbox.is_full
        ):
            self._inbox.advance(hurry=True)
            self._sleep(min(self._inbox.patience(), left if left > 0 else 1.0))

    def _settle(self, connection: Connection | None) -> None:
        deadline = time.monotonic() + _SETTLE_SECONDS / 2
        while True:
            stored = self._inbox.advance(hurry=True)
            if connection:
                connection.acknowledge(stored)
            if self._inbox.is_empty or (left := deadline - time.monotonic()) <= 0:
                return
            self._sleep(min(self._inbox.patience(), left))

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
