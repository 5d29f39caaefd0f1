"""Why a run stopped."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run stopped: the `status` of its result.

    Attributes:
        CONVERGED: A search converged, and a short global one found nothing better; or one of
            the paper's rules held. For a gradient-based solver, x passes the first-order test.
        MAX_EVALS: The budget or the cap is spent.
        MAX_TIME: `max_time` has passed.
        CALLBACK: The callback raised `StopIteration`.
        EXHAUSTED: No new point is allowed, as when a discrete space is used up.
        INFEASIBLE: The violation stopped falling, and no point is feasible.
        FAILURES: The first 2d + 1 evaluations all failed, or an outage did not end. For a
            gradient-based solver, the start failed, or every step from x.
        INTERRUPTED: An exception ended the run.
        RUNNING: The run has not ended.
        TERMINATED: SIGTERM stopped a run that has a journal.
        MAX_ITERATIONS: A gradient-based solver has reached `maxiter`.
        UNBOUNDED: f kept falling as x grew without limit.
        STALLED: No step made progress, at a point that has not passed the first-order test.
        NOT_MINIMUM: x passes the first-order test, but is a saddle or a maximum.
    """

    CONVERGED = 0
    MAX_EVALS = 1
    MAX_TIME = 2
    CALLBACK = 3
    EXHAUSTED = 4
    INFEASIBLE = 5
    FAILURES = 6
    INTERRUPTED = 7
    RUNNING = 8
    TERMINATED = 9
    MAX_ITERATIONS = 10
    UNBOUNDED = 11
    STALLED = 12
    NOT_MINIMUM = 13


IN_GOOD_ORDER = frozenset(
    {
        Status.CONVERGED,
        Status.MAX_EVALS,
        Status.MAX_TIME,
        Status.CALLBACK,
        Status.EXHAUSTED,
        Status.TERMINATED,
        Status.STALLED,
    }
)

MESSAGES = {
    Status.CONVERGED: "{verdict}",
    Status.STALLED: "{verdict}",
    Status.MAX_EVALS: "The budget of {budget} evaluations is spent.",
    Status.MAX_TIME: "The time limit, max_time, has passed.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.EXHAUSTED: "Every allowed point has been evaluated, or no further one could be found.",
    Status.INFEASIBLE: "The violation of the constraints stopped falling.",
    Status.FAILURES: "The last {streak} evaluations all failed, the last with: {cause}.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.RUNNING: "The run has not ended.",
    Status.TERMINATED: "SIGTERM stopped the run. Running it again goes on from its journal.",
}
