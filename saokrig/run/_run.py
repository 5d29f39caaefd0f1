"""`Run`: the budget, the pending points and stopping. Each event is written before it counts."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig._checks import warn_user
from saokrig._status import MESSAGES, Status
from saokrig.problem import (
    Answer,
    Evaluation,
    Ledger,
    Outcome,
    Response,
    as_returned,
    find_rounded,
    last_digit,
)
from saokrig.run import _events as ev
from saokrig.run import _outage
from saokrig.run._explored import conclude
from saokrig.run._forms import to_json
from saokrig.run._journal import Journal
from saokrig.run._message import on_gradients
from saokrig.run._planner import Planner
from saokrig.run._resuming import catch_up
from saokrig.run._tally import Tally
from saokrig.trust import Exploration, Finding, Prepared, ScatterStrategy

_UNUSED_GRADIENTS = (
    'The gradients are kept, but only method="auto" uses them, for one objective without noise.'
)


class Run(Tally):
    """One optimization, whoever evaluates its points. Without a journal, nothing is written.

    Attributes:
        budget: The most evaluations. It may be raised at any time.
        deadline: The time after which a result is the last that leads to a new point.
    """

    def __init__(
        self,
        ledger: Ledger,
        settings: ev.Settings,
        planner: Planner,
        journal: Journal | None,
        *,
        spends_budget: bool,
    ) -> None:
        super().__init__(ledger, settings)
        self._planner, self._journal, self._spends_budget = planner, journal, spends_budget
        self.deadline, self._late = np.inf, False
        self._out: set[int] = set()  # the pending points that this object has handed out
        self._last_id = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *mishap: object) -> None:
        self.close()

    def resume(self, rows: Sequence[Evaluation], *, retry_failed: bool) -> None:
        """Replay the journal and add what is new. Nothing is written unless all of it fits."""
        past, news = catch_up(self, self._journal, rows, retry_failed=retry_failed)
        self._last_id = ev.last_id(past + news)
        self._count(*(events := ev.in_force(past + news)))
        if self._journal is None:
            self._planner.follow(events)
            return
        self._planner.resume(events)
        self._journal.events[:] = past
        self._journal.add(*news)
        for number, paid in list(self.refused.items()):
            if not retry_failed:
                self._check_goal(paid)
            with suppress(ValueError):  # unless what it clashed with has been mended
                self._note(ev.Result(number, self.ledger.accept(paid)))
        for row in rows if self.pending else ():
            if (twin := self._find(row.x)) is not None:  # evaluated by other means meanwhile
                self._note(ev.Cancel(twin))
        for ask in list(self.pending.values()):
            if self.ledger.violation(ask.x):  # of a constraint that has been added since
                self._note(ev.Cancel(ask.id))
        self._note_strays(0)
        self._note_scales(ev.only(ev.Settings, self._events)[-1].logs)
        self._flush()

    def ask(self, count: int) -> Array:
        """Return up to so many points as rows, first those that a journal shows as pending."""
        self._check_open()
        ids = []
        if count and (x := self._control()) is not None:
            ids.append(self._new_id())
            self._note(ev.Ask(ids[-1], x, control=True))
            self._out.update(ids)
        for number in self._owed()[: count - len(ids)]:
            ids.append(number)
            self._note(replace(self.pending[number], time=time.time()))
        while len(ids) < count and (ready := self._prepare()) is not None:
            ids.append(self._new_id())
            self._note(ev.Ask(ids[-1], ready.x, level=ready.level))
        if ids:
            self._flush()
            self._out.update(ids)
        return self.points(ids)

    def tell(self, x: object, outcome: Outcome, duration: float | None = None) -> None:
        """Take the outcome at any point. It took, by default, the time since that was asked for."""
        self._check_open()
        number = self._find(point := self.space.point(x, "x"))
        if number is not None and self.pending[number].level:
            self._tell_cheaper(number, outcome, duration)
            return
        if number is not None and self.ledger.repeats(point) and not self._is(point, number):
            number = None  # an old point, which merely lies near a pending one
        if duration is None:
            duration = np.nan if number is None else time.time() - self.pending[number].time
        told = Evaluation(point, outcome, duration)
        try:
            told = self.ledger.accept(told)
        except Exception as error:
            if number is not None:
                error.add_note(self._kept_where())
                self._commit(ev.Refused(number, told))
            raise
        if number is None and self._told_before(point, told.outcome):
            self._flush()  # in case that is why
            return
        if number is None and self.cheaper:
            raise ValueError(
                f"{point} is not pending, so it is not known whether its result is from the "
                "simulation or from a cheaper version. Give it as data."
            )
        self._commit(ev.Extra(self._new_id(), told) if number is None else ev.Result(number, told))
        self._note_any_stop()
        self._remark_on_gradients(told.outcome)

    def expect(self, X: Array) -> None:
        """Take these points as pending, whoever has chosen them."""
        for x in X:
            self._note(ev.Ask(number := self._new_id(), x))
            self._out.add(number)
        self._flush()

    def settle(self, asked: Array | None, told: Evaluation) -> None:
        """Take an evaluation as the result of this pending point, or of none, wherever it lies."""
        told = self.ledger.accept(told)
        if asked is None:
            self._commit(ev.Extra(self._new_id(), told))
        else:
            self._commit(ev.Result(self._pending_id(asked), told))

    def level(self, x: object) -> int:
        """Return the number of the cheaper model that a pending point is for, or else 0."""
        return self.pending[self._pending_id(x)].level

    def cancel(self, x: object) -> None:
        """Give up a pending point."""
        self._check_open()
        self._commit(ev.Cancel(self._pending_id(x)))

    def take_back(self) -> None:
        """Expect no result for the points handed out so far, and hand them out again."""
        self._out.clear()

    def points(self, ids: Iterable[int]) -> Array:
        """Return these pending points as rows."""
        return np.reshape([self.pending[i].x for i in ids], (-1, len(self.space.lower)))

    def goes_on(self) -> bool:
        """Return whether a result is awaited or a point is left, which this may have to find."""
        if self._out or self._owed() or self._control() is not None:
            return True
        return self._prepare() is not None

    def pause(self) -> float:
        """Return the seconds to wait before the next point, so that an outage may pass."""
        if not self.failed_controls or self._control() is None:
            return 0.0
        history = self.ledger.history()
        durations = history.duration[~history.failed & np.isfinite(history.duration)]
        typical = float(np.median(durations)) if len(durations) else 0.0
        return _outage.pause(self.failed_controls, self.space.d, typical)

    def reason_to_stop(self) -> Status | None:
        """Return why no new point may be asked for, if none may."""
        if self._failing():
            return Status.FAILURES
        if self._verdict() is not None:
            return Status.CONVERGED
        if not self._room():
            return Status.MAX_EVALS
        if self._exhausted():
            return Status.EXHAUSTED
        return Status.MAX_TIME if self._late else None

    def why_no_point(self) -> str:
        """Return the message for an `ask` that got nothing."""
        why = "The method must wait for results."
        if not self._out:
            why = f"The run is done. {self.result(self.reason_to_stop()).message}"
        elif not self._room(*self._out):
            why = MESSAGES[Status.MAX_EVALS].format(budget=self.budget)
        remedy = f" Tell or cancel the {len(self._out)} pending." if self._out else ""
        return f"There is no point to ask for. {why}{remedy}"

    def result(self, status: Status | None = None, *, brief: bool = False) -> OptimizeResult:
        """Return the run so far. A status says how it has stopped, and the journal notes that.

        If `brief`, it lacks the standard errors of a fit, which take a model.
        """
        history, strategy = self.ledger.history(self._planner.regions), self._planner.strategy
        all_seen = status == Status.EXHAUSTED and self.ledger.domain.is_covered_by(
            self.ledger.U[self.ledger.allowed & ~history.failed]
        )
        if isinstance(strategy, Exploration):
            stop, found = conclude(strategy, self._planner.samples(), status, brief=brief)
            self._note_stop(stop := replace(stop, converged=stop.converged or all_seen))
            result = self._result(history, None, None, stop)
            result.update(found)
        elif isinstance(strategy, ScatterStrategy):
            hurried = brief or status in (Status.INTERRUPTED, Status.TERMINATED)
            with own_algebra():
                x = strategy.design if hurried else strategy.answer(self._planner.samples())
            self._note_nominal(x)
            shown, verdict = Status.RUNNING if status is None else status, strategy.verdict
            converged = strategy.has_converged
            shown = Status.STALLED if shown == Status.CONVERGED and not converged else shown
            self._note_stop(stop := ev.Stop(shown, verdict, converged, strategy.model_steps))
            result = self._result(history, None, None, stop, brief=brief)
        else:
            best, front = self._answer(history)
            self._note_stop(stop := self._stop_at(best, status, all_seen=all_seen))
            result = self._result(history, best, front, stop, brief=brief)
        if refused := [(paid.x.copy(), paid.outcome) for paid in self.refused.values()]:
            result.refused = [(x, _as_given(outcome)) for x, outcome in refused]
        return result

    def close(self) -> None:
        """Release the journal."""
        if self._journal is not None:
            self._journal.close()

    def _stop_at(self, best: Answer | None, status: Status | None, *, all_seen: bool) -> ev.Stop:
        strategy = self._planner.strategy
        found = Finding() if best is None else strategy.finding_at(self.ledger.U, best.row)
        converged = best is not None and bool(all_seen or found.converged)
        shown = Status.RUNNING if status is None else status
        shown = Status.STALLED if shown == Status.CONVERGED and found.stall else shown
        return ev.Stop(shown, found.stall or self._verdict(), converged, int(strategy.model_steps))

    def _note_stop(self, stop: ev.Stop) -> None:
        is_news = self._journal is not None and ev.last_stop(self._events) != stop
        if stop.status != Status.RUNNING and is_news:
            with suppress(OSError, ValueError):  # no evaluation depends on it
                self._commit(stop)

    def _tell_cheaper(self, number: int, outcome: Outcome, duration: float | None) -> None:
        ask, own = self.pending[number], self.cheaper[self.pending[number].level - 1]
        told = Evaluation(ask.x, outcome, time.time() - ask.time if duration is None else duration)
        try:
            told = self.ledger.in_own_columns(own.accept(told))
        except ValueError as error:
            error.add_note(
                f"That is the result of cheaper[{ask.level - 1}], whose point stays pending."
            )
            raise
        self._commit(ev.Cheaper(number, told, ask.level))
        self._note_any_stop()
        if len(own) == 2 and not own.any_succeeded:
            warn_user(f"cheaper[{ask.level - 1}] has only failed so far: {told.outcome.cause}")

    def _note_any_stop(self) -> None:
        """Put a stop on record, for a report and for the next start."""
        self._late = time.time() >= self.deadline
        reason = None if self._journal is None else self.reason_to_stop()
        if reason == Status.FAILURES or (reason is not None and not self.pending):
            self.result(reason, brief=True)

    def _pending_id(self, x: object) -> int:
        if (number := self._find(point := self.space.point(x, "x"))) is None:
            raise ValueError(f"{point} is not a pending point.")
        return number

    def _room(self, *awaited: int) -> int:
        """Return how many more evaluations the budget has, beside these pending points."""
        return max(math.floor(self.budget - self.spent(*awaited)), 0)

    def _remark_on_gradients(self, newest: Outcome) -> None:
        """Say what is wrong with them, once the values are safe."""
        if newest.unread is not None:
            raise ValueError(f"The values are kept, but not the gradients: {newest.unread}.")
        if newest.gradients and not (self._planner.takes_gradients or self.settings.explores):
            if not any(outcome.gradients for outcome in self.ledger.outcomes[:-1]):
                warn_user(_UNUSED_GRADIENTS)
        elif len(self.ledger) - 1 in self.ledger.gradients.refuted.values():
            warn_user(on_gradients(self.ledger))

    def _owed(self) -> list[int]:
        """Return the pending points that nobody here has been given, as far as they may run."""
        if self._late or self._failing():
            return []
        room = self._room(*self._out)
        owed = [number for number in self.pending if number not in self._out]
        if self._in_outage():
            owed = [number for number in owed if self.pending[number].control]
        return owed[:room]

    def _control(self) -> Array | None:
        """Return a point that tells an outage from a region of failure, if it is time for one."""
        suspicious = _outage.SUSPICIOUS_STREAK <= self.failure_streak < self.nfev
        if not suspicious or self._controlling() or not self._room(*self._out):
            return None
        stopped = self.reason_to_stop() is not None
        return None if stopped else self._planner.control(self.failed_controls)

    def _controlling(self) -> bool:
        return any(ask.control for ask in self.pending.values())

    def _can_control(self) -> bool:
        return self._controlling() or self._planner.control(self.failed_controls) is not None

    def _in_outage(self) -> bool:
        """Return whether other points must wait for a control to work."""
        return self.failed_controls > 0 and self._can_control()

    def _prepare(self) -> Prepared | None:
        """Return the next new point, which stays the same until it is asked for."""
        planner = self._planner
        if self.reason_to_stop() is not None or not self._room(*self.pending):
            return None
        if self._in_outage():
            return None
        if not planner.following:
            self._note(ev.Replan())
        if planner.ready is None and not planner.idle:
            self._note(
                ev.Propose(None if self._journal is None else planner.checkpoint(self._events))
            )
            if isinstance(planner.strategy, ScatterStrategy):
                self._note_nominal(planner.strategy.design)
        if planner.ready is None:
            return None
        # A result is known by its x alone, so two models must not both be running there.
        others = [
            number for number, ask in self.pending.items() if ask.level != planner.ready.level
        ]
        clashes = (
            others and find_rounded(planner.ready.x, self.points(others), self.space) is not None
        )
        return None if clashes else planner.ready

    def _verdict(self) -> str | None:
        return None if self._spends_budget else self._planner.strategy.verdict

    def _exhausted(self) -> bool:
        return self._planner.idle and self._planner.following and not self.pending

    def _failing(self) -> bool:
        streak, limit = self.failure_streak, _outage.longest_streak(self.space.d)
        if streak == self.nfev > 0:  # probably a mistake, unless the data shows otherwise
            limit = min(limit, self.budget, streak if self._exhausted() else limit)
            if not self.ledger.any_succeeded:
                limit = min(limit, self._planner.strategy.first_chances)
        elif streak >= limit and self._room() and self._can_control():
            return self.failed_controls >= _outage.most_controls(self.space.d)
        return streak >= limit

    def _find(self, x: Array) -> int | None:
        """Return the id of the pending point that x is, or is a rounding of; ours before others."""
        ids = sorted(self.pending, key=lambda number: number not in self._out)
        place = find_rounded(x, self.points(ids), self.space)
        return None if place is None else ids[place]

    def _is(self, x: Array, number: int) -> bool:
        """Return whether x is this pending point, if rounded as the user has been rounding."""
        # x may have few digits by chance, so those count only as far as earlier roundings bear out.
        digits = 0.501 * 10.0 ** np.array([last_digit(value) for value in x.tolist()])
        slack = np.clip(digits, 2 * self.rounding, 20 * self.rounding)
        return bool((np.abs(self.pending[number].x - x) <= slack).all())

    def _told_before(self, x: Array, outcome: Outcome) -> bool:
        """Return whether a script that was run again tells what the journal has already."""
        old = (
            event.evaluation
            for event in ev.only(ev.Told, self._events)
            if not isinstance(event, ev.Refused | ev.Partial)
        )
        return any(np.array_equal(e.x, x) and e.outcome.to_json() == outcome.to_json() for e in old)

    def _check_goal(self, refused: Evaluation) -> None:
        """Raise if the user's goal still does, rather than pay for the same outputs again."""
        goal = self.ledger.goal
        if goal and goal.on_predictions and not self.ledger.resizes(refused.outcome):
            try:
                self.ledger.with_goal(refused)
            except ValueError as error:
                error.add_note(
                    "Those outputs come from the journal. To evaluate the point again, set "
                    "retry_failed=True."
                )
                raise

    def _new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    @property
    def _events(self) -> list[ev.Event]:
        return [] if self._journal is None else self._journal.events

    def _note(self, event: ev.Event) -> None:
        """Apply an event that can wait for the next flush."""
        if self._journal is not None:
            self._journal.add(event)
        self._apply(event)

    def _commit(self, event: ev.Event) -> None:
        """Write an event and apply it. If the write fails, it still counts in memory."""
        rows, logs = len(self.ids), self.ledger.domain.nominal.space.logs
        try:
            if self._journal is not None:
                self._journal.add(event)
            self._flush()
        finally:
            self._apply(event)
            self._note_strays(rows)
            self._note_scales(logs)
        self._flush()

    def _apply(self, event: ev.Event) -> None:
        self._count(event)
        self._out.intersection_update(self.pending)
        self._planner.follow([event])

    def _note_strays(self, first_row: int) -> None:
        ids, now = self.ids[first_row:], self.ledger.strays[first_row:].tolist()
        if self._journal is not None and (any(now) or not first_row):
            before = ev.strays(self._events)
            pairs = zip(ids, now, strict=True)
            self._journal.add(*(ev.Stray(i, v) for i, v in pairs if v != before.get(i, 0.0)))

    def _note_nominal(self, x: Array) -> None:
        """Record the design under scatter, which no evaluation shows."""
        now, before = ev.Nominal(x, self._planner.outage), self.nominal
        if before is None or to_json(now) != to_json(before):
            self._note(now)

    def _note_scales(self, recorded: list[bool]) -> None:
        """Record a change of the variables' scales, which a report cannot find out for itself."""
        if self._journal is not None and (now := self.ledger.domain.nominal.space.logs) != recorded:
            self._journal.add(replace(self.settings, logs=now))

    def _flush(self) -> None:
        if self._journal is not None:
            self._journal.flush()

    def _check_open(self) -> None:
        if self._journal is not None and self._journal.closed:
            raise RuntimeError("This optimizer is closed. Make a new one on the same journal.")

    def _kept_where(self) -> str:
        if self._journal is None:
            return "The evaluation is kept in the result's `refused`."
        return (
            f"The evaluation is kept in the result's `refused`, and in the journal "
            f"{self._journal.path}. If that is the journal of another problem, use a new path."
        )


def _as_given(outcome: Outcome) -> object:
    if outcome.outputs:
        return as_returned(outcome.outputs)
    return Response(outcome.objectives or outcome.f, outcome.g, outcome.h, outcome.info)
