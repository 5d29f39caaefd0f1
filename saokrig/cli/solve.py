"""Optimize one test problem."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from scipy.optimize import OptimizeResult

from saokrig import Status, minimize_sao
from saokrig.studies import Problem, get_problem
from saokrig.trust.methods import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a name from 'saokrig problems'")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a convergence plot")
    parser.add_argument(
        "--max-evals", type=int, metavar="N", help="evaluations to spend (default: until converged)"
    )
    parser.add_argument("--method", choices=METHODS, default="auto")
    parser.add_argument("--seed", type=int, metavar="N", help="makes the run repeatable")


def run(options: Namespace) -> int:
    problem = get_problem(options.name)
    if options.plot:
        from saokrig.plots import _files, plot_convergence  # matplotlib is slow to load

        _files.check_destination(options.plot)
    try:
        result = minimize_sao(
            problem.fun,
            problem.bounds,
            x0=problem.x0,
            method=options.method,
            max_evals=options.max_evals,
            rng=options.seed,
        )
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is None:
            return 130
    print(_report(problem, result))
    if options.plot:
        figure = _files.blank_figure()
        ax = plot_convergence(result.history, f_opt=problem.f_opt, ax=figure.subplots())
        ax.set_title(f"{problem.name}\n{problem.description}", fontsize=10)
        _files.save(figure, options.plot)
        print(f"Saved {options.plot}")
    return 130 if result.status == Status.INTERRUPTED else int(not result.success)


def _report(problem: Problem, result: OptimizeResult) -> str:
    return (
        f"{problem.name}: {problem.description}\n"
        f"{result.message}\n"
        f"  f            {result.fun:.9g}\n"
        f"  best known   {problem.f_opt:.9g}\n"
        f"  violation    {result.maxcv:.2g}\n"
        f"  x            {', '.join(f'{value:.7g}' for value in result.x)}\n"
        f"  evaluations  {result.nfev}"
    )
