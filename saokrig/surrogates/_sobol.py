"""Which variables matter: Sobol indices of a model's mean (Saltelli et al. 2010).

Notation, for n base points in d free variables:
    A, B  (n, d)  two independent samples of the box
    f_AB  (d, n)  row i holds the predictions at A, with column i taken from B
"""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy import stats

from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import as_count, as_generator, check_limit
from saokrig.problem import BoundsLike, Space
from saokrig.surrogates._view import View

_USUAL_POINTS = (1024, 8192)  # the fewest and the most base points that are chosen unasked
_USUAL_PREDICTIONS = 200_000
_MAX_PREDICTIONS = 20_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class SobolIndices:
    """Each variable's share of the variance of a model's output. `str` gives a ranked table.

    Attributes:
        first_order: The share that a variable causes alone, (d,).
        total_order: The share that a variable causes alone and through all its interactions, (d,).
        names: The names of the variables.
        output: The name of the output.
    """

    first_order: Array
    total_order: Array
    names: tuple[str, ...]
    output: str

    def __str__(self) -> str:
        return "\n".join(self._table())

    @property
    def _ranking(self) -> Indices:
        return np.argsort(-self.total_order, kind="stable")

    def _table(self) -> list[str]:
        names = [" ".join(name.split()) for name in self.names]  # a heading may have two lines
        width = max(map(len, names))
        rows = (
            f"{names[i]:{width}}  {self.first_order[i]:11.3f}  {self.total_order[i]:5.3f}"
            for i in self._ranking
        )
        return [f"{'':{width}}  first order  total", *rows]


def sobol_indices(
    model: Any,
    bounds: BoundsLike | None = None,
    *,
    output: int | str | None = None,
    n: int | None = None,
    rng: Seed = None,
) -> SobolIndices:
    """Return the Sobol indices of a fitted model's mean, for independent, uniform variables.

    The indices are only as accurate as the model: see `validate`. They are 0 for a fixed variable,
    and for all variables if the mean is constant.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        bounds: The variables' ranges, in the model's order; by default those of its data, where a
            column of only 0 and 1 takes just those two values. A variable with `log=True` is
            uniform in its logarithm, and a discrete one on its values.
        output: The position or name of an output, if the model has several.
        n: The number of base points, a power of 2; there are n (d + 2) predictions. By default
            8,192, falling to 1,024 in many variables.
        rng: A seed or a generator.
    """
    view = View(model, output)
    space, rng = view.space(bounds), as_generator(rng)
    n = _base_points(n, space.d)
    first, total = np.zeros((2, len(space.names)))
    if space.d:
        first[space.free], total[space.free] = _estimate(view, space, n, rng)
    return SobolIndices(first_order=first, total_order=total, names=space.names, output=view.name)


def _base_points(n: int | None, d: int) -> int:
    if n is None:
        return int(np.clip(2 ** int(np.log2(_USUAL_PREDICTIONS / (d + 2))), *_USUAL_POINTS))
    if (n := as_count("n", n, least=2)).bit_count() != 1:
        raise ValueError(f"n must be a power of 2, such as {2 ** n.bit_length()}, not {n}.")
    check_limit(n * (d + 2), _MAX_PREDICTIONS, "predictions, n (d + 2),")
    return n


def _estimate(view: View, space: Space, n: int, rng: np.random.Generator) -> Array:
    """Return the first-order and the total indices of the free variables, (2, d)."""
    A, B = map(space.from_strata, np.hsplit(stats.qmc.Sobol(2 * space.d, rng=rng).random(n), 2))
    # scipy would build all the mixed samples at once: d * d * n numbers.
    mixed = (np.where(np.arange(A.shape[1]) == i, B, A) for i in np.flatnonzero(space.free))
    f = np.array([view.model.predict(X) for X in chain([A, B], mixed)])
    if np.ptp(f) <= 1e-14 * np.abs(f).max():
        return np.zeros((2, space.d))
    if space.d == 1:  # on which scipy fails, having squeezed its arrays to scalars
        return np.ones((2, 1))
    f = (f - f[0, 0]) / np.ptp(f)  # so that squares neither overflow nor vanish
    found = stats.sobol_indices(func={"f_A": f[:1], "f_B": f[1:2], "f_AB": f[2:, None]}, n=n)
    # Sampling error can break 0 <= first <= total <= 1. The total is the better known if small.
    total = np.clip(found.total_order, 0, 1)
    return np.array([np.clip(found.first_order, 0, total), total])
