"""The part of the unit cube where evaluations are allowed, and a start within it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Mask
from saokrig._checks import warn_user
from saokrig.problem._constraints import Constraint
from saokrig.problem._known import KnownConstraints, clip, project
from saokrig.problem._space import Lattice, Space

_POOL_SIZE = 400
_PROJECTIONS = 200  # that stand in for a sample
_MOST_LISTED = 200_000  # points of a lattice


class Domain:
    """The cube, less what known constraints and discrete variables rule out.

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
        self.space, self.d, self.lattice = space, space.d, Lattice(space)
        self._is_listed = self.lattice.size <= _MOST_LISTED
        self.known: KnownConstraints | None = None
        self.pool = np.empty((0, self.d))
        if any(np.isfinite([c.lower, c.upper]).any() for c in constraints):
            self.known = KnownConstraints(constraints, space, rng.random((5, self.d)))
            self.known.check_linear()
            self._fill_pool(self.known, start, rng)
        self._pool_points = space.to_user(self.pool)
        self.use_logs(space.logged)  # the pool must not depend on earlier scales

    def use_logs(self, logged: Mask) -> None:
        """Change the scales of the cube, and with them every point's place in it."""
        self.space.use_logs(logged)
        self.pool = self.space.to_unit(self._pool_points)
        vars(self).pop("_everything", None)

    @property
    def nominal(self) -> "Domain":
        """That of the designs. Only under scatter is it another."""
        return self

    @property
    def middle(self) -> Array:
        """The centre of mass, which is allowed if the domain is convex."""
        return np.full(self.d, 0.5) if self.known is None else self.pool.mean(axis=0)

    def contains(self, U: Array) -> Mask:
        """Return whether each point is allowed, once it is at the nearest levels."""
        inside = np.array(((U >= 0) & (U <= 1)).all(axis=-1))
        if self.known is not None and inside.any():
            inside[inside] = self.known.hold(self.space.to_user(U[inside]))
        return inside

    def snap(self, u: Array) -> Array:
        """Return u as it will come back from the user's units, which may round it."""
        return self.space.to_unit(self.space.to_user(u))

    def project(self, target: Array) -> Array | None:
        """Return the nearest allowed point, or None if the search for one fails."""
        if self.known is None:
            return self.lattice.snap(np.where(self.space.discrete, target, clip(target)))
        u = project(target, self.known)
        return self._retreat(clip(target)) if u is None else u

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return candidates from all over the domain."""
        if self.known is None:
            return self.lattice.snap(rng.random((count, self.d)))
        return self.pool[rng.permutation(len(self.pool))[:count]]

    def scatter(self, origins: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Return candidates at about these steps from allowed origins.

        Under known constraints a random step would seldom be allowed, so it is turned
        towards a point of the pool. Where the domain is not convex, candidates may still
        fall outside it: `project` has the last word.
        """
        if self.known is None:
            U = self.lattice.snap(np.clip(origins + steps, 0, 1))
            if (unordered := self.space.unordered).any():  # no label is nearer than another
                leaves = unordered & (np.abs(U - origins) > 1e-9)
                U = np.where(leaves, self.lattice.snap(rng.random(U.shape)), U)
            return U
        chords = rng.choice(self.pool, len(steps)) - origins
        lengths = np.linalg.norm(chords, axis=1) + 1e-300
        shares = np.minimum(np.linalg.norm(steps, axis=1), lengths) / lengths
        return self.lattice.snap(np.clip(origins + shares[:, None] * chords, 0, 1))

    def leftovers(self, taken: Array, rng: np.random.Generator) -> Array:
        """Return candidates for the last points of a finite domain: all, if they can be listed."""
        if self.lattice.size == np.inf or not self.d:
            return np.empty((0, self.d))
        if self._is_listed:
            return rng.permutation(self._without(self._everything, taken))
        # The constraints must have left a thin set. Under linear ones it is evenly spaced.
        near = np.vstack([self.lattice.neighbours(u, pairs=True) for u in taken[-50:]])
        near = np.vstack([near, *map(self.lattice.relabellings, taken[-50:])])
        first, second, third = rng.choice(taken, (3, 20 * _POOL_SIZE))
        points = np.vstack([near, self.lattice.snap(first + second - third)])
        points = self._without(points[self.contains(points)], taken)
        return np.vstack([rng.permutation(points), rng.random((_PROJECTIONS, self.d))])

    def is_covered_by(self, U: Array) -> bool:
        """Return whether these are known to be all the points that there are."""
        if not (self._is_listed and self.d):
            return self._is_listed
        return len(U) >= len(self._everything) and not len(self._without(self._everything, U))

    def _without(self, points: Array, taken: Array) -> Array:
        used = {row.tobytes() for row in self.lattice.slices(taken)}
        return points[[row.tobytes() not in used for row in self.lattice.slices(points)]]

    @cached_property
    def _everything(self) -> Array:
        points = self.lattice.everything()
        return points[self.contains(points)]

    def _retreat(self, outside: Array) -> Array | None:
        """Bisect towards the nearest point of the pool, for formulas with no useful slope."""
        if not len(self.pool):
            return None
        inside: Array = self.pool[np.argmin(np.linalg.norm(self.pool - outside, axis=1))]
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.contains(middle) else (inside, middle)
        return self.lattice.snap(inside)

    def _fill_pool(
        self, known: KnownConstraints, start: Array | None, rng: np.random.Generator
    ) -> None:
        trials = self.lattice.snap(rng.random((10 * _POOL_SIZE, self.d)))
        self.pool = trials[self.contains(trials)][:_POOL_SIZE]
        if len(self.pool) == _POOL_SIZE:
            return
        # No step stays on a curved equality or on a lattice, so there projections must do.
        walkable = not ((known.equal & ~known.linear).any() or len(self.lattice.axes))
        if self._is_listed and self.d:
            self.pool = rng.permutation(self._everything)[:_POOL_SIZE]
        else:
            count = 40 if walkable else _PROJECTIONS
            if len(self.lattice.axes):
                count //= 3  # each costs far more there
            targets = [*trials[:count], *([] if start is None else [start])]
            found = [u for u in map(self.project, targets) if u is not None]
            self.pool = np.vstack([self.pool, *found])
        if not len(self.pool):
            raise ValueError(
                "Found no point within the bounds that satisfies "
                f"{' and '.join(dict.fromkeys(known.labels))}. They may be contradictory; "
                "if you know such a point, give it as x0."
            )
        if self.d and walkable:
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


def prepare_domain(
    space: Space,
    known: Sequence[Constraint],
    x0: object,
    rng: np.random.Generator,
    *,
    choose_logs: bool,
) -> tuple[Domain, Array | None]:
    """Return the domain, and x0 or the allowed point nearest to it."""
    # A log scale would bend a linear constraint.
    in_linear = np.zeros(len(space.lower), dtype=bool)
    for constraint in known:
        if constraint.matrix is not None:
            if constraint.matrix.shape[1] != len(in_linear):
                raise ValueError(
                    f"{constraint.label} has {constraint.matrix.shape[1]} columns, but there are "
                    f"{len(in_linear)} variables."
                )
            in_linear |= constraint.matrix.any(axis=0)

    start = None if x0 is None else space.point(x0, "x0")
    if start is not None:
        space.check_inside(start, "x0")
        given, start = start, space.on_levels(start)
        if (np.abs(start - given) > 1e-9 * (space.upper - space.lower)).any():
            warn_user(f"x0 has a value that its variable does not allow, and was moved to {start}.")
    if choose_logs:
        space.suggest_logs(start, keep_linear=in_linear)
    known = [*map(space.adapted_constraint, known)]
    domain = Domain(space, known, None if start is None else space.to_unit(start), rng)
    if start is None or domain.known is None or domain.known.hold(start):
        return domain, start
    nearest = domain.project(space.to_unit(start))
    moved = space.to_user(domain.pool[0] if nearest is None else nearest)
    warn_user(f"x0 violates a linear or known constraint, and was moved to {moved}.")
    return domain, moved
