"""Runs an `Optimizer` on simulated workers, whose evaluations take uneven simulated times."""

import heapq
import time
from dataclasses import dataclass
from itertools import count

import numpy as np

from saokrig import Optimizer, Response
from saokrig.studies import Problem

_UNEVENNESS = 0.5  # the standard deviation of a run time's logarithm


@dataclass(frozen=True)
class Timing:
    """How a run went. A round is the mean time of one evaluation."""

    rounds: float  # until the target was met; infinite if it never was
    evaluations: int
    busy: float  # the share of the workers' time that they spent evaluating


def simulate(
    problem: Problem,
    workers: int,
    seed: int,
    *,
    max_evals: int,
    target: float = -np.inf,
    round_seconds: float = np.inf,
) -> Timing:
    """Run until a feasible f reaches the target.

    With `round_seconds`, the optimizer's own CPU time passes on the clock too.
    """
    optimizer = Optimizer(problem.bounds, x0=problem.x0, max_evals=max_evals, rng=seed)
    durations, serial = np.random.default_rng([seed, 1]), count()
    running, now, told = [], 0.0, 0
    spans, last_start = [], 0.0

    def charged(call, *arguments):
        nonlocal now
        began = time.process_time()
        value = call(*arguments)
        now += (time.process_time() - began) / round_seconds
        return value

    while True:
        finished = running and running[0][0] <= now
        if not finished and len(running) < workers and len(X := charged(optimizer.ask, 1)):
            end = now + durations.lognormal(-(_UNEVENNESS**2) / 2, _UNEVENNESS)
            heapq.heappush(running, (end, next(serial), X[0]))
            spans.append((last_start := now, end))
            continue
        if not running:
            rounds = np.inf
            break
        end, _, x = heapq.heappop(running)
        now, told, value = max(now, end), told + 1, problem.fun(x)
        charged(optimizer.tell, x, value)
        if _meets(value, target):
            rounds = now
            break
    # The tail, when the budget leaves nothing to hand out, is not the optimizer's doing.
    worked = np.ptp(np.minimum(spans, last_start), axis=1).sum()
    return Timing(rounds, told, worked / (workers * last_start) if last_start else 1.0)


def _meets(value, target: float) -> bool:
    response = value if isinstance(value, Response) else Response(value)
    violation = np.r_[0, response.g, np.abs(response.h)].max()
    return response.f <= target and violation <= 1e-6
