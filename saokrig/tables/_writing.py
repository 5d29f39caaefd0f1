"""Writes tables that read back exactly, and that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from numbers import Number
from os import PathLike
from pathlib import Path

from saokrig.tables._grids import column_letters

# A spreadsheet that splits at semicolons or tabs overlooks our quotes, so for it a cell may
# also start within our text. Apostrophes count as padding, which makes the guard reversible.
_PADDING = r"""(?:[^\S\t\r\n]|["'])*"""
_SIGN = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
_RISKS = (("^", rf"{_PADDING}(?:{_SIGN}|[\t\r\n])"), (r"(?<=[;\t\r\n])", _PADDING + _SIGN))
_UNGUARDED = re.compile("|".join(f"{start}(?={risk})" for start, risk in _RISKS))
_GUARDED = re.compile("|".join(f"{start}'(?={risk})" for start, risk in _RISKS))
_AFTER_COMMA = re.compile(f"(?<=,)(?={_PADDING}{_SIGN})")  # the same risk, if ours are semicolons


class Numeral(str):
    """A number that is already spelt out, whose sign needs no guard."""


def write_csv(
    path: str | PathLike[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    """Write rows as a file."""
    Path(path).write_bytes(_encoded(as_csv(rows, delimiter)))


def as_file(path: Path, rows: Iterable[Sequence[object]]) -> bytes:
    """Return rows as the contents of a new file, of the kind that its name calls for."""
    if (suffix := path.suffix.lower()) in (".xls", ".xlsb", ".xlsm", ".ods", ".numbers"):
        raise ValueError(f"Cannot make {path}. End its name in .csv or .xlsx.")
    if suffix != ".xlsx":
        return _encoded(as_csv(rows, "\t" if suffix == ".tsv" else ","))
    from openpyxl import Workbook  # slow to load

    book, buffer = Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for row in rows:
        sheet.append(list(row))
    for cell in (cell for row in sheet for cell in row if isinstance(cell.value, str)):
        cell.data_type = "s"  # and never a formula
    for j, heading in enumerate(sheet[1]):
        sheet.column_dimensions[column_letters(j)].width = max(len(str(heading.value)) + 2, 12)
    sheet.freeze_panes = "A2"
    book.save(buffer)
    return buffer.getvalue()


def _encoded(text: str) -> bytes:
    # Excel needs the byte-order mark to recognise UTF-8; other readers do better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def as_csv(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """Return rows so that floats read back exactly and a spreadsheet runs none of the text."""
    buffer = io.StringIO()
    cells = ([_cell(value, delimiter) for value in row] for row in rows)
    csv.writer(buffer, delimiter=delimiter).writerows(cells)
    return buffer.getvalue()


def unguard(text: str) -> str:
    """Return text without the apostrophes that kept a spreadsheet from running it."""
    return _GUARDED.sub("", text)


def _cell(value: object, delimiter: str) -> object:
    if value is None or isinstance(value, Number | Numeral):
        return value if value == value else None
    text = _UNGUARDED.sub("'", str(value))
    return text if delimiter == "," else _AFTER_COMMA.sub("'", text)
