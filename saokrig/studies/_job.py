"""Poses each problem that a user names, and carries out a run on it, in whichever process."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saokrig._checks import as_count, check_limit
from saokrig.evaluation import Caller, Evaluator, Terminated, peak_memory
from saokrig.problem import MAX_OBJECTIVES, History, Space, describe, read_constraints
from saokrig.studies._folder import Folder, Key
from saokrig.studies._records import Ending, PaidCall, Setup
from saokrig.studies._task import Recorder, Solver, StopSolver, Task
from saokrig.studies.problems import Problem, get_problem, problem_names

_PYMOO_PREFIX = "pymoo:"
_MOST_EVALS = 1_000_000
_MOST_PROBES = 10
_FRUITLESS_STARTS = 20  # in a row without a new point, after which restarting is pointless
_DEATH = "Its process died."


def read_problem(entry: Any) -> Problem:
    """Return a `Problem` for one, for a name, or for a pymoo problem."""
    if isinstance(entry, Problem):
        return entry
    if isinstance(entry, str) and not entry.startswith(_PYMOO_PREFIX):
        return get_problem(entry)
    if isinstance(entry, str) or hasattr(entry, "n_obj"):
        from saokrig.studies import _pymoo  # slow to load

        if isinstance(entry, str):
            return replace(_pymoo.named_problem(entry.removeprefix(_PYMOO_PREFIX)), name=entry)
        return _pymoo.as_problem(entry)
    raise TypeError(
        f"A problem must be a name, a pymoo problem or a Problem, not {entry!r}. For your own, "
        "write Problem(name=..., fun=..., bounds=...)."
    )


def evaluator_of(problem: Problem) -> Evaluator:
    """Return the problem's function and constraints as one call."""
    if not callable(problem.fun):
        raise TypeError(f"fun must be callable, not {problem.fun!r}.")
    space, given = Space(problem.bounds), read_constraints(problem.constraints, "constraints")
    constraints = [*map(space.adapted_constraint, given)]
    return Evaluator(space.adapted(problem.fun), (), constraints, several=problem.objectives > 1)


def pose(
    name: str, problem: Problem, max_evals: Any, feasibility_tol: float, *, restart: bool
) -> Setup:
    """Check a problem without evaluating it, and return its set-up."""
    check_limit(as_count("objectives", problem.objectives), MAX_OBJECTIVES, "objectives")
    if problem.objectives > 1 and problem.f_opt is not None:
        raise ValueError("A problem with several objectives cannot have an f_opt.")
    evaluator_of(problem)
    space = Space(problem.bounds)
    if not space.d:
        raise ValueError("All its variables are fixed.")
    if (x0 := None if problem.x0 is None else space.point(problem.x0, "x0")) is not None:
        space.check_inside(x0, "x0")
        x0 = space.on_levels(x0)
    if problem.f_opt is not None and not np.isfinite(problem.f_opt):
        raise ValueError(f"f_opt must be finite or None, not {problem.f_opt}.")
    budget = 100 * (space.d + 1) if max_evals is None else max_evals
    budget = as_count("max_evals", budget(space.d) if callable(budget) else budget)
    check_limit(budget, _MOST_EVALS, "evaluations a run")
    return Setup(
        name=name,
        description=str(problem.description),
        x_names=list(space.names),
        bounds=np.c_[space.lower, space.upper].tolist(),
        log=space.logs,
        x0=None if x0 is None else x0.tolist(),
        f_opt=None if problem.f_opt is None else float(problem.f_opt),
        max_evals=budget,
        feasibility_tol=feasibility_tol,
        restart=restart,
        catalogue=next((n for n in problem_names() if get_problem(n).fun is problem.fun), None),
    )


def probed(setup: Setup, problem: Problem, first_seed: int) -> Setup:
    """Return the set-up with an evaluation that works, from which solvers learn the outputs.

    It is at the first run's start, so that the runs can use it.
    """
    space, rng = Space(problem.bounds), np.random.default_rng(first_seed)
    given = [] if setup.x0 is None else [np.array(setup.x0)]
    evaluate, probes, first_error = evaluator_of(problem), [], None
    for x in [*given, *space.to_user(rng.random((_MOST_PROBES - len(given), space.d)))]:
        began = time.perf_counter()
        outcome, error = evaluate(x)
        if (outcome := outcome.with_gradients_by(space.names)).unread:
            raise ValueError(f"Its gradients cannot be read: {outcome.unread}.")
        probes.append(PaidCall(tuple(x.tolist()), outcome, time.perf_counter() - began))
        if outcome.cause is None:
            if (count := len(outcome.objectives) or 1) != problem.objectives:
                raise ValueError(
                    f"It has {count} objectives, but declares objectives={problem.objectives}."
                )
            return replace(setup, probes=tuple(probes))
        first_error = first_error or error
    raise ValueError(
        f"It failed at all {len(probes)} points tried, first with: {probes[0].outcome.cause}. If "
        "it works in only a small region within the bounds, give a point there as x0."
    ) from first_error


@dataclass(frozen=True)
class Job:
    """A run that is still to be done. Calling it leaves the result in the folder."""

    key: Key
    problem: Problem
    setup: Setup
    solver: Solver
    folder: Folder
    first_seed: int
    retry_failed: bool

    def __call__(self, caller: Caller) -> None:
        recorder = self._recorder(caller)
        errors: list[str] = []
        started, fruitless = time.process_time(), 0
        for task in self._tasks(recorder):
            message, error = self._attempt(task, recorder)
            errors += [error] if error else []
            fruitless = fruitless + 1 if recorder.left == task.max_evals else 0
            if not (self.setup.restart and recorder.left) or fruitless == _FRUITLESS_STARTS:
                break
        seconds = time.process_time() - started - recorder.seconds
        ending = Ending(message, next(iter(errors), None), len(errors), seconds, peak_memory())
        self.folder.write_run(self.key, recorder.evaluations, ending)

    def record_death(self) -> None:
        """Store what the run had evaluated when its process died."""
        latest = {entry.x: entry for entry in self.folder.read_log(self.key)}
        evaluations = list(latest.values())[: self.setup.max_evals]
        self.folder.write_run(self.key, evaluations, Ending(f"Crashed: {_DEATH}", _DEATH, 1))

    def _recorder(self, caller: Caller) -> Recorder:
        logged = {entry.x for entry in self._usable(self.folder.read_log(self.key))}
        # A solver with no randomness asks for the same points from every seed.
        keys = dict.fromkeys([self.key._replace(seed=self.first_seed), self.key])
        stored = [entry for key in keys for entry in self.folder.read_evaluations(key)]

        def keep(evaluation: PaidCall) -> None:
            if evaluation.x not in logged:
                self.folder.log(self.key, evaluation)

        paid = self._usable([*self.setup.probes, *stored])
        return Recorder(replace(evaluator_of(self.problem), caller=caller), self.setup, paid, keep)

    def _usable(self, evaluations: list[PaidCall]) -> list[PaidCall]:
        return [e for e in evaluations if not (self.retry_failed and e.outcome.cause)]

    def _tasks(self, recorder: Recorder) -> Iterator[Task]:
        """Yield the first start, and then random ones."""
        rng, space = np.random.default_rng(self.key.seed), Space(self.problem.bounds)
        given = None if self.setup.x0 is None else np.array(self.setup.x0)
        while True:
            x0, given = space.to_user(rng.random(space.d)) if given is None else given, None
            yield Task(
                recorder,
                space.variables if space.by_name else self.problem.bounds,
                x0,
                int(rng.integers(1, 2**31)),
            )

    def _attempt(self, task: Task, recorder: Recorder) -> tuple[str, str | None]:
        """Call the solver, and return why it stopped and what it crashed with."""
        try:
            with _global_seed_kept():
                result = self.solver(task)
        except (KeyboardInterrupt, Terminated):
            raise
        except StopSolver as stop:
            return str(stop), None
        except BaseException as error:  # SystemExit too, and a panic in compiled code
            if not recorder.left:  # compiled code may turn our stop into an error of its own
                return f"The budget of {self.setup.max_evals} evaluations is spent.", None
            return f"Crashed: {describe(error)}", describe(error)
        finally:
            if recorder.mishap is not None:
                raise recorder.mishap
        history = getattr(result, "history", None)
        if isinstance(history, History) and self.key.seed == self.first_seed:
            recorder.add_regions(history)
        return str(getattr(result, "message", None) or "The solver returned."), None


@contextmanager
def _global_seed_kept() -> Iterator[None]:
    """Undo what a solver such as CMA-ES does to numpy's global generator."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
