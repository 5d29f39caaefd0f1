import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from saokrig import Optimizer, Response
from saokrig.plots import plot_convergence


def history(*values):
    optimizer = Optimizer([(0, 9)])
    for i, value in enumerate(values):
        optimizer.tell([i], value)
    return optimizer.result().history


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_the_best_line_follows_feasible_points_only():
    run = history(Response(0, [1]), Response(5, [0]), np.nan, Response(7, [0]), Response(3, [0]))
    drawn = lines(plot_convergence(run, ax=Figure().subplots()))
    assert_array_equal(drawn["best feasible so far"][1], [np.nan, 5, 5, 5, 3])
    assert (drawn["infeasible"][0].tolist(), drawn["failed"][0].tolist()) == ([1], [3])


def test_a_known_optimum_gives_a_log_scale_that_shows_an_exact_hit():
    ax = plot_convergence(history(3, 2.5, 2), f_opt=2)
    assert ax.get_yscale() == "log"
    assert_array_equal(lines(ax)["best feasible so far"][1], [1, 0.5, 2e-10])
    pyplot.close(ax.figure)


def test_a_huge_value_does_not_flatten_the_plot():
    ax = plot_convergence(history(1e30, 5, 4, 3, 2, 1), ax=Figure().subplots())
    assert 5 < ax.get_ylim()[1] < 20


def test_poor_designs_on_either_side_are_marked_at_the_edges():
    feasible = [Response(f, [0]) for f in (20, 17, 15, 14, 14.5, 90, 160)]
    run = history(*feasible, Response(-80, [1]))
    ax = plot_convergence(run, label="mass (kg)", ax=Figure().subplots())
    low, high = ax.get_ylim()
    assert 12 < low < 14 < 20 < high < 22
    marks = {line.get_marker(): line.get_xdata().tolist() for line in ax.lines}
    assert (marks["^"], marks["v"], ax.get_ylabel()) == ([6, 7], [8], "mass (kg)")


def test_a_run_without_a_success_can_be_drawn(tmp_path):
    ax = plot_convergence(history(np.nan), f_opt=0, ax=Figure().subplots())
    ax.figure.savefig(tmp_path / "plot.png")
    assert "failed" in lines(ax)
