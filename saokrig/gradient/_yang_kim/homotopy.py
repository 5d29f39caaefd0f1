"""Yang and Kim's parametric homotopy: follow the minimum while an easy problem becomes ours."""

from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig._checks import as_amount
from saokrig._status import Status
from saokrig.gradient._search import Search
from saokrig.gradient._yang_kim.descent import Descent, Step
from saokrig.gradient._yang_kim.ending import Ending
from saokrig.gradient._yang_kim.hessians import Hessians, check_size
from saokrig.gradient._yang_kim.path import Path, new_record
from saokrig.problem import ConstraintsLike

_FIRST_STRIDE, _LEAST_STRIDE = 0.05, 1e-3  # in s
_EASY, _HARD, _MOST_CORRECTIONS = 2, 5, 20  # Newton steps at one s
_SHORTEST_SHARE = 0.25  # of a stride: events closer together are passed at once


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
        The result of `minimize_alm`, with the `kind` of `minimize_kkt` and a `path`. That has `s`,
        a row of `x` for each, and `events`: dictionaries of `s`, `kind` and `name`. A variable
        reaches its "lower" or "upper" bound, or becomes "free" or "basic". A constraint becomes
        "active" or "inactive". At a "descent" the minimum vanishes, and another is sought.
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
    ending = Ending(search)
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


def _correct(descent: Descent, path: Path, s: float, tol: float) -> tuple[int, Step | None]:
    """Solve the problem at s. Return the count of steps, and the negligible one if it came."""
    for count in range(_MOST_CORRECTIONS):
        step = descent.propose(s)
        if step.length <= tol and step.length < descent.radius:
            return count, step
        if not descent.advance(s):
            return count, None
        path.watch_curvature(s)
    return _MOST_CORRECTIONS, None
