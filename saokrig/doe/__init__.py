"""Sampling plans."""

from saokrig.doe._latin import optimal_lhs

__all__ = ["optimal_lhs"]
