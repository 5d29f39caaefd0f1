"""What the reports of studies add to the parts of a page: files of figures, and groups of rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from saokrig import report
from saokrig.plots import save
from saokrig.studies._summary import TEXT_COLUMNS

tag = report.tag


@dataclass(frozen=True)
class Exhibit:
    """A figure, the word that names its file, and its caption."""

    kind: str
    figure: Any
    caption: str


def write_page(folder: Path, parts: Iterable[str]) -> Path:
    """Write the page, and return its path."""
    (page := folder / "report.html").write_bytes(report.document("saokrig study", parts))
    return page


def saved(exhibit: Exhibit, stem: Path) -> str:
    """Save a figure as PNG and PDF, and return it as a part of the page."""
    figure, path = exhibit.figure, f"{stem}-{exhibit.kind}"
    save(figure, Path(f"{path}.png"), Path(f"{path}.pdf"))
    picture = report.Picture(Path(f"{path}.png").read_bytes(), figure.get_figwidth())
    return picture.captioned(exhibit.kind, exhibit.caption)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table, in which rows with the same first cell form a group."""
    groups = [
        [["" if i else row[0], *row[1:]] for i, row in enumerate(group)]
        for _, group in groupby(rows, key=lambda row: row[0])
    ]
    return report.table(headings, *groups, words=range(TEXT_COLUMNS))
