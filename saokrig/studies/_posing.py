"""Reads the problems that a user names, and tries each once."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from saokrig._checks import as_count, check_limit
from saokrig.evaluation import Evaluator
from saokrig.problem import Space, read_constraints
from saokrig.studies._records import Evaluation, Setup
from saokrig.studies.problems import Problem, get_problem, problem_names

_PYMOO_PREFIX = "pymoo:"
_MOST_EVALS = 1_000_000
_MOST_PROBES = 10


def read_problem(entry: Any) -> Problem:
    """Return a `Problem` for one, for a name, or for a pymoo problem."""
    if isinstance(entry, Problem):
        return entry
    if isinstance(entry, str) and not entry.startswith(_PYMOO_PREFIX):
        return get_problem(entry)
    if isinstance(entry, str) or hasattr(entry, "n_obj"):
        from saokrig.studies import _pymoo  # slow to load

        if isinstance(entry, str):
            return replace(_pymoo.named_problem(entry.removeprefix(_PYMOO_PREFIX)), name=entry)
        return _pymoo.as_problem(entry)
    raise TypeError(
        f"A problem must be a name, a pymoo problem or a Problem, not {entry!r}. For your own, "
        "write Problem(name=..., fun=..., bounds=...)."
    )


def evaluator_of(problem: Problem) -> Evaluator:
    """Return the problem's function and constraints as one call."""
    if not callable(problem.fun):
        raise TypeError(f"fun must be callable, not {problem.fun!r}.")
    return Evaluator(problem.fun, (), read_constraints(problem.constraints, "constraints"))


def pose(
    name: str, problem: Problem, max_evals: Any, feasibility_tol: float, *, restart: bool
) -> Setup:
    """Check a problem without evaluating it, and return its set-up."""
    evaluator_of(problem)
    space = Space(problem.bounds)
    if not space.d:
        raise ValueError("All its variables are fixed.")
    if (x0 := None if problem.x0 is None else space.point(problem.x0, "x0")) is not None:
        space.check_inside(x0, "x0")
        x0 = space.on_levels(x0)
    if problem.f_opt is not None and not np.isfinite(problem.f_opt):
        raise ValueError(f"f_opt must be finite or None, not {problem.f_opt}.")
    budget = 100 * (space.d + 1) if max_evals is None else max_evals
    budget = as_count("max_evals", budget(space.d) if callable(budget) else budget)
    check_limit(budget, _MOST_EVALS, "evaluations a run")
    return Setup(
        name=name,
        description=str(problem.description),
        x_names=list(space.names),
        bounds=np.c_[space.lower, space.upper].tolist(),
        log=space.logs,
        x0=None if x0 is None else x0.tolist(),
        f_opt=None if problem.f_opt is None else float(problem.f_opt),
        max_evals=budget,
        feasibility_tol=feasibility_tol,
        restart=restart,
        catalogue=next((n for n in problem_names() if get_problem(n).fun is problem.fun), None),
    )


def probed(setup: Setup, problem: Problem, first_seed: int) -> Setup:
    """Return the set-up with an evaluation that works, from which solvers learn the outputs.

    It is at the first run's start, so that the runs can use it.
    """
    space, rng = Space(problem.bounds), np.random.default_rng(first_seed)
    given = [] if setup.x0 is None else [np.array(setup.x0)]
    evaluate, probes, first_error = evaluator_of(problem), [], None
    for x in [*given, *space.to_user(rng.random((_MOST_PROBES - len(given), space.d)))]:
        began = time.perf_counter()
        outcome, error = evaluate(x)
        probes.append(Evaluation(tuple(x.tolist()), outcome, time.perf_counter() - began))
        if outcome.cause is None:
            return replace(setup, probes=tuple(probes))
        first_error = first_error or error
    raise ValueError(
        f"It failed at all {len(probes)} points tried, first with: {probes[0].outcome.cause}. If "
        "it works in only a small part of the box, give a point there as x0."
    ) from first_error
