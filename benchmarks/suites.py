"""The benchmark's suites: which problems, from which start, on what budget."""

from dataclasses import dataclass, replace

import numpy as np

from saokrig.problem.response import Response
from saokrig.studies import Problem, get_problem

PAPER = ("goldstein_price", "branin", "haupt", "rastrigin_18")
DESIGN = (
    "rosen_suzuki",
    "welded_beam",
    "spring",
    "gear_reducer",
    "pooling_haverly",
    "i_beam",
    "miele",
    "luus_4",
    "catalyst_drying_unscaled",
    "vibration_absorber_w14",
    "cantilever",
    "two_bar_truss",
    "bracken_mccormick",
)
SUITES = ("paper", "bbob-2", "bbob-5", "bbob-10", "design")


@dataclass(frozen=True)
class Case:
    """One run of one problem. On a bbob suite, the seed is also COCO's instance."""

    suite: str
    name: str
    seed: int

    def problem(self) -> Problem:
        if self.suite.startswith("bbob"):
            return _bbob(int(self.name[1:]), int(self.suite.split("-")[1]), self.seed)
        problem = get_problem(self.name)
        if self.name == "rastrigin_18":  # or sampling the centre would solve it
            return replace(problem, bounds=((-0.87, 1.13), (-1.09, 0.91)))
        return problem

    def budget(self, problem: Problem) -> int:
        return 100 if self.suite == "paper" else 30 * len(problem.bounds)


def cases(suite: str, batch: int = 0) -> list[Case]:
    """Return a suite's runs. Batch 0 is the scored one; others have fresh seeds and instances."""
    if suite == "paper":
        names, count = PAPER, 30
    elif suite == "design":
        names, count = DESIGN, 3
    else:
        names, count = tuple(f"f{number}" for number in range(1, 25)), 3
    seeds = range(1 + batch * count, 1 + (batch + 1) * count)
    return [Case(suite, name, seed) for seed in seeds for name in names]


def _bbob(number: int, d: int, instance: int) -> Problem:
    import cocoex

    function = cocoex.BareProblem("bbob", number, d, instance)
    return Problem(
        name=f"f{number}",
        description=f"COCO's noiseless function {number}, instance {instance}",
        fun=lambda x: Response(float(function(np.asarray(x)))),
        bounds=((-5, 5),) * d,
        x0=(0,) * d,
        f_opt=function.best_value(),
        x_opt=tuple(function.best_parameter()),
    )
