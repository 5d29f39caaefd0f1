"""Writes tables that read back exactly, and that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from numbers import Number
from os import PathLike
from pathlib import Path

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
    text = as_csv(rows, delimiter)
    # Excel needs the byte-order mark to recognise UTF-8; other readers do better without.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    Path(path).write_text(text, encoding=encoding, errors="backslashreplace", newline="")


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
