"""Binary recordings, as other libraries write them."""

import io
import wave
import zipfile

import openpyxl
import pyarrow as pa
from pyarrow import parquet


def wav_of(frames, width=2, rate=12_000):
    """`frames` has a list of whole numbers for each moment."""
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((len(frames[0]), width, rate, 0, "NONE", ""))
        samples = (sample for frame in frames for sample in frame)
        writer.writeframes(b"".join(n.to_bytes(width, "little", signed=width > 1) for n in samples))
    return file.getvalue()


def parquet_of(columns, **options):
    parquet.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


def workbook_of(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    workbook.save(file := io.BytesIO())
    return file.getvalue()


def with_cells(rows):
    """A workbook whose one sheet has this XML for its rows."""
    source, file = zipfile.ZipFile(io.BytesIO(workbook_of(Data=[[1]]))), io.BytesIO()
    sheet = b"<worksheet><sheetData>%b</sheetData></worksheet>" % rows
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(name, sheet if name.endswith("sheet1.xml") else source.read(name))
    return file.getvalue()
