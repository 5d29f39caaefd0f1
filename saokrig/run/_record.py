"""Joins the book to the journal: each event is written before it takes effect."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Earlier, Outcome, last_digit
from saokrig.run._book import Book
from saokrig.run._earlier import check_fit, check_limits, new_rows
from saokrig.run._events import (
    Ask,
    Cancel,
    Data,
    Evaluated,
    Event,
    Extra,
    Refused,
    Result,
    Settings,
    Stop,
    Stray,
    Void,
)
from saokrig.run._journal import Journal
from saokrig.run._resume import evaluations, in_force, last_stop, only, strays, to_void

_SINGLE = 2e-7  # the relative error of single precision


class Record:
    """The one way in which a run's state changes. Without a journal, nothing is written."""

    def __init__(self, book: Book, journal: Journal | None) -> None:
        self._book, self._journal = book, journal
        self.journalled = journal is not None
        self._last_id = max(
            (e.id for e in self._events if isinstance(e, Ask | Evaluated)), default=0
        )

    @property
    def _events(self) -> list[Event]:
        return [] if self._journal is None else self._journal.events

    def new_id(self) -> int:
        """Return a serial number that no point has had."""
        self._last_id += 1
        return self._last_id

    def resume(self, settings: Settings, rows: Sequence[Earlier], *, retry_failed: bool) -> None:
        """Replay the journal and add what is new. Nothing is written unless all of it fits."""
        book, past = self._book, [*self._events]
        news: list[Event] = [] if only(Settings, past)[-1:] == [settings] else [settings]
        if ids := to_void(in_force(past), retry_failed=retry_failed):
            news.append(Void(ids))
        known = evaluations(in_force(past + news))
        if self._journal is not None and any(e.outcome.cause is None for e in known):
            for earlier in only(Settings, past)[-1:]:
                check_limits(earlier.limits, settings.limits, self._journal.path)
        rows = new_rows(rows, known, book.space)
        check_fit(rows, known)
        news += [Data(self.new_id(), row.x, row.outcome, row.duration) for row in rows]
        book.apply(*in_force(past + news))
        if self._journal is None:
            return
        self._journal.add(*news)
        for paid in list(book.refused.values()):
            with suppress(ValueError):  # unless what it clashed with has been mended
                book.ledger.check(paid.outcome)
                self.note(Result(paid.id, paid.x, paid.outcome, paid.duration))
        for row in rows if book.pending else ():
            if (number := book.find(row.x)) is not None:  # evaluated by other means meanwhile
                self.note(Cancel(number))
        for number, request in list(book.pending.items()):
            if book.ledger.violation(request.x):  # of a constraint that has been added since
                self.note(Cancel(number))
        self._note_strays(0)
        self.flush()

    def check_open(self) -> None:
        """Refuse to go on without the journal."""
        if self._journal is not None and self._journal.closed:
            raise RuntimeError("This optimizer is closed. Make a new one on the same journal.")

    def note(self, event: Event) -> None:
        """Apply an event that can wait for the next `flush`."""
        if self._journal is not None:
            self._journal.add(event)
        self._book.apply(event)

    def commit(self, event: Event) -> None:
        """Write an event and apply it. If the write fails, it still counts in memory."""
        rows = len(self._book.ids)
        try:
            if self._journal is not None:
                self._journal.add(event)
            self.flush()
        finally:
            self._book.apply(event)
            self._note_strays(rows)
        self.flush()

    def tell(self, x: Array, outcome: Outcome, duration: float, number: int | None) -> None:
        """Take the evaluation of a pending point, or with no number of any other."""
        try:
            self._book.ledger.check(outcome)
        except ValueError as error:
            if number is not None:
                error.add_note(self._kept_where())
                self.commit(Refused(number, x, outcome, duration))
            raise
        if number is not None:
            self.commit(Result(number, x, outcome, duration))
        else:
            self.commit(Extra(self.new_id(), x, outcome, duration))

    def told_before(self, x: Array, outcome: Outcome, number: int | None) -> bool:
        """Return whether a script that was run again tells what the journal has already.

        It does not if x is the pending point of this number, to all the digits that x has.
        """
        if number is not None:
            digits = 0.501 * 10.0 ** np.array([last_digit(value) for value in x.tolist()])
            if np.isclose(self._book.pending[number].x, x, rtol=_SINGLE, atol=digits).all():
                return False
        same_x = [e for e in evaluations(self._events) if np.array_equal(e.x, x)]
        return any(e.outcome.to_json() == outcome.to_json() for e in same_x)

    def stopped(self, stop: Stop) -> None:
        """Note how the run stopped. No evaluation depends on that, so it may fail quietly."""
        if self._journal is not None and last_stop(self._events) != stop:
            with suppress(OSError, ValueError):
                self.commit(stop)

    def flush(self) -> None:
        """Return once all that has happened is on the disk."""
        if self._journal is not None:
            self._journal.flush()

    def close(self) -> None:
        """Release the journal."""
        if self._journal is not None:
            self._journal.close()

    def _note_strays(self, first_row: int) -> None:
        ids, now = self._book.ids[first_row:], self._book.ledger.strays[first_row:].tolist()
        if self._journal is not None and (any(now) or not first_row):
            before = strays(self._events)
            pairs = zip(ids, now, strict=True)
            self._journal.add(*(Stray(i, v) for i, v in pairs if v != before.get(i, 0.0)))

    def _kept_where(self) -> str:
        if self._journal is None:
            return "The evaluation is kept in the result's `refused`."
        return (
            f"The evaluation is kept in the result's `refused`, and in the journal "
            f"{self._journal.path}. If that is the journal of another problem, use a new path."
        )
