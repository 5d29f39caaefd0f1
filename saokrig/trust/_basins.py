"""The schedule for a function without noise: one basin after another, each searched to its end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from saokrig._arrays import Array
from saokrig.trust import _rules as rules
from saokrig.trust._confirming import ConfirmingSearch
from saokrig.trust._merit import Merit
from saokrig.trust._region import Region
from saokrig.trust._schedule import Schedule, leader
from saokrig.trust._search import LocalSearch
from saokrig.trust._steps import Step
from saokrig.trust._strategy import Finding, Samples
from saokrig.trust._tuning import Context


@dataclass(frozen=True)
class _Basin:
    """A finished local search.

    Attributes:
        minimum: The row of its best sample.
        finding: What holds there, which is nothing if the search was cut short.
        rows: Those for which that holds too. Within the feasibility tolerance, another
            member can have a lower f than the minimum.
    """

    minimum: int
    finding: Finding
    rows: frozenset[int]


class ExactSchedule(Schedule):
    """Runs one search at a time, and starts the next at the best point that is left."""

    _VERDICT = "Converged, and a short global search found nothing better."

    def __init__(self, context: Context, start: Array | None) -> None:
        super().__init__(context, start)
        self._search: ConfirmingSearch | None = None
        self._basins: list[_Basin] = []
        self._fruitless = 0  # evaluations since a search ended at the best point

    def settled_at(self, samples: Samples, share: float) -> int | None:
        """Return the best sample, if a step from there gains less than this share of its f."""
        if self._merit is None:
            return None
        best = leader(samples, self._ranking(samples, self._merit))
        settled = self._gain_left(samples, best) <= share * self._size_at(
            samples, self._merit, best
        )
        return best if settled else None

    def _local_finding(self, U: Array, row: int) -> Finding:
        search, space = self._search, self._context.domain.space
        continuous = (space.discrete == space.unordered).all()
        if continuous and search and search.passed is not None and row in search.members:
            return Finding(converged=True)  # though the search still polishes the last digits
        return self._ended_at(U, row)

    def _ended_at(self, U: Array, row: int) -> Finding:
        """Return the best finding of the searches that have ended at a sample."""
        if not self._d:
            return Finding(converged=True)
        same = self._tuning.same_minimum
        findings = [
            basin.finding
            for basin in self._basins
            if row in basin.rows or np.abs(U[row] - U[basin.minimum]).max() < same
        ]
        return max(findings, key=lambda each: (each.converged, bool(each)), default=Finding())

    def _searches(self) -> Sequence[LocalSearch]:
        return [] if self._search is None else [self._search]

    def _gain_left(self, samples: Samples, best: int) -> float:
        if (search := self._search) is None:
            return 0.0 if self._ended_at(samples.U, best) else np.inf
        return search.recent_reduction if best in search.members else np.inf

    def _drop_searches(self) -> None:
        self._candidates += self._search.members if self._search else []
        self._search = None

    def _minima(self) -> list[int]:
        return [basin.minimum for basin in self._basins]

    def _ranking(self, samples: Samples, merit: Merit) -> Array:
        return merit.feasible_first(samples)

    def _local_step(self, samples: Samples, merit: Merit) -> Step | None:
        if self._search is None or not self._search.can_go_on(samples):
            self._start_search(samples, merit)
        if (search := self._search) is None:
            return None
        if not rules.takes_diagonal(samples, self._tuning):
            search.use_full_metric(self._context)
        step = search.propose(samples)
        if not search.awaited:
            self._finish(samples, search)
        return step

    def _start_search(self, samples: Samples, merit: Merit) -> None:
        """Start at the best point or, if a search has ended there, the best candidate."""
        ranking, self._search = self._ranking(samples, merit), None
        best = leader(samples, ranking)
        rows = self._candidates if self._ended_at(samples.U, best) else [best]
        if samples.usable[rows].any():
            self._search_from(samples, merit, rows[int(np.argmin(ranking[rows]))])

    def _search_from(self, samples: Samples, merit: Merit, row: int) -> None:
        distances, d, t, self._candidates = samples.distances(row), self._d, self._tuning, []
        to_samples, to_minima = distances[samples.usable], distances[self._minima()]
        radius = rules.first_radius(to_samples, to_minima, d, t)
        if not self._basins:
            share = max(self._tame_share(samples, merit), t.least_first_share)
            radius = min(radius, share * t.start_radius * d**0.5)
        if samples.has_gradients(row):
            t = t.with_gradients()
        elif (
            rules.takes_diagonal(samples, self._tuning)
            and not np.isfinite(samples.gradients(row)).any()
        ):
            t = t.with_diagonal()
        context = replace(self._context, tuning=t)
        self._search = self._new_search(context, merit, row, Region(d, radius))

    def _new_search(
        self, context: Context, merit: Merit, row: int, region: Region
    ) -> ConfirmingSearch:
        return ConfirmingSearch(context, merit, row, region)

    def _review(self, samples: Samples, merit: Merit, *, local: bool) -> bool:
        ranking, t = self._ranking(samples, merit), self._tuning
        if local and self._search is not None:
            self._review_search(samples, self._search, merit(samples), ranking)
        elif ranking[-1] < ranking[:-1].min():
            self._search = None  # the next search starts from the new best
        settled = bool(self._ended_at(samples.U, leader(samples, ranking)))
        if self._fruitless and not samples.feasible.any():  # the leader may move with the weights
            settled = settled or not merit.newest_is_nearer_feasible(samples)
        self._fruitless = self._fruitless + 1 if settled else 0
        found_something = samples.feasible.any() and np.ptp(samples.values[samples.usable, 0]) > 0
        factor = 1 if found_something else t.blind_patience
        return self._fruitless > factor * t.patience(self._d)

    def _review_search(
        self, samples: Samples, search: ConfirmingSearch, merits: Array, ranking: Array
    ) -> None:
        """End the search if it is done or cannot win. If it keeps missing, take a global step."""
        best, d, t = search.best(samples), self._d, self._tuning
        lag, size = merits[best] - ranking.min(), len(search.members)
        is_rival = not samples.alike(samples.U[best])[leader(samples, ranking)]
        deeper = [row for row in self._minima() if ranking[row] < merits[best]]
        gaps = samples.distances(best)[deeper]
        if (
            (search.finished and not search.awaited)
            or rules.is_hopeless(lag, search.recent_reduction, search.region.radius, size, d, t)
            or (
                is_rival
                and rules.label_has_lost(merits[search.members], lag, search.recent_reduction, d, t)
            )
            or (gaps < t.same_basin * d**0.5).any()
        ):
            self._finish(samples, search)
            self._global_steps_due *= not is_rival  # the leader may yet have to be polished
        elif search.unsuccessful and search.unsuccessful % t.unsuccessful_per_global_step == 0:
            just_missed = np.isfinite(merits[-1]) and merits[-1] > merits[best]
            self._global_steps_due = int(just_missed and not samples.constrained)

    def _finish(self, samples: Samples, search: ConfirmingSearch) -> None:
        minimum = search.best(samples)
        rows = frozenset(search.members if samples.feasible[minimum] else [minimum])
        stall = search.stall and f"The search stalled: {search.stall}"
        finding = Finding(converged=True) if search.passed is not None else Finding(stall=stall)
        self._basins.append(_Basin(minimum, finding if search.finished else Finding(), rows))
        self._search, self._candidates = None, []
        self._global_steps_due = self._tuning.steps_between_searches
