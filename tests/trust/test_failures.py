import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, rosen

from saokrig import Response, Status, minimize_sao
from saokrig.gp._classifier import FailureClassifier
from saokrig.trust._strategy import stand_ins

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def crash():
    raise RuntimeError("the mesh is tangled")


@pytest.mark.parametrize(
    "failure",
    [
        lambda: np.nan,
        lambda: np.inf,
        lambda: -np.inf,
        lambda: 1e30,
        lambda: 1e308,
        lambda: 9999,
        crash,
    ],
)
def test_an_optimum_on_the_edge_of_failure_is_found(failure):
    result = minimize_sao(lambda x: failure() if x.sum() < 0.8 else bowl(x), SQUARE, rng=0)
    assert_allclose(result.x, 0.4, atol=0.01)
    assert result.success
    # About one run in ten cannot show that it has converged there, and rounding decides which.
    assert result.converged or "on the edge of a region" in result.message
    assert (result.history.X.sum(axis=1) < 0.8).mean() < 2 / 3  # half would be bisection


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("fails", "best"),
    [
        (lambda x: x[0] + 3 * x[1] < 1.7, [0.35, 0.45]),
        (lambda x: np.hypot(x[0] - 0.2, x[1] - 0.3) < 0.2, [0.4, 0.3]),
        (lambda x: x[0] < 0.45 or x[1] < 0.4, [0.45, 0.4]),
        (lambda x: x.sum() < 1.6, [0.4] * 4),
    ],
)
def test_edges_of_other_shapes_are_followed(fails, best, seed):
    d = len(best)
    result = minimize_sao(
        lambda x: np.nan if fails(x) else bowl(x), [(0, 1)] * d, max_evals=40 * d, rng=seed
    )
    assert_allclose(result.x, best, atol=0.02)
    assert result.success


def test_failures_at_random_do_not_stop_convergence():
    rng = np.random.default_rng(0)
    result = minimize_sao(lambda x: crash() if rng.random() < 0.2 else bowl(x), SQUARE, rng=0)
    assert_allclose(result.x, 0.3, atol=1e-5)
    assert set(result.history.cause) == {None, "RuntimeError: the mesh is tangled"}


def test_a_failing_constraint_fails_the_point_and_a_failed_point_calls_no_constraint(spy):
    limit = spy(lambda x: crash() if x[0] > 0.7 else x[0])
    result = minimize_sao(
        lambda x: np.nan if x[1] > 0.7 else bowl(x),
        SQUARE,
        constraints=NonlinearConstraint(limit, 0.4, 1),
        rng=0,
    )
    assert_allclose(result.x, [0.4, 0.3], atol=1e-4)
    assert limit.X[:, 1].max() <= 0.7
    assert "constraints[0] raised RuntimeError: the mesh is tangled" in result.history.cause


def test_a_stand_in_for_failure_may_come_in_a_constraint():
    result = minimize_sao(
        lambda x: Response(bowl(x), [1e30 if x[1] > 0.6 else 0.4 - x[0]]), SQUARE, rng=0
    )
    assert_allclose(result.x, [0.4, 0.3], atol=1e-4)


def test_a_first_design_of_stand_ins_is_not_taken_for_a_flat_minimum():
    result = minimize_sao(lambda x: bowl(x) if np.hypot(*(x - 0.3)) < 0.08 else 1e30, SQUARE, rng=0)
    assert np.all(result.history.f[:5] == 1e30)
    assert_allclose(result.x, 0.3, atol=1e-4)


def test_one_working_start_is_enough():
    def island(x):
        return bowl(x) if np.hypot(*(x - 0.35)) < 0.1 else np.nan

    result = minimize_sao(island, SQUARE, x0=[0.4, 0.4], rng=0)
    assert_allclose(result.x, 0.3, atol=1e-4)
    assert result.success


@pytest.mark.parametrize(
    ("fun", "kind", "message"),
    [(lambda x: x[5], IndexError, "out of bounds"), (lambda x: np.nan, ValueError, "f is nan")],
)
@pytest.mark.parametrize(("bounds", "calls"), [(SQUARE, 5), ([(1, 1)], 1)])
def test_a_first_design_that_all_fails_raises_the_first_error(fun, kind, message, bounds, calls):
    with pytest.raises(kind, match=message) as raised:
        minimize_sao(fun, bounds, max_evals=100, rng=0)
    assert (raised.value.result.nfev, raised.value.result.status) == (calls, Status.FAILURES)


def test_an_outage_stops_the_run_instead_of_burning_the_budget(spy, monkeypatch):
    monkeypatch.setattr("saokrig.run._outage._WAIT", (0, 0))
    fun = spy(lambda x: rosen(x) if len(fun.calls) <= 12 else crash())
    result = minimize_sao(fun, SQUARE, max_evals=500, rng=0)
    assert (result.status, result.success, result.nfev) == (Status.FAILURES, False, 12 + 22)
    assert not result.converged
    assert result.fun == np.nanmin(result.history.f)
    assert "22 evaluations all failed, the last with: RuntimeError: the mesh" in result.message


@pytest.mark.parametrize(
    ("values", "flagged"),
    [
        ([1, 1e30], [1]),
        ([1, 2, 3, 1e6, 1e6 + 1], [3, 4]),
        ([1, 2, 3, 1e25, 5e25, 1e30], [3, 4, 5]),
        ([1e30, 1e30], [0, 1]),
        ([1, 2, 3, 1e6], []),
        ([1e30, 2e30, 5e30], []),
        ([0, 0, 0, 1, 1], []),
        ([1e-9, 2e-9, 3e-9, 1, 5, 9], []),
        (10.0 ** np.arange(40), []),
    ],
)
def test_only_values_above_a_cliff_stand_in_for_failure(values, flagged):
    assert (
        np.flatnonzero(
            stand_ins(np.array(values, dtype=float)[:, None], np.ones(len(values), dtype=bool))
        ).tolist()
        == flagged
    )


def test_viability_separates_the_sides_and_has_the_right_gradient(differences):
    Z = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    viability = FailureClassifier(Z, Z.sum(axis=1) > 0.2, length=3, noise=1e-6)
    chance = np.exp(viability.log_chance(np.array([[0.5, 0.5], [-0.4, -0.4]])))
    assert_allclose(chance, [1, 0], atol=0.01)
    z = np.array([0.3, -0.2])
    numeric = differences(lambda z: viability.bound(z, 1.5)[0], z)
    assert_allclose(viability.bound(z, 1.5)[1], numeric, rtol=1e-4)
