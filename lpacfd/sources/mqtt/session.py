"""Who we are to the broker, and what its messages have taught us. It is kept with the state."""

import secrets

import msgspec

from lpacfd.config.sources import MqttSource
from lpacfd.formats.mqtt.learned import Learned
from lpacfd.formats.mqtt.topics import disjoint_groups

_MAX_REMEMBERED = 256


class Session(msgspec.Struct, frozen=True):
    client_id: str
    subscriptions: list[str]
    former_subscriptions: list[str]
    """Those of earlier configs, which the broker keeps until it is told otherwise."""
    connections: int = 1
    learned: Learned = msgspec.field(default_factory=Learned)

    @classmethod
    def stored(cls, cursor: str | None) -> "Session":
        try:
            return msgspec.json.decode(cursor or "", type=cls)
        except msgspec.DecodeError:
            # 22 letters and digits: every broker has to accept 23, and one may be added.
            return cls(f"lpacfd{secrets.token_hex(8)}", [], [])

    def under(self, config: MqttSource) -> "Session":
        groups = disjoint_groups(config.topics)
        wanted = [topic for group in groups for topic in group]
        former = [
            old for old in self.subscriptions + self.former_subscriptions if old not in wanted
        ]
        return Session(self.client_id, wanted, former[:_MAX_REMEMBERED], len(groups), self.learned)

    def cursor(self) -> str:
        return msgspec.json.encode(self).decode()
