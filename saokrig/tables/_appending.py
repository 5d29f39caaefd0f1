"""Adds rows to a user's file, in its own manner, and changes none of what it holds."""

import codecs
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from saokrig.tables._cells import as_text, has_no_value, readings
from saokrig.tables._sheet_xml import with_cells
from saokrig.tables._table import Table, marks_shown
from saokrig.tables._text import encoding_of
from saokrig.tables._writing import Numeral, as_csv


def appended(
    raw: bytes, table: Table, rows: Sequence[Mapping[int, str | float]], words: Sequence[str]
) -> bytes:
    """Return a file with more rows, whose values are by column.

    `table` is what `read_table` made of the file, given these `words` as names.
    """
    if table.sheet:
        return with_cells(raw, table, rows)
    if table.delimiter == " ":
        raise ValueError(
            f"{table.label} has only spaces between its columns, which cannot show an empty cell. "
            "Save it as .csv or .xlsx."
        )
    encoding = encoding_of(raw, table.options.encoding, words)
    encoding = "utf-8" if codecs.lookup(encoding).name == "utf-8-sig" else encoding
    text = raw.decode(encoding, "replace")
    line_end = next(iter(re.findall(r"\r*\n|\r", text)), "\r\n")
    cells = (
        [_spelt(row[j], table, j) if j in row else None for j in range(len(table.names))]
        for row in rows
    )
    lines = line_end + as_csv(cells, table.delimiter).removesuffix("\r\n").replace("\r\n", line_end)
    try:
        new = lines.encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"{table.label} is in {encoding}, which has no {lines[error.start]!r}. "
            'Save it as "CSV UTF-8" or .xlsx.'
        ) from None
    end = len(raw) - len(_blank_tail(text, table.delimiter).encode(encoding))
    needs_mark = raw.isascii() and not new.isascii() and encoding == "utf-8"  # for Excel
    return codecs.BOM_UTF8 * needs_mark + raw[:end] + new + raw[end:]


def _blank_tail(text: str, delimiter: str) -> str:
    """Return all after the last line that holds something: a spreadsheet saves empty rows too."""
    rest = text[len(text.rstrip(f'{delimiter} \t"\r\n\0\x1a')) :]
    for end in re.finditer(r"[\r\n\0\x1a]", rest):
        if not rest[end.start() :].count('"') % 2:  # or the line break is within a cell
            return rest[end.start() :]
    return ""


def _spelt(value: str | float, table: Table, column: int) -> str:
    """Return a number as the column has its others: with their decimal mark, or in percent."""
    if isinstance(value, str):
        return value
    others = [as_text(cell).strip() for cell in table.cells(column) if not has_no_value(cell)]
    others = [text for text in others if readings(text)]
    text, unit = repr(value).removesuffix(".0"), ""
    if others and all(other.endswith("%") for other in others):
        text, unit = f"{Decimal(text).scaleb(2):f}", " %" if " %" in others[-1] else "%"
    shown = marks_shown([*map(readings, others)]) or table.marks
    mark = min(shown) if len(shown) == 1 and not table.options.decimal else table.decimal_mark
    text = text.replace(".", mark)
    is_plain = shown == {mark} or (not shown and (table.delimiter, mark) == (",", "."))
    if len(set(readings(text).values())) > 1 and not is_plain:
        text += "0"  # 1,2340 cannot be taken for a thousand
    return Numeral(text + unit)
