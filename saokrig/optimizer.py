"""`Optimizer`: joins a strategy to the budget and the record, behind ask and tell."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Seed
from saokrig._checks import as_amount, as_count, as_generator
from saokrig._result import make_result
from saokrig._status import MESSAGES, Status
from saokrig.problem.constraints import ConstraintsLike, read_constraints
from saokrig.problem.history import TrustRegion
from saokrig.problem.ledger import Ledger
from saokrig.problem.response import read_outcome
from saokrig.problem.rounding import find_rounded
from saokrig.problem.space import Space
from saokrig.problem.statement import prepare_domain
from saokrig.problem.variables import BoundsLike
from saokrig.trust.answer import choose_answer
from saokrig.trust.methods import Method
from saokrig.trust.samples import Samples
from saokrig.trust.strategy import Proposal

__all__ = ["Optimizer"]

_FAILURE_STREAK = 20


@dataclass
class _Request:
    x: Array
    proposal: Proposal
    asked_at: float = 0.0


class Optimizer:
    """The optimizer behind `minimize_sao`, for those who run the evaluations themselves.

    The options are those of `minimize_sao`, except that `constraints` takes only
    `LinearConstraint`s: expensive ones come in the `Response` that you tell. `max_time`
    counts from construction. An optimizer pickles, within one version of saokrig.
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
        unlimited = max_time is None or max_time == np.inf
        self._deadline = np.inf if unlimited else time.time() + as_amount("max_time", max_time)

        known = read_constraints(constraints, "constraints")
        for constraint in known:
            if constraint.matrix is None:
                raise ValueError(
                    f"{constraint.label} is nonlinear, and an Optimizer calls nothing expensive. "
                    "Tell its value in Response(f, g=..., h=...), or pass it in "
                    "known_constraints if it is a cheap formula."
                )
        known += read_constraints(known_constraints, "known_constraints")
        generator = as_generator(rng)
        with own_algebra():
            domain, start = prepare_domain(
                space, known, x0, generator, choose_logs=chosen.chooses_logs
            )
        self._ledger = Ledger(domain, feasibility_tol)
        first = None if start is None else space.to_unit(start)
        self._strategy = chosen.strategy(domain, first, generator, has_budget=max_evals is not None)

        # x0 goes out as given: the way through the cube would round it.
        self._ready = None if start is None or first is None else _Request(start, Proposal(first))
        self._pending: list[_Request] = []
        self._spent = np.empty((0, space.d))  # asked points that came back rounded, or never
        self._nfev = self._failure_streak = 0
        self._stop: Status | None = None

    @property
    def pending(self) -> Array:
        """The points that were asked for, and neither told nor cancelled, one a row."""
        return self._rows(self._pending)

    @property
    def done(self) -> bool:
        """Whether the run has ended: nothing is pending, and there is nothing to ask for."""
        return not self._pending and self._prepare() is None

    @overload
    def ask(self) -> Array: ...

    @overload
    def ask(self, n: int) -> Array: ...

    def ask(self, n: int | None = None) -> Array:
        """Return one point to evaluate, or up to n points as rows.

        `ask(n)` gives fewer when the budget ends or the method must wait for results, and
        `ask()` then raises a `RuntimeError` that says which.
        """
        requests: list[_Request] = []
        count = 1 if n is None else 0 if n == 0 else as_count("n", n)
        while len(requests) < count and (request := self._prepare()) is not None:
            request.asked_at, self._ready = time.time(), None
            self._pending.append(request)
            requests.append(request)
        if n is not None:
            return self._rows(requests)
        if requests:
            return requests[0].x.copy()
        raise RuntimeError(f"There is no point to ask for. {self._why_no_point()}")

    def tell(self, x: ArrayLike, value: object) -> None:
        """Report the result at x: a number, a `Response`, or the exception that it raised.

        This settles the pending point that x is, or is a rounding of. Any other x is extra
        data, which costs no budget. A value that is refused leaves its point pending.
        """
        point, outcome = self._space.point(x, "x"), read_outcome(value)
        place = find_rounded(point, self.pending, self._space)
        request = None if place is None else self._pending[place]
        duration = np.nan if request is None else time.time() - request.asked_at
        region = None if request is None else self._in_user_units(request.proposal.region)
        self._ledger.add(point, outcome, duration, region, asked=request is not None)
        if place is not None:
            self._settle(place, told=point)
            self._nfev += 1
            self._failure_streak = 0 if outcome.cause is None else self._failure_streak + 1
        if self._ready is not None and np.array_equal(self._ready.x, point):
            self._strategy.withdraw(self._ready.proposal)
            self._ready = None
        with own_algebra():
            self._strategy.observe(self._samples(), None if request is None else request.proposal)
        if time.time() >= self._deadline:
            self._stop = self._stop or Status.MAX_TIME

    def cancel(self, x: ArrayLike) -> None:
        """Give up a pending point, and free its budget. It will not be proposed again."""
        point = self._space.point(x, "x")
        place = find_rounded(point, self.pending, self._space)
        if place is None:
            raise ValueError(f"{point} is not a pending point.")
        self._strategy.withdraw(self._settle(place, told=None).proposal)

    def result(self) -> OptimizeResult:
        """Return the run so far, in the form that `minimize_sao` returns."""
        return self._snapshot(self._reason_to_stop() if self.done else None)

    def _snapshot(self, status: Status | None) -> OptimizeResult:
        """Return the result under a given status, without computing the next point."""
        history = self._ledger.history()
        best = choose_answer(self._ledger, history, noisy=self._noisy)
        return make_result(
            history,
            best,
            Status.RUNNING if status is None else status,
            converged=best is not None and self._strategy.converged_at(self._ledger.U, best.row),
            nfev=self._nfev,
            nit=self._strategy.model_steps,
            budget=self._budget,
            verdict=self._strategy.verdict,
        )

    def _prepare(self) -> _Request | None:
        """Return what `ask` will give next. `done` must know that there is such a point."""
        if self._reason_to_stop() is not None or self._nfev + len(self._pending) >= self._budget:
            return None
        if self._ready is None:
            with own_algebra():
                proposal = self._strategy.propose(self._samples())
            if proposal is not None:
                self._ready = _Request(self._space.to_user(proposal.u), proposal)
            elif not self._pending:
                self._stop = Status.EXHAUSTED
        return self._ready

    def _reason_to_stop(self) -> Status | None:
        first_design = min(self._strategy.design_size, self._budget)
        none_works = self._failure_streak == len(self._ledger) > 0
        if self._failure_streak >= _FAILURE_STREAK + self._space.d or (
            none_works and (self._failure_streak >= first_design or self._stop == Status.EXHAUSTED)
        ):
            return Status.FAILURES
        if self._strategy.verdict is not None:
            return Status.CONVERGED
        return Status.MAX_EVALS if self._nfev >= self._budget else self._stop

    def _why_no_point(self) -> str:
        if not self._pending:
            return f"The run is done. {self.result().message}"
        waiting = f"Tell or cancel the {len(self._pending)} pending."
        if self._nfev + len(self._pending) >= self._budget:
            return f"{MESSAGES[Status.MAX_EVALS].format(budget=self._budget)} {waiting}"
        return f"The method must wait for results. {waiting}"

    def _settle(self, place: int, told: Array | None) -> _Request:
        request = self._pending.pop(place)
        if told is None or not np.array_equal(told, request.x):
            self._spent = np.vstack([self._spent, self._space.to_unit(request.x)])
        return request

    def _in_user_units(self, region: TrustRegion | None) -> TrustRegion | None:
        if region is None:
            return None
        outline = None if region.outline is None else self._space.relaxed(region.outline)
        return replace(region, centre=self._space.to_user(region.centre), outline=outline)

    def _samples(self) -> Samples:
        return Samples(self._ledger, self._space.to_unit(self.pending), self._spent)

    def _rows(self, requests: list[_Request]) -> Array:
        return np.reshape([request.x for request in requests], (-1, len(self._space.lower)))
