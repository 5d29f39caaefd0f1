"""Optimize one test problem."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig import minimize_sao
from saokrig.cli._files import reader_may_leave
from saokrig.cli._summary import exit_status
from saokrig.gradient import format_report
from saokrig.studies import GRADIENT_BASED, Problem, get_problem, objective_label
from saokrig.trust import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a name from 'saokrig problems'")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a convergence plot")
    parser.add_argument(
        "--max-evals", type=int, metavar="N", help="evaluations to spend (default: until converged)"
    )
    parser.add_argument(
        "--method",
        choices=[*METHODS, *GRADIENT_BASED],
        default="auto",
        help=f"{', '.join(GRADIENT_BASED)} use gradients",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="makes the run repeatable")


def run(options: Namespace) -> int:
    problem = get_problem(options.name)
    if options.plot:
        # matplotlib is slow to load
        from saokrig.plots import (
            blank_figure,
            check_destination,
            plot_convergence,
            plot_iterates,
            save,
        )

        check_destination(options.plot)
    try:
        result = _solve(problem, options.method, max_evals=options.max_evals, rng=options.seed)
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is None:
            return 130
    with reader_may_leave():
        print(_report(problem, result))
    if options.plot:
        figure = blank_figure()
        ax, label = figure.subplots(), objective_label(problem.name)
        if options.method in GRADIENT_BASED:
            plot_iterates(result, f_opt=problem.f_opt or 0.0, label=label, ax=ax)
        else:
            plot_convergence(result.history, f_opt=problem.f_opt, label=label, ax=ax)
        ax.set_title(f"{problem.name}\n{problem.description}", fontsize=10)
        save(figure, options.plot)
        print(f"Saved {options.plot}")
    return exit_status(result)


def _solve(problem: Problem, method: str, **options: Any) -> OptimizeResult:
    if method in GRADIENT_BASED:
        return GRADIENT_BASED[method](problem.fun, problem.x0, bounds=problem.bounds, **options)
    return minimize_sao(problem.fun, problem.bounds, x0=problem.x0, method=method, **options)


def _report(problem: Problem, result: OptimizeResult) -> str:
    title = f"{problem.name}: {problem.description}"
    if "kkt_residual" in result:
        return f"{title}\n{format_report(result)}\n\nThe best known f is {problem.f_opt:.9g}."
    return (
        f"{title}\n{result.message}\n"
        f"  f            {result.fun:.9g}\n"
        f"  best known   {problem.f_opt:.9g}\n"
        f"  violation    {result.maxcv:.2g}\n"
        f"  x            {', '.join(f'{value:.7g}' for value in result.x)}\n"
        f"  evaluations  {result.nfev}"
    )
