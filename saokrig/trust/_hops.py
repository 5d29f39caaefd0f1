"""A local search with discrete variables.

Once the trust region is too small to hold another slice, only a hop leaves the centre's. The
best point of the next slice may need a long move of the continuous variables, so hops have
models of their own, which are a few levels wide.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saokrig._arrays import Array
from saokrig.trust._design import first_new
from saokrig.trust._local import LocalSearch, Step
from saokrig.trust._neighbourhood import Memory, Neighbourhood
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._steps import StepFinder

_LEVELS = 2.0  # in a hop's radius
_CONTINUOUS_RADII = (0.03, 0.3)
_TRIES = 3  # of one slice
_DIVES = 3
_CLUSTER = 0.01  # in radii: the points that polished the centre, which would rule the fit
_ROUGH = 1e-3  # of f's spread: a promise below this can wait for a look at other slices


@dataclass(frozen=True, eq=False)
class Hop(Step):
    """A step into another slice."""

    radius: float = 0.0  # with which to go on from there


class LatticeSearch(LocalSearch):
    """It has converged once its own slice is solved, and it has tried every adjacent one."""

    _home: bytes | None = None  # the centre's slice
    _cornered_in: bytes | None = None  # the slice from which no hop is left
    _look_below = np.inf  # the promise of a step at which to look for a better hop
    _entered = 0  # the number of members when the centre came into its slice

    @property
    def converged(self) -> bool:
        return self._settled and self._cornered_in == self._home

    def centre(self, samples: Samples) -> int:
        """Return the best member, but none that is infeasible in a slice left behind.

        Between levels the penalty is not exact: a slice may hold no feasible point at all.
        """
        rows, lattice = np.array(self.members), self._domain.lattice
        if lattice.size < np.inf:
            return int(rows[np.argmin(self._merit.standing(samples)[rows])])
        at_home = [lattice.key(u) == self._home for u in samples.U[rows]]
        rows = rows[samples.feasible[rows] | at_home | (np.arange(len(rows)) >= self._entered)]
        return int(rows[np.argmin(self._merit(samples)[rows])])

    @cached_property
    def _tries(self) -> Counter[bytes]:
        return Counter()

    def _next(self, samples: Samples, centre: int) -> Step | None:
        if (home := self._domain.lattice.key(samples.U[centre])) != self._home:
            self._home, self._entered = home, len(self.members)
            self._tries[home] = max(self._tries[home], 1)
            mixed = self._domain.lattice.size == np.inf
            self._look_below = _ROUGH * self._merit.spreads[0] if mixed else 0.0
        step = super()._next(samples, centre)
        if self._settled and not self.converged:
            step = self._hop(samples, centre, self._negligible(samples, centre, np.inf))
            self._cornered_in = home if step is None and not self.awaited else None
        elif type(step) is Step and step.promise < self._look_below:
            hop = self._hop(samples, centre, max(2 * step.promise, step.negligible))
            if hop is not None:
                return hop
            self._look_below = step.promise / 100
        return step

    def _judge(self, samples: Samples, step: Step, gain: float) -> None:
        if not isinstance(step, Hop):
            super()._judge(samples, step, gain)
        elif self.centre(samples) == self.members[-1]:
            self._idle, self.misses, self.recent_gain = 0, 0, np.inf
            self.region.radius = max(self.region.radius, step.radius)

    def _hop(self, samples: Samples, centre: int, least: float) -> Hop | None:
        """Return the best hop that promises more than `least` or, at the end, any untried one."""
        lattice = self._domain.lattice
        origin = lattice.snap(samples.U[centre])
        widths = np.minimum(_LEVELS * lattice.gaps(origin), 1.0)
        radius = float(np.clip(1.5 * widths.max(), *_CONTINUOUS_RADII))
        region = Region.of_widths(np.where(widths > 0, widths, radius))
        finder = StepFinder(samples, origin, region, self._domain, self._rng)
        distances = np.linalg.norm(finder.Z, axis=1)
        apart = samples.usable & (distances > _CLUSTER)
        apart[centre] = True
        models = Neighbourhood(samples, finder.Z, centre, Memory(), among=apart)
        diver, neighbours = finder.diver(models, self._merit.margins), lattice.neighbours(origin)

        drawn = region.around(origin)

        def hops(points: list[Array]) -> list[Hop]:
            new = (first_new([u], self._domain, samples) for u in points)
            return [
                Hop(u, centre, promise=promise(u), radius=radius / 2, region=drawn)
                for u in new
                if u is not None and lattice.key(u) != self._home
            ]

        def promise(u: Array) -> float:
            return self._merit.gain(models.now, models.changes(finder.coordinates(u)))

        # Every other slice lies beyond one of the neighbours.
        branches = sorted((diver.hold(u, u != origin) for u in neighbours), key=lambda b: b.cost)
        beside = hops([diver.hold(u, diver.discrete).u for u in neighbours])
        options = hops([diver.dive(branch).u for branch in branches[:_DIVES]]) + beside
        options = [h for h in options if h.promise > least and self._tried(h) < _TRIES]
        if self._settled and not options:
            options = [hop for hop in beside if not self._tried(hop)]
        if (best := max(options, key=lambda hop: hop.promise, default=None)) is not None:
            self._tries[lattice.key(best.u)] += 1
        return best

    def _tried(self, hop: Hop) -> int:
        return self._tries[self._domain.lattice.key(hop.u)]
