"""The best design on the models, with each limit replaced by its quantile on fixed draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.problem import Domain
from saokrig.trust._elastic import descend, known_constraints
from saokrig.trust._robust.models import CAUTION, ScatterModels
from saokrig.trust._robust.tails import Draws, Tail, quantile_weights, sobol

_FEW, _FEW_BLUR = 128, 0.2  # draws that steer the subproblem
_MANY, _MANY_BLUR = 4096, 0.03  # and those that correct them where it starts
_OF_A_MEAN = 64
_LEAST_SHARE = 1e-6  # of a draw that counts in the gradient
_STEP, _PRICE, _ITERATIONS = 1e-3, 100.0, 25
_LEAST_WEIGHT = 0.01  # of the objective
_CANDIDATES, _MOST_SLICES, _ROUNDS = 64, 6, 3
_SETTLED = 2e-3  # a move, as a share of the reach, that leaves the draws good
_SLACK = 0.01  # of the risk


class Statistic:
    """A column's quantile, mean or nominal value as a function of the design, near x.

    Attributes:
        slack: By how much a limit's may be above 0, and still count as met.
    """

    def __init__(
        self, models: ScatterModels, j: int, risk: str | float, x: Array, caution: float
    ) -> None:
        self._models, self._j, self._caution, scatter = models, j, caution, models.scatter
        self._risk, k = None if isinstance(risk, str) else risk, len(scatter.places)
        self._offset, self._coherence, self.slack = 0.0, 1.0, 0.0
        values = partial(models.at, j, x, caution=caution)
        self._draw: Callable[..., Draws] = partial(Draws.plain, k)
        if self._risk is not None:
            self._draw = Tail.of(values, k, self._risk).draw
        if risk == "nominal":
            self._D, self._weights = np.zeros((1, k)), np.ones(1)
            return
        Z, self._weights = self._draw(_OF_A_MEAN if self._risk is None else _FEW)
        self._D = scatter.at(Z)
        if not j:  # Errors in many draws partly cancel. A limit's claim does not rest on that.
            _, doubts, correlations = self._doubts(x, self._D, self._weights)
            self._coherence = float(
                (doubts @ correlations @ doubts) ** 0.5 / (doubts.sum() + 1e-300)
            )
        Z, weights = self._draw(_MANY)
        y = self._values(x, scatter.at(Z))
        value = self._shares(y, weights, _MANY_BLUR) @ y
        self._offset = float(value - self(x))
        if j and self._risk is not None:
            at_half = quantile_weights(y, weights, self._risk / 2, _MANY_BLUR) @ y
            self.slack = float(at_half - value) * _SLACK / np.log(2)

    def __call__(self, X: Array, caution: float | None = None) -> Array:
        Y = self._values(X, self._D, caution)
        return np.asarray((self._shares(Y, self._weights) * Y).sum(axis=-1) + self._offset)

    def with_changes(self, X: Array) -> tuple[float, Array]:
        """Return it at the first design, and its changes at the others, which are very near."""
        y = self._values(X[0], self._D)
        shares = self._shares(y, self._weights)
        rows = shares > _LEAST_SHARE
        changes = (self._values(X[1:], self._D[rows]) - y[rows]) @ shares[rows]
        return float(shares @ y + self._offset), changes / shares[rows].sum()

    def most_telling(self, x: Array, turn: int) -> Array:
        """Return the built points at which an evaluation would take most doubt off it, in order.

        Each turn has other draws, or the evaluations would mend the models at those alone.
        """
        D, weights = self._D, self._weights
        if len(D) > 1:
            Z, weights = self._draw(_MANY // 8, 1 + turn % 16)
            D = self._models.scatter.at(Z)
        X, doubts, correlations = self._doubts(x, D, weights)
        gains = (1 - np.sqrt(1 - correlations**2)) @ doubts
        return np.asarray(X[np.argsort(-gains, kind="stable")])

    def _doubts(self, x: Array, D: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return the points whose errors move it most, by how much, and their correlations."""
        X = self._models.scatter.built(x, D)
        high, middle = self._models.bounds(self._j, X, [CAUTION, 0.0])
        doubts = self._shares(high, weights) * (high - middle)
        rows = np.argsort(-doubts, kind="stable")[:_FEW]
        return X[rows], doubts[rows], self._models.correlations(self._j, X[rows])

    def _values(self, X: Array, D: Array, caution: float | None = None) -> Array:
        built = self._models.scatter.built(X[..., None, :], D)
        caution = self._coherence * (self._caution if caution is None else caution)
        return np.asarray(self._models.bounds(self._j, built, [caution])[0])

    def _shares(self, Y: Array, weights: Array, blur: float = _FEW_BLUR) -> Array:
        return weights if self._risk is None else quantile_weights(Y, weights, self._risk, blur)


@dataclass(frozen=True)
class Design:
    """A solution: its place, its objective and limits, and how fast each of those changes there."""

    u: Array
    values: Array
    sizes: Array
    statistics: list[Statistic]

    @property
    def violation(self) -> float:
        """The sum of the distances by which it misses the limits."""
        return float(self.violations(self.values))

    def violations(self, values: Array) -> Array:
        """Return the same for other values, one set a row."""
        excess = (values - [each.slack for each in self.statistics]) / self.sizes
        return np.asarray(np.maximum(excess[..., 1:] - 1e-9, 0).sum(axis=-1))


@dataclass(frozen=True)
class Subproblem:
    """The search for a design within `reach` of the `centre`, along each axis of the cube."""

    models: ScatterModels
    domain: Domain
    risk: float
    caution: float
    centre: Array
    reach: float

    def solve(self, starts: Array) -> Design:
        """Return the best design that is found from the centre, these and some other points."""
        here = self._at(self.centre)
        found = np.array([self._descend(here, u) for u in self._starts(here, starts)])
        u = found[self._merits(here, found).argmin()]
        for _ in range(_ROUNDS):  # the draws were made for another design
            if np.abs(u - here.u).max(initial=0) <= _SETTLED * self.reach:
                break
            u = self._descend(here := self._at(u), u)
        return Design(u, self._values(here.statistics, u), here.sizes, here.statistics)

    def _at(self, u: Array) -> Design:
        models, x, level = self.models, self.domain.space.relaxed(u), self.models.scatter.objective
        risks = [level if isinstance(level, str) else 1 - level, *[self.risk] * (len(models) - 1)]
        statistics = [Statistic(models, j, risk, x, self.caution) for j, risk in enumerate(risks)]
        values, slopes = self._with_slopes(
            statistics, u, np.flatnonzero(~self.domain.space.unordered)
        )
        floors = 0.05 * self.reach * models.spreads
        floors[1:] = np.clip(np.abs(values[1:]), 1e-9 * floors[1:], floors[1:])
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), floors)
        return Design(u, values, sizes, statistics)

    def _values(self, statistics: list[Statistic], U: Array) -> Array:
        return np.array([each(self.domain.space.relaxed(U)) for each in statistics]).T

    def _merits(self, here: Design, U: Array) -> Array:
        values = self._values(here.statistics, U)
        weighted: Array = _LEAST_WEIGHT * values[:, 0] / here.sizes[0]
        return weighted + _PRICE * here.violations(values)

    def _with_slopes(
        self, statistics: list[Statistic], u: Array, axes: Indices
    ) -> tuple[Array, Array]:
        # Central differences, since two limits may differ in direction by less than others' errors.
        steps, space = _STEP * self.reach * np.eye(len(u))[axes], self.domain.space
        U = np.clip(u + np.vstack([0 * u, steps, -steps]), 0, 1)
        found = [each.with_changes(space.relaxed(U)) for each in statistics]
        ahead, behind = np.split(np.array([changes for _, changes in found]), 2, axis=1)
        lengths = np.subtract(*np.split(U[1:], 2)).sum(axis=1) / self.reach
        return np.array([value for value, _ in found]), (ahead - behind) / lengths

    def _starts(self, here: Design, given: Array) -> Iterator[Array]:
        """Yield the centre, the best other candidate, and the likeliest other discrete values."""
        domain, lattice, centre = self.domain, self.domain.lattice, self.centre
        yield centre
        if not domain.d:
            return
        low, high = self._ends
        spread = low + (high - low) * sobol(domain.d, _CANDIDATES)
        U = lattice.snap(np.vstack([spread, given, domain.pool[:_CANDIDATES]]))
        U = U[domain.contains(U) & ((low - 1e-9 <= U) & (high + 1e-9 >= U)).all(axis=1)]
        if len(U):
            yield U[self._merits(here, U).argmin()]
        if len(lattice.axes):
            relaxed = self._descend(here, centre, relax=True)
            U = np.vstack(
                [
                    lattice.neighbours(relaxed),
                    lattice.neighbours(centre, pairs=True)[:_CANDIDATES],
                    lattice.relabellings(centre),
                ]
            )
            yield relaxed
            yield from U[np.argsort(self._merits(here, U), kind="stable")[:_MOST_SLICES]]

    @property
    def _ends(self) -> tuple[Array, Array]:
        reach = np.maximum(self.reach, self.domain.lattice.gaps(self.centre))
        reach[self.domain.space.unordered] = 1
        return np.maximum(self.centre - reach, 0), np.minimum(self.centre + reach, 1)

    def _descend(self, here: Design, u: Array, *, relax: bool = False) -> Array:
        """Return the local minimum at u's own discrete values or, if those may `relax`, near it."""
        space = self.domain.space
        axes = np.flatnonzero(~(space.unordered if relax else space.discrete))
        # Between two limits that nearly oppose each other, reliability can cost above the price.
        for weight in (1.0, _LEAST_WEIGHT)[: 2 * bool(len(axes))]:
            u = self._slsqp(here, u, axes, weight)
            if not here.violations(self._values(here.statistics, u)):
                break
        allowed = self.domain.project(u)
        return self.centre if allowed is None else allowed

    def _slsqp(self, here: Design, u: Array, axes: Indices, weight: float) -> Array:
        """Return the minimum along these axes of the weighted objective plus the violations."""
        frame, units = self.reach * np.eye(len(u))[:, axes], here.sizes.copy()
        units[0] /= weight
        # A limit far from binding is left out, and seen in the merit afterwards.
        far = self._values(here.statistics, u)[1:] < -3 * len(axes) ** 0.5 * units[1:]
        kept = np.flatnonzero(np.r_[True, ~far])
        statistics = [here.statistics[j] for j in kept]

        def outputs(z: Array) -> tuple[Array, Array]:
            values, slopes = self._with_slopes(statistics, u + frame @ z, axes)
            values[0] -= here.values[0]
            return values / units[kept], slopes / units[kept, None]

        bounds = ((np.array(self._ends) - u).T[axes] / self.reach).tolist()
        hard, equal = known_constraints(self.domain.known, u, frame), np.zeros(len(kept) - 1, bool)
        start, accuracy = np.zeros(len(axes)), 1e-5 * weight**0.5
        z, _ = descend(outputs, equal, _PRICE, hard, start, bounds, accuracy, None, _ITERATIONS)
        return u + frame @ z if np.isfinite(z).all() else u
