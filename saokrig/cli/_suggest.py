"""Add the next experiments to a table, for you to carry out and fill in."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._checks import MAX_POINTS, as_count, check_limit
from saokrig.cli._files import add_table_arguments, table_options
from saokrig.cli._summary import answer_rows, listing, name_rows, printable
from saokrig.experiments import Replay, Sheet, replayed
from saokrig.problem import labelled
from saokrig.program import Statement


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Type in the results, or 'failed', and give the same command again."
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file, in TOML")
    parser.add_argument(
        "table",
        type=Path,
        metavar="TABLE",
        help="a CSV or xlsx file, which is created if it does not exist",
    )
    parser.add_argument(
        "-n",
        type=int,
        default=1,
        metavar="N",
        help="how many rows to add (default: 1); 0 only shows the results so far",
    )
    add_table_arguments(parser.add_argument_group("reading the table"))


def run(options: Namespace) -> int:
    wanted = as_count("-n", options.n, least=0)
    check_limit(wanted, MAX_POINTS, "rows to add")
    study = Statement.read(options.study)
    if study.under_scatter:
        raise ValueError(f"{options.study}: suggest takes no tolerances. Only run and yield do.")
    study.check_objective()
    sheet = Sheet(options.table.expanduser(), study, table_options(options))
    room = max(study.options.get("max_evals", MAX_POINTS) - len(sheet.experiments), 0)
    try:
        replay = replayed(study, sheet.experiments)
        X = replay.suggest(min(wanted, room))
        parts = [*_standing(sheet, replay), *_best(study, replay)]
    except KeyboardInterrupt:
        return 130
    if len(X):
        numbers = sheet.append(X)
        rows = [[n, *labelled(study.space.variables, x)] for n, x in zip(numbers, X, strict=True)]
        parts.append(_columns(f"Added to {sheet.path}", ["row", *study.space.names], rows))
    if len(X) < wanted:
        why = _why_no_more(sheet, replay, is_spent=len(X) == room)
        parts.append(f"{'No more are' if len(X) else 'Nothing is'} added: {why}")
    print("\n\n".join(parts))
    return int(wanted > 0 and not len(X))


def _standing(sheet: Sheet, replay: Replay) -> Iterator[str]:
    """Yield how the rows were read, so that a slip of the hand shows."""
    ledger, experiments = replay.run.ledger, sheet.experiments
    own = slice(len(ledger) - len(replay.sources), None)
    pairs = list(zip(replay.sources, ledger.succeeded[own], ledger.allowed[own], strict=True))
    pending = {each.row for each in experiments if each.outcome is None}
    kinds = {
        "Pending": pending - {*sheet.unfinished},
        "Pending, with only some of the results": {*sheet.unfinished},
        "Failed": {each.row for each, worked, _ in pairs if not worked},
        "Not used, since the study does not allow their values": {
            each.row for each, _, allowed in pairs if not allowed
        },
    }
    lines = [
        f"{kind}: {name_rows(sorted(rows - {0}))}" for kind, rows in kinds.items() if rows - {0}
    ]
    earlier = f", and {own.start} from the study's data" * (own.start > 0)
    yield "\n".join([f"Experiments done: {len(experiments) - len(pending)}{earlier}", *lines])


def _best(study: Statement, replay: Replay) -> Iterator[str]:
    """Yield the best experiment or the front, in the user's own names and signs."""
    result = replay.run.result(brief=True)
    if not np.isfinite(result.x).all():
        return
    if len(result.get("F", ())):
        places = {replay.row_of(i) or -i: i for i in result.rows}.values()
        rows = [{"row": replay.row_of(i) or "data", **_values(study, result, i)} for i in places]
        title = "Best trade-offs so far: no other row is better in every objective"
        yield _columns(title, list(rows[0]), [list(row.values()) for row in rows])
        return
    i = int(answer_rows(result)[0])
    where = f"row {replay.row_of(i)}" if replay.row_of(i) else "in the study's data"
    title = "Best so far" if result.history.feasible[i] else "None meets all the limits. Nearest"
    values = {name: _figure(value) for name, value in _values(study, result, i).items()}
    (aim, maximize), *others = study.targets.aims.items()
    if not others and result.fun_std > 0:
        estimate = -result.fun if maximize else result.fun
        values[aim] += f" as measured; {estimate:.5g} +/- {result.fun_std:.2g} by the model"
    history = result.history
    misses = zip(
        history.g_names + history.h_names, np.r_[history.g[i], abs(history.h[i])], strict=True
    )
    if missed := [name for name, miss in misses if miss > 0 and not history.feasible[i]]:
        values["It misses"] = ", ".join(missed)
    yield listing(f"{title}: {where}", list(values.items()))
    if result.converged:
        yield "The search has converged there, though more rows may find a better region."


def _values(study: Statement, result: OptimizeResult, i: int) -> dict[str, object]:
    """Return the variables and the outputs of one evaluation."""
    x, info = result.history.X[i], result.history.info[i]
    variables = dict(zip(study.space.names, labelled(study.space.variables, x), strict=True))
    names = [*study.targets.aims, *study.targets.outputs, *study.targets.formulas]
    return variables | {name: float(f"{info[name]:.7g}") for name in names if name in info}


def _why_no_more(sheet: Sheet, replay: Replay, *, is_spent: bool) -> str:
    if is_spent:
        return "the table has as many rows as the study's max_evals allows."
    if any(each.outcome is None for each in sheet.experiments) or replay.run.pending:
        return "the search needs the results of the pending rows, or has no other point left."
    return "the search finds no allowed point that the table does not have."


def _columns(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[printable(_figure(value)) for value in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  " + "  ".join(map(str.rjust, row, widths)) for row in cells)
    return "\n".join([printable(title), *lines])


def _figure(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
