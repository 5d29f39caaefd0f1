"""The paper's box, its models of the outputs, and its subproblem (eq. 11) on them.

The micro-GA minimizes the models' L1 penalty function (eq. 15), which is defined even where
no point is feasible. Plain BFGS would stall at its kinks, so the polish is by SLSQP, which is
BFGS where there are no constraints.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import squareform

from saokrig import gp
from saokrig._arrays import Array, Mask
from saokrig.microga import MicroGA
from saokrig.problem import TrustRegion, violations
from saokrig.trust._elastic import FAR, HardConstraint, breach, descend

_KERNEL = gp.Kernel(gp.PowerExponential(), quadratic=False, nugget=1e-10)  # eq. 4 alone
_MOST_SEARCHED = 60  # samples for the micro-GA's 800 fits; the polish uses them all
_STEPS = 30  # of the polish
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], dtype=bool)
_PRICE = 30.0  # of a violation, with every output over its scale in the box

Surface = gp.Posterior | gp.Polynomial  # a model of one standardized output
Fitter = Callable[[int, Array, Array], Surface]  # takes the output's column, the sites and y


class BoxModels:
    """The models of f and of every constraint, in the outputs' own units.

    Attributes:
        scales: Each output's standard deviation over the sites.
    """

    def __init__(self, fit: Fitter, Z: Array, Y: Array) -> None:
        standard, shifts, scales = zip(*map(gp.standardize, Y.T), strict=True)
        self._surfaces = [fit(column, Z, y) for column, y in enumerate(standard)]
        self.scales = np.array(scales)
        self._shifts = np.r_[0.0, shifts[1:]]  # f's would only cost its differences their digits

    def __call__(self, T: Array) -> Array:
        """Return a row of outputs for each point, f less a constant."""
        standard = np.array([surface.mean(T) for surface in self._surfaces]).T
        outputs: Array = self._shifts + self.scales * standard
        return outputs

    def standard_slopes(self, z: Array) -> Array:
        """Return the outputs' gradients at one point over their scales, one a row."""
        return np.vstack([surface.gradient(z[None]) for surface in self._surfaces])


class QuadraticFit:
    """The quadratic of least squares (eq. 1)."""

    def __call__(self, column: int, Z: Array, y: Array) -> Surface:
        return gp.Polynomial(Z, y, degree=2)


class _AtSites(gp.PowerExponential):
    """Eq. 4 among fixed sites only, with what the micro-GA's fits share worked out once."""

    def __init__(self, Z: Array) -> None:
        i, j = np.triu_indices(len(Z), 1)
        self._logs = np.log(np.abs(Z[np.r_[0, i]] - Z[np.r_[0, j]]).T + 1e-100).copy()
        self._pair = squareform(np.arange(1, len(i) + 1))  # 0 is a site with itself

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        log_w, powers = params.reshape(2, -1, 1)
        total = np.exp(powers * (log_w + self._logs)).sum(axis=0)
        R: Array = np.exp(-0.5 * np.minimum(total, 200.0)).take(self._pair)
        return R


class KrigingFit:
    """Maximizes eq. 7 by the micro-GA, seeded with the output's last parameters, and by BFGS."""

    def __init__(self, ga: MicroGA, rng: np.random.Generator, *, noisy: bool) -> None:
        self._ga, self._rng, self._noisy = ga, rng, noisy
        self._previous: dict[int, Array] = {}

    def __call__(self, column: int, Z: Array, y: Array) -> Surface:
        kernel = replace(_KERNEL, nugget=None) if self._noisy else _KERNEL
        likelihood, d = gp.Likelihood(kernel, Z), Z.shape[1]
        # With 3 d + 1 samples for 2 d parameters, the bare likelihood often prefers white noise.
        usual = kernel.params(d, log_w=0.65 - np.log(d) / 2, log_q=0, log_nugget=-5)
        prior = gp.Prior.of_lengths(usual, d, own_sd=1.0, common_sd=1.0)
        params = self._previous.get(column, usual)
        if y.any():
            few = self._rng.permutation(len(y))[: max(_MOST_SEARCHED, 4 * d)]
            on_few = gp.Likelihood(replace(kernel, correlation=_AtSites(Z[few])), Z[few])
            params = gp.evolve(on_few, y[few], params, prior, self._ga, self._rng)
        covariance = likelihood.covariance(params)
        if y.any():
            covariance, _ = gp.maximize(likelihood, y, covariance, prior, steps=_STEPS, bfgs=True)
        self._previous[column] = covariance.params
        return gp.Posterior(likelihood, y, covariance)


class TrustBox:
    """The points of the cube within the radius of the centre in every variable.

    Its own coordinates z are 0 at the centre, and span 2 from face to face.
    """

    def __init__(self, centre: Array, radius: float) -> None:
        self.centre, self.radius = centre, radius
        self.lower, self.upper = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        self.half_sides: Array = (self.upper - self.lower) / 2

    def coordinates(self, U: Array) -> Array:
        """Return z for points of the cube."""
        return (U - self.centre) / self.half_sides

    def contains(self, U: Array) -> Mask:
        """Return whether each point lies in the box, or misses it by rounding."""
        return np.asarray((np.abs(U - self.centre) <= self.radius + 1e-13).all(axis=-1))

    def to_unit(self, U: Array) -> Array:
        """Return points as they lie in the box taken as a unit cube."""
        design: Array = np.clip((U - self.lower) / (2 * self.half_sides), 0, 1)
        return design

    def from_unit(self, design: Array) -> Array:
        """Return a design of the unit cube, moved into the box."""
        return self.lower + 2 * self.half_sides * design

    def record(self) -> TrustRegion:
        """Return the box as the history keeps it."""
        outline = np.where(_CORNERS, self.upper, self.lower) if len(self.centre) == 2 else None
        return TrustRegion(centre=self.centre, radius=self.radius, outline=outline)


class BoxSubproblem:
    """Minimize the models' penalty function in a box, within hard constraints."""

    def __init__(
        self, models: BoxModels, box: TrustBox, equal: Mask, hard: Sequence[HardConstraint]
    ) -> None:
        self._models, self._equal, self._hard = models, equal, hard
        self._lower, self._upper = box.coordinates(box.lower), box.coordinates(box.upper)
        self._centre = np.zeros(len(box.centre))
        now = models(self._centre[None])[0] / models.scales
        self._offsets = np.clip(now, -FAR, FAR) - now

    def solve(self, ga: MicroGA, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the best z found, and the multipliers in the user's units."""
        found = ga.minimize(self._cost, self._lower, self._upper, rng, self._centre)
        # Among narrow feasible sets, a winner of 16 bits says little: the centre starts too.
        starts = [found, self._centre] if len(self._equal) or self._hard else [found]
        candidates = [*map(self._polish, starts), (found, np.zeros(len(self._equal)))]
        z, duals = candidates[np.argmin(self._cost(np.array([z for z, _ in candidates])))]
        return z, duals * self._models.scales[0] / self._models.scales[1:]

    def _cost(self, T: Array) -> Array:
        values = self._values(T)
        costs: Array = values[:, 0] + _PRICE * violations(values[:, 1:], self._equal).sum(axis=1)
        if self._hard:
            costs += FAR * _PRICE * np.array([breach(self._hard, z) for z in T])
        return costs

    def _polish(self, start: Array) -> tuple[Array, Array]:
        def outputs(z: Array) -> tuple[Array, Array]:
            return self._values(z[None])[0], self._models.standard_slopes(z)

        bounds = list(zip(self._lower, self._upper, strict=True))
        z, duals = descend(outputs, self._equal, _PRICE, self._hard, start, bounds)
        return np.clip(z, self._lower, self._upper), duals

    def _values(self, T: Array) -> Array:
        values: Array = self._models(T) / self._models.scales + self._offsets
        return values
