"""`converged` must be true only at a minimum. On convex problems scipy can tell."""

import numpy as np
import pytest
from scipy.optimize import minimize

from saokrig import Optimizer, Response, minimize_sao


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_converged_search_is_at_the_minimum_of_a_convex_problem(seed, constrained):
    rng = np.random.default_rng(seed)
    d = 2 + seed
    axes = np.linalg.qr(rng.normal(size=(d, d)))[0] * rng.uniform(1, 15, d)
    centre, inside = rng.uniform(-0.3, 1.3, d), rng.uniform(0.2, 0.8, d)

    def f(x):
        return np.sqrt(1 + np.sum(((x - centre) @ axes) ** 2))

    def g(x):
        return np.sum((x - inside) ** 2) - (0.1 if constrained else 100)

    box, ball = [(0, 1)] * d, {"type": "ineq", "fun": lambda x: -g(x)}
    reference = minimize(f, inside, method="SLSQP", bounds=box, constraints=ball, tol=1e-13)
    result = minimize_sao(lambda x: Response(f(x), [g(x)] * constrained), box, rng=seed)
    assert result.converged
    assert result.fun == pytest.approx(reference.fun, rel=1e-5)


def test_samples_that_all_lie_on_a_bound_do_not_pass_for_convergence():
    def f(x):
        return (x[0] - 1e-3) ** 2 + (x[1] - 0.5) ** 2

    optimizer = Optimizer([(0, 1)] * 2, rng=0)
    for y in 0.5 + np.linspace(-1e-3, 1e-3, 31):
        optimizer.tell([0, y], f([0, y]))
    while not (result := optimizer.result()).converged:
        optimizer.tell(x := optimizer.ask(), f(x))
    assert result.fun < 1e-12


def test_a_failure_exactly_at_the_optimum_is_closed_in_on():
    result = minimize_sao(lambda x: np.nan if x[0] == 0 else 1 + x[0], [(0, 1)], rng=0)
    assert result.x[0] < 1e-6
