"""Figures of runs. The only part of saokrig that imports matplotlib."""

from saokrig.plots._convergence import plot_convergence

__all__ = ["plot_convergence"]
