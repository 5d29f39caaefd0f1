"""`Optimizer`: a run, behind ask and tell."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Self

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Seed
from saokrig._checks import as_count
from saokrig.problem import (
    BoundsLike,
    ConstraintsLike,
    Measurements,
    PointLike,
    fitting,
    read_outcome,
    returns_outputs,
)
from saokrig.run import exploring, open_run, read_space, run_options, under_scatter
from saokrig.trust import Pareto

__all__ = ["Optimizer"]


class Optimizer:
    """The optimizer behind `minimize_sao`, for those who run the evaluations themselves.

    The options are those of `minimize_sao`, except that `constraints` takes only `LinearConstraint`
    objects. Pass the values of expensive constraints to `tell`, in a `Response`. `max_time` counts
    from the moment when the optimizer is created. The `journal` stays locked until `close`, or the
    end of a `with` block.

    With bounds by name, a point is a dict, and several points are a list of dicts. `cheaper` lists
    only the costs, and `level` says which version of the simulation a point is for. An optimizer
    can be pickled, and loaded by the same version of saokrig.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        *,
        x0: PointLike | None = None,
        goal: Callable[..., object] | None = None,
        constraints: ConstraintsLike = (),
        known_constraints: ConstraintsLike = (),
        cheaper: Sequence[float] = (),
        method: str = "auto",
        options: Mapping[str, Any] | None = None,
        max_evals: int | None = None,
        max_time: float | None = None,
        tol: float | None = None,
        feasibility_tol: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        noisy: bool = False,
        data: Any = None,
        journal: str | PathLike[str] | None = None,
        retry_failed: bool = False,
        rng: Seed = None,
    ) -> None:
        self._run = open_run(**run_options(locals()), costs=cheaper)

    @classmethod
    def for_calibration(
        cls,
        observed: Any,
        bounds: BoundsLike,
        *,
        sigma: Any = None,
        absolute_sigma: bool = False,
        loss: str = "linear",
        f_scale: float = 1.0,
        **options: Any,
    ) -> Self:
        """Return the optimizer behind `calibrate`, to which you tell the simulated values.

        The arguments are those of `calibrate`, and its further `options` those of `Optimizer`.
        """
        goal = fitting(Measurements.read(observed, sigma, loss, f_scale, absolute_sigma), options)
        return cls(bounds, goal=goal, **options)

    @classmethod
    def for_pareto(cls, bounds: BoundsLike, *, worst: Any = None, **options: Any) -> Self:
        """Return the optimizer behind `minimize_pareto`, to which you tell several objectives.

        `bounds` and `worst` are as in `minimize_pareto`, and the `options` as in `Optimizer`.
        """
        return cls(bounds, **Pareto.among(options, worst))

    @classmethod
    def for_exploration(
        cls,
        bounds: BoundsLike,
        *,
        points: Any = None,
        accuracy: float | None = None,
        **options: Any,
    ) -> Self:
        """Return the optimizer behind `explore`, to which you tell a number or outputs by name.

        The arguments are those of `explore`, and its further `options` those of `Optimizer`.
        """
        space = read_space(bounds, options.get("x0"), options.get("integrality"))
        return cls(bounds, **exploring(space, points, accuracy, options))

    @classmethod
    def for_robust(
        cls,
        bounds: Any,
        *,
        scatter: Mapping[Any, Any] | None = None,
        reliability: float = 0.99,
        objective: str | float = "nominal",
        x: Any = None,
        **options: Any,
    ) -> Self:
        """Return the optimizer behind `minimize_robust` or, with `x`, behind `estimate_yield`.

        `bounds`, `scatter`, `reliability` and `objective` are as in `minimize_robust`, and the
        `options` as in `Optimizer`. The points that it asks for are actual values, which include
        the deviations from the nominal design.
        """
        return cls(**under_scatter(bounds, scatter, reliability, objective, options, x))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *mishap: object) -> None:
        self.close()

    @property
    def pending(self) -> Any:
        """The points that were asked for, and neither told nor cancelled, as rows."""
        return self._stated(self._run.points(self._run.pending))

    @property
    def done(self) -> bool:
        """Whether the run has ended: no result is awaited, and there is nothing to ask for."""
        return not self._run.goes_on()

    def ask(self, n: int | None = None) -> Any:
        """Return one point to evaluate, or up to n points as rows.

        Points that a journal shows as pending come first. `ask(n)` gives fewer when the budget
        ends or the method must wait for results, and `ask()` then raises a `RuntimeError` that
        says which.
        """
        X = self._run.ask(1 if n is None else 0 if n == 0 else as_count("n", n))
        if n is None and not len(X):
            raise RuntimeError(self._run.why_no_point())
        return self._stated(X)[0] if n is None else self._stated(X)

    def level(self, x: PointLike) -> int:
        """Return 0 if the pending x is for the simulation, or k for its kth cheaper version."""
        return self._run.level(x)

    def tell(self, x: PointLike, value: object) -> None:
        """Report the `value` at x: what `fun` would return, or the exception that it raised.

        If x is a pending point, or a rounded copy of one, that point is no longer pending. Any
        other x is extra data, which does not count in the budget. If the value is refused with an
        error, its point stays pending.
        """
        ledger = self._run.ledger
        for_goal = returns_outputs(ledger.goal, explores=ledger.explores)
        self._run.tell(x, read_outcome(value, for_goal=for_goal, several=ledger.several))

    def cancel(self, x: PointLike) -> None:
        """Give up the pending point x, so that it does not count in the budget.

        The same point is not asked for again, unless `noisy` is set.
        """
        self._run.cancel(x)

    def result(self) -> OptimizeResult:
        """Return the run so far, in the form that `minimize_sao` returns."""
        return self._run.result(self._run.reason_to_stop() if self.done else None)

    def close(self) -> None:
        """Release the journal, if there is one. `result` still works afterwards."""
        self._run.close()

    def _stated(self, X: Array) -> Any:
        space = self._run.space
        return [*map(space.params, X)] if space.by_name else X
