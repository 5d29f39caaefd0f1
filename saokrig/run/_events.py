"""What can happen in a run, and which events are still in force.

An `id` is a point's serial number: the same x may be evaluated more than once.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Self, TypeVar

from saokrig._arrays import Array
from saokrig._status import Status
from saokrig.problem import Evaluation, Json, Ledger, Outcome, Worst
from saokrig.trust import EXPLORE, Method


@dataclass(frozen=True)
class Event:
    """One line of a journal."""


@dataclass(frozen=True)
class Settings(Event):
    """The options in force from here on.

    Attributes:
        logs: Which variables are on a log scale.
        limits: Each expensive constraint's lb and ub, which its recorded values are measured from.
        scaled_tol: Whether `feasibility_tol` is adapted to each limit's size.
        worst: In a run with several objectives, the worst values of interest.
        costs: Those of the cheaper models, as shares of an evaluation.
        scatter: In a run under scatter, its distributions and its aim.
    """

    saokrig: str
    method: str
    max_evals: int
    noisy: bool
    feasibility_tol: list[float]
    logs: list[bool]
    limits: Json = field(default_factory=dict)
    scaled_tol: bool = False
    worst: Worst | None = None
    costs: list[float] | None = None
    scatter: Json | None = None

    @property
    def kind(self) -> object:
        """What tells the runs apart that may share a journal, each with a budget of its own."""
        return self.explores, self.scatter and [self.scatter["design"]]

    @property
    def explores(self) -> bool:
        return self.method == EXPLORE

    @classmethod
    def of(cls, ledger: Ledger, method: Method, budget: int, limits: Json) -> Self:
        """Return the settings of a run that starts now."""
        stated, logs = ledger.stated_tolerances, ledger.domain.nominal.space.logs
        own = method.name, budget, method.noisy, stated, logs, limits, ledger.chooses_tolerances
        scatter = None if method.scatter is None else method.scatter.to_json()
        return cls(_installed_version(), *own, method.worst, list(method.costs) or None, scatter)


@dataclass(frozen=True)
class Propose(Event):
    """The strategy was asked for a point. An `Ask` implies this, unless there is a checkpoint."""

    checkpoint: str | None = None  # of the planner, just before


@dataclass(frozen=True)
class Replan(Event):
    """The strategy proposes again, after a replay in which it could not follow."""


@dataclass(frozen=True)
class Ask(Event):
    """A point was handed out, perhaps not for the first time."""

    id: int
    x: Array
    time: float = field(default_factory=lambda: time.time())
    control: bool = False  # whether it only checks for an outage
    level: int = 0  # or the number of the cheaper model that it is for


@dataclass(frozen=True)
class Cancel(Event):
    """A pending point was given up."""

    id: int


@dataclass(frozen=True)
class Told(Event):
    """An evaluation came in."""

    id: int
    evaluation: Evaluation


class Result(Told):
    """The evaluation of a point that was asked for."""


class Extra(Told):
    """An evaluation that was told without being asked for."""


class Data(Told):
    """A row of `data`."""


class Partial(Told):
    """A row of `data` that lacks an output. It is in no history, but may give the start."""


@dataclass(frozen=True)
class Cheaper(Told):
    """The result of a cheaper model. It is in no history but that model's own."""

    level: int


class Refused(Told):
    """A result whose columns did not fit. Its point stayed pending."""


@dataclass(frozen=True)
class Void(Event):
    """These evaluations no longer count. Those that were asked for are pending again."""

    ids: list[int]


@dataclass(frozen=True)
class Stray(Event):
    """By how much a point misses the domain, which a reader without the formulas cannot tell."""

    id: int
    violation: float


@dataclass(frozen=True)
class Revalued(Event):
    """The columns that a changed goal gives an evaluation. A reader cannot apply the goal."""

    id: int
    values: Json


@dataclass(frozen=True)
class Measured(Event):
    """The measurements that the run fits from here on, if any, for its report."""

    measurements: Json | None


@dataclass(frozen=True)
class Nominal(Event):
    """The design that a run under scatter has come to, and the rows that an outage explains."""

    x: Array
    outage: list[int]


@dataclass(frozen=True)
class Stop(Event):
    """The run stopped, with what only its strategy knows."""

    status: Status
    verdict: str | None
    converged: bool
    nit: int


_OF_ONE_KIND = Propose | Replan | Ask | Cancel | Result | Cheaper | Refused | Nominal | Stop


@cache
def _installed_version() -> str:
    try:
        return metadata.version("saokrig")
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"


Kind = TypeVar("Kind", bound=Event)


def only(kind: type[Kind], events: Sequence[Event]) -> list[Kind]:
    """Return the events of one kind."""
    return [event for event in events if isinstance(event, kind)]


def in_force(events: Sequence[Event]) -> list[Event]:
    """Return the events as if what was voided had never happened."""
    kept: list[Event] = []
    for event in _of_last_kind(events):
        if isinstance(event, Void):
            kept = _without(kept, set(event.ids))
        else:
            kept.append(event)
    return kept


def _of_last_kind(events: Sequence[Event]) -> Iterator[Event]:
    """Yield the events of a journal that several kinds of run may share, as the last one sees them.

    What another kind has paid for is free data, and the rest of it waits for its return.
    """
    kinds, is_own = [event.kind for event in only(Settings, events)], True
    for event in events:
        is_own = event.kind == kinds[-1] if isinstance(event, Settings) else is_own
        if is_own or not isinstance(event, _OF_ONE_KIND):
            yield event
        elif isinstance(event, Result):
            yield Extra(event.id, event.evaluation)


def up_to_last_optimization(events: Sequence[Event]) -> list[Event]:
    """Return the events less any explorations and analyses of a yield that follow it."""
    end, optimizes = 0, False
    for place, event in enumerate(events, 1):
        if isinstance(event, Settings):
            optimizes = not (event.explores or (event.scatter and event.scatter["design"]))
        end = place if optimizes else end
    return list(events[:end])


def _without(events: list[Event], ids: set[int]) -> list[Event]:
    """Take these evaluations out, and ask for their points again at the end, but for controls."""
    kept = [e for e in events if not (isinstance(e, Ask | Told) and e.id in ids)]
    if not only(Result, kept):  # the run starts over, and proposes its sampling plan again itself
        return [event for event in kept if not isinstance(event, Stop | Propose)]
    asks = {result.id: Ask(result.id, result.evaluation.x) for result in only(Result, events)}
    asks |= {ask.id: ask for ask in only(Ask, events)}  # a result's x may be rounded
    again = [asks[number] for number in sorted(ids & asks.keys()) if not asks[number].control]
    return [event for event in kept if not isinstance(event, Stop)] + again


def evaluations(events: Sequence[Event]) -> list[Told]:
    """Return the rows of the history, given the events in force."""
    return [event for event in events if isinstance(event, Result | Extra | Data)]


def as_data(number: int, row: Evaluation) -> Data | Partial:
    """Return the event of a row of `data`."""
    return (Partial if row.outcome.lacks else Data)(number, row)


def strays(events: Sequence[Event]) -> dict[int, float]:
    """Return by how much points were last known to miss the domain, by id."""
    return {event.id: event.violation for event in only(Stray, events)}


def measurements(events: Sequence[Event]) -> Json | None:
    """Return the measurements that were last in force."""
    return [Measured(None), *only(Measured, events)][-1].measurements


def revaluations(old: Sequence[Event], new: Sequence[Event]) -> list[Revalued]:
    """Return what tells a reader of the old events that their evaluations have these columns."""

    def columns(event: Told) -> Json:
        outcome = event.evaluation.outcome
        kinds = outcome.g, outcome.h, outcome.objectives
        g, h, objectives = ({name: float(value) for name, value in c.items()} for c in kinds)
        bare = Outcome(float(outcome.f), g, h, error=outcome.error, awaits_goal=outcome.awaits_goal)
        return replace(bare, objectives=objectives).to_json()

    pairs = zip(evaluations(in_force(old)), evaluations(in_force(new)), strict=True)
    return [Revalued(now.id, columns(now)) for then, now in pairs if columns(then) != columns(now)]


def last_id(events: Sequence[Event]) -> int:
    """Return the highest serial number so far."""
    return max((event.id for event in events if isinstance(event, Ask | Told)), default=0)


def last_stop(events: Sequence[Event]) -> Stop | None:
    """Return how the run stopped, unless it has gone on since."""
    telling = (
        e
        for e in reversed(events)
        if isinstance(e, Stop | Settings | Ask | Told | Revalued | Nominal)
    )
    last = next(telling, None)
    return last if isinstance(last, Stop) else None


def to_void(events: Sequence[Event], *, retry_failed: bool) -> list[int]:
    """Return the ids of the evaluations that a new start should not count."""
    results = only(Result, events)
    failed = [result.id for result in results if result.evaluation.outcome.cause is not None]
    ids = failed if retry_failed else _failures_that_stopped(events)
    if len(failed) == len(results) and only(Refused, events):
        # The data never fitted the function. It is read afresh, in case it has been mended.
        ids += [row.id for row in only(Data, events)]
    return ids


def _failures_that_stopped(events: Sequence[Event]) -> list[int]:
    streak: list[int] = []
    stopped = worked = False
    for event in events:
        if isinstance(event, Result) and event.evaluation.outcome.cause is None:
            streak, stopped, worked = [], False, True
        elif isinstance(event, Result):
            streak.append(event.id)
        elif isinstance(event, Stop):
            stopped = stopped or event.status == Status.FAILURES
            # Ctrl-C while nothing works is the user's own way of stopping at a mistake.
            stopped |= event.status == Status.INTERRUPTED and not worked
    return streak if stopped else []
