"""A recording of any kind, from its first byte to its last."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import chain

from msgspec.structs import replace

from lpacfd.errors import InputError
from lpacfd.formats.recording import RecordingReader, apply_options
from lpacfd.formats.table import TableOptions, names
from lpacfd.formats.table.newest_first import MemoryStack, oldest_first
from lpacfd.formats.table.options import option
from lpacfd.formats.text import quoted
from lpacfd.formats.time_axis import TimeAxis
from lpacfd.formats.wav import is_wav, read_wav
from lpacfd.readings.batch import Batch
from lpacfd.readings.limits import Limits
from lpacfd.recordings.unpacking import packed_kind, unpack

_MAGIC_BYTES = 12
_COVER_ROWS = 12
_MAX_SHEETS = 1000


def is_binary(beginning: bytes) -> bool:
    return is_wav(beginning) or packed_kind(beginning) is not None


class WholeRecording(RecordingReader):
    """Also reads the kinds that cannot be followed as they grow: WAV, Parquet and workbooks."""

    def __init__(
        self, options: TableOptions, limits: Limits, zone: tzinfo, is_pushed: bool = False
    ) -> None:
        super().__init__(options, limits, zone)
        self._is_pushed = is_pushed
        self._wav_axis: TimeAxis | None = None

    @property
    def axis(self) -> TimeAxis | None:
        return self._wav_axis or super().axis

    def read_to_end(self, chunks: Iterable[bytes]) -> Iterator[Batch]:
        rest, beginning = iter(chunks), b""
        while len(beginning) < _MAGIC_BYTES and (chunk := next(rest, None)) is not None:
            beginning += chunk
        chunks = chain([beginning], rest)
        if (kind := packed_kind(beginning)) == "workbook":
            batches = self._read_workbook(unpack(kind, chunks, self._limits, True, self.notes))
        elif kind:
            pieces = unpack(kind, chunks, self._limits, self._is_pushed, self.notes)
            options = replace(self._options, header=1, decimal="point")
            batches = self._read_text((text for _, text in pieces), options)
        elif is_wav(beginning):
            batches = self._read_wav(b"".join(chunks))
        else:
            batches = super().read_to_end(chunks)
        for number, batch in enumerate(batches):
            batch.continues = number > 0
            yield batch

    def _read_wav(self, data: bytes) -> Iterator[Batch]:
        # A WAV file has no time of day. Counted from 1970, each pushed one would repeat the last.
        timed = not self._is_pushed and self._options.time_column != "none"
        self._wav_axis = TimeAxis("time (s)", "count") if timed else None
        # Channels are picked by number too, as columns are.
        picked = tuple(f"channel{c}" if c.isdigit() else c for c in self._options.columns)
        options = replace(self._options, columns=self._options.columns + picked)
        return (apply_options(batch, options) for batch in read_wav(data, self.notes, timed))

    def _read_workbook(self, pieces: Iterable[tuple[str, bytes]]) -> Iterator[Batch]:
        sheets: dict[str, list[bytes]] = {}
        for name, text in pieces:
            sheets.setdefault(name, []).append(text)
        sheets = self._tables_among(sheets)
        if len(sheets) > 1:
            self.notes.append(
                f"the sheets {names.listed(list(sheets))} are told apart by the label `sheet`; "
                f"to read only one, set {option('sheet')}"
            )
        for name, texts in sheets.items():
            label = {"sheet": name} if len(sheets) > 1 else {}
            options = replace(self._options, labels=label | self._options.labels)
            yield from oldest_first(self._read_text(texts, options), MemoryStack(), self.notes)

    def _tables_among(self, sheets: dict[str, list[bytes]]) -> dict[str, list[bytes]]:
        """Without covers, remarks and the like. If all fail, the largest says why."""
        if not sheets or len(sheets) > _MAX_SHEETS:
            raise InputError(f"a workbook must have 1 to {_MAX_SHEETS:,} sheets that are not empty")
        if self._options.sheet is not None:
            if not (found := names.find(self._options.sheet, titles := list(sheets))):
                wanted, listed = quoted(self._options.sheet), names.listed(titles)
                raise InputError(f"sheet: there is no sheet {wanted}; the sheets are {listed}")
            sheets = {titles[place]: sheets[titles[place]] for place in found}
        rows = {name: sum(text.count(b"\n") for text in sheets[name]) for name in sheets}
        most, faults = max(rows.values()), {}
        for name in sorted(sheets, key=rows.__getitem__, reverse=True):
            try:
                if rows[name] < min(_COVER_ROWS, most / 10):
                    raise InputError("it has only a few rows")
                trial = RecordingReader(_for_text(self._options), self._limits, self._zone)
                if not any(map(len, trial.read_to_end(sheets[name]))):
                    raise InputError("it has no rows of readings")
            except InputError as error:
                faults[name] = f"sheet {quoted(name)}: {error}"
        if len(faults) == len(sheets):
            raise InputError(next(iter(faults.values())))
        self.notes += [f"left out the {fault}" for fault in faults.values()][:5]
        return {name: texts for name, texts in sheets.items() if name not in faults}

    def _read_text(self, texts: Iterable[bytes], options: TableOptions) -> Iterator[Batch]:
        """`table` becomes the reader of this text, for those who look at its layout."""
        reader = RecordingReader(_for_text(options), self._limits, self._zone)
        reader.table.notes = self.notes
        reader.table.keeps_placeholders = self.table.keeps_placeholders
        self.table = reader.table
        return reader.read_to_end(texts)


def _for_text(options: TableOptions) -> TableOptions:
    return replace(options, delimiter="tab", encoding="utf-8")
