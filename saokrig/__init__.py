"""Optimization of expensive simulations on kriging surrogates."""

from saokrig._status import Status
from saokrig.evaluation.program.program import Program
from saokrig.minimize import minimize_sao
from saokrig.optimizer import Optimizer
from saokrig.problem.history import History, TrustRegion
from saokrig.problem.response import Response
from saokrig.problem.variables import Choice, Integer, Real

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
