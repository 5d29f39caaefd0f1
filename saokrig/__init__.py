"""Optimization of expensive simulations on kriging surrogates."""

from saokrig._status import Status
from saokrig.minimize import minimize_sao
from saokrig.optimizer import Optimizer
from saokrig.problem import Choice, History, Integer, Real, Response, TrustRegion
from saokrig.program import Program

__all__ = [
    "Choice",
    "History",
    "Integer",
    "Optimizer",
    "Program",
    "Real",
    "Response",
    "Status",
    "TrustRegion",
    "minimize_sao",
]
__version__ = "0.1.0"
