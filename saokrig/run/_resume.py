"""What a journal's events amount to, and which of them a new start takes back."""

from collections.abc import Sequence
from typing import TypeVar

from saokrig._status import Status
from saokrig.run._events import (
    Ask,
    Data,
    Event,
    Propose,
    Refused,
    Result,
    Settings,
    Stop,
    Stray,
    Told,
    Void,
)

Kind = TypeVar("Kind", bound=Event)


def only(kind: type[Kind], events: Sequence[Event]) -> list[Kind]:
    """Return the events of one kind."""
    return [event for event in events if isinstance(event, kind)]


def in_force(events: Sequence[Event]) -> list[Event]:
    """Return the events as if what was voided had never happened."""
    kept: list[Event] = []
    for event in events:
        if isinstance(event, Void):
            kept = _without(kept, set(event.ids))
        else:
            kept.append(event)
    return kept


def _without(events: list[Event], ids: set[int]) -> list[Event]:
    """Take these evaluations out, and ask for their points again at the end."""
    kept = [e for e in events if not (isinstance(e, Ask | Told) and e.id in ids)]
    if not only(Result, kept):  # the run starts over, and proposes its first design again itself
        return [event for event in kept if not isinstance(event, Stop | Propose)]
    asks = {result.id: Ask(result.id, result.evaluation.x) for result in only(Result, events)}
    asks |= {ask.id: ask for ask in only(Ask, events)}  # a result's x may be rounded
    again = [asks[number] for number in sorted(ids & asks.keys())]
    return [event for event in kept if not isinstance(event, Stop)] + again


def evaluations(events: Sequence[Event]) -> list[Told]:
    """Return the rows of the history, given the events in force."""
    return [event for event in only(Told, events) if not isinstance(event, Refused)]


def strays(events: Sequence[Event]) -> dict[int, float]:
    """Return by how much points were last known to miss the domain, by id."""
    return {event.id: event.violation for event in only(Stray, events)}


def last_stop(events: Sequence[Event]) -> Stop | None:
    """Return how the run stopped, unless it has gone on since."""
    telling = (e for e in reversed(events) if isinstance(e, Stop | Settings | Ask | Told))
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
