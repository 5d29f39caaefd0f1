"""Exploration: points that teach a model of every output the most, with no objective.

It evaluates the user's points or a space-filling sampling plan. It then adds the points that most
reduce the models' integrated mean squared error (Sacks et al. 1989, section 3), a few for each fit.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.distance import cdist

from saokrig import surrogates
from saokrig._arrays import Array, Indices
from saokrig.doe import Family, spread
from saokrig.problem import Domain, Space, as_columns
from saokrig.trust._design import farthest_first, farthest_of, take_new, without_model
from saokrig.trust._global import failure_chance
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context

if TYPE_CHECKING:
    from saokrig.surrogates import Kriging

_FIRST_SHARE = 0.5  # of the budget that is space-filling, up to so many points a variable:
_FIRST_POINTS = 5
_BATCH_SHARE = 0.1  # points that one fit chooses, as a share of those that it has
_CANDIDATES, _REFERENCES = 400, 400  # to choose from, and to average the error over
_OVERREACH = 0.1  # of a range: candidates are drawn so far beyond it, and moved to its ends
_LEAST_NOISE = 0.02  # of the typical variance. Without it, two close points pass for a gradient.
_LOCAL_SHARE = 0.5  # of the variance that follows the nearby leave-one-out errors
_CAUTION = 6  # the power of the chance that a point works, which multiplies its worth
_MOST_FITTED = 1000
_HELD_OUT_SHARE, _LEAST_HELD_OUT = 0.2, 4
_COVERING_POINTS = 3  # a variable: points must cover the space as well as so many random ones


@dataclass(frozen=True, eq=False)
class Explore:
    """Stands as the `method` of an exploration.

    Attributes:
        points: The user's points in their own units, or the size of a design, or None.
        accuracy: The error at which to stop, as a share of each output's standard deviation.
    """

    points: Array | int | None
    accuracy: float | None

    @property
    def adapts(self) -> bool:
        """Whether models choose further points."""
        return self.points is None or self.accuracy is not None

    def total(self, budget: int | None) -> int | None:
        """Return how many evaluations to expect."""
        is_table = isinstance(self.points, np.ndarray) and not self.adapts
        return len(np.asarray(self.points)) if is_table else budget


@dataclass(frozen=True)
class Appraisal:
    """A model of the outputs, and the error of each as a share of its standard deviation."""

    model: "Kriging | None" = None
    errors: dict[str, float] = field(default_factory=dict)
    is_accurate: bool = False


class Exploration:
    """A strategy that decides from the samples alone, so that it can go on from any."""

    def __init__(self, context: Context, aim: Explore, budget: int, *, noisy: bool) -> None:
        self._context, self._domain, self.aim, self._noisy = context, context.domain, aim, noisy
        d = self._domain.d
        self.first_chances, self.model_steps = 2 * d + 1, 0
        self.verdict: str | None = None
        self._given = np.empty((0, len(self._domain.space.names)))
        self._design_size = max(min(int(_FIRST_SHARE * budget), _FIRST_POINTS * d), d + 2)
        if isinstance(aim.points, np.ndarray):
            self._given = aim.points
            _check_allowed(self._given, self._domain)
        elif aim.points is not None:
            self._design_size = aim.points
        self._budget, self._next = budget, 0  # the first given point that may not be taken yet
        self._queue: list[Array] = []
        self._cache: dict[int, Appraisal] = {}

    def propose(self, samples: Samples) -> Proposal | None:
        if (row := self._next_given(samples)) is not None:
            return Proposal(self._domain.space.to_unit(self._given[row]), x=self._given[row])
        if len(self._given) and not self.aim.adapts:
            self.verdict = None if len(samples.pending) else "All the given points are evaluated."
            return None
        if (u := take_new(self._queue, self._domain, samples)) is None:
            self._queue = [*self._plan(samples)]
            u = take_new(self._queue, self._domain, samples)
        if u is None and self.verdict is None:
            u = without_model(self._domain, samples, self._context.rng)
        return None if u is None else Proposal(u)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        self.verdict = None

    def withdraw(self, proposal: Proposal) -> None:
        self._next, self._queue = 0, []

    def finding_at(self, U: Array, row: int) -> Finding:
        return Finding()

    def is_done(self, samples: Samples) -> bool:
        """Return whether all that was asked for is there: the accuracy, or else the points."""
        if self.aim.accuracy is not None:
            return self.appraise(samples).is_accurate
        if len(self._given):
            return all(self._is_taken(row, samples) for row in range(len(self._given)))
        return samples.paid >= (self._budget if self.aim.adapts else self._design_size)

    def appraise(self, samples: Samples) -> Appraisal:
        """Return the model of these samples, and how good it is."""
        if (n := len(samples.U)) not in self._cache:
            self._cache = {n: _appraise(samples, self._context, self.aim.accuracy)}
        return self._cache[n]

    def _next_given(self, samples: Samples) -> int | None:
        while self._next < len(self._given) and self._is_taken(self._next, samples):
            self._next += 1
        if self._next == len(self._given):
            return None
        if samples.usable.any() or samples.failed.sum() < 2:
            return self._next
        # A table may begin in a corner that fails, and the run must not give up there.
        order = farthest_first(self._domain.space.to_unit(self._given), samples.taken)
        return next(int(row) for row in order if not self._is_taken(row, samples))

    def _is_taken(self, row: int, samples: Samples) -> bool:
        """Under noise, a point is evaluated as often as it is given."""
        x = self._given[row]
        wanted = (self._given[: row + 1] == x).all(axis=1).sum() if self._noisy else 1
        return bool(samples.times_taken(self._domain.space.to_unit(x)) >= wanted)

    def _plan(self, samples: Samples) -> Array:
        """Return the next few points, or none."""
        rng, begun = self._context.rng, samples.paid + len(samples.pending)
        # Earlier data fills our own sampling plan, but not one whose size the user has set.
        counted = begun if isinstance(self.aim.points, int) else samples.count_distinct()
        if (missing := self._design_size - counted) > 0:
            return fill_space(self._domain, samples.taken, missing, rng)
        if not self.aim.adapts:
            self.verdict = f"The {self._design_size} points are evaluated."
        elif (found := self.appraise(samples)).is_accurate:
            self.verdict = "The accuracy is met."
        elif not _covers(self._domain, samples.taken):
            return fill_space(self._domain, samples.taken, self._domain.d, rng)
        elif found.model is not None and samples.usable.sum() > self._domain.d:
            self.model_steps += (count := max(round(_BATCH_SHARE * samples.usable.sum()), 1))
            return self._most_informative(found, samples, min(count, _CANDIDATES // 4))
        return np.empty((0, self._domain.d))

    def _most_informative(self, found: Appraisal, samples: Samples, count: int) -> Array:
        domain, rng, pending = self._domain, self._context.rng, samples.pending
        references, candidates = domain.sample(_REFERENCES, rng), domain.sample(_CANDIDATES, rng)
        wider = np.clip(0.5 + (candidates - 0.5) * (1 + 2 * _OVERREACH), 0, 1)
        wider = np.where(domain.space.discrete, candidates, wider)
        candidates = np.where(domain.contains(wider)[:, None], wider, candidates)
        T = np.vstack([pending, candidates, references])
        chance = failure_chance(samples, self._context)
        works = np.ones(len(T)) if chance is None else np.exp(chance(T))
        covariances, noises = _error_covariances(found, domain.space, T)
        last = len(T) - len(references)
        chosen = [*range(len(pending))]
        for step in range(len(pending) + count):
            variances = np.einsum("kii->ki", covariances) + noises[:, None]
            if step >= len(pending):
                gains = covariances[:, :last, last:] ** 2 @ works[last:] / variances[:, :last]
                worth = gains.sum(axis=0) * works[:last] ** _CAUTION
                worth[chosen] = -1
                chosen.append(int(worth.argmax()))
            column = covariances[:, :, chosen[step]] / np.sqrt(variances[:, [chosen[step]]])
            covariances -= column[:, :, None] * column[:, None, :]
        return T[chosen[len(pending) :]]


def fill_space(domain: Domain, taken: Array, n: int, rng: np.random.Generator) -> Array:
    """Return n points that are far from each other and from those taken."""
    space = domain.space
    if domain.known is None:
        return space.to_unit(space.from_strata(spread(Family.around(taken, len(taken) + n), rng)))
    trials = domain.lattice.snap(rng.random((10 * n, domain.d)))
    candidates = np.vstack([domain.pool, trials[domain.contains(trials)]])
    return farthest_of(candidates, taken, min(n, len(candidates)), space.spaced)


def _check_allowed(X: Array, domain: Domain) -> None:
    for row in () if domain.known is None else np.flatnonzero(~domain.known.hold(X))[:1]:
        raise ValueError(
            f"Point {row + 1} of those given, {domain.space.params(X[row])}, violates a known "
            "constraint. Take out the point or the constraint."
        )


def _appraise(samples: Samples, context: Context, accuracy: float | None) -> Appraisal:
    """Judge each point by a model of the others, and the space between by the model's own error.

    Both flatter a model whose parameters were fitted to all the points. So before an accuracy
    counts as met, a model that has never seen the newest points must predict those as well.
    """
    rows = np.flatnonzero(samples.usable)
    columns = as_columns([samples.outcomes[row].numbers for row in rows])
    columns = {name: y for name, y in columns.items() if np.isfinite(y).all()}
    if not columns or len(np.unique(samples.X[rows], axis=0)) < 3:
        return Appraisal()
    Y = np.transpose([*columns.values()])
    model, varies = _fit(samples, rows, Y, list(columns)), np.ptp(Y, axis=0) > 0
    mean, std = model.predict(_working_points(samples, context), return_std=True)
    # Chosen points favour the extremes, and so overstate the spread over the whole space.
    spreads = np.minimum(Y.std(axis=0), np.hypot(mean.std(axis=0), _rms(std)))
    spreads = np.where(varies & (spreads > 0), spreads, np.inf)

    def errors_of(predicted: Array, actual: Array) -> Array:
        return _rms(predicted.reshape(actual.shape) - actual) / spreads

    errors = np.maximum(errors_of(model.leave_one_out().mean, Y), _rms(std) / spreads)
    held = max(round(_HELD_OUT_SHARE * len(rows)), _LEAST_HELD_OUT)
    can_tell = (
        len(rows) - held >= context.domain.d + 2
        and bool(varies.any())
        and _covers(context.domain, samples.U)
    )
    if accuracy is not None and can_tell and errors.max() <= accuracy:
        earlier = _fit(samples, rows[:-held], Y[:-held], list(columns))
        errors = np.maximum(errors, errors_of(earlier.predict(samples.X[rows[-held:]]), Y[-held:]))
    is_accurate = accuracy is not None and can_tell and bool(errors.max() <= accuracy)
    return Appraisal(model, dict(zip(columns, errors.tolist(), strict=True)), is_accurate)


def _covers(domain: Domain, U: Array) -> bool:
    """Return whether points are all over the domain. In a part, they say nothing of the rest."""
    probes, spaced = _probes(domain), domain.space.spaced
    if (np.ptp(U, axis=0) < np.ptp(probes, axis=0) / 2).any():
        return False
    # Compare the distance to the nearest point with that in random plans of fewer points.
    targets, others = spaced(probes[: len(probes) // 2 + 1]), spaced(probes[len(probes) // 2 :])
    count = max(min(_COVERING_POINTS * domain.d, len(U) // 3, len(others)), 1)
    gaps = cdist(targets, others[: len(others) // count * count]).reshape(len(targets), -1, count)
    return bool(cdist(targets, spaced(U)).min(axis=1).mean() <= 1.1 * gaps.min(axis=2).mean())


def _probes(domain: Domain) -> Array:
    # Not the run's generator, since asking for a result must not change the next points.
    return domain.sample(_REFERENCES, np.random.default_rng(0))


def _working_points(samples: Samples, context: Context) -> Array:
    """Return points in the user's units from wherever the simulation is expected to work."""
    U = _probes(context.domain)
    if (chance := failure_chance(samples, context)) is not None:
        log_chances = chance(U)
        U = U[log_chances >= log_chances.max() - np.log(2)]
    return samples.space.to_user(U)


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _fit(samples: Samples, rows: Indices, Y: Array, names: list[str]) -> "Kriging":
    space = samples.space
    categories: Any = {i: list(labels) for i, labels in space.labels.items()} or None
    model = surrogates.Kriging(logs="auto", categories=categories, max_points=_MOST_FITTED)
    model.fit(samples.X[rows], Y[:, 0] if len(names) == 1 else Y)
    model.output_names_ = np.array(names, dtype=object)
    if any(variable.name for variable in space.variables):
        model.feature_names_in_ = np.array(space.names, dtype=object)
    return model


def _error_covariances(found: Appraisal, space: Space, T: Array) -> tuple[Array, Array]:
    """Return each output's covariance at these points and its noise, scaled to its error."""
    assert found.model is not None
    covariances = np.atleast_3d(found.model.predict(space.to_user(T), return_cov=True)[1])
    factors = np.sqrt(_local_factors(found.model, space, T))
    covariances = np.moveaxis(covariances, 2, 0) * factors[:, :, None] * factors[:, None, :]
    typical = np.einsum("kii->k", covariances) / len(T) + np.finfo(float).tiny
    noises = np.atleast_1d(found.model.noise_std_) ** 2 / typical + _LEAST_NOISE
    weights = np.array([*found.errors.values()]) ** 2 + 1e-30
    return covariances / typical[:, None, None] * weights[:, None, None], noises * weights


def _local_factors(model: "Kriging", space: Space, T: Array) -> Array:
    """Return factors on each output's variance, larger where nearby samples were surprising.

    The kernel takes the response to be equally rough everywhere, and few are.
    """
    (mean, std), tiny = model.leave_one_out(), np.finfo(float).tiny
    surprises = ((mean - model.y_train_) / (std + tiny)).reshape(len(mean), -1) ** 2 + tiny
    squares = cdist(space.spaced(space.to_unit(model.X_train_)), space.spaced(T), "sqeuclidean")
    nearness = 1 / (squares + 1e-9) ** 2
    local = (surprises / surprises.mean(axis=0)).T @ (nearness / nearness.sum(axis=0))
    return np.asarray(1 - _LOCAL_SHARE + _LOCAL_SHARE * local)
