"""A study's table and crashes in words, for a terminal and for the report."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from saokrig.studies._records import Run

_HEADINGS = {
    "problem": "problem",
    "solver": "solver",
    "solved": "solved",
    "feasible": "feasible",
    "crashed": "crashed",
    "median_calls_to_solve": "calls to solve",
    "median_calls": "calls spent",
    "best_f": "best f",
    "median_f": "median f",
    "published_f": "published f",
}
TEXT_COLUMNS = 2  # the rest hold numbers


def cells(table: Sequence[dict[str, Any]]) -> list[list[str]]:
    """Return the headings and the rows as text, less the columns that say nothing."""
    telling = {
        "feasible": any(row["feasible"] < row["runs"] for row in table),
        "crashed": any(row["crashed"] for row in table),
        "published_f": any(math.isfinite(row["published_f"]) for row in table),
    }
    keys = [key for key in _HEADINGS if telling.get(key, True)]
    return [[_HEADINGS[key] for key in keys], *([_cell(row, key) for key in keys] for row in table)]


def legend(tol: float) -> str:
    """Return what the columns mean."""
    return (
        f"A run is solved if it ends within {tol:g} of the optimum (relative, under constraints), "
        "or of the best f found where that is unknown. Calls are medians."
    )


def crashes(runs: Sequence[Run]) -> list[str]:
    """Return a sentence for each way in which a solver crashed."""
    counts = Counter((run.solver, run.problem, run.error) for run in runs if run.error is not None)
    return [
        f"{solver} crashed in {count} run{'s' * (count > 1)} on {problem}: {error}"
        for (solver, problem, error), count in counts.items()
    ]


def as_text(table: Sequence[dict[str, Any]], runs: Sequence[Run], tol: float) -> str:
    """Return the table in aligned columns, with its legend and any crashes."""
    rows = [[_printable(cell) for cell in row] for row in cells(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if i < TEXT_COLUMNS else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([*lines, "", legend(tol), *map(_printable, crashes(runs))])


def _cell(row: dict[str, Any], key: str) -> str:
    value = row[key]
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else "-"
    return value if isinstance(value, str) else f"{value}/{row['runs']}"


def _printable(text: str) -> str:
    """Keep a name from breaking a line, or from sending commands to the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
