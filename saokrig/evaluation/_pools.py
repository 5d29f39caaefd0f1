"""Where points are evaluated: what every pool offers, and the two that are our own."""

from collections.abc import Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from saokrig._arrays import Array
from saokrig.evaluation._evaluator import Evaluator, Report
from saokrig.evaluation._processes import Lost, Processes, Work
from saokrig.evaluation._system import Caller
from saokrig.evaluation._transport import Parcel
from saokrig.problem import Outcome

TICK = 0.1  # the most seconds that a pool waits at a time


class Pool(Sized, Protocol):
    """Evaluates points. Its length is the number that it has still to report on."""

    def has_room(self) -> bool:
        """Return whether a worker is free."""

    def submit(self, x: Array) -> None:
        """Start on a point."""

    def wait(self) -> None:
        """Wait for news, but only for a moment, since signals are held back meanwhile."""

    def take(self) -> list[Report]:
        """Return the reports that are ready, each only once."""

    def withdraw(self) -> None:
        """Drop the points that are queueing for a worker."""

    def close(self) -> None:
        """Abandon whatever is running. What had finished can still be taken."""


class ThisProcess(Pool):
    """Evaluates each point as it is submitted."""

    def __init__(self, evaluator: Evaluator, caller: Caller) -> None:
        self._evaluator, self._caller = evaluator, caller
        self._reports: list[Report] = []

    def __len__(self) -> int:
        return len(self._reports)

    def has_room(self) -> bool:
        return not self._reports

    def submit(self, x: Array) -> None:
        self._reports.append(self._evaluator.report(x, self._caller))

    def take(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports

    def wait(self) -> None:
        return  # here nothing ever runs or queues

    withdraw = close = wait


class OwnProcesses(Pool):
    """Evaluates points in processes that it starts, replaces and ends."""

    def __init__(self, work: Parcel[Work], size: int, timeout: float) -> None:
        self._processes, self._size = Processes(work, size, timeout), size
        self._points: dict[Future[Report], Array] = {}

    def __len__(self) -> int:
        return len(self._points)

    def has_room(self) -> bool:
        return len(self) < self._size

    def submit(self, x: Array) -> None:
        self._points[self._processes.submit(x)] = x

    def wait(self) -> None:
        wait(self._points, TICK, FIRST_COMPLETED)

    def take(self) -> list[Report]:
        done = [future for future in self._points if future.done()]
        return [_read(future, self._points.pop(future)) for future in done]

    def withdraw(self) -> None:
        return  # each point has a worker from the start

    def close(self) -> None:
        self._processes.close()


def _read(future: Future[Report], x: Array) -> Report:
    try:
        return future.result()
    except Lost as lost:
        return Report(x, Outcome(error=str(lost)), lost.duration)
    except Exception as error:
        return Report(x, None, error=error)
