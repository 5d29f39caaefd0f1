import numpy as np
import pytest

from saokrig import Optimizer
from saokrig.trust._shin.rules import Constants, Iterate, StoppingRules, next_radius, read_constants


@pytest.mark.parametrize(
    ("ratio", "length", "expected"),
    [
        (np.nan, 0.2, 0.05),
        (0.24, 0.2, 0.05),
        (0.25, 0.2, 0.2),
        (0.75, 0.2, 0.2),
        (0.76, 0.2, 0.4),
        (0.76, 0.19, 0.2),
    ],
)
def test_the_radius_follows_fletchers_rule(ratio, length, expected):
    assert next_radius(0.2, ratio, length, Constants()) == expected


def test_the_radius_is_capped():
    assert next_radius(0.8, 1, 0.8, Constants()) == 1


def at(u, f, radius=0.1):
    return Iterate(np.array([u]), f, radius)


@pytest.mark.parametrize(
    ("now", "rule"),
    [
        (at(0.9, 100.0009), "17"),
        (at(0.9, 100.09), "18"),
        (at(0.5004, 200), "19"),
        (at(0.5004, 200, radius=0.2), None),
        (at(0.5006, 100.2), None),
        (at(0.9, np.nan), None),
    ],
)
def test_a_rule_must_hold_twice_running(now, rule):
    rules, before = StoppingRules(Constants()), at(0.5, 100.0)
    for eligible in (True, False, True):
        rules.count(before, now, eligible=eligible)
        assert rules.verdict(0.1) is None
    rules.count(before, now, eligible=True)
    assert (rules.verdict(0.1) or "").startswith(f"Stopped by rule {rule}:") == (rule is not None)


def test_each_rule_has_its_own_counter_and_the_radius_acts_at_once():
    rules = StoppingRules(Constants())
    for now in (at(0.9, 100.09), at(0.5, 200)):
        rules.count(at(0.5, 100.0), now, eligible=True)
    assert rules.verdict(1e-4) is None
    assert "rule 16" in rules.verdict(0.99e-4)


def test_tol_stands_for_the_tolerances_that_are_not_set():
    c = read_constants({"eps3": 0.5, "generations": 1e2}, tol=1e-7)
    assert (c.eps1, c.eps2, c.eps3, c.eps4, c.ga.generations) == (1e-4, 1e-7, 0.5, 1e-7, 100)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sao-krig", {"eta": 0.1}, "must be one of 'eta1'"),
        ("sao-krig", {"eta1": 0.9}, "eta1 <= eta2"),
        ("sao-pr", {"gamma0": 1}, "0 < gamma0 < 1"),
        ("sao-pr", {"radius": 0}, "eps1 <= radius"),
        ("mm-krig", {"eps2": "tight"}, r"options\['eps2'\] must be a finite number"),
        ("mm-krig", {"population": 1}, "at least 2"),
        ("mm-krig", {"safeguards": "no"}, "True, False"),
        ("mm-krig", {"mm_sampling": "maximin"}, "'inherited', 'farthest'"),
        ("auto", {"eta1": 0.1}, "takes no options"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises(ValueError, match=message):
        Optimizer([(0, 1)], method=method, options=options)


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="limit is 50"):
        Optimizer([(0, 1)] * 51, method="sao-pr")
