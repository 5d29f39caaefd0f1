"""Score saokrig, and any peer without stored scores, then rewrite docs/benchmarks.md."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.progress import track

from benchmarks import report, results
from benchmarks.runner import run_case
from benchmarks.solvers import SOLVERS
from benchmarks.suites import SUITES, Case, cases

TIMED = ("saokrig", "egobox")
ON_REQUEST_ONLY = {("egobox", "bbob-10")}  # takes hours


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument(
        "--rerun", nargs="*", choices=SOLVERS, default=["saokrig"], help="default: saokrig"
    )
    parser.add_argument("--timing", action="store_true", help="also time saokrig beside egobox")
    parser.add_argument(
        "--batch", type=int, default=0, help="other seeds and instances: print, and store nothing"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    os.environ["RAYON_NUM_THREADS"] = "1"  # egobox's own threads

    store = None if options.batch else results.SCORES
    rows = {results.key(row): row for row in results.read(store)} if store else {}
    for suite in options.suites:
        for name, solver in SOLVERS.items():
            if suite == "design" and not solver.takes_constraints:
                continue
            todo = cases(suite, options.batch)
            if name not in options.rerun:
                skip = options.batch or (name, suite) in ON_REQUEST_ONLY
                todo = [c for c in todo if not skip and (name, suite, c.name, c.seed) not in rows]
            run_all([(name, case) for case in todo], rows, store, options.jobs)
    if options.timing:
        first_instance = [case for case in cases("bbob-5") if case.seed == 1]
        alternating = [(name, case) for case in first_instance for name in TIMED]
        run_all(alternating, {}, results.TIMING, options.jobs)
    print(report.scores_table(list(rows.values())))
    if store:
        report.rewrite_page()


def run_all(runs: list[tuple[str, Case]], rows: dict, store: Path | None, jobs: int) -> None:
    """Add these runs to the rows. The processes are new, so their peak memory is their own."""
    if not runs:
        return
    label = f"{runs[0][1].suite}: {', '.join(dict.fromkeys(name for name, _ in runs))}"
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for row in track(pool.map(run_case, *zip(*runs, strict=True)), label, total=len(runs)):
            rows[results.key(row)] = row
            if store:
                results.write(store, list(rows.values()))


if __name__ == "__main__":
    main()
