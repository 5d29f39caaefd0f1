"""Solvers for models that give derivatives, or are cheap enough for differences."""

from saokrig.gradient._alm.directions import DIRECTIONS
from saokrig.gradient._alm.minimize import minimize_alm
from saokrig.gradient._dynamic.problem import DynamicProblem
from saokrig.gradient._result import format_report
from saokrig.gradient._slp.minimize import minimize_slp
from saokrig.gradient._slp.multiplicative import MultiplicativeModel
from saokrig.gradient._yang_kim.check import KKTCheck, check_kkt
from saokrig.gradient._yang_kim.homotopy import minimize_homotopy
from saokrig.gradient._yang_kim.least_squares import minimize_kkt

__all__ = [
    "DynamicProblem",
    "KKTCheck",
    "MultiplicativeModel",
    "check_kkt",
    "format_report",
    "minimize_alm",
    "minimize_homotopy",
    "minimize_kkt",
    "minimize_slp",
]
