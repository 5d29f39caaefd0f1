"""The benchmark's suites: which problems, from which start, on what budget."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

from benchmarks.problems import arrays as array_problems
from saokrig.studies import Problem, get_problem, problem_names
from saokrig.studies._study import OFF_CENTRE_RASTRIGIN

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
DYNAMIC = tuple(name for name in problem_names() if "dynamic" in get_problem(name).tags)
CONSTRAINED = {"design": DESIGN, "dynamic": DYNAMIC}
OF_ARRAYS = {"fits": array_problems.FITS, "peaks": DYNAMIC}
BBOB = ("bbob-2", "bbob-5", "bbob-10", "bbob-20")
UNCONSTRAINED = ("paper", *BBOB)
OF_NUMBERS = (*UNCONSTRAINED, *CONSTRAINED)
SUITES = (*OF_NUMBERS, *OF_ARRAYS)
GROUPS = {  # COCO's groups of the bbob functions, by their first and last numbers
    "Separable": (1, 5),
    "Moderate conditioning": (6, 9),
    "High conditioning": (10, 14),
    "Multimodal, with structure": (15, 19),
    "Multimodal, weak structure": (20, 24),
}


@dataclass(frozen=True)
class Case:
    """One run of one problem. On a bbob suite, the seed is also COCO's instance."""

    suite: str
    name: str
    seed: int

    @property
    def study(self) -> str:
        """What cases share if their problems of one name are the same."""
        return f"{self.suite}-{self.seed}" if self.suite.startswith("bbob") else self.suite

    def problem(self) -> Problem:
        if self.suite.startswith("bbob"):
            return _bbob(int(self.name[1:]), int(self.suite.split("-")[1]), self.seed)
        if self.suite in OF_ARRAYS:
            return (array_problems.fit if self.suite == "fits" else array_problems.peak)(self.name)
        return OFF_CENTRE_RASTRIGIN if self.name == "rastrigin_18" else get_problem(self.name)


def budget(suite: str, d: int) -> int:
    return {"paper": 100, "fits": 10 * (d + 1), "peaks": 15 * d}.get(suite, 30 * d)


def cases(suite: str, batch: int = 0) -> list[Case]:
    """Return a suite's runs. Batch 0 is the scored one; others have fresh seeds and instances."""
    if suite == "paper":
        names, count = PAPER, 30
    elif suite in OF_ARRAYS:
        names, count = OF_ARRAYS[suite], 5
    elif suite in CONSTRAINED:
        names, count = CONSTRAINED[suite], 3
    else:
        names, count = tuple(f"f{number}" for number in range(1, 25)), 10
    seeds = range(1 + batch * count, 1 + (batch + 1) * count)
    return [Case(suite, name, seed) for seed in seeds for name in names]


def complete(rows: list[dict], name: str, suite: str) -> list[dict]:
    """Return a solver's runs with the seeds that it has for every problem: a part would mislead."""
    runs = [row for row in rows if (row["solver"], row["suite"]) == (name, suite)]
    size, counts = len({case.name for case in cases(suite)}), Counter(int(r["seed"]) for r in runs)
    return [run for run in runs if counts[int(run["seed"])] == size]


def _bbob(number: int, d: int, instance: int) -> Problem:
    return Problem(
        name=f"f{number}",
        fun=lambda x: float(_coco(number, d, instance)(x)),
        bounds=((-5, 5),) * d,
        x0=(0,) * d,
        f_opt=_coco(number, d, instance).best_value(),
    )


@cache  # each process builds its own, since they do not pickle
def _coco(number: int, d: int, instance: int):
    import cocoex

    return cocoex.BareProblem("bbob", number, d, instance)
