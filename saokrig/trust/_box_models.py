"""Models of all the objectives and limits, over the whole box or around a point of it."""

from collections.abc import Callable, Sequence

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Indices
from saokrig.problem import entries_of, form_of, terms_of
from saokrig.trust._elastic import descend, known_constraints
from saokrig.trust._entries import array_prior
from saokrig.trust._formula import Formula
from saokrig.trust._global import thinned
from saokrig.trust._models import with_labels_of
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context, Tuning

_KERNELS = (gp.Kernel(gp.GAUSSIAN), gp.Kernel(gp.MATERN52))
_STEP = 1e-5  # of the differences that give SLSQP its gradients
_SLOWER = 3  # BFGS, as a kernel with labels needs, takes so many times the steps
_ON_LIMIT = 1e-2  # of the size that d + 1 samples reach
_LEAST_SHARE = 1e-4  # of a limit's spread: the sharpest knee of its warps

Fits = dict[int, tuple[int, Array]]  # which kernel and its parameters, by column
Gain = Callable[[Array, Array], Array]  # of the objectives' predictions and errors; more is better


def spread_rows(samples: Samples, ranked: Indices, t: Tuning) -> Indices:
    """Return as many of these rows as a model may have, the first of each cluster."""
    rows, spacing, U = (
        ranked,
        t.spacing * samples.U.shape[1] ** 0.5 / 4,
        samples.space.spaced(samples.U),
    )
    while len(rows) > t.most_box_points:
        rows, spacing = thinned(U, ranked, spacing, t.most_box_points + 1), 1.3 * spacing
    return rows


class BoxModels:
    """A model of each column: the k objectives, and then the limits.

    Attributes:
        misses: The most by which each objective's model misses a sample that is left out.
    """

    def __init__(
        self, samples: Samples, rows: Indices, fits: Fits, t: Tuning, *, whole: bool = True
    ) -> None:
        """Fit to these rows, from `fits` and into it. If not `whole`, only to where they lie."""
        U, self.k, self._t, self._samples = samples.U[rows], samples.F.shape[1], t, samples
        self._kernels = [gp.with_labels(each, samples.space.label_counts) for each in _KERNELS]
        self._centre = np.full(U.shape[1], 0.5) if whole else U.mean(axis=0)
        spread = np.sqrt(3 * ((U - self._centre) ** 2).sum(axis=1).mean())
        self._radius = U.shape[1] ** 0.5 / 2 if whole else float(spread) or 1.0
        Z, Y = self._sites(U), np.c_[samples.F, samples.values[:, 1:]][rows]
        self._likelihood = gp.Likelihood(_KERNELS[0], Z)
        self._each = [self._fit(j, y, fits, len(samples.U)) for j, y in enumerate(Y.T)]
        self.misses = np.array([self._each[j].errors(Y[:, j]).max() for j in range(self.k)])
        self._posteriors = [model.posterior for model in self._each]
        cells = [[*samples.objectives[row], *samples.cells[row][1:]] for row in rows]
        found = map(self._of_entries, zip(*cells, strict=True), self._each)
        self._arrays = {j: model for j, model in enumerate(found) if model is not None}

    def believe(self, U: Array) -> None:
        """Take the predictions at these points for results."""
        self._posteriors = [each.believing(self._sites(U)) for each in self._posteriors]

    def predict(self, U: Array, columns: Sequence[int]) -> tuple[Array, Array]:
        """Return the values, and how much each may be less (an objective) or more (a limit)."""
        Z, (means, errors) = self._sites(U), np.empty((2, len(U), len(columns)))
        for i, j in enumerate(columns):
            latent, std = self._posteriors[j].mean_and_std(Z)
            means[:, i] = self._each[j].output(latent)
            if j < self.k:
                errors[:, i] = means[:, i] - self._each[j].output(latent - std)
            else:  # so that the ratio of the two is that of the latent value
                gap = latent - self._each[j].latent(0.0)
                slopes = np.divide(means[:, i], gap, out=np.ones(len(U)), where=gap != 0)
                errors[:, i] = std * np.abs(slopes)
            if j in self._arrays:
                means[:, i], errors[:, i] = self._arrays[j](Z), self._arrays[j].share * errors[:, i]
        return means, errors

    def ascend(
        self, u: Array, gain: Gain, inside: float, reach: float, iterations: int, context: Context
    ) -> Array:
        """Return the local maximum of a gain, at u's own discrete values.

        It lies so many standard errors `inside` the limits, and within `reach` along each axis.
        """
        k, equal, domain = self.k, self._samples.equal, context.domain
        if not len(free := np.flatnonzero(~domain.space.discrete)):
            return u
        frame, margins = reach * np.eye(len(u))[:, free], inside * ~equal
        offsets = np.vstack([np.zeros(len(u)), _STEP * frame.T])
        limits, units = np.arange(len(equal)), np.ones(1 + len(equal))

        def outputs(z: Array) -> tuple[Array, Array]:
            means, errors = self.predict(u + frame @ z + offsets, [*range(k), *k + limits])
            C = means[:, k:] + margins[limits] * errors[:, k:]
            values = np.c_[-gain(means[:, :k], errors[:, :k]), C] / units
            return values[0], (values[1:] - values[0]).T / _STEP

        values, slopes = outputs(start := np.zeros(len(free)))
        sizes = np.hypot.reduce(np.abs(slopes), axis=1)
        limits = np.flatnonzero((equal | (values[1:] > -2 * sizes[1:])) & (sizes[1:] > 0))
        units = np.r_[np.clip(sizes[0], 0.01, None), sizes[1 + limits]]
        bounds = np.clip(np.c_[-u, 1 - u][free] / reach, -1, 1).tolist()
        hard, price = known_constraints(domain.known, u, frame), self._t.elastic_price
        z, _ = descend(outputs, equal[limits], price, hard, start, bounds, 1e-7, None, iterations)
        moved = domain.project(u + frame @ z) if np.isfinite(z).all() else None
        return u if moved is None else moved

    def _sites(self, U: Array) -> Array:
        return with_labels_of(self._samples.space, U, (U - self._centre) / self._radius)

    def _fit(self, j: int, y: Array, fits: Fits, turn: int) -> gp.OutputModel:
        t, d = self._t, self._likelihood.Z.shape[1]
        (cold_steps, warm_steps), warps = (
            t.box_fit_steps,
            box_warps(y, len(self._centre), is_limit=j >= self.k),
        )
        trials = [(*fits[j], warps, warm_steps)] if j in fits else []
        usual = [kernel.params(d, 0.0, 0.0, t.global_log_nugget) for kernel in self._kernels]
        if j not in fits or (turn + j) % t.box_fresh_every == 0:
            trials += [(kind, params, warps, cold_steps) for kind, params in enumerate(usual)]
            # A warp is chosen before the fit, which alone shows that a plain polynomial is exact.
            trials += [(0, usual[0], [], cold_steps)] * bool(warps)
        models = []
        for kind, params, choices, steps in trials:
            likelihood = self._likelihood.with_kernel(self._kernels[kind])
            prior = gp.Prior.of_lengths(usual[kind], d, t.box_length_sd).with_stretch(
                likelihood.kernel
            )
            start = likelihood.covariance(params)
            steps *= 1 if likelihood.has_information else _SLOWER
            models.append((gp.OutputModel(likelihood, y, choices, start, prior, steps), kind))
        model, kind = min(models, key=lambda pair: pair[0].cost)
        fits[j] = kind, model.posterior.params
        return model

    def _of_entries(self, cells: Sequence[float], own: gp.OutputModel) -> "_ByEntries | None":
        """Return a model of the arrays behind a column, if that predicts it better."""
        if not terms_of(cells[0]) or any(form_of(cell) != form_of(cells[0]) for cell in cells):
            return None
        model = _ByEntries(self._likelihood.Z, cells, own.errors(np.array(cells)), self._t)
        return model if model.share < 1 else None


class _ByEntries:
    """Predicts a value by its formula.

    Attributes:
        share: Its typical error at a left-out sample, over that of the value's own model.
    """

    def __init__(self, Z: Array, cells: Sequence[float], own_errors: Array, t: Tuning) -> None:
        E, prior = np.array([*map(entries_of, cells)]), array_prior(Z.shape[1], t)
        self._size, self._formula = float(np.ptp(E, axis=0).max()) or 1.0, Formula(cells[0])
        self._model = gp.ArrayModel(
            Z, E / self._size, prior.centre, prior, t.cold_fit_steps, t.components
        )
        self._base = E[0] + self._size * self._model.smoothing()[0] - self._changes(Z[0])
        misses, luck = self._model.leave_one_out()
        errors = np.abs(self._formula(E + self._size * misses) - cells) * np.maximum(luck, 1)
        self.share = float(np.exp(np.log((errors + 1e-300) / (own_errors + 1e-300)).mean()))

    def __call__(self, Z: Array) -> Array:
        return self._formula(self._base + self._changes(Z))

    def _changes(self, Z: Array) -> Array:
        return self._size * self._model.features(Z) @ self._model.coefficients


def box_warps(y: Array, d: int, *, is_limit: bool) -> list[gp.Warp]:
    """Return the logarithms that would make a power law linear, and a limit's usual warps.

    The sharper warps of one objective would hide the possibility of anything far below its best.
    """
    least = float(y.min())
    if not is_limit:
        return gp.power_law_warps(y, is_limit=False)
    # Samples on an active limit are all but 0, and say nothing of its scale.
    y = y[np.abs(y) >= _ON_LIMIT * np.sort(np.abs(y))[-d - 1 :][0]]
    # A limit may be a ratio less 1. Any warp of it must reach down to 0.
    gap = float(np.median(y)) - least
    knees = [least + 1, *(max(least, 0) + share * gap for share in (1, 0.2, 0.03))]
    logs = [gp.Log(least, knee) for knee in knees if knee > max(least, _LEAST_SHARE * gap, 0)]
    return gp.constraint_warps(y) + logs
