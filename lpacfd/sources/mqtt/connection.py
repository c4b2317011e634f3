"""One connection to a broker, from CONNECT until it is lost. Its owner waits on the socket."""

import contextlib
import io
import math
import socket
import time
from collections.abc import Callable
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from lpacfd.config.endpoint import ClientTls
from lpacfd.config.sources import MqttSource
from lpacfd.sources.retry import Backoff

_READ_AHEAD_BYTES = 65536
_RECEIVE_MAXIMUM = 1000
_GOODBYE_SECONDS = 1.0
_NEVER_EXPIRES = 2**32 - 1


class _ReadAheadClient(Client):
    """paho reads a packet in three system calls, and after each must win the GIL back from
    the engine or a scrape. Reading ahead makes that one call for hundreds of messages."""

    _ahead = io.BytesIO()
    _ahead_size = 0
    _may_receive = False

    def read_some(self) -> None:
        """Receives once, so that a busy broker cannot keep the caller from its other work."""
        self._may_receive = True
        while not self.loop_read() and self._ahead.tell() < self._ahead_size and self.socket():
            pass

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead.read(bufsize):
            return data
        if not self._may_receive:
            raise BlockingIOError
        self._may_receive = False
        data = super()._sock_recv(_READ_AHEAD_BYTES)
        self._ahead, self._ahead_size = io.BytesIO(data), len(data)
        return self._ahead.read(bufsize)

    def _handle_on_message(self, message: MQTTMessage) -> None:
        # paho would first search its callbacks by topic, of which we have none.
        if self._on_message:
            self._on_message(self, False, message)


class Connection:
    def __init__(
        self,
        config: MqttSource,
        client_id: str,
        filters: list[str],
        unwanted: list[str],
        on_message: Callable[[Client, Any, MQTTMessage], None],
        on_subscribed: Callable[[], None],
    ) -> None:
        """`unwanted` are filters that the broker may still hold for this client.

        With no filters it keeps no session, and so ends the one that an earlier config left.
        """
        self._config = config
        self._filters = filters
        self._unwanted = unwanted
        self._on_subscribed = on_subscribed
        self._is_v5 = config.protocol != "3.1.1"
        self._is_persistent = config.qos > 0 and bool(filters)
        self._asked: list[str] = []
        self._backoff = Backoff(1.0, 30.0)
        self._ask_again_at = math.inf
        self.granted: dict[str, int | None] = {}
        """The QoS of each filter that the broker has answered for, or None if it refused."""
        self.failure = "it hung up before accepting us; check the port, TLS and `protocol`"
        """Why the connection ended, once it has."""
        self._client = client = _ReadAheadClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self._is_v5 else not self._is_persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if self._is_v5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_message = on_message
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect

    def open(self) -> socket.socket:
        config, client = self._config, self._client
        if config.login:
            username, password = config.login
            client.username_pw_set(username, password.reveal() if password else None)
        if config.is_secure:
            client.tls_set_context((config.tls or ClientTls()).context())
        address = config.endpoint.host, config.endpoint.port, round(config.keepalive)
        if self._is_v5:
            client.connect(
                *address, clean_start=not self._is_persistent, properties=self._properties()
            )
        else:
            client.connect(*address)
        if not self.is_open:
            raise ConnectionError
        opened = cast(socket.socket, client.socket())
        # The broker sends no more until it hears our acknowledgements: never hold them back.
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return opened

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    @property
    def wants_write(self) -> bool:
        return self._client.want_write()

    def read(self) -> None:
        """Handles the messages that one read from the socket brings."""
        self._client.read_some()

    def write(self) -> None:
        self._client.loop_write()

    def keep_up(self) -> None:
        """Pings the broker, and asks again for what it refused, when either is due."""
        self._client.loop_misc()
        if time.monotonic() >= self._ask_again_at:
            self._subscribe([topic for topic, qos in self.granted.items() if qos is None])

    def patience(self) -> float:
        """Seconds until `keep_up` should be called. An MQTT 5 broker may shorten the keepalive."""
        keepalive = self._client.keepalive or self._config.keepalive
        return max(0.0, min(keepalive / 8, self._ask_again_at - time.monotonic()))

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    def close(self) -> None:
        if not (broker := self._client.socket()):
            return
        # Closing with messages unread resets the connection, and the broker may then miss our
        # last acknowledgements. So a second handle stays open until the broker hangs up.
        with (
            contextlib.closing(broker),
            contextlib.suppress(OSError),
            socket.socket(fileno=socket.dup(broker.fileno())) as lingering,
        ):
            self._client.disconnect()
            deadline = time.monotonic() + _GOODBYE_SECONDS
            lingering.settimeout(_GOODBYE_SECONDS)
            while lingering.recv(_READ_AHEAD_BYTES) and time.monotonic() < deadline:
                pass

    def _properties(self) -> Properties:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _RECEIVE_MAXIMUM
        if self._is_persistent:
            expiry = min(round(self._config.session_expiry), _NEVER_EXPIRES)
            properties.SessionExpiryInterval = expiry
        return properties

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self.failure = f"it refused us: {str(reason).lower()}"
            return
        self.failure = "the connection was lost"
        if self._filters:
            self._subscribe(self._filters)
            if self._unwanted:
                client.unsubscribe(self._unwanted)

    def _subscribe(self, filters: list[str]) -> None:
        self._asked, self._ask_again_at = filters, math.inf
        self._client.subscribe([(topic, int(self._config.qos)) for topic in filters])

    def _on_subscribe(
        self, client: Client, _: Any, __: int, reasons: list[ReasonCode], ___: Any
    ) -> None:
        for topic, reason in zip(self._asked, reasons, strict=False):
            self.granted[topic] = None if reason.is_failure else reason.value
        if None in self.granted.values():
            self._ask_again_at = time.monotonic() + self._backoff.next_wait()
        self._on_subscribed()

    def _on_disconnect(
        self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.failure = f"it disconnected us: {str(reason).lower()}"
        elif reason == "Keep alive timeout":
            self.failure = "it did not answer in time"
