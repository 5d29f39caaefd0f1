"""The comparison as text, as a table and as a page with a figure."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from statistics import geometric_mean

from saokrig._checks import check_writable
from saokrig.plots import blank_figure, plot_counts
from saokrig.studies._folder import Folder
from saokrig.studies._line_search.runs import (
    FEASIBILITY_TOL,
    STAND_IN,
    TOL,
    Counts,
    Trial,
    TrialRow,
)
from saokrig.studies._page import Exhibit, saved, table, tag, write_page
from saokrig.studies._summary import aligned
from saokrig.tables import write_csv

_COLUMNS = (
    *(field.name for field in fields(Trial)),
    *("status", "maxcv", *Counts._fields, *(f"published_{name}" for name in Counts._fields)),
    "note",
)
_HEADINGS = ("problem", "direction", "approximate", "published", "SPA", "published")
_LEGEND = (
    "An entry is the final f, followed by the numbers of evaluations of values and of gradients "
    f"(NF, NG). Our runs stop at a violation of {FEASIBILITY_TOL:g} and a KKT residual of {TOL:g}. "
    "A run that did not reach these shows its status. The published entries are from Tables 1 to 8 "
    "of Kim and Choi."
)
_CAUTION = (
    "The isolator is a tuned stand-in: its limits are not the paper's. Its results are therefore "
    "not comparable with the published ones, and the ratio to the published NF leaves it out."
)

Pair = tuple[TrialRow, TrialRow]  # with the approximate search, and with SPA


def prepare(folder: Path) -> None:
    """Make the folder, or refuse it before the work that it will hold."""
    if Folder(folder).read_index() is not None:
        raise ValueError(f"{folder} holds another comparison. Use another folder.")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    check_writable(folder / "table.csv")


def write(rows: Sequence[TrialRow], folder: Path) -> Path:
    """Write everything, and return the page's path."""
    write_csv(folder / "table.csv", [_COLUMNS, *map(_record, rows)])
    parts = [
        tag("h1", "The approximate line search against SPA"),
        *(tag("p", sentence) for sentence in _findings(rows)),
        saved(_figure(_with_bfgs(rows)), folder / "figures" / "all"),
        table(_HEADINGS, map(_cells, _pairs(rows))),
        tag("p", _LEGEND, "note"),
    ]
    return write_page(folder, parts)


def as_text(rows: Sequence[TrialRow]) -> str:
    """Return the rows of BFGS, and the findings."""
    lines = aligned([_HEADINGS, *map(_cells, _with_bfgs(rows))])
    return "\n".join([lines, "", _LEGEND, *_findings(rows)])


def _record(row: TrialRow) -> list[object]:
    theirs, note = row.published or [None] * 3, _CAUTION * (row.trial.problem == STAND_IN)
    return [*astuple(row.trial), row.status, row.maxcv, *row.ours, *theirs, note]


def _findings(rows: Sequence[TrialRow]) -> Iterator[str]:
    yield f"{sum(row.status == 'converged' for row in rows)} of the {len(rows)} runs converged."
    pairs = [pair for pair in _pairs(rows) if all(row.status == "converged" for row in pair)]
    if pairs:
        share = geometric_mean(a.ours.nf / spa.ours.nf for a, spa in pairs)
        yield f"In the geometric mean, the approximate search needs {share:.0%} of SPA's NF."
    comparable = [row for row, _ in _pairs(rows) if row.trial.problem != STAND_IN]
    if ratios := [row.ours.nf / row.published.nf for row in comparable if row.published]:
        yield (
            f"Its NF is {geometric_mean(ratios):.2f} times the published, and is more than 1.5 "
            f"times in {sum(ratio > 1.5 for ratio in ratios)} of {len(ratios)} runs."
        )
    if any(row.trial.problem == STAND_IN for row in rows):
        yield _CAUTION


def _pairs(rows: Sequence[TrialRow]) -> list[Pair]:
    return list(zip(rows[::2], rows[1::2], strict=True))


def _with_bfgs(rows: Sequence[TrialRow]) -> list[Pair]:
    return [pair for pair in _pairs(rows) if pair[0].trial.direction == "bfgs"]


def _label(trial: Trial) -> str:
    remark = " (tuned stand-in)" * (trial.problem == STAND_IN) + ", start 2" * (trial.start == 2)
    return trial.problem + remark


def _cells(pair: Pair) -> list[str]:
    cells = [_label(pair[0].trial), pair[0].trial.direction]
    for row in pair:
        remark = f"{row.status}: " * (row.status != "converged")
        cells += [remark + _entry(row.ours), _entry(row.published)]
    return cells


def _entry(counts: Counts | None) -> str:
    return "-" if counts is None else f"{counts.f:.6g} ({counts.nf}, {counts.ng})"


def _figure(pairs: Sequence[Pair]) -> Exhibit:
    figure = blank_figure((7, 1.4 + 0.3 * len(pairs)))
    series = {
        name: [(row.ours.nf, row.published and row.published.nf) for row in rows]
        for name, rows in zip(("approximate", "SPA"), zip(*pairs, strict=True), strict=True)
    }
    plot_counts([_label(pair[0].trial) for pair in pairs], series, figure.subplots())
    return Exhibit("counts", figure, "Evaluations of values, with BFGS directions.")
