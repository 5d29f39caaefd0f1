"""Models of the values around the centre of a trust region.

They are fitted to the nearest samples only, recentred and rescaled, so that their conditioning
and their cost stay level as the region shrinks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices, Mask
from saokrig.gp import (
    LOG_NUGGET,
    LOG_W,
    SCALES,
    SHAPE,
    DiagonalKernel,
    DiagonalMean,
    JointMean,
    Likelihood,
    MetricKernel,
    OutputModel,
    SlopeLikelihood,
    Slopes,
    Warp,
    with_label_columns,
)
from saokrig.problem import Space
from saokrig.trust._region import Region
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning

_SPARE = 100  # further samples to look at, in case the nearest are in clusters


def with_labels_of(space: Space, U: Array, Z: Array) -> Array:
    """Return the sites Z of the points U, with columns of labels in place of the categories."""
    if not space.label_counts:
        return Z
    return with_label_columns(Z[:, ~space.unordered], space.label_indices(U), space.label_counts)


@dataclass
class Memory:
    """What one step's models hand on to the next.

    Attributes:
        params: The kernel's parameters, by output.
        array_params: The same for the models of arrays.
        leads: For each column that has arrays, the logarithm of the factor by which their models
            have lately predicted it better than its own model.
        active: The columns of the limits that had a multiplier in the last subproblem.
        noise: The standard deviation of f's samples, in a noisy search.
    """

    params: dict[int, Array] = field(default_factory=dict)
    array_params: dict[int, Array] = field(default_factory=dict)
    leads: dict[int, float] = field(default_factory=dict)
    active: list[int] = field(default_factory=list)
    noise: float = 0.0

    def reshape(self, region: Region, params: Sequence[Array], rate: float) -> None:
        """Move a share of the mean metric of models with these parameters into the region.

        The next models expect the region's shape, so curvature outlives the samples that showed it.
        """
        d = len(region.shape)
        shapes = [p[SHAPE] if len(p[SHAPE]) == d * d else np.diag(p[SHAPE]).ravel() for p in params]
        moved = rate * np.mean(shapes, axis=0)
        if any(len(p[SHAPE]) < d * d for p in self.params.values()):  # the axes must stay
            moved *= np.eye(d).ravel()

        def less_moved(p: Array) -> Array:
            return np.append(p[SHAPE] - moved[:: 1 if len(p[SHAPE]) == d * d else d + 1], p[SCALES])

        if region.adopt(moved):
            self.params, self.array_params = (
                {j: less_moved(p) for j, p in each.items()}
                for each in (self.params, self.array_params)
            )


class Neighbourhood:
    """The samples to which local models are fitted.

    Attributes:
        centre, rows: The centre, and those samples.
        core: The nearest of them, or under noise all.
        zoom: What z is multiplied by, to give the core a mean square distance of 1.
        sites: The rows' z, so multiplied.
        close: Half a radius, or less if a point that far out would not be in the core.
    """

    def __init__(
        self, samples: Samples, Z: Array, frame: Array, centre: int, among: Mask, t: Tuning
    ) -> None:
        """Z holds every sample's z, which the `frame` takes to an offset in the cube."""
        self.samples, self.Z, self.frame, self.centre, self.tuning = samples, Z, frame, centre, t
        self.d: int = Z.shape[1]
        distances, allowed = np.linalg.norm(Z, axis=1), np.flatnonzero(among)
        self.rows = self._nearest(distances, allowed)
        if t.sloped and samples.has_gradients(centre):
            self.rows = self.rows[: self._sloped_points]
        self.core = self.rows[: t.core_points(self.d)]
        if t.noisy:  # the newest rather than the nearest, which would say least about the slope
            newest = allowed[distances[allowed] < t.averaging_reach][-t.most_averaged :]
            self.rows = self.core = np.union1d(self.rows, newest)
        self.zoom = 1 / (float(np.sqrt(np.mean(distances[self.core] ** 2))) or 1.0)
        self.close, self.sites = min(0.5, 1 / self.zoom), Z[self.rows] * self.zoom

    def blind_directions(self) -> Array:
        """Return, as columns, the directions in which the samples hardly differ."""
        directions: Array = null_space(self.sites, rcond=1e-3)
        return directions

    def slopes(self, column: int) -> Slopes | None:
        """Return what the nearest rows' gradients say of a value's derivatives by the sites.

        In many variables, only the centre's is whole. The others are taken along the steps and
        the gradients, which is where a quasi-Newton method would learn from them too.
        """
        if not (
            known := [(i, g[column]) for i, g in self._gradients if np.isfinite(g[column]).any()]
        ):
            return None
        places, G = np.array([i for i, _ in known]), np.array([g for _, g in known])
        if not (axes := np.isfinite(G).all(axis=0)).any():
            return None
        Q, R = np.linalg.qr(self.zoom * np.linalg.inv(self.frame)[:, axes])
        G = np.linalg.solve(R.T, G[:, axes].T).T  # along the columns of Q
        span = np.linalg.qr(np.vstack([self.sites[places[1:]] @ Q, G]).T)[0]
        bases = [np.eye(len(R)), *[span] * (len(G) - 1)]
        return Slopes(
            np.repeat(places, [basis.shape[1] for basis in bases]),
            np.hstack([Q @ basis for basis in bases]).T,
            np.concatenate([g @ basis for g, basis in zip(G, bases, strict=True)]),
        )

    @property
    def _sloped_points(self) -> int:
        return int(np.clip(self.tuning.most_slopes // self.d, *self.tuning.sloped_points))

    @cached_property
    def _gradients(self) -> list[tuple[int, Array]]:
        rows = self.rows[
            : self._sloped_points * (self.tuning.takes_gradients and not self.tuning.diagonal)
        ]
        found = enumerate(map(self.samples.gradients, rows.tolist()))
        return [(i, gradients) for i, gradients in found if np.isfinite(gradients).any()]

    def _nearest(self, distances: Array, rows: Indices) -> Indices:
        """Return enough rows for a quadratic, the nearest first, and none far out."""
        t, d, Z = self.tuning, self.d, self.Z
        for_quadratic = min(t.points_per_term * math.comb(d + 2, 2), t.most_points)
        most = int(max(t.enough_points(d), for_quadratic))
        near = rows[np.argsort(distances[rows], kind="stable")[: most + _SPARE]]
        # From afar, the cluster at the end of an earlier search tells no more than one point.
        alike = cdist(Z[near], Z[near]) < t.cluster * distances[near, None]
        near = near[~np.tril(alike, -1).any(axis=1)][:most]
        near = near[: max(t.least_points(d), int((distances[near] < t.reach).sum()))]
        chosen: Indices = near[~self._are_wild(near, distances[near])]
        return chosen

    def _are_wild(self, rows: Indices, distances: Array) -> Mask:
        """Return which rows lie far out, with an f that would flatten all the nearer ones."""
        f, far = self.samples.values[:, 0], distances >= self.tuning.reach
        rises, inner = np.abs(f[rows] - f[self.centre]), distances[~far].max()
        if not (highest := rises[~far].max()) or not inner:
            return np.zeros(len(rows), dtype=bool)
        wild: Mask = rises > self.tuning.wild_growth * highest * (distances / inner) ** 2
        return far & wild


class LocalModels:
    """Models of some outputs, as rises of their latent values from the centre.

    Attributes:
        outputs: The columns that have a model, in rising order.
        each: Their models, which take `zoom` times z.
    """

    def __init__(
        self,
        near: Neighbourhood,
        memory: Memory,
        own: Mapping[int, Sequence[Warp]],
        shared: Sequence[int] = (),
    ) -> None:
        """Fit the `own` outputs, each with the best of its warps, from `memory` and into it.

        The `shared` ones cost one more factorization together, but for any with gradients.
        """
        t, Y, self._zoom = near.tuning, near.samples.values[near.rows], near.zoom
        kernel = DiagonalKernel() if t.diagonal else MetricKernel()
        plain, prior = (
            Likelihood(kernel, near.sites),
            kernel.prior(near.d, t.stretch_sd, t.axis_sd, t.log_nugget),
        )
        if t.sloped:
            prior.centre[LOG_W:LOG_NUGGET] = t.sloped_scales
        models: dict[int, OutputModel] = {}

        def likelihood_of(j: int) -> Likelihood:
            slopes = near.slopes(j)
            return plain if slopes is None else SlopeLikelihood(kernel, near.sites, slopes)

        for j, warps in own.items():
            steps = t.warm_fit_steps if j in memory.params else t.cold_fit_steps
            steps *= len(near.rows) > 1  # a tangent alone says nothing of its own reach
            steps *= not (
                j and j in memory.params and (j + len(near.Z)) % -(-len(own) // t.most_refits)
            )
            start = (likelihood := likelihood_of(j)).covariance(memory.params.get(j, prior.centre))
            models[j] = OutputModel(likelihood, Y[:, j], warps, start, prior, steps)
            memory.params[j] = models[j].posterior.params
        if shared:
            scales = np.median([memory.params[j][SCALES] for j in own], axis=0)
            common = plain.covariance(np.r_[prior.centre[SHAPE], scales])
            for j in shared:
                likelihood = likelihood_of(j)
                start = common if likelihood is plain else likelihood.covariance(common.params)
                models[j] = OutputModel(likelihood, Y[:, j], [], start, prior, 0)
        self.outputs = sorted(models)
        self.each = [models[j] for j in self.outputs]
        self._mean = (DiagonalMean if t.diagonal else JointMean)(
            [model.posterior for model in self.each]
        )
        self._origin = self._mean(np.zeros(near.d))[0]

    def rises(self, z: Array) -> tuple[Array, Array]:
        """Return each model's rise from the centre to z, and its gradient."""
        latent, gradients = self._mean(self._zoom * z)
        return latent - self._origin, self._zoom * gradients

    def many_rises(self, T: Array) -> Array:
        """Return the rises at many points, one point a row."""
        latent = [model.posterior.mean(self._zoom * T) for model in self.each]
        return np.array(latent).T - self._origin
