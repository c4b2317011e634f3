"""One connection to a broker, from CONNECT until it is lost. Its owner waits on the socket."""

import contextlib
import io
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
from lpacfd.sources.mqtt.session import Session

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
            self._on_message(self, None, message)


class Connection:
    def __init__(
        self,
        config: MqttSource,
        session: Session,
        on_message: Callable[[Client, Any, MQTTMessage], None],
        report: Callable[[bool, str], None],
    ) -> None:
        self._config = config
        self._session = session
        self._report = report
        self._is_v5 = config.protocol != "3.1.1"
        self._is_persistent = config.qos > 0
        self.failure = "it hung up before accepting us; check the port, TLS and `protocol`"
        """Why the connection ended, once it has."""
        self._client = client = _ReadAheadClient(
            CallbackAPIVersion.VERSION2,
            config.client_id or session.client_id,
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

    def keep_alive(self) -> None:
        self._client.loop_misc()

    def acknowledge(self, packet_ids: list[int]) -> None:
        for packet_id in packet_ids:
            self._client.ack(packet_id, 1)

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
        client.subscribe([(topic, int(self._config.qos)) for topic in self._session.subscriptions])
        if self._session.former_subscriptions:
            client.unsubscribe(self._session.former_subscriptions)

    def _on_subscribe(
        self, client: Client, _: Any, __: int, reasons: list[ReasonCode], ___: Any
    ) -> None:
        answers = zip(self._session.subscriptions, reasons, strict=False)
        if refused := [repr(topic) for topic, reason in answers if reason.is_failure]:
            self._report(False, f"it refused the subscription to {', '.join(refused)}")
        elif any(reason.value < self._config.qos for reason in reasons):
            self._report(True, "it grants only QoS 0, so messages are lost while we are away")
        else:
            self._report(True, "")

    def _on_disconnect(
        self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.failure = f"it disconnected us: {str(reason).lower()}"
        elif reason == "Keep alive timeout":
            self.failure = "it did not answer in time"
