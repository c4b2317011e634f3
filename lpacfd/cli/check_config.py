"""A config in a few lines, with none of its secrets."""

from collections.abc import Iterator

import msgspec

from lpacfd.config.alerts import NotifyConfig
from lpacfd.config.schema import Config, split_address
from lpacfd.config.sources import MqttSource, PrometheusSource, SourceConfig
from lpacfd.engine.rules import Rule
from lpacfd.network import is_loopback_host
from lpacfd.sources.prometheus.poller import backfill_steps
from lpacfd.store.folder import default_folder
from lpacfd.units import Duration


def describe_config(config: Config) -> Iterator[str]:
    guard = "a token is required" if config.token else "no token is required"
    yield f"listen    {'https' if config.tls else 'http'}://{config.listen}; {guard}"
    yield f"state     {config.state_dir or default_folder()}"
    for source in config.sources:
        yield f"source    {source.label}: {_describe_source(source, config)}"
    if not config.sources:
        yield "source    none; readings are pushed over HTTP"
    for number, rule in enumerate(config.monitors, 1):
        yield f"monitor   {number}, {describe_rule(rule)}"
    if all(rule.match for rule in config.monitors):
        yield f"monitor   every {'other ' * bool(config.monitors)}series: the defaults"
    for receiver in config.alerts:
        servers = ", ".join(map(str, receiver.endpoints))
        yield f"alerts    {receiver.__struct_config__.tag}: {servers}"
    if not config.alerts:
        yield "alerts    none; changes show on the page, in the API and in /metrics"
    for warning in _warnings(config):
        yield f"warning   {warning}"


def describe_rule(rule: Rule) -> str:
    """What it matches, and where it departs from the defaults."""
    default = Rule()
    changed = [
        f"{key} {_written(getattr(rule, key))}"
        for key in rule.__struct_fields__
        if key != "match" and getattr(rule, key) != getattr(default, key)
    ]
    matches = " and ".join(f'{label} "{glob}"' for label, glob in rule.match.items())
    settings = "ignored" if rule.ignore else ", ".join(changed) or "the defaults"
    return f"for {matches or 'every series'}: {settings}"


def _written(value: object) -> str:
    if isinstance(value, Duration | str):
        return str(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    return getattr(value, "detector", None) or msgspec.json.encode(value).decode()


def _describe_source(source: SourceConfig, config: Config) -> str:
    if isinstance(source, MqttSource):
        times = f"times from {source.time_field}" if source.time_field else "times of arrival"
        return (
            f"{', '.join(source.topics)} at {source.endpoint}; "
            f"MQTT {source.protocol}, QoS {source.qos}, {times}"
        )
    if isinstance(source, PrometheusSource):
        return (
            f"{' '.join(source.query.split())} at {source.endpoint}; every {source.step}, "
            f"after {backfill_steps(source, config):,} steps of history"
        )
    return f"reads {getattr(source, 'path', 'standard input')}"


def _warnings(config: Config) -> Iterator[str]:
    if not config.token and not is_loopback_host(split_address(config.listen)[0]):
        yield "anyone who can reach this address can write to it; set a `token`"
    if not config.external_url and any(isinstance(each, NotifyConfig) for each in config.alerts):
        yield "a phone may not be able to open the links in messages; set `external_url`"
    for number, rule in enumerate(config.monitors[:-1], 1):
        if not rule.match:
            yield f"monitor {number} has no `match`, so it takes every series from those after it"
            break
