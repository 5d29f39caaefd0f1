"""`SAODriver`: runs `minimize_sao` on an OpenMDAO model."""

import re
import time
from copy import copy
from traceback import walk_tb
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.driver import Driver, RecordingDebugging
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig._checks import check_callable, warn_user
from saokrig._status import Status
from saokrig.evaluation import Evaluator
from saokrig.integrations.openmdao._statement import Statement
from saokrig.minimize import minimize_sao
from saokrig.problem import USUAL_TOLERANCE, Integer, Response, describe

# Arguments of `minimize_sao`, which checks them and has their defaults.
_OPTIONS = {
    "method": 'The method: "auto", "sao-krig", "sao-pr" or "mm-krig".',
    "max_evals": "The budget: the number of evaluations of the OpenMDAO model.",
    "max_time": "Seconds after which no further evaluation is started.",
    "tol": "The relative improvement in the objective below which a local search has converged.",
    "feasibility_tol": "The violation of a scaled constraint that still counts as feasible.",
    "noisy": "Whether the same design can give different results.",
    "data": "Earlier results, such as the history of an earlier sao_result.",
    "journal": "A file that records each evaluation, so that the same script can resume.",
    "retry_failed": "Whether to repeat the journal's failed evaluations.",
    "callback": "Called with the result so far after each evaluation. It may raise StopIteration.",
    "progress": "Whether to show a progress bar; by default, on a terminal only.",
    "rng": "A seed or a numpy generator.",
}
_REPEATABLE = 1e-4  # the relative difference between two runs of a design that a solver explains
_BREAKDOWN = re.compile("Singular entry|not full rank|Identical rows|NaN entries|infs or NaNs")


class State:
    """All of a model's inputs, outputs and residuals, at one moment."""

    def __init__(self, model: Any) -> None:
        self._vectors = [(v, v.asarray(copy=True)) for v in model.get_nonlinear_vectors()]
        self._discrete = [
            (table, name, _detached(value))
            for table in (model._discrete_inputs, model._discrete_outputs)
            if table
            for name, value in table.items()
        ]

    def restore(self) -> None:
        for vector, values in self._vectors:
            vector.set_val(values)
        for table, name, value in self._discrete:
            table[name] = _detached(value)


class States:
    """A model's state at the start, and after each run that may yet be the answer."""

    def __init__(self, model: Any, *, noisy: bool) -> None:
        self._model, self._noisy = model, noisy
        self._best = State(model)
        self._saved: dict[tuple[float, ...], State] = {}

    def save(self, x: Array) -> None:
        """Keep the state that a successful run at x has left."""
        self._saved[tuple(x)] = State(self._model)

    def follow(self, result: OptimizeResult) -> bool:
        """Take note of the best point so far, and return whether its state is at hand."""
        key = tuple(result.x)
        self._best = self._saved.get(key, self._best)
        if not self._noisy:  # under noise, later runs can make any earlier one the answer
            self._saved = {key: self._best} if key in self._saved else {}
        return key in self._saved

    def restore_best(self) -> None:
        """Put back the best state at hand, which at first is that at the start."""
        self._best.restore()


def _detached(value: object) -> object:
    """Copy data that a component might change in place, but not a handle such as a solver."""
    return copy(value) if isinstance(value, np.ndarray | list | dict | set) else value


def _is_breakdown(error: Exception) -> bool:
    """Whether a linear solver has met a matrix that a diverging Newton iteration left unusable."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    in_solver = any(module.startswith("openmdao.solvers.linear") for module in modules)
    return in_solver and bool(_BREAKDOWN.search(str(error)))


class _Bug(BaseException):
    """Carries an error past `minimize_sao`, which would take it for a failed evaluation."""


class SAODriver(Driver):  # type: ignore[misc]
    """An OpenMDAO driver that minimizes an expensive OpenMDAO model in few evaluations.

    Each design variable needs finite bounds. An `AnalysisError` or a NaN is a failed evaluation,
    and the search avoids the region around it. The model is left holding the best design and its
    outputs.

    Args:
        **kwargs: The driver's `options`. `method`, `max_evals`, `max_time`, `tol`,
            `feasibility_tol`, `noisy`, `data`, `journal`, `retry_failed`, `callback`, `progress`
            and `rng` mean what they do in `minimize_sao`. With `gradients=True`, it asks the model
            for total derivatives after each evaluation.

    Attributes:
        opt_settings: Constants of the methods of Shin et al., the `options` of `minimize_sao`.
        sao_result: What `minimize_sao` returned, or had found when an error ended the run.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for kind in ("equality", "inequality", "two_sided", "linear"):
            self.supports[f"{kind}_constraints"] = True
        self.supports["optimization"] = True
        self.supports["distributed_design_vars"] = False
        self.supports._read_only = True
        self.opt_settings: dict[str, Any] = {}
        self.sao_result: OptimizeResult | None = None
        self._failure = ""  # why the run that is being recorded failed

    def _declare_options(self) -> None:
        # A `ref` states a constraint's size, so its tolerance need not be guessed.
        defaults = (minimize_sao.__kwdefaults__ or {}) | {"feasibility_tol": USUAL_TOLERANCE}
        for name, meaning in _OPTIONS.items():
            plain = name not in ("data", "callback")
            self.options.declare(name, default=defaults[name], desc=meaning, recordable=plain)
        self.options.declare(
            "gradients", False, types=bool, desc="Whether to use total derivatives."
        )

    def _get_name(self) -> str:
        return "SAODriver"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        outcome = {"success": int(not self._failure), "msg": self._failure}
        return {**super()._get_recorder_metadata(case_name), **outcome}

    def _run(self) -> Any:
        """Refuse a bad statement before OpenMDAO runs the components that precede the search."""
        self.result.reset()
        self.sao_result = None
        if self._problem().comm.size > 1:
            raise RuntimeError("SAODriver runs in one process, and not under MPI.")
        if self.options["callback"] is not None:
            check_callable(self.options["callback"], "callback", "the result so far")
        self._statement = Statement(self)
        if self.options["gradients"] and any(
            isinstance(b, Integer) for b in self._statement.bounds
        ):
            raise ValueError("SAODriver takes no gradients=True with discrete design variables.")
        self._check_for_invalid_desvar_values()
        return super()._run()

    def run(self) -> bool:
        """Optimize the model, and return whether that failed, as OpenMDAO's drivers do."""
        self.result.reset()
        self._states = States(self._problem().model, noisy=self.options["noisy"])
        try:
            self.sao_result = self._minimize()
        except BaseException as error:
            self.sao_result = getattr(error, "result", None)
            if self.sao_result is not None:
                self._hold(self.sao_result)
            raise
        result = self.sao_result
        if not self._hold(result) and not result.history.failed.all():
            # After SIGTERM there is no time for another run.
            return result.status == Status.TERMINATED or not (
                self._rerun(result) and result.success
            )
        return not result.success

    def _minimize(self) -> OptimizeResult:
        statement = self._statement
        options = {name: self.options[name] for name in _OPTIONS}
        options["callback"] = self._watch
        try:
            return minimize_sao(
                self._evaluate,
                statement.bounds,
                x0=statement.start(),
                constraints=statement.constraints,
                options=self.opt_settings or None,
                **options,
            )
        except _Bug as carrier:
            error, result = carrier.args[0], vars(carrier).get("result")
        vars(error)["result"] = result
        raise error

    def _watch(self, result: OptimizeResult) -> None:
        self._states.follow(result)
        if self.options["callback"] is not None:
            self.options["callback"](result)

    def _evaluate(self, x: Array) -> Response:
        try:
            return Response(self._run_case(x), df=self._gradient())
        except AnalysisError:
            raise
        except Exception as error:
            error.add_note(f"The design was {x.tolist()}. To mark a failure, raise AnalysisError.")
            raise _Bug(error) from None

    def _run_case(self, x: Array) -> float:
        """Run and record the model at x, and return the scaled objective."""
        self._states.restore_best()  # solvers start from there, whatever the last run left
        self._statement.write(x)
        self._failure = ""
        with RecordingDebugging(self._get_name(), self.iter_count, self):
            self.iter_count += 1
            try:
                self._solve()
            except BaseException as error:
                self._failure = describe(error)
                self._problem().model._clear_iprint()
                raise
        self._states.save(x)
        return self._statement.objective.scaled().item()

    def _gradient(self) -> Array | None:
        """Return the objective's, if it is wanted and can be had. Constraints keep their own."""
        if not self.options["gradients"]:
            return None
        try:
            self._statement.differentiate(self)
        except Exception as error:  # the run itself is paid for
            warn_user(
                f"The total derivatives failed, so this evaluation has none: {describe(error)}"
            )
            return None
        return self._statement.objective.totals

    def _solve(self) -> None:
        began = time.perf_counter()
        try:
            self._problem().model.run_solve_nonlinear()
        except (RuntimeError, ValueError) as error:
            if _is_breakdown(error):
                raise AnalysisError(str(error)) from error
            raise
        finally:  # OpenMDAO's own count leaves out the runs that raise
            self.result.model_evals += 1
            self.result.model_time += time.perf_counter() - began
        for response in self._statement.responses:
            if not np.isfinite(values := response.read()).all():
                raise AnalysisError(f"{response.name} is {values}")

    def _hold(self, result: OptimizeResult) -> bool:
        """Put the best design in the model, and return whether its outputs came with it."""
        at_hand = self._states.follow(result)
        self._states.restore_best()
        if not at_hand and not result.history.failed.all():
            self._statement.write(result.x)
        return at_hand

    def _rerun(self, result: OptimizeResult) -> bool:
        """Run a best design that came from the journal or the data, and return if it holds up."""
        outcome, error = Evaluator(self._run_case, (), self._statement.constraints)(result.x)
        if error is not None and not isinstance(error, AnalysisError):
            raise error
        history = result.history
        now = outcome.row(history.g_names, history.h_names)
        before = np.c_[history.f, history.g, history.h][(result.x == history.X).all(axis=1)]
        stated = self.options["feasibility_tol"]
        slack = USUAL_TOLERANCE if stated is None else np.max(stated)
        same = np.isclose(now, before, rtol=_REPEATABLE, atol=slack).all(axis=1).any()
        if error is None and (same or self.options["noisy"]):
            return True
        warn_user(
            f"The best design on record, {result.x}, now gives "
            f"{outcome.cause or 'other results'}. If the model has changed, the journal or the "
            "data no longer belong to it."
        )
        return False
