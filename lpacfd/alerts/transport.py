"""One request to a receiver. A failure is put in our own words, which never quote the URL."""

import contextlib
import http.client
import socket
import ssl
import string
import threading
import urllib.request
from typing import Any, Self
from urllib.parse import quote

from lpacfd import __version__
from lpacfd.config.alerts import HttpReceiverConfig
from lpacfd.config.endpoint import ClientTls, Endpoint
from lpacfd.network import basic_authorization, explain_failure, is_loopback_host

_CONTENT_REFUSED = (400, 413, 422)
_WHATEVER_THE_CONTENT = (401, 429, 503)
_LONGEST_ANSWER = 1024 * 1024


class Undelivered(Exception):
    def __init__(
        self,
        why: str,
        *,
        refused: bool = False,
        general: bool = False,
        partly: bool = False,
        retry_after: float = 0.0,
    ) -> None:
        super().__init__(why)
        self.refused = refused
        """The receiver is up, and objects to this very request."""
        self.general = general
        """No other request would have fared better."""
        self.partly = partly
        """Some recipients have it, and would get it again with each new attempt."""
        self.retry_after = retry_after

    @classmethod
    def of_status(cls, status: int, retry_after: str = "") -> Self:
        hint = "; redirects are not followed" if 300 <= status < 400 else ""
        return cls(
            f"it answered HTTP {status}{hint}",
            refused=status in _CONTENT_REFUSED,
            general=status in _WHATEVER_THE_CONTENT or retry_after.isdecimal(),
            retry_after=float(retry_after) if retry_after.isdecimal() else 0.0,
        )


class Transport:
    def __init__(self, config: HttpReceiverConfig, endpoint: Endpoint) -> None:
        self._config = config
        self._endpoint = endpoint
        self._tls: ssl.SSLContext | None = None

    def request(self, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        """POST the body; or without one, GET. Returns the status, and what a GET fetched."""
        request = urllib.request.Request(self._url(path), body, self._headers())
        with _Deadline(self._config.timeout) as deadline:
            try:
                with self._opener(deadline).open(request, timeout=self._config.timeout) as response:
                    status, wait = response.status, response.headers.get("Retry-After", "")
                    answer: bytes = b"" if body else response.read(_LONGEST_ANSWER)
            except (OSError, ValueError, http.client.HTTPException) as error:
                self._tls = None  # so that renewed certificates are read
                why = explain_failure(TimeoutError() if deadline.passed else error)
                raise Undelivered(why, general=not deadline.connected) from None
        if not 200 <= status < 300:
            raise Undelivered.of_status(status, wait)
        return status, answer

    def _opener(self, deadline: "_Deadline") -> urllib.request.OpenerDirector:
        """With no handler for redirects, which would turn the POST into a GET and lose the body."""
        if self._endpoint.scheme == "https" and self._tls is None:
            try:
                self._tls = (self._config.tls or ClientTls()).context()
            except ValueError as error:
                raise Undelivered(str(error), general=True) from None
        opener = urllib.request.OpenerDirector()
        if not is_loopback_host(self._endpoint.host):
            opener.add_handler(urllib.request.ProxyHandler())
        opener.add_handler(urllib.request.UnknownHandler())
        opener.add_handler(_WatchedHandler(deadline, self._tls))
        return opener

    def _url(self, path: str) -> str:
        query = self._endpoint.query.reveal()
        # Some servers match the Host header literally, and expect no default port in it.
        default_port = ":443" if self._endpoint.scheme == "https" else ":80"
        origin = str(self._endpoint).removesuffix(default_port)
        return origin + quote(f"{path}?{query}" if query else path, string.punctuation)

    def _headers(self) -> dict[str, str]:
        config, endpoint = self._config, self._endpoint
        headers = {"Content-Type": "application/json", "User-Agent": f"lpacfd/{__version__}"}
        username = config.username or endpoint.username
        password = config.password or endpoint.password
        if config.token:
            headers["Authorization"] = f"Bearer {config.token.reveal()}"
        elif username or password:
            secret = password.reveal() if password else ""
            headers["Authorization"] = basic_authorization(username or "", secret)
        return headers | {name: value.reveal() for name, value in config.headers.items()}


class _Deadline:
    """Cuts a request's connection when its time is up. A socket's timeout is only for each byte."""

    def __init__(self, seconds: float) -> None:
        self.passed = False
        self._socket: socket.socket | None = None
        self._timer = threading.Timer(seconds, self._cut)
        self._timer.daemon = True

    @property
    def connected(self) -> bool:
        return self._socket is not None

    def __enter__(self) -> Self:
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._socket:
            self._socket.close()

    def connect(self, *address: Any) -> socket.socket:
        connection = socket.create_connection(*address)
        # A copy, because TLS takes the original over.
        self._socket = connection.dup()
        if self.passed:
            self._cut()
        return connection

    def _cut(self) -> None:
        self.passed = True
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)


class _WatchedHandler(urllib.request.AbstractHTTPHandler):
    """HTTP and HTTPS, on connections that a deadline makes."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, deadline: _Deadline, tls: ssl.SSLContext | None) -> None:
        super().__init__()
        self._deadline = deadline
        self._tls = tls

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        def connection(host: str, **options: Any) -> http.client.HTTPConnection:
            made: Any = (
                http.client.HTTPSConnection(host, context=self._tls, **options)
                if request.type == "https"
                else http.client.HTTPConnection(host, **options)
            )
            made._create_connection = self._deadline.connect
            return made  # type: ignore[no-any-return]

        return self.do_open(connection, request)

    https_open = http_open
