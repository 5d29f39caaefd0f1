"""Adds columns of numbers to a user's table, and leaves the rest as it was."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import count

from saokrig.tables._cells import Cell
from saokrig.tables._grids import Row, fold
from saokrig.tables._table import Table
from saokrig.tables._writing import Numeral, unguard

_NUMERAL = re.compile(
    r"[+-] ?[\d.,][\d.,' \xa0\u202f]*([ed]?[+-]?\d+)? ?%?\s*|-+|-inf", re.IGNORECASE
)


def extended(
    table: Table, headings: Sequence[str], numbers: Mapping[int, Sequence[float]]
) -> tuple[list[list[object]], str]:
    """Return all of a table's rows with new columns, and the delimiter that suits them.

    `numbers` are by the rows' numbers, which stay. They take the table's decimal mark, and a
    heading that the table already has gets a suffix.
    """
    mark = table.decimal_mark
    delimiter = table.delimiter if table.delimiter and len(table.names) > 1 else ","
    if delimiter == " " or len(table.names) == 1:
        delimiter = ";" if mark == "," else ","
    rows = [*table.above, *table.rows]
    width = max(len(row.cells) for row in rows)
    added: dict[int, Sequence[object]] = {
        number: [Numeral(repr(value).replace(".", mark)) for value in values]
        for number, values in numbers.items()
    }
    added[table.above[-1].number] = _unused(headings, table.names)
    lines: list[list[object]] = [[] for _ in range(rows[-1].number)]
    for row in rows:
        new = added.get(row.number, [None] * len(headings))
        lines[row.number - 1] = [*_as_it_was(row, width), *new]
    return lines, delimiter


def _unused(headings: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the headings, all with the first suffix that sets them apart from the names."""
    taken = set(map(fold, names))
    tries = ([h if n == 1 else f"{h}_{n}" for h in headings] for n in count(1))
    return next(new for new in tries if taken.isdisjoint(map(fold, new)))


def _as_it_was(row: Row, width: int) -> list[object]:
    return [_cell(row.at(j)) for j in range(width)]


def _cell(cell: Cell) -> object:
    if isinstance(cell, str):
        return Numeral(cell) if _NUMERAL.fullmatch(cell) else unguard(cell)
    return int(cell) if math.isfinite(cell) and cell.is_integer() and abs(cell) < 1e16 else cell
