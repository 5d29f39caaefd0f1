"""What sets the paper's three methods apart: their samples, models and regions."""

from functools import cached_property
from math import comb

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.doe import Family, farthest_points, orthogonal_family, spread
from saokrig.gp import Trend
from saokrig.trust._design import farthest_of
from saokrig.trust._shin.loop import PaperMethod
from saokrig.trust._shin.rules import next_radius
from saokrig.trust._shin.subproblem import Fitter, KrigingFit, QuadraticFit, TrustBox
from saokrig.trust._strategy import Samples


class _OnKriging(PaperMethod):
    """Samples by optimal Latin hypercubes, each of which inherits the old points of its region.

    The first has 3 d points. It is based on an orthogonal array (OA) only if one of that size
    exists. Each later one adds at least d points (the paper's section 4).
    """

    def _make_fit(self) -> Fitter:
        return KrigingFit(self._c.ga, self._rng, noisy=self._noisy)

    def _first_design(self, box: TrustBox) -> Array:
        family = orthogonal_family(3 * self._domain.d, self._domain.d, self._rng)
        return box.from_unit(spread(family, self._rng, self._c.ga))

    def _next_design(self, samples: Samples, box: TrustBox) -> Array:
        old, d = samples.taken[box.contains(samples.taken)], self._domain.d
        family = Family.around(box.to_unit(old), max(3 * d, len(old) + d))
        return box.from_unit(spread(family, self._rng, self._c.ga))


class SaoKrig(_OnKriging):
    """Kriging in a trust region, which inherits its old samples."""

    _refining = False  # whether the last step was poor, and the radius was kept

    def _resize(self, ratio: float, length: float) -> None:
        # After one poor step, keep the radius: new samples may improve the model.
        self._refining = ratio < self._c.eta1 and not self._refining
        if not self._refining:
            self._radius = next_radius(self._radius, ratio, length, self._c)


class SaoPr(PaperMethod):
    """A quadratic in a trust region, through the centre and just enough fresh samples."""

    _rank = 0  # of this iteration's samples, when more were last added

    def _make_fit(self) -> Fitter:
        return QuadraticFit()

    def _first_design(self, box: TrustBox) -> Array:
        family = Family.plain(comb(self._domain.d + 2, 2) - 1, self._domain.d)
        return box.from_unit(spread(family, self._rng, self._c.ga))

    def _next_design(self, samples: Samples, box: TrustBox) -> Array:
        self._rank = 0
        return self._first_design(box)

    def _missing_points(self, samples: Samples, box: TrustBox) -> list[Array]:
        rank = _quadratic_rank(box.coordinates(samples.U[self._fitted_rows(samples, box)]))
        if not self._rank < rank < self._full_rank:  # enough, or the last ones did not help
            return []
        self._rank, tried = rank, box.to_unit(samples.U[self._members])
        return list(box.from_unit(farthest_points(self._full_rank - rank, tried, self._rng)))

    def _fitted_rows(self, samples: Samples, box: TrustBox) -> Indices:
        return np.array([row for row in self._members if samples.usable[row]])

    def _resize(self, ratio: float, length: float) -> None:
        self._radius = next_radius(self._radius, ratio, length, self._c)

    @cached_property
    def _full_rank(self) -> int:
        """Known equalities leave fewer coefficients that any samples could determine."""
        known = self._domain.known
        if known is not None and known.equal.any():
            return _quadratic_rank(self._domain.pool - self._domain.middle)
        return comb(self._domain.d + 2, 2)


class MmKrig(_OnKriging):
    """One kriging model of the whole space, improved by "sequential maximin sampling".

    The paper does not define that. Its sections 3.1 and 4 and its results point to inherited
    Latin hypercubes. The other reading adds d points, each the farthest from all earlier ones.
    """

    _last: int | None = None  # the row of the last x*

    def _box(self, centre: Array) -> TrustBox:
        return TrustBox(centre, 1.0)

    def _next_design(self, samples: Samples, box: TrustBox) -> Array:
        if len(left := self._domain.leftovers(samples.taken, self._rng)):
            return farthest_of(left, samples.taken, self._domain.d)
        if self._domain.known is not None:  # a hypercube of the whole box would violate them
            return farthest_of(self._domain.pool, samples.taken, self._domain.d)
        if self._c.mm_sampling == "farthest":
            return farthest_points(self._domain.d, samples.taken, self._rng)
        return super()._next_design(samples, box)

    def _resize(self, ratio: float, length: float) -> None:
        """The region stays the whole space."""

    def _compared(self, row: int | None) -> tuple[int, int] | None:
        """Return successive x*. A model that predicts no reduction has its x* at the centre."""
        previous, self._last = self._last, self._centre if row is None else row
        return None if previous is None else (previous, self._last)


def _quadratic_rank(Z: Array) -> int:
    return Trend.determined_by(Z, 2).basis(Z[:1]).size
