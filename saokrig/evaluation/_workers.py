"""Reads the options `workers` and `eval_timeout` into a pool."""

import math
import sys
from concurrent.futures import Executor
from numbers import Real
from typing import Any

from saokrig._checks import as_amount, as_count, check_limit
from saokrig.evaluation._evaluator import Evaluator
from saokrig.evaluation._executors import ExecutorPool, LocalExecutorPool
from saokrig.evaluation._pools import OwnProcesses, Pool, ThisProcess
from saokrig.evaluation._processes import Work
from saokrig.evaluation._system import Caller, count_cores
from saokrig.evaluation._transport import Parcel

_MOST_PROCESSES = 512
_SIZE_ATTRIBUTES = ("num_workers", "max_workers", "_max_workers")  # executors have no standard one


def make_pool(evaluator: Evaluator, workers: Any, eval_timeout: Any, caller: Caller) -> Pool:
    """Return the pool, which has started nothing yet. `caller` is for calls in this process."""
    timeout = _read_timeout(eval_timeout)
    work: Parcel[Work] = Parcel(evaluator.report_from_worker, "fun, with its args and constraints,")
    if not isinstance(workers, Real):
        return _borrow(workers, work, timeout)
    count = _read_count(workers)
    if count == 1 and timeout == math.inf:
        return ThisProcess(evaluator, caller)
    return OwnProcesses(work, count, timeout)


def _borrow(workers: Any, work: Parcel[Work], timeout: float) -> Pool:
    """Return the pool for an executor or a client, or for a pair of one and a cap."""
    executor, cap = workers, None
    if isinstance(workers, tuple) and len(workers) == 2:
        executor, cap = workers[0], as_count("The number in workers", workers[1])
    if dask := sys.modules.get("distributed"):  # whoever has a client has imported it
        executor = executor.get_executor() if isinstance(executor, dask.Client) else executor
        if isinstance(executor, dask.cfexecutor.ClientExecutor):
            from saokrig.evaluation._cluster import Cluster

            return Cluster(executor, work, cap or math.inf, timeout)
    if not isinstance(executor, Executor):
        raise TypeError(
            "workers must be a number of processes, a concurrent.futures.Executor or a Dask "
            f"Client, not {workers!r}."
        )
    stated = (getattr(executor, name, None) for name in _SIZE_ATTRIBUTES)
    size = next((n for n in stated if isinstance(n, int) and n > 0), cap or count_cores())
    size = min(size, cap or size)
    if hasattr(executor, "_processes"):  # the standard library's process pool, or loky's
        work.pack()
        return LocalExecutorPool(executor, work, size, timeout)
    return ExecutorPool(executor, work, size, timeout)


def _read_timeout(value: Any) -> float:
    if value is None or (isinstance(value, Real) and value == math.inf):
        return math.inf
    if as_amount("eval_timeout", value) == 0:
        raise ValueError("eval_timeout must be more than 0 seconds, or None for no limit.")
    return float(value)


def _read_count(workers: Any) -> int:
    if workers == -1:
        return min(count_cores(), _MOST_PROCESSES)
    check_limit(count := as_count("workers", workers), _MOST_PROCESSES, "workers")
    return count
