"""The daemon's log: one line a message on stderr, in which no sender's text can act as control."""

import logging
import sys

from lpacfd.units import NS, rfc3339


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        text = record.message
        if not text.isprintable():
            text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
        return f"{rfc3339(int(record.created) * NS)} {record.levelname:<7} {text}"


def log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("lpacfd").setLevel(logging.INFO)
    # Stderr may be on the disk that is full, or be a terminal that has closed.
    logging.raiseExceptions = False
