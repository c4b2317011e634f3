"""`lpacfd demo`: the daemon with simulated sensors, and a commentary in the terminal."""

from __future__ import annotations

import textwrap
from datetime import datetime
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from lpacfd.engine.events import SeriesEvent

_SAME_NEWS_NS = 10 * 10**9


@click.command()
@click.option("--listen", metavar="HOST:PORT", help="Where to serve.  [default: 127.0.0.1:19743]")
def demo(listen: str | None) -> None:
    """Watch simulated pumps: one stops and starts, and the other's bearing wears."""
    from lpacfd.daemon import run_daemon
    from lpacfd.sources.pump_house import DemoSource

    commentary = _Commentary()
    run_daemon(
        None,
        listen=listen,
        in_memory=True,
        extra_sources=[DemoSource],
        on_ready=commentary.begin,
        on_event=commentary.tell,
    )


class _Commentary:
    def __init__(self) -> None:
        self._url = ""
        self._quiet_until = 0

    def begin(self, url: str) -> None:
        from lpacfd.sources.pump_house import FAULT_AFTER_SECONDS, FAULTY, SENSORS, STOPPING_MACHINE

        self._url = url.rstrip("/")
        click.echo(
            f"\nWatching {len(SENSORS)} simulated sensors in a pump house. "
            f"Open {click.style(self._url + '/', bold=True)}\n"
            f"{STOPPING_MACHINE} stops and starts. Its history shows that it always has, "
            "so no one is alerted.\n"
            f"In {FAULT_AFTER_SECONDS} seconds the bearing of {FAULTY.machine} starts to ring. Its "
            "vibration keeps the same\nlevel and spread, so no threshold would notice. "
            "Ctrl-C stops the demo."
        )

    def tell(self, event: SeriesEvent) -> None:
        from lpacfd.readings.keys import display_name, series_id, split_key

        if not event.is_change:
            return
        began, raised = (datetime.fromtimestamp(ns / 1e9) for ns in (event.start_time, event.time))
        if not event.is_alarm:
            # The machine's other sensors have the same news.
            if event.time >= self._quiet_until:
                self._quiet_until = event.time + _SAME_NEWS_NS
                machine = split_key(event.key)[1]["machine"]
                line = f"{raised:%H:%M:%S}  known change in {machine}, so no alert. {event.summary}"
                click.secho(f"\n{textwrap.fill(line, 98, subsequent_indent=' ' * 10)}", dim=True)
            return
        headline = f"{raised:%H:%M:%S}  {event.kind} change in {display_name(event.key)}"
        delay = f"{(raised - began).total_seconds():.1f} s ({event.index - event.start} readings)"
        lines = [
            *textwrap.wrap(event.summary, 88),
            f"It began at about {began:%H:%M:%S}, and was raised {delay} later.",
            "Look at it, and say whether it is normal or a fault:",
            f"{self._url}/#/series/{series_id(event.key)}?event={event.id}",
        ]
        click.echo(f"\n{click.style(headline, fg='red', bold=True)}")
        click.echo(textwrap.indent("\n".join(lines), " " * 10))
