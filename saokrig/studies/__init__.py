"""Test problems with verified optima, and comparisons of solvers."""

from saokrig.studies._compare import compare, load_study
from saokrig.studies._records import Run
from saokrig.studies._study import Study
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
