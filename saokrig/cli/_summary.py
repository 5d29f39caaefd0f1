"""A result as text for a terminal, in the user's names, signs and units."""

import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._status import Status
from saokrig.problem import History, as_stated
from saokrig.program import SIGNATURE, outputs_in
from saokrig.report import Account, aim_at_design, as_figure, causes, chances, nominal_values
from saokrig.report import answer_rows as answer_rows

FRONT_TABLE = "front.csv"
_MOST_CAUSES = 5
_MOST_ROWS = 8
_LONGEST_CAUSE = 200
_WIDEST_NAME = 40  # that others are aligned with
_CUT_BY = {Status.INTERRUPTED: signal.SIGINT, Status.TERMINATED: signal.SIGTERM}


def describe_result(result: OptimizeResult) -> str:
    """Return why the run stopped, its best design by name, and its counts and failures."""
    run = Account(result)
    parts = [_purpose(run), printable(result.message)]
    if len(result.get("F", ())):
        parts.append(_front(run))
    elif run.scatters and result.get("spread"):
        parts += _under_scatter(run)
    elif len(run.rows):
        parts += [_best(run), *_listings(run)]
    parts += [f"{run.counts}\n{run.cheaper_counts}".rstrip(), _failures(run)]
    return "\n\n".join(filter(None, parts))


def exit_status(result: OptimizeResult) -> int:
    """Return 0 for a success, and for a run that a signal has cut short what a shell would."""
    return 128 + _CUT_BY[result.status] if result.status in _CUT_BY else int(not result.success)


def printable(text: str) -> str:
    """Return a user's text on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def listing(title: str, rows: Sequence[tuple[str, str]]) -> str:
    """Return a title over two aligned columns."""
    cells = [(printable(name), printable(text)) for name, text in rows]
    width = max((len(name) for name, _ in cells if len(name) <= _WIDEST_NAME), default=0)
    return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in cells)])


def name_rows(numbers: Sequence[int]) -> str:
    """Return "row 3" or "rows 3, 5, 8", with only a count of the rest if there are many."""
    others = len(numbers) - _MOST_ROWS
    shown = ", ".join(map(str, numbers[:_MOST_ROWS]))
    return f"row{'s' * (len(numbers) > 1)} {shown}" + f" and {others:,} more" * (others > 0)


def warn(text: str) -> None:
    print(f"saokrig: warning: {printable(text)}", file=sys.stderr)


def _purpose(run: Account) -> str:
    """Return what a study file asks for. The result's message calls its objective f."""
    if run.explores or run.scatters or not run.stated.is_study:
        return ""
    if run.several:
        return printable(f"Objectives: {run.aims}")
    (aim,) = run.objectives
    return printable(f"{'Max' if aim.sign < 0 else 'Min'}imizing f = {aim.label}")


def _best(run: Account) -> str:
    result, title = run.result, "Nearest design" if run.several else "Best design"
    title = title if run.is_feasible else "Least infeasible design"
    digits = 7 if run.several else 10
    aims = ", ".join(f"{q.name} = {q.text(run.value(q), digits)}" for q in run.objectives)
    if not run.several and result.fun_std:
        aims += f" +/- {result.fun_std:.2g} (standard error)"
    values = run.point(run.rows[0], 10)
    for i, error in enumerate(result.get("std_errors", ())):
        if 0 < error < np.inf:
            values[i] = f"{result.x[i]:.7g} +/- {error:.2g} (standard error)"
    sides = {} if run.sensitivity is None else run.sensitivity.active_bounds
    for i, name in enumerate(run.space.names):
        values[i] += f" (its {sides[name]} bound)" if name in sides else ""
    rows = [(variable.label, text) for variable, text in zip(run.variables, values, strict=True)]
    return listing(printable(f"{title}: {aims}"), rows)


def _listings(run: Account) -> Iterator[str]:
    """Yield what else is known of the answer."""
    words = {"met": "margin {}", "binds": "binds", "missed": "MISSED by {}"}
    values = [each.limit.output.text(each.value) for each in run.standings]
    width = max(map(len, values), default=0)
    limits = [
        (
            str(c.limit),
            f"{value:{width}}  {words[c.state].format(c.limit.output.text(abs(c.margin), 3))}",
        )
        for c, value in zip(run.standings, values, strict=True)
    ]
    # After a signal, nobody wants to wait for models.
    held = [] if run.result.status in _CUT_BY else run.gains
    gains = [(each.label, run.rate(each)) for each in held]
    gains = gains if any(np.isfinite(each.rate) for each in held) else []
    outputs = [(q.label, f"{run.value(q):.10g}") for q in run.free_outputs]
    for title, rows in (
        ("Strongest correlations", run.correlations),
        ("Limits", limits),
        ("What relaxing a limit would gain", gains),
        ("Outputs there" + f", the mean of {len(run.rows)} runs" * (len(run.rows) > 1), outputs),
    ):
        if rows:
            yield listing(title, rows)


def _under_scatter(run: Account) -> Iterator[str]:
    values = [
        (label, value + f" (standard deviation {std})" * bool(std))
        for label, value, std in nominal_values(run)
    ]
    kind = "Nominal" if run.result.optimized else "Given"
    yield listing(printable(f"{kind} design, with {aim_at_design(run)}"), values)
    rows = [
        (limit, f"{chance} (sampling error {error}, range by the models {span})  {state}".rstrip())
        for limit, chance, error, span, state in chances(run)
    ]
    yield listing("Reliability", rows) if rows else ""
    rows = [
        (output, ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= 0.1))
        for output, shares in causes(run).items()
    ]
    yield listing("The scatter that matters most", rows) * (len(run.result.input_std) > 1)


def front_table(result: OptimizeResult) -> list[list[Any]]:
    """Return a row for each point of the front: its objectives, variables and other outputs."""
    history, (names, signs) = result.history, as_stated(result.history.f_names)
    notes = Account(result).front_notes
    infos: list[Any] = [
        info if _is_a_programs(info := history.info[row]) else {} for row in result.rows
    ]
    others = [n for n in {n: None for info in infos for n in outputs_in(info)} if n not in names]
    header = ["evaluation", *names, *history.x_names, *others, "note"]
    numbers = [
        [*f.tolist(), *history._labelled(x)]
        for f, x in zip(signs * result.F, result.X, strict=True)
    ]
    return [header] + [
        [int(row) + 1, *values, *map(info.get, others), note]
        for row, values, info, note in zip(result.rows, numbers, infos, notes, strict=True)
    ]


def _front(run: Account) -> str:
    """Return the marked points of the front, and some evenly among the rest."""
    _, *rows = front_table(result := run.result)
    header = ["evaluation", *(each.label for each in (*run.objectives, *run.variables))]
    even = np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int)
    shown = [row for i, row in enumerate(rows) if row[-1] or i in even]
    width = 1 + result.F.shape[1] + min(result.X.shape[1], _MOST_ROWS)
    cells = [
        [*header[:width], ""],
        *([*(as_figure(v, 6) for v in r[:width]), r[-1]] for r in shown),
    ]
    cells = [[*map(printable, row)] for row in cells]
    widths = [*(max(len(row[j]) for row in cells) for j in range(width)), 0]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
    title = "The front" + f": {len(shown)} of its {len(rows)} points" * (len(shown) < len(rows))
    return "\n".join([title, *lines])


def _failures(run: Account) -> str:
    rows = [(str(len(rows)), _shortened(cause)) for cause, rows in run.failures[:_MOST_CAUSES]]
    if others := sum(len(rows) for _, rows in run.failures[_MOST_CAUSES:]):
        rows.append((str(others), "with other causes"))
    return listing("Failures", rows) if rows else ""


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CAUSE else text[: _LONGEST_CAUSE - 3] + "..."


def table_with_outputs(history: History) -> list[list[Any]]:
    """Return the history's table, followed by a column for each output of a `Program`."""
    header, *rows = history._table()
    read = [outputs_in(info) if _is_a_programs(info) else {} for info in history.info]
    names = [name for name in {n: None for outputs in read for n in outputs} if name not in header]
    return [
        header + names,
        *(row + [o.get(n) for n in names] for row, o in zip(rows, read, strict=True)),
    ]


def _is_a_programs(info: object) -> bool:
    return isinstance(info, Mapping) and SIGNATURE in info
