"""Models of the outputs around the centre of a trust region.

They are fitted to the nearest points only, recentred and rescaled, so that their
conditioning and their cost stay level as the region shrinks. Here z is a point in the
region's frame, where the region is the unit ball.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices, Mask
from saokrig.gp import (
    SCALES,
    SHAPE,
    JointMean,
    Likelihood,
    MetricKernel,
    OutputModel,
    constraint_warps,
    objective_warps,
)
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._tuning import TUNING

_SPARE = 100  # further points to look at, in case the nearest are in clusters


@dataclass
class Memory:
    """What one neighbourhood hands on to the next, by column of Y."""

    params: dict[int, Array] = field(default_factory=dict)
    binding: list[int] = field(default_factory=list)  # the constraints that bound the last step

    def note(self, multipliers: Array) -> None:
        """Remember which constraints have a multiplier."""
        self.binding = (1 + np.flatnonzero(multipliers > 0)).tolist()

    def squeeze(self, region: Region) -> None:
        """Move a share of the metric that f and the binding constraints agree on into the region.

        The next models expect the region's shape, so curvature outlives the samples that showed it.
        """
        shapes = [self.params[j][SHAPE] for j in [0, *self.binding] if j in self.params]
        moved = TUNING.squeeze_rate * np.mean(shapes, axis=0)
        if region.squeeze(moved):
            self.params = {j: np.r_[p[SHAPE] - moved, p[SCALES]] for j, p in self.params.items()}


class Neighbourhood:
    """Models of f and of the constraints that could bind, as rises in level from the centre.

    Attributes:
        columns: The columns of Y that have a model, f's first.
        now: All outputs at the centre.
        rows, size: The samples fitted, and their number.
        zoom: What z is multiplied by, to give the nearest of them a mean square distance of 1.
        close: Half a radius, or less if a point that far out would not be among those.
    """

    nugget_prior = -20.0, 8.0  # the mean and the standard deviation of its logarithm
    _least_knee = 0.0  # of f's warp

    def __init__(
        self, samples: Samples, Z: Array, centre: int, memory: Memory, *, among: Mask | None = None
    ) -> None:
        """Z holds every sample's z. The fits start from `memory`, and renew it."""
        self.d: int = Z.shape[1]
        distances = np.linalg.norm(Z, axis=1)
        self.rows = near = self._choose(
            Z, distances, np.flatnonzero(samples.usable if among is None else among)
        )
        self.size, self.now = len(near), samples.Y[centre]
        core = distances[near[: self._core_size()]]
        self.zoom = 1 / (float(np.sqrt(np.mean(core**2))) or 1.0)
        self.close, self._sites = min(0.5, 1 / self.zoom), Z[near] * self.zoom
        Y = samples.Y[near]
        spans = np.ptp(Y[: len(core)], axis=0)
        could_bind = Y[: len(core)].max(axis=0) + 2 * max(self.zoom, 1) * spans >= 0
        self.columns = np.flatnonzero(np.r_[True, samples.equal] | could_bind)

        nearness = np.where(np.r_[False, samples.equal], np.abs(self.now), self.now)
        self.models = self._fit(Y, nearness / np.where(spans > 0, spans, np.inf), memory)
        self._bundle = JointMean([model.posterior for model in self.models])
        self._origin = self._bundle(np.zeros(self.d))[0]

    def rises(self, z: Array) -> tuple[Array, Array]:
        """Return each model's rise from the centre to z, and its gradient."""
        levels, gradients = self._bundle(self.zoom * z)
        return levels - self._origin, self.zoom * gradients

    def many_rises(self, T: Array) -> Array:
        """Return the rises at many points, one point a row."""
        return (
            np.array([model.posterior.mean(self.zoom * T) for model in self.models]).T
            - self._origin
        )

    def is_noise(self) -> bool:
        """Return whether the model of f predicts a typical sample little better than a constant."""
        process = self.models[0].posterior
        errors, scatter = process.leave_one_out()[0] - process.y, process.y - np.median(process.y)
        # Where most samples lie on one contour, even a fine model is no better than a constant.
        return bool(np.median(np.abs(errors)) > max(0.6 * np.median(np.abs(scatter)), 1e-4))

    def blind_directions(self) -> Array:
        """Return, as columns, the directions in which the fitted points hardly differ."""
        directions: Array = null_space(self._sites, rcond=1e-3)
        return directions

    def changes(self, z: Array) -> Array:
        """Return the predicted change in every output, from the centre to z."""
        changes = np.zeros(len(self.now))
        for j, model, rise in zip(self.columns, self.models, self.rises(z)[0], strict=True):
            changes[j] = model.change(self.now[j], rise)
        return changes

    def _fit(self, Y: Array, nearness: Array, memory: Memory) -> list[OutputModel]:
        """Give f and the constraints that matter most a fit each. The rest share a covariance."""
        Z, columns = self._sites, self.columns.tolist()
        likelihood = Likelihood(MetricKernel(), Z)
        prior = MetricKernel().prior(self.d, self._stretch_sd(), TUNING.axis_sd, self.nugget_prior)
        ranked = sorted(columns[1:], key=lambda j: (j not in memory.binding, -nearness[j]))
        models: dict[int, OutputModel] = {}
        for j in [0, *ranked[: max(TUNING.own_fits, len(memory.binding))]]:
            warps = constraint_warps(Y[:, j]) if j else objective_warps(Y[:, 0], self._least_knee)
            steps = TUNING.warm_fit_steps if j in memory.params else TUNING.cold_fit_steps
            start = likelihood.covariance(memory.params.get(j, prior.centre))
            models[j] = OutputModel(likelihood, Y[:, j], warps, start, prior, steps)
            memory.params[j] = models[j].posterior.params
        if rest := [j for j in columns if j not in models]:
            scales = np.median(
                [model.posterior.params[SCALES] for model in models.values()], axis=0
            )
            shared = likelihood.covariance(np.r_[prior.centre[SHAPE], scales])
            models |= {j: OutputModel(likelihood, Y[:, j], [], shared, prior, 0) for j in rest}
        return [models[j] for j in columns]

    def _stretch_sd(self) -> float:
        return TUNING.stretch_sd

    def _core_size(self) -> int:
        return TUNING.core_per_variable * self.d

    def _choose(self, Z: Array, distances: Array, rows: Indices) -> Indices:
        """Return the rows to fit to, the nearest first: enough for a quadratic, and not far out."""
        terms = (self.d + 1) * (self.d + 2) / 2
        most = int(max(5 * self.d, min(TUNING.points_per_term * terms, TUNING.most_points)))
        near = rows[np.argsort(distances[rows], kind="stable")[: most + _SPARE]]
        # From afar, the cluster at the end of an earlier search tells no more than one point.
        alike = cdist(Z[near], Z[near]) < TUNING.cluster * distances[near, None]
        near = near[~np.tril(alike, -1).any(axis=1)][:most]
        within_reach = int((distances[near] < TUNING.reach).sum())
        chosen: Indices = near[: max(TUNING.least_points_per_variable * self.d + 1, within_reach)]
        return chosen
