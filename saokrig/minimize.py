"""`minimize_sao`: joins a run to the user's functions."""

import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Seed
from saokrig._checks import check_callable, check_choice
from saokrig._loop import Loop
from saokrig._progress import progress_bar
from saokrig.evaluation import Evaluator, Signals, make_pool
from saokrig.problem import (
    BoundsLike,
    Constraint,
    ConstraintsLike,
    History,
    PointLike,
    read_constraints,
    returns_outputs,
)
from saokrig.run import open_run, read_space, run_options
from saokrig.trust import Explore, Pareto

__all__ = ["minimize_sao"]

_LAG = 0.5  # seconds by which a scheduler's signal may reach us later than our children


def minimize_sao(
    fun: Callable[..., object],
    bounds: BoundsLike,
    *,
    x0: PointLike | None = None,
    args: Any = (),
    goal: Callable[..., object] | None = None,
    constraints: ConstraintsLike = (),
    known_constraints: ConstraintsLike = (),
    cheaper: Sequence[tuple[Callable[..., object], float]] = (),
    method: str = "auto",
    options: Mapping[str, Any] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    feasibility_tol: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    data: Any = None,
    workers: Any = 1,
    eval_timeout: float | None = None,
    journal: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    callback: Callable[..., object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> OptimizeResult:
    """Minimize an expensive function within bounds, from few evaluations.

    Args:
        fun: Called as ``fun(x, *args)``, once a point, with its own 1-D array. It returns
            one number or a `Response`. Where a number comes from an array, return it as a
            `SumOfSquares`, a `Max` or a `MaxAbs`. A NaN, an infinity or an exception is a failed
            evaluation, which the search steers away from.
        bounds: A (lower, upper) pair, a `Real`, an `Integer`, a `Choice` or a `Category` for each
            variable, or scipy's `Bounds`. They must be finite; equal ones fix a variable. If they
            are a dict by name, then `fun`, `goal` and the constraints get a dict in place of x.
        x0: A point to evaluate first, as an array or by name.
        args: Further arguments of `fun`.
        goal: A cheap formula, ``goal(x, outputs)``. `fun` then returns its outputs as a dict of
            numbers and arrays, and `goal` returns what `fun` otherwise would. The search also
            calls it on predicted outputs. The journal keeps the outputs, for any other goal.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint` or dicts. Nonlinear
            ones count as expensive: each is called once a point, and modelled.
        known_constraints: Cheap formulas, of the same types. `fun` never sees a point that
            violates one of these or a `LinearConstraint`.
        cheaper: Cheaper versions of `fun`, each with its cost as a share of one call of `fun`:
            ``[(coarse, 0.05)]``. `max_evals` then limits the total cost. The answer is always an
            evaluation of `fun`, and a version that does not help is dropped.
        method: "auto", which needs the fewest evaluations, or one of Shin et al. (2005):
            "sao-krig", "sao-pr" or "mm-krig".
        options: Constants of the paper's methods, by name, such as ``{"eta1": 0.1}``.
        max_evals: The number of evaluations to spend; "auto" puts what is left after
            convergence into looking for a better basin. Without it, the run stops soon after
            it has converged, and at the latest after 100 (d + 1) evaluations of d free variables.
        max_time: Seconds after which no further evaluation is started.
        tol: The gain in f, relative to its size, below which a local search has converged.
            By default "auto" goes on while f still improves by more than rounding or noise.
            For the paper's methods, it replaces the 1e-3 of their stopping rules.
        feasibility_tol: The absolute violation that still counts as feasible: one number,
            or one for each column of g and then of h. By default it is 1e-6, but less for a
            constraint in tiny units, and more for an equality in huge ones.
        integrality: Which variables take whole numbers only, as in scipy.
        noisy: Whether the same point can give different results. A model then chooses `x`,
            `fun` is its estimate there, and `fun_std` that estimate's standard error.
        data: Earlier results: a pair of X and what `fun` returned for each row, a `History`,
            or the path of a table. They cost no budget, and are never evaluated again.
        workers: Where evaluations run: a number of processes (-1 for one a core), a
            `concurrent.futures.Executor` or a Dask `Client`; or `(executor, n)` for at most n
            at once. With 1 they run in this process, unless there is an `eval_timeout`.
        eval_timeout: Seconds after which an evaluation counts as failed. It is ended too,
            unless it runs on an executor or on Dask.
        journal: A file that keeps each evaluation before it is used. The same call goes on
            from there, with what it holds counted in `max_evals`. With a journal, SIGTERM
            ends the run with `Status.TERMINATED`.
        retry_failed: Whether to try all the journal's failed evaluations again. Those that
            stopped a run always are.
        callback: Called with the result so far after each evaluation. It may raise
            `StopIteration` to end the run.
        progress: Whether to show a progress bar; by default, on a terminal only.
        rng: A seed or a numpy generator. With one worker, the same seed gives the same run.

    Returns:
        An `OptimizeResult`. `x` is the best feasible point evaluated, or else the least
        infeasible, and `fun` and `maxcv` are its value and violation. `success` says that it
        is feasible and the run ended in good order; `converged`, that it has passed a test
        for a local minimum. The rest are `status`, `message`, `nfev`, `nit` and `history`;
        with a `goal`, also the `outputs` at x; and with bounds by name or a `Category`, `params`,
        which is x as a dict. With `cheaper`, `cost` is the total, and `cheaper` has each
        version's history.

    Raises:
        Exception: The first error of `fun`, if the first 2d + 1 evaluations all fail. Whatever
            is raised during a run, `KeyboardInterrupt` too, has the run so far as `.result`.
    """
    of_run = run_options(locals())
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}.")
    if callback is not None:
        check_callable(callback, "callback", "the result so far")
    check_choice("progress", progress, (None, True, False))
    given = read_constraints(constraints, "constraints")
    of_run["bounds"] = space = read_space(bounds, x0, integrality)
    expensive = [space.adapted_constraint(c) for c in given if c.matrix is None]
    functions, of_run["costs"] = _read_cheaper(cheaper, expensive)
    arguments = args if isinstance(args, tuple) else (args,)
    evaluator = Evaluator(
        space.adapted(fun),
        arguments,
        expensive,
        for_goal=returns_outputs(goal, explores=isinstance(method, Explore)),
        several=isinstance(method, Pareto),
        cheaper=[*map(space.adapted, functions)],
    )
    signals = Signals(signal.SIGINT) if journal is None else Signals(signal.SIGINT, signal.SIGTERM)
    pool = make_pool(evaluator, workers, eval_timeout, signals.allow)
    of_run["constraints"] = [replace(c, in_response=c.matrix is None) for c in given]
    total = method.total(max_evals) if isinstance(method, Explore) else max_evals
    with (
        signals,
        open_run(**of_run) as run,
        progress_bar(progress, total and int(total), "evaluations") as show,
    ):
        _check_recorded(expensive, run.ledger.history())
        lag = 0.0 if journal is None else _LAG
        return Loop(run, pool, signals, show, callback, lag).carry_out()


def _read_cheaper(cheaper: Any, expensive: Sequence[Constraint]) -> tuple[list[Any], list[Any]]:
    """Return the functions and their costs."""
    pairs: Any = cheaper if isinstance(cheaper, list | tuple) else [cheaper] * (cheaper is not None)
    if not all(isinstance(p, list | tuple) and len(p) == 2 and callable(p[0]) for p in pairs):
        raise TypeError(f"cheaper must be a list of pairs, [(function, cost)], not {cheaper!r}.")
    if pairs and expensive:
        raise ValueError(
            f"cheaper has no version of {expensive[0].label}. Let each function return its own "
            "limits, in a Response."
        )
    return [function for function, _ in pairs], [cost for _, cost in pairs]


def _check_recorded(constraints: Sequence[Constraint], history: History) -> None:
    """Refuse earlier results that lack an expensive constraint, before a new one shows it."""
    for constraint in () if history.failed.all() else constraints:
        names = (name.casefold() for name in history.g_names + history.h_names)
        limited = np.isfinite([constraint.lower, constraint.upper]).any()
        if limited and not any(name.startswith(constraint.label.casefold()) for name in names):
            raise ValueError(
                f"The evaluations in data or in the journal have no values of {constraint.label}. "
                f"Give them under the name {constraint.label + '.g'!r}, or '.h' for an equality; "
                "or, if it is a cheap formula, pass it in known_constraints."
            )
