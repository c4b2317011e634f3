"""`lpacfd check`: what a config will do, and what a payload would become."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import click

from lpacfd.errors import InputError, TooLarge

if TYPE_CHECKING:
    from lpacfd.config.schema import Config


@click.command()
@click.option("-c", "--config", "config_path", metavar="FILE", help="The config to validate.")
@click.option("--payload", metavar="FILE", help="A message or request body to try; - is stdin.")
@click.option(
    "--topic",
    metavar="TOPIC",
    help="Take the payload as an MQTT message on this topic. Without it, the payload is JSON, "
    "CSV or line protocol, as pushed over HTTP.",
)
@click.option(
    "--query",
    metavar="TEXT",
    default="",
    help="What would follow the ? in the push's URL, such as precision=ms.",
)
@click.option(
    "--state-dir",
    metavar="DIR",
    help="The daemon's state folder, if the config does not name it: to say which series the "
    "config would start afresh.",
)
@click.option(
    "--send-test",
    is_flag=True,
    help="Send a test message to each receiver of alerts, and say what each answered.",
)
def check(
    config_path: str | None,
    payload: str | None,
    topic: str | None,
    query: str,
    state_dir: str | None,
    send_test: bool,
) -> None:
    """Validate a config, show what a payload would become, or try the receivers of alerts."""
    if send_test and config_path is None:
        raise click.UsageError("--send-test needs the config that lists the receivers: -c FILE")
    if payload is None and (topic is not None or query):
        raise click.UsageError("--topic and --query need --payload")
    if topic is not None and query:
        raise click.UsageError("--topic is for MQTT and --query for HTTP; give only one")
    if payload is None and config_path is None:
        raise click.UsageError("give a config with -c FILE, a --payload, or both")
    if payload == config_path == "-":
        raise click.UsageError("only one of -c and --payload can be standard input")

    from msgspec.structs import replace

    from lpacfd.cli.check_config import describe_config
    from lpacfd.cli.check_store import describe_store
    from lpacfd.config.load import load_config
    from lpacfd.config.values import ConfigPath

    config = load_config(config_path)
    if state_dir is not None:
        config = replace(config, state_dir=ConfigPath(state_dir))
    if payload is None:
        name = "The config" if config_path == "-" else config_path
        lines = [f"{name} is valid.", *describe_config(config), *describe_store(config)]
    else:
        lines = _try_payload(payload, topic, query, config)
    for line in lines:
        click.echo("".join(char if char.isprintable() else ascii(char)[1:-1] for char in line))
    if send_test:
        from lpacfd.cli.check_receivers import try_receivers

        try_receivers(config)


def _try_payload(path: str, topic: str | None, query: str, config: Config) -> list[str]:
    body = _read(path, config.limits.max_body_bytes)

    from lpacfd.cli.check_payload import try_message, try_request
    from lpacfd.engine.warm import warm_up
    from lpacfd.runtime.compiling import load_kernels

    load_kernels([warm_up], lambda: click.echo("Compiling, as on every first start…", err=True))
    if topic is not None:
        return try_message(topic, body, config)
    try:
        return try_request(body, query, config)
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


def _read(path: str, most: int) -> bytes:
    try:
        if path == "-":
            body = sys.stdin.buffer.read(most + 1)
        else:
            with open(path, "rb") as file:
                body = file.read(most + 1)
    except OSError as error:
        hint = "; --payload takes a file, or - for stdin" if "/" not in path else ""
        raise InputError(f"{path}: cannot read the payload: {error.strerror}{hint}") from None
    if len(body) > most:
        raise TooLarge(f"{path}: is over {most:,} bytes (limits.max_body_bytes)")
    return body
