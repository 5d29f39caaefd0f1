"""`minimize_sao`: joins an `Optimizer` to the user's functions."""

import math
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Seed
from saokrig._checks import check_callable, check_choice
from saokrig._progress import progress_bar, summary
from saokrig._status import Status
from saokrig.evaluation.evaluator import Evaluator, Report
from saokrig.evaluation.pools import Pool
from saokrig.evaluation.signals import Signals, Terminated
from saokrig.evaluation.workers import make_pool
from saokrig.optimizer import Optimizer
from saokrig.problem.constraints import ConstraintsLike, read_constraints
from saokrig.problem.variables import BoundsLike

__all__ = ["minimize_sao"]

_LAG = 0.5  # seconds by which a scheduler's signal may reach us later than our children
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
    evaluator = Evaluator(fun, args if isinstance(args, tuple) else (args,), expensive)
    signals = Signals(signal.SIGINT) if journal is None else Signals(signal.SIGINT, signal.SIGTERM)
    pool = make_pool(evaluator, workers, eval_timeout, signals.allow)
    with (
        signals,
        Optimizer(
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
            data=data,
            journal=journal,
            retry_failed=retry_failed,
            rng=rng,
        ) as optimizer,
        progress_bar(progress, max_evals and int(max_evals), "evaluations") as show,
    ):
        lag = 0.0 if journal is None else _LAG
        return _Loop(optimizer, pool, signals, show, callback, lag).carry_out()


@dataclass
class _Loop:
    """Keeps a pool busy, and records what it reports. A stop lets running points finish."""

    optimizer: Optimizer
    pool: Pool
    signals: Signals
    show: Callable[[int, str], None] | None
    callback: Callable[..., object] | None
    lag: float  # the longest that a failure waits for a signal that would explain it
    stop: Status | None = None  # a reason of our own to start nothing more
    mishap: BaseException | None = None  # what to raise in the end
    first_error: BaseException | None = None

    def carry_out(self) -> OptimizeResult:
        if self.show is not None and (earlier := self.optimizer._snapshot(None)).nfev:
            self.show(earlier.nfev, summary(earlier))
        try:
            with closing(self.pool):
                self._keep_busy()
        except BaseException as mishap:
            if self.mishap is not None:  # the wait for running points was cut short
                mishap.__context__ = self.mishap
            self.mishap = mishap
            for report in self.pool.take():
                if report.succeeded:  # a failure may be the interruption's doing
                    self._tell(report)
        return self._conclude()

    def _keep_busy(self) -> None:
        optimizer, pool = self.optimizer, self.pool
        must_wait = False  # the optimizer has no point until it is told a result
        while len(pool) or (self.stop is None and not optimizer.done):
            if self.stop is None and not must_wait and pool.has_room():
                must_wait = not self._start_next()
            else:
                pool.wait()
                if self.stop is None and time.time() >= optimizer._deadline:
                    self.stop = Status.MAX_TIME
            if reports := pool.take():
                must_wait = False
                self._record(reports)
            self.signals.check()
            if self.stop is not None:
                pool.withdraw()

    def _start_next(self) -> bool:
        """Submit the optimizer's next point, and return whether it had one."""
        try:
            points = self.optimizer.ask(1)
        except Exception as mishap:
            self._wind_down(mishap)
            return False
        self.signals.check()
        for x in points:
            self.pool.submit(x)
        return len(points) > 0

    def _record(self, reports: list[Report]) -> None:
        """Tell all the results, and only then turn to the callback."""
        results = [self._tell(report) for report in reports if report.succeeded]
        failures = [report for report in reports if not report.succeeded]
        if failures and not self._signal_explains(max(report.duration for report in failures)):
            results += [self._tell(report) for report in failures]
        for result in filter(None, results):
            if self.show is not None:
                self.show(result.nfev, summary(result))
            if self.callback is not None:
                try:
                    self.signals.allow(self.callback, result)
                except StopIteration:
                    self.stop, self.callback = Status.CALLBACK, None
                except Exception as mishap:
                    self._wind_down(mishap)

    def _tell(self, report: Report) -> OptimizeResult | None:
        """Record one evaluation, and return the result so far if anyone is watching."""
        if report.outcome is None:
            self._wind_down(report.error)
            return None
        self.first_error = self.first_error or report.error
        try:
            self.optimizer._record(report.x, report.outcome, report.duration)
        except Exception as mishap:
            self._wind_down(mishap)
            return None
        watched = self.show is not None or self.callback is not None
        return self.optimizer._snapshot(Status.RUNNING) if watched else None

    def _wind_down(self, mishap: BaseException | None) -> None:
        self.stop, self.callback, self.mishap = Status.INTERRUPTED, None, self.mishap or mishap

    def _signal_explains(self, duration: float) -> bool:
        """Return whether a failure may be the doing of a signal to the whole job.

        Ours can come a moment after a simulation's. A formula that fails at once ran none, and
        is hardly kept waiting.
        """
        return self.signals.comes_within(min(100 * duration, self.lag))

    def _conclude(self) -> OptimizeResult:
        optimizer, received = self.optimizer, self.signals.received
        if isinstance(self.mishap, Exception) and self._signal_explains(math.inf):
            received = self.signals.received
        if received is Terminated:
            return optimizer._snapshot(Status.TERMINATED)
        if received is not None and not isinstance(self.mishap, received):
            self.mishap = received()
        if self.mishap is not None:
            raise _attach(self.mishap, optimizer._snapshot(Status.INTERRUPTED))
        reason = None if self.stop == Status.CALLBACK else optimizer._reason_to_stop()
        result = optimizer._snapshot(self.stop if reason is None else reason)
        if result.status == Status.FAILURES and optimizer._book.failure_streak == result.nfev:
            cause = list(filter(None, result.history.cause))[-result.nfev]  # past earlier data's
            error = self.first_error or ValueError(f"The first evaluation failed: {cause}.")
            raise _attach(error, result, _ALL_FAILED)
        return result


def _attach(error: BaseException, result: OptimizeResult, *notes: str) -> BaseException:
    """Make the evaluations paid for so far travel with the error."""
    with suppress(AttributeError):  # a frozen exception must still get through
        error.result = result  # type: ignore[attr-defined]
        for note in notes:
            error.add_note(note)
    return error
