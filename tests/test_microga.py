import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from saokrig.microga import MicroGA


def ones(genes):
    return np.bitwise_count(genes).sum(axis=1).astype(float)


def test_it_beats_random_search_of_the_same_cost():
    rng = np.random.default_rng(0)
    found = ones(MicroGA().evolve(ones, 8, rng)[None])[0]
    assert found < 0.75 * ones(rng.integers(2**16, size=(805, 8))).min()


@given(seed=st.integers(0, 99), population=st.integers(2, 9))
def test_the_best_individual_ever_seen_survives(seed, population, spy):
    cost = spy(lambda genes: np.sin(genes.sum(axis=1)))
    best = MicroGA(population, 30).evolve(cost, 3, np.random.default_rng(seed))
    assert [len(batch) for batch in cost.calls] == [population] + 30 * [population - 1]
    assert cost.fun(best[None]) == cost.fun(np.vstack(cost.calls)).min()


def test_new_bits_come_from_restarts_alone(spy):
    cost = spy(ones)
    MicroGA().evolve(cost, 200, np.random.default_rng(0))
    population, novelties = cost.calls[0], []
    for children in cost.calls[1:]:
        inherited = (children[:, None] ^ population).transpose(1, 0, 2)
        novelties.append(np.bitwise_count(np.bitwise_and.reduce(inherited)).sum())
        population = np.vstack([population[ones(population).argmin()], children])
    restarts = np.array(novelties) > 0
    assert 5 < restarts.sum() < 100
    assert min(np.array(novelties)[restarts]) > 200  # never a stray bit or two


def test_it_finds_the_deepest_of_many_wells_within_the_box():
    def wells(X):
        return (X**2 - np.cos(18 * X)).sum(axis=1)

    lower, upper = np.array([-0.87, -1.09, 0]), np.array([1.13, 0.91, 0])
    runs = [MicroGA().minimize(wells, lower, upper, np.random.default_rng(s)) for s in range(20)]
    assert ((lower <= runs) & (runs <= upper)).all()
    assert np.mean(np.abs(runs).max(axis=1) < 0.1) > 0.5  # of 36 wells


def test_a_start_is_kept_if_nothing_is_better_and_nan_is_worst():
    start = np.array([0.3, 70.0])

    def needle(X):
        return np.where(np.abs(X / start - 1).max(axis=1) < 1e-4, 0.0, np.nan)

    found = MicroGA().minimize(
        needle, np.zeros(2), np.array([1, 100]), np.random.default_rng(0), start
    )
    assert_allclose(found, start, rtol=1e-4)


@pytest.mark.parametrize("length", [0, 1, 50])
def test_the_seed_decides_the_result(length):
    first, again = (MicroGA().evolve(ones, length, np.random.default_rng(1)) for _ in range(2))
    assert_array_equal(first, again)
