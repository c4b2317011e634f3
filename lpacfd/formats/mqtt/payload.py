"""MQTT messages to readings. Each value in a message becomes a reading or a counted drop."""

import contextlib
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from math import isfinite
from typing import Any

import numpy as np

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.influx.line_protocol import AUTO, LineProtocol, is_line_protocol
from lpacfd.formats.mqtt.devices import Devices
from lpacfd.formats.mqtt.flatten import MAX_CHANNELS
from lpacfd.formats.mqtt.json_messages import JsonMessages
from lpacfd.formats.mqtt.learned import Learned
from lpacfd.formats.mqtt.payload_names import (
    Leaf,
    MonitorRule,
    Names,
    PayloadOptions,
    Unnamed,
    last_level,
    most_remembered,
)
from lpacfd.formats.mqtt.payload_values import as_number, decode_payload, shown
from lpacfd.formats.mqtt.quantities import Quantities
from lpacfd.formats.mqtt.sparkplug import Address, Sparkplug
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import NO_TIME, Batch, BatchBuilder, Drops, Reason
from lpacfd.readings.keys import SeriesKey, split_key
from lpacfd.readings.limits import Limits

DropListener = Callable[[str | None, Unnamed, int], None]
"""Hears of each drop: the field (None for a whole message), why, and how many values."""

_LONGEST_BARE_NUMBER = 32
_MOST = 1e300
"""A number below this is finite as a float too."""
_UNDERSCORE = ord("_")
_LONG_LIST = Unnamed(
    Reason.TOO_LARGE,
    f"a list of over {MAX_CHANNELS} items; name it in `bursts` if they are successive readings, "
    "or in `include` if each is a series",
)
_NO_VALUES = Unnamed(Reason.NOT_A_NUMBER, "it holds no values")
_NO_NUMBER = Unnamed(Reason.NOT_A_NUMBER, "")


class PayloadReader:
    """Collects messages until their batch is taken. No payload makes it raise."""

    def __init__(
        self,
        options: PayloadOptions,
        limits: Limits,
        zone: tzinfo = UTC,
        on_drop: DropListener | None = None,
        learned: Learned | None = None,
    ) -> None:
        self.learned = learned = learned or Learned()
        self._limits = limits
        self._on_drop = on_drop
        self._names = Names(options, limits)
        most = most_remembered(limits)
        self._devices = Devices(learned, most)
        self._json = JsonMessages(options, limits, zone, self._names, self._devices)
        self._quantities = Quantities(learned, most)
        self._line_protocol = LineProtocol(limits)
        self._sparkplug = Sparkplug(learned, limits)
        self._builder = BatchBuilder()
        self._timed_starts: list[int] = []
        self._arrivals: dict[int, int] = {}
        self._outgrown: set[SeriesKey] = set()

    def __len__(self) -> int:
        return len(self._builder)

    @property
    def drops(self) -> Drops:
        return self._builder.drops

    def keep_names_for(self, monitors: Sequence[MonitorRule]) -> None:
        """A message is read by its plain paths if one of these asks for such a name."""
        self._names.ask_for(monitors)

    def note_arrival(self, time: int) -> None:
        """The messages that are read from here on arrived at this time, in ns since 1970."""
        self._arrivals[len(self._builder)] = self._json.flattener.now = time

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

    def take_outgrown(self) -> list[SeriesKey]:
        """Series that took readings before it was known that several devices share their topic."""
        outgrown, self._outgrown = self._outgrown, set()
        return list(outgrown)

    def take_dead(self) -> list[SeriesKey]:
        """Series whose Sparkplug node or device has died."""
        dead, self._sparkplug.dead = self._sparkplug.dead, {}
        keys = (
            self._names.field(address.data_topic, name, address.labels)
            for address, names in dead.items()
            for name in names
        )
        return [key for key in keys if isinstance(key, str)]

    def take_unborn(self) -> set[tuple[str, str]]:
        """The Sparkplug groups and nodes that have used an alias which no birth has named."""
        unborn, self._sparkplug.unborn = self._sparkplug.unborn, set()
        return unborn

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
        self._read_any(topic, bytes(payload))

    def read_retained(self, topic: str, payload: bytes | bytearray) -> None:
        """An old message gives no readings, but an old birth still gives its aliases."""
        self.drops.add(Reason.RETAINED)
        address = Address.of(topic)
        if address and address.kind == "BIRTH" and not self._refusal(topic, payload):
            with contextlib.suppress(InputError):
                self._sparkplug.leaves(address, bytes(payload), is_retained=True)

    def discard(self, topic: str, payload: bytes | bytearray, reason: Reason, why: str) -> None:
        """Counts the message's readings as dropped."""
        kept = self._builder, self._timed_starts
        self._builder, self._timed_starts = BatchBuilder(), []
        self.read(topic, payload)
        lost = self._builder
        self._builder, self._timed_starts = kept
        self.drops.merge(lost.drops)
        self.drops.add(reason, why, len(lost))

    def _refusal(self, topic: str, payload: bytes | bytearray) -> Unnamed | None:
        """Why the message is not even opened."""
        if isinstance(labels := self._names.labels(topic), Unnamed):
            return labels
        if len(payload) > (most := self._limits.max_line_bytes):
            why = f"the payload is over {most:,} bytes (limits.max_line_bytes)"
            return Unnamed(Reason.TOO_LARGE, why)
        return None

    def _read_any(self, topic: str, payload: bytes) -> None:
        is_familiar = topic in self._names.known and len(payload) <= self._limits.max_line_bytes
        if not is_familiar and (refusal := self._refusal(topic, payload)):
            self._drop(topic, None, refusal)
            return
        try:
            if "spBv1.0/" in topic and payload[:1] != b"{" and (address := Address.of(topic)):
                leaves = self._sparkplug.leaves(address, payload)
                self._add_all(topic, self._channels(leaves))
                return
            content = decode_payload(payload, self._limits)
        except InputError as error:
            reason = Reason.TOO_LARGE if isinstance(error, TooLarge) else Reason.MALFORMED
            self._drop(topic, None, Unnamed(reason, str(error)))
            return
        if type(content) is dict:
            self._add_all(topic, self._json.object_leaves(topic, content))
        elif type(content) is not str:
            for message in self._json.messages(topic, content):
                self._add_all(topic, message)
        elif "=" in content and is_line_protocol(lines := content.encode(errors="replace")):
            self._read_lines(topic, lines)
        else:
            self._add_all(topic, [(last_level(topic), content, NO_TIME, ())])

    def _channels(self, leaves: list[Leaf]) -> list[Leaf]:
        """An array is read as a list in JSON is."""
        return [
            channel
            for leaf in leaves
            for channel in (self._json.flattener.array(*leaf) if type(leaf[1]) is list else [leaf])
        ]

    def _read_lines(self, topic: str, lines: bytes) -> None:
        leaves: list[Leaf] = []
        drops = Drops()
        for batch in self._line_protocol.read(lines, AUTO):
            drops.merge(batch.drops)
            named = [(name, tuple(tags.items())) for name, tags in map(split_key, batch.keys)]
            columns = batch.series.tolist(), batch.values.tolist(), batch.times.tolist()
            for code, value, time in zip(*columns, strict=True):
                leaves.append((named[code][0], value, time, named[code][1]))
        for reason, count in drops.counts.items():
            self._drop(topic, None, Unnamed(Reason(reason), "; ".join(drops.problems[:3])), count)
        if leaves or not drops.counts:
            self._add_all(topic, leaves)

    def _add_all(self, topic: str, leaves: list[Leaf] | Unnamed) -> None:
        """Those of one message, or why it has none."""
        if isinstance(leaves, Unnamed) or not leaves:
            self._drop(topic, None, leaves if isinstance(leaves, Unnamed) else _NO_VALUES)
            return
        builder, field = self._builder, self._names.field
        known = self._names.known.get(topic) or {}
        start, is_timed = len(builder), False
        for name, value, time, labels in leaves:
            key = (not labels and known.get(name)) or field(topic, name, labels)
            kind = type(value)
            if time != NO_TIME:
                is_timed = True
            if isinstance(key, Unnamed):
                self._drop(topic, name, key, (kind is list and len(value)) or 1)
            elif (kind is float or kind is int) and type(time) is int and -_MOST < value < _MOST:
                builder.add(key, value, time)
            elif kind is not list or not value:
                self._add(topic, name, key, value, time)
            elif not self._names.is_burst(name):
                self._drop(topic, name, _LONG_LIST, len(value))
            elif type(time) is int and all(type(one) is float and isfinite(one) for one in value):
                builder.extend(key, value, [time] * len(value))
            else:
                for item in value:
                    self._add(topic, name, key, item, time)
        if is_timed and len(builder) > start:
            self._timed_starts.append(start)
        if self._devices.outgrown:
            self._note_outgrown(topic, leaves)

    def _add(self, topic: str, name: str, key: SeriesKey, value: Any, time: int | Unnamed) -> None:
        try:
            if not isfinite(number := as_number(value)) and type(value) is str:
                number = self._quantities.read(key, value)
        except InputError as error:
            self._drop(topic, name, Unnamed(Reason.NOT_A_NUMBER, str(error)))
            return
        if isinstance(time, Unnamed) and (isfinite(number) or time.reason is not Reason.BAD_TIME):
            self._drop(topic, name, time)
        elif isinstance(time, int) and isfinite(number):
            self._builder.add(key, number, time)
        elif self._on_drop or self._builder.drops.wants_problem:
            why = f"{shown(value)} is not a finite number"
            self._drop(topic, name, Unnamed(Reason.NOT_A_NUMBER, why))
        else:
            self._drop(topic, name, _NO_NUMBER)

    def _note_outgrown(self, topic: str, leaves: list[Leaf]) -> None:
        for name, _, _, labels in leaves:
            for at in (at for at, label in enumerate(labels) if label in self._devices.outgrown):
                if isinstance(key := self._names.field(topic, name, labels[:at]), str):
                    self._outgrown.add(key)
        self._devices.outgrown.clear()

    def _drop(self, topic: str, field: str | None, refusal: Unnamed, count: int = 1) -> None:
        drops = self._builder.drops
        drops.counts[refusal.counted_as] = drops.counts.get(refusal.counted_as, 0) + count
        # What the config leaves out is no problem.
        if refusal.counted_as != "excluded" and drops.wants_problem:
            place = quoted(topic) if field is None else f"{quoted(field)} on {quoted(topic)}"
            drops.problems.append(f"{place}: {refusal.why}")
        if self._on_drop:
            self._on_drop(field, refusal, count)
