"""Score saokrig, and any peer without stored scores, then rewrite docs/benchmarks/optimizers.md."""

import argparse
import os
from itertools import groupby

from benchmarks import results
from benchmarks.measures import (
    array_costs,
    categories,
    cheaper,
    designs,
    everyday,
    explore,
    failures,
    filter_yield,
    fronts,
    gradient,
    kriging,
    large,
    mixed,
    multipliers,
    noisy,
    pages,
    paper,
    pooling,
    robust,
    slopes,
    steps,
    surrogates,
    two_levels,
    unbudgeted,
    workers,
)
from benchmarks.runner import run_cases
from benchmarks.solvers import SOLVERS
from benchmarks.suites import SUITES, cases
from benchmarks.tables import profiles, report

TIMED = ("saokrig", "egobox")
ON_REQUEST_ONLY = {  # these are slow: egobox takes hours
    ("egobox", "bbob-5"),
    ("egobox", "bbob-10"),
    ("egobox", "bbob-20"),
    ("egobox", "dynamic"),
    ("PyBADS", "bbob-10"),
    ("PyBADS", "bbob-20"),
}
ALONE = {
    "array_costs": array_costs.measure,
    "cheaper": cheaper.measure,
    "designs": designs.measure,
    "everyday": everyday.measure,
    "explore": explore.measure,
    "failures": failures.measure,
    "filter_yield": filter_yield.measure,
    "himmelblau": gradient.measure_himmelblau,
    "kriging_large": kriging.measure_large,
    "line_searches": gradient.measure_line_searches,
    "multipliers": multipliers.measure,
    "pages": pages.measure,
    "robust": robust.measure,
    "rounds": workers.measure_rounds,
    "starving": workers.measure_starving,
    "coverage": surrogates.measure_coverage,
    "predictions": surrogates.measure_predictions,
    "pooling": pooling.measure,
    "steps": steps.measure,
    "two_levels": two_levels.measure,
    "unbudgeted": unbudgeted.measure,
}
BESIDE_PEERS = {
    "categories": (categories, categories.SOLVERS),
    "slopes": (slopes, slopes.SOLVERS),
    "fronts": (fronts, fronts.SOLVERS),
    "large": (large, large.SOLVERS),
    "mixed": (mixed, ("saokrig", mixed.PEER)),
    "noisy": (noisy, ("saokrig", noisy.PEER)),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument(
        "--rerun",
        nargs="*",
        choices=[*SOLVERS | fronts.SOLVERS, "scikit-learn", "SMT"],
        default=["saokrig"],
        help="default: saokrig",
    )
    parser.add_argument("--timing", action="store_true", help="also time saokrig beside egobox")
    parser.add_argument(
        "--batch", type=int, default=0, help="other seeds and instances: print, and store nothing"
    )
    parser.add_argument("--paper", action="store_true", help="measure the paper's methods instead")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*ALONE, *BESIDE_PEERS, "kriging"],
        help="measure these instead",
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if options.only and options.batch:
        parser.error("--only has no other batches.")
    os.environ["RAYON_NUM_THREADS"] = "1"  # egobox's own threads

    if options.paper:
        paper.measure(options.jobs)
    elif options.only:
        for name in options.only:
            results.write(results.extra(name), measure_extra(name, options))
    else:
        score(options)
    if options.timing:
        first_instance = [case for case in cases("bbob-5") if case.seed == 1]
        results.write(results.TIMING, run_cases(TIMED, first_instance, options.jobs))
    if not options.batch:
        report.rewrite_page()


def measure_extra(name: str, options: argparse.Namespace) -> list[dict]:
    if name in ALONE:
        return list(ALONE[name](options.jobs))
    if name == "kriging":
        return kriging.measure(options.rerun)
    (module, solvers), stored, rows = BESIDE_PEERS[name], results.read(results.extra(name)), []
    for solver in solvers:
        kept = [
            row
            for row in stored
            if row["solver"] == solver and solver.split(",")[0] not in options.rerun
        ]
        rows += kept or module.measure(solver, options.jobs)
    return rows


def score(options: argparse.Namespace) -> None:
    store = None if options.batch else results.SCORES
    rows = {results.key(row): row for row in results.read(store)} if store else {}
    for suite in options.suites:
        for name, solver in SOLVERS.items():
            if suite not in solver.suites:
                continue
            todo = cases(suite, options.batch)
            if name not in options.rerun:
                skip = options.batch or (name, suite) in ON_REQUEST_ONLY
                todo = [c for c in todo if not skip and (name, suite, c.name, c.seed) not in rows]
            for _, group in groupby(todo, key=lambda case: case.study):
                rows |= {results.key(r): r for r in run_cases([name], [*group], options.jobs)}
                if store:
                    results.write(store, list(rows.values()))
    scored = list(rows.values())
    tables = report.scores_table, report.groups_table, report.arrays_table
    print(*(table(scored) for table in tables), sep="\n\n")
    if store:
        profiles.draw(scored)


if __name__ == "__main__":
    main()
