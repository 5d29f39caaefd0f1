import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from saokrig import Response
from saokrig.plots import plot_comparison, plot_data_profile
from saokrig.plots._style import line_styles
from saokrig.studies import Problem, compare
from saokrig.studies._solvers import SOLVERS


@pytest.fixture(scope="module")
def study():
    """Its runs visit an infeasible point, and then reach errors of 0.001, 1, 2, 3 and none."""
    ends = iter([1.001, 2, 3, 4, 0.5])
    line = Problem(name="line", fun=lambda x: Response(x[0], [1 - x[0]]), bounds=[(0, 9)], f_opt=1)
    solvers = {"_$a^$": lambda t: (t.f(0), t.f(next(ends))), "never": lambda t: t.f(0) / "x"}
    return compare(line, solvers, seeds=5, max_evals=4)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_shows_the_median_and_quartiles_of_feasible_points(study):
    ax = plot_comparison(study)
    median, stop = ax.lines[:2]
    assert_allclose(median.get_xydata(), [[1, np.inf], [2, 2], [3, 2], [4, 2]])
    assert_allclose(stop.get_xydata(), [[2, 2]])
    assert_allclose(np.unique(ax.collections[0].get_paths()[0].vertices[:, 1]), [1, 3])
    assert legend_of(ax) == [r"_\$a^\$", "never (mostly no feasible point, 5 of 5 crashed)"]
    with pytest.raises(ValueError, match="problem must be one of 'line'"):
        plot_comparison(study, "lime")


def test_the_median_does_not_fall_after_its_dot():
    """Two of the three runs stop after one evaluation, but the third lowers the median later."""
    paths = iter([[1], [5], [6, 7, 2]])
    line = Problem(name="line", fun=lambda x: x[0], bounds=[(0, 9)], f_opt=0)
    runs = compare(line, lambda task: [task.f(x) for x in next(paths)], seeds=3, max_evals=5)
    median, stop = plot_comparison(runs, ax=Figure().subplots()).lines
    assert_allclose(median.get_ydata(), [5, 5, 2, 2, 2])
    assert_allclose(stop.get_xydata(), [[3, 2]])


def test_a_data_profile_counts_the_runs_solved_in_units_of_a_gradient(study):
    given = Figure().subplots()
    assert plot_data_profile(study, tol=1.5, ax=given) is given
    assert_allclose(given.lines[0].get_xydata(), [[0, 0], [1, 0.4], [2, 0.4]])
    assert_allclose(given.lines[1].get_ydata(), 0)
    assert given.lines[0].get_color() == plot_comparison(study).lines[0].get_color()


def test_each_solver_has_a_style_of_its_own_and_built_in_ones_always_the_same():
    styles = line_styles(["mine", *SOLVERS, *map(str, range(20))])
    assert len({(s["color"], s["linestyle"]) for s in styles.values()}) == len(styles)
    assert all(line_styles([name])[name] == styles[name] for name in SOLVERS)
    few = line_styles(["mine", "sao-krig", "yours", "auto"]).values()
    assert len({s["color"] for s in few}) == len({s["linestyle"] for s in few}) == 4
