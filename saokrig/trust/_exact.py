"""The default method for a function without noise: each search runs to its end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.trust import _rules as rules
from saokrig.trust._merit import Merit
from saokrig.trust._region import Region
from saokrig.trust._schedule import Schedule
from saokrig.trust._search import LocalSearch, Solution
from saokrig.trust._steps import Companion, Step, StepFinder
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context


class ExactSearch(LocalSearch):
    """A search that takes every sample at its word."""

    def best(self, samples: Samples) -> int:
        """Return the best of the members."""
        rows = np.array(self.members)
        if self._context.domain.lattice.size < np.inf:
            return int(rows[np.argmin(self._merit.feasible_first(samples)[rows])])
        if self._moves is not None:
            rows = rows[self._moves.still_count(samples, rows)]
        return int(rows[np.argmin(self._merit(samples)[rows])])

    def _recentre(self, samples: Samples) -> None:
        self.centre = self.best(samples)
        self.now = samples.values[self.centre]

    def _trust_region_step(self, samples: Samples) -> Step | None:
        return None if self._stopped else super()._trust_region_step(samples)

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        if type(step := super()._choose_step(samples, solution)) is Step:
            outputs = solution.approximation.outputs_behind([0, *self._memory.active])
            self._memory.reshape(self.region, outputs, self._tuning.shape_rate)
        return step

    def _choose_point(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array | None, float]:
        t, near = self._tuning, solution.approximation.near
        # After one idle step, test the models rather than follow them again.
        least = solution.negligible * (1 if self.idle else t.worthwhile_share)
        if solution.predicted > least and solution.move >= t.least_radius:
            if finder.is_awaited(solution.z):
                return None, 0.0
            if not finder.is_crowded(solution.z, near):
                z, predicted = self._vary(samples, finder, solution)
                if (u := finder.admit(z)) is not None:
                    return u, predicted
        return finder.geometry_step(samples.U[self.centre], near.close), 0.0

    def _vary(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array, float]:
        """Return a z that teaches the models more than their minimizer, and its prediction."""
        t, approximation = self._tuning, solution.approximation
        z, predicted = solution.z, solution.predicted
        if self._memory.active:  # any change could cross such a limit
            return z, predicted
        if rules.failure_margin(self._failures, t) is None:  # what is least known may be what fails
            z = finder.lower_confidence_step(approximation, z, solution.tangents)
            at_z = self._merit.reduction(self.now, approximation.changes(z))
            predicted = max(at_z, t.least_credit * predicted)
        if self.unsuccessful:
            z = finder.jitter(z, solution.tangents)
        if samples.within_tolerance(self.now + approximation.changes(z)):
            return z, predicted
        return solution.z, solution.predicted

    def _spare_step(self, samples: Samples, solution: Solution) -> Step | None:
        if not self.awaited:
            self.region.radius = 0.0  # it holds no new point
            return None
        length = max(float(np.linalg.norm(solution.z)), solution.approximation.near.close / 10)
        distance = self._tuning.companion_distance * length
        u = self._finder(samples).geometry_step(solution.u, distance)
        return None if u is None else self._step(Companion, samples, u)

    def _next_radius(self, step: Step, actual: float, ratio: float) -> float:
        radius, t = self.region.radius, self._tuning
        self.recent_reduction = max(actual, step.predicted)
        if ratio > t.poor_ratio:
            self.unsuccessful = 0
            return rules.radius_after_success(radius, ratio, step.length_in(radius), self._d, t)
        self.unsuccessful += actual <= 0
        length = step.length if step.predicted else 0.0  # a geometry step counts as a short one
        return rules.radius_after_poor_step(radius, length, self.unsuccessful, self._d, t)

    def _next_idle(self, step: Step, actual: float, ratio: float) -> int:
        negligible = step.exhausted and actual <= step.negligible
        idle = rules.is_idle(
            ratio, step.length, self._tuning, negligible=negligible, noise=step.noise
        )
        return self.idle + 1 if idle else 0

    def _is_best(self, samples: Samples, actual: float) -> bool:
        return self.best(samples) == self.members[-1]

    def _negligible(self, samples: Samples, centre: int, move: float = np.inf) -> float:
        t, f, depth = self._tuning, float(samples.values[centre, 0]), 0.0
        distances = np.linalg.norm(samples.U - samples.U[centre], axis=1)
        away = samples.usable & (distances > t.depth_distance)
        if self.region.radius < t.depth_radius and away.any():
            depth = float(np.quantile(np.abs(samples.values[away, 0] - f), 0.25, method="lower"))
        # The tolerance on an active limit is worth its weight times that. A weight may be far too
        # large, though, and must not end the search.
        most = t.most_tolerance_worth * self._merit.spreads[0]
        worth = np.minimum(self._merit.weights * samples.tolerances, most)
        of_active = sum(float(worth[j - 1]) for j in self._memory.active)
        return rules.negligible_reduction(f, depth, move, of_active, self._context.tol, t)


@dataclass(frozen=True)
class _Basin:
    """A finished local search.

    Attributes:
        minimum: The row of its best sample.
        rows: Those that count as converged with it. Within the feasibility tolerance, another
            member can have a lower f than the minimum.
    """

    minimum: int
    converged: bool
    rows: frozenset[int]


class ExactSchedule(Schedule):
    """Runs one search at a time, and starts the next at the best point that is left."""

    _VERDICT = "Converged, and a short global search found nothing better."

    def __init__(self, context: Context, start: Array | None) -> None:
        super().__init__(context, start)
        self._search: ExactSearch | None = None
        self._basins: list[_Basin] = []
        self._fruitless = 0  # evaluations since a search converged at the best point

    def converged_at(self, U: Array, row: int) -> bool:
        return not self._d or any(
            row in basin.rows or np.abs(U[row] - U[basin.minimum]).max() < self._tuning.same_minimum
            for basin in self._basins
            if basin.converged
        )

    def _searches(self) -> Sequence[LocalSearch]:
        return [] if self._search is None else [self._search]

    def _minima(self) -> list[int]:
        return [basin.minimum for basin in self._basins]

    def _ranking(self, samples: Samples, merit: Merit) -> Array:
        return merit.feasible_first(samples)

    def _local_step(self, samples: Samples, merit: Merit) -> Step | None:
        # A search's values may all have turned out to be stand-ins for failure.
        if self._search is None or not samples.usable[self._search.members].any():
            self._search = self._start_search(samples, merit)
        if (search := self._search) is None:
            return None
        step = search.propose(samples)
        if not search.awaited:
            self._finish(samples, search)
        return step

    def _start_search(self, samples: Samples, merit: Merit) -> ExactSearch | None:
        """Start at the best point or, if a search has converged there, the best candidate."""
        ranking = self._ranking(samples, merit)
        best = _leader(samples, ranking)
        rows = self._candidates if self.converged_at(samples.U, best) else [best]
        if not samples.usable[rows].any():
            return None
        start, self._candidates = rows[int(np.argmin(ranking[rows]))], []
        distances = np.linalg.norm(samples.U - samples.U[start], axis=1)
        to_samples, to_minima = distances[samples.usable], distances[self._minima()]
        region = Region(self._d, rules.first_radius(to_samples, to_minima, self._d, self._tuning))
        return ExactSearch(self._context, merit, start, region)

    def _review(self, samples: Samples, merit: Merit, *, local: bool) -> bool:
        ranking, t = self._ranking(samples, merit), self._tuning
        if local and self._search is not None:
            self._review_search(samples, self._search, merit(samples), ranking)
        elif ranking[-1] < ranking[:-1].min():
            self._search = None  # the next search starts from the new best
        settled = self.converged_at(samples.U, _leader(samples, ranking))
        if self._fruitless and not samples.feasible.any():  # the leader may move with the weights
            settled = settled or not merit.newest_is_nearer_feasible(samples)
        self._fruitless = self._fruitless + 1 if settled else 0
        factor = 1 if samples.feasible.any() else t.infeasible_patience
        return self._fruitless > factor * t.patience(self._d)

    def _review_search(
        self, samples: Samples, search: ExactSearch, merits: Array, ranking: Array
    ) -> None:
        """End the search if it is done or cannot win. If it keeps missing, take a global step."""
        best, d, t = search.best(samples), self._d, self._tuning
        lag, size = merits[best] - ranking.min(), len(search.members)
        deeper = [row for row in self._minima() if ranking[row] < merits[best]]
        gaps = np.linalg.norm(samples.U[deeper] - samples.U[best], axis=1)
        if (
            (search.converged and not search.awaited)
            or rules.is_hopeless(lag, search.recent_reduction, search.region.radius, size, d, t)
            or (gaps < t.same_basin * d**0.5).any()
        ):
            self._finish(samples, search)
        elif search.unsuccessful and search.unsuccessful % t.unsuccessful_per_global_step == 0:
            just_missed = np.isfinite(merits[-1]) and merits[-1] > merits[best]
            self._global_steps_due = int(just_missed and not samples.constrained)

    def _finish(self, samples: Samples, search: ExactSearch) -> None:
        minimum = search.best(samples)
        rows = frozenset(search.members if samples.feasible[minimum] else [minimum])
        self._basins.append(_Basin(minimum, search.converged, rows))
        self._search, self._candidates = None, []
        self._global_steps_due = self._tuning.steps_between_searches


def _leader(samples: Samples, ranking: Array) -> int:
    """Return the row that the result would report or, while none is feasible, the best."""
    f = np.where(samples.feasible, samples.values[:, 0], np.inf)
    return int(np.argmin(f if samples.feasible.any() else ranking))
