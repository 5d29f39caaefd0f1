"""Kim and Choi's comparison of line searches, run again."""

from collections.abc import Sequence
from pathlib import Path


def compare_line_searches(problems: Sequence[str], folder: Path, workers: int) -> tuple[str, Path]:
    """Run these problems, or else all. Return the table as text, and the page in the folder."""
    from saokrig.studies._line_search import report, runs  # matplotlib is slow to load

    trials = runs.plan(problems)
    report.prepare(folder)
    rows = runs.carry_out(trials, workers)
    return report.as_text(rows), report.write(rows, folder)
