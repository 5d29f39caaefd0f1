"""Evaluate an external program on a sampling plan, and test a model of its outputs."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saokrig import Program, explore
from saokrig.cli._files import add_table_arguments, reader_may_leave, table_options
from saokrig.cli._run import add_study_arguments, all_failed, result_of, reuse, with_program
from saokrig.cli._summary import describe_result, exit_status, listing, printable
from saokrig.run import given_points

_FOR_OPTIMIZING = ("method", "tol", "worst", "cheaper", "max_evals")


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser)
    points = parser.add_mutually_exclusive_group()
    points.add_argument(
        "--points", type=int, metavar="N", help="evaluate a sampling plan of N points"
    )
    points.add_argument(
        "--table", type=Path, metavar="FILE", help="evaluate the rows of this table"
    )
    parser.add_argument(
        "--accuracy",
        type=float,
        metavar="A",
        help="add points until the model's error in each output is at most this share of the "
        "output's standard deviation, such as 0.05",
    )
    parser.add_argument(
        "--max-evals",
        type=int,
        metavar="N",
        help="the largest number of evaluations (default: 10 for each variable or, with "
        "--accuracy, the study's max_evals)",
    )
    add_table_arguments(parser.add_argument_group("reading the table"))


def run(options: Namespace) -> int:
    return with_program(options, lambda program: _explore(program, options))


def _explore(program: Program, options: Namespace) -> int:
    study, points, budget = program._study, options.points, options.max_evals
    if options.table is not None:
        points = given_points(options.table, study.space, table_options(options))
    if budget is None and options.accuracy is not None:
        budget = study.options.get("max_evals")
    reuse(program, options.reuse)
    own = {key: value for key, value in program._options().items() if key not in _FOR_OPTIMIZING}
    own |= {"points": points, "accuracy": options.accuracy, "max_evals": budget}
    own["x0"] = study.start if study.has_start and options.table is None else None
    result = result_of(lambda: explore(program, program.bounds, **own))
    with reader_may_leave():
        print(describe_result(result))
        if errors := [(name, f"{error:.1%}") for name, error in result.errors.items()]:
            print("\n" + listing("The model's error, as a share of each output's spread", errors))
        if study.journal is not None:
            journal = printable(shlex.quote(str(study.journal)))
            print(f"\nFor the report and the table of runs: saokrig report {journal}")
            print(f"To save and plot the model: saokrig fit {journal}")
        if all_failed(result):
            print("\nTo see one evaluation in full, use saokrig run --check.", file=sys.stderr)
    return exit_status(result)
