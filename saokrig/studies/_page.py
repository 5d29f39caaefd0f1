"""The parts of a self-contained page of results."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from saokrig.plots import save
from saokrig.studies._summary import TEXT_COLUMNS

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>saokrig study</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem;
        min-width: 100%; }
th, td { padding: .15rem .6rem; text-align: right; }
.name { text-align: left; }
thead, tbody { border-bottom: 1px solid #999; }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid; }
img { max-width: 100%; height: auto; }
figcaption, .note { color: #555; font-size: .9rem; }
.caution { color: #a33c00; }
</style>
</head>
<body>"""
_PIXELS_PER_INCH = 100  # on the page; the files have more, for print and sharp screens


@dataclass(frozen=True)
class Exhibit:
    """A figure, the word that names its file, and its caption."""

    kind: str
    figure: Any
    caption: str


def write_page(folder: Path, parts: Iterable[str]) -> Path:
    """Write the page, and return its path."""
    page = folder / "report.html"
    page.write_text("\n".join([_HEAD, *parts, "</body>\n</html>\n"]), "utf-8", "backslashreplace")
    return page


def saved(exhibit: Exhibit, stem: Path) -> str:
    """Save a figure as PNG and PDF, and return it as a part of the page."""
    figure, path = exhibit.figure, f"{stem}-{exhibit.kind}"
    save(figure, Path(f"{path}.png"), Path(f"{path}.pdf"))
    data = b64encode(Path(f"{path}.png").read_bytes()).decode()
    width = round(_PIXELS_PER_INCH * figure.get_figwidth())
    image = f'<img alt="{exhibit.kind}" width="{width}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{tag('figcaption', exhibit.caption)}</figure>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table, in which rows with the same first cell form a group."""
    lines = [f'<div class="scroll"><table>\n<thead>{_row("th", headings)}</thead>']
    for _, group in groupby(rows, key=lambda row: row[0]):
        own = (_row("td", ["" if i else row[0], *row[1:]]) for i, row in enumerate(group))
        lines.append(f"<tbody>{''.join(own)}</tbody>")
    return "\n".join([*lines, "</table></div>"])


def tag(name: str, text: str, style: str = "") -> str:
    """Return an element. All text enters the page through here."""
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _row(name: str, texts: Sequence[str]) -> str:
    tagged = (tag(name, text, "name" * (i < TEXT_COLUMNS)) for i, text in enumerate(texts))
    return f"<tr>{''.join(tagged)}</tr>"
