"""A source's connections to its broker, which come up and go down together. Usually there is one.

A broker may send a message once for each subscription that matches it, or just once, and a copy
of an untimed reading looks like a second reading. So filters that overlap go on connections of
their own, where each message comes exactly once, and the first connection to match it counts it.
"""

import contextlib
import socket
from collections.abc import Callable
from functools import partial

from paho.mqtt.client import Client, MQTTMessage

from lpacfd.config.sources import MqttSource
from lpacfd.formats.mqtt.topics import covers, disjoint_groups
from lpacfd.sources.mqtt.connection import Connection
from lpacfd.sources.mqtt.pending import Acknowledgement
from lpacfd.sources.mqtt.session import Session


class Link:
    def __init__(
        self,
        config: MqttSource,
        session: Session,
        former_connections: int,
        receive: Callable[[Client, bool, MQTTMessage], None],
        report: Callable[[bool, str], None],
    ) -> None:
        self._qos = config.qos
        self._receive = receive
        self._report = report
        self._groups = disjoint_groups(config.topics)
        self._groups += [[]] * (former_connections - len(self._groups))
        self._granted: dict[str, int | None] = {}
        self._connections: list[Connection] = []
        client_id = config.client_id or session.client_id
        dash = "-" if config.client_id else ""
        known = session.subscriptions + session.former_subscriptions
        for at, group in enumerate(self._groups):
            earlier = [topic for other in self._groups[:at] for topic in other]
            connection = Connection(
                config,
                f"{client_id}{dash}{at + 1}" if at else client_id,
                group,
                [topic for topic in known if topic not in group],
                partial(self._receive_after, earlier) if at else receive,
                self._on_subscribed,
            )
            self._connections.append(connection)

    def open(self) -> dict[socket.socket, Connection]:
        return {connection.open(): connection for connection in self._connections}

    @property
    def is_open(self) -> bool:
        return all(connection.is_open for connection in self._connections)

    @property
    def failure(self) -> str:
        """Why the link ended, once it has."""
        first, *_ = sorted(self._connections, key=lambda connection: connection.is_open)
        if len(self._groups) == 1:
            return first.failure
        return f"{first.failure} (`topics` overlap, so lpacfd connects as several clients)"

    def acknowledge(self, messages: list[Acknowledgement]) -> None:
        for client, packet_id in messages:
            client.ack(packet_id, 1)

    def publish(self, topic: str, payload: bytes) -> None:
        self._connections[0].publish(topic, payload)

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def _receive_after(
        self, earlier: list[str], client: Client, _: bool, message: MQTTMessage
    ) -> None:
        is_copy = False
        with contextlib.suppress(UnicodeDecodeError):
            topic, granted = message.topic, self._granted
            is_copy = any(covers(one, topic) and granted.get(one, 0) is not None for one in earlier)
        self._receive(client, is_copy, message)

    def _on_subscribed(self) -> None:
        for connection in self._connections:
            self._granted |= connection.granted
        if refused := [repr(topic) for topic, qos in self._granted.items() if qos is None]:
            self._report(False, f"it refused the subscription to {', '.join(refused)}")
        elif len(self._granted) == sum(map(len, self._groups)):
            is_lossy = self._qos > 0 and 0 in self._granted.values()
            loss = "it grants only QoS 0, so messages are lost while we are away"
            self._report(True, loss if is_lossy else "")
