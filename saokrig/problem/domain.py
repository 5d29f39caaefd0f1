"""The part of the unit cube where evaluations are allowed."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import Constraint, as_inequalities
from saokrig.problem.known import KnownConstraints
from saokrig.problem.space import Space

_POOL_SIZE = 400
_MARGIN = 1e-13  # how far inside an inequality a projection lands


class Domain:
    """The cube, less what known constraints rule out.

    With known constraints, `pool` holds points spread about evenly over what is left.
    """

    def __init__(
        self,
        space: Space,
        constraints: Sequence[Constraint],
        start: Array | None,
        rng: np.random.Generator,
    ) -> None:
        """Refuse a domain that seems empty. `start` is a point likely to be in it."""
        self.space, self.d = space, space.d
        self.known: KnownConstraints | None = None
        self.pool = np.empty((0, self.d))
        if any(np.isfinite([c.lower, c.upper]).any() for c in constraints):
            self.known = KnownConstraints(constraints, space, rng.random((5, self.d)))
            self.known.check_linear()
            self._fill_pool(self.known, start, rng)

    @property
    def middle(self) -> Array:
        """The centre of mass, which is allowed if the domain is convex."""
        return np.full(self.d, 0.5) if self.known is None else self.pool.mean(axis=0)

    def contains(self, U: Array) -> Mask:
        """Return whether each point is allowed."""
        inside = np.array(((U >= 0) & (U <= 1)).all(axis=-1))
        if self.known is not None and inside.any():
            inside[inside] = self.known.hold(self.space.to_user(U[inside]))
        return inside

    def snap(self, u: Array) -> Array:
        """Return u as it will come back from the user's units, which may round it."""
        return self.space.to_unit(self.space.to_user(u))

    def project(self, target: Array) -> Array | None:
        """Return the nearest allowed point, or None if the search for one fails."""
        u = _clip(target)
        known = self.known
        if known is None or known.hold(self.space.to_user(u), strictly=True):
            return u
        nearest = u if self.contains(u) or not self.d else _nearly_nearest(target, known)
        for strictly in (True, False):  # two opposed inequalities leave no room for strictness
            if (settled := self._settle(nearest, known, strictly=strictly)) is not None:
                return settled
        return self._retreat(u)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return candidates from all over the domain."""
        if self.known is None:
            return rng.random((count, self.d))
        return self.pool[rng.permutation(len(self.pool))[:count]]

    def scatter(self, origins: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Return candidates at about these steps from allowed origins.

        Under known constraints a random step would seldom be allowed, so it is turned
        towards a point of the pool. Where the domain is not convex, candidates may still
        fall outside it: `project` has the last word.
        """
        if self.known is None:
            return np.clip(origins + steps, 0, 1)
        chords = rng.choice(self.pool, len(steps)) - origins
        lengths = np.linalg.norm(chords, axis=1) + 1e-300
        shares = np.minimum(np.linalg.norm(steps, axis=1), lengths) / lengths
        candidates: Array = np.clip(origins + shares[:, None] * chords, 0, 1)
        return candidates

    def _settle(self, u: Array, known: KnownConstraints, *, strictly: bool) -> Array | None:
        """Remove a small violation by Newton steps, at first leaving variables on their bounds."""
        active, movable = known.equal.copy(), (u > 0) & (u < 1)
        for attempt in range(12):
            if known.hold(self.space.to_user(u), strictly=strictly):
                return u
            # The margin grows, for a box so far from the origin that it rounds coarsely.
            c = known(u) + strictly * _MARGIN * 2**attempt * ~known.equal
            if not np.isfinite(c).all():
                return None
            active |= c > 0
            J = known.jacobian(u)[active] * (movable | (attempt >= 6))
            u = np.clip(u - np.linalg.lstsq(J, c[active], rcond=1e-10)[0], 0, 1)
        return None

    def _retreat(self, outside: Array) -> Array | None:
        """Bisect towards the nearest point of the pool, for formulas with no useful slope."""
        if not len(self.pool):
            return None
        inside: Array = self.pool[np.argmin(np.linalg.norm(self.pool - outside, axis=1))]
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.contains(middle) else (inside, middle)
        return inside

    def _fill_pool(
        self, known: KnownConstraints, start: Array | None, rng: np.random.Generator
    ) -> None:
        trials = rng.random((10 * _POOL_SIZE, self.d))
        self.pool = trials[self.contains(trials)][:_POOL_SIZE]
        if len(self.pool) == _POOL_SIZE:
            return
        # No step stays on a curved equality, so there projections must do for a sample.
        curved = (known.equal & ~known.linear).any()
        targets = [*trials[: 200 if curved else 40], *([] if start is None else [start])]
        found = [u for u in map(self.project, targets) if u is not None]
        self.pool = np.vstack([self.pool, *found])
        if not len(self.pool):
            raise ValueError(
                "Found no point within the bounds that satisfies "
                f"{' and '.join(dict.fromkeys(known.labels))}. They may be contradictory; "
                "if you know such a point, give it as x0."
            )
        if self.d and not curved:
            self.pool = self._walk(self.pool, known, rng)

    def _walk(self, seeds: Array, known: KnownConstraints, rng: np.random.Generator) -> Array:
        """Spread copies of the seeds by a random walk whose limit is uniform on the domain.

        Half the steps are differences between walkers (ter Braak 2006), which fit a thin
        domain. The others are isotropic, to leave the faces that projections land on.
        """
        walkers = rng.choice(seeds, _POOL_SIZE)
        blends = rng.dirichlet(np.full(len(seeds), 0.3), _POOL_SIZE) @ seeds
        allowed = self.contains(blends)
        walkers[allowed] = blends[allowed]
        tangents = null_space(known.jacobian(seeds[0])[known.equal]).T
        for sweep in range(min(100 + 40 * self.d, 1000)):
            if sweep % 2:
                steps = (rng.permutation(walkers) - rng.permutation(walkers)) / self.d**0.5
                steps *= 10 ** rng.uniform(-1, 0.3, (_POOL_SIZE, 1))
            else:
                steps = rng.normal(size=(_POOL_SIZE, len(tangents))) @ tangents / self.d
                steps *= 10 ** rng.uniform(-3, 0, (_POOL_SIZE, 1))
            allowed = self.contains(walkers + steps)
            walkers[allowed] += steps[allowed]
        return walkers


def _nearly_nearest(target: Array, known: KnownConstraints) -> Array:
    """Return the point nearest to the target that meets the constraints, to SLSQP's accuracy."""
    rows, signs = as_inequalities(known.equal)
    play = 1e-10 * known.equal[rows]
    found = minimize(
        lambda u: (0.5 * (u - target) @ (u - target), u - target),
        _clip(target),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(target),
        constraints={
            "type": "ineq",
            "fun": lambda u: signs * np.clip(known(u), -1e6, 1e6)[rows] + play,
            "jac": lambda u: signs[:, None] * known.jacobian(u)[rows],
        },
        options={"ftol": 1e-13, "maxiter": 60},
    )
    return _clip(found.x)


def _clip(u: Array) -> Array:
    """Return the nearest point of the cube, on a face if it is only rounding away from it."""
    return np.where(u < 1e-13, 0.0, np.where(u > 1 - 1e-13, 1.0, u))
