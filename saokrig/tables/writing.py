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


def unguard(text: str) -> str:
    """Return text without the apostrophes that kept a spreadsheet from running it."""
    return _GUARDED.sub("", text)


def _cell(value: object) -> object:
    if value is None or isinstance(value, Number):
        return value if value == value else None
    return _UNGUARDED.sub("'", str(value))
