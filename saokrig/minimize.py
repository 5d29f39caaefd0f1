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
        fun: The simulation, called as ``fun(x, *args)`` with a new 1-D array for each point. It
            returns one number, or a `Response` that also has constraint values. If a number is a
            sum of squares or the peak of an array, return it as a `SumOfSquares`, a `Max` or a
            `MaxAbs`. A NaN, an infinity or an exception is a failed evaluation, and the search
            avoids the region around it.
        bounds: A (lower, upper) pair, a `Real`, an `Integer`, a `Choice` or a `Category` for each
            variable, or scipy's `Bounds`. They must be finite; equal bounds fix a variable. If they
            are a dict by name, then `fun`, `goal` and the constraints get a dict in place of x.
        x0: A point to evaluate first, as an array or by name.
        args: Further arguments of `fun`.
        goal: A cheap formula, ``goal(x, outputs)``. `fun` then returns its outputs as a dict of
            numbers and arrays, and `goal` returns what `fun` otherwise would. The search also calls
            it on predicted outputs. The journal stores the outputs, so a later run can apply
            another goal to them.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint` or dicts. Nonlinear ones
            count as expensive: each is called once for each point, and gets its own surrogate
            model.
        known_constraints: Cheap formulas, of the same types. `fun` is never called at a point that
            violates one of these or a `LinearConstraint`.
        cheaper: Cheaper versions of `fun`, each with its cost as a share of one call of `fun`:
            ``[(coarse, 0.05)]``. `max_evals` then limits the total cost. The answer is always an
            evaluation of `fun`, and a version that does not help is dropped.
        method: "auto", which needs the fewest evaluations, or one of Shin et al. (2005):
            "sao-krig", "sao-pr" or "mm-krig".
        options: Constants of the methods of Shin et al., by name, such as ``{"eta1": 0.1}``.
        max_evals: The budget: the number of evaluations to make. If "auto" converges earlier, it
            uses the rest to look for a better local minimum. Without a budget, the run stops soon
            after it has converged, and at the latest after 100 (d + 1) evaluations, where d is the
            number of variables that are not fixed.
        max_time: Seconds after which no further evaluation is started.
        tol: A local search has converged when f improves by less than `tol` times its magnitude. By
            default "auto" continues while f still improves by more than rounding or noise. For the
            methods of Shin et al., it replaces the 1e-3 of their stopping rules.
        feasibility_tol: The absolute violation that still counts as feasible: one number, or one
            for each inequality g followed by one for each equality h. By default it is 1e-6, but
            smaller for a constraint whose values are tiny, and larger for an equality whose values
            are huge.
        integrality: Which variables take whole numbers only, as in scipy.
        noisy: Whether the same point can give different results. The surrogate model then chooses
            the result's `x`. The result's `fun` is the model's estimate there, and `fun_std` is the
            standard error of that estimate.
        data: Earlier results: a pair of X and what `fun` returned for each row, a `History`, or the
            path of a table. They do not count in `max_evals`, and are never evaluated again.
        workers: Where evaluations run: a number of processes (-1 for one on each core), a
            `concurrent.futures.Executor` or a Dask `Client`; or `(executor, n)` for at most n at
            once. With 1 they run in this process, unless there is an `eval_timeout`.
        eval_timeout: Seconds after which an evaluation counts as failed. It is ended too,
            unless it runs on an executor or on Dask.
        journal: A file that records each evaluation as soon as it ends. The same call resumes from
            that file, and the recorded evaluations count in `max_evals`. With a journal, SIGTERM
            ends the run with `Status.TERMINATED`.
        retry_failed: Whether to repeat all the failed evaluations in the journal. A series of
            failures that stopped a run is always repeated.
        callback: Called with the result so far after each evaluation. It may raise
            `StopIteration` to end the run.
        progress: Whether to show a progress bar; by default, on a terminal only.
        rng: A seed or a numpy generator. With one worker, the same seed gives the same run.

    Returns:
        An `OptimizeResult` with these fields.

        - `x`: the best feasible design that was evaluated or, if there is none, the least
          infeasible.
        - `fun`, `maxcv`: the objective and the largest constraint violation at x.
        - `success`: whether x is feasible and the run ended normally.
        - `converged`: whether x has passed a test for a local minimum.
        - `status`, `message`: why the run stopped, as a `Status` and in words.
        - `nfev`, `nit`: the numbers of evaluations and of iterations.
        - `history`: every evaluation, as a `History`.
        - `outputs`: with a `goal`, the outputs at x.
        - `params`: x as a dict, if the bounds are given by name or include a `Category`.
        - `cost`, `cheaper`: with `cheaper`, the total cost, and the history of each cheaper
          version.

    Raises:
        Exception: The first error of `fun`, if the first 2d + 1 evaluations all fail. Any exception
            during a run, including `KeyboardInterrupt`, has the result so far as `.result`.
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
            f"cheaper has no version of {expensive[0].label}. Let fun and each cheaper function "
            "return their own constraint values, in a Response."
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
