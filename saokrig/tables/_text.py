"""Turns a file's bytes into text, and text into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from saokrig.tables._cells import has_no_value, is_blank, readings
from saokrig.tables._grids import MAX_BYTES, MAX_CELLS, Grid, Row, check_size, column_letters, fold

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    "cp1252",
    "utf-8",  # with stray bytes from another editor
    *(f"cp{page}" for page in (1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)),
    *(f"cp{page}" for page in (850, 437, 852, 866)),  # Excel's "CSV (MS-DOS)"
    *("mac-roman", "mac-latin2", "mac-cyrillic"),
    *("iso8859-2", "iso8859-5", "iso8859-15", "koi8-r", "euc-jp"),
)
_SEARCHED_BYTES = 100_000
_LAST_LINES = 200
_DELIMITERS = "\t;,|"  # a comma may be part of a name or a number, so it comes late
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)


def decode_text(
    raw: bytes, label: str, *, encoding: str | None = None, words: Sequence[str] = ()
) -> str:
    """Return a file's text. A byte-order mark overrules `encoding`.

    What is not Unicode is read in the code page that shows most of `words`, and if they
    settle nothing, in Windows' Western one.
    """
    encoding = _certain_encoding(raw, encoding)
    try:
        text = raw.decode(encoding) if encoding else raw.decode(_code_page(raw, words), "replace")
    except LookupError:
        raise ValueError(
            f"There is no text encoding {encoding!r}. Give a name such as 'cp1251'."
        ) from None
    except UnicodeError as error:
        raise ValueError(f"{label} is damaged, or is not {encoding} text: {error}.") from None
    if not encoding and b"\0" in raw and re.search(rb"[\x01-\x06]", raw):
        raise ValueError(f"{label} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\0\x1a")  # padding, and DOS's end of file


def encoding_of(raw: bytes, given: str | None, words: Sequence[str]) -> str:
    """Return the encoding in which `decode_text` reads a file."""
    return _certain_encoding(raw, given) or _code_page(raw, words)


def _certain_encoding(raw: bytes, given: str | None) -> str | None:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    return marked or given or _unicode_form(raw)


def _unicode_form(raw: bytes) -> str | None:
    # In UTF-16, each digit and each line end has a zero byte, always on the same side.
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if abs(even - odd) > len(raw) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _code_page(raw: bytes, words: Sequence[str]) -> str:
    telling = [fold(word) for word in words if not word.isascii()]

    def shown(page: str) -> int:
        text = fold(raw[:_SEARCHED_BYTES].decode(page, "replace"))
        return sum(word in text for word in telling)

    return max(_CODE_PAGES, key=shown) if telling else _CODE_PAGES[0]


@contextmanager
def text_grids(text: str, label: str) -> Iterator[list[Grid]]:
    """Give the text split at each delimiter that it may have, the likeliest first."""
    delimiters = _DELIMITERS
    if declared := _DECLARATION.match(text):  # Excel neither shows nor counts this line
        delimiters, text = declared[1], text[declared.end() :]
    line_ends = max(text.count("\n"), text.count("\r"))
    check_size(label, "cells", line_ends + max(map(text.count, delimiters)), MAX_CELLS)
    lines = io.StringIO(text, newline="").readlines()
    usual_limit = csv.field_size_limit(MAX_BYTES)  # a cell may hold a solver's whole log
    try:
        grids = [Grid(label, _rows(lines, mark, label), delimiter=mark) for mark in delimiters]
        if not declared and (width := _spaced_width(lines)):
            grids.append(Grid(label, _spaced_rows(lines, width), delimiter=" "))
        yield grids
    finally:
        csv.field_size_limit(usual_limit)


def check_widths(rows: list[Row], width: int, label: str) -> None:
    """Refuse a row whose cells may have slipped to the right. A remark at its end is harmless."""
    ends_in_number = any(len(row.cells) == width and readings(row.cells[-1]) for row in rows)
    for row in rows:
        extra = next((j for j in range(width, len(row.cells)) if not is_blank(row.cells[j])), None)
        if extra is None or not any(map(readings, row.cells[:width])):
            continue
        if readings(cell := row.cells[extra]) or has_no_value(cell) or not ends_in_number:
            raise ValueError(
                f"{label}, row {row.number}, column {column_letters(extra)}: {cell!r} lies beyond "
                "the last heading. Give the column a heading, or if a comma has split a number "
                "or a text, put that in double quotes."
            )


def _rows(lines: list[str], delimiter: str, label: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    for number, cells in enumerate(reader, 1):
        if reader.line_num > start + 1:
            _check_quotes(lines[start : reader.line_num], delimiter, f"{label}, row {number}")
        start = reader.line_num
        if not all(map(is_blank, cells)):
            yield Row(number, cells)


def aligned(rows: list[Row], width: int, label: str) -> list[Row]:
    """Return rows that spaces part. Those cannot show which cell is empty, so none may be."""
    whole = []
    for row in rows:
        numbers = [bool(readings(cell)) for cell in row.cells]
        if re.fullmatch(r"[#%]\D*", row.label) and not re.search(r"[/!?]", row.label):
            continue  # a comment
        if len(row.cells) == width and any(numbers):
            whole.append(row)
        elif numbers[0] or sum(numbers) > 1:
            raise ValueError(
                f"{label}, row {row.number} has {len(row.cells)} cells between spaces, under "
                f"{width} headings. For a gap write NaN, and leave no space within a cell."
            )
    return whole


def _spaced_width(lines: list[str]) -> int | None:
    """Return the number of cells in the last line that has numbers with only spaces between."""
    for line in reversed([line for line in lines[-_LAST_LINES:] if line.lstrip()[:1] not in "#%"]):
        cells = line.split()
        numbers = sum(bool(readings(cell)) for cell in cells)
        if numbers >= max(2, len(cells) / 2) and not re.search(r"[;|]|,\s", line):
            return len(cells)
    return None


def _spaced_rows(lines: list[str], width: int) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        # A heading may hold single spaces where wider gaps part the columns, or before its unit.
        text = re.sub(r"^([#%])\s+(?=[^\W\d])", r"\1", line.strip())
        ways = [text.split(), re.split(r"\s{2,}|\t", text), re.split(r"\s+(?![\s(\[])", text)]
        ways = ways[:1] if any(map(readings, ways[0])) else ways[::-1]
        if text:
            yield Row(number, next((cells for cells in ways if len(cells) == width), ways[0]))


def _check_quotes(lines: list[str], delimiter: str, place: str) -> None:
    """Refuse a stray quote, which would swallow the rows below it."""
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f'{place}: a cell opens a quote (") that it does not close.') from None
