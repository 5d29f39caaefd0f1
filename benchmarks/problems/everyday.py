"""The `everyday` suite: problems as people state them, with loose boxes and awkward outputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.problems.functions import FUNCTIONS
from benchmarks.suites import DESIGN
from saokrig import Response
from saokrig.problem import read_outcome
from saokrig.studies import get_problem

_FAR = 10  # a missing bound lies this many times max(|x0|, 1) from x0
_MOST_VARIABLES, _MOST_LIMITS = 10, 30
_ALL_UP_TO = 6  # variables. Of the larger problems, every third one is taken.
_TOO_SLOW = ("ARGLINB", "FBRAIN2LS", "FBRAIN3LS", "MAXLIKA", "MUONSINELS", "S368", "SPECAN")
_TOO_SLOW += ("VESUVIALS", "VESUVIOLS", "VESUVIOULS")
_SMOOTH = ("branin", "goldstein_price", "camel", "rosenbrock_2", "rosenbrock_4", "hartmann_3")
_SMOOTH += ("sphere_5", "ellipsoid_6")
LOWER_BOUNDS = {"lower bound 0": 0.0, "lower bound 1e-2": 1e-2, "lower bound 1e-8": 1e-8}


@dataclass(frozen=True)
class Stated:
    """A problem as the solver gets it, and the exact one by which its answer is checked.

    Attributes:
        exact: Returns f and then the limits, of which the last `equalities` are equalities.
        jacobian: Of `exact`. Without it, central differences serve.
        fun: What the solver calls, if that is not `exact`.
    """

    exact: Callable[[np.ndarray], np.ndarray]
    bounds: np.ndarray
    x0: np.ndarray | None = None
    equalities: int = 0
    jacobian: Callable[[np.ndarray], np.ndarray] | None = None
    fun: Callable[[np.ndarray], object] | None = None

    def response(self, y: np.ndarray) -> Response:
        return Response(y[0], *np.split(y[1:], [len(y) - 1 - self.equalities]))

    def __call__(self, x: np.ndarray) -> object:
        with np.errstate(all="ignore"):
            return self.fun(x) if self.fun else self.response(self.exact(x))


def cases() -> list[tuple[str, str]]:
    """Return the kind and the name of each problem."""
    ours = [(kind, name) for kind, (_, names) in _RESTATED.items() for name in names]
    return [*(("public", name) for name in _public_names()), *ours]


def stated(kind: str, name: str) -> Stated:
    return _public(name) if kind == "public" else _RESTATED[kind][0](name)


@cache
def _public_names() -> list[str]:
    """Return S2MPJ's small problems, less Hock and Schittkowski's and NIST's, held out."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_tools

    sources = Path(s2mpj_tools.__file__).parent / "src" / "python_problems"
    sizes = {
        name: row["dim"]
        for row in s2mpj_tools.s2mpj_collect_info()
        if row["dim"] <= _MOST_VARIABLES and row["mcon"] <= _MOST_LIMITS
        if not (row["isfeasibility"] or (name := row["problem_name"]).startswith("HS"))
        if name not in _TOO_SLOW and b"NIST" not in (sources / f"{name}.py").read_bytes()
    }
    small = [name for name, d in sizes.items() if d <= _ALL_UP_TO]
    return small + sorted(sizes.keys() - small)[::3]


def _public(name: str) -> Stated:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    p = s2mpj_load(name)
    x0 = np.clip(p.x0, p.xl, p.xu)
    far = _FAR * np.maximum(np.abs(x0), 1)
    lower = np.where(np.isfinite(p.xl), p.xl, x0 - far)
    upper = np.where(np.isfinite(p.xu), p.xu, x0 + far)
    return Stated(
        lambda x: np.r_[p.fun(x), p.aub @ x - p.bub, p.cub(x), p.aeq @ x - p.beq, p.ceq(x)],
        np.c_[lower, upper],
        x0,
        len(p.beq) + len(p.ceq(x0)),
        lambda x: np.vstack([p.grad(x), p.aub, p.jcub(x), p.aeq, p.jceq(x)]),
    )


def _own(name: str) -> Stated:
    problem = FUNCTIONS.get(name) or get_problem(name)
    bounds = np.array(problem.bounds, dtype=float)

    def exact(x):
        outcome = read_outcome(problem.fun(x))
        return np.array(outcome.row(outcome.g, outcome.h))

    x0 = None if problem.x0 is None else np.array(problem.x0, dtype=float)
    return Stated(exact, bounds, x0, len(read_outcome(problem.fun(bounds.mean(axis=1))).h))


def _from(lowest: float) -> Callable[[str], Stated]:
    """Shift each variable to start at 0, unless it is positive, and then bound it by `lowest`."""

    def restate(name: str) -> Stated:
        own = _own(name)
        shift = np.minimum(own.bounds[:, 0], 0)
        bounds = np.c_[np.full(len(shift), lowest), own.bounds[:, 1] - shift]
        x0 = None if own.x0 is None else np.maximum(own.x0 - shift, lowest)
        return replace(own, exact=lambda x: own.exact(x + shift), bounds=bounds, x0=x0)

    return restate


def _wide(name: str) -> Stated:
    """Make the box ten times as wide. A variable that was not negative stays so."""
    own = _own(name)
    lower, upper = own.bounds.T
    span = upper - lower
    wide = np.where(lower >= 0, [lower / 10, upper * 10], [lower - 4 * span, upper + 5 * span])
    return replace(own, bounds=wide.T, x0=own.bounds.mean(axis=1) if own.x0 is None else own.x0)


def _in_other_units(name: str) -> Stated:
    """Multiply the outputs by 1e8 and 1e-9 in turn."""
    own = _own(name)

    def fun(x):
        y = own.exact(x)
        return own.response(y * np.resize([1e-9, 1e8][:: 1 if len(x) % 2 else -1], len(y)))

    return replace(own, fun=fun)


def _five_digits(name: str) -> Stated:
    """Round f as a printout does, and each limit as a printed ratio less 1."""
    own = _own(name)

    def fun(x):
        y = own.exact(x)
        ones = np.arange(len(y)) > 0
        return own.response(np.array([float(f"{value:.4e}") for value in y + ones]) - ones)

    return replace(own, fun=fun)


def _failing_beyond_limits(name: str) -> Stated:
    """Give no limits, and fail wherever one is violated."""
    own = _EDGES[name] if name in _EDGES else _own(name)

    def fun(x):
        y = own.exact(x)
        return y[0] if (y[1:] <= 0).all() else math.nan

    return replace(own, fun=fun)


def _ball(d: int, objective: Callable, sign: int = 1) -> Stated:
    """Works inside the unit ball or, with a sign of -1, outside it."""
    x0 = np.full(d, 0.1 if sign > 0 else 1.1)
    return Stated(
        lambda x: np.array([objective(x), sign * (x @ x - 1)]), np.tile([-1.2, 1.2], (d, 1)), x0
    )


def _kinked(name: str) -> Stated:
    """The largest of some smooth functions. SLSQP checks it with their slopes where it stands."""
    if name not in _WORST_CASES:
        return _own(name)
    d = _WORST_CASES[name]
    centres = np.sin(np.outer(np.arange(1, d + 2), np.arange(2, d + 2)))
    return Stated(
        lambda x: np.array([((x - centres) ** 2).sum(axis=1).max()]), np.tile([-4.0, 5.0], (d, 1))
    )


def _decades(name: str) -> Stated:
    """Let each variable be the exponential of the old one, over six decades."""
    own = _own(name)
    lower, span = own.bounds[:, 0], np.ptp(own.bounds, axis=1)
    return replace(
        own,
        exact=lambda x: own.exact(lower + span * (np.log10(x) + 3) / 6),
        bounds=np.tile([1e-3, 1e3], (len(span), 1)),
        x0=None if own.x0 is None else 10 ** (6 * (own.x0 - lower) / span - 3),
    )


_EDGES = {
    **{f"plane_in_ball_{d}": _ball(d, lambda x: 3 + x.sum()) for d in (2, 3, 4)},
    **{f"bowl_in_ball_{d}": _ball(d, lambda x: ((x - 0.9) ** 2).sum() + 1) for d in (2, 3)},
    **{f"bowl_by_hole_{d}": _ball(d, lambda x: ((x - 0.3) ** 2).sum() + 1, -1) for d in (2, 3)},
}
_WORST_CASES = {f"worst_case_{d}": d for d in (2, 3, 4, 6)}
_KINKED = (*_WORST_CASES, "ackley_3", "impact_absorber_w2")
_POSITIVE = ("welded_beam", "spring", "i_beam", "cantilever", "two_bar_truss")
_SHIFTED = (*_SMOOTH, "rosen_suzuki", "bracken_mccormick", *_POSITIVE)
_WITHOUT_EQUALITIES = tuple(
    name for name in DESIGN if name not in ("pooling_haverly", "miele", "bracken_mccormick")
)
_RESTATED: dict[str, tuple[Callable[[str], Stated], tuple[str, ...]]] = {
    **{kind: (_from(lowest), _SHIFTED) for kind, lowest in LOWER_BOUNDS.items()},
    "six decades": (_decades, (*_SMOOTH, "rosen_suzuki")),
    "wide box": (_wide, _SMOOTH + DESIGN),
    "other units": (_in_other_units, DESIGN),
    "five digits": (_five_digits, _SMOOTH + _WITHOUT_EQUALITIES),
    "edge of failure": (_failing_beyond_limits, (*_EDGES, "cantilever", "two_bar_truss")),
    "kinked": (_kinked, _KINKED),
}
KINDS = ("public", *_RESTATED)
