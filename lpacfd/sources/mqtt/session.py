"""Who we are to the broker. It is kept with the daemon's state, whose queue the broker holds."""

import secrets

import msgspec

from lpacfd.config.sources import MqttSource
from lpacfd.formats.mqtt.topics import without_overlaps

_MAX_REMEMBERED = 256


class Session(msgspec.Struct, frozen=True):
    client_id: str
    subscriptions: list[str]
    former_subscriptions: list[str]
    """Those of earlier configs, which the broker keeps until it is told otherwise."""

    @classmethod
    def resume(cls, cursor: str | None, config: MqttSource) -> "Session":
        try:
            last = msgspec.json.decode(cursor or "", type=cls)
        except msgspec.DecodeError:
            # 22 letters and digits, which every broker has to accept.
            last = cls(f"lpacfd{secrets.token_hex(8)}", [], [])
        wanted = without_overlaps(config.topics)
        former = [
            old for old in last.subscriptions + last.former_subscriptions if old not in wanted
        ]
        return cls(last.client_id, wanted, former[:_MAX_REMEMBERED])

    def cursor(self) -> str:
        return msgspec.json.encode(self).decode()
