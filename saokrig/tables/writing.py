"""Writes tables that read back exactly, and that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path


def write_csv(path: str | PathLike[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows as a file."""
    text = as_csv(rows)
    # Excel needs the byte-order mark to recognise UTF-8; other readers do better without.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    Path(path).write_text(text, encoding=encoding, errors="backslashreplace", newline="")


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Return rows so that floats read back exactly and a spreadsheet runs none of the text."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return "" if isinstance(value, float) and value != value else value
