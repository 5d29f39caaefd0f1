"""List the test problems."""

from argparse import ArgumentParser, Namespace

from saokrig.studies import get_problem, problem_names


def add_arguments(parser: ArgumentParser) -> None:
    """There are none."""


def run(options: Namespace) -> int:
    width = max(map(len, problem_names()))
    print(f"{'name':{width}}  d  description")
    for problem in map(get_problem, problem_names()):
        print(f"{problem.name:{width}} {len(problem.bounds):2}  {problem.description}")
    return 0
