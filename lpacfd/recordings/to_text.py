"""A workbook or a Parquet file on standard input, as tab-separated text on standard output.

This runs as a program of its own, with limits on memory and time. A few kilobytes can ask these
libraries for more memory than there is, such as by one cell in a sheet's far corner, and they then
end the process. It imports nothing of lpacfd's, so that it starts quickly.
"""

import contextlib
import csv
import datetime
import io
import struct
import sys
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

FRAME = struct.Struct("<cI")
"""Output is a run of frames: a kind, a size, and as many bytes."""
SHEET, TEXT, NOTE, BAD_INPUT, TOO_LARGE, NO_LIBRARY = b"S", b"T", b"N", b"B", b"L", b"M"

Frames = Iterator[tuple[bytes, str | bytes]]

_BASE_MEMORY = 512 * 1024 * 1024
_PIECE_CELLS = 100_000


def main(kind: str, max_bytes: int, max_seconds: int, max_cells: float) -> None:
    data, out = sys.stdin.buffer.read(), sys.stdout.buffer
    _limit(memory=_BASE_MEMORY + len(data) + 4 * max_bytes, seconds=max_seconds)
    frames = _workbook(data, max_bytes) if kind == "workbook" else _parquet(data, max_cells)
    for frame, content in _with_errors(frames):
        encoded = content.encode(errors="replace") if isinstance(content, str) else content
        out.write(FRAME.pack(frame, len(encoded)) + encoded)
    out.flush()


def _limit(memory: int, seconds: int) -> None:
    with contextlib.suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_DATA: memory}
        for limit, most in (limits | ({resource.RLIMIT_CPU: seconds} if seconds else {})).items():
            with contextlib.suppress(ValueError, OSError, OverflowError):  # a tighter one is set
                resource.setrlimit(limit, (most, most))


def _with_errors(frames: Frames) -> Frames:
    try:
        yield from frames
    except ImportError:
        yield NO_LIBRARY, ""
    except MemoryError:
        yield TOO_LARGE, ""
    except GeneratorExit:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        yield BAD_INPUT, str(error)[:200]


def _workbook(data: bytes, max_bytes: int) -> Frames:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise MemoryError
        if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            raise ValueError("it is a zip archive of something else; unpack it first")
        # A member that is larger than it says fails its checksum.
        if archive.testzip() is not None:
            raise ValueError("it is damaged")
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = workbook.get_sheet_by_name(about.name)
            yield SHEET, about.name
            rows = sheet.iter_rows() if sheet.width else iter(())
            while piece := list(islice(rows, _PIECE_CELLS // max(sheet.width, 1) + 1)):
                text = io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows(map(_cell_text, row) for row in piece)
                yield TEXT, text.getvalue()


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if not isinstance(cell, float):
        return " ".join(str(cell).splitlines())
    text = repr(cell).removesuffix(".0")
    # A table's reader would wonder whether 1.234 has thousands.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def _parquet(data: bytes, max_cells: float) -> Frames:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(data), pre_buffer=False)
    if file.metadata.num_rows * file.metadata.num_columns > max_cells:
        raise MemoryError
    yield SHEET, ""
    is_first, rows = True, _PIECE_CELLS // max(file.metadata.num_columns, 1) + 1
    for batch in file.iter_batches(rows, use_threads=False):
        table, columns = pa.Table.from_batches([batch]).flatten(), {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            if (plain := _plain(column)) is not None:
                columns["index" if name == "__index_level_0__" else name] = plain
            elif is_first:
                yield NOTE, f"left out {name[:40]!r}, which holds neither numbers, times nor text"
        text = pa.BufferOutputStream()
        options = arrow_csv.WriteOptions(include_header=is_first, delimiter="\t")
        arrow_csv.write_csv(pa.table(columns), text, options)
        yield TEXT, text.getvalue().to_pybytes()
        is_first = False


def _plain(column: Any) -> Any:
    import pyarrow as pa
    from pyarrow import compute, types

    kind = column.type
    if types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if types.is_timestamp(kind) and kind.tz:
        in_utc = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return compute.binary_join_element_wise(in_utc, "Z", "")
    if types.is_duration(kind):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        return compute.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    if types.is_float16(kind):
        return column.cast(pa.float32())
    try:
        return column.cast(pa.string()) if not types.is_primitive(kind) else column
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return None


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
