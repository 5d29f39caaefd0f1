"""Turns a run's history into its result."""

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._status import IN_GOOD_ORDER, MESSAGES, Status
from saokrig.problem import Answer, History

_LIKE_AN_OUTAGE = 5  # failures running at the end


def make_result(
    history: History,
    best: Answer | None,
    status: Status,
    *,
    converged: bool,
    nfev: int,
    nit: int,
    budget: int,
    verdict: str | None,
) -> OptimizeResult:
    """Return the result. `converged` says whether a local search ended at the best row."""
    feasible = best is not None and best.feasible
    if status == Status.CONVERGED and not feasible:
        status = Status.INFEASIBLE
    streak = len(history) - 1 - np.flatnonzero(~history.failed).max(initial=-1)
    cause = next((cause for cause in reversed(history.cause) if cause), "").rstrip(".")
    message = MESSAGES[status].format(budget=budget, streak=streak, cause=cause, verdict=verdict)
    if best is None:
        message += " No evaluation has succeeded, so there is no x."
    elif not feasible:
        message += " No feasible point was found: x is the least infeasible."
    elif status in (Status.MAX_EVALS, Status.MAX_TIME) or (
        status == Status.CONVERGED and not converged
    ):
        message += f" The search has {'' if converged else 'not '}converged at x."
    if best is not None and history.failed.any():
        message += f" {history.failed.sum()} of {len(history)} evaluations failed."
        if streak >= _LIKE_AN_OUTAGE and status in IN_GOOD_ORDER:
            message += (
                f" So did the last {streak}, the last with: {cause}. After an outage, a run with "
                "a journal tries them again if it is given retry_failed=True."
            )
    return OptimizeResult(
        x=np.full(history.X.shape[1], np.nan) if best is None else history.X[best.row].copy(),
        fun=np.nan if best is None else best.f,
        fun_std=np.nan if best is None else best.f_std,
        maxcv=np.nan if best is None else best.maxcv,
        success=feasible and status in IN_GOOD_ORDER,
        converged=feasible and converged,
        status=status,
        message=message,
        nfev=nfev,
        nit=nit,
        history=history,
    )
