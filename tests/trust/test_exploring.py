import numpy as np
import pytest

from saokrig import explore

SQUARE = [(0, 1), (0, 1)]
POINTS = np.random.default_rng(0).random((20, 2))


def bump(x):
    return x[0] + x[1] + 3 * np.exp(-20 * ((x[0] - 0.8) ** 2 + (x[1] - 0.8) ** 2))


@pytest.mark.parametrize("points", [0.2 * POINTS, POINTS * [1, 0]], ids=["corner", "edge"])
def test_points_in_a_part_of_the_space_do_not_vouch_for_the_rest(points):
    result = explore(bump, SQUARE, points=points, accuracy=0.1, max_evals=23, rng=0)
    assert (result.success, result.nfev) == (False, 23)
    assert result.history.X[20:, 1].max() > 0.5


def test_an_accuracy_is_asked_only_where_the_simulation_works():
    def half(x):
        return np.sin(3 * x[0]) + x[1] if x[0] < 0.5 else np.nan

    assert explore(half, SQUARE, accuracy=0.05, max_evals=30, rng=0).success
