"""The config's top-level keys. A `ValueError` from `__post_init__` gets its file and line."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, Struct

from lpacfd.config.alerts import ReceiverConfig
from lpacfd.config.sources import SourceConfig
from lpacfd.config.values import ConfigPath, Secret
from lpacfd.engine.rules import Rule
from lpacfd.errors import InputError
from lpacfd.readings.limits import Limits
from lpacfd.units import Duration

DEFAULT_LISTEN = "127.0.0.1:19743"


def split_address(address: str) -> tuple[str, int]:
    """`HOST:PORT`, `[::1]:PORT`, or `:PORT` for every interface. Port 0 takes any free one."""
    host, colon, port = address.rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and int(port) <= 65535) or "/" in host:
        raise InputError(f"listen: {address!r} is not HOST:PORT, such as {DEFAULT_LISTEN}")
    return host.strip("[]") or "0.0.0.0", int(port)


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"timezone: {name!r} is not a zone such as Europe/Berlin") from None


class ServerTls(Struct, frozen=True, kw_only=True):
    cert_file: ConfigPath
    key_file: ConfigPath


class Storage(Struct, frozen=True, kw_only=True):
    sync: Literal["normal", "full"] = "normal"
    checkpoint_every: Duration = Duration(900)
    retention: Duration = Duration(90 * 86400)
    max_changes: Annotated[int, Meta(ge=1)] = 10_000
    max_crossings: Annotated[int, Meta(ge=0)] = 50_000


class Config(Struct, frozen=True, kw_only=True):
    listen: str = DEFAULT_LISTEN
    external_url: str | None = None
    token: Secret | None = None
    tls: ServerTls | None = None
    state_dir: ConfigPath | None = None
    storage: Storage = Storage()
    timezone: str = "UTC"
    machine_labels: tuple[str, ...] = ()
    limits: Limits = Limits()
    sources: tuple[SourceConfig, ...] = ()
    monitors: tuple[Rule, ...] = ()
    alerts: tuple[ReceiverConfig, ...] = ()

    def __post_init__(self) -> None:
        split_address(self.listen)
        time_zone(self.timezone)
        if self.external_url and not self.external_url.startswith(("http://", "https://")):
            raise ValueError("external_url: must start with http:// or https://")
        if "series" in self.machine_labels:
            raise ValueError("machine_labels: `series` is a sensor's name; list labels only")
        names = [source.label for source in self.sources]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"sources: two are called {name!r}; give each its own `name`")

    @property
    def zone(self) -> ZoneInfo:
        """The zone of times that are written without one."""
        return time_zone(self.timezone)
