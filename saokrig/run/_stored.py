"""A run as its journal shows it, read without the lock, a replay or any of the user's code."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._status import Status
from saokrig.problem import Domain, Entry, Ledger, Real, Space
from saokrig.run._events import Ask, Cancel, Event, Result, Settings, Stop
from saokrig.run._header import Header
from saokrig.run._lines import read_journal
from saokrig.run._result import make_result
from saokrig.run._resume import evaluations, in_force, last_stop, only, strays
from saokrig.trust import choose_answer


class StoredRun:
    """The evaluations of a journal, under its latest settings.

    Attributes:
        pending: The last ask of each point that has no result.
    """

    def __init__(self, header: Header, events: list[Event]) -> None:
        self._events = events = in_force(events)
        unknown = Settings("", "auto", 0, False, [1e-6], [False] * len(header.variables))
        self.settings = [unknown, *only(Settings, events)][-1]
        logs = np.array(self.settings.logs, dtype=bool)
        self.space = Space(
            replace(v, log=log) if isinstance(v, Real) else v
            for v, log in zip(header.variables, logs.tolist(), strict=True)
        )
        self.space.choose_logs(keep_linear=~logs)

        rows, missed = evaluations(events), strays(events)
        domain = Domain(self.space, (), None, np.random.default_rng(0))
        self._ledger = Ledger(domain, self.settings.feasibility_tol)
        self._ledger.add(
            *(
                Entry(
                    row.x,
                    row.outcome,
                    row.duration,
                    asked=row.x if isinstance(row, Result) else None,
                    stray=missed.get(row.id),
                )
                for row in rows
            )
        )
        self.history = self._ledger.history()
        settled = {event.id for event in events if isinstance(event, Result | Cancel)}
        self.pending = [*{a.id: a for a in only(Ask, events) if a.id not in settled}.values()]

    @classmethod
    def read(cls, path: Path) -> "StoredRun | None":
        """Return the run in a file, or None if nothing has been written to it yet."""
        contents = read_journal(path)
        return None if contents.header is None else cls(contents.header, contents.events)

    def result(self) -> OptimizeResult:
        """Return the result that the run gave, or would give if it were stopped now."""
        stop = last_stop(self._events) or Stop(Status.RUNNING, None, converged=False, nit=0)
        with own_algebra():
            best = choose_answer(self._ledger, self.history, noisy=self.settings.noisy)
        return make_result(
            self.history,
            best,
            stop.status,
            converged=stop.converged,
            nfev=len(only(Result, self._events)),
            nit=stop.nit,
            budget=self.settings.max_evals,
            verdict=stop.verdict,
        )
