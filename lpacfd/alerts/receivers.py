"""The config's `alerts` as single destinations, each with a name that is safe to show."""

import contextlib
import math
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import chain, count
from typing import Any, ClassVar

import msgspec

from lpacfd.alerts.alertmanager import AlertmanagerBacklog, time_to_tell
from lpacfd.alerts.backlog import Backlog, Notice
from lpacfd.alerts.gathering import MessageBacklog
from lpacfd.alerts.messages import Message, compose
from lpacfd.alerts.notifier import Notifier
from lpacfd.alerts.payloads import alertmanager_payload, webhook_payload
from lpacfd.alerts.telling import Site
from lpacfd.alerts.transport import Transport, Undelivered
from lpacfd.config.alerts import AlertmanagerConfig, NotifyConfig, ReceiverConfig, WebhookConfig
from lpacfd.config.endpoint import Endpoint
from lpacfd.readings.keys import series_key
from lpacfd.store.incident import Incident

_ALERTS_PATH = "/api/v2/alerts"
_STATUS_PATH = "/api/v2/status"
_STATUS_SECONDS = 60.0
_TEST_WORDS = "This is a test from lpacfd. No machine is in trouble."


class Receiver(ABC):
    """One of the URLs of one entry in the config."""

    backlog_type: ClassVar[type[Backlog]] = Backlog

    def __init__(self, name: str, config: ReceiverConfig, site: Site) -> None:
        self.name = name
        """Its identity in the outbox, and its name in logs and metrics."""
        self.site = site
        self._max_age = config.max_age

    def wants(self, incident: Incident) -> bool:
        """Whether it is to hear of this incident, if it has not yet."""
        fresh = self._max_age is None or incident.age <= self._max_age.ns
        return fresh and incident.is_open and not incident.muted

    def tune(self, backlog: Any) -> None:  # noqa: B027
        """Give its backlog the settings in force."""

    @abstractmethod
    def send(self, notices: list[Notice]) -> None:
        """Raises `Undelivered`."""

    @abstractmethod
    def send_test(self) -> str:
        """Returns what it answered, or raises `Undelivered`."""


class WebhookReceiver(Receiver):
    def __init__(self, name: str, config: WebhookConfig, place: int, site: Site) -> None:
        super().__init__(name, config, site)
        endpoint = config.endpoints[place]
        self._path = endpoint.path.reveal() or "/"
        self._transport = Transport(config, endpoint)

    def send(self, notices: list[Notice]) -> None:
        (notice,) = notices
        self._post(webhook_payload(notice, self.site))

    def send_test(self) -> str:
        words = dict.fromkeys(("text", "summary", "description"), _TEST_WORDS)
        marks = {"alertname": "LpacfdTest", "kind": "test", "url": self.site.link()}
        return f"HTTP {self._post(webhook_payload(_test_notice(), self.site) | words | marks)}"

    def _post(self, payload: object) -> int:
        return self._transport.request(self._path, msgspec.json.encode(payload))[0]


class AlertmanagerReceiver(Receiver):
    backlog_type = AlertmanagerBacklog

    def __init__(self, name: str, config: AlertmanagerConfig, place: int, site: Site) -> None:
        super().__init__(name, config, site)
        endpoint = config.endpoints[place]
        self._config = config
        self._prefix = endpoint.path.reveal().rstrip("/").removesuffix(_ALERTS_PATH)
        self._transport = Transport(config, endpoint)
        self._time_to_tell = time_to_tell(None)
        self._asked_at = -math.inf

    def tune(self, backlog: AlertmanagerBacklog) -> None:
        backlog.resend_every, backlog.shown_for = self._config.resend_every.ns, self._time_to_tell

    def send(self, notices: list[Notice]) -> None:
        self._post([alertmanager_payload(each, self.site, self._config.labels) for each in notices])
        if time.monotonic() - self._asked_at >= _STATUS_SECONDS:
            self._asked_at = time.monotonic()
            with contextlib.suppress(Undelivered):
                _, status = self._transport.request(self._prefix + _STATUS_PATH)
                self._time_to_tell = time_to_tell(status)

    def send_test(self) -> str:
        alert = alertmanager_payload(_test_notice(), self.site, self._config.labels)
        alert["labels"] |= {"alertname": "LpacfdTest", "kind": "test"}
        alert["annotations"] = dict.fromkeys(("summary", "description"), _TEST_WORDS)
        alert.pop("generatorURL", None)
        return f"HTTP {self._post([alert])}"

    def _post(self, alerts: list[dict[str, Any]]) -> int:
        return self._transport.request(self._prefix + _ALERTS_PATH, msgspec.json.encode(alerts))[0]


class NotifyReceiver(Receiver):
    backlog_type = MessageBacklog

    def __init__(self, name: str, config: NotifyConfig, place: int, site: Site) -> None:
        super().__init__(name, config, site)
        self._config = config
        self._notifier = Notifier(config.urls[place], config.timeout)

    def tune(self, backlog: MessageBacklog) -> None:
        backlog.site, backlog.group_wait = self.site, self._config.group_wait.ns
        backlog.send_resolved = self._config.send_resolved

    def send(self, notices: list[Notice]) -> None:
        incidents = (notice.incident for notice in notices)
        self._notifier.send(compose(incidents, notices[0].firing, self.site))

    def send_test(self) -> str:
        body = f"{_TEST_WORDS}\n\n{self.site.link() or ''}".strip()
        self._notifier.send(Message("lpacfd: a test", body, "info"))
        return "accepted"


def _test_notice() -> Notice:
    now, key = time.time_ns(), series_key("test")
    incident = Incident(
        id=secrets.token_hex(8), key=key, cause="stale", starts_at=now, changed_at=now
    )
    return Notice(incident, firing=True, final=True, ends_at=now + time_to_tell(None))


_RECEIVERS: dict[type, Any] = {
    WebhookConfig: WebhookReceiver,
    AlertmanagerConfig: AlertmanagerReceiver,
    NotifyConfig: NotifyReceiver,
}


def list_receivers(configs: Iterable[ReceiverConfig], site: Site) -> list[Receiver]:
    receivers: dict[str, Receiver] = {}
    for config in configs:
        endpoints: Sequence[Endpoint | str] = config.endpoints
        for place, endpoint in enumerate(endpoints):
            stem = config.name or str(config.__struct_config__.tag)
            if len(endpoints) > 1 or not config.name:
                where = (
                    endpoint if isinstance(endpoint, str) else f"{endpoint.host}:{endpoint.port}"
                )
                stem = f"{stem}:{where}"
            names = chain([stem], (f"{stem}#{number}" for number in count(2)))
            name = next(name for name in names if name not in receivers)
            receivers[name] = _RECEIVERS[type(config)](name, config, place, site)
    return list(receivers.values())
