"""Two variables' box, and values on a grid over it."""

from collections.abc import Callable

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_count, check_limit
from saokrig.evaluation.evaluator import Evaluator
from saokrig.plots._style import literal
from saokrig.problem.space import Space
from saokrig.problem.variables import BoundsLike

_MOST_GRID_POINTS = 1000  # a side


class Plane:
    """A grid over a box with two free variables.

    Attributes:
        points: The grid's points, one a row, with any fixed variables.
        x, y: The two free variables on the grid, each (side, side).
        names, limits, logged: Those of the two.
    """

    def __init__(self, bounds: BoundsLike, side: int) -> None:
        space, side = Space(bounds), as_count("resolution", side, least=2)
        check_limit(side, _MOST_GRID_POINTS, "grid points a side")
        if space.d != 2:
            raise ValueError(
                f"This plot needs two free variables, not {space.d}. Equal bounds fix one."
            )
        self._space, self.free, self.logged = space, space.free, space.logged
        self.names = [literal(name) for name in np.array(space.names)[space.free]]
        self.limits = np.c_[space.lower, space.upper][space.free]
        ticks = np.linspace(0, 1, side)
        self.points = space.to_user(np.reshape(np.meshgrid(ticks, ticks), (2, -1)).T)
        self.x, self.y = self.points[:, space.free].T.reshape(2, side, side)

    def evaluate(self, fun: Callable[..., object]) -> tuple[Array, int]:
        """Return f, each g and each h on the grid, NaN where `fun` fails; and how many g."""
        evaluate = Evaluator(fun, (), ())
        outcomes, errors = zip(*map(evaluate, self.points), strict=True)
        working = next((outcome for outcome in outcomes if outcome.cause is None), None)
        if working is None:
            raise ValueError(f"fun fails everywhere: {outcomes[0].cause}.") from errors[0]
        Y = np.array([outcome.row(list(working.g), list(working.h)) for outcome in outcomes])
        Y[~np.isfinite(Y).all(axis=1)] = np.nan
        return Y.T.reshape(-1, *self.x.shape), len(working.g)

    def on_grid(self, values: Array) -> Array:
        """Return one value a point in the shape of the grid."""
        return np.reshape(values, self.x.shape)

    def scaled(self, X: Array) -> Array:
        """Return points in the unit square, as the axes space them."""
        return self._space.place(X)
