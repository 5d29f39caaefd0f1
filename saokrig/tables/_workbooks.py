"""Reads the sheets of an xlsx workbook into cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from saokrig.tables._cells import Cell, is_blank, readings
from saokrig.tables._grids import MAX_BYTES, MAX_CELLS, Grid, Headings, Row, check_size

_SAVE_AGAIN = "Save it as .xlsx or .csv."
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_OTHER_FORMATS = {
    "content.xml": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "a Numbers file",
}


def is_workbook(raw: bytes, label: str) -> bool:
    """Whether a file is packed as an xlsx is, whatever its name. Older workbooks are refused."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{label} is an old Excel workbook (.xls), or one with a password. {_SAVE_AGAIN}"
        )
    return raw.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def sheet_grids(raw: bytes, label: str, sheet: str | None) -> Iterator[list[Grid]]:
    """Give the sheet of this name, or else all that are visible."""
    with _damage_reported(label), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    _check_parts(sizes, label)
    with _damage_reported(label):
        is_strict = b"purl.oclc.org/ooxml" in _part(raw, "workbook.xml")
    if is_strict:
        raise ValueError(f'{label} is in Strict Open XML. Save it as a plain "Excel Workbook".')
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would drop
        with _damage_reported(label):
            sheets = load_book(raw, values=False).worksheets
        titles = [found.title for found in sheets]
        if sheet is None:
            chosen = [found for found in sheets if found.sheet_state == "visible"] or sheets
        else:
            chosen = [sheets[i] for i in Headings(titles).matches(sheet)]
        if not chosen:
            raise ValueError(f"{label} has no sheet {sheet!r}. Its sheets are {titles}.")
        yield [
            Grid(f"{label}, sheet {found.title!r}", _rows(raw, found, label), sheet=found.title)
            for found in chosen
        ]


def _check_parts(sizes: dict[str, int], label: str) -> None:
    for part, kind in _OTHER_FORMATS.items():
        if part in sizes:
            raise ValueError(f"{label} is {kind}. {_SAVE_AGAIN}")
    # zipfile unpacks no more of a part than its declared size.
    check_size(label, "bytes once unpacked", sum(sizes.values()), MAX_BYTES)


def load_book(raw: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook  # slow to load

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _part(raw: bytes, ending: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return b"".join(archive.read(name) for name in archive.namelist() if name.endswith(ending))


def _rows(raw: bytes, sheet: Any, label: str) -> Iterator[Row]:
    from openpyxl.utils import range_boundaries

    # openpyxl gives either formulas or their values. Only both tell a failed run's empty cell
    # from a formula that was never calculated.
    calculated, count = _calculated_rows(raw, sheet.title), 0
    # Blocks that their first cell stands for: merged ones, and array formulas without a value.
    blocks: list[tuple[range, int, Cell]] = []  # the columns, the last row and that cell
    with _damage_reported(label):
        spans: dict[int | None, list[Any]] = {}  # by their first row
        for span in _MERGED.findall(_part(raw, sheet._worksheet_path)):
            spans.setdefault((ends := range_boundaries(span.decode()))[1], []).append(ends)
        sheet.reset_dimensions()  # some programs record a wrong size
        for number, cells in enumerate(sheet.iter_rows(), 1):
            row = [_cell(cell.value) for cell in cells]
            if formulas := [j for j, cell in enumerate(cells) if cell.data_type == "f"]:
                values = next(values for at, values in calculated if at == number)
                for j in formulas:
                    formula = getattr(cells[j].value, "text", row[j])
                    row[j] = formula if (value := values[j]) is None else value
                    if value is None and (span := getattr(cells[j].value, "ref", None)):
                        spans.setdefault(number, []).append(range_boundaries(span))
            for left, _, right, bottom in spans.pop(number, ()):
                first = Row(number, row).at(left - 1)
                if readings(first) or str(first).startswith("="):  # but not a title
                    blocks.append((range(left - 1, right), bottom, first))
            blocks = [block for block in blocks if block[1] >= number]
            if (count := count + max(len(cells), 1, sum(len(b[0]) for b in blocks))) > MAX_CELLS:
                break
            if not all(map(is_blank, row)):
                for columns, _, first in blocks:
                    row += [""] * (columns.stop - len(row))
                    row[columns.start : columns.stop] = [first] * len(columns)
                yield Row(number, row)
    check_size(label, "cells", count, MAX_CELLS)


def _calculated_rows(raw: bytes, title: str) -> Iterator[tuple[int, list[Cell | None]]]:
    """Yield each row's stored values, with None where a formula would have none."""
    # Some libraries store 0 for each formula, and ask the spreadsheet to calculate on opening.
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', _part(raw, "workbook.xml"))
    unset = (None, 0) if stale else (None,)
    sheet = load_book(raw, values=True)[title]
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield (
            number,
            [None if c.value in unset and c.data_type == "n" else _cell(c.value) for c in cells],
        )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever zip, zlib and XML raise
        raise ValueError(f"{label} is damaged, or is not an xlsx workbook: {error}") from error
