"""Range queries over HTTP, bounded in size and time. No redirect or proxy sees our credentials."""

import contextlib
import http.client
import socket
import string
import threading
import time
from urllib.parse import quote, urlencode

from lpacfd import __version__
from lpacfd.config.endpoint import ClientTls
from lpacfd.config.sources import PrometheusSource
from lpacfd.errors import InputError
from lpacfd.formats.prometheus.query_result import QueryResult, parse_query_result, query_error
from lpacfd.network import basic_authorization, explain_failure
from lpacfd.readings.limits import Limits

# Prometheus answers 422 past its limit of samples and 503 past its own timeout.
_MAY_BE_TOO_BIG = (413, 422, 503, 504)
_HINTS = {
    401: "check `username` and `password`, `token`, or the tenant in `headers`",
    403: "check `username` and `password`, or `token`",
    404: "`url` should be what comes before /api/v1",
}

# VictoriaMetrics hides its latest points behind copies of an earlier one, by default for 30 s.
# From version 1.85.2 it can be asked not to. Before, it spares a range that ends in the future.
_NO_LATENCY_OFFSET = {"latency_offset": "1ms"}
_VICTORIA_HEADER = "X-Server-Hostname"
_HIDDEN_MS, _CLOCK_ERROR_MS = 60_000, 5_000


class QueryFailed(Exception):
    def __init__(self, why: str, try_less: bool = False) -> None:
        super().__init__(why)
        self.try_less = try_less
        """A shorter range might succeed."""


class QueryClient:
    def __init__(self, source: PrometheusSource, limits: Limits) -> None:
        self._source = source
        self._max_bytes = limits.max_body_bytes
        self._name = source.series or " ".join(source.query.split())[: limits.max_name_length]
        self._socket: socket.socket | None = None
        self._interrupted = False
        self._is_victoria = False

    def query(self, first: int, last: int) -> QueryResult:
        """Every step from `first` to `last`, both in ms. The answer may go on past `last`."""
        end, known, now = last, self._is_victoria, round(time.time() * 1000)
        if known and last > now - _HIDDEN_MS:
            end = max(last, now + _CLOCK_ERROR_MS + 2 * self._source.step_ms)
        form = {
            "query": self._source.query,
            "start": _seconds(first),
            "end": _seconds(end),
            "step": f"{self._source.step_ms}ms",
        }
        status, body = self._post(urlencode(form | _NO_LATENCY_OFFSET).encode())
        if self._is_victoria and not known:
            return self.query(first, last)
        if status != 200:
            hint = "redirects are not followed" if 300 <= status < 400 else _HINTS.get(status)
            why = hint or query_error(body)
            raise QueryFailed(
                f"it answered HTTP {status}{f': {why}' if why else ''}", status in _MAY_BE_TOO_BIG
            )
        try:
            return parse_query_result(body, self._name)
        except InputError as error:
            raise QueryFailed(str(error)) from None

    def interrupt(self) -> None:
        """Ends the request under way, from any thread."""
        self._interrupted = True
        if waiting := self._socket:
            with contextlib.suppress(OSError):
                # Beneath TLS, whose own shutdown is not safe while another thread reads.
                socket.socket.shutdown(waiting, socket.SHUT_RDWR)

    def _post(self, form: bytes) -> tuple[int, bytes]:
        # The socket's own timeout starts again with each byte of a slow answer.
        deadline = threading.Timer(self._source.timeout, self.interrupt)
        deadline.daemon = True
        self._interrupted = False
        try:
            with contextlib.closing(self._connection()) as connection:
                connection.connect()
                self._socket = connection.sock
                deadline.start()
                connection.request("POST", self._target(), form, self._headers())
                with connection.getresponse() as response:
                    self._is_victoria |= _VICTORIA_HEADER in response.headers
                    return response.status, self._read(response)
        except (OSError, http.client.HTTPException) as error:
            slow = self._interrupted or isinstance(error, TimeoutError)
            why = explain_failure(TimeoutError() if slow else error)
            raise QueryFailed(why, try_less=slow and self._socket is not None) from None
        finally:
            deadline.cancel()
            self._socket = None

    def _read(self, response: http.client.HTTPResponse) -> bytes:
        body = bytearray()
        while piece := response.read(1 << 16):
            body += piece
            if len(body) > self._max_bytes:
                why = f"its answer is over limits.max_body_bytes ({self._max_bytes:,})"
                raise QueryFailed(why, try_less=True)
        if self._interrupted:
            raise TimeoutError
        return bytes(body)

    def _connection(self) -> http.client.HTTPConnection:
        source = self._source
        address = source.endpoint.host, source.endpoint.port
        if not source.is_secure:
            return http.client.HTTPConnection(*address, timeout=source.timeout)
        try:
            context = (source.tls or ClientTls()).context()
        except ValueError as error:
            raise QueryFailed(str(error)) from None
        return http.client.HTTPSConnection(*address, timeout=source.timeout, context=context)

    def _target(self) -> str:
        endpoint = self._source.endpoint
        path = f"{endpoint.path.reveal().rstrip('/')}/api/v1/query_range"
        return quote(f"{path}?{endpoint.query.reveal()}".rstrip("?"), string.punctuation)

    def _headers(self) -> dict[str, str]:
        source = self._source
        headers = {
            "Content-Type": "application/x-www-form-urlencoded",
            "User-Agent": f"lpacfd/{__version__}",
        }
        if source.token:
            headers["Authorization"] = f"Bearer {source.token.reveal()}"
        elif source.login:
            username, password = source.login
            headers["Authorization"] = basic_authorization(
                username, password.reveal() if password else ""
            )
        given = {name.lower() for name in source.headers}
        ours = {name: value for name, value in headers.items() if name.lower() not in given}
        return ours | {name: value.reveal() for name, value in source.headers.items()}


def _seconds(ms: int) -> str:
    return f"{ms // 1000}.{ms % 1000:03d}"
