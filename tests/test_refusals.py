"""Bad input is refused, naming the cause, before any evaluation is paid for."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from saokrig import Real, minimize_sao

CASES = [
    ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\] is reversed"),
    ({"bounds": [Real(2, 1, name="width")]}, r"\(width\) is reversed"),
    ({"bounds": [(0, np.inf)]}, "must be finite"),
    ({"bounds": [(None, 1)]}, "must be finite"),
    ({"bounds": [(np.nan, 1)]}, "must be finite"),
    ({"bounds": [(-1e308, 1e308)]}, "must be finite"),
    ({"bounds": Bounds()}, "must be finite"),
    ({"bounds": (0, 1)}, r"One variable is written \[\(lower, upper\)\]"),
    ({"bounds": [(0, 0, 0), (1, 1, 1)]}, r"must be a \(lower, upper\) pair"),
    ({"bounds": []}, "bounds is empty"),
    ({"bounds": None}, "bounds must be a list"),
    ({"bounds": {0: (0, 1)}}, "keys of bounds must be"),
    ({"bounds": [(0, 1)] * 201}, "201 variables are too many: the limit is 200"),
    ({"bounds": [Real(0, 1, log=True)]}, "lower bound must be positive"),
    ({"bounds": [Real(0, 1, name="a")] * 2}, "Two variables are named 'a'"),
    ({"x0": [0.5, 1.1]}, "x0 is outside the bounds: variable x1 is 1.1"),
    ({"x0": [0.5]}, r"x0 has shape \(1,\)"),
    ({"x0": [0.5, np.nan]}, "x0 must be finite"),
    ({"constraints": LinearConstraint([1, 1], 3)}, "contradictory"),
    (
        {"constraints": [LinearConstraint([1, 1], ub=1), LinearConstraint([1, 1], 1.1)]},
        "contradictory",
    ),
    ({"constraints": LinearConstraint([[1, 1], [2, 2]], 1, 1)}, "contradictory"),
    ({"constraints": LinearConstraint([0, 0], 1)}, "contradictory"),
    ({"constraints": LinearConstraint([1], 1), "bounds": [(0, 0)]}, "contradictory"),
    (
        {"constraints": LinearConstraint([1, 1], 1, 0)},
        r"No value meets the limits of constraints\[0\]",
    ),
    ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns, but there are 2 variables"),
    ({"constraints": LinearConstraint([1, np.nan], 0, 1)}, "must be finite"),
    ({"constraints": NonlinearConstraint(sum, [0, 0], [1, 1, 1])}, "2 lower limits but 3 upper"),
    ({"constraints": NonlinearConstraint(sum, 0, 1, keep_feasible=True)}, "known_constraints"),
    ({"constraints": [sum]}, r"write NonlinearConstraint\(g, -np.inf, 0\)"),
    ({"constraints": {"type": "leq", "fun": sum}}, '"eq" or "ineq"'),
    ({"constraints": {"type": "eq", "func": sum}}, 'a "fun"'),
    ({"constraints": {"type": "eq", "fun": 1}}, "must be callable"),
    ({"known_constraints": NonlinearConstraint(lambda x: x @ x, 3, 4)}, "Found no point"),
    ({"known_constraints": NonlinearConstraint(sum, [0, 0], 1)}, "Expected 2 values"),
    ({"method": "ego"}, "method must be one of 'auto'"),
    ({"maxiter": 5}, "unexpected keyword argument 'maxiter'"),
    ({"max_evals": 0}, "max_evals must be a whole number"),
    ({"max_evals": 2.5}, "max_evals must be a whole number"),
    ({"max_time": -1}, "max_time must be"),
    ({"tol": np.nan}, "tol must be"),
    ({"feasibility_tol": -1}, "feasibility_tol must be"),
    ({"callback": 3}, "callback must be callable"),
    ({"callback": lambda: None}, "callback must take one argument"),
    ({"rng": "seed"}, "rng must be"),
    ({"progress": "no"}, "progress must be"),
]


@pytest.mark.parametrize(("options", "message"), CASES, ids=[message for _, message in CASES])
def test_bad_input_costs_no_evaluation(options, message, spy):
    fun = spy(np.sum)
    with pytest.raises((ValueError, TypeError), match=message):
        minimize_sao(fun, **{"bounds": [(0, 1)] * 2, **options})
    assert not fun.calls
