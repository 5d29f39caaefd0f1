"""Tells a table's records from its titles, remarks and summaries.

A row that has all its inputs is a record, unless its numbers or its place prove otherwise.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saokrig._arrays import Array
from saokrig.tables._cells import as_text, has_no_value, is_blank, is_figure, readings
from saokrig.tables._grids import Row, check_size, fold
from saokrig.tables._table import Table

_TOTAL = re.compile(
    r"(grand |sub-?)?(total[es]?|totaal|sum(me|ma|a)?|somm[ae]|gesamt(summe|ergebnis)?|\u03c3"
    r"|итого?|всего|сумма|合計|合计|总计|합계)[.:]*"
)
# Each may as well be the name of a load case or a mesh.
_STATISTIC = re.compile(
    r"(mean|median|min(imum)?|max(imum)?|average|avg|durchschnitt|mittelwert|moyenne|promedio"
    r"|среднее|平均|평균|std|std\.? ?dev|standard deviation|count)[.:]*"
)
_WORD = re.compile(r"[^\W\d]{3}")
_ROUNDING = 0.01  # of a column's largest number


def records(table: Table, inputs: Sequence[int], outputs: Sequence[int] = ()) -> Table:
    """Return the table with only the rows that are records, judged by these columns.

    A row in doubt stays, so that reading it as numbers gives an error that points at it.
    """
    used = [*inputs, *outputs]
    rows = [row for row in table.rows if not all(is_blank(row.at(j)) for j in used)]
    labels = Counter(row.label for row in rows if all(readings(row.at(j)) for j in inputs))
    remarks = _remarks_among(labels)
    rows = [row for row in rows if not (row.label in remarks or _is_aside(row, inputs, used))]
    figures = [i for i, row in enumerate(rows) if any(is_figure(row.at(j)) for j in used)]
    if figures:
        first, last = figures[0], figures[-1]
        # Joined files repeat their header and units. Other words may start another table.
        headings = [[fold(table.names[j]) for j in used], *(_words(r, used) for r in rows[:first])]

        def is_record(i: int, row: Row) -> bool:
            if first <= i <= last:
                return is_figure(row.at(used[0])) or _words(row, used) not in headings
            return any(as_text(row.at(j)).startswith("#") for j in outputs)  # a broken link's

        rows = [row for i, row in enumerate(rows) if is_record(i, row)]
        rows = _without_statistics(replace(table, rows=rows), used)
    else:
        rows = rows[1:]  # the first may hold units
    check_size(table.label, "rows", len(rows), table.max_rows)
    kept = {row.number for row in rows}
    others = (row for row in table.rows if row.number not in kept)
    left_out = [row for row in others if any(readings(row.at(j)) for j in used)]
    return replace(table, rows=rows, left_out=left_out)


def is_summary(label: str) -> bool:
    """Whether a row's label is that of a total or a statistic."""
    return bool(_TOTAL.fullmatch(fold(label)) or _STATISTIC.fullmatch(fold(label)))


def _remarks_among(labels: Counter[str]) -> set[str]:
    """Return the labels of whole rows that are commented out. Others name a case, as "# 6" may."""
    marked = {label for label in labels if label.startswith("# ")}
    if not (plain := labels.keys() - marked) or not marked:
        return set()
    are_named = not all(map(readings, plain))
    return {m for m in marked if labels[m] == 1 and not (are_named and m[2:].strip().isdigit())}


def _is_aside(row: Row, inputs: Sequence[int], used: Sequence[int]) -> bool:
    """Whether a row is plainly no record: a total, or a remark or statistic that lacks inputs."""
    label, *others = (cell for cell in row.cells if not is_blank(cell))
    if not isinstance(label, str) or readings(label):
        return False
    if _STATISTIC.fullmatch(fold(label)) or label.startswith("# "):
        return not all(readings(row.at(j)) for j in inputs or used[:1])
    alone = not others and len(used) > 1 and not has_no_value(label) and label[0] != "="
    return bool((alone and _WORD.search(label)) or _TOTAL.fullmatch(fold(label)))


def _without_statistics(table: Table, used: Sequence[int]) -> list[Row]:
    """Return the rows less those whose label is a statistic's, and is true wherever it stands."""
    labels = np.array([fold(row.label) for row in table.rows])
    plain = np.array([not _STATISTIC.fullmatch(label) for label in labels], dtype=bool)
    if plain.all() or not plain.any():
        return table.rows
    values, places, keep = table.outputs(used), np.arange(len(plain)), plain.copy()
    for label in dict.fromkeys(labels[~plain]):
        own = np.flatnonzero(labels == label)
        for since, i in zip([-1, *own], own, strict=False):
            groups = (plain, plain & (since < places) & (places < i))
            if any(_is_statistic(values[i], values[group]) for group in groups if group.any()):
                continue
            row = table.rows[i]
            if len(own) == 1 and not plain[i:].any():
                raise ValueError(
                    f"{table.label}, row {row.number} is labelled {row.label!r}, but its values "
                    "are not that statistic of the rows above. Delete it if it is a summary, or "
                    "else change its label."
                )
            keep[own] = True
            break
    return [row for row, is_kept in zip(table.rows, keep, strict=True) if is_kept]


def _is_statistic(numbers: Array, group: Array) -> bool:
    """Whether a row is one statistic of each column of a group, as far as it has numbers."""
    misses = []
    for number, column in zip(numbers, group.T, strict=True):
        if len(c := column[np.isfinite(column)]):
            spreads = c.std(), c.std(ddof=min(len(c) - 1, 1))
            statistics = np.array([c.mean(), np.median(c), c.min(), c.max(), *spreads, len(c)])
            misses.append(np.abs(number - statistics) > _ROUNDING * np.abs(c).max())
    return not np.any(misses, axis=0).all()


def _words(row: Row, columns: Sequence[int]) -> list[str]:
    return [fold(as_text(row.at(j))) for j in columns]
