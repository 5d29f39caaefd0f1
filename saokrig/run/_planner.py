"""Keeps a strategy in step with a run's events, whether they are live or a journal's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig.problem import Ledger, TrustRegion, find_rounded
from saokrig.run import _events as ev
from saokrig.run._checkpoint import fingerprint, restore, save
from saokrig.trust import Method, Prepared, Proposal, Samples, control_point

_SAME_PROPOSAL = 1e-9  # in the cube: another machine's arithmetic, rather than another decision
_GIVEN = Proposal(np.empty(0))  # stands for x0, which no strategy has proposed
_SHOWN = 500  # of many rows that answer no proposal. Each takes time in proportion to all the rows.
_LEAST_STRIDE, _STRIDE_SHARE = 100, 0.02  # rows between checkpoints, whose size grows with the rows


class Planner:
    """Gets proposals from the strategy, and shows it their results.

    Attributes:
        ready: The point that is prepared and not yet asked for.
        idle: Whether the strategy has no point to give until it hears more.
        following: Whether the strategy is behind the asks. After it has proposed something
            else, it gets their results as extra data, until a `Replan`.
        regions: The trust regions in the user's units, by row.
    """

    def __init__(
        self,
        ledger: Ledger,
        method: Method,
        start: Array | None,
        budget: int,
        rng: np.random.Generator,
    ) -> None:
        self._ledger, self._space, self._rng = ledger, ledger.domain.space, rng
        self.strategy = method.strategy(ledger.domain, start, budget, rng)
        # x0 goes out as given: the way through the cube would round it.
        self.ready = self._start = None if start is None else Prepared(start, _GIVEN)
        self.idle, self.following, self.takes_gradients = False, True, method.takes_gradients
        self.regions: dict[int, TrustRegion] = {}
        self._awaited: dict[int, Prepared] = {}
        # Points are kept in the user's units, since the strategy may change the cube's scales.
        self._spent: list[Prepared] = []  # asked points that came back rounded, or never
        self._failed_controls: list[int] = []  # their rows
        self._outage: list[int] = []  # the rows that failed while nothing worked
        self._seen = self._proposed_at = self._checkpointed = 0  # counts of rows
        self._origin = ""
        self._seen_cheaper = [0] * len(method.costs)

    def follow(self, events: Sequence[ev.Event]) -> None:
        """Take in events, whose evaluations the ledger has already."""
        with own_algebra():
            for event in events:
                match event:
                    case ev.Propose():
                        self._propose()
                    case ev.Replan():
                        self.following, self.idle = True, False
                    case ev.Ask(control=True):
                        self._awaited[event.id] = Prepared(event.x, None, control=True)
                    case ev.Ask() if event.id not in self._awaited:
                        self._awaited[event.id] = self._claim(event.x, event.level)
                    case ev.Result(number, told):
                        if number not in self._awaited:
                            self._awaited[number] = self._claim(told.x, 0)
                        self._observe(told.x, self._settle(number, told.x))
                    case ev.Cheaper(number, told, level):
                        self._seen_cheaper[level - 1] += 1
                        if (
                            number in self._awaited
                            and (asked := self._settle(number, told.x)).proposal
                        ):
                            self.strategy.observe(self.samples(), asked.proposal)
                    case ev.Extra() | ev.Data():
                        self._observe(event.evaluation.x, Prepared(event.evaluation.x, None))
                    case ev.Cancel() if event.id in self._awaited:
                        if (proposal := self._settle(event.id, None).proposal) is not None:
                            self.strategy.withdraw(proposal)

    def resume(self, events: Sequence[ev.Event]) -> None:
        """Take in a journal's events: those before its last checkpoint that fits, all at once."""
        self._origin, first = fingerprint(self._state(), self._shared()), 0
        for i, event in enumerate(events):  # each holds only the regions since the one before
            if isinstance(event, ev.Propose) and event.checkpoint:
                state = restore(event.checkpoint, self._seal(events[:i]), self._shared())
                if state is not None:
                    self.strategy, self._awaited, self._spent, self._seen, *rest = state
                    (
                        self._failed_controls,
                        self._outage,
                        self._seen_cheaper,
                        logged,
                        regions,
                        rng,
                    ) = rest
                    self._ledger.domain.use_logs(logged)
                    self._rng.bit_generator.state = rng
                    self.regions |= regions
                    self.ready, self._checkpointed, first = None, self._seen, i
        self.follow(events[first:])

    def checkpoint(self, events: Sequence[ev.Event]) -> str | None:
        """Return the state after all of a journal's events, if it is time to save that again."""
        due = self._seen - self._checkpointed >= max(_LEAST_STRIDE, _STRIDE_SHARE * self._seen)
        if not due or self._proposed_at == self._seen:  # the models of these rows would be lost
            return None
        text = save(self._state(), self._seal(ev.in_force(events)), self._shared())
        self._checkpointed = self._seen
        return text

    def control(self, attempt: int) -> Array | None:
        """Return a point that should work, if there is one. This changes no state."""
        with own_algebra():
            u = control_point(self._ledger.domain, self.samples(hide_outage=False), attempt)
        return None if u is None else self._space.to_user(u)

    def _state(self) -> list[object]:
        regions = {row: r for row, r in self.regions.items() if row >= self._checkpointed}
        rng = self._rng.bit_generator.state
        own = [self._awaited, self._spent, self._seen, self._failed_controls, self._outage]
        return [self.strategy, *own, self._seen_cheaper, self._space.logged, regions, rng]

    def _shared(self) -> list[object]:
        return [self._ledger.domain, self._ledger.domain.lattice, self._rng]

    def _seal(self, events: Sequence[ev.Event]) -> str:
        """Return a digest of all that the state after these events depends on."""
        ledger, n = self._ledger, len(ev.evaluations(events))
        ids = np.array(
            [event.id for event in events if isinstance(event, ev.Ask | ev.Cancel | ev.Told)]
        )
        rows = [ledger.X[:n], ledger.values[:n], ledger.F[:n, 1:], ledger.worst, ledger.allowed[:n]]
        tolerances = [ledger.stated_tolerances, ledger.chooses_tolerances]
        return fingerprint([self._origin, self._start, ids, tolerances, *rows], [])

    def _propose(self) -> None:
        if self.following and self.ready is None and not self.idle:
            proposal = self.strategy.propose(self.samples())
            self.idle, self._proposed_at = proposal is None, self._seen
            if proposal is not None:
                self.ready = Prepared.of(proposal, self._space)

    def _claim(self, x: Array, level: int) -> Prepared:
        """Return x with the strategy's proposal, if that is x. Otherwise stop following."""
        self._propose()
        if (ready := self.ready) is not None:
            gaps = self._space.to_unit(ready.x) - self._space.to_unit(x)
            if (np.abs(gaps) <= _SAME_PROPOSAL).all() and ready.level == level:
                self.ready = None
                return replace(ready, x=x)
        self.following = False
        if ready is not self._start:  # a new x0 waits for the end of the replay
            self._withdraw_ready()
        return Prepared(x, None, level=level)

    def _withdraw_ready(self) -> None:
        if self.ready is not None and self.ready.proposal is not None:
            self.strategy.withdraw(self.ready.proposal)
        self.ready = None

    def _settle(self, number: int, told: Array | None) -> Prepared:
        asked, self.idle = self._awaited.pop(number), False
        if told is None or not np.array_equal(told, asked.x):
            self._spent.append(Prepared(asked.x, None, level=asked.level))
        return asked

    def _observe(self, x: Array, asked: Prepared) -> None:
        row, self._seen, self.idle = self._seen, self._seen + 1, False
        if asked.region is not None:
            self.regions[row] = asked.region
        if not self._ledger.succeeded[row]:
            self._note_failure(row, control=asked.control)
        if self._ledger.allowed[row]:
            self._forestall(x)
        if asked.proposal is not None or row >= len(self._ledger) - _SHOWN:
            self.strategy.observe(self.samples(), asked.proposal)

    def _note_failure(self, row: int, *, control: bool) -> None:
        """Count a streak as an outage from its second control on: one may fail by accident."""
        self._failed_controls += [row] * control
        first = int(np.flatnonzero(self._ledger.succeeded[:row]).max(initial=-1)) + 1
        if sum(each >= first for each in self._failed_controls) > 1:
            self._outage = sorted({*self._outage, *range(first, row + 1)})

    def _forestall(self, x: Array) -> None:
        """Drop the prepared point if it has just been evaluated. A table may hold x0 rounded."""
        if self.ready is not None and self.ready is self._start:
            if find_rounded(x, self.ready.x[None], self._space) is not None:
                self._spent.append(Prepared(self.ready.x, None))
                self._withdraw_ready()
        elif self.ready is not None and not self.ready.level and np.array_equal(x, self.ready.x):
            self._withdraw_ready()

    @property
    def outage(self) -> list[int]:
        """The rows that failed while nothing worked, and so say nothing of their points."""
        return list(self._outage)

    def samples(self, *, hide_outage: bool = True) -> Samples:
        """Return what the strategy has been shown."""

        def points(level: int) -> Iterator[Array]:
            for asked in (self._awaited.values(), self._spent):
                X = [each.x for each in asked if each.level == level]
                yield self._space.to_unit(np.reshape(X, (-1, len(self._space.lower))))

        pending, spent = points(0)
        samples = Samples(self._ledger, self._seen, pending, spent, self._outage * hide_outage)
        for level, (ledger, n) in enumerate(
            zip(self._ledger.cheaper, self._seen_cheaper, strict=True), 1
        ):
            pending, spent = points(level)
            samples.cheaper.append(Samples(ledger, n, pending, spent))
        return samples
