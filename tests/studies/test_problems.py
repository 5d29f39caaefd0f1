import pickle

import numpy as np
import pytest

from saokrig.studies import get_problem, problem_names

DYNAMIC = [name for name in problem_names() if "dynamic" in get_problem(name).tags]


def test_the_catalogue_is_complete():
    assert (len(problem_names()), len(DYNAMIC)) == (39, 8)


@pytest.mark.parametrize("name", problem_names())
def test_each_optimum_is_feasible_and_has_its_value(name):
    problem = pickle.loads(pickle.dumps(get_problem(name)))
    lower, upper = np.transpose(problem.bounds)
    for x in (problem.x0, problem.x_opt, *problem.other_starts):
        assert np.all((lower <= x) & (x <= upper))
    for x, f in ((problem.x_opt, problem.f_opt), (problem.x_local, problem.f_local)):
        if x is not None:
            response = problem.fun(np.array(x, dtype=float))
            assert response.f == pytest.approx(f, rel=1e-8, abs=1e-8)
            assert np.all(np.r_[response.g, np.abs(response.h)] <= 1e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("impact_absorber_w1", [0.564345, -0.008202]),
        ("impact_absorber_w4", [0.708463, 0.190347]),
        ("vibration_isolator", [3.189409, -0.582591, -0.132898]),
        ("vehicle_suspension_1", [331.805232]),
        ("vehicle_suspension_2", [198.676543]),
        ("vehicle_suspension_3", [142.419314]),
    ],
)
def test_simulations_give_the_known_values_at_the_start(name, expected):
    problem = get_problem(name)
    response = problem.fun(np.array(problem.x0))
    assert [response.f, *response.g][: len(expected)] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("name", DYNAMIC)
def test_histories_peak_at_the_response(name):
    problem = get_problem(name)
    times, histories = problem.histories(np.array(problem.x0))
    response = problem.fun(np.array(problem.x0))
    assert histories.shape == (1 + len(response.g), len(times))
    peaks = np.r_[response.f, 1 + np.array(response.g)]
    assert np.abs(histories).max(axis=1) == pytest.approx(peaks, rel=5e-3)


def test_kim_and_lees_result_solves_their_variant_but_violates_the_standard_problem():
    published, variant = np.array([0.363, 1.08, 2.07, -0.651]), get_problem("rosen_suzuki_variant")
    assert variant.x_opt == pytest.approx(published, abs=5e-3)
    assert variant.f_opt == pytest.approx(-44.923, abs=5e-4)
    assert get_problem("rosen_suzuki").fun(published).g[2] == pytest.approx(0.2, abs=0.01)


def test_the_spring_is_infinite_at_its_pole():
    assert get_problem("spring").fun(np.array([1.0, 1.0, 3.0])).g[1] == np.inf


def test_the_isolator_is_labelled_a_stand_in():
    assert "tuned stand-in" in get_problem("vibration_isolator").description


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean welded_beam"):
        get_problem("weldedbeam")
