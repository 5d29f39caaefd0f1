"""The sections on the course of a run: its progress, its failures and all its evaluations."""

from collections.abc import Iterator, Sequence
from textwrap import shorten

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.report._account import Account, cell
from saokrig.report._page import PRINTED_COLUMNS, PRINTED_ROWS, Styled, table, tag

_MOST_CELLS = 120_000  # of a table, beyond which a browser gets slow
_FEWEST_COLUMNS = 12
_MOST_CAUSES, _MOST_PENDING, _MOST_NUMBERS = 20, 50, 8
_LONGEST_CAUSE = 600


def progress(run: Account) -> Iterator[str]:
    captions = {
        "convergence": "The hypervolume: how much of the objectives' space the front covers."
        if run.several
        else "Each evaluation, and the best so far.",
        "limits": "Each output that has a limit. A design is infeasible if it violates any of the "
        "limits.",
        "variables": "The objective against each variable, whose bounds are dotted. "
        "The other variables change too.",
    }
    if not run.several and run.result.get("fun_std", 0) > 0:
        captions["convergence"] += (
            " With noise, the best single result is partly luck, so it is not the answer."
        )
    if not run.history.failed.all() and (shown := [n for n in captions if n in run.pictures]):
        yield tag("h2", "Progress")
        yield from (run.pictures[name].captioned(name, captions[name]) for name in shown)


def failures(run: Account) -> Iterator[str]:
    if not run.failures:
        return
    lines = []
    for cause, rows in run.failures[:_MOST_CAUSES]:
        numbers = ", ".join(str(row + 1) for row in rows[:_MOST_NUMBERS])
        numbers += ", ..." * (len(rows) > _MOST_NUMBERS)
        text = cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}..."
        lines.append([str(len(rows)), text, numbers])
    if others := sum(len(rows) for _, rows in run.failures[_MOST_CAUSES:]):
        lines.append([str(others), "Other causes", ""])
    yield tag("h2", "Failures")
    yield table(["Count", "Cause (latest message)", "Evaluations"], lines, words=(1, 2))


def pending(run: Account) -> Iterator[str]:
    if run.pending:
        yield tag("h2", "In progress, or to be run on resuming")
        yield table(["Since", "Point"], run.pending[:_MOST_PENDING], words=(0, 1))
        if len(run.pending) > _MOST_PENDING:
            yield tag("p", f"There are {len(run.pending) - _MOST_PENDING} more.", "note")


def evaluations(run: Account) -> Iterator[str]:
    if not len(history := run.history):
        return
    states = np.where(history.feasible, "feasible" if run.limits else "", "infeasible").tolist()
    for row in np.flatnonzero(history.failed):
        states[row] = "failed"
    for row in run.result.get("rows", ()):
        states[row] = "front"
    for row in run.rows if run.is_feasible and not run.several else ():
        states[row] = "answer"
    yield tag("h2", "All evaluations")
    yield from evaluation_table(run, np.arange(len(history)), history.F, states)


def evaluation_table(run: Account, rows: Indices, F: Array, notes: Sequence[str]) -> Iterator[str]:
    """Yield a table of these rows that can be sorted, given their objectives to minimize."""
    history, failed = run.history, run.history.failed[rows]
    points = zip(*(run.point(row, 7) for row in rows), strict=True)

    def cells(values: Array, digits: int = 7) -> list[str]:
        return [cell(value, digits) for value in np.where(failed, np.nan, values).tolist()]

    styles = {"answer": "strong", "failed": "caution"}
    columns: list[tuple[str, Sequence[str]]] = [
        ("#", [str(row + 1) for row in rows]),
        ("Note", [Styled(note, styles.get(note, "")) for note in notes]),
        # More digits, since the last evaluations of a search differ by so little.
        *((q.label, cells(q.sign * f, 10)) for q, f in zip(run.objectives, F.T, strict=False)),
    ]
    words = {1, *(len(columns) + i for i in run.space.labels)}
    columns += zip((each.label for each in run.variables), points, strict=True)
    room = max(_MOST_CELLS // len(rows), _FEWEST_COLUMNS)
    left_out = max(len(columns) + len(run.outputs) - room, 0)
    columns = [*columns, *((q.label, cells(q.values[rows])) for q in run.outputs[:room])][:room]
    words = {i for i in words if i < len(columns)}
    if np.isfinite(seconds := history.duration[rows]).any():
        columns.append(("Seconds", [cell(each, 3) for each in seconds.tolist()]))
    if failed.any():
        words.add(len(columns))
        columns.append(("Cause", [shorten(history.cause[row] or "", 80) for row in rows]))
    headings, values = zip(*columns, strict=True)
    yield tag("p", "Click a heading to sort by it.", "note on-screen")
    sizes = (PRINTED_ROWS, len(rows), "rows"), (PRINTED_COLUMNS, len(columns), "columns")
    if size := " and ".join(f"{most} of its {n} {kind}" for most, n, kind in sizes if n > most):
        yield tag("p", f"On paper, this table has only the first {size}.", "note printed lead")
    yield table(headings, zip(*values, strict=True), words=words, sortable=True)
    if left_out:
        where = "history.csv, from saokrig report or history.to_csv"
        yield tag("p", f"{left_out} more columns would not fit. See {where}.", "note")
