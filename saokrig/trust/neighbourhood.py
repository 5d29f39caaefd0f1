"""Models of the outputs around the centre of a trust region.

They are fitted to the nearest points only, recentred and rescaled, so that their
conditioning and their cost stay level as the region shrinks. Here z is a point in the
region's frame, where the region is the unit ball.
"""

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.surrogates._correlations import GAUSSIAN, MATERN32, MATERN52
from saokrig.surrogates._kernel import Kernel
from saokrig.surrogates._likelihood import Likelihood, Prior
from saokrig.surrogates._process import Bundle
from saokrig.trust.model import Model
from saokrig.trust.samples import Samples
from saokrig.trust.tuning import TUNING
from saokrig.trust.warps import constraint_warps, objective_warps

_KERNEL = Kernel(GAUSSIAN)


class Neighbourhood:
    """Models of f and of the constraints that could bind, as rises in level from the centre.

    Attributes:
        columns: The columns of Y that have a model, f's first.
        now: All outputs at the centre.
    """

    def __init__(self, samples: Samples, Z: Array, centre: int, previous: dict[int, Array]) -> None:
        """Z holds every sample's z; `previous`, the last models' parameters by column."""
        d = Z.shape[1]
        distances = np.linalg.norm(Z, axis=1)
        near = _nearest(distances, np.flatnonzero(samples.usable), d)
        self.size, self.now = len(near), samples.Y[centre]
        self.zoom = 1 / (float(np.sqrt(np.mean(distances[near] ** 2))) or 1.0)
        Y = samples.Y[near]
        within_reach = Y.max(axis=0) + 2 * max(self.zoom, 1) * np.ptp(Y, axis=0) >= 0
        self.columns = np.flatnonzero(np.r_[True, samples.equal] | within_reach)

        _KERNEL = Kernel([GAUSSIAN, MATERN52, MATERN32][TUNING.lkernel])
        likelihood = Likelihood(_KERNEL, Z[near] * self.zoom)
        prior = Prior(_KERNEL.params(d, TUNING.l_logw, TUNING.l_logq, TUNING.l_nug), TUNING.prior_sd, TUNING.common_sd, nugget_sd=TUNING.nug_sd)
        self.models = [
            Model(likelihood, y, (constraint_warps if j else objective_warps)(y), prior, previous.get(j))
            for j, y in zip(self.columns, Y.T[self.columns], strict=True)
        ]
        self._bundle = Bundle([model.process for model in self.models], _KERNEL.correlation)
        self._origin = self._bundle(np.zeros(d))[0]

    def parameters(self) -> dict[int, Array]:
        """Return the models' parameters by column, for the next models to start from."""
        return {j: m.process.params for j, m in zip(self.columns.tolist(), self.models, strict=True)}

    def rises(self, z: Array) -> tuple[Array, Array]:
        """Return each model's rise from the centre to z, and its gradient."""
        levels, gradients = self._bundle(self.zoom * z)
        return levels - self._origin, self.zoom * gradients

    def many_rises(self, T: Array) -> Array:
        """Return the rises at many points, one point a row."""
        return np.array([model.process.mean(self.zoom * T) for model in self.models]).T - self._origin

    def errors(self, z: Array) -> Array:
        """Return the standard errors of the models' levels at z."""
        return np.array([m.process.mean_and_std(self.zoom * z[None])[1][0] for m in self.models])

    def unexplained(self) -> float:
        """Return the share of f's variance that its model fails to predict, by leave-one-out."""
        process = self.models[0].process
        return float(np.mean((process.leave_one_out()[0] - process.y) ** 2))

    def changes(self, z: Array) -> Array:
        """Return the predicted change in every output, from the centre to z."""
        changes = np.zeros(len(self.now))
        for j, model, rise in zip(self.columns, self.models, self.rises(z)[0], strict=True):
            changes[j] = model.change(self.now[j], rise)
        return changes

    def hessians(self) -> Array:
        """Return each model's curvature near the centre, on the scale of the sample."""
        steps = 0.1 / self.zoom * np.eye(self._bundle.d)
        H = np.array([self.rises(step)[1] - self.rises(-step)[1] for step in steps]).swapaxes(0, 1)
        hessians: Array = (H + H.swapaxes(1, 2)) * self.zoom / 0.4
        return hessians


def _nearest(distances: Array, rows: Indices, d: int) -> Indices:
    """Return the rows to fit to: enough for a quadratic, but none from far outside."""
    most = int(max(5 * d, min(TUNING.neighbours * (d + 1) * (d + 2) / 2, TUNING.most)))
    near = rows[np.argsort(distances[rows], kind="stable")[:most]]
    return near[: max(int(TUNING.least * d) + 1, int((distances[near] < TUNING.reach).sum()))]
