"""Why a run stopped."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run stopped: the `status` of its result.

    Attributes:
        CONVERGED: A local search converged, and a short global search found nothing better; or, for
            a method of Shin et al., one of its stopping rules was met. For a gradient-based solver,
            x passes the first-order test.
        MAX_EVALS: The run has used `max_evals` evaluations, or the default maximum.
        MAX_TIME: `max_time` has passed.
        CALLBACK: The callback raised `StopIteration`.
        EXHAUSTED: No allowed point is left to evaluate, as when all combinations of discrete
            variables have been tried.
        INFEASIBLE: The violation of the constraints stopped falling, and no point is feasible.
        FAILURES: The first 2d + 1 evaluations (for d variables) all failed, or a long series of
            later ones did. For a gradient-based solver, the evaluation at the start failed, or
            every step from x did.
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
    Status.TERMINATED: "SIGTERM stopped the run. Start it again to resume from its journal.",
}
