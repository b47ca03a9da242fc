"""The one sheet of an .xlsx workbook, as CSV."""

import re
import warnings
from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import partial
from typing import IO, Any

from tomophylo.io.packing.rows import padded_csv, plain_number
from tomophylo.io.packing.scratch import unpacking
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import CHUNK_BYTES, Source
from tomophylo.model.errors import listing, quoted
from tomophylo.model.vocabulary import MAX_DOCUMENT_BYTES

_OFFICE_PART = re.compile(rb"\[Content_Types\]\.xml|_rels/|docProps/|xl/")
_FIRST_NAME = 30  # where a zip archive's first member has its name
_MOST_ROWS = 2**20  # as in Excel
_MOST_CELLS = 50_000_000  # blank ones too: they cost no bytes, but they do cost time
_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH = 32 * 2**20, 50  # real sheets unpack some tenfold
_NO_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_TEXT_RESULT = re.compile(rb'<c [^<>]*t="str"[^<>]*><f[^<]*</f>')  # it may well be empty
_RESULT = re.compile(rb'<c r="([A-Z]+)\d+"[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)<v>([^<]*)</v>')
_NOT_COMPUTED = re.compile(
    rb'(?:fullCalcOnLoad|forceFullCalc)="(?:1|true)"|calcOnSave="(?:0|false)"'
)


def is_workbook(sniffer: Sniffer) -> bool:
    """Say whether this is a zip archive that is named, or starts, as an Office file does."""
    return sniffer.start.startswith(b"PK\x03\x04") and (
        sniffer.source.suffix in (".xlsx", ".xlsm")
        or _OFFICE_PART.match(sniffer.start, _FIRST_NAME) is not None
    )


def workbook_as_csv(source: Source) -> Source:
    """Give the only sheet that has cells. Lines are numbered as its rows are."""
    import openpyxl

    with (
        unpacking(source, "workbook") as folder,
        folder.seekable().open("rb") as file,
        warnings.catch_warnings(action="ignore"),  # they are about styles and extensions
    ):
        folder.use(_checked_size(source, file))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        filled = [sheet for sheet in book.worksheets if any(_rows(source, sheet))]
        if len(filled) > 1:
            names = listing(quoted(sheet.title) for sheet in filled)
            raise source.error(
                f"the workbook has several sheets, {names}: save each that you need as CSV"
            )
        return padded_csv(folder, _rows(source, filled[0]) if filled else (), ())


def _checked_size(source: Source, file: IO[bytes]) -> int:
    """Return the unpacked size, which zipfile holds each part to, if the parts can be used."""
    import zipfile

    most = min(max(_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH * source.size), MAX_DOCUMENT_BYTES)
    with zipfile.ZipFile(file) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > most:
            raise source.error(f"unpacked, it is past the limit of {most >> 20} MiB")
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        if not any(name.endswith(".xml") for name in sheets):
            raise source.error("this is an Office file with no .xlsx sheet: save a table as CSV")
        has_settings = "xl/workbook.xml" in archive.namelist()
        is_computed = not (has_settings and _NOT_COMPUTED.search(archive.read("xl/workbook.xml")))
        for name in sheets:
            with archive.open(name) as part:
                _check_formulas(source, part, is_computed=is_computed)
    return size


def _check_formulas(source: Source, sheet: IO[bytes], *, is_computed: bool) -> None:
    """Refuse formulas without results. Libraries that write them save nothing for one, or 0."""
    all_zero: dict[bytes, bool] = {}
    for chunk in iter(partial(sheet.read, CHUNK_BYTES), b""):
        if _NO_RESULT.search(_TEXT_RESULT.sub(b"", chunk)):
            raise source.error("a formula has no saved result: open the workbook and save it again")
        for column, result in () if is_computed else _RESULT.findall(chunk):
            all_zero[column] = all_zero.get(column, True) and result in (b"0", b"0.0")
    if columns := [column.decode() for column, is_zero in all_zero.items() if is_zero]:
        raise source.error(
            f"the formulas in column {listing(columns)} were never computed, and hold 0 in place "
            "of a result: open the workbook, recalculate it and save it again"
        )


def _rows(source: Source, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs understate them, and the rest would be cut off
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if number > _MOST_ROWS or cells > _MOST_CELLS:
            raise source.error(
                f"the sheet is past the limit of {_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells"
            )
        row = list(map(_text, values))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return plain_number(value)
    return "" if value is None else str(value)
