"""Tells a table's records from its units, notes and totals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saokrig.tables._cells import as_text, has_no_value, is_blank, is_figure, readings
from saokrig.tables._grids import Row, check_size
from saokrig.tables._headers import fold
from saokrig.tables._table import Table

_TOTAL = re.compile(
    r"(grand |sub-?)?(total[es]?|totaal|sum(me|ma|a)?|somm[ae]|gesamt(summe|ergebnis)?|\u03c3"
    r"|итого?|всего|сумма|合計|合计|总计|합계|average|avg|durchschnitt|mittelwert|moyenne|promedio"
    r"|среднее|平均|평균|std|std\.? ?dev|standard deviation|count)[.:]*"
)
_STATISTIC = re.compile(r"(mean|median|min(imum)?|max(imum)?)[.:]*")  # or the name of a load case
_WORD = re.compile(r"[^\W\d]{3}")


def records(table: Table, inputs: Sequence[int], outputs: Sequence[int] = ()) -> Table:
    """Return the table with only the rows that are records, judged by these columns.

    A row in doubt stays, so that reading it as numbers gives an error that points at it.
    """
    used = [*inputs, *outputs]
    rows = [row for row in table.rows if not _is_aside(row, inputs, used)]
    figures = [i for i, row in enumerate(rows) if any(is_figure(row.at(j)) for j in used)]
    if not figures:
        return replace(table, rows=rows[1:])  # the first may hold units
    first, last = figures[0], figures[-1]
    # Joined files repeat their header and units. Other words may start another table.
    headings = [[fold(table.names[j]) for j in used], *(_words(row, used) for row in rows[:first])]

    def is_record(i: int, row: Row) -> bool:
        if first <= i <= last:
            return is_figure(row.at(used[0])) or _words(row, used) not in headings
        return any(as_text(row.at(j)).startswith("#") for j in outputs)  # as after a broken link

    kept = [row for i, row in enumerate(rows) if is_record(i, row)]
    kept = _without_statistics(replace(table, rows=kept), used)
    check_size(table.label, "rows", len(kept), table.max_rows)
    return replace(table, rows=kept)


def _is_aside(row: Row, inputs: Sequence[int], used: Sequence[int]) -> bool:
    """Whether a row is plainly no record: blank where it matters, a remark, or a total."""
    if all(is_blank(row.at(j)) for j in used):
        return True
    label, *others = (cell for cell in row.cells if not is_blank(cell))
    if not isinstance(label, str) or readings(label):
        return False
    if _STATISTIC.fullmatch(fold(label)):
        return not all(readings(row.at(j)) for j in inputs)
    alone = not others and len(used) > 1 and not has_no_value(label) and label[0] != "="
    remark = label.startswith("# ") or (alone and _WORD.search(label))
    return bool(remark or _TOTAL.fullmatch(fold(label)))


def _without_statistics(table: Table, used: Sequence[int]) -> list[Row]:
    """Return the rows less those at the foot that are labelled, and prove to be, statistics."""
    n = len(table.rows)
    while n and _STATISTIC.fullmatch(fold(_label(table.rows[n - 1]))):
        n -= 1
    if n in (0, len(table.rows)):
        return table.rows
    values = table.outputs(used)
    above = [column[np.isfinite(column)] for column in values[:n].T]
    statistics = [
        [f(c) if len(c) else np.nan for c in above] for f in (np.mean, np.median, min, max)
    ]
    rounding = [0.01 * np.abs(column).max(initial=0) for column in above]
    for row, numbers in zip(table.rows[n:], values[n:], strict=True):
        if (np.abs(numbers - statistics) > rounding).any(axis=1).all():
            raise ValueError(
                f"{table.label}, row {row.number} is labelled {_label(row)!r}, but is not that of "
                "the rows above. Delete it if it is a summary, or else change its label."
            )
    return table.rows[:n]


def _label(row: Row) -> str:
    return next(as_text(cell) for cell in row.cells if not is_blank(cell))


def _words(row: Row, columns: Sequence[int]) -> list[str]:
    return [fold(as_text(row.at(j))) for j in columns]
