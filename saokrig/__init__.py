"""Optimization of expensive simulations with kriging (Gaussian process) surrogate models."""

from saokrig._status import Status
from saokrig.calibration import calibrate
from saokrig.exploration import explore
from saokrig.minimize import minimize_sao
from saokrig.optimizer import Optimizer
from saokrig.pareto import minimize_pareto
from saokrig.problem import (
    Category,
    Choice,
    History,
    Integer,
    Max,
    MaxAbs,
    Real,
    Response,
    SumOfSquares,
    TrustRegion,
)
from saokrig.program import Program
from saokrig.robust import estimate_yield, minimize_robust

__all__ = [
    "Category",
    "Choice",
    "History",
    "Integer",
    "Max",
    "MaxAbs",
    "Optimizer",
    "Program",
    "Real",
    "Response",
    "Status",
    "SumOfSquares",
    "TrustRegion",
    "calibrate",
    "estimate_yield",
    "explore",
    "minimize_pareto",
    "minimize_robust",
    "minimize_sao",
]
__version__ = "0.1.0"
