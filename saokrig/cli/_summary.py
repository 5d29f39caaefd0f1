"""A result as text for a terminal; that of an external program in its own outputs and signs."""

import re
import signal
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Indices
from saokrig._status import Status
from saokrig.problem import History, as_stated
from saokrig.program import FOLDER_NAME, ROUNDED, SIGNATURE, outputs_in

# What differs between failures of one cause: the folder, and numbers other than an exit code.
_PARTICULARS = re.compile(
    rf"{FOLDER_NAME.pattern}|(?<!code )(?<!signal )(?<![\w.])[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?"
)
_LAST_WORDS = re.compile(r'(?<= ends with ").*(?=.{40})')  # where a log was cut differs too
FRONT_TABLE = "front.csv"
_MOST_CAUSES = 5
_MOST_ROWS = 8
_LONGEST_CAUSE = 200
_WIDEST_NAME = 40  # that others are aligned with
_CORRELATED = 0.5


def describe_result(result: OptimizeResult) -> str:
    """Return why the run stopped, its best design by name, and its counts and failures."""
    history: History = result.history
    parts = [printable(result.message)]
    if len(result.get("F", ())):
        parts.append(_front(result))
    elif "x" in result and np.isfinite(result.x).all():
        parts += _best(result, history)
    parts.append(_counts(history, result.nfev))
    if "cheaper" in result:
        calls = " and ".join(str(len(each)) for each in result.cheaper)
        parts[-1] += (
            f"\nOf cheaper levels: {calls}, for a total cost of {result.cost:.4g} evaluations"
        )
    if history.failed.any():
        parts.append(_failures(history))
    return "\n\n".join(parts)


def exit_status(result: OptimizeResult) -> int:
    """Return 0 for a success, and for a run that a signal has cut short what a shell would."""
    cut_by = {Status.INTERRUPTED: signal.SIGINT, Status.TERMINATED: signal.SIGTERM}
    return 128 + cut_by[result.status] if result.status in cut_by else int(not result.success)


def answer_rows(result: OptimizeResult) -> Indices:
    """Return the history's rows at the result's x: several, if it was repeated."""
    if "x" not in result:
        return np.empty(0, dtype=np.intp)
    # A point that was told rounded may lie a little beyond the bound that x is on.
    gaps = np.abs(result.history.X - result.x).max(axis=1)
    gaps[result.history.failed] = np.nan
    return np.flatnonzero(gaps == np.fmin.reduce(gaps, initial=np.inf))


def printable(text: str) -> str:
    """Return a user's text on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def as_figure(value: object, digits: int) -> str:
    """Return a number to so many digits, or a label as it is."""
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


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


def _best(result: OptimizeResult, history: History) -> list[str]:
    rows = answer_rows(result)
    title = "Best design" if history.feasible[rows].any() else "Least infeasible design"
    if "F" in result:
        names, signs = as_stated(history.f_names)
        title = "Nearest design" if history.feasible[rows].any() else title
        value = ", ".join(f"{n} = {f:.7g}" for n, f in zip(names, signs * result.fun, strict=True))
    else:
        spread = f" +/- {result.fun_std:.2g} (standard error)" if result.fun_std else ""
        value = f"f = {result.fun:.10g}{spread}"
    values = [
        (name, as_figure(value, 10))
        for name, value in zip(history.x_names, history._labelled(result.x), strict=True)
    ]
    for info in filter(_is_a_programs, (history.info[row] for row in rows[:1])):
        values = [(name, info.get(ROUNDED, {}).get(name, text)) for name, text in values]
    for i, error in enumerate(result.get("std_errors", ())):
        if 0 < error < np.inf:
            values[i] = values[i][0], f"{result.x[i]:.7g} +/- {error:.2g} (standard error)"
    parts = [listing(f"{title}: {value}", values)]
    if "correlation" in result and (pairs := _correlated(result.correlation, history.x_names)):
        parts.append(listing("Strongest correlations", pairs))
    limits = [
        (name, f"{value:.6g} (must be {relation} 0)")
        for names, C, relation in (
            (history.g_names, history.g, "<="),
            (history.h_names, history.h, "=="),
        )
        for name, value in zip(names, C[rows].mean(axis=0), strict=True)
    ]
    if limits:
        parts.append(listing(f"Constraints: largest violation {result.maxcv:.2g}", limits))
    return parts


def front_table(result: OptimizeResult) -> list[list[Any]]:
    """Return a row for each point of the front: its objectives, variables and other outputs."""
    history, (names, signs) = result.history, as_stated(result.history.f_names)
    notes: list[list[str]] = [[] for _ in result.F]
    notes[result.compromise].append("compromise")
    for name, place in zip(names, result.best, strict=True):
        notes[place].append(f"best {name}")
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
        [int(row) + 1, *values, *map(info.get, others), ", ".join(note)]
        for row, values, info, note in zip(result.rows, numbers, infos, notes, strict=True)
    ]


def _front(result: OptimizeResult) -> str:
    """Return the marked points of the front, and some evenly among the rest."""
    header, *rows = front_table(result)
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


def _correlated(correlation: Array, names: Sequence[str]) -> list[tuple[str, str]]:
    pairs = [(i, j) for i, j in np.argwhere(np.abs(correlation) > _CORRELATED) if i < j]
    pairs.sort(key=lambda pair: -abs(correlation[pair]))
    return [(f"{names[i]}, {names[j]}", f"{correlation[i, j]:+.3f}") for i, j in pairs[:_MOST_ROWS]]


def _counts(history: History, nfev: int) -> str:
    feasible, failed = history.feasible.sum(), history.failed.sum()
    earlier = f", and {len(history) - nfev} from earlier data" if len(history) > nfev else ""
    kinds = f"{feasible} feasible, {len(history) - feasible - failed} infeasible, {failed} failed"
    return f"Evaluations: {nfev}{earlier} ({kinds})"


def _failures(history: History) -> str:
    failures = list(filter(None, history.cause))
    kinds = [_LAST_WORDS.sub("", _PARTICULARS.sub("#", cause)) for cause in failures]
    latest = dict(zip(kinds, failures, strict=True))
    causes = Counter(latest[kind] for kind in kinds).most_common()
    rows = [(str(count), _shortened(cause)) for cause, count in causes[:_MOST_CAUSES]]
    if others := sum(count for _, count in causes[_MOST_CAUSES:]):
        rows.append((str(others), "with other causes"))
    return listing("Failures", rows)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CAUSE else text[: _LONGEST_CAUSE - 3] + "..."


def describe_with_outputs(result: OptimizeResult) -> str:
    """Return `describe_result`, and what the history holds of a `Program` at the best design."""
    infos = list(filter(_is_a_programs, (result.history.info[row] for row in answer_rows(result))))
    if not infos:
        return describe_result(result)
    if "F" in result:
        names, signs = as_stated(result.history.f_names)
        aims = (
            f"{'maximize' if s < 0 else 'minimize'} {n}" for n, s in zip(names, signs, strict=True)
        )
        return printable(f"Objectives: {', '.join(aims)}") + f"\n\n{describe_result(result)}"
    objective = infos[0][SIGNATURE]["f"]
    sense, sign = ("Maximizing", -1) if objective.startswith("-") else ("Minimizing", 1)
    means = [
        (name, f"{np.mean([info[name] for info in infos if name in info]):.10g}")
        for name in outputs_in(infos[-1])
    ]
    parts = [
        printable(f"{sense} f = {objective.removeprefix('-')}")
        + ". The journal, its table and its plots hold -f." * (sign < 0),
        describe_result(OptimizeResult(result, fun=sign * result.fun)),
    ]
    title = "Outputs there" + f", the mean of {len(infos)} runs" * (len(infos) > 1)
    parts += [listing(title, means)] if means else []
    return "\n\n".join(parts)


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
