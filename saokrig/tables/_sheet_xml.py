"""Writes cells into a workbook by editing one sheet's XML.

Loading and saving it with openpyxl would lose its charts, its pictures and its formulas' values.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping, Sequence
from html import escape
from itertools import count

from saokrig.tables._cells import as_text, has_no_value
from saokrig.tables._grids import column_letters
from saokrig.tables._table import Table
from saokrig.tables._workbooks import load_book

_ROW = re.compile(r"<(?:\w+:)?row\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?row>)", re.DOTALL)
_CELL = re.compile(r"<(?:\w+:)?c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_END = re.compile(r"</(\w+:|)sheetData>")
_RANGE = re.compile(r'(<(?:\w+:)?(?:dimension|table|autoFilter)\b[^>]*? ref="\w+:[A-Z]+)(\d+)"')
_PLAIN_FORMAT = re.compile(r"[#,]*0(?:\.([0#]+))?(%?)")


def with_cells(raw: bytes, table: Table, rows: Sequence[Mapping[int, str | float]]) -> bytes:
    """Return a workbook with these values, by column, below the table's last row."""
    last = (table.rows or table.above)[-1].number
    whole = [r.number for r in table.rows if not any(has_no_value(r.at(j)) for j in rows[0])]
    model = max(whole, default=0)  # the row whose formats the new ones take
    sheet = load_book(raw, values=False)[table.sheet]
    with zipfile.ZipFile(io.BytesIO(raw)) as old:
        xml = old.read(path := sheet._worksheet_path).decode("utf-8", "surrogateescape")
        styles = {j: _attribute(c[1], "s") for j, c in _cells(_rows(xml).get(model)).items()}
        for number, values in zip(count(last + 1), rows):
            xml = _with_row(xml, number, values, styles, table.label)
        parts = {path: xml} | {name: old.read(name).decode() for name in _tables_of(old, path)}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as new:
            for part in old.infolist():
                if (text := parts.get(part.filename)) is None:
                    new.writestr(part, old.read(part))
                else:
                    text = _lengthened(text, last, last + len(rows))
                    new.writestr(part, text.encode("utf-8", "surrogateescape"))
    return buffer.getvalue()


def hidden_digits(raw: bytes, table: Table, first: int, columns: Sequence[int]) -> str | None:
    """Return the first cell, from this row on, whose format shows its number rounded."""
    for row in load_book(raw, values=True)[table.sheet].iter_rows(min_row=first):
        for cell in (row[j] for j in columns if j < len(row)):
            form = _PLAIN_FORMAT.fullmatch(cell.number_format or "")
            if form and isinstance(cell.value, float):
                shown = round(cell.value, len(form[1] or "") + 2 * len(form[2]))
                if shown != cell.value:
                    return f"{cell.coordinate} holds {cell.value} and shows {as_text(shown)}"
    return None


def _with_row(
    xml: str,
    number: int,
    values: Mapping[int, str | float],
    styles: Mapping[int, str | None],
    label: str,
) -> str:
    """Return a sheet with values in one row, which may be there already, prepared or formatted."""
    rows, end = _rows(xml), _END.search(xml)
    if end is None or 0 in rows or -1 in _cells(rows.get(number)):
        raise ValueError(f"Cannot add rows to {label}. Open it in a spreadsheet and save it again.")
    prefix, old = end[1], _cells(row := rows.get(number))
    cells = {j: _uncalculated(cell[0]) for j, cell in old.items()}
    for j, value in values.items():
        place = f"{column_letters(j)}{number}"
        if j in old and re.search(r"<(\w+:)?f\b", old[j][0]):
            raise ValueError(f"{label}: {place} is the next free cell, but it has a formula.")
        style = _attribute(old[j][1], "s") if j in old else styles.get(j)
        cells[j] = _cell(place, value, style).replace("<", f"<{prefix}")
        cells[j] = cells[j].replace(f"<{prefix}/", f"</{prefix}")
    if row is None:
        start = stop = next((rows[n].start() for n in rows if n > number), end.start())
        attributes = f' r="{number}"'
    else:
        start, stop, attributes = *row.span(), re.sub(r' spans="[^"]*"', "", row[1])
    body = "".join(cells[j] for j in sorted(cells))
    return f"{xml[:start]}<{prefix}row{attributes}>{body}</{prefix}row>{xml[stop:]}"


def _cell(place: str, value: str | float, style: str | None) -> str:
    opening = f'<c r="{place}"' + (f' s="{style}"' if style else "")
    if isinstance(value, str):
        return f'{opening} t="inlineStr"><is><t>{escape(value, quote=False)}</t></is></c>'
    return f"{opening}><v>{value!r}</v></c>"


def _uncalculated(cell: str) -> str:
    """Drop the value of a formula that may use the new cells, so that it is worked out anew."""
    has_formula = re.search(r"<(\w+:)?f\b", cell)
    return re.sub(r"<((?:\w+:)?v)>[^<]+</\1>", "", cell) if has_formula else cell


def _lengthened(xml: str, last: int, new_last: int) -> str:
    """Let the sheet's size, filters and tables take in the new rows, if they end just above."""

    def lengthen(found: re.Match[str]) -> str:
        return f'{found[1]}{new_last}"' if last <= int(found[2]) < new_last else found[0]

    return xml if re.search(r'totalsRowCount="[1-9]', xml) else _RANGE.sub(lengthen, xml)


def _tables_of(archive: zipfile.ZipFile, sheet: str) -> list[str]:
    """Return the part of the sheet's "table" in Excel's sense, if it has just one."""
    folder, name = posixpath.split(sheet)
    if (links := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return []
    targets = re.findall(r'Target="([^"]*tables/[^"]*)"', archive.read(links).decode())
    parts = [posixpath.normpath(posixpath.join(folder, each)).lstrip("/") for each in targets]
    return parts if len(parts) == 1 and parts[0] in archive.namelist() else []


def _rows(xml: str) -> dict[int, re.Match[str]]:
    """Return the rows by number, which is 0 for one that does not state it."""
    return {int(_attribute(row[1], "r") or 0): row for row in _ROW.finditer(xml)}


def _cells(row: re.Match[str] | None) -> dict[int, re.Match[str]]:
    """Return a row's cells by column, which is -1 for one that does not state it."""
    from openpyxl.utils import coordinate_to_tuple

    cells = () if row is None else _CELL.finditer(row[2] or "")
    return {coordinate_to_tuple(r)[1] - 1 if (r := _attribute(c[1], "r")) else -1: c for c in cells}


def _attribute(attributes: str, name: str) -> str | None:
    found = re.search(rf"""\s{name}=["']([^"']*)""", attributes)
    return found[1] if found else None
