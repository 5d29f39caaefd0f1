"""What binds at a result's answer, and the multipliers, against those known in closed form."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import Integer, Max, Optimizer, Real, Response, minimize_sao
from saokrig.run import StoredRun


def plate(p):
    """With the area relaxed by s, the least f is 3 + 2 sqrt(4 - s) + 5 z."""
    return Response(
        3 + p["a"] + p["b"] + 5 * p["z"],
        g={"area": 4 - p["a"] * p["b"], "slack": p["a"] - 9},
    )


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("plate") / "run.jsonl"


@pytest.fixture(scope="module")
def solved(journal):
    bounds = {"a": (0.5, 8), "b": Real(0.1, 100, log=True), "z": Real(0.2, 5, log=True)}
    return minimize_sao(plate, bounds, max_evals=28, journal=journal, rng=0)


def test_limits_and_bounds_have_their_multipliers_in_the_users_units(solved):
    found = solved.sensitivity
    assert (found.active, found.active_bounds, found.notes) == (("area",), {"z": "lower"}, ())
    assert found.multipliers == pytest.approx({"area": 0.5, "slack": 0}, rel=0.05)
    assert found.bound_multipliers == pytest.approx({"z": 5}, rel=0.05)


def test_a_journal_and_a_pickle_give_the_same(solved, journal):
    for other in (StoredRun.read(journal).result(), pickle.loads(pickle.dumps(solved))):
        assert other.sensitivity.multipliers == pytest.approx(solved.sensitivity.multipliers)


def test_each_variables_room_ends_where_the_objective_is_a_hundredth_worse(solved):
    rooms = solved.sensitivity._rooms
    for name, room in rooms.items():
        worse = plate(solved.params | {name: room.ends[1]}).f / solved.fun - 1
        assert worse == pytest.approx(0.01, rel=0.1)
    assert (rooms["a"].improves, rooms["z"].ends[0]) == ([True, False], -np.inf)


def test_an_equality_has_a_sign_and_a_lower_limit_is_relaxed_downwards():
    limits = NonlinearConstraint(lambda x: x, [2, 1], [2, 2.5])
    result = minimize_sao(lambda x: x @ x, [(0, 3)] * 2, constraints=limits, max_evals=18, rng=0)
    assert [*result.sensitivity.multipliers.values()] == pytest.approx([2, 0, -4], rel=0.05)


def test_a_peak_at_which_entries_tie_has_the_sum_of_theirs():
    def fun(x):
        return Response(x.sum(), {"peak": Max(1 / x) - 2})

    result = minimize_sao(fun, [(0.1, 3)] * 2, max_evals=18, rng=0)
    assert result.sensitivity.multipliers["peak"] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("g", "options", "reason"),
    [
        (lambda x: [1 - x[0], 1 - x[1], 2 - x.sum()], {}, "more limits and bounds bind"),
        (lambda x: [1 - x[0]], {"constraints": LinearConstraint([1, 2], 3)}, "do not balance"),
        (lambda x: [9 - x[0]], {}, "no feasible design"),
    ],
)
def test_what_cannot_be_known_is_left_out_with_the_reason(g, options, reason):
    def fun(x):
        return Response(x.sum(), g(x))

    found = minimize_sao(fun, [(0, 3)] * 2, max_evals=14, rng=0, **options).sensitivity
    assert "g0" in found.active
    assert np.isnan(found.multipliers["g0"])
    assert reason in " ".join(found.notes)


def test_one_evaluation_shows_what_binds_but_no_slope():
    optimizer = Optimizer([(0, 1), Integer(1, 3)])
    optimizer.tell([0.5, 3], Response(1, [0]))
    found = optimizer.result().sensitivity
    assert (found.active, found.active_bounds) == (("g0",), {"x1": "upper"})
    assert np.isnan([found.multipliers["g0"], found.bound_multipliers["x1"]]).all()
    assert ("too few" in found.notes[0], "discrete" in found.notes[1]) == (True, True)
