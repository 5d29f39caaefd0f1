"""List the test problems."""

from argparse import ArgumentParser, Namespace

from saokrig.studies import get_problem, problem_names


def add_arguments(parser: ArgumentParser) -> None:
    """There are none."""


def run(options: Namespace) -> int:
    width = max(map(len, problem_names()))
    problems = map(get_problem, problem_names())
    rows = (f"{p.name:{width}} {len(p.bounds):2}  {p.description}\n" for p in problems)
    # In one write, so that a reader such as `head` cannot close the pipe halfway.
    print(f"{'name':{width}}  d  description\n{''.join(rows)}", end="")
    return 0
