"""One message through Apprise. A failure is put in our own words, as Apprise's quote the URL."""

import logging
import re
import threading
from concurrent.futures import Future

from lpacfd.alerts.messages import Message
from lpacfd.alerts.transport import Undelivered
from lpacfd.config.apprise_urls import open_service
from lpacfd.config.values import Secret

_MOST_HANGING = 8
_HTTP_STATUS = re.compile(r"\berror[= ](\d{3})\b")
_SMTP_STATUS = re.compile(r"\(([45]\d\d), b['\"]")
_UNREACHABLE = {
    "connection refused": "connection refused",
    "name or service not known|failed to resolve|name resolution|nodename nor": (
        "its host name does not resolve"
    ),
    "certificate.verify.failed": "its certificate is not trusted",
    r"\[ssl|starttls": "TLS failed",
    "timed out": "it did not answer in time",
    "connection error|unreachable": "the connection failed",
}


class Notifier:
    def __init__(self, url: Secret, timeout: float) -> None:
        self._url = url
        self._timeout = timeout
        self._attempts: list[threading.Thread] = []

    def send(self, message: Message) -> None:
        """Apprise cannot be interrupted, so an attempt that overruns is left to itself."""
        self._attempts = [thread for thread in self._attempts if thread.is_alive()]
        if len(self._attempts) >= _MOST_HANGING:
            raise Undelivered("it has yet to finish answering earlier messages", general=True)
        outcome: Future[None] = Future()

        def attempt() -> None:
            try:
                self._send(message)
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

        self._attempts.append(threading.Thread(target=attempt, name="lpacfd-notify", daemon=True))
        self._attempts[-1].start()
        try:
            outcome.result(self._timeout)
        except TimeoutError:
            raise Undelivered("it did not answer in time") from None

    def _send(self, message: Message) -> None:
        result = open_service(self._url).notify(
            message.body, message.title, message.tone, body_format="text", log_level=logging.DEBUG
        )
        if not result:
            # The payload is among the debug lines, and a series' name must not pass for a cause.
            lines = [entry.message for entry in result.logs()]
            raise _explain([line for line in lines if "payload" not in line[:60].lower()])


def _explain(lines: list[str]) -> Undelivered:
    text = "\n".join(lines)
    if any(line.startswith("Sent ") for line in lines):
        return Undelivered("only some of its recipients took the message", partly=True)
    if found := _HTTP_STATUS.search(text):
        return Undelivered.of_status(int(found[1]))
    if found := _SMTP_STATUS.search(text):
        hint = "; check the login" if found[1] in ("530", "534", "535") else ""
        return Undelivered(f"it answered SMTP {found[1]}{hint}")
    for pattern, why in _UNREACHABLE.items():
        if re.search(pattern, text, re.IGNORECASE):
            return Undelivered(why, general=True)
    return Undelivered("it refused the message; `apprise -vv -b test URL` says why")
