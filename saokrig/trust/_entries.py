"""Local models of the arrays behind the values.

A value's entries are its offset and the arrays of its terms, as one vector. Either those are
modelled themselves, or the simulation's outputs are, and the goal makes the entries of them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gp import SCALES, ArrayModel, LinearKernel, Prior
from saokrig.problem import Max, Outcome, entries_of, form_of, terms_of
from saokrig.trust._models import Memory, Neighbourhood
from saokrig.trust._tuning import Tuning

_STEPS = (1e-10, 1e-7)  # in the cube: limits of the differences that give a goal's slopes,
_STEP_SHARE = 1e-4  # which are otherwise this share of the region


class Jacobian(NamedTuple):
    """The entries' gradients, as the product C' D, since few of them are ever needed."""

    C: Array
    D: Array

    def of(self, entries: Indices | slice) -> Array:
        """Return some entries' gradients, one a row."""
        return self.C[:, entries].T @ self.D

    def of_sum(self, entries: slice, weights: Array) -> Array:
        """Return the gradient of some entries' weighted sum."""
        return self.C[:, entries] @ weights @ self.D


class EntryModels(Protocol):
    """Predicts the entries of some values. Each list has an item for each of those.

    Attributes:
        columns: Which values.
        cells: Those at the centre, with their terms.
        rows: The samples that it is fitted to, the centre first.
    """

    columns: list[int]
    cells: list[float]
    rows: Indices
    vectors: "VectorModels"

    def at(self, z: Array) -> list[Array]:
        """Return the entries."""

    def jacobians(self, z: Array, entries: list[Array]) -> list[Jacobian]:
        """Return the gradients of the entries, given those."""

    def of_samples(self, changes: list[Array]) -> list[Array]:
        """Return the entries at the `rows`, if the modelled vectors there changed by so much."""


class VectorModels:
    """Models of some vectors, each given as a matrix with a row for each sample.

    Attributes:
        samples: Those matrices.
        base: Each vector at the centre; under noise, its estimate.
    """

    def __init__(self, near: Neighbourhood, rows: Indices, Ys: list[Array], memory: Memory) -> None:
        t, self._zoom, self.samples = near.tuning, near.zoom, Ys
        # An entry that is not finite, in a sample that is usable, is one that the goal ignores.
        with np.errstate(invalid="ignore"):
            changes = [np.nan_to_num(Y - Y[0], posinf=0, neginf=0) for Y in Ys]
        self._sizes = [float(np.abs(Y).max(initial=0)) or 1.0 for Y in changes]
        self.models: list[ArrayModel] = []
        self._parts: list[tuple[int, slice]] = []  # each vector's model, and its place in that
        prior, last = array_prior(near.d, t), t.array_fits - 1
        for i in range(min(len(Ys), t.array_fits)):
            group = range(i, i + 1 if i < last else len(Ys))
            Y = np.hstack([changes[b] / self._sizes[b] for b in group])
            steps = t.warm_fit_steps if i in memory.array_params else t.cold_fit_steps
            start = memory.array_params.get(i, prior.centre)
            self.models.append(
                ArrayModel(self._zoom * near.Z[rows], Y, start, prior, steps, t.components)
            )
            memory.array_params[i] = self.models[-1].params
            self._parts += [(i, part) for part in slices([Ys[b].shape[1] for b in group])]
        self.base = [Y[0] for Y in Ys]
        if t.noisy:
            self.base = [Y[0] + noise[0] for Y, noise in zip(Ys, self.smoothing(), strict=True)]

    def at(self, z: Array) -> list[Array]:
        """Return the vectors at a point."""
        changes = self._split([m.features(self._zoom * z) @ m.coefficients for m in self.models])
        return [base + change for base, change in zip(self.base, changes, strict=True)]

    def jacobians(self, z: Array) -> list[Jacobian]:
        """Return their gradients."""
        D = [self._zoom * model.feature_gradients(self._zoom * z) for model in self.models]
        return [
            Jacobian(self.models[i].coefficients[:, part], size * D[i])
            for (i, part), size in zip(self._parts, self._sizes, strict=True)
        ]

    def smoothing(self) -> list[Array]:
        """Return what takes the samples to their estimates, free of noise."""
        return self._split([model.smoothing() for model in self.models])

    def misses(self) -> tuple[list[Array], Array]:
        """Return by how much the other samples miss each, and how much that may flatter them."""
        misses, luck = zip(*(model.leave_one_out() for model in self.models), strict=True)
        return self._split(misses), np.maximum(np.median(luck, axis=0), 1.0)

    def _split(self, by_model: Sequence[Array]) -> list[Array]:
        parts = zip(self._parts, self._sizes, strict=True)
        return [size * by_model[i][..., part] for (i, part), size in parts]


class OwnEntries:
    """Models the entries of those values that have arrays."""

    def __init__(self, near: Neighbourhood, rows: Indices, memory: Memory) -> None:
        cells, self.rows = near.samples.cells, rows
        self.columns = [j for j, value in enumerate(cells[near.centre]) if terms_of(value)]
        self.cells = [cells[near.centre][j] for j in self.columns]
        Ys = [np.array([entries_of(cells[row][j]) for row in rows]) for j in self.columns]
        self.vectors = VectorModels(near, rows, Ys, memory)

    def at(self, z: Array) -> list[Array]:
        return self.vectors.at(z)

    def jacobians(self, z: Array, entries: list[Array]) -> list[Jacobian]:
        return self.vectors.jacobians(z)

    def of_samples(self, changes: list[Array]) -> list[Array]:
        return [Y + change for Y, change in zip(self.vectors.samples, changes, strict=True)]


class _ShowsPeaks(np.ndarray[Any, Any]):
    """An array whose max and min keep its entries, so that a goal's `np.max` hides no kink."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(type(self))

    def max(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        whole = axis is None and out is None and not options and self.dtype == float
        return Max(self) if whole else super().max(axis, out, **options)

    def min(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        whole = axis is None and out is None and not options and self.dtype == float
        return -Max(-self) if whole else super().min(axis, out, **options)


class GoalEntries:
    """Models the outputs, and applies the goal. Where that breaks down, an offset is NaN."""

    def __init__(self, near: Neighbourhood, rows: Indices, memory: Memory) -> None:
        samples, self._near, self.rows = near.samples, near, rows
        assert samples.goal is not None
        self._goal, outputs = samples.goal, samples.outcomes[near.centre].outputs
        self._shapes = {name: values.shape for name, values in outputs.items()}
        Ys = [np.array([samples.outcomes[i].outputs[n].ravel() for i in rows]) for n in outputs]
        self.vectors = VectorModels(near, rows, Ys, memory)
        self._kind: type[np.ndarray[Any, Any]] = _ShowsPeaks
        at_centre = samples.X[near.centre], [Y[0] for Y in Ys]
        if np.isnan((own := self._values(*at_centre))[0]):  # the goal needs plain arrays
            self._kind = np.ndarray
            own = self._values(*at_centre)
        # The option `constraints` adds columns that are not the goal's.
        self.columns = np.flatnonzero(~np.isnan(own)).tolist()
        self.cells = [own[j] for j in self.columns]
        self._steps = np.clip(_STEP_SHARE * np.linalg.norm(near.frame, axis=1), *_STEPS)
        self._inverse = np.linalg.inv(near.frame)

    def at(self, z: Array) -> list[Array]:
        return self._apply(self._near.samples.space.to_user(self._point(z)), self.vectors.at(z))

    def jacobians(self, z: Array, entries: list[Array]) -> list[Jacobian]:
        u, vectors = self._point(z), self.vectors.at(z)
        steps = np.where(u < 0.5, self._steps, -self._steps)  # inwards, so x stays in its bounds
        X = self._near.samples.space.to_user(u + np.diag(steps))
        moves = [(C.T @ (D @ self._inverse * steps)).T for C, D in self.vectors.jacobians(z)]
        moved = [
            self._apply(x, [y + move[axis] for y, move in zip(vectors, moves, strict=True)])
            for axis, x in enumerate(X)
        ]
        D = self._near.frame / steps[:, None]
        pairs = zip(zip(*moved, strict=True), entries, strict=True)
        return [Jacobian(np.nan_to_num(np.array(E) - e, posinf=0, neginf=0), D) for E, e in pairs]

    def of_samples(self, changes: list[Array]) -> list[Array]:
        Ys = [Y + change for Y, change in zip(self.vectors.samples, changes, strict=True)]
        X = self._near.samples.X[self.rows]
        by_row = [self._apply(x, vectors) for x, *vectors in zip(X, *Ys, strict=True)]
        return [np.array(E) for E in zip(*by_row, strict=True)]

    def _point(self, z: Array) -> Array:
        return np.asarray(self._near.samples.U[self._near.centre] + self._near.frame @ z)

    def _apply(self, x: Array, vectors: Sequence[Array]) -> list[Array]:
        """Return the entries. A value of another form than the centre's is that plus a number."""
        values = self._values(x, vectors)
        return [
            entries_of(
                values[j] if form_of(values[j]) == form_of(c) else c + (float(values[j]) - float(c))
            )
            for j, c in zip(self.columns, self.cells, strict=True)
        ]

    def _values(self, x: Array, vectors: Sequence[Array]) -> list[float]:
        names, shapes = self._near.samples.names, self._shapes.items()
        outputs = {
            n: y.reshape(s).view(self._kind) for (n, s), y in zip(shapes, vectors, strict=True)
        }
        try:
            with np.errstate(all="ignore"):
                return self._goal.values(x, outputs).row(*names)
        except Exception:  # a prediction need not be an output that the simulation could give
            return Outcome().row(*names)


def model_entries(near: Neighbourhood, memory: Memory) -> EntryModels | None:
    """Return the models, unless too few of the nearest samples have arrays like the centre's."""
    samples, t = near.samples, near.tuning
    if not samples.has_arrays(near.centre):
        return None

    def form(row: int) -> object:
        if samples.models_outputs:
            return {name: values.shape for name, values in samples.outcomes[row].outputs.items()}
        return [form_of(value) for value in samples.cells[row]]

    wanted = form(near.centre)
    rows = [near.centre, *(i for i in near.rows if i != near.centre and form(i) == wanted)]
    if len(rows) < min(near.d + 1, len(near.rows)):
        return None
    kept = np.array(rows if t.noisy else rows[: t.array_points(near.d)])
    return (GoalEntries if samples.models_outputs else OwnEntries)(near, kept, memory)


def array_prior(d: int, t: Tuning) -> Prior:
    """Return the prior of an array's model, which expects entries that are nearly linear."""
    prior = LinearKernel().prior(d, t.stretch_sd, t.axis_sd, t.log_nugget)
    prior.centre[SCALES][:2] = t.array_scales
    return prior


def slices(lengths: Sequence[int], first: int = 0) -> list[slice]:
    """Return the places of consecutive parts of these lengths."""
    ends = first + np.cumsum(lengths, dtype=int)
    return [slice(end - length, end) for end, length in zip(ends.tolist(), lengths, strict=True)]
