"""Earlier results: where `data` gets them from, and which of them a journal has already."""

from collections import Counter
from collections.abc import Hashable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from saokrig._checks import warn_user
from saokrig.problem import Evaluation, Json, Outcome, Space, read_data
from saokrig.run._events import Data, Told, only
from saokrig.run._lines import is_journal
from saokrig.run._tally import StoredRun

_ROUNDING = 1e-5  # of a bound that was saved with six digits


def read_earlier(
    data: object, space: Space, limits: Json, *, for_goal: bool | None, several: bool
) -> list[Evaluation]:
    """Return the evaluations in `data`, which may also be the path of a journal."""
    if isinstance(data, str | PathLike):
        path = Path(data).expanduser()
        if path.is_file() and is_journal(path):
            run = StoredRun.read(path)
            if run is not None:
                check_limits(run.settings.limits, limits, path)
            data = None if run is None else run.ledger.history()
    _warn_if_unusable(rows := read_data(data, space, for_goal=for_goal, several=several), space)
    return rows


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
    """Refuse new rows with other constraints than a journal's evaluations."""
    old, new = (
        next((e.outcome for e in part if e.outcome.cause is None), None) for part in (known, rows)
    )
    if old is not None and new is not None and _columns(old) != _columns(new):
        raise ValueError(
            f"data does not fit the journal, which has the constraints {[*old.g, *old.h]} "
            f"({len(old.h)} of them equalities). data has {[*new.g, *new.h]} ({len(new.h)})."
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
    return place, tuple(f"{value + 0.0:.6g}" for _, value in [*objectives, *columns])
