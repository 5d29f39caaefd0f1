"""Carries out one run, in whichever process."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from saokrig.evaluation import Caller, Terminated, peak_memory
from saokrig.problem import History, Space, describe
from saokrig.studies._folder import Folder, Key
from saokrig.studies._posing import evaluator_of
from saokrig.studies._records import Ending, Evaluation, Setup
from saokrig.studies._task import Recorder, Solver, StopSolver, Task
from saokrig.studies.problems import Problem

_FRUITLESS_STARTS = 20  # in a row without a new point, after which restarting is pointless
_DEATH = "Its process died."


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

        def keep(evaluation: Evaluation) -> None:
            if evaluation.x not in logged:
                self.folder.log(self.key, evaluation)

        paid = self._usable([*self.setup.probes, *stored])
        return Recorder(replace(evaluator_of(self.problem), caller=caller), self.setup, paid, keep)

    def _usable(self, evaluations: list[Evaluation]) -> list[Evaluation]:
        return [e for e in evaluations if not (self.retry_failed and e.outcome.cause)]

    def _tasks(self, recorder: Recorder) -> Iterator[Task]:
        """Yield the first start, and then random ones."""
        rng, space = np.random.default_rng(self.key.seed), Space(self.problem.bounds)
        given = None if self.setup.x0 is None else np.array(self.setup.x0)
        while True:
            x0, given = space.to_user(rng.random(space.d)) if given is None else given, None
            yield Task(recorder, self.problem.bounds, x0, int(rng.integers(1, 2**31)))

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
