import numpy as np
import pytest

from saokrig.studies import Problem, compare, load_study


def test_fronts_are_scored_by_the_hypervolume_that_they_lack(tmp_path):
    study = compare("pymoo:bnh", ["auto", "pymoo-nsga2"], seeds=1, max_evals=16, out=tmp_path)
    ours, theirs = (study.errors("pymoo:bnh", solver)[0] for solver in study.solvers)
    assert 0 <= ours[-1] < theirs[-1] < 1
    assert [row["median_f"] for row in study.table()] == [ours[-1], theirs[-1]]
    assert np.array_equal(load_study(tmp_path).errors("pymoo:bnh", "auto")[0], ours)
    assert "hypervolume" in study.report(tmp_path / "report").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("objectives", "solver", "words"),
    [
        (2, "cobyqa", "cobyqa takes one objective"),
        (3, "auto", "has 2 objectives, but declares objectives=3"),
    ],
)
def test_what_does_not_fit_is_refused(objectives, solver, words):
    problem = Problem(name="p", fun=lambda x: [x[0], -x[0]], bounds=[(0, 1)], objectives=objectives)
    with pytest.raises(ValueError, match=words):
        compare(problem, solver)
