"""What `replay` prints: events as a table or as JSON, a progress bar, and a summary."""

from __future__ import annotations

import os
import re
import shutil
import sys
import textwrap
import time
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING

import click
import msgspec

from lpacfd.cli.replay_run import Replay
from lpacfd.cli.table_options import Recording
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.engine.events import SeriesEvent
from lpacfd.formats.recording import RecordingReader
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.units import NS

if TYPE_CHECKING:
    from rich.progress import Progress

_COLOURS = {"structure": "red", "scale": "magenta", "level": "yellow", "recovered": "green"}
_PATIENCE_SECONDS = 1.0
_NAMED_SERIES = 3
_LASTING_REASONS = ("no_kinds", "gaps", "interpolated", "young")


class EventLines:
    def render(self, events: list[SeriesEvent]) -> bytes:
        return msgspec.json.Encoder().encode_lines([event.to_json() for event in events])


class EventTable:
    """An event a row. In a terminal, its summary is wrapped on the lines below."""

    def __init__(self, reader: RecordingReader, zone: tzinfo, crossings: bool) -> None:
        self.crossings = crossings
        self._reader, self._zone = reader, zone
        self._time_width = 0
        self._wrap_at = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 0

    def render(self, events: list[SeriesEvent]) -> str:
        rows = [
            (self._when(e, e.time, e.index), self._when(e, e.start_time, e.start), e)
            for e in events
            if self.crossings or e.kind != "crossing"
        ]
        lines = []
        if rows and not self._time_width:
            widest = max(len(when) for row in rows for when in row[:2])
            self._time_width = max(widest, 10) + 2 * (not rows[0][2].timed)
            lines.append(
                click.style(self._row("raised", "began", "kind     ", "series"), bold=True)
            )
        for raised, began, event in rows:
            if event.known:
                lines.append(click.style(self._known_row(raised, began, event), dim=True))
                continue
            kind = click.style(f"{event.kind:9}", fg=_COLOURS.get(event.kind))
            row = self._row(raised, began, kind, display_name(event.key))
            summary = "".join(char if char.isprintable() else " " for char in event.summary)
            if self._wrap_at:
                wrapped = textwrap.fill(summary, max(self._wrap_at - 4, 30))
                lines += [row, textwrap.indent(wrapped, "    ")]
            else:
                lines.append(f"{row}: {summary}")
        return "".join(f"{line}\n" for line in lines)

    def _known_row(self, raised: str, began: str, event: SeriesEvent) -> str:
        row = self._row(raised, began, f"{event.kind:9}", display_name(event.key))
        if event.last_seen is None or not event.timed:
            return f"{row}: known behaviour"
        return f"{row}: known behaviour, last seen {self._when(event, event.last_seen, 0)}"

    def _row(self, raised: str, began: str, kind: str, series: str) -> str:
        return f"{raised:{self._time_width}}  {began:{self._time_width}}  {kind}  {series}"

    def _when(self, event: SeriesEvent, moment: int, index: int) -> str:
        if not event.timed:
            return f"reading {index:,}"
        if (axis := self._reader.axis) and axis.precision != "day":
            return axis.text(moment)
        seconds, fraction = divmod(moment, NS)
        shown = f"{datetime.fromtimestamp(seconds, self._zone):%Y-%m-%d %H:%M:%S}"
        return f"{shown}.{fraction // 10**6:03}" if fraction else shown


class ProgressBar:
    """On a terminal, once the replay has taken a while."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._show_at = time.monotonic() + _PATIENCE_SECONDS
        self._bar: Progress | None = None

    def update(self) -> None:
        if time.monotonic() < self._show_at or not sys.stderr.isatty():
            return
        self._bar = self._bar or self._make()
        self._bar.update(self._bar.task_ids[0], completed=self._recording.bytes_read)
        self._bar.start()
        self._bar.refresh()

    def hide(self) -> None:
        if self._bar and self._bar.live.is_started:
            self._bar.stop()

    def _make(self) -> Progress:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            "replaying",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.DownloadColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task("", total=self._recording.size)
        return bar


class Output:
    def __init__(
        self, style: EventLines | EventTable, notes: list[str], progress: ProgressBar
    ) -> None:
        self.progress = progress
        self.is_closed = False
        """Whoever read the output, such as `head`, has gone."""
        self._style, self._notes = style, notes
        self._notes_shown = 0
        self._has_rows = False

    def show(self, events: list[SeriesEvent]) -> None:
        text, notes = self._style.render(events), self._notes[self._notes_shown :]
        if notes or (text and sys.stdout.isatty()):
            self.progress.hide()
        for note in notes:
            click.echo(f"note: {note}", err=True)
        self._notes_shown += len(notes)
        self._write(text)
        self.progress.update()

    def summarize(self, run: Replay) -> None:
        """Below a table it is part of the result; beside JSON it goes to standard error."""
        if isinstance(self._style, EventTable):
            lines = _summary(run, hint=not self._style.crossings)
            self._write("\n" * self._has_rows + "".join(f"{line}\n" for line in lines))
        else:
            click.echo("\n".join(_summary(run, hint=False)), err=True)
        for line in [*run.receipt.drops.problems, *_warnings(run)]:
            click.echo(f"  {line}", err=True)

    def _write(self, text: str | bytes) -> None:
        if self.is_closed or not text:
            return
        self._has_rows = True
        if isinstance(text, str):
            encoding = sys.stdout.encoding or "utf-8"
            text = text.encode(encoding, "backslashreplace").decode(encoding)
        try:
            click.echo(text, nl=False)
        except BrokenPipeError:
            self.is_closed = True
            # Or Python would fail once more, when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _summary(run: Replay, hint: bool) -> Iterator[str]:
    kinds, drops = run.kinds, run.receipt.drops
    changes = _counted(sum(kinds[kind] for kind in CHANGE_KINDS), "change")
    if detail := ", ".join(f"{kinds[kind]:,} {kind}" for kind in CHANGE_KINDS if kinds[kind]):
        changes += f" ({detail})"
    if kinds["known"]:
        changes += f", {kinds['known']:,} more into known behaviour"
    if kinds["recovered"]:
        changes += f", {kinds['recovered']:,} recovered"
    crossings = _counted(kinds["crossing"], "band crossing")
    if hint and kinds["crossing"]:
        crossings += " (--crossings lists them)"
    readings = _counted(run.receipt.accepted, "reading")
    yield f"{readings} in {len(run.engine):,} series: {changes}, {crossings}."
    if drops.total:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(drops.counts.items()))
        yield f"Dropped {drops.total:,}: {reasons}."


def _warnings(run: Replay) -> Iterator[str]:
    """Why a quiet replay may say less than it seems to."""
    keys = run.engine.keys()
    conditions = {key: condition for key in keys if (condition := run.engine.condition(key))}
    unwatched = {key: each.status for key, each in conditions.items() if not each.was_live}
    if short := [key for key, status in unwatched.items() if status == "warming"]:
        yield f"too few readings to learn a baseline from: {_named(short)}"
    if flat := [key for key, status in unwatched.items() if status == "flat"]:
        yield f"constant, so there is nothing to watch: {_named(flat)}"
    blunted = defaultdict(list)
    for key in keys:
        if (watch := run.engine.describe(key)["watch"])["reason"] in _LASTING_REASONS:
            blunted[watch["text"]].append(key)
    for text, named in blunted.items():
        yield f"{_named(named)}: {text}"
    spellings = defaultdict(list)
    for key in keys:
        folded = unicodedata.normalize("NFKC", key).casefold()
        spellings[re.sub(r" |\.(?=\0|$)", "", folded)].append(key)
    if twins := next((alike for alike in spellings.values() if len(alike) > 1), None):
        yield f"spelled almost alike, but separate series: {_named(twins)}"
    if short and not run.has_times and any(run.engine.describe(key)["step"] for key in short):
        yield "a monitor has a `step`, but the file has no times to put on its grid"


def _named(keys: list[SeriesKey]) -> str:
    names, more = ", ".join(map(display_name, keys[:_NAMED_SERIES])), len(keys) - _NAMED_SERIES
    return f"{names} and {more:,} more" if more > 0 else names


def _counted(count: int, noun: str) -> str:
    return f"{f'{count:,}' if count else 'no'} {noun}{'s' * (count != 1)}"
