"""The result of a gradient-based solver, and its text, after Kim and Lee's report."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._checks import check_choice
from saokrig._status import Status
from saokrig.gradient._model import Point
from saokrig.gradient._optimality import Optimality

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
_DETAILS = ("counts", "solution", "history")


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
        raise ValueError("This result is from another solver: check_kkt reports on those.")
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
