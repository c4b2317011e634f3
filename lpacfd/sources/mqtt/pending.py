"""Messages on their way from the broker to the engine, and the acknowledgements they wait for.

One batch is with the engine at a time, and the next collects meanwhile. So a refused batch is
never overtaken, acknowledgements go out in the order received, and batches grow with the load.
"""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Future

from paho.mqtt.client import Client, MQTTMessage

from lpacfd.errors import Unavailable
from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.readings.batch import Batch, Reason, Receipt, as_arrival
from lpacfd.readings.keys import SeriesKey
from lpacfd.service import Sink
from lpacfd.sources.mqtt.session import Session
from lpacfd.sources.retry import overload_backoff

MAX_WAITING_READINGS = 100_000

# Nobody waits on a QoS 0 message, so it may wait for company: a batch costs a disk write.
_LINGER_SECONDS = 0.1
_OVERLOADED = "the daemon is behind, and a broker does not keep QoS 0 messages; publish with QoS 1"

Acknowledgement = tuple[Client, int]
"""The connection that a message came by, and its packet id."""


class PendingMessages:
    def __init__(
        self,
        reader: PayloadReader,
        session: Session,
        sink: Sink,
        source: str,
        wake: Callable[[], None],
    ) -> None:
        self._reader = reader
        self._session = session
        self._stored_revision = reader.learned.revision
        self._sink = sink
        self._source = source
        self._wake = wake
        self._backoff = overload_backoff()
        self._collected_acks: list[Acknowledgement] = []
        self._collecting_since = math.inf
        self._batch: Batch | None = None
        self._batch_acks: list[Acknowledgement] = []
        self._cursor: str | None = None
        self._ended: tuple[list[SeriesKey], list[SeriesKey]] = [], []
        self._receipt: Future[Receipt] | None = None
        self._retry_at = 0.0

    def note_arrival(self) -> None:
        """Call before each read from the socket: its messages may wait long for their batch."""
        self._reader.note_arrival(as_arrival(time.time_ns()))

    def receive(self, client: Client, is_copy: bool, message: MQTTMessage) -> None:
        """A copy of what another connection brings is only acknowledged, in its turn."""
        reader = self._reader
        if self._collecting_since == math.inf:
            self._collecting_since = time.monotonic()
        if message.qos:
            self._collected_acks.append((client, message.mid))
        if is_copy:
            return
        try:
            topic = message.topic
        except UnicodeDecodeError:
            reader.drops.add(Reason.MALFORMED, "a topic is not UTF-8")
            return
        if message.retain:
            reader.read_retained(topic, message.payload)
        elif message.qos or len(reader) < MAX_WAITING_READINGS:
            reader.read(topic, message.payload)
        else:
            reader.discard(topic, message.payload, Reason.OVERLOAD, _OVERLOADED)

    @property
    def is_full(self) -> bool:
        """Only QoS 1 can bring this about, from a broker that sends on with no acknowledgement."""
        return bool(self._collected_acks) and len(self._reader) >= 2 * MAX_WAITING_READINGS

    @property
    def is_empty(self) -> bool:
        return self._batch is None and self._collecting_since == math.inf

    def forget_acknowledgements(self) -> None:
        """Packet ids end with their connection. The broker will send those messages again."""
        self._collected_acks, self._batch_acks = [], []

    def advance(self, hurry: bool = False) -> list[Acknowledgement]:
        """Moves batches on without blocking, and returns what to acknowledge now."""
        stored = self._settle()
        now = time.monotonic()
        if self._batch is None and not self.is_empty and (hurry or self._due_at() <= now):
            self._take()
        if self._batch is not None and self._receipt is None and self._retry_at <= now:
            try:
                self._receipt = self._sink.submit(self._batch, self._source, self._cursor)
                self._receipt.add_done_callback(lambda _: self._wake())
            except Unavailable:
                self._retry_at = now + self._backoff.next_wait()
        return stored

    def patience(self) -> float:
        """Seconds until `advance` has work, unless a message or `wake` comes first."""
        if self._receipt is not None:
            return math.inf
        due = self._due_at() if self._batch is None else self._retry_at
        return max(0.0, due - time.monotonic())

    def _take(self) -> None:
        reader = self._reader
        self._batch, self._batch_acks = reader.take(), self._collected_acks
        self._collected_acks, self._collecting_since = [], math.inf
        self._ended = reader.take_dead(), reader.take_outgrown()
        # What these messages taught is stored with their readings.
        is_new = reader.learned.revision != self._stored_revision
        self._cursor = self._session.cursor() if is_new else None
        self._stored_revision = reader.learned.revision

    def _due_at(self) -> float:
        if self._collected_acks or len(self._reader) >= MAX_WAITING_READINGS // 4:
            return 0.0
        return self._collecting_since + _LINGER_SECONDS

    def _settle(self) -> list[Acknowledgement]:
        if self._receipt is None or not self._receipt.done():
            return []
        receipt, self._receipt = self._receipt, None
        if receipt.cancelled() or receipt.exception():
            self._retry_at = time.monotonic() + self._backoff.next_wait()
            return []
        self._backoff.reset()
        if any(self._ended):
            # If this is refused, they turn stale in their own time.
            with contextlib.suppress(Unavailable):
                self._sink.retire(*self._ended)
        stored, self._batch, self._batch_acks = self._batch_acks, None, []
        return stored
