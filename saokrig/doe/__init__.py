"""Sampling plans."""

from saokrig.doe._criteria import min_distance, phi_p
from saokrig.doe._latin import inherited_lhs, oa_lhs, optimal_lhs
from saokrig.doe._maximin import maximin_points
from saokrig.doe._orthogonal import orthogonal_array

__all__ = [
    "inherited_lhs",
    "maximin_points",
    "min_distance",
    "oa_lhs",
    "optimal_lhs",
    "orthogonal_array",
    "phi_p",
]
