"""The optimal Latin hypercube as one of scipy's quasi-Monte Carlo engines."""

import numpy as np
from scipy.stats.qmc import QMCEngine

from saokrig._arrays import Array, Seed
from saokrig._checks import MAX_VARIABLES, as_count, as_generator, check_choice, check_limit
from saokrig.doe._family import Family
from saokrig.doe._latin import MOST_POINTS, read_effort, read_size, spread


class OptimalLatinHypercube(QMCEngine):  # type: ignore[misc]
    """The sampling plans of `optimal_lhs` in the unit cube, as a `scipy.stats.qmc.QMCEngine`.

    Each call of `random(n)` gives a whole new hypercube, which takes no account of earlier ones.

    Args:
        d: The number of variables.
        scramble: Whether each point lies at random within its cell, or else at the centre.
        shift: Whether to shift each variable's levels cyclically by a random number. Use it to
            estimate means and integrals. Those are otherwise biased, because the optimization moves
            points away from the middle of the cube. The plan remains a Latin hypercube, but points
            from opposite faces may end up close together.
        optimizer, effort: As for `optimal_lhs`.
        rng: A seed or a numpy generator.
        seed: Another name for `rng`, which `scipy.integrate.qmc_quad` uses.
    """

    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        shift: bool = False,
        optimizer: str = "swaps",
        effort: float = 1.0,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        d = as_count("d", d, least=0)
        check_limit(d, MAX_VARIABLES, "variables")
        check_choice("scramble", scramble, (True, False))
        check_choice("shift", shift, (True, False))
        check_choice("optimizer", optimizer, tuple(MOST_POINTS))
        self.effort = read_effort(effort, optimizer)
        if rng is not None and seed is not None:
            raise ValueError("rng and seed are two names of one option: give only rng.")
        super().__init__(d=d, rng=as_generator(rng if seed is None else seed))
        self.scramble, self.shift, self.optimizer = scramble, shift, optimizer
        # qmc_quad makes the engines of all its estimates but the first from this.
        self._init_quad = {
            "d": d,
            "scramble": True,
            "shift": True,
            "optimizer": optimizer,
            "effort": effort,
        }

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        if as_count("n", n, least=0) == 0:
            return np.empty((0, self.d))
        n, ga = read_size(n, self.optimizer)
        levels = np.floor(n * spread(Family.plain(n, self.d), self.rng, ga, self.effort))
        if self.shift:  # Cranley and Patterson's rotation: every cell becomes equally likely
            levels = (levels + self.rng.integers(n, size=self.d)) % n
        points: Array = (levels + (self.rng.random(levels.shape) if self.scramble else 0.5)) / n
        return points
