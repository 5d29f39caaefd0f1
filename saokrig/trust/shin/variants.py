"""What sets the paper's three methods apart: their samples, models and regions."""

from collections.abc import Iterable

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.doe._family import Family
from saokrig.doe._latin import orthogonal_family, spread
from saokrig.doe._maximin import farthest_points
from saokrig.trust.samples import Samples
from saokrig.trust.shin.box import Box
from saokrig.trust.shin.loop import Loop
from saokrig.trust.shin.models import Fit, KrigingFit, fit_quadratic
from saokrig.trust.shin.rules import Iterate, next_radius


class _OnKriging(Loop):
    """Starts from an OA-based optimal Latin hypercube of 3 d points."""

    def _make_fit(self) -> Fit:
        return KrigingFit(self._c.ga, self._rng)

    def _first_design(self, box: Box) -> Array:
        family = orthogonal_family(3 * self._domain.d, self._domain.d, self._rng)
        return box.from_unit(spread(family, self._rng, self._c.ga))


class SaoKrig(_OnKriging):
    """Kriging in a trust region, which inherits its old samples."""

    _refined = False  # whether the last step was poor, and the radius was kept

    def _next_design(self, samples: Samples, box: Box) -> Iterable[Array]:
        old, d = samples.taken[box.contains(samples.taken)], self._domain.d
        family = Family.around(box.to_unit(old), max(3 * d, len(old) + d))
        return box.from_unit(spread(family, self._rng, self._c.ga))

    def _resize(self, ratio: float, length: float) -> None:
        # After one poor step, new samples get their chance to mend the model.
        self._refined = ratio < self._c.eta1 and not self._refined
        if not self._refined:
            self._radius = next_radius(self._radius, ratio, length, self._c)


class SaoPr(Loop):
    """A quadratic in a trust region, through the centre and just enough fresh samples."""

    def _make_fit(self) -> Fit:
        return fit_quadratic

    def _first_design(self, box: Box) -> Array:
        d = self._domain.d
        family = Family.plain((d + 1) * (d + 2) // 2 - 1, d)
        return box.from_unit(spread(family, self._rng, self._c.ga))

    def _next_design(self, samples: Samples, box: Box) -> Iterable[Array]:
        return self._first_design(box)

    def _fitted_rows(self, samples: Samples, box: Box, centre: int) -> Indices:
        rows = np.union1d(np.arange(self._first_row, len(samples.U)), [centre])
        return rows[samples.usable[rows]]

    def _resize(self, ratio: float, length: float) -> None:
        self._radius = next_radius(self._radius, ratio, length, self._c)


class MmKrig(_OnKriging):
    """One kriging model of the whole space, improved by maximin samples."""

    _last: Iterate | None = None

    def _box(self, centre: Array) -> Box:
        return Box(centre, 1.0)

    def _next_design(self, samples: Samples, box: Box) -> Iterable[Array]:
        return farthest_points(self._domain.d, samples.taken, self._rng)

    def _resize(self, ratio: float, length: float) -> None:
        """The region stays the whole space."""

    def _count(self, samples, before, row, old, centre):
        super()._count(samples, self._last, row, old, centre)
        self._last = self._iterate(samples, row)

    def _skip(self, samples: Samples, centre: int) -> None:
        self._count(samples, None, centre, centre, centre)
