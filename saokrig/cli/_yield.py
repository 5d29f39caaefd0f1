"""Find how often a design meets its limits, under the tolerances of a study file."""

from argparse import ArgumentParser, Namespace

import numpy as np

from saokrig import Program, estimate_yield
from saokrig.cli._run import (
    add_study_arguments,
    conclude,
    read_assignments,
    result_of,
    reuse,
    with_program,
)
from saokrig.run import StoredRun


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--start",
        action="store_true",
        help="estimate the yield of the study's start, instead of the design found by the "
        "journal's last optimization",
    )
    parser.add_argument(
        "--at",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="change these variables of that design first",
    )


def run(options: Namespace) -> int:
    return with_program(options, lambda program: _analyse(program, options))


def _analyse(program: Program, options: Namespace) -> int:
    study = program._study
    if not study.under_scatter:
        raise ValueError(f"{options.study}: No variable has a tolerance or a std.")
    study.check_objective()
    changes = read_assignments("--at", options.at, design := study.point(study.start))
    source = "the study's start"
    if not options.start and study.journal is not None and study.journal.is_file():
        stored = StoredRun.read(study.journal, optimization=True)
        if stored is not None and np.isfinite(x := stored.result(brief=True).x).all():
            chosen = {name for name, free in zip(design, study.space.free, strict=True) if free}
            design |= {n: v for n, v in stored.space.params(x).items() if n in chosen}
            source = "the answer of the last optimization"
    reuse(program, options.reuse)
    own = {key: value for key, value in program.options.items() if key not in ("x0", "tol")}
    print(f"The yield of {source}{', as changed by --at' * bool(changes)}:\n", flush=True)
    result = result_of(lambda: estimate_yield(program, program.bounds, design | changes, **own))
    return conclude(program, result) or int(not result.reliable)
