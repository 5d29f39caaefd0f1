"""A kernel for categories, which learns which labels behave alike.

Each label has a column of its own in the sites, which is raised where it is chosen. The kernel
stretches those columns by I + M. So every label gets a place in a latent space, and the likelihood
moves alike ones together (Oune and Bostanabad 2021). With M = 0, all are equally far apart.

The entries of M stand between the correlation's parameters and log q.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gp._correlations import Derivatives
from saokrig.gp._kernel import LOG_Q, Kernel, Sites

_LATENT_AXES = 8  # of a category: M has only so many columns
_ENTRY_SD = 0.8  # in the prior, over the root of their number
_APART = 0.7  # the height of a label's column, as a share of half a variable's range


def with_label_columns(Z: Array, indices: Indices, counts: Sequence[int]) -> Array:
    """Return sites in about the unit ball, followed by the columns of each category's labels."""
    height = _APART / (Z.shape[1] + len(counts)) ** 0.5
    columns = (height * (np.eye(n)[i] - 1 / n) for i, n in zip(indices.T, counts, strict=True))
    return np.hstack([Z, *columns])


def with_labels(kernel: Kernel, counts: Sequence[int]) -> Kernel:
    """Return the kernel for sites that end with the columns of so many labels."""
    return LabelKernel(**vars(kernel), counts=tuple(counts)) if counts else kernel


@dataclass(frozen=True)
class LabelKernel(Kernel):
    """Any kernel, on sites whose last columns are labels."""

    counts: tuple[int, ...] = ()

    many_parameters = True

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry of M, counted from the end."""
        firsts = np.cumsum(self.counts) - self.counts - sum(self.counts)
        blocks = [
            first + np.indices((n, min(n, _LATENT_AXES))).reshape(2, -1)
            for first, n in zip(firsts, self.counts, strict=True)
        ]
        rows, columns = np.hstack(blocks)
        return rows, columns

    def limits(self, d: int) -> tuple[Array, Array]:
        lower, upper = super().limits(d)
        return self._with_entries(lower, -5.0), self._with_entries(upper, 5.0)

    def params(self, d: int, log_w: float, log_q: float, log_nugget: float) -> Array:
        plain = Kernel(self.correlation, self.quadratic, self.nugget, self.known_noise)
        return self._with_entries(plain.params(d, log_w, log_q, log_nugget), 0.0)

    def reach(self, d: int) -> Array:
        return self._with_entries(super().reach(d), 0.7)

    def stretch_precisions(self) -> Array:
        axes = np.minimum(self.counts, _LATENT_AXES).astype(np.intp)
        return np.repeat(axes / _ENTRY_SD**2, axes * self.counts)

    def of_correlation(self, params: Array) -> Array:
        return params[: LOG_Q - len(self._places[0])]

    def stretch(self, params: Array, d: int) -> Array:
        matrix = np.eye(d)
        matrix[self._places] += params[len(self.of_correlation(params)) : LOG_Q]
        return matrix

    def chain(self, params: Array, by_log_w: Array, by_stretch: Array) -> Array:
        return np.append(by_log_w, by_stretch[self._places])

    def among(self, params: Array, sites: Sites) -> tuple[Array, Derivatives, Array]:
        stretch = self.stretch(params, sites.Z.shape[1])
        K, plain, _ = super().among(params, Sites(W := sites.Z @ stretch))

        def traces(G: Array) -> Array:
            by_stretch = 2 * sites.Z.T @ self.gradient(params, W, W, G + np.triu(G, 1).T)
            others = plain.traces(G)
            return np.append(self.chain(params, others[:-1], by_stretch), others[-1])

        return K, Derivatives(traces), stretch

    def _with_entries(self, others: Array, entry: float) -> Array:
        return np.insert(others, LOG_Q, np.full(len(self._places[0]), entry))
