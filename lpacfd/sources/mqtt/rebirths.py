"""The one thing that lpacfd may publish, if the config lets it: a request for a Sparkplug birth."""

import time

from lpacfd.formats.mqtt.sparkplug import rebirth_request
from lpacfd.sources.mqtt.link import Link

# A birth repeats all of a node's metrics, to every subscriber.
_QUIET_SECONDS = 30.0
_MOST_NODES_AT_ONCE = 1000


class Rebirths:
    def __init__(self) -> None:
        self._asked_at: dict[tuple[str, str], float] = {}

    def ask(self, nodes: set[tuple[str, str]], link: Link) -> None:
        """Each is a group and a node. One that was asked lately is left in peace."""
        now = time.monotonic()
        asked_at = {node: at for node, at in self._asked_at.items() if now - at < _QUIET_SECONDS}
        for node in nodes - asked_at.keys():
            if len(asked_at) < _MOST_NODES_AT_ONCE:
                asked_at[node] = now
                link.publish(*rebirth_request(*node, time.time_ns()))
        self._asked_at = asked_at
