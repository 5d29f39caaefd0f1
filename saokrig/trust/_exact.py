"""The steps of a local search on a function without noise."""

from abc import abstractmethod

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import has_peak, offset_of
from saokrig.trust import _rules as rules
from saokrig.trust._models import Memory
from saokrig.trust._search import LocalSearch, Solution
from saokrig.trust._steps import Companion, Step, StepFinder
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context


class ExactSearch(LocalSearch):
    """A search that takes every sample at its word."""

    _stopped_by_noise = False  # whether the last step was idle only by the models' guess of noise

    @property
    @abstractmethod
    def _noise_is_known(self) -> bool:
        """Whether it has been measured, so that the models need not guess."""

    def best(self, samples: Samples) -> int:
        """Return the best of the members."""
        rows = np.array(self.members)
        if self._context.domain.lattice.size < np.inf:
            return int(rows[np.argmin(self._merit.feasible_first(samples)[rows])])
        if self._moves is not None:
            rows = rows[self._moves.still_count(samples, rows)]
        return int(rows[np.argmin(self._merit(samples)[rows])])

    def can_go_on(self, samples: Samples) -> bool:
        """Return whether it still has values, and any gradients that it was begun with.

        The former may have turned out to be stand-ins for failure, and the latter to be wrong.
        """
        lost = self._tuning.sloped and not any(map(samples.has_gradients, self.members))
        return bool(samples.usable[self.members].any()) and not lost

    def use_full_metric(self, context: Context) -> None:
        """Go on with the constants of this context, if the metric has been diagonal."""
        if self._tuning.diagonal:
            self._context, self._tuning = context, context.tuning
            self._memory = Memory(active=self._memory.active)

    def _recentre(self, samples: Samples) -> None:
        self.centre = self.best(samples)
        self.now = samples.values[self.centre]

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        if type(step := super()._choose_step(samples, solution)) is Step and not step.at_edge:
            params = solution.approximation.params_behind([0, *self._memory.active])
            self._memory.reshape(self.region, params, self._tuning.shape_rate)
        return step

    def _choose_point(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array | None, float]:
        t, near = self._tuning, solution.approximation.near
        # After one idle step, test the models rather than follow them again.
        least = solution.negligible * (1 if self.idle else t.worthwhile_share)
        least = 0.0 if self._edge_slope else least  # a geometry step would teach nothing of an edge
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
        if t.sloped and len(self.members) == 1:  # from a symmetric start, all steps would be so
            return finder.jitter(z, solution.tangents, t.sloped_jitter), predicted
        # Any change could cross an active limit, or leave the narrow valley that a formula shows.
        if self._memory.active or approximation.composite or t.sloped:
            return z, predicted
        if not rules.heeds_edge(self._failures):  # what is least known may be what fails
            z = finder.lower_confidence_step(approximation, z, solution.tangents)
            at_z = self._merit.reduction(self.now, approximation.changes(z))
            predicted = max(at_z, t.least_credit * predicted)
        if self.unsuccessful and not self._edge_slope:
            z = finder.jitter(z, solution.tangents, t.jitter)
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
        gentle = rules.radius_after_poor_step(radius, length, self.unsuccessful, self._d, t)
        share = rules.tame_share(-actual, self._merit.size(step.now), t)
        return min(gentle, max(share, t.wild_factor) * radius)

    def _next_idle(self, step: Step, actual: float, ratio: float) -> int:
        negligible = step.exhausted and actual <= step.negligible
        rounded = actual == 0 < step.predicted  # as when an output has few digits
        noise = (step.noise or rounded) and not self._noise_is_known
        self._stopped_by_noise = noise and not negligible
        idle = rules.is_idle(ratio, step.length, self._tuning, negligible=negligible, noise=noise)
        return self.idle + 1 if idle else 0

    def _is_best(self, samples: Samples, actual: float) -> bool:
        return self.best(samples) == self.members[-1]

    def _negligible(self, samples: Samples, centre: int, move: float = np.inf) -> float:
        t, f, depth = self._tuning, float(samples.values[centre, 0]), self._depth(samples, centre)
        # The tolerance on an active limit is worth about its multiplier times that. A multiplier
        # may be far too large, though, and must not end the search.
        most = t.most_tolerance_worth * max(abs(f), depth)
        worth = float(np.minimum(2 * self._merit.multipliers * samples.tolerances, most).sum())
        of_edge = t.edge_resolution * self._edge_slope
        cell = samples.cells[centre][0]
        of_arrays = t.array_resolutions[has_peak(cell)] * abs(f - offset_of(cell))
        usual = rules.negligible_reduction(f, depth, move, worth, self._context.tol, t)
        return max(usual, of_edge, of_arrays)

    def _depth(self, samples: Samples, centre: int) -> float:
        """Return how far f rises around a centre, by the samples that are not next to it."""
        t, space, f = self._tuning, self._context.domain.space, samples.values[:, 0]
        distances = samples.distances(centre)
        away = np.flatnonzero(samples.usable & (distances > t.depth_distance) & (f != f[centre]))
        if self.region.radius >= t.depth_radius or not len(away):
            return 0.0
        rises = np.abs(f[away[np.argsort(distances[away])]] - f[centre])
        nearest = rises[: t.core_points(self._d)]
        depth = min(_lower_quartile(rises), t.near_depth * _lower_quartile(nearest))
        # In a box that dwarfs x, even those samples are wild, and any f would pass for 0.
        x = samples.X[centre]
        dwarfed = (np.abs(x[space.free]) <= t.depth_distance * space.stretch(x)).any()
        of_start = 0.0 if dwarfed else t.near_depth * abs(float(f[self.members[0]]))
        return min(depth, max(t.safe_depth, of_start))


def _lower_quartile(values: Array) -> float:
    return float(np.sort(values)[(len(values) - 1) // 4])
