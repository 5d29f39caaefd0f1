"""Reads the options `workers` and `eval_timeout` into a pool."""

import math
from numbers import Real
from typing import Any

from saokrig._checks import as_amount, as_count, check_limit
from saokrig.evaluation.evaluator import Evaluator
from saokrig.evaluation.pools import OwnProcesses, Pool, ThisProcess
from saokrig.evaluation.signals import Caller
from saokrig.evaluation.transport import Parcel
from saokrig.evaluation.worker import Work

_MOST_PROCESSES = 512


def make_pool(evaluator: Evaluator, workers: Any, eval_timeout: Any, caller: Caller) -> Pool:
    """Return the pool, which has started nothing yet. `caller` is for calls in this process."""
    timeout = _read_timeout(eval_timeout)
    work: Parcel[Work] = Parcel(evaluator.report_from_worker, "fun, with its args and constraints,")
    count = _read_count(workers)
    if count == 1 and timeout == math.inf:
        return ThisProcess(evaluator, caller)
    return OwnProcesses(work, count, timeout)


def _read_timeout(value: Any) -> float:
    if value is None or (isinstance(value, Real) and value == math.inf):
        return math.inf
    if as_amount("eval_timeout", value) == 0:
        raise ValueError("eval_timeout must be more than 0 seconds, or None for no limit.")
    return float(value)


def _read_count(workers: Any) -> int:
    if not isinstance(workers, Real):
        raise TypeError(
            "workers must be a number of processes, a concurrent.futures.Executor or a Dask "
            f"Client, not {workers!r}."
        )
    if workers == -1:
        from loky import cpu_count  # heeds a container's or a batch job's share

        return min(int(cpu_count()), _MOST_PROCESSES)
    check_limit(count := as_count("workers", workers), _MOST_PROCESSES, "workers")
    return count
