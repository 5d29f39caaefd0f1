"""Sampling plans."""

from typing import TYPE_CHECKING

from saokrig.doe._criteria import farthest_points, maximin_points, min_distance, phi_p
from saokrig.doe._family import Family
from saokrig.doe._latin import (
    MOST_POINTS,
    inherited_lhs,
    oa_lhs,
    optimal_lhs,
    orthogonal_family,
    spread,
)
from saokrig.doe._orthogonal import find_construction, orthogonal_array, why_no_array

if TYPE_CHECKING:
    from saokrig.doe._engine import OptimalLatinHypercube

__all__ = [
    "OptimalLatinHypercube",
    "inherited_lhs",
    "maximin_points",
    "min_distance",
    "oa_lhs",
    "optimal_lhs",
    "orthogonal_array",
    "phi_p",
]


def __getattr__(name: str) -> object:
    if name == "OptimalLatinHypercube":  # its base class is in scipy.stats, which is slow to load
        from saokrig.doe._engine import OptimalLatinHypercube

        return OptimalLatinHypercube
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
