"""Neighbour moves: steps to other levels of the discrete variables.

A slice is the set of points that share the centre's levels. Once the trust region is too small to
hold another slice, only such a move leaves it. The best point of the next slice may lie far off in
the continuous variables, so moves have models of their own, which are a few levels wide.
"""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array, Indices, Mask
from saokrig.trust._composite import approximate
from saokrig.trust._design import first_new
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory
from saokrig.trust._region import Region
from saokrig.trust._steps import Step, StepFinder
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context


@dataclass(frozen=True, eq=False)
class NeighbourMove(Step):
    """A step into another slice."""

    radius: float = 0.0  # with which to go on from there


class NeighbourMoves:
    """The slices that one search has tried."""

    def __init__(self, context: Context, merit: Merit) -> None:
        self._context, self._merit, self._lattice = context, merit, context.domain.lattice
        self._tries: dict[bytes, int] = {}
        self._home = b""  # the centre's slice
        self._entered = 0  # the number of members when the centre came into it
        self._exhausted = b""  # the slice from which no move is left
        self._look_below = 0.0  # the predicted reduction of a step at which to look for a move

    @property
    def all_tried(self) -> bool:
        """Whether every slice next to the centre's has been tried."""
        return self._exhausted == self._home

    def arrive(self, centre: Array, members: int) -> None:
        """Note where the centre is, in a search that has so many members."""
        if (home := self._lattice.key(centre)) != self._home:
            self._home, self._entered = home, members
            self._tries.setdefault(home, 1)
            share = self._context.tuning.early_move_below if self._lattice.size == np.inf else 0.0
            self._look_below = share * self._merit.spreads[0]

    def still_count(self, samples: Samples, members: Indices) -> Mask:
        """Return which members may be the centre: none that is infeasible in a slice left behind.

        Between levels the penalty is not exact: a slice may hold no feasible point at all.
        """
        at_home = np.array([self._lattice.key(u) == self._home for u in samples.U[members]])
        newer = np.arange(len(members)) >= self._entered
        counts: Mask = samples.feasible[members] | at_home | newer
        return counts

    def early(self, samples: Samples, centre: int, step: Step) -> NeighbourMove | None:
        """Return a move that predicts clearly more than a modest step does."""
        if step.predicted >= self._look_below:
            return None
        t = self._context.tuning
        least = max(t.early_move_factor * step.predicted, step.negligible)
        if (move := self._best(samples, centre, least, or_untried=False)) is None:
            self._look_below = step.predicted / t.early_move_backoff
        return move

    def final(
        self, samples: Samples, centre: int, least: float, *, waiting: bool
    ) -> NeighbourMove | None:
        """Return a move that predicts more than `least`, or else one to any untried neighbour."""
        move = self._best(samples, centre, least, or_untried=True)
        self._exhausted = self._home if move is None and not waiting else b""
        return move

    def _best(
        self, samples: Samples, centre: int, least: float, *, or_untried: bool
    ) -> NeighbourMove | None:
        lattice, t = self._lattice, self._context.tuning
        origin = lattice.snap(samples.U[centre])
        widths = np.minimum(t.move_levels * lattice.gaps(origin), 1.0)
        radius = float(np.clip(1.5 * widths.max(), *t.move_radii))
        region = Region.of_widths(np.where(widths > 0, widths, radius))
        finder, drawn = StepFinder(self._context, samples, origin, region), region.around(origin)
        apart = np.linalg.norm(finder.coordinates(samples.U), axis=1) > t.move_cluster
        apart[centre] = True
        approximation = approximate(finder.neighbourhood(centre, apart & samples.usable), Memory())
        diver, now = finder.diver(approximation), approximation.now

        def moves_to(points: list[Array]) -> list[NeighbourMove]:
            new = (first_new([u], self._context.domain, samples) for u in points)
            return [
                NeighbourMove(u, centre, now, predicted=predict(u), radius=radius / 2, region=drawn)
                for u in new
                if u is not None and lattice.key(u) != self._home
            ]

        def predict(u: Array) -> float:
            return self._merit.reduction(now, approximation.changes(finder.coordinates(u)))

        # Every other slice lies beyond one of the neighbours.
        neighbours, labels = lattice.neighbours(origin), self._context.domain.space.unordered
        branches = sorted(
            (diver.hold(u, (u != origin) | labels) for u in neighbours), key=lambda b: b.cost
        )
        beside = moves_to([diver.hold(u, diver.discrete).u for u in neighbours])
        moves = moves_to([diver.dive(branch).u for branch in branches[: t.move_dives]]) + beside
        moves = [m for m in moves if m.predicted > least and self._tried(m) < t.tries_per_slice]
        if or_untried and not moves:
            moves = [move for move in beside if not self._tried(move)]
        if (best := max(moves, key=lambda move: move.predicted, default=None)) is not None:
            self._tries[lattice.key(best.u)] = self._tried(best) + 1
        return best

    def _tried(self, move: NeighbourMove) -> int:
        return self._tries.get(self._lattice.key(move.u), 0)
