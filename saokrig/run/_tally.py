"""What a run's events add up to: its evaluations, its pending points and its result."""

from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._status import IN_GOOD_ORDER, MESSAGES, Status
from saokrig.problem import Answer, DirectGoal, Domain, Evaluation, History, Ledger, Real, Space
from saokrig.run import _events as ev
from saokrig.run._lines import Header, read_journal
from saokrig.trust import choose_answer

_LIKE_AN_OUTAGE = 5  # failures running at the end


class Tally:
    """All that is known of a run without its strategy.

    Attributes:
        ids: The id of each row of the ledger.
        pending: The last ask of each point that has no result, by id.
        refused: For any of those, the last evaluation that did not fit.
        nfev: The evaluations that count against the budget.
    """

    def __init__(self, ledger: Ledger, settings: ev.Settings) -> None:
        self.ledger, self.space, self.settings = ledger, ledger.domain.space, settings
        self.budget, self.nfev, self.failure_streak = settings.max_evals, 0, 0
        self.ids: list[int] = []
        self.pending: dict[int, ev.Ask] = {}
        self.refused: dict[int, Evaluation] = {}

    def _count(self, *events: ev.Event) -> None:
        rows: dict[int, Evaluation] = {}
        for event in events:
            match event:
                case ev.Ask():
                    self.pending[event.id] = event
                case ev.Result(number, told):
                    ask = self.pending.get(number)
                    rows[number] = replace(told, asked=told.x if ask is None else ask.x)
                    self.nfev += 1
                    failed = told.outcome.cause is not None
                    self.failure_streak = self.failure_streak + 1 if failed else 0
                case ev.Extra() | ev.Data():
                    rows[event.id] = event.evaluation
                case ev.Refused() if event.id in self.pending:
                    self.refused[event.id] = event.evaluation
            if isinstance(event, ev.Result | ev.Cancel):
                self.pending.pop(event.id, None)
                self.refused.pop(event.id, None)
        if rows:
            self.ledger.add(*rows.values())
            self.ids += rows

    def _answer(self, history: History) -> Answer | None:
        with own_algebra():
            return choose_answer(self.ledger, history, noisy=self.settings.noisy)

    def _result(self, history: History, best: Answer | None, stop: ev.Stop) -> OptimizeResult:
        status, converged = stop.status, stop.converged
        feasible = best is not None and best.feasible
        if status == Status.CONVERGED and not feasible:
            status = Status.INFEASIBLE
        streak = len(history) - 1 - np.flatnonzero(~history.failed).max(initial=-1)
        cause = next((cause for cause in reversed(history.cause) if cause), "").rstrip(".")
        message = MESSAGES[status].format(
            budget=self.budget, streak=streak, cause=cause, verdict=stop.verdict
        )
        if best is None:
            message += " No evaluation has succeeded, so there is no x."
        elif not feasible:
            message += " No feasible point was found: x is the least infeasible."
        elif status in (Status.MAX_EVALS, Status.MAX_TIME) or (
            status == Status.CONVERGED and not converged
        ):
            message += f" The search has {'' if converged else 'not '}converged at x."
        if best is not None and history.failed.any():
            message += f" {history.failed.sum()} of {len(history)} evaluations failed."
            if streak >= _LIKE_AN_OUTAGE and status in IN_GOOD_ORDER:
                message += (
                    f" So did the last {streak}, the last with: {cause}. After an outage, a run "
                    "with a journal tries them again if it is given retry_failed=True."
                )
        return OptimizeResult(
            x=np.full(history.X.shape[1], np.nan) if best is None else history.X[best.row].copy(),
            fun=np.nan if best is None else best.f,
            fun_std=np.nan if best is None else best.f_std,
            maxcv=np.nan if best is None else best.maxcv,
            success=feasible and status in IN_GOOD_ORDER,
            converged=feasible and converged,
            status=status,
            message=message,
            nfev=self.nfev,
            nit=stop.nit,
            history=history,
        )


class StoredRun(Tally):
    """A run as its journal shows it, read without the lock, a replay or any of the user's code."""

    def __init__(self, header: Header, events: list[ev.Event]) -> None:
        events = ev.in_force(events)
        unknown = ev.Settings("", "auto", 0, False, [1e-6], [False] * len(header.variables))
        settings = [unknown, *ev.only(ev.Settings, events)][-1]
        logs = np.array(settings.logs, dtype=bool)
        space = Space(
            replace(v, log=log) if isinstance(v, Real) else v
            for v, log in zip(header.variables, logs.tolist(), strict=True)
        )
        space.choose_logs(keep_linear=~logs)
        domain = Domain(space, (), None, np.random.default_rng(0))
        super().__init__(Ledger(domain, DirectGoal(), settings.feasibility_tol), settings)

        missed = ev.strays(events)
        for i, event in enumerate(events):
            if isinstance(event, ev.Told) and event.id in missed:
                told = replace(event.evaluation, stray=missed[event.id])
                events[i] = replace(event, evaluation=told)
        self._count(*events)
        self._stop = ev.last_stop(events) or ev.Stop(Status.RUNNING, None, converged=False, nit=0)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """Return the run in a file, or None if nothing has been written to it yet."""
        contents = read_journal(path)
        return None if contents.header is None else cls(contents.header, contents.events)

    def result(self) -> OptimizeResult:
        """Return the result that the run gave, or would give if it were stopped now."""
        history = self.ledger.history()
        return self._result(history, self._answer(history), self._stop)
