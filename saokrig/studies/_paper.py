"""The comparison of Shin et al. (2005), and its published results."""

from dataclasses import replace

import numpy as np

from saokrig.studies._records import Setup
from saokrig.studies.problems import get_problem

PAPER_SOLVERS = ("sao-krig", "sao-pr", "mm-krig", "auto")
PAPER_MAX_EVALS = 100

# The final f of one run each, in the order of the solvers. The paper tabulates no counts of calls.
_PUBLISHED = {
    "goldstein_price": (3.00007, 3.00103, 3.67856),
    "branin": (0.39790, 0.39791, 0.39789),
    "haupt": (-5.40813, -2.76018, -5.40686),
    "rastrigin_18": (-2.00000, -1.87890, -2.00000),
}

# In the paper's box, a solver that samples the middle gets the optimum for nothing.
OFF_CENTRE_RASTRIGIN = replace(
    get_problem("rastrigin_18"),
    name="rastrigin_18_shifted",
    description="The same rippled bowl, in a box that is off its centre",
    bounds=((-0.87, 1.13), (-1.09, 0.91)),
)
PAPER_PROBLEMS = (*map(get_problem, _PUBLISHED), OFF_CENTRE_RASTRIGIN)


def published(setup: Setup, solver: str | None) -> float:
    """Return the paper's f for this problem and solver, or NaN if it has none."""
    name = setup.catalogue
    if name not in _PUBLISHED or not np.array_equal(setup.bounds, get_problem(name).bounds):
        return np.nan
    return dict(zip(PAPER_SOLVERS, _PUBLISHED[name], strict=False)).get(solver or "", np.nan)
