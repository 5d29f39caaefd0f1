import numpy as np
import pytest

from saokrig import Response, minimize_pareto, minimize_sao
from saokrig.plots import blank_figure, plot_convergence, plot_front, plot_parallel


def run(k):
    def fun(x):
        f = {"$mass": x[0], "-gain": -x[0] * x[1], "c": x[1], "d": x.sum()}
        return np.nan if x[0] > 0.9 else Response(dict([*f.items()][:k]), g=[x[1] - 0.7])

    X = [[0.1, 0.1], [0.5, 0.6], [0.6, 0.1], [0.3, 0.9], [0.95, 0.5]]
    return minimize_pareto(
        fun, [(0, 1)] * 2, data=(X, [*map(fun, np.array(X))]), max_evals=1, rng=0
    )


def kinds(ax):
    return {text.get_text().partition(":")[0] for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("k", [2, 3])
def test_the_front_is_drawn_in_the_users_signs_with_each_kind_apart(k):
    result, figure = run(k), blank_figure()
    ax = plot_front(result, ax=figure.add_subplot(projection="3d" if k == 3 else None))
    figure.draw_without_rendering()
    assert {"front", "compromise", "infeasible", "failed"} <= kinds(ax)
    assert ax.get_ylabel() == "gain"
    (line,) = (line for line in ax.lines if line.get_label().startswith("front"))
    assert np.array_equal((line.get_data_3d() if k == 3 else line.get_data())[1], -result.F[:, 1])


def test_parallel_axes_take_any_number_of_objectives():
    result = run(4)
    ax = plot_parallel(result, ax=blank_figure().subplots())
    assert {"front", "compromise", "infeasible", "failed"} <= kinds(ax)
    assert len(ax.get_xticks()) == 6
    with pytest.raises(ValueError, match="use plot_parallel"):
        plot_front(result)
    with pytest.raises(ValueError, match="use plot_front"):
        plot_convergence(result.history)
    with pytest.raises(TypeError, match="minimize_pareto"):
        plot_parallel(minimize_sao(sum, [(0, 1)], max_evals=1))
