"""Models of the outputs around the centre of a trust region.

They are fitted to the nearest points only, recentred and rescaled, so that their
conditioning and their cost stay level as the region shrinks. Here z is a point in the
region's frame, where the region is the unit ball.
"""

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Indices, Mask
from saokrig.surrogates._correlations import GAUSSIAN
from saokrig.surrogates._kernel import Kernel
from saokrig.surrogates._likelihood import Likelihood, Prior
from saokrig.surrogates._process import Bundle
from saokrig.trust.model import Model
from saokrig.trust.samples import Samples
from saokrig.trust.tuning import TUNING
from saokrig.trust.warps import constraint_warps, objective_warps


class Neighbourhood:
    """Models of f and of the constraints that could bind, as rises in level from the centre.

    Attributes:
        columns: The columns of Y that have a model, f's first.
        now: All outputs at the centre.
        rows, size: The samples fitted, and their number.
        zoom: What z is multiplied by, to give those points a mean square distance of 1.
        close: Half a radius, or less if a point that far out would not be among those fitted.
    """

    kernel = Kernel(GAUSSIAN)
    _nugget_prior = -20.0, 8.0  # the mean and the standard deviation of its logarithm
    _least_knee = 0.0  # of f's warp

    def __init__(
        self,
        samples: Samples,
        Z: Array,
        centre: int,
        previous: dict[int, Array],
        *,
        among: Mask | None = None,
    ) -> None:
        """Z holds every sample's z; `previous`, the last models' parameters by column."""
        self.d = d = Z.shape[1]
        distances = np.linalg.norm(Z, axis=1)
        self.rows = near = self._choose(
            distances, np.flatnonzero(samples.usable if among is None else among)
        )
        self.size, self.now = len(near), samples.Y[centre]
        self.zoom = 1 / (float(np.sqrt(np.mean(distances[near] ** 2))) or 1.0)
        self.close = min(0.5, 1 / self.zoom)
        Y = samples.Y[near]
        could_bind = Y.max(axis=0) + 2 * max(self.zoom, 1) * np.ptp(Y, axis=0) >= 0
        self.columns = np.flatnonzero(np.r_[True, samples.equal] | could_bind)
        self.constrained = samples.constrained

        likelihood, prior = Likelihood(self.kernel, Z[near] * self.zoom), self.prior(d)
        self.models = []
        for j in self.columns.tolist():
            warps = constraint_warps(Y[:, j]) if j else objective_warps(Y[:, 0], self._least_knee)
            self.models.append(Model(likelihood, Y[:, j], warps, prior, previous.get(j)))
        self._bundle = Bundle([model.process for model in self.models], GAUSSIAN)
        self._origin = self._bundle(np.zeros(d))[0]

    @classmethod
    def prior(cls, d: int) -> Prior:
        """Return what is expected of a model's parameters."""
        usual = cls.kernel.params(d, log_w=-0.3, log_q=0.0, log_nugget=cls._nugget_prior[0])
        return Prior(usual, TUNING.length_prior_sd, nugget_sd=cls._nugget_prior[1])

    def parameters(self) -> dict[int, Array]:
        """Return the models' parameters by column, for the next models to start from."""
        return {
            j: m.process.params for j, m in zip(self.columns.tolist(), self.models, strict=True)
        }

    def rises(self, z: Array) -> tuple[Array, Array]:
        """Return each model's rise from the centre to z, and its gradient."""
        levels, gradients = self._bundle(self.zoom * z)
        return levels - self._origin, self.zoom * gradients

    def many_rises(self, T: Array) -> Array:
        """Return the rises at many points, one point a row."""
        return (
            np.array([model.process.mean(self.zoom * T) for model in self.models]).T - self._origin
        )

    def objective(self, T: Array) -> tuple[Array, Array]:
        """Return the level of f at many points, and its standard error."""
        return self.models[0].process.mean_and_std(self.zoom * T)

    def is_noise(self) -> bool:
        """Return whether the model of f predicts a typical sample little better than a constant."""
        process = self.models[0].process
        errors, scatter = process.leave_one_out()[0] - process.y, process.y - np.median(process.y)
        return bool(np.median(np.abs(errors)) > 0.6 * np.median(np.abs(scatter)))

    def blind_directions(self) -> Array:
        """Return, as columns, the directions in which the fitted points hardly differ."""
        directions: Array = null_space(self.models[0].process.Z, rcond=1e-3)
        return directions

    def changes(self, z: Array) -> Array:
        """Return the predicted change in every output, from the centre to z."""
        changes = np.zeros(len(self.now))
        for j, model, rise in zip(self.columns, self.models, self.rises(z)[0], strict=True):
            changes[j] = model.change(self.now[j], rise)
        return changes

    def curvature(self, share: float = 0.1) -> Array:
        """Return a multiple of f's Hessian, averaged over this share of the sample's extent."""
        steps, gradient = share * np.eye(self.d), self.models[0].process.gradient
        H = gradient(steps) - gradient(-steps)
        return H + H.T

    def _choose(self, distances: Array, rows: Indices) -> Indices:
        """Return the rows to fit to: enough for a quadratic, but none from far outside."""
        terms = (self.d + 1) * (self.d + 2) / 2
        most = int(max(5 * self.d, min(TUNING.points_per_term * terms, TUNING.most_points)))
        near = rows[np.argsort(distances[rows], kind="stable")[:most]]
        within_reach = int((distances[near] < TUNING.reach).sum())
        return near[: max(TUNING.least_points_per_variable * self.d + 1, within_reach)]
