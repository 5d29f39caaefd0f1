"""Finds the table in a file, or in columns held in memory."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from saokrig.tables._cells import Cell, as_text, is_blank, is_figure
from saokrig.tables._grids import MAX_BYTES, MAX_CELLS, Grid, Headings, Options, Row, check_size
from saokrig.tables._table import Table, listed
from saokrig.tables._text import aligned, check_widths, decode_text, text_grids
from saokrig.tables._workbooks import is_workbook, sheet_grids
from saokrig.tables._writing import unguard

_SPARE_ROWS = 200  # for titles above the header, and again for notes and totals below it
_MAX_COLUMNS = 16_384  # as in a spreadsheet
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_table(
    path: str | PathLike[str],
    names: Sequence[str],
    options: Options,
    *,
    max_rows: int,
    optional: Sequence[str] = (),
    raw: bytes | None = None,
) -> Table:
    """Return the table whose header has all these names. `raw` stands for the file's contents.

    Both `names` and `optional` help to tell a legacy code page. Reading stops at once if there
    are far more than `max_rows`; `records` holds a table to that number exactly.
    """
    raw = file_bytes(path) if raw is None else raw
    with _grids(raw, str(path), options, [*names, *optional]) as grids:
        found = _choose([_search(grid, names) for grid in grids], options)
        grid = found.grid
        rows = list(islice(chain(found.below, grid.rows), max_rows + _SPARE_ROWS + 1))
    check_size(grid.label, "rows", len(rows) - _SPARE_ROWS, max_rows)
    header = found.header
    if grid.delimiter == " ":
        rows = aligned(rows, len(header.names), grid.label)
    elif grid.delimiter:
        check_widths(rows, len(header.names), grid.label)
    else:
        unheaded = max((len(row.cells) for row in rows), default=0) - len(header.names)
        header = Headings([*header.names, *[""] * unheaded])
    return Table(
        grid.label, header, rows, options, max_rows, grid.delimiter, grid.sheet, above=found.above
    )


def table_of_columns(columns: Any, label: str, options: Options, *, max_rows: int) -> Table:
    """Return the table for a DataFrame, a structured array, or a mapping of names to columns."""
    if hasattr(columns, "items"):
        pairs = list(columns.items())
    else:
        pairs = [(name, columns[name]) for name in column_names(columns)]
    for name, values in pairs:
        if isinstance(values, str | dict | set) or not hasattr(values, "__len__"):
            raise TypeError(f"{label}[{name!r}] must be a column of values, not {values!r:.60}.")
        check_size(label, "rows", len(values), max_rows)
    if len({len(values) for _, values in pairs}) > 1:
        lengths = {name: len(values) for name, values in pairs}
        raise ValueError(f"The columns of {label} differ in length: {lengths}.")
    check_size(label, "cells", sum(len(values) for _, values in pairs), MAX_CELLS)
    lines = zip(*(map(_cell, values) for _, values in pairs), strict=True)
    rows = [Row(i, cells) for i, cells in enumerate(lines)]
    header = Headings(unguard(str(name)) for name, _ in pairs)
    return Table(label, header, rows, options, max_rows, in_memory=True)


def column_names(columns: Any) -> list[Any]:
    """Return the names in a DataFrame, a structured array or a mapping; else none."""
    if hasattr(columns, "columns"):
        return list(columns.columns)
    fields = getattr(getattr(columns, "dtype", None), "names", None)
    return list(columns if isinstance(columns, Mapping) else fields or ())


def _cell(value: Any) -> Cell:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def file_bytes(path: str | PathLike[str]) -> bytes:
    """Return a file's contents, unless they are too large for a table."""
    label, path = str(path), Path(path).expanduser()
    check_size(label, "bytes", path.stat().st_size, MAX_BYTES)
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)  # a pipe has no size
    check_size(label, "bytes", len(raw), MAX_BYTES)
    return raw


def _grids(
    raw: bytes, label: str, options: Options, words: Sequence[str]
) -> AbstractContextManager[list[Grid]]:
    if is_workbook(raw, label):
        return sheet_grids(raw, label, options.sheet)
    if options.sheet is not None:
        raise ValueError(f"{label} is not a workbook, so it has no sheet {options.sheet!r}.")
    text = decode_text(raw, label, encoding=options.encoding, words=words)
    if _MARKUP.match(text):
        raise ValueError(f"{label} is a web page or XML. Save it as .xlsx or .csv.")
    return text_grids(text, label)


@dataclass(frozen=True)
class _Found:
    """The row of a grid that is most like the wanted header."""

    grid: Grid
    header: Headings
    missing: list[str]
    above: list[Row]  # down to the header itself
    below: list[Row]
    fault: ValueError | None = None  # what ended the search, if it did not reach its end

    @property
    def complete(self) -> bool:
        return bool(self.header.names) and not self.missing

    @property
    def rank(self) -> tuple[int, bool, bool]:
        return -len(self.missing), bool(self.below), len(self.header.names) > 1


def _search(grid: Grid, names: Sequence[str]) -> _Found:
    head: list[Row] = []
    fault = None
    try:
        head.extend(islice(grid.rows, _SPARE_ROWS))
    except ValueError as error:  # which may only show that this is the wrong delimiter
        fault = error
    best = _Found(grid, Headings(()), list(names), [], [], fault)
    for i, row in enumerate(head):
        check_size(grid.label, "columns", len(row.cells), _MAX_COLUMNS)
        if best.complete and any(is_figure(row.at(j)) for j in _matched(best.header, names)):
            break  # the data have begun; until then, a title may have held the names too
        header = Headings(_texts(row.cells) if best.complete else _headings(head, i))
        missing = [name for name in names if not header.matches(name)]
        found = _Found(grid, header, missing, head[: i + 1], head[i + 1 :], fault)
        if i == 0 or found.rank > best.rank or (names and found.complete):
            best = found
    return best


def _matched(header: Headings, names: Sequence[str]) -> Iterable[int]:
    return [header.matches(name)[0] for name in names] or range(len(header.names))


def _headings(head: list[Row], i: int) -> list[str]:
    """Return row i as headings. One that is merged over two rows is stored in the upper."""
    row, above = head[i], head[i - 1]
    cells = list(row.cells)
    if above.number == row.number - 1 and sum(not is_blank(cell) for cell in above.cells) > 1:
        for j, upper in enumerate(above.cells):
            if is_blank(row.at(j)) and any(is_figure(below.at(j)) for below in head[i + 1 : i + 4]):
                cells += [""] * (j + 1 - len(cells))
                cells[j] = upper
    return _texts(cells)


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [unguard(as_text(cell)) for cell in cells]


def _choose(searched: list[_Found], options: Options) -> _Found:
    best = max(searched, key=lambda found: found.rank)
    label = best.grid.label
    if best.fault:
        raise best.fault
    if not any(found.header.names for found in searched):
        raise ValueError(f"{label} is empty.")
    if best.missing:
        advice = "Give the variables and their columns the same names."
        if not best.grid.sheet and not "".join([*best.missing, *best.header.names]).isascii():
            advice += f" If letters look wrong, give {options.spell('encoding', 'cp1251')} or such."
        raise ValueError(
            f"{label} has no column for {listed(best.missing)}. Its columns seem to be "
            f"{listed(best.header.names)}. {advice}"
        )
    sheets = [found.grid.sheet for found in searched if found.complete and found.below]
    if best.grid.sheet and len(sheets) > 1:
        raise ValueError(
            f"{label.removesuffix(f', sheet {best.grid.sheet!r}')} has these columns on the sheets "
            f"{listed(sheets)}. Choose one with {options.spell('sheet', sheets[0])}."
        )
    return best
