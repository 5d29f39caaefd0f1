"""Compare solvers on test problems over several seeds, and write figures, a table and a report."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saokrig._checks import as_amount, as_count
from saokrig.evaluation import count_cores
from saokrig.studies import (
    PAPER_MAX_EVALS,
    PAPER_PROBLEMS,
    PAPER_SOLVERS,
    SOLVED_TOL,
    SOLVERS,
    Study,
    compare,
    compare_line_searches,
    load_study,
)

_LINE_SEARCH = "line-search"


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: saokrig study paper --seeds 10 --out paper-comparison"
    parser.add_argument(
        "problems",
        nargs="*",
        metavar="PROBLEM",
        help="names from 'saokrig problems', pymoo problems such as pymoo:g6, or 'paper' for the "
        "comparison of Shin et al. Give none to redraw the comparison in DIR. 'line-search' "
        "rebuilds the tables of Kim and Choi, for all their problems or for those named after "
        "it",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the results; a comparison that is already there is resumed",
    )
    parser.add_argument(
        "--solvers",
        nargs="+",
        metavar="NAME",
        help=f"the solvers to compare, from {', '.join(SOLVERS)} (default: saokrig's own)",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        metavar="N",
        help="the number of runs of each solver on each problem (default: 10)",
    )
    parser.add_argument(
        "--max-evals",
        type=int,
        metavar="N",
        help="the budget of each run (default: 100 (d + 1) for d variables, or 100 for 'paper')",
    )
    parser.add_argument(
        "--restart", action="store_true", help="restart a solver that stops before the budget"
    )
    parser.add_argument(
        "--tol",
        type=float,
        default=SOLVED_TOL,
        help=f"the error that counts as solved (default: {SOLVED_TOL})",
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="the number of processes (default: one for each core)",
    )


def run(options: Namespace) -> int:
    if _LINE_SEARCH in options.problems:
        return _line_searches(options)
    tol = as_amount("--tol", options.tol)
    try:
        study = _compare(options) if options.problems else _reload(options)
        page = study.report(options.out, tol)
    except KeyboardInterrupt:
        print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        return 130
    print(f"{study._as_text(tol)}\nSaved {page}")
    return 0


def _compare(options: Namespace) -> Study:
    groups = (PAPER_PROBLEMS if name == "paper" else (name,) for name in options.problems)
    usual_budget = PAPER_MAX_EVALS if "paper" in options.problems else None
    return compare(
        [problem for group in groups for problem in group],
        options.solvers or PAPER_SOLVERS,
        seeds=10 if options.seeds is None else options.seeds,
        max_evals=usual_budget if options.max_evals is None else options.max_evals,
        restart=options.restart,
        workers=_workers(options),
        out=options.out,
    )


def _line_searches(options: Namespace) -> int:
    fixed = (
        options.solvers,
        options.seeds,
        options.max_evals,
        options.restart,
        options.tol != SOLVED_TOL,
    )
    if any(fixed):
        raise ValueError("line-search has the paper's settings: give only --out and --workers.")
    names = [name for name in options.problems if name != _LINE_SEARCH]
    try:
        table, page = compare_line_searches(
            names, options.out, as_count("--workers", _workers(options))
        )
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    print(f"{table}\nSaved {page}")
    return 0


def _workers(options: Namespace) -> int:
    return count_cores() if options.workers is None else int(options.workers)


def _reload(options: Namespace) -> Study:
    if options.solvers or options.seeds or options.max_evals or options.restart:
        raise ValueError("Name the problems to run, or 'paper'. To redraw, give only --out.")
    return load_study(options.out)
