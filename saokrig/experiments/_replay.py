"""Brings a search to where a table's rows leave it, and goes on from there.

A search that began anew at each call would lose its trust region, never look for another basin and
never converge. So it is run again from the same seed, and a row that it would have suggested counts
as the result of that suggestion. Any other row is the user's own, and is extra data.

The table does not say which rows were suggested together. So each row is tried both as one more of
the last batch, and as the first of a new one.
"""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS
from saokrig.experiments._digits import Digits, clearance
from saokrig.experiments._sheet import Experiment
from saokrig.problem import Evaluation, last_digit
from saokrig.program import Statement, read_earlier
from saokrig.run import Run, open_run
from saokrig.trust import Pareto

_MOST_TRIES = 200  # proposals in a row that round to rows of the table
_NEAR = (
    0.25  # of a suggestion's distance from all other rows: a change that leaves it the same step
)
_COARSEST = 0.05  # of the range: the most that rounding changes a value
_LONGEST, _STRIDE = 150, 50  # rows: beyond the first, the search begins anew after so many
_OF_A_SEARCH = ("method", "tol", "feasibility_tol", "noisy", "rng", "known_constraints")


class _Suggestion(NamedTuple):
    asked: Array
    rounded: Array


class Replay:
    """A run that follows a table.

    Attributes:
        sources: The experiment behind each row that this has added to the run's history.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.digits = run, Digits(run.space)
        self.sources: list[Experiment] = []
        self._seen: list[Experiment] = []
        self._batch: list[tuple[_Suggestion, Experiment]] = []  # whose results are not yet told
        self._rows_in_batch = self._rows_in_last = 0

    def suggest(self, count: int) -> Array:
        """Return up to so many new points, given all the results so far."""
        self._end_batch()
        points: list[Array] = []
        while len(points) < count and (suggestion := self._next()) is not None:
            self._take(suggestion, Experiment(0, suggestion.rounded))
            points.append(suggestion.rounded)
        return np.reshape(points, (-1, len(self.run.space.names)))

    def row_of(self, evaluation: int) -> int:
        """Return the table's row for a place in the run's history, or 0 for earlier data."""
        place = evaluation - (len(self.run.ledger) - len(self.sources))
        return self.sources[place].row if place >= 0 else 0

    def add(self, experiment: Experiment) -> None:
        """Take a row that the search has not suggested."""
        self._end_batch()
        self._seen.append(experiment)
        if experiment.outcome is None:
            self.run.expect(experiment.x[None])
        else:
            self._tell(None, experiment)

    def after(self, experiment: Experiment) -> "Replay":
        """Return this or a copy, once it has taken the next row of the table."""
        has_results = any(each.outcome is not None for _, each in self._batch)
        full = self._rows_in_batch >= self._rows_in_last
        matches = []
        for new_batch in (full, not full) if has_results else (False,):
            trial = deepcopy(self)
            if new_batch:
                trial._end_batch()
            suggestion = trial._next()
            if suggestion and (gap := trial._gap(suggestion.rounded, experiment.x)) < np.inf:
                trial._take(suggestion, experiment)
                matches.append((gap, trial))
                if not gap:
                    break
        if matches:
            return min(matches, key=lambda match: match[0])[1]
        self.add(experiment)
        return self

    def _next(self) -> _Suggestion | None:
        """Return the next new point. One that rounds to an old row has that row's result."""
        run, taken = self.run, self._taken()
        for _ in range(_MOST_TRIES):
            if not len(asked := run.ask(1)):
                return None
            X = self.digits.roundings(asked[0], run.ledger, taken)
            twins = [np.flatnonzero((taken == x).all(axis=1)) for x in X]
            new = [x for x, found in zip(X, twins, strict=True) if not len(found)]
            if not len(twins[0]) or run.settings.noisy:  # under noise, even a repeat tells more
                return _Suggestion(asked[0], [*new, *X][0])
            twin = self._twin(int(twins[0][0]))
            if twin.outcome is None or any(twin is each for _, each in self._batch):
                self._batch.append((_Suggestion(asked[0], twin.x), twin))
            else:
                self._tell(asked[0], twin)
        return None

    def _taken(self) -> Array:
        """Return the points of the table so far, and then those of any earlier data."""
        earlier = self.run.ledger.X[: len(self.run.ledger) - len(self.sources)]
        return np.vstack([*(each.x for each in self._seen), earlier])

    def _twin(self, place: int) -> Experiment:
        if place < len(self._seen):
            return self._seen[place]
        ledger, row = self.run.ledger, place - len(self._seen)
        return Experiment(0, ledger.X[row], ledger.outcomes[row])

    def _gap(self, suggested: Array, x: Array) -> float:
        """Return how far a row is from a suggestion, or infinity if it is another experiment."""
        space = self.run.space
        if (x != space.on_levels(x)).any() or (x != suggested)[list(space.levels)].any():
            return np.inf
        gap = clearance(suggested, x[None], space)
        digits = 0.501 * 10.0 ** np.array([*map(last_digit, x.tolist())])
        changes, most = np.abs(x - suggested), _COARSEST * (space.upper - space.lower)
        is_rounded = (changes <= np.minimum(digits, most)).all()
        is_near = gap <= _NEAR * min(clearance(suggested, self._taken(), space), 1.0)
        return gap if is_rounded or (is_near and (changes <= most).all()) else np.inf

    def _take(self, suggestion: _Suggestion, experiment: Experiment) -> None:
        self._seen.append(experiment)
        self._batch.append((suggestion, experiment))
        self._rows_in_batch += 1

    def _end_batch(self) -> None:
        """Tell the results of the rows that were suggested together."""
        for suggestion, experiment in self._batch:
            if experiment.outcome is not None:
                if not any(experiment is each for each in self.sources):
                    repeats = self.run.ledger.repeats(experiment.x)
                    self.digits.learn(suggestion.rounded, experiment.x, repeats=repeats)
                self._tell(suggestion.asked, experiment)
        self._rows_in_last = self._rows_in_batch or self._rows_in_last
        self._batch, self._rows_in_batch = [], 0

    def _tell(self, asked: Array | None, experiment: Experiment) -> None:
        assert experiment.outcome is not None
        self.run.settle(asked, Evaluation(experiment.x, experiment.outcome))
        self.run.failure_streak = 0  # a person has seen each failure, so none is an outage
        self.sources.append(experiment)


def replayed(study: Statement, experiments: Sequence[Experiment]) -> Replay:
    """Return the study's search, once it has followed these rows."""
    replay, count = Replay(_open(study)), len(experiments)
    skip = 0 if count < _LONGEST else count - count % _STRIDE  # each row tried costs a fit
    for experiment in experiments[:skip]:
        replay.add(experiment)
    for experiment in experiments[skip:]:
        replay = replay.after(experiment)
    return replay


def _open(study: Statement) -> Run:
    """Return a run that is the same at each call, and leaves it to the user when to stop."""
    options = {key: value for key, value in study.options.items() if key in _OF_A_SEARCH}
    options.setdefault("rng", 0)
    if len(study.targets.aims) > 1:
        options = Pareto.among(options, study.options["worst"])
    return open_run(
        study.bounds,
        x0=study.start if study.has_start else None,
        max_evals=MAX_POINTS,
        data=read_earlier(study),
        goal=study.targets.goal,
        **options,
    )
