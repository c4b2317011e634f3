"""How to reach a server: its URL, taken apart, and the TLS settings for it."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from msgspec import Struct

from lpacfd.config.values import ConfigPath, Secret

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_FRAMING_HEADERS = ("content-length", "transfer-encoding")


@dataclass(frozen=True)
class Endpoint:
    """Prints without credentials, path or query, any of which may be secret."""

    scheme: str
    host: str
    port: int
    path: Secret
    query: Secret
    username: str | None
    password: Secret | None

    @classmethod
    def parse(cls, url: Secret, default_ports: Mapping[str, int]) -> "Endpoint":
        """`default_ports` is by scheme. No error repeats the URL."""
        try:
            parts = urlsplit(url.reveal().strip())
            # The start of such a password would be taken, and shown, as a host or port.
            is_cut_short = "@" in parts.path + parts.query + parts.fragment
            host, port = (None, None) if is_cut_short else (parts.hostname, parts.port)
            if host:
                host.encode("idna")
        except ValueError:
            raise ValueError("url: the host or port is not valid") from None
        if parts.scheme not in default_ports:
            schemes = ", ".join(f"{scheme}://" for scheme in default_ports)
            raise ValueError(f"url: must start with one of {schemes}")
        if is_cut_short:
            raise ValueError("url: percent-encode any / ? # or @ in the password or path")
        if not host or not host.isprintable() or " " in host or port == 0:
            raise ValueError("url: the host or port is not valid")
        return cls(
            parts.scheme,
            host,
            port or default_ports[parts.scheme],
            Secret(parts.path),
            Secret(parts.query),
            unquote(parts.username) if parts.username else None,
            Secret(unquote(parts.password)) if parts.password else None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class ClientTls(Struct, frozen=True, kw_only=True):
    ca_file: ConfigPath | None = None
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None
    insecure_skip_verify: bool = False

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file: needs a cert_file")
        if self.ca_file or self.cert_file:
            self.context()

    def context(self) -> ssl.SSLContext:
        """Reads the files afresh, so that a renewed certificate needs no restart."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ValueError(f"ca_file: cannot use {self.ca_file}: {error.strerror}") from None
        if self.cert_file:
            try:
                # The empty password stops OpenSSL from prompting for one.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                raise ValueError(
                    f"cert_file: cannot use {self.cert_file} with its key, which must be "
                    f"unencrypted PEM: {error.strerror}"
                ) from None
        if self.insecure_skip_verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context


def check_headers(headers: Mapping[str, Secret]) -> None:
    """Raises ValueError, which quotes no value, unless each can go into an HTTP request."""
    for header, value in headers.items():
        if not _HEADER_NAME.fullmatch(header):
            raise ValueError("headers: write each as `Name: value`, with no spaces in Name")
        if header.lower() in _FRAMING_HEADERS:
            raise ValueError(f"headers: {header} is set by lpacfd")
        if not (value.reveal().isascii() and value.reveal().isprintable()):
            raise ValueError(f"headers: the value of {header} must be one line of ASCII")
