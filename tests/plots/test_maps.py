"""Plots over a box: trust regions, surfaces and designs."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from saokrig import Real, Response, minimize_sao
from saokrig.doe import optimal_lhs
from saokrig.plots import plot_design, plot_regions, plot_surrogate
from saokrig.surrogates import PolynomialRegression

BOUNDS = [Real(1, 100, log=True, name="$_cost"), (3, 3), (-1, 1)]


def fun(x):
    return np.nan if x[2] > 0.7 else Response(np.log10(x[0]) ** 2 + x[2] ** 2, [2 - x[0]])


@pytest.mark.parametrize("method", ["auto", "sao-krig"])
@pytest.mark.parametrize("ground", [fun, None])
def test_each_step_lies_in_a_region_that_is_drawn(method, ground):
    history = minimize_sao(fun, BOUNDS, method=method, max_evals=18, rng=0).history
    ax = plot_regions(history, BOUNDS, fun=ground, resolution=15)
    steps = [(x, region) for x, region in zip(history.X, history.region, strict=True) if region]
    assert len(steps) >= 3
    for (x, region), line in zip(steps, ax.lines, strict=False):
        assert_array_equal(line.get_xydata(), region.outline[:, [0, 2]])
        assert (region.outline.min(axis=0) - 0.01 <= x).all()
        assert (x <= region.outline.max(axis=0) * 1.01 + 0.01).all()
    marked = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_array_equal(marked["evaluation"], history.X[history.feasible][:, [0, 2]])
    assert (ax.get_xscale(), ax.get_xlim(), ax.get_ylabel()) == ("log", (1, 100), "x2")
    assert "infeasible area" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_contours_have_a_scale_and_a_zoomed_view_keeps_the_names():
    def bowl(x):
        return 1000 + x[0] ** 2 + x[1] ** 2

    named = [Real(-2, 2, name="gap"), Real(-2, 2, name="tilt")]
    history = minimize_sao(bowl, named, max_evals=3, rng=0).history
    ax = plot_regions(history, [(0, 1)] * 2, fun=bowl, resolution=9, label="loss")
    (bar,) = ax.child_axes
    assert (ax.get_xlabel(), ax.get_ylabel(), bar.get_ylabel()) == ("gap", "tilt", "loss")
    levels = [float(text.get_text()) for text in bar.get_yticklabels()]
    assert_allclose(levels, ax.collections[0].levels)
    assert 1000 <= levels[0] < levels[-1] <= 1002


def test_a_function_and_its_surrogate_share_one_scale(spy):
    X, truth = optimal_lhs(9, BOUNDS, rng=0), spy(fun)
    model = PolynomialRegression(1).fit(X, -5 * X[:, 2])
    left, right = plot_surrogate(truth, model, BOUNDS, samples=X, resolution=5)
    assert len(truth.calls) == 25
    assert_allclose([left.get_zlim(), right.get_zlim()], [(-5, 5)] * 2)
    assert left.get_xlabel() == r"log10 \$_cost"


def test_mistakes_are_refused_before_the_function_is_called(spy):
    truth, history = spy(fun), minimize_sao(fun, BOUNDS, max_evals=2).history
    with pytest.raises(ValueError, match="two free variables, not 3"):
        plot_surrogate(truth, None, [(0, 1)] * 3)
    with pytest.raises(ValueError, match='projection="3d"'):
        plot_surrogate(truth, None, BOUNDS, axes=Figure().subplots(1, 2))
    with pytest.raises(ValueError, match="bounds has 2 variables, but the history has 3"):
        plot_regions(history, [(0, 1)] * 2, fun=truth)
    assert not truth.calls


def test_a_design_is_drawn_in_every_pair_of_free_variables():
    bounds = [*BOUNDS, (0, 1)]
    X = optimal_lhs(7, bounds, rng=0)
    axes = plot_design(X, bounds)
    for place, pair in (((0, 0), [0, 2]), ((1, 0), [0, 3]), ((1, 1), [2, 3])):
        assert_array_equal(axes[place].lines[0].get_xydata(), X[:, pair])
    assert not axes[0, 1].get_visible()


@pytest.mark.parametrize(
    "variable", [Real(0.00101, 0.00109), Real(10_000, 90_000), Real(2e3, 9e3, log=True)]
)
def test_tick_labels_do_not_overlap_in_a_narrow_panel(variable):
    figure = Figure(figsize=(2.2, 2))
    ((ax,),) = plot_design(optimal_lhs(3, [variable], rng=0), [variable], axes=figure.subplots())
    figure.draw_without_rendering()
    texts = [text for text in ax.get_xticklabels(which="both") if text.get_text()]
    boxes = sorted((text.get_window_extent() for text in texts), key=lambda box: box.x0)
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("n", [1, 3])
def test_one_variable_goes_against_the_order(n):
    ((ax,),) = plot_design(np.linspace(0, 1, n), [(0, 1)])
    assert ax.lines[0].get_ydata().tolist() == list(range(1, n + 1))
