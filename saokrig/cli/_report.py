"""Show a journal's best design, and write plots and a table. The run may still be going."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from scipy.optimize import OptimizeResult

from saokrig.cli._files import reader_may_leave
from saokrig.cli._summary import describe_with_outputs, listing, printable, table_with_outputs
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
            ", ".join(f"{n} = {v:.7g}" for n, v in zip(stored.space.names, ask.x, strict=True)),
        )
        for ask in list(stored.pending.values())[:_MOST_PENDING]
    ]
    if others := len(stored.pending) - len(rows):
        rows.append((f"and {others} more", ""))
    return listing(f"In progress, or to be run on resuming: {len(stored.pending)}", rows)


def _save(result: OptimizeResult, space: Space, folder: Path, journal: Path) -> list[str]:
    # matplotlib is slow to load
    from saokrig.plots import blank_figure, draw_variables, plot_convergence, plot_fit, save

    if (folder / "history.csv").resolve() == journal.resolve():
        raise ValueError("The table would replace the journal. Give another folder as --out.")
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "history.csv", table_with_outputs(result.history))
    figures = {"convergence.png": blank_figure()}
    plot_convergence(result.history, ax=figures["convergence.png"].subplots())
    if space.d:
        figures["variables.png"] = figure = blank_figure()
        draw_variables(figure, result.history, space, result.x, result.fun)
    if "measurements" in result:
        figures["fit.png"] = plot_fit(result, figure=blank_figure())
    for name, figure in figures.items():
        save(figure, folder / name)
    return ["history.csv", *figures]
