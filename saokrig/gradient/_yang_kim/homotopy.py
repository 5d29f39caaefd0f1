"""Yang and Kim's parametric homotopy: follow the minimum while an easy problem becomes ours."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig._checks import as_amount
from saokrig._status import Status
from saokrig.gradient._search import Search
from saokrig.gradient._yang_kim.descent import Descent, KKTWatch, NewtonStep
from saokrig.gradient._yang_kim.hessians import Hessians, check_size
from saokrig.gradient._yang_kim.quadratic import choose_basis
from saokrig.problem import ConstraintsLike

_BISECTIONS = 6
_LOYALTY = 100.0  # how much better a pivot must be, to displace a basic variable
_OF_VARIABLES = {-1: "lower", 0: "free", 1: "upper"}
_OF_ROWS = {0: "inactive", 1: "active"}
_FIRST_STRIDE, _LEAST_STRIDE = 0.05, 1e-3  # in s
_EASY, _HARD, _MOST_CORRECTIONS = 2, 5, 20  # Newton steps at one s
_SHORTEST_SHARE = 0.25  # of a stride: events closer together are passed at once


class Path:
    """Keeps the result's `path`. Events are sought on the local model, which costs nothing."""

    def __init__(self, search: Search, descent: Descent) -> None:
        self._search, self._descent = search, descent
        start, box, model = search.point.x, search.model.box, search.model
        variables = [f"x[{j}]" if j < model.shown else "peak" for j in range(len(start))]
        self._n, self._names = len(start), variables + model.names
        # Each variable's side of its range, or 0, and then whether each row is active.
        sides = np.where(start == box.lower, -1, start == box.upper)
        self._state: Array = np.r_[sides, model.equal].astype(float)
        self._basis: set[int] = set()
        self._record = search.extras["path"] = new_record(search)

    @property
    def s(self) -> float:
        return float(self._record.s[-1])

    def next_stop(self, s: float) -> float:
        """Return s, or a value on the way, just past an event or the local model's reach."""

        def ends(at: float) -> bool:
            step = self._descent.propose(at)
            # Events beyond the trust region are unseen, so there s may at most halve.
            beyond_reach = at < self.s / 2 and step.length >= self._descent.radius
            return beyond_reach or bool((self._state_after(step) != self._state).any())

        return _bisect(self.s, s, ends)[1] if ends(s) else s

    def watch_curvature(self, s: float) -> None:
        """Note, once, if the minimum that the path follows is gone at s."""
        events, free = self._record.events, self._state[: self._n] == 0
        noted = any(event["kind"] == "descent" and event["s"] < self.s for event in events)
        if not noted and self._descent.curves_down(s, self._state[self._n :] > 0, free):
            events.append({"s": s, "kind": "descent", "name": None})

    def extend(self, s: float, x: Array, step: NewtonStep) -> None:
        """Add the solution at s, where `step` is the last and negligible one, and its events."""
        state, events = self._state_after(step), []
        state_at = cache(lambda at: self._state_after(self._descent.propose(at)))

        def has_changed(i: int, at: float) -> bool:
            return bool(state_at(at)[i] == state[i])

        for i in np.flatnonzero(state != self._state).tolist():
            at = _bisect(self.s, s, partial(has_changed, i))
            kind = (_OF_VARIABLES if i < self._n else _OF_ROWS)[int(state[i])]
            events.append({"s": sum(at) / 2, "kind": kind, "name": self._names[i]})
        last = min((event["s"] for event in events), default=s if self._basis else self.s)
        basis = self._basis_of(state, step)
        events += [
            {"s": last, "kind": "basic", "name": self._names[j]} for j in basis - self._basis
        ]
        self._state, self._basis, record = state, basis, self._record
        record.events = sorted(record.events + events, key=lambda event: -event["s"])
        record.s, record.x = np.r_[record.s, s], np.vstack([record.x, x[: record.x.shape[1]]])

    def _state_after(self, step: NewtonStep) -> Array:
        active = (step.solution.signs >= 0) | step.model.equal
        return np.concatenate([self._descent.sides(step), active])

    def _basis_of(self, state: Array, step: NewtonStep) -> set[int]:
        """Return the variables that the active rows determine (step 1.2), changing few."""
        free = np.flatnonzero(state[: self._n] == 0)
        J = step.model.J[state[self._n :] > 0][:, free]
        loyal = J * np.where(np.isin(free, list(self._basis)), _LOYALTY, 1.0)
        return set(free[choose_basis(loyal)[: len(J)]].tolist())


def new_record(search: Search) -> Any:
    """Return the result's `path` as it is at the start."""
    return OptimizeResult(
        s=np.ones(1), x=search.point.x[None, : search.model.shown].copy(), events=[]
    )


def _bisect(before: float, after: float, happened: Callable[[float], bool]) -> tuple[float, float]:
    """Return values of s just before and after something happens."""
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        before, after = (before, middle) if happened(middle) else (middle, after)
    return before, after


def minimize_homotopy(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: ConstraintsLike = (),
    max_step: float = 0.5,
    path_tol: float = 1e-2,
    **options: Any,
) -> OptimizeResult:
    """Minimize by deforming a problem that `x0` solves into the given one, after Yang and Kim.

    As s falls from 1 to 0, it follows the minimum of ``(1 - s) f + s |x - x0|^2``, under
    constraints that are shifted by s times their violation at the start. It takes up to 200
    variables and 500 constraints. `fun`, `x0`, `args`, `jac`, `bounds`, `constraints` and
    `options` are those of `minimize_alm`.

    Args:
        max_step: The longest step in s. Lower it for a finer path.
        path_tol: How closely the path is followed, relative to the size of each variable. The
            answer's accuracy does not depend on it.

    Returns:
        The result of `minimize_alm`, with the `kind` of `minimize_kkt` and a `path`. The path has
        the values `s`, a row of `x` for each value, and `events`. An event is a dictionary of `s`,
        `kind` and `name`. Its kind says that a variable reaches its "lower" or "upper" bound or
        becomes "free" or "basic", or that a constraint becomes "active" or "inactive". The kind
        "descent" says that the minimum has vanished, and that the path jumps to another one.
    """
    for name, value in (("max_step", max_step), ("path_tol", path_tol)):
        if not 0 < as_amount(name, value) <= 1:
            raise ValueError(f"{name} must be above 0 and at most 1, not {value!r}.")
    check_size(x0)
    usual_maxiter = 500 + int(5 / max_step)
    search = Search(fun, x0, args, jac, bounds, constraints, usual_maxiter=usual_maxiter, **options)
    search.extras.update(kind=None, path=new_record(search))
    return search.run(partial(_follow, max_step=max_step, path_tol=path_tol))


def _follow(search: Search, *, max_step: float, path_tol: float) -> Status:
    hessians = Hessians(search.model)
    ending = KKTWatch(search)
    descent = Descent(search, hessians)
    path = Path(search, descent)
    status = ending.check()
    if status is None:
        _track(search, descent, path, max_step, path_tol)
        # The paper stops short of s = 0.
        status = ending.descend(descent, partial(path.watch_curvature, 0.0))
    if search.extras["kind"] is not None:
        path.extend(0.0, search.point.x, descent.propose(0.0))
    return status


def _track(search: Search, descent: Descent, path: Path, max_step: float, tol: float) -> None:
    """Follow the path until s is nearly 0, or the deformed constraints seem beyond meeting."""
    s, stride = 1.0, min(_FIRST_STRIDE, max_step)
    while True:
        descent.restart()
        target = max(s - stride, 0.0)
        s = min(path.next_stop(target), s - _SHORTEST_SHARE * (s - target))
        if s < min(_LEAST_STRIDE, max_step) / 2:
            return
        count, last = _correct(descent, path, s, tol)
        if last is not None:
            x = search.point.x + last.solution.d * search.point.size
            path.extend(s, search.model.box.clip(x), last)
        elif not descent.propose(s).meets_rows:
            return
        stride *= 2.0 if count <= _EASY else 0.5 if count > _HARD and last is not None else 1.0
        stride = min(max(stride, _LEAST_STRIDE), max_step)


def _correct(descent: Descent, path: Path, s: float, tol: float) -> tuple[int, NewtonStep | None]:
    """Solve the problem at s. Return the count of steps, and the negligible one if it came."""
    for count in range(_MOST_CORRECTIONS):
        step = descent.propose(s)
        if step.length <= tol and step.length < descent.radius:
            return count, step
        if not descent.advance(s):
            return count, None
        path.watch_curvature(s)
    return _MOST_CORRECTIONS, None
