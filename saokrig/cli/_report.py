"""Show a journal's best design, and write report.html, plots and tables, even during a run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from saokrig.cli._files import reader_may_leave
from saokrig.cli._summary import (
    FRONT_TABLE,
    describe_result,
    front_table,
    listing,
    printable,
    table_with_outputs,
)
from saokrig.report import Account, write_page
from saokrig.run import StoredRun
from saokrig.tables import write_csv

_PAGE = "report.html"
_MOST_PENDING = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("journal", type=Path, metavar="JOURNAL", help="the journal of a run")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder to write into (default: NAME-report, beside the journal)",
    )


def run(options: Namespace) -> int:
    path: Path = options.journal
    if not path.is_file():
        raise ValueError(f"There is no journal at {path}.")
    if (stored := StoredRun.read(path)) is None:
        print("The journal is empty.")
        return 0
    account = Account.of_journal(stored, path.name)
    with reader_may_leave():
        print(describe_result(account.result))
        if account.pending:
            print(f"\n{_pending(account.pending)}")
    folder = options.out or path.with_name(f"{path.stem}-report")
    names = _save(account, folder, path)
    with reader_may_leave():
        print(f"\nSaved {', '.join(names)} in {printable(str(folder))}")
    return 0


def _pending(points: list[tuple[str, str]]) -> str:
    rows = [(f"since {since}", values) for since, values in points[:_MOST_PENDING]]
    if others := len(points) - len(rows):
        rows.append((f"and {others} more", ""))
    return listing(f"In progress, or to be run on resuming: {len(points)}", rows)


def _save(account: Account, folder: Path, journal: Path) -> list[str]:
    result = account.result
    tables = {"history.csv": table_with_outputs(result.history)} if len(result.history) else {}
    tables |= {FRONT_TABLE: front_table(result)} if len(result.get("F", ())) else {}
    pictures = {f"{name}.png": picture.png for name, picture in account.pictures.items()}
    names = [_PAGE, *tables, *pictures]
    if journal.resolve() in [(folder / name).resolve() for name in names]:
        raise ValueError("The report would replace the journal. Give another folder as --out.")
    folder.mkdir(parents=True, exist_ok=True)
    write_page(account, folder / _PAGE)
    for name, rows in tables.items():
        write_csv(folder / name, rows)
    for name, png in pictures.items():
        (folder / name).write_bytes(png)
    return names
