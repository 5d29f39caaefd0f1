"""The default method's decisions, each on its own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig.gp import GAUSSIAN, Kernel, Likelihood, OutputModel, Prior
from saokrig.trust import _rules as rules
from saokrig.trust._tuning import Tuning

T, NOISY = Tuning(), Tuning.under_noise()
radii, dimensions = st.floats(1e-9, 0.4), st.integers(1, 200)
NONE = np.empty(0)


def test_the_ratio_is_the_worst_without_evidence_for_the_models():
    assert rules.reduction_ratio(1.0, 4.0) == 0.25
    assert rules.reduction_ratio(-2.0, 4.0) == -0.5
    assert rules.reduction_ratio(math.nan, 4.0) == rules.reduction_ratio(1.0, 0.0) == -math.inf


def test_a_first_region_keeps_clear_of_known_minima_and_fits_a_cluster_of_data():
    spread = np.linspace(0, 1, 5)
    assert rules.first_radius(spread, NONE, 4, T) == pytest.approx(2 * T.start_radius)
    assert rules.first_radius(spread, np.array([0.1, 0.9]), 4, T) < 0.05
    assert rules.first_radius(spread, np.zeros(1), 4, T) == T.least_restart_radius
    assert rules.first_radius(np.linspace(0, 1e-3, 40), NONE, 4, T) < 1e-3


@given(radii, dimensions)
def test_the_region_grows_only_after_a_good_step_to_its_edge(radius, d):
    def after(ratio, length):
        return rules.radius_after_success(radius, ratio, length, d, T)

    assert radius < after(0.9, 1.0) <= min(2 * radius, T.max_radius * d**0.5)
    assert after(0.3, 1.0) == after(0.9, 0.5) == radius
    assert T.least_factor * radius <= after(0.9, 0.0) < after(0.9, 0.2) < radius


def test_the_thresholds_come_from_the_tuning():
    assert rules.radius_after_success(0.1, 0.3, 1.0, 2, replace(T, good_ratio=0.2, growth=3)) > 0.29


@given(radii, dimensions)
def test_poor_steps_shrink_it_the_more_if_short_or_many_and_the_less_in_more_variables(radius, d):
    def after(length, unsuccessful, d=d):
        return rules.radius_after_poor_step(radius, length, unsuccessful, d, T)

    assert 0 < after(0.1, 9) < after(0.1, 1) < after(1.0, 1) < after(1.0, 1, d + 1) < radius


@given(radii, dimensions, st.floats(1e-9, 1e9))
def test_under_noise_the_rim_is_held_some_deviations_high(radius, d, noise):
    def after(height, predicted=0.0):
        return rules.radius_for_height(radius, height * noise, predicted * noise, noise, d, NOISY)

    assert after(1000) < after(30) < after(10) == radius < after(2)
    assert after(30, predicted=10) == radius  # it is still on its way down


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.sampled_from([0.0, 1e-3]), st.integers(-9, 9))
def test_a_negligible_reduction_is_in_the_units_of_f(f, depth, tol, power):
    unit = 2.0**power
    one = rules.negligible_reduction(f, depth, 1.0, 0.0, tol, T)
    assert rules.negligible_reduction(unit * f, unit * depth, 1.0, 0.0, tol, T) == unit * one
    assert f + one > f
    assert one >= tol * abs(f)


def test_near_zero_more_is_negligible_once_x_rests_or_a_tolerance_is_worth_more():
    moving = rules.negligible_reduction(0.0, 1.0, 1e-3, 0.0, 0.0, T)
    assert 0 < moving < rules.negligible_reduction(0.0, 1.0, 1e-9, 0.0, 0.0, T) < 1e-9
    assert moving < rules.negligible_reduction(0.0, 1.0, 1e-3, 1e-6, 0.0, T) < 1e-6


@pytest.mark.parametrize(
    ("ratio", "length", "negligible", "noise", "idle"),
    [
        (1.0, 0.1, True, False, True),
        (1.0, 1.0, True, False, False),  # a small region is all that kept the gain small
        (-3.0, 1.0, True, False, True),
        (-3.0, 1.0, False, False, False),
        (-3.0, 1.0, False, True, True),
        (1.0, 0.1, False, True, False),  # what predicts well is no noise
    ],
)
def test_which_steps_count_towards_convergence(ratio, length, negligible, noise, idle):
    assert rules.is_idle(ratio, length, T, negligible=negligible, noise=noise) == idle


def test_a_search_stops_after_three_idle_steps_or_under_noise_many_more():
    assert [rules.has_stopped(idle, 0.1, 5, T) for idle in (2, 3)] == [False, True]
    assert [rules.has_stopped(idle, 0.1, 5, NOISY) for idle in (49, 50)] == [False, True]
    assert rules.has_stopped(0, 1e-11, 5, T)


def test_scatter_is_told_from_a_smooth_function():
    rng, kernel = np.random.default_rng(0), Kernel(GAUSSIAN)
    likelihood, usual = Likelihood(kernel, rng.uniform(-1, 1, (40, 2))), kernel.params(2, 0, 0, -8)

    def finds_noise(y):
        prior = Prior.of_lengths(usual, 2, own_sd=1.0)
        model = OutputModel(likelihood, y, [], likelihood.covariance(usual), prior, 20)
        f = model.posterior
        return rules.finds_noise(f.leave_one_out()[0] - f.y, f.y, T)

    assert finds_noise(rng.normal(size=40))
    assert not finds_noise(np.sin(2 * likelihood.Z).sum(axis=1))


def test_a_search_is_hopeless_only_if_far_behind_narrow_and_not_new():
    case = {"lag": 1.0, "recent": 0.01, "radius": 0.01, "size": 20, "d": 4, "t": T}
    assert rules.is_hopeless(**case)
    for change in ({"lag": 0.0}, {"recent": 0.5}, {"radius": 0.3}, {"size": 3}):
        assert not rules.is_hopeless(**case | change)


def test_steps_heed_the_edge_after_two_failures_until_those_are_forgiven():
    count, heeded = 0.0, []
    for failed in [True] * 9 + [False] * 9:
        count = rules.count_failures(count, T, failed=failed)
        heeded.append(rules.heeds_edge(count))
    assert heeded == [False] + [True] * 15 + [False] * 2


@given(radii, dimensions)
def test_at_an_edge_short_failures_hardly_shrink_the_region(radius, d):
    def after(ratio, length):
        return rules.radius_at_edge(radius, ratio, length, d, T)

    assert after(math.nan, 1.0) < 0.95 * radius < after(math.nan, 0.1) == after(1.0, 0.1) < radius
    assert after(-1.0, 1.0) < radius < after(1.0, 1.0)


@given(radii, dimensions)
def test_probes_go_further_out_only_past_noise_or_down_a_slope(radius, d):
    def after(ratio, too_near=False):
        return rules.radius_after_probe(radius, ratio, 1.0, d, T, too_near=too_near)

    assert after(-1.0) < radius < after(1.0) == after(-1.0, too_near=True)


def test_a_rise_is_wild_only_far_above_the_size_of_f():
    assert rules.tame_share(5.0, 1.0, T) == rules.tame_share(1e9, 0.0, T) == 1
    assert rules.tame_share(1e9, 1.0, T) == pytest.approx(0.01)


def test_the_depth_excuses_nothing_unless_f_is_as_good_as_zero():
    assert rules.negligible_reduction(0.2, 1e8, 0.0, 0.0, 0.0, T) < 1e-10
    assert rules.allowances(0.2, 1e8, 0.0, 0.0, T) == rules.allowances(0.2, 1.0, 0.0, 0.0, T)
    assert rules.allowances(0.0, 1.0, 0.0, 0.0, T)[1] > 0


def test_a_rival_has_lost_if_it_cannot_catch_up_has_settled_or_has_had_its_turn():
    case = {"lag": 1.0, "predicted": 1.0, "steps": 10, "idle": 0, "d": 2, "t": NOISY}
    assert not rules.rival_has_lost(**case)
    assert not rules.rival_has_lost(**case | {"predicted": 0.0, "steps": 1})
    for change in ({"predicted": 0.1}, {"idle": 6}, {"steps": 25}):
        assert rules.rival_has_lost(**case | change)
