"""MQTT messages to readings. Each value in a message becomes a reading or a counted drop."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from math import isfinite
from typing import Any

import numpy as np

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.mqtt.payload_names import Names, PayloadOptions, Unnamed, last_level
from lpacfd.formats.mqtt.payload_values import (
    as_number,
    decode_payload,
    message_time,
    pop_field,
    shown,
)
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import NO_TIME, Batch, BatchBuilder, Drops, Reason
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits

MAX_CHANNELS = 32
"""A longer list is more likely a waveform, whose samples would use up `limits.max_series`."""

DropListener = Callable[[str | None, Unnamed, int], None]
"""Hears of each drop: the field (None for a whole message), why, and how many values."""

_LONGEST_BARE_NUMBER = 32
_UNDERSCORE = ord("_")
_LONG_LIST = Unnamed(
    Reason.TOO_LARGE,
    f"a list of over {MAX_CHANNELS} items; name it in `bursts` if they are successive readings, "
    "or in `include` if each is a series",
)


class PayloadReader:
    """Collects messages until their batch is taken. No payload makes it raise."""

    def __init__(
        self,
        options: PayloadOptions,
        limits: Limits,
        zone: tzinfo = UTC,
        on_drop: DropListener | None = None,
    ) -> None:
        self._options = options
        self._limits = limits
        self._zone = zone
        self._on_drop = on_drop
        self._names = Names(options, limits)
        self._builder = BatchBuilder()
        self._timed_starts: list[int] = []
        self._arrivals: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._builder)

    @property
    def drops(self) -> Drops:
        return self._builder.drops

    def note_arrival(self, time: int) -> None:
        """The messages that are read from here on arrived at this time, in ns since 1970."""
        self._arrivals[len(self._builder)] = time

    def take(self) -> Batch:
        batch = self._builder.build()
        if self._arrivals and (batch.times == NO_TIME).any():
            counts = np.diff([0, *list(self._arrivals)[1:], len(batch)])
            batch.arrivals = np.array(list(self._arrivals.values()), np.int64).repeat(counts)
        if self._timed_starts:
            positions = np.arange(len(batch))
            messages = np.searchsorted(self._timed_starts, positions, "right")
            batch.messages = messages.astype(np.int32)
        self._builder, self._timed_starts, self._arrivals = BatchBuilder(), [], {}
        return batch

    def read(self, topic: str, payload: bytes | bytearray) -> None:
        # Most messages are one plain number.
        if len(payload) <= _LONGEST_BARE_NUMBER and payload[:1] != b"{":
            try:
                value = float(payload)
            except ValueError:
                pass
            else:
                key = self._names.bare(topic)
                if isinstance(key, str) and isfinite(value) and _UNDERSCORE not in payload:
                    self._builder.add(key, value)
                    return
        self._read_any(topic, payload)

    def discard(self, topic: str, payload: bytes | bytearray, reason: Reason, why: str) -> None:
        """Counts the message's readings as dropped."""
        kept = self._builder, self._timed_starts
        self._builder, self._timed_starts = BatchBuilder(), []
        self.read(topic, payload)
        lost = self._builder
        self._builder, self._timed_starts = kept
        self.drops.merge(lost.drops)
        self.drops.add(reason, why, len(lost))

    def _read_any(self, topic: str, payload: bytes | bytearray) -> None:
        labels = self._names.labels(topic)
        if isinstance(labels, Unnamed):
            self._drop(topic, None, labels)
            return
        try:
            if len(payload) > (most := self._limits.max_line_bytes):
                raise TooLarge(f"the payload is over {most:,} bytes (limits.max_line_bytes)")
            content = decode_payload(bytes(payload), self._limits)
        except InputError as error:
            reason = Reason.TOO_LARGE if isinstance(error, TooLarge) else Reason.MALFORMED
            self._drop(topic, None, Unnamed(reason, str(error)))
            return
        if isinstance(content, dict):
            self._read_record(topic, content)
        elif self._options.time_field and _is_list_of_records(content):
            for record in content:
                self._read_record(topic, record)
        else:
            self._read_fields(topic, {last_level(topic): content}, NO_TIME)

    def _read_record(self, topic: str, record: dict[str, Any]) -> None:
        options = self._options
        time: int | Unnamed = NO_TIME
        written = pop_field(record, options.time_field) if options.time_field else None
        if written is not None:
            try:
                time = message_time(written, options.time_unit, self._zone)
            except InputError as error:
                time = Unnamed(Reason.BAD_TIME, str(error))
        if not record:
            self._drop(topic, None, Unnamed(Reason.NOT_A_NUMBER, "it holds no values"))
        start = len(self._builder)
        self._read_fields(topic, record, time)
        if written is not None and len(self._builder) > start:
            self._timed_starts.append(start)

    def _read_fields(
        self, topic: str, fields: dict[Any, Any], time: int | Unnamed, prefix: str = ""
    ) -> None:
        for step, value in fields.items():
            name, kind = f"{prefix}{step}", type(value)
            if (kind is dict and value) or (kind is list and self._is_channels(name, value)):
                # Past the limit a name is refused, so each leaf need not spell all of it.
                parent = f"{name[: self._limits.max_name_length]}."
                members = value if kind is dict else dict(enumerate(value))
                self._read_fields(topic, members, time, parent)
                continue
            key = self._names.field(topic, name)
            is_list = kind is list and bool(value)
            if not isinstance(key, str):
                self._drop(topic, name, key, len(value) if is_list else 1)
            elif not is_list:
                self._add(topic, name, key, value, time)
            elif self._names.is_burst(name):
                for item in value:
                    self._add(topic, name, key, item, time)
            else:
                self._drop(topic, name, _LONG_LIST, len(value))

    def _add(self, topic: str, name: str, key: SeriesKey, value: Any, time: int | Unnamed) -> None:
        number = value if type(value) is float else as_number(value)
        if not isfinite(number):
            why = f"{shown(value)} is not a finite number"
            self._drop(topic, name, Unnamed(Reason.NOT_A_NUMBER, why))
        elif isinstance(time, int):
            self._builder.add(key, number, time)
        else:
            self._drop(topic, name, time)

    def _is_channels(self, name: str, items: list[Any]) -> bool:
        if not items or self._names.is_burst(name):
            return False
        return len(items) <= MAX_CHANNELS or self._names.is_named_list(name)

    def _drop(self, topic: str, field: str | None, refusal: Unnamed, count: int = 1) -> None:
        problem = None
        # What the config leaves out is no problem.
        if refusal.reason is not Reason.EXCLUDED and self.drops.wants_problem:
            place = quoted(topic) if field is None else f"{quoted(field)} on {quoted(topic)}"
            problem = f"{place}: {refusal.why}"
        self.drops.add(refusal.reason, problem, count)
        if self._on_drop:
            self._on_drop(field, refusal, count)


def _is_list_of_records(content: Any) -> bool:
    return type(content) is list and bool(content) and all(type(one) is dict for one in content)
