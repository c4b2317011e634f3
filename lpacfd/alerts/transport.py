"""One POST to a receiver. A failure is put in our own words, as a library's may quote the URL."""

import http.client
import ipaddress
import string
import urllib.request
from urllib.parse import quote

from lpacfd import __version__
from lpacfd.alerts.receivers import Receiver
from lpacfd.config.endpoint import ClientTls
from lpacfd.network import basic_authorization, explain_failure

_CONTENT_REFUSED = (400, 413, 422)


class Undelivered(Exception):
    def __init__(self, why: str, refused: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(why)
        self.refused = refused
        """The receiver is up, and objects to this very request."""
        self.retry_after = retry_after


class Transport:
    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self._opener: urllib.request.OpenerDirector | None = None

    def post(self, body: bytes) -> None:
        request = urllib.request.Request(_url(self.receiver), body, _headers(self.receiver))
        try:
            self._opener = self._opener or self._build_opener()
            with self._opener.open(request, timeout=self.receiver.config.timeout) as response:
                status, wait = response.status, response.headers.get("Retry-After", "")
        except (OSError, ValueError, http.client.HTTPException) as error:
            self._opener = None  # so that renewed certificates are read
            raise Undelivered(explain_failure(error)) from None
        if not 200 <= status < 300:
            hint = "; redirects are not followed" if 300 <= status < 400 else ""
            raise Undelivered(
                f"it answered HTTP {status}{hint}",
                refused=status in _CONTENT_REFUSED,
                retry_after=float(wait) if wait.isdecimal() else 0.0,
            )

    def _build_opener(self) -> urllib.request.OpenerDirector:
        """With no handler for redirects, which would turn the POST into a GET and lose the body."""
        opener = urllib.request.OpenerDirector()
        if not _is_loopback(self.receiver.endpoint.host):
            opener.add_handler(urllib.request.ProxyHandler())
        opener.add_handler(urllib.request.UnknownHandler())
        opener.add_handler(urllib.request.HTTPHandler())
        if self.receiver.endpoint.scheme == "https":
            try:
                context = (self.receiver.config.tls or ClientTls()).context()
            except ValueError as error:
                raise Undelivered(str(error)) from None
            opener.add_handler(urllib.request.HTTPSHandler(context=context))
        return opener


def _url(receiver: Receiver) -> str:
    query = receiver.endpoint.query.reveal()
    target = f"{receiver.path}?{query}" if query else receiver.path
    origin = str(receiver.endpoint)
    # Some servers match the Host header literally, and expect no default port in it.
    origin = origin.removesuffix(":443" if receiver.endpoint.scheme == "https" else ":80")
    return origin + quote(target, string.punctuation)


def _headers(receiver: Receiver) -> dict[str, str]:
    config, endpoint = receiver.config, receiver.endpoint
    headers = {"Content-Type": "application/json", "User-Agent": f"lpacfd/{__version__}"}
    username, password = config.username or endpoint.username, config.password or endpoint.password
    if config.token:
        headers["Authorization"] = f"Bearer {config.token.reveal()}"
    elif username or password:
        secret = password.reveal() if password else ""
        headers["Authorization"] = basic_authorization(username or "", secret)
    return headers | {name: value.reveal() for name, value in config.headers.items()}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
