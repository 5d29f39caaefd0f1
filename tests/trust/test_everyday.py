"""Problems as people state them: near-zero bounds, wild boxes, valleys, plateaus and odd units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, rosen

from saokrig import Integer, Optimizer, Real, Response, Status, minimize_sao
from saokrig.run import StoredRun


def calls_to(result, level):
    return np.flatnonzero(result.history.f <= level)[0] + 1


def bowl(x):
    return float(np.sum((x - [0.7, 1.3, 2]) ** 2))


@pytest.mark.parametrize("lowest", [1e-2, 1e-3, 1e-9])
def test_a_bound_just_above_zero_costs_little_more_than_zero(lowest):
    def cost(lo):
        runs = (minimize_sao(bowl, [(lo, 3)] * 3, max_evals=30, rng=seed) for seed in range(3))
        return sum(calls_to(run, 1e-4) for run in runs)

    assert cost(lowest) <= 1.5 * cost(0)


def mixed_scales(x):
    return np.log10(x[0] / 3e-5) ** 2 + (x[1] - 2) ** 2 + np.log10(x[2] / 20) ** 2


@pytest.mark.parametrize("seed", range(2))
def test_each_variable_gets_its_own_scale_and_a_report_knows_it(seed, tmp_path):
    bounds, path = [(1e-8, 1), (1e-8, 3), (1, 1e6)], tmp_path / "run.jsonl"
    result = minimize_sao(mixed_scales, bounds, journal=path, rng=seed)
    assert result.converged
    assert calls_to(result, 1e-4) < 45
    assert StoredRun.read(path).space.logs == [True, False, True]
    assert minimize_sao(lambda x: 1 / 0, bounds, journal=path).nfev == result.nfev


def test_a_scale_that_the_user_states_is_kept(tmp_path):
    bounds = [Real(1e-8, 1, log=False), Real(1e-8, 3, log=True), (1, 1e6)]
    minimize_sao(mixed_scales, bounds, journal=tmp_path / "run.jsonl", max_evals=30, rng=0)
    assert StoredRun.read(tmp_path / "run.jsonl").space.logs[:2] == [False, True]


def test_a_known_constraint_holds_through_a_change_of_scale(spy):
    fun, limit = spy(mixed_scales), NonlinearConstraint(lambda x: x[1] * x[2], 0, 30)
    bounds = [(1e-8, 1), (1e-8, 3), (1, 1e6)]
    result = minimize_sao(fun, bounds, known_constraints=limit, max_evals=60, rng=0)
    assert (fun.X[:, 1] * fun.X[:, 2]).max() <= 30
    assert result.x[0] == pytest.approx(3e-5, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_wild_design_does_not_spoil_a_good_start(seed):
    def steep(x):
        limits = [np.exp(1.5 * x[0]) - x[1], np.exp(x[1]) / 2 - x[2]]
        return Response(x[1] + x[2] - 4 * x[0], limits)

    bounds = [(0, 60), (0, 60), (0, 20)]
    result = minimize_sao(steep, bounds, x0=[0.1, 1.5, 4], max_evals=90, rng=seed)
    assert result.fun == pytest.approx(2.34711, abs=1e-5)
    assert result.converged


@pytest.mark.parametrize("seed", range(3))
def test_a_bound_that_should_be_left_is_left(seed):
    w, t = np.array([2, 2, 4, 4, 2]), np.array([0.6, 0.7, 0.6, 0.3, 0.5])
    A = np.array([[2, 3, 2, 3, -1], [3, 3, -1, -1, 2], [2, 2, 1, 1, 1], [1, -1, 1, 3, -1]])

    def fun(x):
        return Response(w @ (x - t) ** 2 + x.sum() ** 2 / 4, A @ x - [4.6, 3.8, 4.1, 1.9])

    result = minimize_sao(fun, [(0, 12)] * 5, x0=[0, 0, 0, 0, 1], rng=seed)
    assert (result.converged, result.fun) == (True, pytest.approx(1.215, abs=1e-3))


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_valley_is_no_minimum(seed):
    def valley(x):
        return 1 + 1e6 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result = minimize_sao(valley, [(-2, 2)] * 2, rng=seed)
    assert not result.converged or result.fun < 1 + 1e-6


@pytest.mark.parametrize("seed", [10, 11])
def test_a_valley_that_leads_off_a_bound_is_no_minimum(seed):
    t = np.linspace(0, 1.5, 9) ** 2

    def misfit(x):  # at t = 0 it fixes only the ratio of the first two variables
        return np.sum((np.polyval(x[2:], t) + x[0] / (x[1] + t) - 20 * (1 - t) ** 2) ** 2)

    result = minimize_sao(misfit, [(1e-5, 10)] * 2 + [(-10, 10)] * 2, x0=np.ones(4), rng=seed)
    assert not result.converged or result.fun == pytest.approx(325.4, abs=0.1)


def test_fine_detail_is_not_allowed_for_as_noise():
    def chain(x):
        v = x * [1, 1e2, 1e4, 1e6]
        return np.cos(v[:-1] ** 2 - v[1:] / 2).sum()

    result = minimize_sao(chain, [(-10, 10)] * 4, rng=15)
    assert not result.converged or result.fun < -2.997


@pytest.mark.parametrize("seed", range(3))
def test_a_plateau_is_no_minimum(seed):
    def well(x):
        return 1 + min(1, 2 * np.sum((x - [1.1, -0.9, 0.8]) ** 2))

    result = minimize_sao(well, [(-2, 2)] * 3, rng=seed)
    assert result.converged == (result.fun < 1 + 1e-6)
    assert result.converged or "f never varied" in result.message


def test_a_step_of_a_staircase_is_no_minimum():
    result = minimize_sao(lambda x: 1 + np.floor(30 * x @ x), [(-2, 3)] * 3, rng=0)
    assert (result.status, result.converged) == (Status.STALLED, False)


def test_noise_that_hides_the_slope_is_named():
    rng = np.random.default_rng(0)
    result = minimize_sao(lambda x: 1 + x @ x + 0.01 * rng.normal(), [(-1, 2)] * 2, rng=0)
    assert (result.status, result.converged) == (Status.STALLED, False)
    assert "noisy=True" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_a_claim_at_a_vertex_rests_on_near_samples_in_every_direction(seed):
    result = minimize_sao(lambda x: 1 + x @ [1, 2, 3], [(0, 500)] * 3, rng=seed)
    near = result.history.X[np.linalg.norm(result.history.X, axis=1) < 10]
    assert result.converged
    assert np.linalg.matrix_rank(near, tol=1e-3) == 3


def test_a_point_that_passes_is_converged_while_its_last_digits_are_polished():
    optimizer, claims = Optimizer([(-2, 2)] * 2, rng=0), []
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), 1 + rosen(x))
        claims.append((result := optimizer.result()).converged)
        assert not result.converged or result.fun < 1 + 1e-6
    assert result.history.region[claims.index(True) + 1] is not None  # a local step followed


@pytest.mark.parametrize("seed", [4, 5])
def test_a_curved_edge_of_failure_is_followed(seed):
    def disc(x):
        return 3 + x.sum() if x @ x <= 1 else np.nan

    result = minimize_sao(disc, [(-1.2, 1.2)] * 2, max_evals=100, rng=seed)
    assert (result.status, result.success) == (Status.MAX_EVALS, True)
    assert result.fun == pytest.approx(3 - 2**0.5, abs=5e-4)


def area(unit):
    return lambda x: Response(x.sum(), [unit * (0.25 - x[0] * x[1])])


def beam_in_pascals(x):
    width, height = x
    return Response(width * height, [height / width - 4], [6e10 / (width * height**2) - 250e6])


@pytest.mark.parametrize("unit", [1e-18, 1e-9, 1e-5, 1, 1e12])
def test_the_unit_of_an_inequality_does_not_matter(unit):
    result = minimize_sao(area(unit), [(0, 1)] * 2, rng=0)
    assert_allclose(result.x, 0.5, atol=1e-3)
    assert result.converged


def test_an_equality_in_pascals_is_met_and_a_report_agrees(tmp_path):
    path = tmp_path / "run.jsonl"
    result = minimize_sao(beam_in_pascals, [(1, 10), (1, 30)], journal=path, rng=0)
    assert (result.converged, result.maxcv < 1) == (True, True)
    assert result.fun == pytest.approx(240 / 960 ** (1 / 3))
    assert StoredRun.read(path).result().converged


def test_a_stated_tolerance_holds_but_a_meaningless_one_is_named():
    loose = minimize_sao(area(1e-9), [(0, 1)] * 2, feasibility_tol=1e-6, rng=0)
    assert loose.history.feasible.all()
    assert "which feasibility_tol allows" in loose.message
    tight = minimize_sao(beam_in_pascals, [(1, 10), (1, 30)], feasibility_tol=1e-12, rng=0)
    assert tight.maxcv <= 1e-12 or "which feasibility_tol forbids" in tight.message


def test_an_equality_that_holds_but_for_rounding_is_met():
    def fun(x):
        return Response(bowl(x), h=[(x[0] + x[1]) + x[2] - (x[0] + (x[1] + x[2]))])

    result = minimize_sao(fun, [(0, 3)] * 3, max_evals=20, rng=0)
    assert result.history.h.any()
    assert result.history.feasible.all()


@pytest.mark.parametrize("max_evals", [None, 3])
@pytest.mark.parametrize("bounds", [[Integer(0, 2)] * 2, [Integer(0, 50), (0, 1)]])
def test_a_stand_in_for_failure_is_no_answer(bounds, max_evals):
    result = minimize_sao(lambda x: 1e30, bounds, max_evals=max_evals, rng=0)
    assert (result.success, result.converged) == (False, False)
    assert "placeholder" in result.message
