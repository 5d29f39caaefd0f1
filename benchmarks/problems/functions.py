"""Classic smooth functions without constraints, for the benchmarks of workers, noise and steps."""

from dataclasses import replace

import numpy as np

from saokrig.studies import Problem, get_problem

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
)
_HARTMANN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
)


def hartmann(x):
    widths, centres = _HARTMANN_3 if len(x) == 3 else _HARTMANN_6
    return -_HARTMANN_DEPTHS @ np.exp(-(widths * (x - centres / 1e4) ** 2).sum(axis=1))


def _rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def _camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def _turned(x):
    """Return x about a point off the box's middle, in axes that are not the box's."""
    normal = np.arange(1.0, len(x) + 1)
    z = x - 2 * np.sin(2.4 * normal)
    return z - 2 * normal * (normal @ z) / (normal @ normal)


def _sphere(x):
    return (_turned(x) ** 2).sum()


def _ellipsoid(x):
    return np.geomspace(1, 100, len(x)) @ _turned(x) ** 2


def lopsided(x):
    z = _turned(x) / 2
    return 4 * (np.exp(z) - z - 1).sum()


def rastrigin(x):
    z = _turned(x)
    return (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum()


def _ackley(x):
    z = _turned(x)
    return (
        20 + np.e - 20 * np.exp(-0.2 * np.mean(z**2) ** 0.5) - np.exp(np.cos(2 * np.pi * z).mean())
    )


def _problem(name, fun, bounds, f_opt=0.0):
    return Problem(name=name, fun=fun, bounds=bounds, f_opt=f_opt)


def _from_the_paper(name):
    problem = get_problem(name)
    return replace(problem, fun=lambda x: problem.fun(x).f)


FUNCTIONS = {
    problem.name: problem
    for problem in (
        _from_the_paper("branin"),
        _from_the_paper("goldstein_price"),
        _problem("camel", _camel, [(-3, 2.5), (-1.5, 2)], -1.0316284535),
        # On [-2, 2], a point of the workers' first design would be the optimum.
        _problem("rosenbrock_2", _rosenbrock, [(-2, 2.3)] * 2),
        _problem("rosenbrock_4", _rosenbrock, [(-2, 2)] * 4),
        _problem("hartmann_3", hartmann, [(0, 1)] * 3, -3.8627797873),
        _problem("hartmann_6", hartmann, [(0, 1)] * 6, -3.3223680114),
        _problem("ackley_3", _ackley, [(-5, 5)] * 3),
        _problem("sphere_5", _sphere, [(-5, 5)] * 5),
        _problem("ellipsoid_6", _ellipsoid, [(-5, 5)] * 6),
        _problem("lopsided_8", lopsided, [(-5, 5)] * 8),
    )
}
