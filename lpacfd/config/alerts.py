"""The config's `alerts`. No message here quotes a URL or a header's value: they are secrets."""

import re

from msgspec import Struct, field

from lpacfd.config.apprise_urls import open_service, scheme_of
from lpacfd.config.endpoint import ClientTls, Endpoint, check_headers
from lpacfd.config.values import Secret
from lpacfd.units import Duration

_PORTS = {"http": 80, "https": 443}
_OWN_LABELS = ("alertname", "series", "kind", "incident")
_LABEL_NAME = re.compile(r"[a-zA-Z_][a-zA-Z0-9_]*")
_HEADER_VALUE = re.compile(r"[ -~]*")


class _Receiver(Struct, frozen=True, kw_only=True, tag_field="type"):
    name: str | None = None
    timeout: Duration = Duration(10)
    max_age: Duration | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not (self.name and self.name.isprintable()):
            raise ValueError("name: must be printable text, and not empty")
        if not 0 < self.timeout <= 600:
            raise ValueError("timeout: must be more than 0s and at most 10m")


class HttpReceiverConfig(_Receiver, frozen=True, kw_only=True):
    username: str | None = None
    password: Secret | None = None
    token: Secret | None = None
    headers: dict[str, Secret] = field(default_factory=dict)
    tls: ClientTls | None = None

    @property
    def endpoints(self) -> list[Endpoint]:
        raise NotImplementedError

    def __post_init__(self) -> None:
        super().__post_init__()
        schemes = {endpoint.scheme for endpoint in self.endpoints}
        if self.tls and "https" not in schemes:
            raise ValueError("tls: has no effect unless a URL starts with https://")
        if self.password and not (self.username or all(to.username for to in self.endpoints)):
            raise ValueError("password: needs a `username`")
        if self.token is not None and self.username is not None:
            raise ValueError("token: give either `token` or `username`, not both")
        if self.token is not None and not _HEADER_VALUE.fullmatch(self.token.reveal()):
            raise ValueError("token: must be one line of ASCII")
        check_headers(self.headers)


class WebhookConfig(HttpReceiverConfig, frozen=True, kw_only=True, tag="webhook"):
    url: Secret

    @property
    def endpoints(self) -> list[Endpoint]:
        return [Endpoint.parse(self.url, _PORTS)]


class AlertmanagerConfig(HttpReceiverConfig, frozen=True, kw_only=True, tag="alertmanager"):
    urls: tuple[Secret, ...]
    labels: dict[str, str] = field(default_factory=dict)
    resend_every: Duration = Duration(30)

    @property
    def endpoints(self) -> list[Endpoint]:
        try:
            return [Endpoint.parse(url, _PORTS) for url in self.urls]
        except ValueError as error:
            raise ValueError(f"urls: {str(error).removeprefix('url: ')}") from None

    def __post_init__(self) -> None:
        if not self.urls:
            raise ValueError("urls: list every Alertmanager, such as [http://localhost:9093]")
        super().__post_init__()
        for label in self.labels:
            if label in _OWN_LABELS:
                raise ValueError(f"labels: {label} is set by lpacfd")
            if not _LABEL_NAME.fullmatch(label):
                raise ValueError(f"labels: {label!r} must be letters, digits and _, no digit first")
        if not 1 <= self.resend_every <= 3600:
            raise ValueError("resend_every: must be between 1s and 1h")


class NotifyConfig(_Receiver, frozen=True, kw_only=True, tag="notify"):
    urls: tuple[Secret, ...]
    group_wait: Duration = Duration(30)
    send_resolved: bool = True
    timeout: Duration = Duration(30)

    @property
    def endpoints(self) -> list[str]:
        """Only the schemes: in an Apprise URL, even the host may be a token."""
        return [scheme_of(url) for url in self.urls]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.urls:
            raise ValueError("urls: list an Apprise URL, such as [ntfys://ntfy.sh/my-topic]")
        for number, url in enumerate(self.urls, 1):
            try:
                open_service(url)
            except ValueError as error:
                raise ValueError(f"urls: number {number} {error}") from None
        if self.group_wait > 3600:
            raise ValueError("group_wait: must be at most 1h")


ReceiverConfig = AlertmanagerConfig | NotifyConfig | WebhookConfig
