"""Show a journal's best design, and write plots and a table. The run may still be going."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig.cli._files import reader_may_leave
from saokrig.cli._summary import (
    FRONT_TABLE,
    as_figure,
    describe_with_outputs,
    front_table,
    listing,
    printable,
    table_with_outputs,
)
from saokrig.problem import Space
from saokrig.run import StoredRun
from saokrig.tables import write_csv

_MOST_PENDING = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("journal", type=Path, metavar="JOURNAL")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: NAME-report, beside the journal"
    )


def run(options: Namespace) -> int:
    path: Path = options.journal
    if not path.is_file():
        raise ValueError(f"There is no journal at {path}.")
    if (stored := StoredRun.read(path)) is None:
        print("The journal is empty.")
        return 0
    result = stored.result()
    with reader_may_leave():
        print(describe_with_outputs(result))
        if stored.pending:
            print(f"\n{_pending(stored)}")
    if len(result.history):
        folder = options.out or path.with_name(f"{path.stem}-report")
        names = _save(result, stored.space, folder, path)
        print(f"\nSaved {', '.join(names)} in {printable(str(folder))}")
    return 0


def _pending(stored: StoredRun) -> str:
    rows = [
        (
            time.strftime("since %Y-%m-%d %H:%M:%S", time.localtime(ask.time)),
            ", ".join(f"{n} = {as_figure(v, 7)}" for n, v in stored.space.params(ask.x).items()),
        )
        for ask in list(stored.pending.values())[:_MOST_PENDING]
    ]
    if others := len(stored.pending) - len(rows):
        rows.append((f"and {others} more", ""))
    return listing(f"In progress, or to be run on resuming: {len(stored.pending)}", rows)


def _save(result: OptimizeResult, space: Space, folder: Path, journal: Path) -> list[str]:
    from saokrig.plots import save  # matplotlib is slow to load

    tables = {"history.csv": table_with_outputs(result.history)}
    tables |= {FRONT_TABLE: front_table(result)} if len(result.get("F", ())) else {}
    if journal.resolve() in [(folder / name).resolve() for name in tables]:
        raise ValueError("A table would replace the journal. Give another folder as --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        write_csv(folder / name, rows)
    if "explored" in result:
        return [*tables]
    figures = _of_a_front(result) if "F" in result else _of_a_minimum(result, space)
    for name, figure in figures.items():
        save(figure, folder / name)
    return [*tables, *figures]


def _of_a_minimum(result: OptimizeResult, space: Space) -> dict[str, Any]:
    from saokrig.plots import blank_figure, draw_variables, plot_convergence, plot_fit

    figures = {"convergence.png": blank_figure()}
    plot_convergence(result.history, ax=figures["convergence.png"].subplots())
    if space.d:
        figures["variables.png"] = figure = blank_figure()
        draw_variables(figure, result.history, space, result.x, result.fun)
    if "measurements" in result:
        figures["fit.png"] = plot_fit(result, figure=blank_figure())
    return figures


def _of_a_front(result: OptimizeResult) -> dict[str, Any]:
    from saokrig.plots import blank_figure, plot_front, plot_hypervolume, plot_parallel

    if result.history.failed.all():
        return {}
    k, width = result.F.shape[1], max(6.4, result.F.shape[1] + result.X.shape[1])
    figures = {
        "convergence.png": blank_figure(),
        "parallel.png": blank_figure((min(width, 30), 4.8)),
    }
    plot_hypervolume(result, ax=figures["convergence.png"].subplots())
    plot_parallel(result, ax=figures["parallel.png"].subplots())
    if k <= 3:
        figures["front.png"] = figure = blank_figure((6.4, 3.6 + 0.7 * k))
        plot_front(result, ax=figure.add_subplot(projection="3d" if k == 3 else None))
    return figures
