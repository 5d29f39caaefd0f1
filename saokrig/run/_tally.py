"""What a run's events add up to: its evaluations, its pending points and its result."""

import math
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._status import IN_GOOD_ORDER, Status
from saokrig.problem import (
    Answer,
    BuiltDomain,
    Domain,
    Evaluation,
    History,
    Ledger,
    Measurements,
    Scatter,
    Space,
    as_returned,
)
from saokrig.run import _events as ev
from saokrig.run._explored import explored
from saokrig.run._fit import add_statistics
from saokrig.run._front import Front
from saokrig.run._lines import Header, read_journal
from saokrig.run._message import compose_message
from saokrig.run._scattered import scattered
from saokrig.run._sensitivity import Sensitivity
from saokrig.trust import Context, Exploration, Explore, Samples, Tuning, Vicinity, choose_answer

_MOST_MODELLED = 200  # evaluations of a stored exploration, so that its report takes seconds


class Tally:
    """All that is known of a run without its strategy.

    Attributes:
        ids: The id of each row of the ledger.
        pending: The last ask of each point that has no result, by id.
        refused: For any of those, the last evaluation that did not fit.
        nfev: The evaluations that count against the budget.
        cheaper: The ledger of each cheaper model, whose calls count by their costs.
        failure_streak, failed_controls: The failures since the last of those that worked, and how
            many of them were checks for an outage.
        measurements: What the run fits its outputs to, if it does.
        rounding: For each variable, the most by which a told point has differed from the asked one.
    """

    def __init__(self, ledger: Ledger, settings: ev.Settings) -> None:
        self.ledger, self.space, self.settings = ledger, ledger.domain.space, settings
        self.budget, self.nfev, self.failure_streak = settings.max_evals, 0, 0
        self.failed_controls, self.rounding = 0, np.zeros(len(self.space.lower))
        self.measurements = None if ledger.goal is None else ledger.goal.measurements
        ledger.explores = settings.explores
        self._costs = [1.0, *(settings.costs or ())]
        self.cheaper = ledger.cheaper = [ledger.blank() for _ in self._costs[1:]]
        self.ids: list[int] = []
        self._first = math.inf  # the id of the start: the first point that is no row of `data`
        self.nominal: ev.Nominal | None = None
        self.pending: dict[int, ev.Ask] = {}
        self.refused: dict[int, Evaluation] = {}

    def spent(self, *awaited: int) -> float:
        """Return the cost so far, together with that of these pending points."""
        paid = zip(self._costs, [self.nfev, *map(len, self.cheaper)], strict=True)
        due = (self._costs[self.pending[number].level] for number in awaited)
        return round(math.fsum([*(cost * count for cost, count in paid), *due]), 9)

    def _count(self, *events: ev.Event) -> None:
        rows: dict[int, Evaluation] = {}
        for event in events:
            if isinstance(event, ev.Extra) or (isinstance(event, ev.Ask) and not event.level):
                self._first = min(self._first, event.id)
            match event:
                case ev.Ask():
                    self.pending[event.id] = event
                case ev.Result(number, told):
                    ask = self.pending.get(number) or ev.Ask(number, told.x)
                    rows[number] = replace(told, asked=ask.x)
                    self.rounding = np.maximum(self.rounding, np.abs(told.x - ask.x))
                    self.nfev += 1
                    failed = told.outcome.cause is not None
                    self.failure_streak = self.failure_streak + 1 if failed else 0
                    self.failed_controls = self.failed_controls + ask.control if failed else 0
                case ev.Cheaper(_, told, level):
                    self.cheaper[level - 1].add(replace(told, asked=told.x))
                case ev.Extra() | ev.Data():
                    rows[event.id] = event.evaluation
                case ev.Nominal():
                    self.nominal = event
                case ev.Refused() if event.id in self.pending:
                    self.refused[event.id] = event.evaluation
            if isinstance(event, ev.Result | ev.Cheaper | ev.Cancel):
                self.pending.pop(event.id, None)
                self.refused.pop(event.id, None)
        if rows:
            self.ledger.add(*rows.values())
            self.ids += rows

    def _answer(self, history: History) -> tuple[Answer | None, Front | None]:
        with own_algebra():
            if not self.ledger.several:
                return choose_answer(self.ledger, history, noisy=self.settings.noisy), None
            front = Front(self.ledger, history, noisy=self.settings.noisy)
        return front.answer, front

    def _result(
        self,
        history: History,
        best: Answer | None,
        front: Front | None,
        stop: ev.Stop,
        *,
        brief: bool = False,
    ) -> OptimizeResult:
        if self.settings.explores:
            return explored(history, stop, self.nfev, self.budget)
        if self.settings.scatter:
            result = scattered(self.ledger, self.nominal, stop, self.settings, brief=brief)
            return OptimizeResult(result, nfev=self.nfev)
        space, ledger = self.space, self.ledger
        samples = Samples.of(ledger)
        stand_in = best is not None and bool(samples.failed[best.row])
        feasible = best is not None and best.feasible
        if stop.status in (Status.CONVERGED, Status.STALLED) and not feasible:
            stop = replace(stop, status=Status.INFEASIBLE)
        # A rounded point may have crossed a bound, and x must serve as the next x0.
        x = np.nan * space.lower if best is None else history.X[best.row]
        result = OptimizeResult(
            x=np.clip(x, space.lower, space.upper),
            fun=np.nan if best is None else best.f,
            fun_std=np.nan if best is None else best.f_std,
            maxcv=np.nan if best is None else best.maxcv,
            success=feasible and not stand_in and stop.status in IN_GOOD_ORDER,
            converged=feasible and not stand_in and stop.converged,
            status=stop.status,
            message=compose_message(
                ledger,
                history,
                best,
                stop,
                self.budget,
                stand_in=stand_in,
                exact=not self.settings.noisy,
            ),
            nfev=self.nfev,
            nit=stop.nit,
            history=history,
        )
        result.sensitivity = self._sensitivity(result, samples, None if stand_in else best)
        if self.cheaper:
            result.update(cost=self.spent(), cheaper=[each.history() for each in self.cheaper])
        if space.by_name or space.labels:
            result.params = space.params(result.x)
        if front is not None:
            front.describe(result, ledger, brief=brief)
        if best is not None and (outputs := ledger.outcomes[best.row].outputs):
            result.outputs = as_returned(outputs)
            if self.measurements is not None and not brief:
                with own_algebra():
                    add_statistics(result, ledger, best.row, self.measurements)
        return result

    def _sensitivity(
        self, result: OptimizeResult, samples: Samples, best: Answer | None
    ) -> Sensitivity:
        """Return it without a model as yet, and with nothing in it that the run will change."""
        near, converged = None, result.converged
        if best is not None:
            among, noisy = ~self.ledger.off_limits, self.settings.noisy
            near = Vicinity.of(samples, best.row, among, noisy=noisy, converged=converged)
        start = next((row for row, number in enumerate(self.ids) if number == self._first), None)
        space, limits = copy(self.space), self.settings.limits
        return Sensitivity(result.history, space, best, near, converged, limits, start)


class StoredRun(Tally):
    """A run as its journal shows it, read without the lock, a replay or any of the user's code."""

    def __init__(self, header: Header, events: list[ev.Event]) -> None:
        events = ev.in_force(events)
        unknown = ev.Settings("", "auto", 0, False, [1e-6], [False] * len(header.variables))
        settings = [unknown, *ev.only(ev.Settings, events)][-1]
        space = Space(header.variables)
        space.use_logs(np.array(settings.logs, dtype=bool)[space.free])
        domain = Domain(space, (), None, rng := np.random.default_rng(0))
        if settings.scatter:
            domain = BuiltDomain(domain, Scatter.from_json(settings.scatter), rng)
        tolerances = None if settings.scaled_tol else settings.feasibility_tol
        super().__init__(Ledger(domain, None, tolerances, settings.worst), settings)
        if (measured := ev.measurements(events)) is not None:
            self.measurements = Measurements.from_json(measured)

        missed = ev.strays(events)
        for i, event in enumerate(events):
            if isinstance(event, ev.Told) and event.id in missed:
                told = replace(event.evaluation, stray=missed[event.id])
                events[i] = replace(event, evaluation=told)
        self._count(*events)
        self._stop = ev.last_stop(events) or ev.Stop(Status.RUNNING, None, converged=False, nit=0)

    @classmethod
    def read(cls, path: Path, *, optimization: bool = False) -> Self | None:
        """Return the last run in a file, or its last `optimization`, or None if there is none."""
        contents = read_journal(path)
        events = ev.up_to_last_optimization(contents.events) if optimization else contents.events
        if contents.header is None or (optimization and not events):
            return None
        return cls(contents.header, events)

    def result(self, *, brief: bool = False) -> OptimizeResult:
        """Return the result that the run gave, or would give if it were stopped now."""
        history = self.ledger.history()
        return self._result(history, *self._answer(history), self._stop, brief=brief)

    def model(self) -> dict[str, Any]:
        """Return the `model` and `errors` of an exploration, which its journal does not hold."""
        samples, rng = Samples.of(self.ledger), np.random.default_rng(0)
        left_out = rng.permutation(len(self.ledger))[_MOST_MODELLED:]
        samples.usable[left_out] = samples.failed[left_out] = False
        context, aim = Context(self.ledger.domain, Tuning(), 0.0, rng), Explore(None, None)
        with own_algebra():
            found = Exploration(context, aim, 0, noisy=self.settings.noisy).appraise(samples)
        return {"model": found.model, "errors": found.errors}
