"""`minimize_sao`: joins an `Optimizer` to the user's functions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Seed
from saokrig._checks import check_callable, check_choice
from saokrig._progress import progress_bar, summary
from saokrig._status import Status
from saokrig.evaluation.evaluator import Evaluator
from saokrig.optimizer import Optimizer
from saokrig.problem.constraints import ConstraintsLike, read_constraints
from saokrig.problem.variables import BoundsLike

__all__ = ["minimize_sao"]

_ALL_FAILED = (
    "Every evaluation so far has failed, which suggests a mistake. If the function works in "
    "only a small part of the box, give a point there as x0."
)


def minimize_sao(
    fun: Callable[..., object],
    bounds: BoundsLike,
    *,
    x0: ArrayLike | None = None,
    args: Any = (),
    constraints: ConstraintsLike = (),
    known_constraints: ConstraintsLike = (),
    method: str = "auto",
    options: Mapping[str, Any] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    feasibility_tol: ArrayLike = 1e-6,
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    callback: Callable[..., object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> OptimizeResult:
    """Minimize an expensive function within bounds, from few evaluations.

    Args:
        fun: Called as ``fun(x, *args)``, once a point, with its own 1-D array. It returns
            one number or a `Response`. A NaN, an infinity or an exception is a failed
            evaluation, which the search steers away from.
        bounds: A (lower, upper) pair, a `Real`, an `Integer` or a `Choice` for each variable,
            or scipy's `Bounds`. They must be finite; equal ones fix a variable.
        x0: A point to evaluate first.
        args: Further arguments of `fun`.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint` or dicts. Nonlinear
            ones count as expensive: each is called once a point, and modelled.
        known_constraints: Cheap formulas, of the same types. `fun` never sees a point that
            violates one of these or a `LinearConstraint`.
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
            or one for each column of g and then of h.
        integrality: Which variables take whole numbers only, as in scipy.
        noisy: Whether the same point can give different results. A model then chooses `x`,
            `fun` is its estimate there, and `fun_std` that estimate's standard error.
        callback: Called with the result so far after each evaluation. It may raise
            `StopIteration` to end the run.
        progress: Whether to show a progress bar; by default, on a terminal only.
        rng: A seed or a numpy generator. The same seed gives the same run.

    Returns:
        An `OptimizeResult`. `x` is the best feasible point evaluated, or else the least
        infeasible, and `fun` and `maxcv` are its value and violation. `success` says that it
        is feasible and the run ended in good order; `converged`, that a local search
        converged there. The rest are `status`, `message`, `nfev`, `nit` and `history`.

    Raises:
        Exception: The first error of `fun`, if the whole first design fails. Whatever is
            raised during a run, `KeyboardInterrupt` too, has the run so far as `.result`.
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}.")
    if callback is not None:
        check_callable(callback, "callback", "the result so far")
    check_choice("progress", progress, (None, True, False))
    given = read_constraints(constraints, "constraints")
    expensive = [constraint for constraint in given if constraint.matrix is None]
    optimizer = Optimizer(
        bounds,
        x0=x0,
        constraints=[c for c in given if c.matrix is not None],
        known_constraints=known_constraints,
        method=method,
        options=options,
        max_evals=max_evals,
        max_time=max_time,
        tol=tol,
        feasibility_tol=feasibility_tol,
        integrality=integrality,
        noisy=noisy,
        rng=rng,
    )
    evaluate = Evaluator(fun, args if isinstance(args, tuple) else (args,), expensive)
    with progress_bar(progress, max_evals and int(max_evals), "evaluations") as show:
        bar = None if show is None else lambda result: show(result.nfev, summary(result))
        return _run(optimizer, evaluate, [watch for watch in (bar, callback) if watch is not None])


def _run(
    optimizer: Optimizer, evaluate: Evaluator, watchers: Sequence[Callable[..., object]]
) -> OptimizeResult:
    first_error = None
    try:
        while not optimizer.done:
            x = optimizer.ask()
            outcome, error = evaluate(x)
            first_error = first_error or error
            optimizer.tell(x, outcome)
            if not watchers:
                continue
            so_far = optimizer._snapshot(Status.RUNNING)
            try:
                for watch in watchers:
                    watch(so_far)
            except StopIteration:
                return optimizer._snapshot(Status.CALLBACK)
    except BaseException as mishap:
        _attach(mishap, optimizer._snapshot(Status.INTERRUPTED))
        raise
    result = optimizer.result()
    if result.status == Status.FAILURES and result.history.failed.all():
        error = first_error or ValueError(
            f"The first evaluation failed: {result.history.cause[0]}."
        )
        raise _attach(error, result, _ALL_FAILED)
    return result


def _attach(error: BaseException, result: OptimizeResult, *notes: str) -> BaseException:
    """Make the evaluations paid for so far travel with the error."""
    with suppress(AttributeError):  # a frozen exception must still get through
        error.result = result  # type: ignore[attr-defined]
        for note in notes:
            error.add_note(note)
    return error
