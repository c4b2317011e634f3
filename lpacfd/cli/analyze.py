"""`lpacfd analyze`: the local PACF of one column of a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from lpacfd.cli.first_run import announce_compilation, exit_quickly
from lpacfd.cli.table_options import open_recording, table_options, to_table_options
from lpacfd.errors import InputError, LpacfdError

if TYPE_CHECKING:
    from lpacfd.analysis.analysed_column import AnalysedColumn
    from lpacfd.analysis.method import Method
    from lpacfd.analysis.verdict import Assessment
    from lpacfd.stats.local import LocalPACF

_MOST_NAMED = 8


def _window(_context: click.Context, _option: click.Parameter, text: str) -> int | str:
    try:
        return "auto" if text.lower() == "auto" else int(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number of readings nor auto") from None


@click.command(context_settings={"show_default": True})
@click.argument("file")
@click.option(
    "--window",
    default="auto",
    metavar="L",
    callback=_window,
    help="Readings in a window, or auto to choose by cross-validation.",
)
@click.option("--max-lag", default=10, metavar="P", help="The highest lag.")
@click.option(
    "--kernel",
    type=click.Choice(["epanechnikov", "rectangular"], case_sensitive=False),
    default="epanechnikov",
    help="The weights within a window.",
)
@click.option(
    "--estimator",
    type=click.Choice(["windowed", "wavelet"], case_sensitive=False),
    default="windowed",
    help="A monitor uses the windowed one.",
)
@click.option("--wavelet", default="D5", metavar="W", help="For that estimator: haar, D1 to D10.")
@click.option("--level", default=0.95, metavar="X", help="How often noise stays within the band.")
@click.option(
    "--difference",
    type=click.IntRange(0, 4),
    default=0,
    metavar="D",
    help="Difference this many times first, to remove a trend.",
)
@click.option(
    "--power",
    type=click.IntRange(1, 8),
    default=1,
    metavar="N",
    help="Then raise to this power; 2 reveals changing volatility.",
)
@click.option("--output", "-o", metavar="F", help="Write CSV to this file, or to - for stdout.")
@click.option("--edges", is_flag=True, help="Write a row for every reading, the ends included.")
@click.option("--plot", metavar="F", help="Draw a picture: .png, .svg, .pdf or .jpg.")
@click.option("--at", metavar="TIME", help="The time of the picture's bar chart.")
@table_options
def analyze(
    file: str, output: str | None, edges: bool, plot: str | None, at: str | None, **options: Any
) -> None:
    """Show how the dynamics of a recording change, and suggest a monitor for it.

    FILE is CSV, JSON Lines, line protocol, WAV, Parquet or a workbook, or - for standard input.
    """
    from dataclasses import fields

    from lpacfd.analysis.method import Method, whole_windows
    from lpacfd.analysis.output import csv_text
    from lpacfd.analysis.summary import summarise
    from lpacfd.analysis.verdict import Assessment

    method = Method(**{field.name: options.pop(field.name) for field in fields(Method)})
    if plot is not None:
        from lpacfd.plot.parts import check_target

        check_target(plot)
    elif at is not None:
        raise click.UsageError("--at chooses a time in the picture, so it needs --plot")
    if output not in (None, "-"):
        _check_output(output, file)

    announce_compilation()
    exit_quickly()
    readings = _read(file, options)
    result = method.estimate(readings.values, readings.name)
    moment = None if at is None else readings.position_of(at)
    for warning in readings.warnings():
        click.echo(warning, err=True)
    verdict = Assessment.of(readings, method)
    summary = f"{summarise(readings, method, result)}\n\n{verdict.text(readings, method, result)}"
    click.echo(summary, err=output == "-")
    if output is not None:
        _write(output, csv_text(result if edges else whole_windows(result), readings))
    if plot is not None:
        title = readings.name if file == "-" else f"{readings.name} in {os.path.basename(file)}"
        _draw(plot, title, readings, method, result, moment, verdict)


def _check_output(path: str, file: str) -> None:
    folder = os.path.dirname(path) or "."
    if not path or os.path.isdir(path):
        raise InputError(f"--output {path}: expected the name of a file")
    if not os.path.isdir(folder):
        raise InputError(f"--output {path}: there is no folder {folder}")
    if os.path.isfile(path) and os.path.isfile(file) and os.path.samefile(path, file):
        raise InputError(f"--output {path}: that would overwrite the recording")


def _read(file: str, options: dict[str, Any]) -> AnalysedColumn:
    import numpy as np

    from lpacfd.analysis.analysed_column import AnalysedColumn
    from lpacfd.formats.columns import Column, read_columns
    from lpacfd.readings.batch import Receipt
    from lpacfd.recordings.understanding import check_doubts, check_understood
    from lpacfd.recordings.whole import WholeRecording

    def length(column: Column) -> int:
        """A few missing values do not make one of a wide table's columns the shorter."""
        known = int(np.isfinite(column.values).sum())
        return len(column.values) if 2 * known > len(column.values) else known

    with open_recording(file) as recording:
        table = read_columns(recording.chunks(), to_table_options(options), WholeRecording)
        for note in table.notes:
            click.echo(note, err=True)
        taken = sum(int(np.isfinite(column.values).sum()) for column in table.columns)
        check_understood(Receipt(taken, table.drops), len(table.columns), True, table.notes)
        check_doubts(table.notes)
    if table.drops.total:
        click.echo(f"left out {table.drops.total:,} of the values:", err=True)
        for problem in table.drops.problems[:3]:
            click.echo(f"  {problem}", err=True)
    first = max(table.columns, key=length)
    others = [column for column in table.columns if column is not first and length(column)]
    if others:
        names = [column.name for column in others[:_MOST_NAMED]]
        rest = f" and {len(others) - len(names):,} more" if len(others) > len(names) else ""
        why = ", the longest series" * (first is not table.columns[0])
        click.echo(
            f"analysing {first.name}{why}; --column picks another: {', '.join(names)}{rest}",
            err=True,
        )
    return AnalysedColumn.of(first, table.axis)


def _write(path: str, pieces: Iterable[str]) -> None:
    try:
        with click.open_file(path, "w", encoding="utf-8") as target:
            target.writelines(pieces)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LpacfdError(f"cannot write {path}: {error.strerror}") from error


def _draw(
    path: str,
    title: str,
    readings: AnalysedColumn,
    method: Method,
    result: LocalPACF,
    at: int | None,
    verdict: Assessment,
) -> None:
    from lpacfd.plot.pacf_views import sheet
    from lpacfd.plot.parts import Timeline, save
    from lpacfd.stats.transform import transform

    values = transform(readings.values, method.difference, method.power)
    axis = Timeline(readings.index, readings.axis_title, readings.time_text)
    # By default the last whole window, which is what a monitor would show.
    moment = result.time[-((result.window + 1) // 2)] if at is None else max(at, result.time[0])
    subtitle = f"window {result.window}, {method.describe()}"
    changes = [start for start, _ in verdict.changes]
    save(sheet(result, values, axis, title, subtitle, moment, changes), path)
