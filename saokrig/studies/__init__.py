"""Test problems with verified optima."""

from saokrig.studies.problems import Problem, get_problem, problem_names

__all__ = ["Problem", "get_problem", "problem_names"]
