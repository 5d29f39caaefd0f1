"""Models of the objective and the limits over the design and the scatter together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import BuiltDomain, Space, entries_of, form_of, has_peak, terms_of
from saokrig.trust._box_models import box_warps
from saokrig.trust._global import thinned
from saokrig.trust._strategy import Samples

CAUTION = 2.0  # the standard errors that a claim allows for
LEAST_ROWS = 3

_KERNELS = [gp.Kernel(each, quadratic=False) for each in (gp.GAUSSIAN, gp.MATERN52)]
_FIT_STEPS, _LENGTH_SD, _LOG_W = 20, 1.2, -1.0
_EXACT, _NOISY = (-20.0, 8.0), (-7.0, 3.0)  # the prior of the log nugget: its mean and deviation
_MOST_ROWS = 300
_KEPT_SHARE = 0.7  # of the rows, the farthest of which would only stiffen the models
_LEAST_SPAN = 0.02  # of a design variable's range: the shortest unit of its sites
_GENEROUS = 5.0  # a range that is so many times a value is no measure of steps from it
_APART = 0.02  # in those units
_HELD_OUT, _MOST_WIDENING = 3, 5.0
_MOST_PIECES = 8
_EDGE_NOISE = 1e-5
_EDGE_DOUBT = 0.25  # the share of a classifier's error that counts: it stays large among successes


@dataclass(frozen=True)
class Sites:
    """Takes points in the user's units to a model's coordinates."""

    space: Space
    knees: Array  # below which an input is linear, and above which it is logarithmic; or inf
    centre: Array
    unit: Array

    @classmethod
    def around(cls, space: Space, X: Array, ends: Array, knees: Array) -> Self:
        """Return those that centre the rows X, in units no shorter than between the `ends`."""
        V, (low, high) = _stretched(X, knees), _stretched(ends, knees)
        unit = np.maximum(2 * V.std(axis=0), high - low) * (3 * space.d / 4) ** 0.5
        return cls(space, knees, V.mean(axis=0), np.where(space.free, unit, 1.0))

    def __call__(self, X: Array) -> Array:
        space, numeric = self.space, self.space.free.copy()
        numeric[list(space.labels)] = False
        Z = ((_stretched(X, self.knees) - self.centre) / self.unit)[:, numeric]
        if not space.label_counts:
            return Z
        labels = np.rint(X[:, space.free & ~numeric]).astype(np.intp)
        return gp.with_label_columns(Z, labels, space.label_counts)


def _stretched(X: Array, knees: Array) -> Array:
    logged, V = np.isfinite(knees), X.copy()
    V[:, logged] = np.arcsinh(X[:, logged] / knees[logged])
    return V


class Piece:
    """The model of one smooth value, on the scales and with the kernel that suit it best."""

    def __init__(
        self, X: Array, y: Array, choices: Sequence[Sites], *, is_limit: bool, noisy: bool
    ) -> None:
        warps = box_warps(y, choices[0].space.d, is_limit=is_limit)
        warps += map(gp.Mirrored, gp.power_law_warps(-y, is_limit=is_limit))
        warps += [] if is_limit else gp.constraint_warps(y)

        def fit(sites: Sites, kernel: gp.Kernel, n: int = len(y)) -> gp.OutputModel:
            return _fit(sites, kernel, X[:n], y[:n], warps, _NOISY if noisy else _EXACT)

        smooth = [(fit(sites, _KERNELS[0]), sites, _KERNELS[0]) for sites in choices]
        best = min(smooth, key=lambda each: each[0].cost)
        rough = fit(best[1], _KERNELS[1]), best[1], _KERNELS[1]
        self._model, self._sites, kernel = min(best, rough, key=lambda each: each[0].cost)
        self._posterior = self._model.posterior
        self._widening = float(not self._model.constant)
        if len(y) > 2 * _HELD_OUT and self._widening:
            # Parameters that are fitted to few samples flatter them. So the errors must also cover
            # those of a model that has never seen the newest.
            earlier = fit(self._sites, kernel, len(y) - _HELD_OUT)
            predicted, errors = earlier.predict(self._sites(X[-_HELD_OUT:]))
            noise = earlier.posterior.noise * earlier.unit(float(np.median(y[:-_HELD_OUT])))
            misses = (predicted - y[-_HELD_OUT:]) / (np.hypot(errors, noise) + 1e-9 * np.ptp(y))
            self._widening = float(np.clip(np.mean(misses**2) ** 0.5, 1, _MOST_WIDENING))

    def believe(self, X: Array) -> None:
        self._posterior = self._model.posterior.believing(self._sites(X))

    def bounds(self, X: Array, cautions: Array) -> Array:
        latent, errors = self._posterior.mean_and_std(self._sites(X))
        return self._model.output(latent + cautions * self._widening * errors)

    def covariance(self, X: Array) -> Array:
        return self._posterior.covariance(self._sites(X))


def _fit(
    sites: Sites,
    kernel: gp.Kernel,
    X: Array,
    y: Array,
    warps: list[gp.Warp],
    log_nugget: tuple[float, float],
) -> gp.OutputModel:
    kernel, Z = gp.with_labels(kernel, sites.space.label_counts), sites(X)
    usual = kernel.params(d := Z.shape[1], _LOG_W, 0.0, log_nugget[0])
    prior = gp.Prior.of_lengths(usual, d, _LENGTH_SD, nugget_sd=log_nugget[1]).with_stretch(kernel)
    likelihood = gp.Likelihood(kernel, Z)
    return gp.OutputModel(likelihood, y, warps, likelihood.covariance(usual), prior, _FIT_STEPS)


class ScatterModels:
    """Models of the columns near a nominal point: the objective, and then the limits.

    A failed simulation counts as breaking every limit. So once one has failed, each limit is at
    least the distance beyond the edge of failure. Without limits, that is a column of its own.

    Attributes:
        rows, failures: The samples that they know.
        neighbourhood: The ends of the scatter around the point, with some room.
        spreads: Of each column in those.
        has_evidence: Whether the rows are enough for the models' errors to mean something.
    """

    def __init__(self, samples: Samples, domain: BuiltDomain, x: Array, *, noisy: bool) -> None:
        self.scatter, ends = domain.uncertain, _least_extent(domain, x)
        widest = np.array(self.scatter.span(x, self.scatter.reach + 1))
        self.neighbourhood = widest + (ends - x) * 2
        self.rows, self.failures = _nearest(samples, domain, x, ends, noisy=noisy)
        X, Y = samples.X[self.rows], samples.values[self.rows]
        choices = _scales(domain, x, X, ends)
        cells = zip(*(samples.cells[row] for row in self.rows), strict=True)
        self._pieces = [
            [Piece(X, y, choices, is_limit=j > 0, noisy=noisy) for y in _smooth_pieces(column)]
            for j, column in enumerate(cells)
        ]
        usual = np.median(np.abs(Y - np.median(Y, axis=0)), axis=0)  # a few may be huge
        self.spreads = np.where(usual > 0, usual, np.abs(Y).max(axis=0) + 1e-150)
        varied = np.union1d(np.flatnonzero(np.ptp(X, axis=0)), self.scatter.places)
        rank = np.linalg.matrix_rank(((X - X.mean(axis=0)) / choices[0].unit)[:, varied])
        self.has_evidence = bool(
            len(X) >= (1 + noisy) * (2 * len(varied) + 3) and rank == len(varied)
        )
        self._edge: gp.FailureClassifier | None = None
        if len(self.failures):
            both, self._edge_sites = np.r_[self.rows, self.failures], choices[0]
            sites = self._edge_sites(samples.X[both])
            self._edge = gp.FailureClassifier(sites, samples.usable[both], 1.0, _EDGE_NOISE)
            if len(self._pieces) == 1:
                self._pieces, self.spreads = [*self._pieces, []], np.r_[self.spreads, 1.0]

    def __len__(self) -> int:
        return len(self._pieces)

    def believe(self, X: Array) -> None:
        """Take the predictions at these points for results."""
        for piece in (piece for pieces in self._pieces for piece in pieces):
            piece.believe(X)

    def bounds(self, j: int, X: Array, cautions: Sequence[float]) -> Array:
        """Return a column at the points X, (..., p), for each of these cautions."""
        points, factors = X.reshape(-1, X.shape[-1]), np.array(cautions)[:, None]
        found = [piece.bounds(points, factors) for piece in self._pieces[j]]
        if j and self._edge is not None:
            works, errors = self._edge.latent(self._edge_sites(points))
            found.append(self.spreads[j] * (factors * _EDGE_DOUBT * errors - works))
        return np.reshape(np.max(found, axis=0), (len(factors), *X.shape[:-1]))

    def at(self, j: int, x: Array, Z: Array, caution: float) -> Array:
        """Return a column for these draws around a nominal point."""
        return np.asarray(self.bounds(j, self.scatter.built(x, self.scatter.at(Z)), [caution])[0])

    def correlations(self, j: int, X: Array) -> Array:
        """Return those between a column's errors at some points, as its highest piece has them."""
        if not self._pieces[j]:
            return np.eye(len(X))
        piece = max(self._pieces[j], key=lambda each: each.bounds(X, np.array(CAUTION)).mean())
        errors = np.sqrt((C := piece.covariance(X)).diagonal()) + 1e-150
        correlations: Array = np.clip(C / errors / errors[:, None], -1, 1)
        np.fill_diagonal(correlations, 1)
        return correlations


def own_scales(space: Space, x: Array) -> Array:
    """Return for each axis of the cube 1 or, in a box far wider than x's own size, less."""
    shares = _GENEROUS * np.abs(x[space.free] / space.stretch(x))
    return np.where(space.logged | space.discrete, 1.0, np.clip(shares, 1e-3, 1))


def _least_extent(domain: BuiltDomain, x: Array) -> Array:
    """Return the ends of a standard deviation around x or, without scatter, of a short step."""
    nominal, ends = domain.nominal.space, np.array(domain.uncertain.span(x, 1.0))
    half = _LEAST_SPAN / 2 * own_scales(nominal, x)
    step = nominal.relaxed(nominal.to_unit(x) + np.array([-half, half]))
    return np.where(ends[0] == ends[1], step, ends)


def _scales(domain: BuiltDomain, x: Array, X: Array, ends: Array) -> list[Sites]:
    """Return linear sites and, for power laws, some with the logarithm of each positive input."""
    scatter = domain.uncertain
    lowest = x if scatter.design else domain.nominal.space.lower
    least = np.min([scatter.span(x, scatter.reach + 0.5)[0], lowest, X.min(axis=0)], axis=0)
    knees = [np.full(len(x), np.inf), np.where(least > 0, least / 100, np.inf)]
    return [Sites.around(domain.space, X, ends, each) for each in knees[: 1 + (least > 0).any()]]


def _nearest(
    samples: Samples, domain: BuiltDomain, x: Array, ends: Array, *, noisy: bool
) -> tuple[Indices, Indices]:
    """Return the successes and the failures that bear on a nominal point, oldest first.

    Under noise, distant samples and repeats all count.
    """
    nominal, X = domain.nominal.space, samples.X
    low, high = domain.uncertain.span(x, domain.uncertain.reach + 1)
    within = np.clip(X, low, high)
    gaps = nominal.spaced(nominal.to_unit(X)) - nominal.spaced(nominal.to_unit(within))
    distances = np.linalg.norm(gaps, axis=1)
    ranked = len(X) - 1 - np.argsort(distances[::-1], kind="stable")
    scaled = (X - x) / np.where(ends[1] > ends[0], ends[1] - ends[0], 1.0)

    def spread_out(among: Mask) -> Indices:
        return thinned(scaled, ranked[among[ranked]], -1.0 if noisy else _APART, _MOST_ROWS)

    rows, failures = spread_out(samples.usable), spread_out(samples.failed)
    count = max(5 * domain.d + 10, len(rows) if noisy else int(_KEPT_SHARE * len(rows)))
    farthest = distances[rows[count - 1]] if count < len(rows) else np.inf
    return np.sort(rows[distances[rows] <= farthest]), failures[distances[failures] <= farthest]


def _smooth_pieces(cells: Sequence[float]) -> list[Array]:
    """Return values whose largest is the column. A peak has a kink where it changes its place."""
    y, terms = np.array(cells, dtype=float), terms_of(cells[0])
    is_peak = len(terms) == 1 and has_peak(cells[0]) and terms[0].weight > 0
    if not is_peak or any(form_of(cell) != form_of(cells[0]) for cell in cells):
        return [y]
    E = np.array([*map(entries_of, cells)])
    stretches = np.array_split(terms[0].weight * E[:, 1:], min(E.shape[1] - 1, _MOST_PIECES), 1)
    signs = (1, -1) if terms[0].kind == "max_abs" else (1,)
    pieces = np.unique(
        [E[:, 0] + (s * each).max(axis=1) for each in stretches for s in signs], axis=0
    )
    # One that has always been well below the top is unlikely to reach it.
    behind = y - pieces
    return list(pieces[behind.min(axis=1) <= 0.5 * behind.std(axis=1) + 1e-12 * np.abs(y).max()])
