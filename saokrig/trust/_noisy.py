"""The default method for a function whose results scatter.

While a step predicts more than the noise, a search is an ordinary one, on regression kriging.
After that the region stops shrinking, and most points go up the slopes: samples several standard
deviations high locate the minimum far better than samples at the minimum do.

Averaging never ends, so the best search goes on, between ever rarer excursions to other basins.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.trust import _rules as rules
from saokrig.trust._approximation import Approximation
from saokrig.trust._merit import Merit
from saokrig.trust._region import Region
from saokrig.trust._schedule import Schedule
from saokrig.trust._search import LocalSearch, Solution
from saokrig.trust._steps import Probe, Step, StepFinder
from saokrig.trust._strategy import Finding, Samples
from saokrig.trust._tuning import Context

_SLOPE_WIDTHS = (0.4, 0.2, 0.1, 0.1)  # in radii: of the rounds that refine the candidates


class NoisySearch(LocalSearch):
    """A search whose centre is the sample that the models rate best.

    Attributes:
        steps: The number of its proposals.
    """

    steps = 0
    _rim_height = 0.0  # of the last models, over their minimum
    _shaping: Sequence[
        Array
    ] = ()  # the parameters of the models whose metric the region is yet to follow

    def distance(self, U: Array, row: int) -> float:
        """Return how many radii a sample lies from the centre."""
        if not self._context.domain.space.same_labels(U[row], U[self.centre]):
            return np.inf
        return float(np.linalg.norm(self.region.coordinates(U[row] - U[self.centre])))

    def _recentre(self, samples: Samples) -> None:
        if not samples.usable[self.centre]:  # it has turned out to stand in for a failure
            self.centre = int(np.argmin(self._merit(samples)))

    def _fit(self, samples: Samples) -> Approximation:
        """Fit, and fit again if the models rate another sample better than the centre."""
        if self.steps:
            self._adapt(samples)
        approximation, t = super()._fit(samples), self._tuning
        near = approximation.near
        within = np.linalg.norm(near.Z[near.rows], axis=1) < t.centre_reach
        rows = np.r_[self.centre, near.rows[within]]
        if best := int(np.argmin(self._merit.of(self._cautious(approximation, rows)[0]))):
            self.centre = int(rows[best])
            approximation = super()._fit(samples)
        of_tol = self._context.tol * abs(approximation.now[0])
        self._memory.noise = max(
            approximation.noise[0], t.least_noise * self._merit.spreads[0], of_tol
        )
        return approximation

    def _solve(self, samples: Samples, approximation: Approximation) -> Solution:
        """Solve, and note how far the models rise from there to the region's rim."""
        solution, finder = super()._solve(samples, approximation), self._finder(samples)
        domain = self._context.domain
        rim = finder.scatter(solution.u, np.full((100, 1), self._tuning.rim))
        if domain.lattice.size == np.inf:  # a smaller region would not bring levels closer
            rim = np.where(domain.space.discrete, solution.u, rim)
        f = _predict_f(solution, finder.coordinates(np.vstack([solution.u, rim])))
        self._rim_height, self._shaping = float(np.median(np.abs(f[1:] - f[0]))), ()
        if len(approximation.near.rows) > self._tuning.shaping_points(self._d):
            self._shaping = approximation.params_behind([0, *self._memory.active])
        self.recent_reduction = solution.predicted
        return solution

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        """Before the stop, probe any direction that the samples have left out.

        Steps along a bound soon leave no sample off it, and then nothing shows whether f
        falls inwards.
        """
        t, near = self._tuning, solution.approximation.near
        due = self.idle == t.idle_steps(self._d) - 1 and self._probes < t.probes(self._d)
        if not due or (u := self._finder(samples).probe(near, near.close)) is None:
            return super()._choose_step(samples, solution)
        self._probes += 1
        return self._step(
            Probe, samples, u, negligible=solution.negligible, exhausted=solution.exhausted
        )

    def _choose_point(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array | None, float]:
        t, predicted = self._tuning, solution.predicted
        self.steps += 1
        due = (
            predicted > t.least_prediction * self._memory.noise
            and not self.steps % t.minimizer_every
        )
        repairs = solution.repairs and self.steps % 2 == 0  # noise can undo a repair for ever
        if (not solution.exhausted or due or repairs) and not finder.is_awaited(solution.z):
            candidates = solution.u[None]
        else:
            candidates, predicted = self._up_the_slopes(samples, finder, solution)[:10], 0.0
        allowed = map(self._context.domain.project, candidates)  # repeats among them
        return next((u for u in allowed if u is not None), None), predicted

    def _spare_step(self, samples: Samples, solution: Solution) -> Step | None:
        return self._choose_step(samples, solution)

    def _up_the_slopes(self, samples: Samples, finder: StepFinder, solution: Solution) -> Array:
        """Return candidates below a random height, those farthest from all samples first.

        Unlike the region, the models' level sets bend with a valley.
        """
        t, z, rng = self._tuning, solution.z, self._context.rng
        height = self._memory.noise * np.exp(rng.uniform(*np.log(t.slope_heights)))
        lowest, taken = _predict_f(solution, z[None]), finder.coordinates(samples.taken)

        def best_first(T: Array) -> Array:
            Z = finder.coordinates(T)
            high = np.abs(_predict_f(solution, Z) - lowest) / height
            excess = np.maximum(high, np.linalg.norm(Z - z, axis=1) / t.slope_reach).clip(min=1)
            return T[np.lexsort((-cdist(Z, taken).min(axis=1), excess))]

        T = finder.scatter(finder.point(z), t.slope_reach * 0.05 ** rng.random((200, 1)))
        for width in _SLOPE_WIDTHS:
            top, steps = best_first(T)[:5], width * rng.random((150, 1))
            T = np.vstack([top, finder.scatter(top.repeat(30, axis=0), steps)])
        return best_first(T)

    def _adapt(self, samples: Samples) -> None:
        """Fit the region to the last models. Until now, their spare steps needed the old one."""
        t, region, noise = self._tuning, self.region, self._memory.noise
        region.radius = rules.radius_for_height(
            region.radius, self._rim_height, self.recent_reduction, noise, self._d, t
        )
        if self._shaping:
            self._memory.reshape(region, self._shaping, t.shape_rate)
        region.cover(t.level_cover * self._context.domain.lattice.gaps(samples.U[self.centre]))

    def _next_radius(self, step: Step, actual: float, ratio: float) -> float:
        """Only a step that predicted more than the noise is judged by its result."""
        radius, noise, t = self.region.radius, self._memory.noise, self._tuning
        if step.predicted <= noise:
            return radius
        if ratio > t.good_ratio and step.length > t.inner_step:
            return rules.radius_after_success(radius, ratio, step.length_in(radius), self._d, t)
        poor = rules.reduction_ratio(actual + noise, step.predicted) < t.poor_ratio
        return rules.shrunk(radius, 1, self._d, t) if poor else radius

    def _next_idle(self, step: Step, actual: float, ratio: float) -> int:
        return self.idle + 1 if step.exhausted else 0

    def _is_best(self, samples: Samples, actual: float) -> bool:
        return actual > self._tuning.confidence * float(
            np.hypot(self._memory.noise, self.errors[0])
        )

    def _negligible(self, samples: Samples, centre: int, move: float = np.inf) -> float:
        return self._memory.noise


def _predict_f(solution: Solution, T: Array) -> Array:
    model = solution.approximation.objective
    return model.output(model.posterior.mean(solution.approximation.near.zoom * T))


class NoisySchedule(Schedule):
    """Keeps the best search going. An excursion's global steps may start a rival to it."""

    _VERDICT = "Converged within the noise, and a short global search found nothing better."

    def __init__(self, context: Context, start: Array | None) -> None:
        super().__init__(context, start)
        self._best: NoisySearch | None = None
        self._rival: NoisySearch | None = None
        self._beaten: list[NoisySearch] = []
        self._excursions = 0
        self._stay = 0  # idle steps of the best search since the last excursion

    def _local_finding(self, U: Array, row: int) -> Finding:
        if (best := self._best) is None:
            return Finding(converged=not self._d)
        near = best.distance(U, row) < self._tuning.same_noisy_minimum
        return Finding(converged=best.finished and near)

    def _searches(self) -> Sequence[NoisySearch]:
        return [*filter(None, (self._best, self._rival)), *self._beaten]

    def _gain_left(self, samples: Samples, best: int) -> float:
        return 0.0 if self._rival is None and self._best is not None and self._best.idle else np.inf

    def _search_from(self, samples: Samples, merit: Merit, row: int) -> None:
        self._rival = self._start(samples, merit, row)

    def _drop_searches(self) -> None:
        self._best, self._rival, self._beaten = None, None, []

    def _minima(self) -> list[int]:
        return [search.centre for search in self._searches() if search is not self._rival]

    def _ranking(self, samples: Samples, merit: Merit) -> Array:
        return merit(samples)  # not feasibility first, since that may be luck

    def _local_step(self, samples: Samples, merit: Merit) -> Step | None:
        U, merits, t = samples.U, merit(samples), self._tuning
        if self._best is None:
            self._best, self._candidates = self._start(samples, merit, int(np.argmin(merits))), []
        if self._rival and self._best.distance(U, self._rival.centre) < t.same_noisy_basin:
            self._rival = None
        if self._rival is None:
            rows = [
                row
                for row in self._candidates
                if samples.usable[row]
                and all(search.distance(U, row) > t.rival_distance for search in self._searches())
            ]
            self._candidates = []
            if rows:
                self._rival = self._start(samples, merit, rows[int(np.argmin(merits[rows]))])
        return (self._rival or self._best).propose(samples)

    def _start(self, samples: Samples, merit: Merit, row: int) -> NoisySearch:
        region = Region(self._d, self._tuning.start_radius * self._d**0.5)
        region.cover(self._tuning.level_cover * self._context.domain.lattice.gaps(samples.U[row]))
        return NoisySearch(self._context, merit, row, region)

    def _review(self, samples: Samples, merit: Merit, *, local: bool) -> bool:
        """Settle the contest with a rival, or call for an excursion."""
        best, rival, d, t = self._best, self._rival, self._d, self._tuning
        if best is None:
            return False
        if rival is not None:
            lag = merit.reduction(rival.now, best.now - rival.now)
            doubt = t.confidence * np.hypot(rival.errors[0], best.errors[0])
            if lag < -doubt:
                self._best, self._rival = rival, None
                self._beaten.append(best)
            elif rules.rival_has_lost(
                lag - doubt, rival.recent_reduction, rival.steps, rival.idle, d, t
            ):
                self._rival = None
                self._beaten.append(rival)
        elif local and best.idle and not self._global_steps_due:
            self._stay += 1
            if self._stay > t.first_stay(d) * t.stay_growth**self._excursions:
                self._global_steps_due = t.steps_between_searches
                self._stay, self._excursions = 0, self._excursions + 1
        away = self._rival or self._global_steps_due or self._candidates
        explored = self._excursions >= t.least_excursions and not away
        return explored and (self._best or best).finished
