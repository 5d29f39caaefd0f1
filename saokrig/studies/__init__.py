"""Test problems with verified optima, and comparisons of solvers."""

from saokrig.studies._compare import Study, compare, load_study
from saokrig.studies._labels import objective_label
from saokrig.studies._line_search import compare_line_searches
from saokrig.studies._records import Run
from saokrig.studies._solvers import GRADIENT_BASED, SOLVERS
from saokrig.studies._study import PAPER_MAX_EVALS, PAPER_PROBLEMS, PAPER_SOLVERS, SOLVED_TOL
from saokrig.studies._task import Task
from saokrig.studies.problems import Problem, get_problem, problem_names

__all__ = [
    "Problem",
    "Run",
    "Study",
    "Task",
    "compare",
    "get_problem",
    "load_study",
    "problem_names",
]
