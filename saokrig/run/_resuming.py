"""What a journal must be told when a run starts on it, with today's options, goal and data."""

from collections.abc import Sequence
from dataclasses import replace

from saokrig.problem import Evaluation, Ledger
from saokrig.run import _events as ev
from saokrig.run._earlier import check_fit, check_limits, new_rows
from saokrig.run._journal import Journal
from saokrig.run._tally import Tally


def catch_up(
    run: Tally, journal: Journal | None, data: Sequence[Evaluation], *, retry_failed: bool
) -> tuple[list[ev.Event], list[ev.Event]]:
    """Return the journal's events as today's goal sees them, and the events that must follow."""
    settings, ledger, stored = run.settings, run.ledger, [] if journal is None else journal.events
    rows = [ledger.with_goal(row) for row in data if not row.outcome.lacks]
    most = max((ask.level for ask in ev.only(ev.Ask, stored)), default=0)
    if most > len(run.cheaper) and not (settings.explores or settings.scatter):
        raise ValueError(
            f"The journal has used {most} cheaper models, but this run has {len(run.cheaper)}. "
            "Give them again, or start a new journal with the old one as data."
        )
    past = [_with_goal(event, ledger) for event in stored]
    last = [replace(old, logs=settings.logs) for old in ev.only(ev.Settings, past)[-1:]]
    news: list[ev.Event] = [] if last == [settings] else [settings]
    news += ev.revaluations(stored, past) if ledger.goal or settings.explores else []
    measured = None if run.measurements is None else run.measurements.to_json()
    news += [ev.Measured(measured)] * (measured != ev.measurements(past))
    sides = ev.in_force(past), ev.in_force(past + news)  # as it last ran, and as it now will
    if ids := {i for side in sides for i in ev.to_void(side, retry_failed=retry_failed)}:
        news.append(ev.Void(sorted(ids)))

    known = ev.evaluations(ev.in_force(past + news))
    worked = [event.evaluation for event in known if event.evaluation.outcome.cause is None]
    if journal is not None and worked and last:
        check_limits(last[0].limits, settings.limits, journal.path)
    check_fit(rows := new_rows(rows, known, run.space), worked)
    partial = [row for row in data if row.outcome.lacks]
    rows += new_rows(partial, [*known, *ev.only(ev.Partial, past)], run.space)
    return past, news + [ev.as_data(i, row) for i, row in enumerate(rows, ev.last_id(past) + 1)]


def _with_goal(event: ev.Event, ledger: Ledger) -> ev.Event:
    if not isinstance(event, ev.Told) or isinstance(event, ev.Refused | ev.Partial):
        return event
    return replace(event, evaluation=ledger.with_goal(event.evaluation))
