"""The first-order test, which alone decides a solver's success, and the result and its text.

With L = f + multipliers' c, each of these is a gain in f that a move might still bring:
    |dL/dx_j| times the size of x_j, or the room to its bound if that is less
    |multiplier_i c_i|, summed over the rows of a limit over time
The KKT residual is the largest of them, relative to what a large move does to f. So it is the
same in any units of f and c, and a far start or a constant added to f does not flatter it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, nnls

from saokrig._arrays import Array
from saokrig._checks import check_choice
from saokrig._status import Status
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, row_norms

_NEAR = 1e-2  # of a large move: a limit that is further off gets no multiplier
_PROBE = 1e-2  # of a large move
_MESSAGES = {
    Status.CONVERGED: "Converged: x is feasible, and passes the first-order test.",
    Status.MAX_EVALS: "The budget, max_evals, is spent.",
    Status.MAX_ITERATIONS: "The limit on iterations, maxiter, is reached.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.INFEASIBLE: "The violation of the constraints stopped falling.",
    Status.UNBOUNDED: "The problem seems unbounded: f kept falling as x grew without limit.",
    Status.STALLED: (
        "No step made progress, but the first-order test fails. The functions may have kinks or "
        "noise (try a larger diff_step), or a jac may be wrong."
    ),
    Status.NOT_MINIMUM: "x passes the first-order test, but is a saddle or a maximum.",
    Status.FAILURES: "The functions or their derivatives fail at x, or all around it.",
    Status.INTERRUPTED: "The run was interrupted.",
}
WRONG_DERIVATIVE = (
    "The given derivatives of {} disagree with its values near x, so x may not be a KKT point. "
    "Correct the jac, or leave it out."
)
_DETAILS = ("counts", "solution", "history")


@dataclass(frozen=True)
class Optimality:
    """How near a point is to meeting the KKT conditions, feasibility aside."""

    residual: float
    multipliers: Array  # of the rows; at least 0 for an inequality
    bound_multipliers: Array  # positive at an upper bound, and negative at a lower one


def measure(point: Point, multipliers: Array, curvature: float = 0.0) -> Optimality:
    """Return the residual of a usable point, for these multipliers."""
    box, size = point.model.box, point.size
    multipliers = np.where(point.model.equal, multipliers, np.maximum(multipliers, 0))
    slope = point.grad + point.J.T @ multipliers
    room = box.room(point.x, -slope)
    own = np.abs(point.grad) * size
    # Where the gradient vanishes, only the curvature says what a large move does. |f| is the
    # fairer yardstick for one steep direction among gentle ones, unless it is 0 or has an offset.
    change = max(own.max(), curvature)
    yardstick = max(float(np.clip(abs(point.f), 1e-3 * change, change)), np.finfo(float).tiny)
    gains = np.r_[
        np.abs(slope) * np.minimum(size, room) / np.maximum(own, yardstick),
        np.bincount(point.model.groups, np.abs(multipliers * point.c)) / yardstick,
    ]
    return Optimality(float(gains.max()), multipliers, np.where(room < _NEAR * size, -slope, 0.0))


def estimate_multipliers(point: Point, near: float = _NEAR) -> Array:
    """Return the multipliers with the least sum of squared gains, at a usable point.

    Only limits within `near` of a large move take part. Dependent rows do no harm.
    """
    model, size, n = point.model, point.size, len(point.x)
    norms = row_norms(point, size)
    distance = np.abs(point.c) / np.where(norms > 0, norms, 1)
    nearest = np.argsort(np.where(model.equal, -1, distance), kind="stable")
    nearest = nearest[: model.equal.sum() + 10 * n + 100]  # a limit over time has many rows
    close = (norms > 0) & (model.equal | (point.c > 0) | (distance <= near))
    rows = nearest[close[nearest]]
    multipliers = np.zeros(len(point.c))
    if not (len(rows) and point.grad.any()):
        return multipliers
    # A free multiplier is the difference of two that are not negative.
    signs = np.r_[np.ones(len(rows)), -np.ones(model.equal[rows].sum())]
    rows = np.r_[rows, rows[model.equal[rows]]]
    gaps = np.r_[model.box.upper - point.x, point.x - model.box.lower] / np.tile(size, 2)
    sides = np.flatnonzero(gaps <= near)
    walls = np.zeros((n, len(sides)))
    walls[sides % n, np.arange(len(sides))] = np.where(sides < n, 1, -1)
    normals = np.c_[(dense(point.J[rows]) * size).T * signs / norms[rows], walls]
    A = np.r_[normals, np.diag(np.r_[np.minimum(distance[rows], near), gaps[sides]])]
    unit = np.abs(point.grad * size).max()
    try:
        found = nnls(A, np.r_[-point.grad * size / unit, np.zeros(A.shape[1])], maxiter=30 * len(A))
    except RuntimeError:  # it cycled
        return multipliers
    np.add.at(multipliers, rows, signs * found[0][: len(rows)] * unit / norms[rows])
    return multipliers


def probe_curvature(point: Point, multipliers: Array) -> float:
    """Return f's second derivative for a large move downhill on L, from one evaluation."""
    box = point.model.box
    downhill = -(point.grad + point.J.T @ multipliers) * point.size
    downhill[box.room(point.x, downhill) < _PROBE * point.size] = 0
    if not downhill.any():
        return 0.0
    step = _PROBE * point.size * downhill / np.linalg.norm(downhill)
    bend = point.model.at(point.x + step).f - point.f - point.grad @ step
    return float(np.nan_to_num(2 * bend / _PROBE**2))


def make_result(
    point: Point, optimality: Optimality | None, status: Status, *, feasible: bool
) -> OptimizeResult:
    """Return the result at a point, whose derivatives are known if its optimality is."""
    model, unknown = point.model, np.full(len(point.x), np.nan)
    if status == Status.INFEASIBLE and feasible:  # an earlier iterate shows that it is not
        status = Status.STALLED
    message = _MESSAGES[status]
    if not (feasible or point.failed or status == Status.UNBOUNDED):
        message += " No iterate was feasible: x is the least infeasible."
    if model.failures:
        count, cause = len(model.failures), model.failures[-1].rstrip(".")
        message += f" {count} of the evaluations failed, the last with: {cause}."
    inequalities = int((~model.equal).sum())
    return OptimizeResult(
        x=point.x.copy(),
        fun=point.f,
        jac=point.grad.copy() if optimality else unknown,
        g=point.c[:inequalities].copy(),
        h=point.c[inequalities:].copy(),
        g_names=model.names[:inequalities],
        h_names=model.names[inequalities:],
        multipliers=optimality.multipliers if optimality else np.full(len(point.c), np.nan),
        bound_multipliers=optimality.bound_multipliers if optimality else unknown.copy(),
        maxcv=np.nan if point.failed else point.maxcv,
        kkt_residual=optimality.residual if optimality else np.nan,
        success=status == Status.CONVERGED,
        status=status,
        message=message,
        nfev=model.nfev,
        nfev_diff=model.nfev_diff,
        njev=model.njev,
    )


def format_report(result: OptimizeResult, detail: str = "solution") -> str:
    """Return a report to print, or to write to a file.

    Args:
        result: What one of the gradient-based solvers returned.
        detail: "counts" gives the verdict and the work done. "solution" adds the variables and
            the constraints, with their multipliers. "history" adds a line for each step.
    """
    check_choice("detail", detail, _DETAILS)
    if "kkt_residual" not in result:
        raise ValueError("This result is from another solver. Use check_kkt for a report on it.")
    parts = [result.message, _table(_summary(result))]
    if detail != "counts":
        variables = [f"x{j}" for j in range(len(result.x))]
        rows = zip(variables, result.x, result.bound_multipliers, strict=True)
        parts.append(_table([("Variable", "Value", "Bound's multiplier"), *rows]))
    if detail != "counts" and len(result.multipliers):
        names = [f"{name} <= 0" for name in result.g_names]
        names += [f"{name} == 0" for name in result.h_names]
        rows = zip(names, [*result.g, *result.h], result.multipliers, strict=True)
        parts.append(_table([("Constraint", "Value", "Multiplier"), *rows]))
    if detail == "history" and result.iterates:
        columns = list(dict.fromkeys(name for row in result.iterates for name in row))
        steps = (
            [str(k + 1), *(r.get(c, "") for c in columns)] for k, r in enumerate(result.iterates)
        )
        parts.append(_table([("Step", *columns), *steps]))
    return "\n\n".join(parts)


def _summary(result: OptimizeResult) -> list[tuple[str, str]]:
    lines = {
        "f": f"{result.fun:.9g}",
        "Violation": f"{result.maxcv:.2g} (tolerance {result.feasibility_tol:g})",
        "KKT residual": f"{result.kkt_residual:.2g} (tolerance {result.tol:g})",
        "Variables": len(result.x),
        "Inequalities": len(result.g),
        "Equalities": len(result.h),
        "Steps": result.nit,
        "Outer iterations": result.get("nouter"),
        "Last penalty": f"{result.penalty:g}" if result.get("penalty") else None,
        "Evaluations": f"{result.nfev} ({result.nfev_diff} for differences)",
        "Gradients": result.njev,
    }
    return [(name, str(value)) for name, value in lines.items() if value is not None]


def _table(rows: Iterable[Sequence[object]]) -> str:
    cells = [[f"{c + 0:.7g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
