"""The parts of a self-contained page. All text enters it through `tag`, which escapes it."""

from base64 import b64encode
from collections.abc import Container, Iterable, Sequence
from hashlib import sha256
from html import escape
from typing import NamedTuple

PRINTED_ROWS, PRINTED_COLUMNS = 60, 12  # of a table that can be sorted
_PIXELS_PER_INCH = 100  # on the page; a picture has more, for print and sharp screens

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { line-height: 1.2; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h2, h3, .lead { break-after: avoid; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem;
        min-width: 100%; }
th, td { padding: .15rem .6rem; text-align: right; vertical-align: top; }
th { vertical-align: bottom; }
td { white-space: nowrap; }
.name { text-align: left; white-space: normal; }
.long { min-width: 14em; overflow-wrap: anywhere; }
thead, tbody { border-bottom: 1px solid #999; }
tr { break-inside: avoid; }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid; }
img { max-width: 100%; height: auto; }
figcaption, .note { color: #555; font-size: .9rem; }
.caution { color: #a33c00; }
.strong { font-weight: bold; }
.verdict { border-left: .4rem solid #e69f00; background: #f6f6f6; padding: .1rem 1rem; }
.verdict.good { border-color: #009e73; }
.verdict.bad { border-color: #d55e00; }
.sortable { max-height: 36rem; overflow-y: auto; }
.sortable th { position: sticky; top: 0; background: #eee; cursor: pointer; }
.sortable td { white-space: nowrap; }
[aria-sort=ascending]::after { content: " \\2191"; }
[aria-sort=descending]::after { content: " \\2193"; }
.printed { display: none; }
@page { margin: 15mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  h2 { margin-top: 1.5em; }
  table, figcaption, .note { font-size: 8.5pt; }
  th, td { padding: .1em .4em; }
  img { max-height: 220mm; object-fit: contain; }
  .scroll { overflow: visible; max-height: none; }
  .sortable table { font-size: 6.5pt; }
  .sortable th { position: static; overflow-wrap: anywhere; }
  .sortable .long { white-space: normal; }
  .sortable tr:nth-child(n + ROWS), .sortable tr > :nth-child(n + COLUMNS), .on-screen {
    display: none; }
  .printed { display: block; }
}
""".replace("ROWS", str(PRINTED_ROWS + 1)).replace("COLUMNS", str(PRINTED_COLUMNS + 1))

_SORTING = """
for (const heading of document.querySelectorAll(".sortable th")) {
  const sort = () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const each of heading.parentNode.cells) each.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const compare = heading.classList.contains("name")
      ? new Intl.Collator("en", {numeric: true}).compare : (a, b) => a - b;
    const rows = Array.from(body.rows, row => [row.cells[heading.cellIndex].textContent, row]);
    // Empty cells come last either way.
    rows.sort(([a], [b]) => a && b ? sign * compare(a, b) : !a - !b);
    body.replaceChildren();  // moving rows one by one within a table is slow
    for (const [, row] of rows) body.append(row);
  };
  heading.tabIndex = 0;
  heading.addEventListener("click", sort);
  heading.addEventListener("keydown", event => event.key === "Enter" && sort());
}
"""
_LONG = 40  # characters, beyond which a cell's text may break anywhere


class Picture(NamedTuple):
    """A figure as a PNG file, with its width in inches."""

    png: bytes
    inches: float

    def captioned(self, name: str, caption: str) -> str:
        width, data = round(_PIXELS_PER_INCH * self.inches), b64encode(self.png).decode()
        image = f'<img alt="{escape(name)}" width="{width}" src="data:image/png;base64,{data}">'
        return f"<figure>{image}{tag('figcaption', caption)}</figure>"


class Styled(str):
    """A cell's text with a class, such as "strong" or "caution"."""

    style: str

    def __new__(cls, text: str, style: str) -> "Styled":
        cell = super().__new__(cls, text)
        cell.style = style
        return cell


def document(title: str, parts: Iterable[str], *, sorts: bool = False) -> bytes:
    """Return a page that can load nothing, and run no script but the one that sorts tables."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if sorts:
        policy += f"; script-src 'sha256-{b64encode(sha256(_SORTING.encode()).digest()).decode()}'"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"{tag('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>",
        *parts,
        f"<script>{_SORTING}</script>" * sorts + "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode("utf-8", "backslashreplace")


def tag(name: str, text: str, style: str = "") -> str:
    """Return an element."""
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def box(style: str, parts: Iterable[str]) -> str:
    """Return elements within one of this class."""
    return "\n".join([f'<div class="{style}">', *parts, "</div>"])


def table(
    headings: Sequence[str],
    *groups: Iterable[Sequence[str]],
    words: Container[int] = (0,),
    sortable: bool = False,
) -> str:
    """Return a table with a rule below each group of rows. `words` are its columns of text."""

    def line(name: str, texts: Sequence[str]) -> str:
        cells = (
            tag(name, text, _style(text, is_words=i in words)).removesuffix("</td>")  # a third less
            for i, text in enumerate(texts)
        )
        return f"<tr>{''.join(cells)}</tr>"

    bodies = ("\n".join(line("td", row) for row in rows) for rows in groups)
    parts = [f"<thead>{line('th', headings)}</thead>"]
    parts += [f"<tbody>{body}</tbody>" for body in bodies if body]
    return box("scroll" + " sortable" * sortable, ["<table>", *parts, "</table>"])


def _style(text: str, *, is_words: bool) -> str:
    own = text.style if isinstance(text, Styled) else ""
    return f"{'name ' * is_words}{'long ' * (len(text) > _LONG)}{own}".rstrip()
