"""The book of requests: what was asked for and what came back, kept in step with the strategy."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig.problem import Entry, Ledger, Space, TrustRegion, find_rounded
from saokrig.run._events import (
    Ask,
    Cancel,
    Data,
    Evaluated,
    Event,
    Extra,
    Propose,
    Refused,
    Replan,
    Result,
)
from saokrig.trust import Proposal, Samples, Strategy

_SAME_PROPOSAL = 1e-9  # in the cube: another machine's arithmetic, rather than another decision
_SHOWN_SINGLY = 500  # rows of a table. Each showing takes time in proportion to all the rows.


@dataclass
class Request:
    """A point to evaluate. It has no proposal if the strategy did not follow it in a replay."""

    x: Array
    proposal: Proposal | None
    asked_at: float = np.nan


class Book:
    """Applies events to the ledger and the strategy.

    Attributes:
        pending: The requests without a result, by id.
        refused: For any of them, the last result that did not fit.
        ready: The request that is prepared and not yet asked for.
        idle: Whether the strategy has no point to give until it hears more.
        following: Whether the strategy is behind the asks. After it has proposed something
            else, it gets their results as extra data, until a `Replan`.
        ids: The id of each row of the ledger.
    """

    def __init__(
        self, space: Space, ledger: Ledger, strategy: Strategy, start: Array | None
    ) -> None:
        self.space, self.ledger, self.strategy = space, ledger, strategy
        # x0 goes out as given: the way through the cube would round it.
        self._start = None if start is None else Request(start, Proposal(space.to_unit(start)))
        self.ready = self._start
        self.pending: dict[int, Request] = {}
        self.refused: dict[int, Refused] = {}
        self.idle, self.following = False, True
        self.ids: list[int] = []
        self.nfev = self.failure_streak = 0
        self._spent = np.empty((0, space.d))  # asked points that came back rounded, or never

    def points(self, ids: Iterable[int]) -> Array:
        """Return these pending points as rows."""
        return np.reshape([self.pending[i].x for i in ids], (-1, len(self.space.lower)))

    def find(self, x: Array, preferred: Container[int] = ()) -> int | None:
        """Return the id of the pending point that x is, or is a rounding of.

        Among equal points, a preferred one comes first.
        """
        ids = sorted(self.pending, key=lambda number: number not in preferred)
        place = find_rounded(x, self.points(ids), self.space)
        return None if place is None else ids[place]

    def apply(self, *events: Event) -> None:
        """Bring the state up to date."""
        with own_algebra():
            for is_table, group in groupby(events, lambda event: isinstance(event, Data)):
                if is_table:
                    self._take_free([event for event in group if isinstance(event, Data)])
                else:
                    for event in group:
                        self._apply(event)

    def _apply(self, event: Event) -> None:
        match event:
            case Propose():
                self._propose()
            case Replan():
                self.following, self.idle = True, False
            case Ask():
                self._open(event.id, event.x).asked_at = event.time
            case Result():
                self._take_result(event)
            case Extra():
                self._take_free([event])
            case Refused() if event.id in self.pending:
                self.refused[event.id] = event
            case Cancel() if event.id in self.pending:
                if (proposal := self._settle(event.id, told=None).proposal) is not None:
                    self.strategy.withdraw(proposal)

    def _propose(self) -> None:
        if self.following and self.ready is None and not self.idle:
            proposal = self.strategy.propose(self._samples())
            self.idle = proposal is None
            if proposal is not None:
                self.ready = Request(self.space.to_user(proposal.u), proposal)

    def _open(self, number: int, x: Array) -> Request:
        """Return a pending request, which is new unless its point is being handed out again."""
        if number not in self.pending:
            self.pending[number] = Request(x, self._claim(x))
        return self.pending[number]

    def _claim(self, x: Array) -> Proposal | None:
        """Return the strategy's proposal if it is x. Otherwise stop following."""
        self._propose()
        if (ready := self.ready) is not None:
            gaps = self.space.to_unit(ready.x) - self.space.to_unit(x)
            if (np.abs(gaps) <= _SAME_PROPOSAL).all():
                self.ready = None
                return ready.proposal
        self.following = False
        if ready is not self._start:  # a new x0 waits for the end of the replay
            self._withdraw_ready()
        return None

    def _withdraw_ready(self) -> None:
        if self.ready is not None and self.ready.proposal is not None:
            self.strategy.withdraw(self.ready.proposal)
        self.ready = None

    def _settle(self, number: int, told: Array | None) -> Request:
        request = self.pending.pop(number)
        self.refused.pop(number, None)
        self.idle = False
        if told is None or not np.array_equal(told, request.x):
            self._spent = np.vstack([self._spent, self.space.to_unit(request.x)])
        return request

    def _take_result(self, event: Result) -> None:
        request = self._open(event.id, event.x)
        region = None if request.proposal is None else self._in_user_units(request.proposal.region)
        self.ledger.add(Entry(event.x, event.outcome, event.duration, region, asked=request.x))
        self.ids.append(event.id)
        self._settle(event.id, told=event.x)
        self.nfev += 1
        self.failure_streak = 0 if event.outcome.cause is None else self.failure_streak + 1
        self._forestall(event.x[None])
        self.strategy.observe(self._samples(), request.proposal)

    def _take_free(self, events: Sequence[Evaluated]) -> None:
        """Show the strategy evaluations that it did not ask for, a long table's head at once."""
        self.idle = False
        head, tail = events[:-_SHOWN_SINGLY], events[-_SHOWN_SINGLY:]
        for part in filter(None, (head, *([event] for event in tail))):
            self.ledger.add(*(Entry(e.x, e.outcome, e.duration) for e in part))
            self.ids += [event.id for event in part]
            self._forestall(np.array([e.x for e in part])[self.ledger.allowed[-len(part) :]])
            self.strategy.observe(self._samples(), None)

    def _forestall(self, X: Array) -> None:
        """Drop the prepared point if it has just been evaluated. A table may hold x0 rounded."""
        if self.ready is not None and self.ready is self._start:
            if any(find_rounded(x, self.ready.x[None], self.space) is not None for x in X):
                self._spent = np.vstack([self._spent, self.space.to_unit(self.ready.x)])
                self._withdraw_ready()
        elif self.ready is not None and (X == self.ready.x).all(axis=1).any():
            self._withdraw_ready()

    def _in_user_units(self, region: TrustRegion | None) -> TrustRegion | None:
        if region is None:
            return None
        outline = None if region.outline is None else self.space.relaxed(region.outline)
        return replace(region, centre=self.space.to_user(region.centre), outline=outline)

    def _samples(self) -> Samples:
        return Samples(self.ledger, self.space.to_unit(self.points(self.pending)), self._spent)
