"""What a comparison keeps: evaluations, the problems' set-ups and runs, with their JSON forms."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Self

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import History, Json, Outcome, TrustRegion, json_number, violations


@dataclass(frozen=True)
class PaidCall:
    """One paid call of a problem's function."""

    x: tuple[float, ...]
    outcome: Outcome
    duration: float
    region: TrustRegion | None = None

    def to_json(self) -> Json:
        entry = {"x": self.x, **self.outcome.to_json(), "duration": self.duration}
        if self.region is not None:
            entry["region"] = {k: np.asarray(v).tolist() for k, v in asdict(self.region).items()}
        return entry

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        outcome, region = Outcome.from_json(entry), None
        if drawn := entry.get("region"):
            centre, outline = (np.array(drawn[key], dtype=float) for key in ("centre", "outline"))
            region = TrustRegion(centre=centre, radius=float(drawn["radius"]), outline=outline)
        return cls(tuple(map(float, entry["x"])), outcome, float(entry["duration"]), region)


@dataclass(frozen=True)
class Setup:
    """A problem as a comparison poses it: everything but its function.

    Attributes:
        catalogue: The test problem whose function it has, if it is one of ours.
        probes: The evaluations that showed its outputs; the last one worked.
    """

    name: str
    description: str
    x_names: list[str]
    bounds: list[list[float]]
    log: list[bool]
    x0: list[float] | None
    f_opt: float | None
    max_evals: int
    feasibility_tol: float
    restart: bool
    catalogue: str | None
    probes: tuple[PaidCall, ...] = ()

    @property
    def layout(self) -> Outcome:
        """An outcome whose columns every other must have."""
        return self.probes[-1].outcome

    def to_json(self) -> Json:
        entry = {field.name: getattr(self, field.name) for field in fields(self)}
        return entry | {"probes": [probe.to_json() for probe in self.probes]}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        entry["probes"] = tuple(map(PaidCall.from_json, entry["probes"]))
        return cls(**entry)

    def objectives_of(self, outcome: Outcome) -> list[float]:
        """Return an outcome's one objective or several, with NaN for any that it lacks."""
        return [outcome.objectives.get(n, np.nan) for n in self.layout.objectives] or [outcome.f]

    def history(self, evaluations: Sequence[PaidCall]) -> History:
        """Return the record of these evaluations."""
        outcomes, n = [evaluation.outcome for evaluation in evaluations], len(evaluations)
        g_names, h_names = tuple(self.layout.g), tuple(self.layout.h)
        m, n_g = len(g_names) + len(h_names), len(g_names)
        Y = np.reshape([outcome.row(g_names, h_names) for outcome in outcomes], (n, 1 + m))
        causes = tuple(outcome.cause for outcome in outcomes)
        failed = np.array([cause is not None for cause in causes], dtype=bool)
        missed = violations(Y[:, 1:], np.arange(m) >= n_g).max(axis=1, initial=0.0)
        maxcv: Array = np.where(failed, np.nan, missed)
        f_names = tuple(self.layout.objectives) or ("f",)
        F = np.reshape([self.objectives_of(outcome) for outcome in outcomes], (n, len(f_names)))
        return History(
            X=np.reshape([evaluation.x for evaluation in evaluations], (n, len(self.bounds))),
            f=F[:, 0],
            _others=F[:, 1:],
            f_names=f_names,
            g=Y[:, 1 : 1 + n_g],
            h=Y[:, 1 + n_g :],
            maxcv=maxcv,
            feasible=maxcv <= self.feasibility_tol,
            failed=failed,
            cause=causes,
            info=(None,) * n,
            duration=np.array([evaluation.duration for evaluation in evaluations]),
            region=tuple(evaluation.region for evaluation in evaluations),
            x_names=tuple(self.x_names),
            g_names=g_names,
            h_names=h_names,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """One solver's work on one problem, from one seed.

    Attributes:
        problem, solver, seed: Which run this is.
        history: Its distinct points, in order, without `info`. Trust regions are kept for
            the first seed of a problem in two variables.
        message: Why the solver stopped.
        error: What the solver first crashed with, or None.
        crashes: How often it crashed; more than once only with restarts.
        cpu_time: The seconds that the solver itself used, without the time in the problem's
            function.
        peak_memory: The peak memory of its process by the end of the run, in bytes.
    """

    problem: str
    solver: str
    seed: int
    history: History
    message: str
    error: str | None
    crashes: int
    cpu_time: float
    peak_memory: float


@dataclass(frozen=True)
class Ending:
    """How a run went, beyond its evaluations. The fields are those of `Run`."""

    message: str
    error: str | None = None
    crashes: int = 0
    cpu_time: float = math.nan
    peak_memory: float = math.nan

    def to_json(self) -> Json:
        return asdict(self) | {key: json_number(getattr(self, key)) for key in _MEASURES}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        entry |= {key: float(entry[key]) for key in _MEASURES}
        return cls(**entry)


_MEASURES = ("cpu_time", "peak_memory")
