"""Evaluates points on a Dask cluster, each at most once.

Dask runs a task again if its worker dies. So each call has a ticket in the scheduler's metadata,
on which the first worker to begin writes its address, and a rerun that finds it used does nothing.
The function is kept there too: scattered data would be lost with the workers that hold it.
"""

import math
import pickle
import time
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache
from inspect import signature
from typing import Any
from uuid import uuid4

from distributed import KilledWorker, get_client, get_worker

from saokrig._arrays import Array
from saokrig.evaluation._evaluator import Report
from saokrig.evaluation._executors import Call, ExecutorPool, broken
from saokrig.evaluation._transport import Parcel

_UNUSED, _VOID = "unused", "void"
_DEATH = "The worker died or left the cluster"
_IN_TRANSIT = 2.0  # seconds for which a result may still arrive from a worker that has left
_FALSE_STARTS = 3  # times in a row that Dask may give up a call that has not begun


class Cluster(ExecutorPool):
    """Keeps a call on each thread of the cluster, however many there are at the moment."""

    def __init__(self, executor: Any, work: Parcel[Any], cap: float, timeout: float) -> None:
        self._client = client = executor._client
        if client.asynchronous or client.status != "running":
            raise ValueError("The Dask Client must be open, and not asynchronous.")
        work.pack()
        options = executor._kwargs | {"pure": False, "retries": 0}
        super().__init__(client.get_executor(**options), work, 1, timeout)
        self._options = options
        self._cap, self._name = cap, f"saokrig-{uuid4().hex}"
        self._addresses: dict[str, str] = {}  # where each call began, by its ticket
        self._seen: dict[str, float] = {}  # when each worker was last in the cluster
        self._looked = 0.0
        self._threads = self._false_starts = 0
        self._sent = False

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._client.set_metadata([self._name], {})
            self._executor.shutdown(wait=False)  # ours, not the user's: it cancels our tasks

    def _launch(self, call: Call) -> Future[Any]:
        if not self._sent:
            self._client.set_metadata([self._name, "work"], pickle.dumps(self._work))
            self._sent = True
            self._count_threads()
        self._client.set_metadata([self._name, call.ticket], _UNUSED)
        return self._executor.submit(evaluate_once, self._name, call.ticket, call.x)

    def _capacity(self) -> float:
        return min(self._threads or math.inf, self._cap)  # with no worker, none is stuck

    def _look(self) -> None:
        given_up = [call for call in self._calls if _was_killed(call)]
        try:
            super()._look()
            self._count_threads()
            for call in given_up:
                if call.began is None:  # it only queued on the workers that died
                    if self._false_starts >= _FALSE_STARTS * self._size:
                        call.future.result()
                    self._false_starts += 1
                    call.future = self._launch(call)
        except Exception as error:
            raise broken(error) from error

    def _count_threads(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("The Dask Client has lost its cluster, or was closed.")
        threads = self._usable_threads()
        self._looked, self._threads = time.monotonic(), sum(threads.values())
        self._seen |= dict.fromkeys(threads, self._looked)
        # An adaptive cluster grows only while a task is waiting.
        spare = getattr(self._client.cluster, "_adaptive", None) is not None
        self._size = int(min(max(self._threads + spare, 1), self._cap))

    def _usable_threads(self) -> dict[str, int]:
        """Return how many calls each worker can run, given the executor's resources and workers."""
        client = self._client
        needs = {name: n for name, n in (self._options.get("resources") or {}).items() if n}
        chosen = None if self._options.get("allow_other_workers") else self._options.get("workers")
        if not needs and chosen is None:
            return dict(client.nthreads())
        wanted = set(chosen) if isinstance(chosen, list | tuple | set) else {chosen}
        # Later releases of Dask describe only the first few workers, unless asked for all.
        everyone = (
            {"n_workers": -1} if "n_workers" in signature(client.scheduler_info).parameters else {}
        )
        return {
            address: min(
                [w["nthreads"], *(int(w["resources"].get(r, 0) / needs[r]) for r in needs)]
            )
            for address, w in client.scheduler_info(**everyone)["workers"].items()
            if wanted & {None, address, address.partition("://")[2], w["name"], w["host"]}
        }

    def _has_begun(self, call: Call) -> bool:
        address = self._client.get_metadata([self._name, call.ticket], _UNUSED)
        if address != _UNUSED:
            self._addresses[call.ticket], self._false_starts = address, 0
            self._seen[address] = time.monotonic()
        return bool(address != _UNUSED)

    def _recall(self, call: Call) -> bool:
        with suppress(Exception):  # the next look will say what is wrong
            if call.began is None and not self._has_begun(call):
                self._client.set_metadata([self._name, call.ticket], _VOID)
                return True
        return False

    def _report(self, call: Call) -> Report | None:
        address = self._addresses.get(call.ticket)
        if call.future.done() and not _was_killed(call):
            return super()._report(call) or call.failure(_DEATH)  # a rerun returns None
        if address is None or self._looked - self._seen[address] < _IN_TRANSIT:
            return None
        return call.failure(_DEATH)


def _was_killed(call: Call) -> bool:
    future = call.future
    return future.done() and not future.cancelled() and isinstance(future.exception(), KilledWorker)


def evaluate_once(run: str, ticket: str, x: Array) -> Any:
    """Return the report on x, or None if the ticket is no longer good."""
    client: Any = get_client()
    evaluate = _fetch(run)
    if client.get_metadata([run, ticket], _VOID) != _UNUSED:
        return None
    client.set_metadata([run, ticket], get_worker().address)
    return evaluate(x)


@lru_cache(maxsize=2)
def _fetch(run: str) -> Any:
    """Return a run's function, which a worker process loads once, or None after the run."""
    client: Any = get_client()
    packed = client.get_metadata([run, "work"], b"")
    return pickle.loads(packed).open() if packed else None
