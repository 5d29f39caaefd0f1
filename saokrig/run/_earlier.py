"""Earlier results: where `data` gets them from, and which of them a journal has already."""

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from saokrig._checks import MAX_POINTS, check_limit, warn_user
from saokrig.problem import (
    USUAL_TOLERANCE,
    Evaluation,
    Goal,
    Json,
    Outcome,
    Space,
    find_rounded,
    read_data,
    read_sources,
)
from saokrig.run._events import Data, Extra, Told, only
from saokrig.run._lines import is_journal
from saokrig.run._tally import StoredRun

_ROUNDING = 1e-5  # of a bound that was saved with six digits


def read_earlier(
    data: object, space: Space, limits: Json, *, for_goal: bool | None, several: bool
) -> list[Evaluation]:
    """Return the evaluations in `data`, which may also be the path of a journal."""
    rows: list[Evaluation] = []
    for source in read_sources(data, space):
        if isinstance(source.results, str | PathLike):
            path = Path(source.results).expanduser()
            if path.is_file() and is_journal(path):
                if (run := StoredRun.read(path)) is None:
                    continue
                check_limits(run.settings.limits, limits, path)
                source = replace(source, results=run.ledger.history())
        found = read_data(source, space, for_goal=for_goal, several=several)
        _warn_if_unusable(found, space)
        rows = joined(rows, found, space)
    check_limit(len(rows), MAX_POINTS, "rows of data")
    return rows


def joined(rows: list[Evaluation], more: list[Evaluation], space: Space) -> list[Evaluation]:
    """Return the rows of two sources. A journal may hold an earlier one's, and so may its table."""
    return rows + new_rows(more, [Extra(0, row) for row in rows], space)


def best_start(x0: Any, rows: Sequence[Evaluation], space: Space, goal: Goal | None) -> Any:
    """Return x0, or else the best of these earlier points if that lacks an output.

    It is then the first to be evaluated. So it is if x0 is one of the points that it has beaten.
    """
    partial = np.reshape([row.x for row in rows if row.outcome.lacks], (-1, len(space.names)))
    if not len(partial):
        return x0
    if x0 is not None and find_rounded(space.point(x0, "x0"), partial, space) is None:
        return x0

    def rank(row: Evaluation) -> tuple[float, float]:
        outcome = row.outcome
        if goal is not None and outcome.outputs:
            with suppress(Exception):  # the goal may make nothing of what is missing
                gaps = dict.fromkeys(outcome.lacks, np.array(np.nan))
                outcome = goal.values(row.x, outcome.outputs | gaps)
        violation = np.nanmax([0.0, *outcome.g.values(), *np.abs([*outcome.h.values()])])
        return max(violation, USUAL_TOLERANCE), np.inf if np.isnan(outcome.f) else outcome.f

    def is_usable(row: Evaluation) -> bool:
        allowed = np.array_equal(row.x, space.on_levels(np.clip(row.x, space.lower, space.upper)))
        return allowed and (bool(row.outcome.lacks) or row.outcome.cause is None)

    best = min(filter(is_usable, rows), key=rank, default=None)
    return x0 if best is None else best.x if best.outcome.lacks else None


def check_limits(old: Json, new: Json, journal: Path) -> None:
    """Refuse values of a constraint that were measured from other limits than today's."""
    for label in sorted(old.keys() & new.keys()):
        if old[label] != new[label]:
            raise ValueError(
                f"The limits of {label} were {old[label]} in {journal}, and are now {new[label]}. "
                "Its recorded values have the old limits subtracted. To use them, start a new "
                "journal with the table of 'saokrig report' as data, and that column shifted."
            )


def new_rows(rows: Sequence[Evaluation], known: Sequence[Told], space: Space) -> list[Evaluation]:
    """Return the rows that are not among the known evaluations, though saved with fewer digits."""
    if not rows:
        return []
    unmatched = Counter(_key(event.evaluation, space) for event in known)
    rest = [row for row in rows if not _take(unmatched, _key(row, space))]
    old_rows = (_key(event.evaluation, space) for event in only(Data, known))
    vanished = Counter(key[0] for key in old_rows if _take(unmatched, key))
    new: list[Evaluation] = []
    changed: list[Evaluation] = []
    for row in rest:
        (changed if _take(vanished, _key(row, space)[0]) else new).append(row)
    if changed:
        warn_user(
            f"The results in {len(changed)} rows of data have changed since the journal took "
            f"them, the first at x = {changed[0].x}. The run keeps the old ones. To use the "
            "new ones, start a new journal."
        )
    return new


def _warn_if_unusable(rows: Sequence[Evaluation], space: Space) -> None:
    """Warn if no row is within the bounds, as when the two are in different units."""
    X = np.reshape([row.x for row in rows], (-1, len(space.names)))
    slack = _ROUNDING * np.maximum(np.abs(space.lower), np.abs(space.upper))
    outside = (space.lower - slack > X) | (space.upper + slack < X)
    if len(X) and outside.any(axis=1).all():
        i = int(outside.sum(axis=0).argmax())
        warn_user(
            f"No row of data is within the bounds, so the search uses none. {space.names[i]} is "
            f"{X[:, i].min():.6g} to {X[:, i].max():.6g} there, and its bounds are "
            f"{space.lower[i]:.6g} and {space.upper[i]:.6g}. Are the units the same?"
        )


def check_fit(rows: Sequence[Evaluation], known: Sequence[Evaluation]) -> None:
    """Refuse new rows with other constraints than a journal's evaluations, or than each other."""
    first, *others = [e.outcome for e in [*known[:1], *rows] if e.outcome.cause is None] or [
        Outcome()
    ]
    for new in (new for new in others if _columns(new) != _columns(first)):
        what = (
            "data does not fit the journal, which" if known else "The sources of data differ: one"
        )
        raise ValueError(
            f"{what} has the constraints {[*first.g, *first.h]} ({len(first.h)} of them "
            f"equalities). {'data' if known else 'Another'} has {[*new.g, *new.h]} ({len(new.h)}). "
            'If a constraint is new, say so by {"table": ..., "lacks": [constraint]}.'
        )


def _columns(outcome: Outcome) -> list[list[str]]:
    return [sorted(name.casefold() for name in columns) for columns in (outcome.g, outcome.h)]


def _take(counts: Counter[Any], key: Hashable) -> bool:
    found = counts[key] > 0
    counts[key] -= found
    return found


def _key(evaluation: Evaluation, space: Space) -> tuple[Hashable, Hashable]:
    """Return the point and the values, each to six digits."""
    span = np.where(space.free, space.upper - space.lower, np.abs(space.lower) + 1)
    place = tuple(np.round((evaluation.x - space.lower) / span, 6).tolist())
    if (outcome := evaluation.outcome).cause is not None:
        return place, None
    columns = sorted((name.casefold(), v) for name, v in (outcome.g | outcome.h).items())
    objectives = (outcome.objectives or {"f": outcome.f}).items()
    objectives = outcome.numbers.items() if outcome.awaits_goal else objectives
    return place, tuple(f"{value + 0.0:.6g}" for _, value in [*objectives, *columns])
