"""The result of an exploration, which has no best point."""

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._status import IN_GOOD_ORDER, MESSAGES, Status
from saokrig.problem import History
from saokrig.run._events import Stop


def explored(history: History, stop: Stop, nfev: int, budget: int) -> OptimizeResult:
    """Return the result, less its model. `stop.converged` says that what was asked for is done."""
    streak = len(history) - 1 - np.flatnonzero(~history.failed).max(initial=-1)
    cause = next((cause for cause in reversed(history.cause) if cause), "").rstrip(".")
    why = MESSAGES[stop.status].format(budget=budget, streak=streak, cause=cause, verdict="")
    parts = [why, stop.verdict]
    if history.failed.any() and stop.status != Status.FAILURES:
        parts.append(f"{history.failed.sum()} of {len(history)} evaluations failed.")
    return OptimizeResult(
        explored=True,
        success=bool(stop.status in IN_GOOD_ORDER and stop.converged and not history.failed.all()),
        status=stop.status,
        message=" ".join(filter(None, parts)),
        nfev=nfev,
        history=history,
    )
