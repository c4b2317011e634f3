"""Sparkplug B: a node's birth names its metrics, and its data may then give only their aliases."""

import re
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.mqtt.learned import Birth, Learned
from lpacfd.formats.mqtt.payload_names import Labels, Leaf, Unnamed
from lpacfd.formats.mqtt.sparkplug_schema import payload_class
from lpacfd.formats.quality import is_bad_quality
from lpacfd.formats.text import decode_narrow
from lpacfd.formats.times import MAX_SECONDS
from lpacfd.readings.batch import NO_TIME, Reason
from lpacfd.readings.limits import Limits

# A broker that knows Sparkplug keeps each birth under $sparkplug/certificates.
_TOPIC = re.compile(
    r"(?:\$sparkplug/certificates/)?spBv1\.0/([^/]+)/[ND](BIRTH|DATA|DEATH|CMD)/([^/]+)(?:/(.+))?"
)
_BOOKKEEPING = re.compile(r"bdSeq$|(?:Node Control|Device Control|Node Info|Properties)/")
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_NS_IN_MS = 1_000_000

_UNKNOWN, _BOOLEAN, _DATE_TIME = 0, 11, 13
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_ARRAYS = dict(enumerate(("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"), 22))

_NOT_MEASURED = Unnamed(Reason.EXCLUDED, "Sparkplug's own bookkeeping, a command or a date")
_NO_BIRTH = Unnamed(
    Reason.BAD_NAME,
    "no birth has named this alias; restart the edge node, or set `sparkplug_rebirth: true`",
)


class Address(NamedTuple):
    group: str
    kind: str
    node: str
    device: str

    @classmethod
    def of(cls, topic: str) -> "Address | None":
        match = _TOPIC.fullmatch(topic)
        return cls(*match.groups("")) if match else None

    @property
    def data_topic(self) -> str:
        level, device = ("DDATA", f"/{self.device}") if self.device else ("NDATA", "")
        return f"spBv1.0/{self.group}/{level}/{self.node}{device}"

    @property
    def labels(self) -> Labels:
        """Not the topic, which is another for a birth than for data."""
        return ("group", self.group), ("node", self.node), ("device", self.device), ("topic", "")


class Sparkplug:
    def __init__(self, learned: Learned, limits: Limits) -> None:
        self._learned = learned
        self._limits = limits
        # A birth also names what is no series, such as text and switches.
        self._most_metrics = 4 * limits.max_series + 4096
        self._metrics = sum(map(_size, learned.births.values()))
        self.unborn: set[tuple[str, str]] = set()
        """The groups and nodes whose births are missing."""
        self.dead: dict[Address, list[str]] = {}
        """The names of the metrics whose sender has died, and has not been heard since."""

    def leaves(self, address: Address, payload: bytes, is_retained: bool = False) -> list[Leaf]:
        """Raises InputError if the payload cannot be read."""
        if address.kind == "CMD":
            return [("command", None, _NOT_MEASURED, ())]
        message = self._decode(payload)
        node = f"{address.group}/{address.node}"
        if address.kind == "DEATH":
            self._die(address, node, _session(message))
            return [("death", None, _NOT_MEASURED, ())]
        self.dead.pop(address._replace(kind="DEATH"), None)
        if address.kind == "BIRTH":
            # Retained births come in any order, so a node's must not undo its devices'.
            self._forget(node, address.device, alone=is_retained)
            self._learned.revision += 1
        births = self._learned.births.get(node, {})
        birth = births.get(address.device) or Birth()
        size = _size(births)
        if address.kind == "BIRTH" and not address.device:
            birth.session = _session(message)
        try:
            return list(self._read(address, birth, message.metrics, "", message.timestamp, 1))
        finally:
            if birth.types or address.kind == "BIRTH":
                births[address.device] = birth
                self._learned.births[node] = births
            self._metrics += _size(births) - size
            while self._metrics > self._most_metrics:
                self._forget(next(iter(self._learned.births)), "")

    def _read(
        self, address: Address, birth: Birth, metrics: Any, prefix: str, stamp: int, depth: int
    ) -> Iterator[Leaf]:
        if depth > self._limits.max_json_depth:
            raise TooLarge("its templates are nested too deep (limits.max_json_depth)")
        labels = address.labels
        for metric in metrics:
            has_alias = metric.HasField("alias")
            if metric.name:
                name = (prefix + decode_narrow(metric.name))[: self._limits.max_name_length + 1]
                if has_alias and address.kind == "BIRTH":
                    birth.aliases[metric.alias] = name
            elif has_alias and metric.alias in birth.aliases:
                name = birth.aliases[metric.alias]
            else:
                if len(self.unborn) < self._most_metrics:
                    self.unborn.add((address.group, address.node))
                yield f"alias {metric.alias}", None, _NO_BIRTH, labels
                continue
            datatype = birth.types[name] = metric.datatype or birth.types.get(name, _UNKNOWN)
            own_stamp, template = metric.timestamp or stamp, metric.template_value
            if _BOOKKEEPING.match(name) or datatype == _DATE_TIME or template.is_definition:
                yield name, None, _NOT_MEASURED, labels
            elif template.metrics:
                yield from self._read(
                    address, birth, template.metrics, f"{name}/", own_stamp, depth + 1
                )
            else:
                yield name, _value(metric, datatype), _fault(metric) or _time(own_stamp), labels

    def _decode(self, payload: bytes) -> Any:
        from google.protobuf.message import DecodeError

        try:
            message = payload_class().FromString(payload)
            if message.uuid != _COMPRESSED:
                return message
            most = self._limits.max_line_bytes
            # Either of its two algorithms, gzip and deflate, shows in the first bytes.
            inflated = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(message.body, most + 1)
            if len(inflated) > most:
                raise TooLarge(f"it unpacks to over {most:,} bytes (limits.max_line_bytes)")
            return payload_class().FromString(inflated)
        except (DecodeError, zlib.error):
            raise InputError("the payload is not Sparkplug B's protobuf") from None

    def _die(self, address: Address, node: str, session: int | None) -> None:
        births = self._learned.births.get(node, {})
        # A broker may deliver the will of a node's former connection after its new birth.
        living = births[""].session if "" in births else None
        is_former = (
            session is not None and living is not None and 0 < (living - session) % 256 < 128
        )
        if address.device or not is_former:
            for device, birth in births.items():
                if address.device in ("", device):
                    self.dead[address._replace(device=device)] = list(birth.types)
            self._forget(node, address.device)

    def _forget(self, node: str, device: str, alone: bool = False) -> None:
        """With the node itself go its devices, unless it is to go `alone`."""
        births = self._learned.births.get(node, {})
        gone = {
            one: births.pop(one) for one in list(births) if one == device or not (device or alone)
        }
        if not births:
            self._learned.births.pop(node, None)
        self._metrics -= _size(gone)
        self._learned.revision += bool(gone)


def rebirth_request(group: str, node: str, now: int) -> tuple[str, bytes]:
    """The topic and payload that ask a node to announce itself again."""
    command = payload_class()(timestamp=now // _NS_IN_MS)
    command.metrics.add(
        name=b"Node Control/Rebirth",
        timestamp=command.timestamp,
        datatype=_BOOLEAN,
        boolean_value=True,
    )
    return f"spBv1.0/{group}/NCMD/{node}", command.SerializeToString()


def _size(births: dict[str, Birth]) -> int:
    return sum(1 + max(len(birth.types), len(birth.aliases)) for birth in births.values())


def _session(message: Any) -> int | None:
    numbers = (one.long_value or one.int_value for one in message.metrics if one.name == b"bdSeq")
    return next(numbers, None)


def _value(metric: Any, datatype: int) -> Any:
    field = metric.WhichOneof("value")
    if metric.is_null or field in (None, "template_value"):
        return None
    value = getattr(metric, field)
    if field in ("int_value", "long_value"):
        # The fields are unsigned. A negative number has its own type's width, or its field's.
        own_width = 32 if field == "int_value" else 64
        bits = own_width if datatype == _UNKNOWN else _SIGNED_BITS.get(datatype)
        if bits := bits and min(bits, own_width):
            value = (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    elif field == "string_value":
        value = decode_narrow(value)
    elif field == "bytes_value":
        layout = np.dtype(f"<{_ARRAYS[datatype]}") if datatype in _ARRAYS else None
        is_array = layout is not None and len(value) % layout.itemsize == 0
        value = np.frombuffer(value, layout).tolist() if is_array else None
    return value


def _time(stamp: int) -> int | Unnamed:
    if stamp >= MAX_SECONDS * 1000:
        return Unnamed(Reason.BAD_TIME, f"time {stamp} is too large to be milliseconds since 1970")
    # A node with no clock sends 0, or the time since it started.
    return stamp * _NS_IN_MS if stamp >= 10**12 else NO_TIME


def _fault(metric: Any) -> Unnamed | None:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key.lower() == b"quality" and (field := value.WhichOneof("value")):
            mark = getattr(value, field)
            mark = decode_narrow(mark)[:40] if isinstance(mark, bytes) else mark
            if is_bad_quality(mark):
                return Unnamed(Reason.BAD_QUALITY, f"its quality is {mark!r}")
    return None
