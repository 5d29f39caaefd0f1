from itertools import combinations, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from saokrig.doe import OptimalLatinHypercube, inherited_lhs, oa_lhs, optimal_lhs
from saokrig.doe._family import Family
from saokrig.doe._latin import best_lattice
from saokrig.doe._spreading import _Block, nearest, spread_by_flow


def least(levels):
    return pdist(levels, "sqeuclidean").min()


def test_nearest_neighbours_are_exact_across_tiles():
    points = np.random.default_rng(0).integers(10_000, size=(900, 3)).astype(float)
    D = cdist(points[:700], points, "sqeuclidean")
    assert_array_equal(nearest(points, 700), np.sort(D, axis=1)[:, 1])


@pytest.mark.parametrize("seed", range(5))
def test_a_cold_step_makes_the_swap_that_lowers_the_energy_most(seed):
    rng, rate = np.random.default_rng(seed), 0.1
    family = Family.around(rng.random((6, 3)), 12)
    design = family.draw(rng)

    def energy_after(i, j):
        swapped = design.copy()
        swapped[[i, j], 0] = design[[j, i], 0]
        return np.exp(-rate * pdist(family.points(swapped), "sqeuclidean")).sum()

    free = np.flatnonzero(family.groups[:, 0] == 0)
    i, j = min(combinations(free, 2), key=lambda pair: energy_after(*pair))
    stepped = design.copy()
    _Block(family, stepped, np.arange(len(design))).step(0, rate, 5.0, 0.0, rng)
    assert_array_equal(stepped[[i, j], 0], design[[j, i], 0])


def test_a_tiny_design_is_the_best_of_all():
    orders = list(permutations(range(5)))
    best = max(least(np.transpose([range(5), a, b])) for a, b in combinations(orders, 2))
    assert least(optimal_lhs(5, [(0, 5)] * 3, effort=3, rng=0)) == pytest.approx(best)


@pytest.mark.parametrize("n", [20, 100, 2000])
def test_a_lattice_in_the_plane_is_nearly_as_wide_as_a_square_grid(n):
    levels = best_lattice(n, 2, 1.0, np.random.default_rng(0))
    assert_array_equal(np.sort(levels, axis=0).T, [range(n)] * 2)
    assert least(levels) >= 0.9 * n


def test_the_flow_alone_spreads_a_design_of_many_points():
    family = Family.plain(600, 8)
    start = family.draw(np.random.default_rng(0))
    levels = spread_by_flow(family, start, 0.1)
    assert_array_equal(np.sort(levels, axis=0), family.levels)
    assert least(levels) > 3 * least(start)


@pytest.mark.parametrize("d", [1, 2, 30])
def test_many_old_points_and_spare_levels_raise_no_floating_point_error(d):
    old = np.random.default_rng(d).random((2000, d)) ** 3
    with np.errstate(all="raise"):
        new = inherited_lhs(2150, [(0, 1)] * d, old, effort=0.02, rng=0)
    for fresh, taken in zip((new * 2150 // 1).T, (old * 2150 // 1).T, strict=True):
        assert len(set(fresh) - set(taken)) == 150


DESIGNS = {
    "plain": lambda **options: optimal_lhs(25, [(0, 1)] * 5, **options),
    "orthogonal": lambda **options: oa_lhs(25, [(0, 1)] * 5, **options),
    "inherited": lambda **options: inherited_lhs(26, [(0, 1)] * 5, [0] * 5, **options),
    "engine": lambda **options: OptimalLatinHypercube(5, scramble=False, **options).random(25),
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_more_effort_spreads_further_and_repeats(design):
    hasty, again, patient = (design(effort=effort, rng=0) for effort in (0.01, 0.01, 0.5))
    assert_allclose(hasty, again)
    assert least(patient) > 1.1 * least(hasty)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_bad_effort_is_refused(design):
    for effort in (0, -1, np.nan, 1001, "high", None):
        with pytest.raises(ValueError, match="effort must be above 0 and at most 1,000"):
            design(effort=effort)
    with pytest.raises(ValueError, match="effort is for the optimizer 'swaps'"):
        design(effort=2, optimizer="micro-ga")
