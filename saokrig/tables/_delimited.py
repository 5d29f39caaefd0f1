"""Splits CSV and TSV text into cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

from saokrig.tables._cells import has_no_value, is_blank, readings
from saokrig.tables._grids import MAX_BYTES, MAX_CELLS, Grid, Row, check_size, column_letters

_DELIMITERS = "\t;,|"  # a comma may be part of a name or a number, so it comes late
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)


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
        yield [Grid(label, _rows(lines, mark, label), delimiter=mark) for mark in delimiters]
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


def _check_quotes(lines: list[str], delimiter: str, place: str) -> None:
    """Refuse a stray quote, which would swallow the rows below it."""
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f'{place}: a cell opens a quote (") that it does not close.') from None
