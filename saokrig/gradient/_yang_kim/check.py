"""The KKT check alone, for any solver's answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.gradient._box import read_bounds
from saokrig.gradient._result import WRONG_DERIVATIVE
from saokrig.gradient._search import FEASIBILITY_TOL, TOL, Search
from saokrig.gradient._yang_kim.hessians import MOST_VARIABLES, check_size
from saokrig.gradient._yang_kim.second_order import Kind, classify
from saokrig.problem import ConstraintsLike, as_floats

_MOST_FOR_FIRST_ORDER = 2000  # variables: the multipliers are fitted with dense matrices
_FINDINGS = {
    "minimum": "x is a strict local minimum.",
    "saddle": "x is a KKT point, but a saddle: f falls along a feasible path.",
    "maximum": "x is a KKT point, but a local maximum.",
    "undecided": "x is a KKT point. Second derivatives cannot tell whether it is a minimum.",
    None: "x is a KKT point. Its kind was not checked.",
}


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class KKTCheck:
    """What `check_kkt` found. Print it for a report. It is true if `success` is.

    A number that could not be computed is NaN, and an array is then empty.

    Attributes:
        x: The point.
        message: The finding, in a sentence.
        fun: f at x.
        feasible: Whether x is within the bounds, and `maxcv` within `feasibility_tol`.
        first_order: Whether x is feasible, and `kkt_residual` within `tol`.
        kind: "minimum", "saddle", "maximum" or "undecided". It is None if x fails the
            first-order test, or with ``second_order=False``.
        maxcv: The largest violation of a constraint, or of a bound.
        kkt_residual: As in the solvers' results.
        names: The name of each constraint: the inequalities, then the equalities.
        values: Each one's value, which should be at most 0, or 0.
        multipliers: Each one's multiplier, in ``L = f + multipliers @ values``.
        bound_multipliers: One for each variable: positive at an upper bound, negative at a lower.
        curvatures: The eigenvalues of L's Hessian on the tangent space, rising, with each variable
            in units of its size. There are none at a vertex.
        nfev: The points at which a function was called.
    """

    x: Array
    message: str
    fun: float = np.nan
    feasible: bool = False
    first_order: bool = False
    kind: Kind | None = None
    maxcv: float = np.nan
    kkt_residual: float = np.nan
    names: tuple[str, ...] = ()
    values: Array = field(default_factory=_nothing)
    multipliers: Array = field(default_factory=_nothing)
    bound_multipliers: Array = field(default_factory=_nothing)
    curvatures: Array = field(default_factory=_nothing)
    nfev: int = 0

    @property
    def success(self) -> bool:
        """Whether x passes the first-order test, and is not known to be a saddle or a maximum."""
        return self.first_order and self.kind not in ("saddle", "maximum")

    def __bool__(self) -> bool:
        return self.success

    def __str__(self) -> str:
        figures = {"f": self.fun, "violation": self.maxcv, "KKT residual": self.kkt_residual}
        figures |= {"least curvature": self.curvatures[0]} if len(self.curvatures) else {}
        lines = [
            f"{name:<16} {value:.7g}" for name, value in figures.items() if not np.isnan(value)
        ]
        lines.append(f"{'evaluations':<16} {self.nfev}")
        limits = [
            (name, value, multiplier)
            for name, value, multiplier in zip(
                self.names, self.values, self.multipliers, strict=False
            )
            if multiplier or value >= 0
        ]
        limits += [
            (f"x[{j}] at {'upper' if push > 0 else 'lower'} bound", self.x[j], push)
            for j, push in enumerate(self.bound_multipliers)
            if push
        ]
        if limits:
            width = max(len(name) for name, _, _ in limits)
            lines += ["", f"{'limit':<{width}} {'value':>12} {'multiplier':>12}"]
            lines += [f"{name:<{width}} {value:12.5g} {push:12.5g}" for name, value, push in limits]
        return "\n".join([self.message, *lines])


def check_kkt(
    fun: Callable[..., Any],
    x: Any,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: ConstraintsLike = (),
    second_order: bool = True,
    tol: float = TOL,
    feasibility_tol: float = FEASIBILITY_TOL,
    x_scale: Any = None,
    diff_step: float | None = None,
) -> KKTCheck:
    """Test whether any solver's answer meets the KKT conditions, and whether it is a minimum.

    `fun`, `args`, `jac`, `bounds`, `constraints`, `tol`, `feasibility_tol`, `x_scale` and
    `diff_step` are those of `minimize_alm`.

    Args:
        x: A point, or a result that has one as `x`. If it is outside the bounds by no more
            than `feasibility_tol`, it is moved inside. If it is further out, nothing is called.
        second_order: Whether to find the kind of a KKT point, for about one more gradient for each
            direction that the active constraints leave free. This takes up to 200 variables.
            The first-order test alone takes up to 2,000.
    """
    check_choice("second_order", second_order, (True, False))
    x = as_floats(x["x"] if isinstance(x, Mapping) and "x" in x else getattr(x, "x", x), "x").copy()
    if not (x.size and np.isfinite(x).all()):
        raise ValueError(f"x must be one or more finite numbers, not {x!r}.")
    check_size(x, MOST_VARIABLES if second_order else _MOST_FOR_FIRST_ORDER)
    lower, upper = read_bounds(bounds, len(x))
    beyond = np.maximum(lower - x, x - upper)
    if beyond.max() > as_amount("feasibility_tol", feasibility_tol):
        message = f"x is infeasible: x[{beyond.argmax()}] is outside its bounds."
        return KKTCheck(x=x, message=message, maxcv=float(beyond.max()))
    search = Search(
        *(
            fun,
            np.clip(x, lower, upper),
            args,
            "3-point" if jac is None else jac,
            bounds,
            constraints,
        ),
        usual_maxiter=0,
        tol=tol,
        feasibility_tol=feasibility_tol,
        x_scale=x_scale,
        diff_step=diff_step,
    )
    with np.errstate(all="ignore"):
        return replace(_check(search, second_order), nfev=search.model.nfev)


def _check(search: Search, second_order: bool) -> KKTCheck:
    model, point, search.any_kind = search.model, search.point, True
    if point.usable and model.sharpen():
        point = model.at(point.x)
    if point.usable:
        point = model.settle(point)
    check = KKTCheck(x=point.x[: model.shown], message="")
    if not point.failed:
        check = replace(check, fun=point.f, feasible=search.feasible(point), maxcv=point.maxcv)
        check = replace(check, names=tuple(model.names), values=point.c)
    if not point.usable:
        cause = model.failures[-1].rstrip(".")
        return replace(check, message=f"x cannot be checked, since the functions fail: {cause}.")
    optimality = search.optimality(point, probe=check.feasible)
    check = replace(
        check,
        kkt_residual=optimality.residual,
        multipliers=optimality.multipliers,
        bound_multipliers=optimality.bound_multipliers[: model.shown],
    )
    if not check.feasible:
        worst = model.names[int(np.where(model.equal, np.abs(point.c), point.c).argmax())]
        return replace(check, message=f"x is infeasible: it violates {worst}.")
    if optimality.residual > search.tol:
        return replace(
            check, message=f"x is not a KKT point: its residual is above {search.tol:g}."
        )
    if wrong := model.wrong_derivative(point):
        return replace(check, message=WRONG_DERIVATIVE.format(wrong))
    if second_order:
        verdict = classify(point, optimality, search.tol)
        check = replace(check, kind=verdict.kind, curvatures=verdict.curvatures)
    return replace(check, first_order=True, message=_FINDINGS[check.kind])
