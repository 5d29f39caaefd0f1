"""What the paper prescribes for each method."""

from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from saokrig import Optimizer, Response, minimize_sao
from saokrig.studies import get_problem

SQUARE = [(0, 1), (0, 1)]
QUICK = {"generations": 30}


def steps_of(history):
    return [row for row, region in enumerate(history.region) if region is not None]


@pytest.mark.parametrize(("method", "designs"), [("sao-krig", 2), ("sao-pr", 1)])
def test_sao_krig_refines_once_before_it_shrinks_and_sao_pr_does_not(method, designs):
    optimizer, radii = Optimizer(SQUARE, method=method, options=QUICK, rng=0), []
    while len(X := optimizer.ask(99)):  # a constant function makes every iteration poor
        radii += [optimizer._run._planner.strategy._radius] * (len(X) > 1)
        for x in X:
            optimizer.tell(x, 1.0)
    assert radii == np.repeat(0.5 * 0.25 ** np.arange(7), designs).tolist()
    assert "rule 16" in optimizer.result().message


@pytest.mark.parametrize("method", ["sao-krig", "sao-pr"])
def test_good_steps_of_full_length_double_the_radius(method):
    options = QUICK | {"radius": 0.02}
    settings = {"x0": [0.9, 0.9], "options": options, "max_evals": 30, "rng": 0}
    history = minimize_sao(np.sum, SQUARE, method=method, **settings).history
    regions = [history.region[row] for row in steps_of(history)[:3]]
    assert [region.radius for region in regions] == [0.02, 0.04, 0.08]
    for row, region in zip(steps_of(history), regions, strict=False):
        assert_allclose(
            [history.X[row], region.outline.min(axis=0)], [region.centre - region.radius] * 2
        )


def test_the_first_design_is_the_start_and_an_oa_hypercube_in_the_first_region():
    optimizer = Optimizer([(0, 18)] * 3, x0=[0, 0, 0], method="sao-krig", rng=0)
    start, *design = optimizer.ask(99)
    assert start.tolist() == [0, 0, 0]
    assert_allclose(np.sort(design, axis=0).T, [np.arange(9) + 0.5] * 3)
    for pair in ([0, 1], [0, 2], [1, 2]):
        assert len(np.unique(np.array(design)[:, pair] // 3, axis=0)) == 9


def test_sao_krig_inherits_old_points_and_adds_at_least_d():
    problem = get_problem("haupt")
    history = minimize_sao(problem.fun, problem.bounds, method="sao-krig", rng=0).history
    added = np.diff(steps_of(history)) - 1
    assert added.min() == 2
    assert np.median(added) < 6


def test_sao_pr_solves_a_quadratic_from_one_sample_a_coefficient():
    def quadratic(x):
        return (x[0] - 0.4) ** 2 + (x[1] - x[0]) ** 2 + 3 * (x[2] - 0.6) ** 2

    settings = {"x0": [0.45, 0.55, 0.52], "max_evals": 11, "rng": 0}
    result = minimize_sao(quadratic, [(0, 1)] * 3, method="sao-pr", **settings)
    assert steps_of(result.history) == [10]
    assert_allclose(result.x, [0.4, 0.4, 0.6], atol=1e-6)


def test_sao_pr_replaces_a_failed_sample_before_it_fits():
    values = iter([0, 0, np.nan, *[0] * 9])
    settings = {"x0": [0.45, 0.52], "max_evals": 8, "rng": 0}
    result = minimize_sao(
        lambda x: next(values) + np.sum((x - 0.4) ** 2), SQUARE, method="sao-pr", **settings
    )
    assert steps_of(result.history) == [7]
    assert_allclose(result.x, 0.4, atol=1e-6)


def mm_krig_history(**options):
    fun = get_problem("rastrigin_18").fun
    settings = {"method": "mm-krig", "options": QUICK | options, "max_evals": 20, "rng": 0}
    return minimize_sao(lambda u: fun(2 * u - 0.9), SQUARE, **settings).history


def test_mm_krig_fills_d_free_levels_of_a_latin_hypercube_of_the_whole_box():
    history = mm_krig_history()
    for step in steps_of(history)[:-1]:
        m = step + 1  # old points
        levels = history.X[: m + 2] * (m + 2)
        assert_allclose(levels[m:] % 1, 0.5)
        for column in levels.astype(int).T:
            assert len(set(column[m:]) - set(column[:m])) == 2
    assert len(steps_of(history)) > 2


def test_mm_krig_may_instead_add_the_d_farthest_points():
    history = mm_krig_history(mm_sampling="farthest")
    grid = list(product(np.linspace(0, 1, 41), repeat=2))
    for before, step in pairwise(steps_of(history)):
        assert np.ptp(history.region[step].outline, axis=0).tolist() == [1, 1]
        for row in (before + 1, before + 2):
            gaps = cdist([history.X[row], *grid], history.X[:row]).min(axis=1)
            assert gaps[0] > 0.97 * gaps.max()
    assert len(steps_of(history)) > 2


def test_a_search_lured_to_an_infeasible_corner_goes_back_to_the_best_feasible_point():
    def trap(x):  # f falls away where the violation is small and flat
        return Response(x[0], [min(0.6 - x[0], 1e-3)])

    result = minimize_sao(trap, [(0, 1)], x0=[0.9], method="sao-krig", options=QUICK, rng=0)
    X = result.history.X[:, 0]
    assert (X[np.flatnonzero((X > 0) & (X < 1e-3))[0] :] > 0.5).any()
    assert result.converged == (result.fun < 0.601)
