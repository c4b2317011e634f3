"""The config's `sources`."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Literal

from msgspec import field

from lpacfd.config.endpoint import ClientTls, Endpoint, check_headers
from lpacfd.config.file_sources import FileSource, StdinSource
from lpacfd.config.source_base import BaseSource
from lpacfd.config.values import Secret
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.formats.mqtt.topics import TopicTemplate, check_filter
from lpacfd.units import Duration

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_HTTP_PORTS = {"http": 80, "https": 443}
MAX_BACKFILL_STEPS = 1_000_000


class _RemoteSource(BaseSource, frozen=True, kw_only=True):
    url: Secret
    username: str | None = None
    password: Secret | None = None
    tls: ClientTls | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tls and not self.is_secure:
            scheme = self.endpoint.scheme
            raise ValueError(f"tls: has no effect unless the url starts with {scheme}s://")
        if (self.password or self.endpoint.password) and not self.login:
            raise ValueError("password: needs a username")

    @property
    def endpoint(self) -> Endpoint:
        raise NotImplementedError

    @property
    def is_secure(self) -> bool:
        return self.endpoint.scheme.endswith("s")

    @property
    def login(self) -> tuple[str, Secret | None] | None:
        """The username and password. Keys of their own win over those in the URL."""
        endpoint = self.endpoint
        username = self.username or endpoint.username
        return (username, self.password or endpoint.password) if username else None


class MqttSource(_RemoteSource, frozen=True, kw_only=True, tag="mqtt"):
    topics: tuple[str, ...]
    exclude_topics: tuple[str, ...] = ()
    topic_labels: tuple[str, ...] = ()
    field_labels: tuple[str, ...] | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    bursts: tuple[str, ...] = ()
    time_field: str | None = None
    time_unit: Literal["s", "ms", "us", "ns"] = "s"
    sparkplug_rebirth: bool = False
    protocol: Literal["3.1.1", "5", 5] = "3.1.1"
    qos: Literal[0, 1] = 1
    client_id: str | None = None
    keepalive: Duration = Duration(30)
    session_expiry: Duration = Duration(86400)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.endpoint.path.reveal().strip("/") or self.endpoint.query.reveal():
            raise ValueError("url: takes only a host and port; list topics under `topics`")
        if not self.topics:
            raise ValueError('topics: list at least one, or "#" for all')
        if any(topic.startswith(("$share/", "$queue/")) for topic in self.topics):
            raise ValueError(
                "topics: a shared subscription would deal each series' readings out among its "
                "members; give each daemon its own topics instead"
            )
        _check_each("topics", self.topics, check_filter)
        _check_each("exclude_topics", self.exclude_topics, check_filter)
        _check_each("topic_labels", self.topic_labels, TopicTemplate)
        _check_each("field_labels", self.field_labels or (), _check_field_label)
        if not 1 <= self.keepalive <= 65535:
            raise ValueError("keepalive: must be from 1s to 18h")

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint.parse(self.url, _MQTT_PORTS)

    @property
    def payload_options(self) -> PayloadOptions:
        return PayloadOptions(
            **{key.name: getattr(self, key.name) for key in fields(PayloadOptions)}
        )


class PrometheusSource(_RemoteSource, frozen=True, kw_only=True, tag="prometheus"):
    query: str
    series: str | None = None
    step: Duration = Duration(60)
    backfill: Duration | None = None
    delay: Duration = Duration(30)
    timeout: Duration = Duration(30)
    token: Secret | None = None
    headers: dict[str, Secret] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.query.strip():
            raise ValueError("query: is empty")
        if not self.step.ns or self.step.ns % 1_000_000:
            raise ValueError("step: must be a whole number of milliseconds, at least 1ms")
        if self.backfill and self.backfill > MAX_BACKFILL_STEPS * self.step:
            raise ValueError(f"backfill: must be at most {MAX_BACKFILL_STEPS:,} steps")
        if not self.timeout:
            raise ValueError("timeout: must be more than 0s")
        if self.token and self.login:
            raise ValueError("token: give either a token or a username and password")
        if self.token and not (self.token.reveal().isascii() and self.token.reveal().isprintable()):
            raise ValueError("token: must be printable ASCII on one line")
        check_headers(self.headers)

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint.parse(self.url, _HTTP_PORTS)

    @property
    def step_ms(self) -> int:
        return self.step.ns // 1_000_000


def _check_field_label(path: str) -> None:
    label = path.rpartition(".")[2]
    if not label:
        raise ValueError(f"{path!r} is not a field's name, or a path such as device.id")
    if label == "topic":
        raise ValueError("the label 'topic' is taken")


def _check_each(key: str, entries: Iterable[str], check: Callable[[str], object]) -> None:
    for entry in entries:
        try:
            check(entry)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None


SourceConfig = MqttSource | PrometheusSource | FileSource | StdinSource
