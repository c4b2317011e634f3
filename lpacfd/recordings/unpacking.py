"""Runs `to_text` on a workbook or a Parquet file, and hands on the text as it comes."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from importlib.util import find_spec

from lpacfd.errors import InputError, LpacfdError, TooLarge
from lpacfd.readings.limits import Limits
from lpacfd.recordings import to_text

_KINDS = {b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"PAR1\x15": "Parquet file"}
_LIBRARIES = {
    "workbook": ("python_calamine", "python-calamine"),
    "Parquet file": ("pyarrow", "'lpacfd[parquet]'"),
}
_BYTES_A_SECOND = 2 * 1024 * 1024
# Their threads and pools would reserve more memory than the child may have.
_ENVIRONMENT = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}


def packed_kind(beginning: bytes) -> str | None:
    return next((kind for magic, kind in _KINDS.items() if beginning.startswith(magic)), None)


def unpack(
    kind: str, chunks: Iterable[bytes], limits: Limits, is_bounded: bool, notes: list[str]
) -> Iterator[tuple[str, bytes]]:
    """Pieces of text, each with its sheet's name. If `is_bounded`, so is their total size."""
    most, (library, package) = limits.max_decompressed_bytes, _LIBRARIES[kind]
    no_library = InputError(f"a {kind} needs {library}; install it with: pip install {package}")
    too_large = TooLarge(
        f"the {kind} unpacks to more than {most:,} bytes allow (limits.max_decompressed_bytes); "
        "split it, or save it as CSV"
    )
    if not _is_installed(library):
        raise no_library
    seconds, cells = (10 + most // _BYTES_A_SECOND, most) if is_bounded else (0, "inf")
    sheet, size = "", 0
    with _started([kind, str(most), str(seconds), str(cells)]) as child:
        assert child.stdin and child.stdout
        # The child reads all before it writes anything, so neither waits for the other.
        with contextlib.suppress(BrokenPipeError), child.stdin:
            child.stdin.writelines(chunks)
        while len(head := child.stdout.read(to_text.FRAME.size)) == to_text.FRAME.size:
            frame, length = to_text.FRAME.unpack(head)
            size += length
            if frame == to_text.TOO_LARGE or (size if is_bounded else length) > most:
                raise too_large
            content = child.stdout.read(length)
            if frame == to_text.TEXT:
                yield sheet, content
            elif frame == to_text.SHEET:
                sheet = content.decode()
            elif frame == to_text.NOTE:
                notes.append(content.decode())
            elif frame == to_text.NO_LIBRARY:
                raise no_library
            else:
                raise InputError(f"this is no {kind} that can be read: {content.decode()!r}")
        if child.wait():
            raise too_large


def _is_installed(library: str) -> bool:
    try:
        return find_spec(library) is not None
    except (ImportError, ValueError):
        return False


@contextlib.contextmanager
def _started(arguments: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", to_text.__file__, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT,
        )
    except OSError as error:
        raise LpacfdError(f"cannot start a process to unpack it: {error.strerror}") from error
    with child:
        try:
            yield child
        finally:
            child.kill()
