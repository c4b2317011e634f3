"""`lpacfd replay`: a recording through the live engine."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import click

from lpacfd.cli.first_run import announce_compilation, exit_quickly
from lpacfd.cli.table_options import open_recording, table_options, to_table_options

if TYPE_CHECKING:
    from lpacfd.config.schema import Config
    from lpacfd.formats.table import TableOptions


@click.command()
@click.argument("file")
@click.option("-c", "--config", "config_path", metavar="FILE", help="Use its monitors and limits.")
@click.option("--json", "as_json", is_flag=True, help="Print every event as a line of JSON.")
@click.option("--crossings", is_flag=True, help="List band crossings in the table too.")
@click.option("--plot", metavar="FILE", help="Draw readings, PACF and events (.png, .svg, .pdf).")
@table_options
def replay(
    file: str,
    config_path: str | None,
    as_json: bool,
    crossings: bool,
    plot: str | None,
    **table: Any,
) -> None:
    """Show the events that a recording would have raised.

    FILE is CSV, JSON Lines, line protocol, WAV, Parquet or a workbook, or - for standard input.
    """
    if file == config_path == "-":
        raise click.UsageError("FILE and --config cannot both be standard input")
    from lpacfd.cli.replay_output import EventLines, EventTable, Output, ProgressBar
    from lpacfd.cli.replay_run import DiskStack, Replay
    from lpacfd.config.load import load_config
    from lpacfd.formats.table.newest_first import oldest_first
    from lpacfd.recordings.whole import WholeRecording

    announce_compilation()
    exit_quickly()
    config = load_config(config_path)
    options = to_table_options(table, _options_of_source(config, file))
    reader = WholeRecording(options, config.limits, config.zone)
    run = Replay(config)
    if plot:
        import lpacfd.plot  # noqa: F401 - says how to install matplotlib, if it is missing
        from lpacfd.cli.replay_picture import ReplayPicture

        run.picture = ReplayPicture(plot, config.monitors, config.limits)
    style = EventLines() if as_json else EventTable(reader, options.zone(config.zone), crossings)
    with open_recording(file) as recording:
        output = Output(style, reader.notes, ProgressBar(recording))
        batches = oldest_first(reader.read_to_end(recording.chunks()), DiskStack(), reader.notes)
        try:
            for events in run.events(batches):
                output.show(events)
                if output.is_closed and not plot:
                    return
        finally:
            output.progress.hide()
        run.check_outcome(reader.notes)
        output.summarize(run)
    if run.picture:
        run.picture.save(os.path.basename(recording.name))


def _options_of_source(config: Config, path: str) -> TableOptions | None:
    """A file that the daemon follows is read here as it is there."""
    from lpacfd.config.file_sources import FileSource, StdinSource

    for source in config.sources:
        if isinstance(source, StdinSource) and path == "-":
            return source.table
        if isinstance(source, FileSource) and os.path.realpath(source.path) == os.path.realpath(
            path
        ):
            return source.table
    return None
