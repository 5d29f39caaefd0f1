"""Puts the page together."""

from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path

from scipy.optimize import OptimizeResult

from saokrig._disk import replace_bytes
from saokrig.problem import History
from saokrig.report import _answer, _kinds, _record, _scatter, _verdict
from saokrig.report._account import Account
from saokrig.report._page import document
from saokrig.run import StoredRun

# In their order on the page. A section that does not apply to a run yields nothing.
SECTIONS: tuple[Callable[[Account], Iterator[str]], ...] = (
    _verdict.heading,
    _verdict.verdict,
    _kinds.front,
    _answer.answer,
    _kinds.fit,
    _answer.limits,
    _answer.gains,
    _answer.room,
    _answer.choices,
    _kinds.ranges,
    _kinds.model,
    _kinds.influences,
    _record.progress,
    _record.failures,
    _record.pending,
    _record.evaluations,
)
_UNDER_SCATTER = (
    _verdict.heading,
    _scatter.verdict,
    _scatter.design,
    _scatter.reliability,
    _scatter.importance,
    *SECTIONS[SECTIONS.index(_record.progress) :],
)


def write_report(
    run: OptimizeResult | str | PathLike[str], path: str | PathLike[str] = "report.html"
) -> Path:
    """Write the report on a run as one HTML page, and return its path.

    The page opens offline and can be printed. Writing it needs no new evaluations.

    Args:
        run: The result of `minimize_sao`, `minimize_pareto`, `calibrate`, `explore` or an
            `Optimizer`; or the path of a journal, whose run may still be going.
        path: The file to write or replace, which ends in ".html".
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):  # so that no slip can replace a journal
        raise ValueError(f"path must end in .html, unlike {path}.")
    if isinstance(run, str | PathLike):
        account = _read(Path(run).expanduser(), path)
    elif isinstance(run, OptimizeResult) and isinstance(run.get("history"), History):
        account = Account(run)
    else:
        raise TypeError(
            "run must be a journal's path, or the result of minimize_sao, minimize_pareto, "
            f"calibrate, explore or an Optimizer, not {run!r:.60}."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_page(account, path)
    return path


def write_page(run: Account, path: Path) -> None:
    """Replace the file in one step, since a browser may be showing it."""
    parts = [
        part for section in (_UNDER_SCATTER if run.scatters else SECTIONS) for part in section(run)
    ]
    replace_bytes(path, document(_verdict.title(run), parts, sorts=True))


def _read(journal: Path, page: Path) -> Account:
    if not journal.is_file():
        raise ValueError(f"There is no journal at {journal}.")
    if page.exists() and page.samefile(journal):
        raise ValueError("The report would replace the journal. Give another path.")
    if (stored := StoredRun.read(journal)) is None:
        raise ValueError(f"The journal {journal} is empty.")
    return Account.of_journal(stored, journal.name)
