"""A payload through the daemon's own parsers and a fresh engine, told series by series."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl

import numpy as np

from lpacfd.cli.check_config import describe_rule
from lpacfd.config.schema import Config
from lpacfd.config.sources import MqttSource
from lpacfd.engine.admission import short_name
from lpacfd.engine.engine import Engine
from lpacfd.errors import InputError
from lpacfd.formats.influx.line_protocol import LineProtocol, precision_unit
from lpacfd.formats.json.observations import as_utf8
from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions, Unnamed
from lpacfd.formats.mqtt.topics import covers
from lpacfd.readings.batch import NO_TIME, Batch, Drops, Receipt
from lpacfd.readings.keys import SeriesKey, split_key
from lpacfd.recordings.whole import is_binary
from lpacfd.stats.mixture import looks_like_mixture
from lpacfd.units import rfc3339
from lpacfd.web.observations_route import read_pushed

# Comments, then a measurement with its tags, a space, and a field.
_LINE_PROTOCOL = re.compile(rb"\s*+(?:#.*+\s*+)*+(?:\\.|[^\s\\])++ ++(?:\\.|[^\s=,\\])++=[^\s,;]")
_WHOLE_MESSAGE = re.compile(rb"\{.*\}|\[.*\]|[-+\w.]+(?: ?[^\s=,]{1,12})?")
_BY_POSITION = re.compile(r"[^\0]*\.1\.")
_EARLY = "{:,} early readings, from before the topic was seen to be shared, are left out"
_POSITIONS = (
    "{} is named by its place in a list. If the items change places it will be a mixture; "
    "then name the field that tells them apart in `field_labels`"
)
_MIXTURE = (
    "looks like a mixture of several devices' readings; "
    "name the field that tells them apart in `field_labels`"
)
_TOPIC_HINT = "If it is an MQTT message, add --topic"


def try_message(topic: str, payload: bytes, config: Config) -> list[str]:
    if not topic or {"+", "#"} & set(topic):
        raise InputError("--topic: give the topic of one message, with no + or #")
    sources = [source for source in config.sources if isinstance(source, MqttSource)]
    if not sources:
        heading = "As an MQTT source with default settings would read it (the config has none):"
        return [heading, *_try_options(topic, payload, PayloadOptions((topic,)), config)]
    hearing = [one for one in sources if any(covers(wanted, topic) for wanted in one.topics)]
    lines = []
    for source in hearing or sources:
        lines.append(f"As the source {source.label} would read it:")
        lines += _try_options(topic, payload, source.payload_options, config)
    return lines


def try_request(body: bytes, query: str, config: Config) -> list[str]:
    """`query` is that of the URL, which holds the precision or a table's options."""
    pairs = parse_qsl(query.removeprefix("?"), keep_blank_values=True)
    text = as_utf8(body)
    is_json = text.lstrip()[:1] in (b"{", b"[")
    trial = _Trial(config)
    try:
        if not is_json and not is_binary(body) and _LINE_PROTOCOL.match(text):
            heading = "As line protocol pushed to /write or /api/v2/write:"
            unit = precision_unit(dict(pairs).get("precision", ""))
            batches = LineProtocol(config.limits).read(body, unit)
        else:
            heading = "As pushed to /api/v1/observations:"
            batches = read_pushed(body, config, "text/plain", pairs, None)
        for batch in batches:
            trial.feed(batch)
    except InputError as error:
        raise InputError(f"{error}. {_TOPIC_HINT}" if is_json else str(error)) from None
    notes = [f"note      {problem}" for problem in trial.unparsed.problems]
    if is_json and not trial.series:
        notes.append(f"note      {_TOPIC_HINT}")
    return [heading, *trial.report(notes)]


def _try_options(topic: str, payload: bytes, options: PayloadOptions, config: Config) -> list[str]:
    refused: dict[str, int] = {}

    def note(name: str | None, refusal: Unnamed, count: int) -> None:
        line = f"dropped   {'the message' if name is None else name}: {refusal.why}"
        line += f" ({refusal.reason.value})"
        refused[line] = refused.get(line, 0) + count

    reader = PayloadReader(options, config.limits, config.zone, note)
    reader.keep_names_for(config.monitors)
    reader.note_arrival(time.time_ns())
    for message in _messages(payload):
        reader.read(topic, message)
    batch = reader.take()
    outgrown = [batch.keys.index(key) for key in reader.take_outgrown() if key in batch.keys]
    early = np.isin(batch.series, outgrown)
    trial = _Trial(config)
    trial.feed(batch.select(~early))
    lines = [line if count == 1 else f"{line} × {count:,}" for line, count in refused.items()]
    if options.time_field and any(one.last[1] == NO_TIME for one in trial.series.values()):
        lines.append(f"note      it has no field {options.time_field}, so its time is its arrival")
    if early.any():
        lines.append(f"note      {_EARLY.format(early.sum())}")
    if by_position := next(filter(_BY_POSITION.match, trial.series), None):
        lines.append(f"note      {_POSITIONS.format(split_key(by_position)[0])}")
    return list(trial.report(lines))


def _messages(payload: bytes) -> list[bytes]:
    """`mosquitto_sub` writes a message a line."""
    lines = [line for line in map(bytes.strip, payload.splitlines()) if line]
    return lines if len(lines) > 1 and all(map(_WHOLE_MESSAGE.fullmatch, lines)) else [payload]


@dataclass
class _SeriesTrial:
    first: tuple[float, int]
    last: tuple[float, int]
    readings: int = 0
    is_mixture: bool = False
    receipt: Receipt = field(default_factory=Receipt)


class _Trial:
    def __init__(self, config: Config) -> None:
        self._rules = config.monitors
        self._engine = Engine(config.monitors, config.limits)
        self.series: dict[SeriesKey, _SeriesTrial] = {}
        self.unparsed = Drops()

    def feed(self, batch: Batch) -> None:
        """One series at a time, so that each drop is known by its series."""
        self.unparsed.merge(batch.drops)
        order = np.argsort(batch.series, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(batch.series[order])) + 1):
            if not len(own):
                continue
            key = batch.keys[batch.series[own[0]]]
            alone = np.zeros(len(own), np.int32)
            part = replace(batch.select(own), keys=[key], series=alone, drops=Drops())
            first, last = ((float(part.values[at]), int(part.times[at])) for at in (0, -1))
            one = self.series.setdefault(key, _SeriesTrial(first, last))
            one.last = last
            one.readings += len(own)
            one.is_mixture = looks_like_mixture(part.values[np.isfinite(part.values)])
            one.receipt.merge(self._engine.ingest(part, time.time_ns()).receipt)

    def report(self, unparsed_lines: list[str]) -> Iterator[str]:
        total = Receipt()
        total.drops.merge(self.unparsed)
        for key, one in self.series.items():
            total.merge(one.receipt)
            name = short_name(key)
            yield f"series    {name}"
            if one.readings == 1:
                yield f"          {_reading(*one.first)}"
            else:
                span = f"from {_reading(*one.first)} to {_reading(*one.last)}"
                yield f"          {one.readings:,} readings, {span}"
            yield f"          {self._monitor(key)}"
            if one.is_mixture:
                yield f"          {_MIXTURE}"
            if (drops := one.receipt.drops).counts:
                causes = dict.fromkeys(cause.removeprefix(f"{name}: ") for cause in drops.problems)
                yield f"          dropped ({_counts(drops)}): {'; '.join(causes)}"
        yield from unparsed_lines
        monitored = sum(one.receipt.accepted > 0 for one in self.series.values())
        reasons = f" ({_counts(total.drops)})" if total.drops.counts else ""
        yield (
            f"{total.accepted:,} accepted in {monitored:,} series, "
            f"{total.drops.total:,} dropped{reasons}."
        )

    def _monitor(self, key: SeriesKey) -> str:
        for number, rule in enumerate(self._rules, 1):
            if rule.matches(*split_key(key)):
                return f"monitor {number}, {describe_rule(rule)}"
        return "monitor: the defaults" if key in self._engine else "monitor: none"


def _counts(drops: Drops) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in sorted(drops.counts.items()))


def _reading(value: float, time_ns: int) -> str:
    when = "on arrival" if time_ns == NO_TIME else f"at {rfc3339(time_ns)}"
    return f"{repr(value).removesuffix('.0')} {when}"
