"""Reads the user's statement of a problem into a domain and a start."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import warn_user
from saokrig.problem.constraints import Constraint
from saokrig.problem.domain import Domain
from saokrig.problem.space import Space


def prepare_domain(
    space: Space,
    known: Sequence[Constraint],
    x0: ArrayLike | None,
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
    if choose_logs:
        space.choose_logs(keep_linear=in_linear)

    start = None if x0 is None else space.point(x0, "x0")
    if start is not None:
        space.check_inside(start, "x0")
        given, start = start, space.on_levels(start)
        if (np.abs(start - given) > 1e-9 * (space.upper - space.lower)).any():
            warn_user(f"x0 has a value that its variable does not allow, and was moved to {start}.")
    domain = Domain(space, known, None if start is None else space.to_unit(start), rng)
    if start is None or domain.known is None or domain.known.hold(start):
        return domain, start
    nearest = domain.project(space.to_unit(start))
    moved = space.to_user(domain.pool[0] if nearest is None else nearest)
    warn_user(f"x0 violates a linear or known constraint, and was moved to {moved}.")
    return domain, moved
