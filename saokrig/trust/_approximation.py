"""All that a step knows of the problem, and its plain kind: a local model of each value."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from saokrig._arrays import Array, Indices, Mask
from saokrig.gp import OutputModel, constraint_warps, objective_warps, power_law_warps
from saokrig.trust import _rules as rules
from saokrig.trust._models import LocalModels, Memory, Neighbourhood
from saokrig.trust._tuning import Tuning


class Approximation(Protocol):
    """Predicts the goal's values around the centre.

    The subproblem may see each value on any scale that increases with it.

    Attributes:
        columns: The values that it predicts: f, and then the limits that could become active.
        constant: Which of those never varied.
        now: All the values at the centre; under noise, their estimates.
        noise: The standard deviation of their samples there, and 0 for an exact one.
        objective: A model of f alone, which takes `near.zoom` times z.
        composite: Whether f is predicted from the arrays behind it instead.
        owners: For each of the `pieces`, the place in `columns` of the value that it belongs to.
        curvature: An estimate of the Hessian of f's rise, if one is known.
    """

    near: Neighbourhood
    columns: Indices
    constant: Mask
    now: Array
    noise: Array
    objective: OutputModel
    composite: bool
    owners: Indices
    curvature: Array | None

    def changes(self, z: Array) -> Array:
        """Return the predicted change in every value, from the centre to z."""

    def rises(self, z: Array) -> tuple[Array, Array]:
        """Return the `columns`' changes on the subproblem's scales, and their gradients."""

    def pieces(self, z: Array) -> tuple[Array, Array]:
        """Return the same for smooth pieces, of which each rise is the largest of its own."""

    def many_rises(self, T: Array) -> Array:
        """Return the rises at many points, one point a row."""

    def scales(self, aims: Array) -> tuple[Array, Array]:
        """Return a unit of each scale at the centre, and the units by which that exceeds `aims`."""

    def estimates(self, rows: Indices) -> tuple[Array, Array]:
        """Return the values at these samples, free of noise, and their standard errors."""

    def errors(self) -> Array:
        """Return by how much each value at each of `near.rows` is missed, if that is left out."""

    def finds_noise(self) -> bool:
        """Return whether f is predicted little better than a constant would."""

    def params_behind(self, columns: Sequence[int]) -> list[Array]:
        """Return the parameters of the models on which these values depend."""


class DirectApproximation:
    """Each value has a model, and the subproblem sees its latent value.

    Staying in the warped units matters: a steep f or limit is far smoother there.
    """

    composite = False
    curvature: Array | None = None

    def __init__(self, near: Neighbourhood, memory: Memory) -> None:
        self.near, self.now = near, near.samples.values[near.centre]
        self._models = models = self._fit(memory)
        self.columns, self.objective = np.array(models.outputs), models.each[0]
        self.owners, self._params = np.arange(len(self.columns)), dict(memory.params)
        self.constant = np.array([model.constant for model in models.each])
        self._by_column = dict(zip(models.outputs, models.each, strict=True))
        self.noise, self._noisy = np.zeros(len(self.now)), []
        if near.tuning.noisy:
            equal, t = near.samples.equal, near.tuning
            self._noisy = [j for j, m in self._by_column.items() if not is_exact(m, j, equal, t)]
            self.now = self.estimates(np.array([near.centre]))[0][0]
        for j in self._noisy:
            model = self._by_column[j]
            self.noise[j] = model.posterior.noise * model.unit(self.now[j])

    def changes(self, z: Array) -> Array:
        changes = np.zeros(len(self.now))
        for (j, model), rise in zip(self._by_column.items(), self.rises(z)[0], strict=True):
            changes[j] = model.change(self.now[j], rise)
        return changes

    def rises(self, z: Array) -> tuple[Array, Array]:
        return self._models.rises(z)

    pieces = rises

    def many_rises(self, T: Array) -> Array:
        return self._models.many_rises(T)

    def scales(self, aims: Array) -> tuple[Array, Array]:
        units, excesses = [], []
        for j, model in self._by_column.items():
            units.append(model.unit(self.now[j]))
            excesses.append(model.latent(self.now[j]) - model.latent(aims[j]) if j else 0.0)
        return np.array(units), np.array(excesses)

    def estimates(self, rows: Indices) -> tuple[Array, Array]:
        values, sites = self.near.samples.values[rows], self.near.zoom * self.near.Z[rows]
        errors = np.zeros_like(values)
        for j in self._noisy:
            values[:, j], errors[:, j] = self._by_column[j].predict(sites)
        return values, errors

    def errors(self) -> Array:
        values = self.near.samples.values[self.near.rows]
        errors = np.zeros_like(values)
        for j, model in self._by_column.items():
            errors[:, j] = model.errors(values[:, j])
        return errors

    def finds_noise(self) -> bool:
        f = self.objective.posterior
        y = f.y[: len(self.near.rows)]
        return f.tilts is None and rules.finds_noise(f.leave_one_out()[0] - y, y, self.near.tuning)

    def params_behind(self, columns: Sequence[int]) -> list[Array]:
        return [self._params[j] for j in columns if j in self._params]

    def _fit(self, memory: Memory) -> LocalModels:
        """Model f and the limits that could become active. The nearest get a fit each."""
        near, t, equal = self.near, self.near.tuning, np.r_[False, self.near.samples.equal]
        Y, core = near.samples.values[near.rows], near.samples.values[near.core]
        spans = np.ptp(core, axis=0)
        if t.sloped:  # the samples may be too few to show how far a limit can move
            slopes = np.nan_to_num(near.samples.gradients(near.centre)) @ near.frame
            spans = np.maximum(spans, np.linalg.norm(slopes, axis=1) / max(near.zoom, 1))
        within_reach = equal | (core.max(axis=0) + t.limit_reach * max(near.zoom, 1) * spans >= 0)
        nearness = np.where(equal, np.abs(self.now), self.now) / np.where(spans > 0, spans, np.inf)
        limits = (1 + np.flatnonzero(within_reach[1:])).tolist()
        limits.sort(key=lambda j: (j not in memory.active, -nearness[j]))
        count = max(t.own_fits, len(memory.active))
        # A sharper warp would pass off the noise at the minimum as signal.
        own = {0: objective_warps(Y[:, 0], t.least_knee * memory.noise)}
        own |= {j: constraint_warps(Y[:, j]) for j in limits[:count]}
        if t.diagonal:  # many samples lie on each limit, and would speak for any sharp warp
            own = {j: power_law_warps(Y[:, j], is_limit=j > 0) + own[0] * (not j) for j in own}
        return LocalModels(near, memory, own, shared=limits[count:])


def is_exact(model: OutputModel, column: int, equal: Mask, t: Tuning) -> bool:
    """Return whether a value shows no noise. Limits often have none, though f has.

    In doubt an inequality is noisy, which costs a small margin, and an equality exact.
    """
    if model.constant or not column:
        return model.constant
    return model.posterior.noise < t.exact_limit[int(equal[column - 1])]
