"""A result's message: why the run stopped, and all that should make a user doubt its answer."""

import numpy as np

from saokrig._status import IN_GOOD_ORDER, MESSAGES, Status
from saokrig.problem import USUAL_TOLERANCE, Answer, History, Ledger, limit_sizes, violations
from saokrig.run._events import Stop
from saokrig.tables import listed

_LIKE_AN_OUTAGE = 5  # failures in a row at the end
_NOTABLE = 1e-3  # of a limit's size: a violation that a user would hardly accept


def compose_message(
    ledger: Ledger,
    history: History,
    best: Answer | None,
    stop: Stop,
    budget: int,
    *,
    stand_in: bool,
    exact: bool,
) -> str:
    """Return the message. `stand_in` says that the best value only stands for a failure."""
    streak, cause = _last_failures(history)
    parts = [why_stopped(history, stop, budget)]
    if best is None:
        where = "" if history.failed.all() else " at an allowed point"
        return f"{parts[0]} No evaluation{where} has succeeded, so there is no x."
    parts += _on_the_answer(history, best, stop, stand_in=stand_in)
    parts += [] if ledger.chooses_tolerances else _on_tolerances(ledger, history, best)
    parts += [on_gradients(ledger)] if ledger.gradients.refuted and exact else []
    if history.failed.any():
        parts.append(f"{history.failed.sum()} of {len(history)} evaluations failed.")
        if streak >= _LIKE_AN_OUTAGE and stop.status in IN_GOOD_ORDER:
            parts.append(
                f"The last {streak} all failed, the last with: {cause}. If the cause was "
                "temporary and the run has a journal, repeat them with retry_failed=True."
            )
    return " ".join(parts)


def why_stopped(history: History, stop: Stop, budget: int) -> str:
    """Return the message of a run's status."""
    streak, cause = _last_failures(history)
    facts = {"budget": budget, "streak": streak, "cause": cause, "verdict": stop.verdict}
    return MESSAGES[stop.status].format(**facts)


def _last_failures(history: History) -> tuple[int, str]:
    """Return how many failures in a row end the history, and the last cause of any."""
    streak = len(history) - 1 - np.flatnonzero(~history.failed).max(initial=-1)
    return int(streak), next((cause for cause in reversed(history.cause) if cause), "").rstrip(".")


def on_gradients(ledger: Ledger) -> str:
    """Name the gradients that the values have refuted."""
    names = ["f", *ledger.names.g, *ledger.names.h]
    return (
        f"The gradients of {listed([names[j] for j in sorted(ledger.gradients.refuted)])} "
        "disagree with the values, so the search ignores them. Check their signs, units and "
        "order, and whether the values are noisy."
    )


def _on_the_answer(history: History, best: Answer, stop: Stop, *, stand_in: bool) -> list[str]:
    if not best.feasible:
        return ["No feasible point was found: x is the least infeasible."]
    if stand_in:
        return [
            f"Even the best f, {best.f:g}, looks like a placeholder that the simulation returns "
            "when it fails."
        ]
    if len(history.f_names) > 1:
        unsettled = stop.status in (Status.MAX_EVALS, Status.MAX_TIME) and not stop.converged
        return ["More evaluations may still improve the front."] * unsettled
    parts, f = [], history.f[~history.failed]
    if stop.status in (Status.MAX_EVALS, Status.MAX_TIME):
        parts.append(f"The search has {'' if stop.converged else 'not '}converged at x.")
        parts += [stop.verdict] if stop.verdict and not stop.converged else []
    elif stop.status == Status.CONVERGED and not stop.converged:
        parts.append("The search has not converged at x.")
    if len(f) > 1 and (f == f[0]).all():
        parts.append(f"f never varied: it was {f[0]:g} in all {len(f)} evaluations that worked.")
    return parts


def _on_tolerances(ledger: Ledger, history: History, best: Answer) -> list[str]:
    """Name a limit at x whose size makes the user's `feasibility_tol` meaningless."""
    C, n = np.c_[history.g, history.h], len(history)
    missed, sizes = violations(C[best.row], ledger.equal), limit_sizes(C[~history.failed])
    stated, suitable = ledger.tolerances(n), ledger.suitable_tolerances(n)
    usual = USUAL_TOLERANCE
    for j, name in enumerate(history.g_names + history.h_names):
        if stated[j] >= missed[j] > max(suitable[j], _NOTABLE * sizes[j]) and suitable[j] < usual:
            why = (
                "which feasibility_tol allows, although that is large compared with this "
                "constraint's values"
            )
        elif stated[j] < missed[j] <= suitable[j] and suitable[j] > usual:
            why = (
                "which feasibility_tol forbids, although that is small compared with this "
                "constraint's values"
            )
        else:
            continue
        return [
            f"x violates {name} by {missed[j]:.2g}, {why}. A feasibility_tol of {suitable[j]:.0e} "
            "would suit it."
        ]
    return []
