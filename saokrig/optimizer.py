"""`Optimizer`: joins a strategy to the budget and the record, behind ask and tell."""

import time
from collections.abc import Mapping
from os import PathLike
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Seed
from saokrig._checks import as_amount, as_count, as_generator, check_choice
from saokrig._status import MESSAGES, Status
from saokrig.problem import (
    BoundsLike,
    Constraint,
    ConstraintsLike,
    Json,
    Ledger,
    Outcome,
    Response,
    Space,
    prepare_domain,
    read_constraints,
    read_outcome,
)
from saokrig.run import (
    Ask,
    Book,
    Cancel,
    Header,
    Journal,
    Propose,
    Record,
    Replan,
    Settings,
    Stop,
    make_result,
    read_earlier,
)
from saokrig.trust import Method, choose_answer

__all__ = ["Optimizer"]

_FAILURE_STREAK = 20


class Optimizer:
    """The optimizer behind `minimize_sao`, for those who run the evaluations themselves.

    The options are those of `minimize_sao`, except that `constraints` takes only
    `LinearConstraint`s: expensive ones come in the `Response` that you tell. `max_time`
    counts from construction. It holds its `journal` until `close`, or the end of a `with`
    block. An optimizer pickles, within one version of saokrig.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        *,
        x0: ArrayLike | None = None,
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
        journal: str | PathLike[str] | None = None,
        retry_failed: bool = False,
        rng: Seed = None,
    ) -> None:
        chosen = Method(method, options, tol, noisy=noisy)
        self._noisy = chosen.noisy
        self._space = space = Space(
            bounds, size=None if x0 is None else np.size(x0), integrality=integrality
        )
        self._budget = (
            100 * (space.d + 1) if max_evals is None else as_count("max_evals", max_evals)
        )
        seconds = np.inf if max_time in (None, np.inf) else as_amount("max_time", max_time)
        check_choice("retry_failed", retry_failed, (True, False))
        if retry_failed and journal is None:
            raise ValueError("retry_failed tries a journal's failures again, so it needs journal.")
        known, limits = _read_constraints(constraints, known_constraints)
        rows, generator = read_earlier(data, space, limits), as_generator(rng)

        file = None if journal is None else Journal(journal, Header.of(space, generator))
        try:
            generator = generator if file is None else file.header.rewind(generator)
            with own_algebra():
                domain, start = prepare_domain(
                    space, known, x0, generator, choose_logs=chosen.chooses_logs
                )
            self._domain, self._ledger = domain, Ledger(domain, feasibility_tol)
            first = None if start is None else space.to_unit(start)
            self._strategy = chosen.strategy(
                domain, first, generator, has_budget=max_evals is not None
            )
            self._book = Book(space, self._ledger, self._strategy, start)
            self._log = Record(self._book, file)
            settings = Settings.of(
                space, method, self._budget, feasibility_tol, limits, noisy=self._noisy
            )
            self._log.resume(settings, rows, retry_failed=retry_failed)
        except BaseException:
            if file is not None:
                file.close()
            raise
        self._out: set[int] = set()  # the pending points that this object has handed out
        self._deadline, self._late = time.time() + seconds, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *mishap: object) -> None:
        self.close()

    @property
    def pending(self) -> Array:
        """The points that were asked for, and neither told nor cancelled, one a row."""
        return self._book.points(self._book.pending)

    @property
    def done(self) -> bool:
        """Whether the run has ended: no result is awaited, and there is nothing to ask for."""
        return not self._out and not self._owed() and self._prepare() is None

    @overload
    def ask(self) -> Array: ...

    @overload
    def ask(self, n: int) -> Array: ...

    def ask(self, n: int | None = None) -> Array:
        """Return one point to evaluate, or up to n points as rows.

        Points that a journal shows as pending come first. `ask(n)` gives fewer when the budget
        ends or the method must wait for results, and `ask()` then raises a `RuntimeError` that
        says which.
        """
        self._log.check_open()
        count = 1 if n is None else 0 if n == 0 else as_count("n", n)
        ids = self._owed()[:count]
        for number in ids:
            self._log.note(Ask(number, self._book.pending[number].x))
        while len(ids) < count and (x := self._prepare()) is not None:
            ids.append(self._log.new_id())
            self._log.note(Ask(ids[-1], x))
        if ids:
            self._log.flush()
            self._out.update(ids)
        elif n is None:
            raise RuntimeError(f"There is no point to ask for. {self._why_no_point()}")
        X = self._book.points(ids)
        return X[0] if n is None else X

    def tell(self, x: ArrayLike, value: object) -> None:
        """Report the `value` at x: a number, a `Response`, or the exception that it raised.

        This settles the pending point that x is, or is a rounding of. Any other x is extra
        data, which costs no budget. A value that is refused leaves its point pending.
        """
        self._record(x, read_outcome(value), None)

    def cancel(self, x: ArrayLike) -> None:
        """Give up the pending point x, and free its budget. Only under noise may it come again."""
        self._log.check_open()
        point = self._space.point(x, "x")
        if (number := self._book.find(point, self._out)) is None:
            raise ValueError(f"{point} is not a pending point.")
        self._out.discard(number)
        self._log.commit(Cancel(number))

    def result(self) -> OptimizeResult:
        """Return the run so far, in the form that `minimize_sao` returns."""
        return self._snapshot(self._reason_to_stop() if self.done else None)

    def close(self) -> None:
        """Release the journal, if there is one. `result` still works afterwards."""
        self._log.close()

    def _record(self, x: ArrayLike, outcome: Outcome, duration: float | None) -> None:
        """Tell an outcome. Its duration is by default the time since it was asked for."""
        self._log.check_open()
        point = self._space.point(x, "x")
        number = self._book.find(point, self._out)
        if number not in self._out and self._log.told_before(point, outcome, number):
            self._log.flush()  # in case that is why
            return
        if duration is None:
            asked_at = np.nan if number is None else self._book.pending[number].asked_at
            duration = time.time() - asked_at
        try:
            self._log.tell(point, outcome, duration, number)
        finally:
            self._out.intersection_update(self._book.pending)
        self._late = time.time() >= self._deadline
        reason = self._reason_to_stop() if self._log.journalled else None
        if reason == Status.FAILURES or (reason is not None and not self._book.pending):
            self._snapshot(reason)  # puts it on record, for a report and for the next start

    def _snapshot(self, status: Status | None) -> OptimizeResult:
        """Return the result under a given status, without computing the next point."""
        status = Status.RUNNING if status is None else status
        history, strategy = self._ledger.history(), self._strategy
        with own_algebra():
            best = choose_answer(self._ledger, history, noisy=self._noisy)
        all_seen = status == Status.EXHAUSTED and self._domain.is_covered_by(
            self._ledger.U[self._ledger.allowed & ~history.failed]
        )
        converged = best is not None and bool(
            all_seen or strategy.converged_at(self._ledger.U, best.row)
        )
        stop = Stop(status, strategy.verdict, converged, int(strategy.model_steps))
        if status != Status.RUNNING:
            self._log.stopped(stop)
        result = make_result(
            history,
            best,
            status,
            converged=converged,
            nfev=self._book.nfev,
            nit=stop.nit,
            budget=self._budget,
            verdict=stop.verdict,
        )
        if refused := [(paid.x.copy(), paid.outcome) for paid in self._book.refused.values()]:
            result.refused = [(x, Response(o.f, o.g, o.h, o.info)) for x, o in refused]
        return result

    def _owed(self) -> list[int]:
        """Return the pending points that nobody here has been given, as far as they may run."""
        if self._late or self._failing():
            return []
        room = max(self._budget - self._book.nfev - len(self._out), 0)
        return [number for number in self._book.pending if number not in self._out][:room]

    def _prepare(self) -> Array | None:
        """Return the next new point. `done` must know that there is one."""
        book = self._book
        if self._reason_to_stop() is not None or book.nfev + len(book.pending) >= self._budget:
            return None
        if not book.following:
            self._log.note(Replan())
        if book.ready is None and not book.idle:
            self._log.note(Propose())
        return None if book.ready is None else book.ready.x

    def _exhausted(self) -> bool:
        return self._book.idle and self._book.following and not self._book.pending

    def _failing(self) -> bool:
        streak = self._book.failure_streak
        limit = _FAILURE_STREAK + self._space.d
        if streak == self._book.nfev > 0:  # probably a mistake, unless the data shows otherwise
            limit = min(limit, self._budget, streak if self._exhausted() else limit)
            if not self._ledger.any_succeeded:
                limit = min(limit, self._strategy.first_chances)
        return streak >= limit

    def _reason_to_stop(self) -> Status | None:
        if self._failing():
            return Status.FAILURES
        if self._strategy.verdict is not None:
            return Status.CONVERGED
        if self._book.nfev >= self._budget:
            return Status.MAX_EVALS
        if self._exhausted():
            return Status.EXHAUSTED
        return Status.MAX_TIME if self._late else None

    def _why_no_point(self) -> str:
        if not self._out:
            return f"The run is done. {self.result().message}"
        waiting = f"Tell or cancel the {len(self._out)} pending."
        if self._book.nfev + len(self._out) >= self._budget:
            return f"{MESSAGES[Status.MAX_EVALS].format(budget=self._budget)} {waiting}"
        return f"The method must wait for results. {waiting}"


def _read_constraints(
    constraints: ConstraintsLike, known: ConstraintsLike
) -> tuple[list[Constraint], Json]:
    """Return the cheap constraints, and the limits of any that `minimize_sao` evaluates."""
    given = read_constraints(constraints, "constraints")
    for constraint in given:
        if constraint.matrix is None and not constraint.in_response:
            raise ValueError(
                f"{constraint.label} is nonlinear, and an Optimizer calls nothing expensive. "
                "Tell its value in Response(f, g=..., h=...), or pass it in "
                "known_constraints if it is a cheap formula."
            )
    cheap = [c for c in given if not c.in_response] + read_constraints(known, "known_constraints")
    return cheap, {c.label: c.limits for c in given if c.in_response}
