"""Writes a study's figures, its table and one self-contained page."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from saokrig.plots._files import save
from saokrig.studies._figures import Exhibit, exhibits, overview
from saokrig.studies._folder import file_name
from saokrig.studies._records import Setup
from saokrig.studies._study import Study
from saokrig.studies._summary import TEXT_COLUMNS, cells, counted, legend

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
_PUBLISHED = (
    "A published f is the result of one run in Shin, Lee, Ryu and Choi, “Sequential Approximate "
    "Optimization Using Kriging Metamodels” (2005)."
)
_PIXELS_PER_INCH = 100  # on the page; the files have more, for print and sharp screens


def write_report(study: Study, folder: Path, tol: float) -> Path:
    """Write everything, and return the page's path."""
    figures = folder / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    study.to_csv(folder / "table.csv", tol)
    parts = [_HEAD, *_summary(study, tol), _saved(overview(study, tol), figures / "all")]
    for name, setup in study._index.setups.items():
        parts += [_tag("h2", name), _tag("p", _describe(study, setup), "note")]
        stem = name if re.fullmatch(r"(?!all$)[a-z0-9_]{1,60}", name) else file_name(name)
        parts += [_saved(exhibit, figures / stem) for exhibit in exhibits(study, setup)]
    page = folder / "report.html"
    page.write_text("\n".join([*parts, "</body>\n</html>\n"]), "utf-8", "backslashreplace")
    return page


def _summary(study: Study, tol: float) -> Iterator[str]:
    planned = len(study.problems) * len(study.solvers) * len(study.seeds)
    sizes = (study.solvers, "solver"), (study.problems, "problem"), (study.seeds, "seed")
    solvers, problems, seeds = (counted(len(labels), kind) for labels, kind in sizes)
    yield _tag("h1", f"{solvers} on {problems}, over {seeds}")
    if len(study.runs) < planned:
        yield _tag("p", f"Only {len(study.runs)} of the {planned} runs have ended.", "caution")
    yield from (_tag("p", sentence, "caution") for sentence in study._notes(tol))
    headings, *rows = cells(study.table(tol))
    yield f'<div class="scroll"><table>\n<thead>{_row("th", headings)}</thead>'
    for problem in study.problems:
        own = [row for row in rows if row[0] == problem]
        lines = (_row("td", ["" if i else row[0], *row[1:]]) for i, row in enumerate(own))
        yield f"<tbody>{''.join(lines)}</tbody>"
    yield "</table></div>"
    yield _tag("p", f"{legend(tol)} {_PUBLISHED * ('published f' in headings)}", "note")


def _describe(study: Study, setup: Setup) -> str:
    optimum = "unknown" if setup.f_opt is None else f"{setup.f_opt:.8g}"
    constraints = len(setup.layout.g) + len(setup.layout.h)
    return (
        f"{setup.description.rstrip('.')}. "
        * bool(setup.description)
        + f"Variables: {study._dimension(setup.name)}. Constraints: {constraints}. "
        f"Optimum: {optimum}. Budget: {setup.max_evals} calls"
        f"{', with restarts' * setup.restart}."
    )


def _saved(exhibit: Exhibit, stem: Path) -> str:
    """Save a figure as PNG and PDF, and return it as a part of the page."""
    figure, path = exhibit.figure, f"{stem}-{exhibit.kind}"
    save(figure, Path(f"{path}.png"), Path(f"{path}.pdf"))
    data = b64encode(Path(f"{path}.png").read_bytes()).decode()
    width = round(_PIXELS_PER_INCH * figure.get_figwidth())
    image = f'<img alt="{exhibit.kind}" width="{width}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', exhibit.caption)}</figure>"


def _row(tag: str, texts: Sequence[str]) -> str:
    tagged = (_tag(tag, text, "name" * (i < TEXT_COLUMNS)) for i, text in enumerate(texts))
    return f"<tr>{''.join(tagged)}</tr>"


def _tag(tag: str, text: str, style: str = "") -> str:
    """Return an element. All text enters the page through here."""
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(text)}</{tag}>"
