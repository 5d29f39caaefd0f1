"""The first-order test on given samples, without a search."""

import numpy as np
import pytest

from saokrig import Response
from saokrig.problem import read_outcome
from saokrig.run import open_run
from saokrig.trust import Samples
from saokrig.trust._composite import approximate
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory
from saokrig.trust._optimality import Allowance, first_order_test, measured_noise
from saokrig.trust._region import Region
from saokrig.trust._steps import StepFinder
from saokrig.trust._tuning import Context, Tuning

RADIUS = 1e-4
AROUND = RADIUS * np.random.default_rng(0).uniform(-1, 1, (14, 2))


def sampled(fun, X):
    run = open_run([(0, 1)] * 2)
    for x in X:
        run.tell(x, read_outcome(fun(x)))
    return run.ledger.domain, Samples.of(run.ledger)


def doubt(fun, centre, offsets):
    domain, samples = sampled(fun, np.vstack([centre, centre + offsets]))
    context = Context(domain, Tuning(), 0.0, np.random.default_rng(0))
    finder, merit = StepFinder(context, samples, samples.U[0], Region(2, RADIUS)), Merit(samples)
    approximation = approximate(finder.neighbourhood(0, samples.usable), Memory())
    merit.multipliers = finder.solve(approximation, 0 * approximation.now, []).multipliers
    return first_order_test(finder, approximation, merit, Allowance(1e-12, 2e-3), 0.0, [])


def test_a_minimum_passes_and_a_gentle_slope_beside_it_does_not():
    def bowl(x):
        return 1 + np.sum((x - 0.5) ** 2)

    assert doubt(bowl, [0.5, 0.5], AROUND) is None
    assert doubt(bowl, [0.5, 0.51], AROUND).z[1] < 0


@pytest.mark.parametrize("slope", [1, -1])
def test_a_bound_needs_samples_off_it_and_the_right_sign(slope):
    def fun(x):
        return 1 + slope * x[0] + (x[1] - 0.5) ** 2

    blind = doubt(fun, [0, 0.5], AROUND * [0, 1])
    assert (blind.unsampled, blind.z[0] > 0.5) == (True, True)
    inside = np.c_[np.abs(AROUND[:, 0]), AROUND[:, 1]]
    assert (doubt(fun, [0, 0.5], inside) is None) == (slope > 0)


def test_on_a_limit_only_the_slope_along_it_counts():
    def fun(x):
        return Response(x @ x, [1 - x.sum()])

    assert doubt(fun, [0.5, 0.5], AROUND) is None
    assert doubt(fun, [0.49, 0.51], AROUND).z @ [1, -1] > 0


def test_samples_that_predict_each_other_badly_prove_nothing():
    assert doubt(lambda x: 1 + 1e-4 * np.sin(1e7 * (x - 0.5) @ [1, 2]) ** 2, [0.5, 0.5], AROUND)


def test_noise_is_measured_apart_from_curvature_and_also_where_it_is_rounding():
    def fun(x):
        return Response(
            1e3 * x[0] + 1e12 * (x[0] - 0.5) ** 2, [np.round(x[1], 3), 1e-4 * np.sin(1e9 * x[0])]
        )

    X = np.vstack([0.5 + 1e-9 * np.arange(4)[:, None] * [1, 1], [0.6, 0.501], [0.7, 0.6]])
    smooth, rounded, rough = measured_noise(sampled(fun, X)[1], [0, 1, 2, 3])
    assert smooth < 1e-12
    assert rounded == pytest.approx(1e-3)
    assert 1e-6 < rough < 4e-4
