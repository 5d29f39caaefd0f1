"""`SAO`: a run behind pymoo's interface of an algorithm."""

import math
import time
from collections.abc import Mapping
from copy import deepcopy
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput
from scipy.optimize import OptimizeResult

from saokrig._checks import as_count, check_limit
from saokrig._loop import attach_result
from saokrig._status import MESSAGES, Status
from saokrig.integrations.pymoo._variables import coding_of
from saokrig.problem import MAX_OBJECTIVES, Category, Response, as_floats, read_outcome
from saokrig.run import open_run, read_journal
from saokrig.trust import Pareto

_OF_ANY_ALGORITHM = frozenset(signature(Algorithm).parameters) - {"kwargs"}


class SAO(Algorithm):  # type: ignore[misc]
    """The method of `minimize_sao`, for ``pymoo.optimize.minimize(problem, SAO(), termination)``.

    A termination's limit on evaluations or generations becomes `max_evals`. Without one, the run
    ends soon after it has converged. pymoo's rule decides which points are feasible. A NaN or an
    infinity is a failed evaluation; an exception ends the run, and has the run so far as `.result`.

    `pop` holds every evaluation. pymoo's result gains `success` and `message`, and its
    ``data["sao"]`` is the result that `minimize_sao` would give.

    Args:
        batch_size: The number of points in a generation, which the problem may evaluate in
            parallel.
        x0: A point to evaluate first, in the form that the problem takes.
        method, options, tol, journal, retry_failed: As for `minimize_sao`.
        worst: As for `minimize_pareto`, whose method is used for a problem with several objectives.
        kwargs: Those of any pymoo algorithm, such as `seed` or `callback`.
    """

    termination: Any
    output: Any
    worst: Any = None  # a checkpoint may lack it

    def __init__(
        self,
        *,
        batch_size: int = 1,
        x0: Any = None,
        method: str = "auto",
        options: Mapping[str, Any] | None = None,
        tol: float | None = None,
        journal: str | PathLike[str] | None = None,
        retry_failed: bool = False,
        worst: Any = None,
        **kwargs: Any,
    ) -> None:
        if unknown := sorted(kwargs.keys() - _OF_ANY_ALGORITHM):  # pymoo would pass over them
            raise TypeError(
                f"SAO takes no {', '.join(unknown)}. Its budget comes from the termination, its "
                "randomness from seed, and the size of a generation from batch_size."
            )
        super().__init__(**{"output": SingleObjectiveOutput(), **kwargs})
        if self.termination is None:
            # pymoo's default stops after 30 generations without gain: here perhaps 30 points.
            self.termination = NoTermination()
        self.batch_size, self.x0 = batch_size, x0
        self.method, self.options, self.tol = method, options, tol
        self.journal, self.retry_failed, self.worst = journal, retry_failed, worst
        self._evaluated: list[Individual] = []  # one for each row of the run's history

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Share what has been evaluated, or `save_history` would copy it all at each step."""
        memo.update({id(individual): individual for individual in self._evaluated})
        copy = memo[id(self)] = object.__new__(type(self))
        state = dict(vars(self))
        if self.history is None:  # so pymoo marks a copy for its history, which never runs on
            state.pop("_run", None)
        copy.__dict__ = deepcopy(state, memo)
        return copy

    def run(self) -> Any:
        """Run to the end, release any journal, and return the result."""
        with self._run:
            return super().run()

    def next(self) -> None:
        """Evaluate one generation."""
        try:
            super().next()
        except BaseException as mishap:
            self._run.take_back()  # a later step hands these points out again
            attach_result(mishap, self._run.result(Status.INTERRUPTED))
            raise

    def result(self) -> Any:
        """Return pymoo's result, with the result of saokrig added."""
        result = super().result()
        if result.opt is not None and np.isinf(result.CV).all():  # a failure is never the answer
            result.opt = result.X = result.F = result.CV = result.G = result.H = None
        if hasattr(self, "_run"):
            ours = self._our_result()
            result.data = {**result.data, "sao": ours}
            result.success, result.message = ours.success, ours.message
        return result

    def setup(self, problem: Any, **kwargs: Any) -> Any:
        """Take the `problem`, and in `kwargs` the options that any pymoo algorithm does."""
        if problem.n_obj > 1 and type(self.output) is SingleObjectiveOutput:
            self.output = MultiObjectiveOutput()
        return super().setup(problem, **kwargs)

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        method: Any = self.method
        if problem.n_obj > 1:
            check_limit(problem.n_obj, MAX_OBJECTIVES, "objectives")
            method = Pareto.among({"method": method, "options": self.options}, self.worst)["method"]
        elif self.worst is not None:
            raise ValueError(f"worst is for several objectives, and {problem.name()} has one.")
        self.batch_size = as_count("batch_size", self.batch_size)
        self._coding, self.start_time = (
            coding_of(problem, categories=self._takes_categories()),
            time.time(),
        )
        self._run = open_run(
            self._coding.bounds,
            x0=None if self.x0 is None else self._coding.encode(self.x0),
            method=method,
            options=self.options,
            max_evals=self._budget(),
            tol=self.tol,
            feasibility_tol=_tolerances(problem),
            journal=self.journal,
            retry_failed=self.retry_failed,
            rng=self.seed,
        )
        try:
            self._recall()
        except BaseException:
            self._run.close()
            raise

    def _takes_categories(self) -> bool:
        """A journal that was begun with options in order goes on that way."""
        path = Path(self.journal).expanduser() if isinstance(self.journal, str | PathLike) else None
        header = read_journal(path).header if path and path.is_file() else None
        if header is not None:
            return any(isinstance(variable, Category) for variable in header.variables)
        return self.method == "auto"

    def _recall(self) -> None:
        """Take over what the journal holds. It counts against the termination."""
        earlier = self._run.result()
        self.evaluator.n_eval += earlier.nfev
        history = earlier.history
        for x, f, g, h in zip(history.X, history.F, history.g, history.h, strict=True):
            individual = Individual(
                X=self._coding.decode(x), F=np.resize(f, self.problem.n_obj), G=g, H=h
            )
            self._read(individual, "The journal")
            individual.evaluated.update("FGH")
            self._keep(individual)

    def _infill(self) -> Population:
        run = self._run
        # pymoo's way to prolong a run is to give its checkpoint a new termination.
        run.budget = self._budget() or run.budget
        X = run.ask(self.batch_size)
        if not len(X) and run.goes_on():
            raise RuntimeError(run.why_no_point())
        return Population.new(X=[self._coding.decode(x) for x in X])

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        run = self._run
        told = Population(infills)
        # All are read first, so that a batch that is refused can be mended and told again.
        results = [(self._coding.encode(i.X), self._read(i, "An individual")) for i in told]
        for individual, (x, response) in zip(told, results, strict=True):
            run.tell(x, read_outcome(response, several=run.ledger.several))
            if len(run.ledger) > len(self._evaluated):  # unless the journal had it already
                self._keep(individual)
        self.pop = Population(self._evaluated)
        if not run.goes_on():
            self.termination.terminate()

    _initialize_infill, _initialize_advance = _infill, _advance

    def _post_advance(self) -> None:
        # While all have failed, pymoo's terminations subtract one infinite violation from another.
        quiet = not self._run.ledger.any_succeeded
        with np.errstate(invalid="ignore" if quiet else None):
            super()._post_advance()

    def _finalize(self) -> None:
        self._our_result()  # which the journal notes
        self._run.close()

    def _budget(self) -> int | None:
        limit = _most_evaluations(self.termination, self.batch_size)
        return None if limit == math.inf else as_count("The termination's limit", limit)

    def _read(self, individual: Individual, source: str) -> Response:
        """Return an individual's outputs, and leave them in the shapes that pymoo needs."""
        problem = self.problem
        sizes = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        for key, size in sizes.items():
            given = individual.get(key)
            values = as_floats(() if given is None else given, key)
            if key != "F" and not np.isfinite(individual.F).all():
                values = values if len(values) == size else np.full(size, np.nan)
            if len(values) != size:
                raise ValueError(
                    f"{source} has {len(values)} values of {key} at {individual.X}, but "
                    f"{problem.name()} has {size}."
                )
            individual.set(key, values)
        return Response(individual.F, individual.G, individual.H)

    def _keep(self, individual: Individual) -> None:
        """Add the next row. pymoo would take a NaN, or a point out of bounds, for the best."""
        failed = not np.isfinite(np.r_[individual.F, individual.G, individual.H]).all()
        if failed or self._run.ledger.off_limits[len(self._evaluated)]:
            individual.CV = np.array([np.inf])
        self._evaluated.append(individual)

    def _our_result(self) -> OptimizeResult:
        run = self._run
        if not self.termination.has_terminated():
            return run.result()
        if (reason := run.reason_to_stop()) is not None:
            return run.result(reason)
        result = run.result(Status.CALLBACK)
        result.message = result.message.replace(
            MESSAGES[Status.CALLBACK], "pymoo's termination stopped the run."
        )
        return result


def _most_evaluations(termination: Any, batch_size: int) -> float:
    """Return the number by which the termination is sure to end the run; perhaps infinity."""
    match termination:
        case MaximumFunctionCallTermination(n_max_evals=count) if count is not None:
            return float(count)
        case MaximumGenerationTermination(n_max_gen=count) if count is not None:
            return float(count * batch_size)
        case (
            TerminationCollection(terminations=parts)
            | TerminateIfAny(criteria=parts)
            | DefaultTermination(criteria=parts)
        ):
            return min(_most_evaluations(part, batch_size) for part in parts)
        case TerminateIfAll(criteria=parts):
            return max(_most_evaluations(part, batch_size) for part in parts)
    return math.inf


def _tolerances(problem: Any) -> list[float]:
    """Return pymoo's tolerance for each constraint: by default 0 for G, and 1e-4 for H."""
    config = Individual().config
    g, h = [config["cv_ieq"]["eps"]], [config["cv_eq"]["eps"]]
    tolerances: list[float] = g * problem.n_ieq_constr + h * problem.n_eq_constr
    return tolerances or [0.0]
