"""The config's `alerts` as single destinations, each with a name that is safe to show."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, count

import msgspec

from lpacfd.alerts.backlog import Notice
from lpacfd.alerts.payloads import alertmanager_payload, webhook_payload
from lpacfd.config.alerts import AlertmanagerConfig, ReceiverConfig
from lpacfd.config.endpoint import Endpoint
from lpacfd.store.incident import Incident

_ALERTS_PATH = "/api/v2/alerts"


@dataclass(frozen=True)
class Receiver:
    name: str
    """Its identity in the outbox, and its name in logs and metrics."""
    endpoint: Endpoint
    config: ReceiverConfig
    base_url: str

    @property
    def path(self) -> str:
        path = self.endpoint.path.reveal()
        if isinstance(self.config, AlertmanagerConfig):
            return path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH
        return path or "/"

    def wants(self, incident: Incident) -> bool:
        return self.config.max_age is None or incident.age <= self.config.max_age.ns

    def encode(self, notices: list[Notice]) -> bytes:
        if isinstance(self.config, AlertmanagerConfig):
            labels = self.config.labels
            alerts = [alertmanager_payload(notice, self.base_url, labels) for notice in notices]
            return msgspec.json.encode(alerts)
        (notice,) = notices
        return msgspec.json.encode(webhook_payload(notice, self.base_url))


def list_receivers(configs: Iterable[ReceiverConfig], base_url: str) -> list[Receiver]:
    receivers: dict[str, Receiver] = {}
    for config in configs:
        endpoints = config.endpoints
        for endpoint in endpoints:
            stem = config.name or str(config.__struct_config__.tag)
            if len(endpoints) > 1 or not config.name:
                stem = f"{stem}:{endpoint.host}:{endpoint.port}"
            names = chain([stem], (f"{stem}#{number}" for number in count(2)))
            name = next(name for name in names if name not in receivers)
            receivers[name] = Receiver(name, endpoint, config, base_url)
    return list(receivers.values())
