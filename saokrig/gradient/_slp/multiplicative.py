"""Beale's multiplicative form, as a way to state a model."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from saokrig.gradient._slp.expression import (
    Coefficient,
    Expression,
    Relation,
    Rows,
    Terms,
    read_terms,
)
from saokrig.gradient._slp.minimize import minimize_slp
from saokrig.problem import as_floats


class MultiplicativeModel:
    """A model that is linear in most variables once a few are fixed, as in pooling and blending.

    This is Beale's multiplicative form. Make variables with `linear` and `nonlinear`, and combine
    them with ``+``, ``-``, ``*``, ``**`` and ``@``. A product may hold one linear variable and any
    number of nonlinear ones. The model finds its linear rows and its exact, sparse derivatives.
    """

    def __init__(self) -> None:
        self._sources: list[int | Coefficient] = []  # of each factor
        self._linear: list[bool] = []  # of each factor
        self._variables: list[tuple[float, float, float]] = []  # lower, upper, start
        self._relations: list[Relation] = []
        self._objective: Terms = {}

    def linear(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        start: ArrayLike | None = None,
    ) -> Any:
        """Return a new variable that enters linearly, such as a flow, or a numpy array of them.

        Variables take their places in x in the order in which they are made.

        Args:
            shape: The shape of the array. The bounds and the start are broadcast to it.
            lower: The lower bound.
            upper: The upper bound.
            start: The default is midway between finite bounds, or else as near to 0 as they allow.
        """
        return self._add(shape, lower, upper, start, linear=True)

    def nonlinear(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        start: ArrayLike | None = None,
    ) -> Any:
        """Return a new variable that may multiply others, such as a quality, or an array of them.

        `shape`, `lower`, `upper` and `start` are as for `linear`.
        """
        return self._add(shape, lower, upper, start, linear=False)

    def coefficient(self, fun: Callable[..., float], jac: Callable[..., Any], *of: Any) -> Any:
        """Return any smooth function of nonlinear variables, for use in expressions.

        Args:
            fun: Takes a number for each variable, and returns a number.
            jac: Takes the same, and returns the derivative by each.
            *of: The variables.
        """
        if not (callable(fun) and callable(jac)):
            raise TypeError(f"fun and jac must be callable, not {fun!r} and {jac!r}.")
        columns = [self._nonlinear_column(variable) for variable in of]
        return self._factor(Coefficient(fun, jac, np.array(columns, dtype=np.intp)), linear=False)

    def minimize(self, objective: Any) -> None:
        """Make the expression `objective` the cost."""
        self._objective = read_terms(objective, self._linear)

    def require(self, *relations: Any) -> None:
        """Add `relations`: comparisons by ``<=``, ``>=`` or ``==``, or iterables of them."""
        given = [r for each in relations for r in (each if isinstance(each, Iterable) else [each])]
        for relation in given:
            if not isinstance(relation, Relation):
                raise TypeError(
                    f"Expected a comparison that holds a variable, not {type(relation).__name__}."
                )
            read_terms(relation.left, self._linear)
        self._relations += given

    def problem(self) -> dict[str, Any]:
        """Return `fun`, `x0`, `jac`, `bounds` and `constraints`, for scipy's `minimize` or ours.

        The constraints are, where there are any, the linear inequalities, the nonlinear ones, the
        linear equalities and the nonlinear ones. Each keeps the order of `require`.
        """
        if not self._variables:
            raise ValueError("The model has no variables.")
        lower, upper, x0 = np.array(self._variables).T.copy()
        groups: dict[tuple[bool, bool], list[Terms]] = {}
        for relation in self._relations:
            terms = relation.left.terms
            groups.setdefault((relation.equal, self._is_curved(terms)), []).append(terms)
        constraints = []
        for equal, curved in sorted(groups):
            rows, least = Rows(groups[equal, curved], self._sources), 0 if equal else -np.inf
            if curved:
                constraints.append(NonlinearConstraint(rows.values, least, 0, jac=rows.jacobian))
            else:
                b = -rows.values(np.zeros(len(x0)))
                constraints.append(LinearConstraint(rows.jacobian(x0), b + least, b))
        cost = Rows([self._objective], self._sources)
        return {
            "fun": lambda x: float(cost.values(x)[0]),
            "x0": x0,
            "jac": lambda x: cost.jacobian(x).toarray()[0],
            "bounds": Bounds(lower, upper),
            "constraints": constraints,
        }

    def solve(self, **options: Any) -> OptimizeResult:
        """Run `minimize_slp`, with trust bounds on the nonlinear variables only.

        `options` are those of `minimize_slp`, and may include another `x0`.
        """
        factors = zip(self._sources, self._linear, strict=True)
        nonlinear = [not linear for source, linear in factors if isinstance(source, int)]
        return minimize_slp(**{**self.problem(), "nonlinear": nonlinear, **options})

    def value(self, expression: Any, x: ArrayLike) -> Any:
        """Return the value of an `expression`, or of an array or list of them, at the point `x`."""
        point, given = as_floats(x, "x"), np.array(expression, dtype=object)
        if len(point) != len(self._variables):
            raise ValueError(f"x has {len(point)} variables, not {len(self._variables)}.")
        rows = Rows([read_terms(each, self._linear) for each in given.flat], self._sources)
        return rows.values(point).reshape(given.shape)[()]

    def _add(self, shape: Any, lower: Any, upper: Any, start: Any, *, linear: bool) -> Any:
        made = np.empty(shape, dtype=object)
        lower, upper = _spread(lower, "lower", made.shape), _spread(upper, "upper", made.shape)
        if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
            raise ValueError(f"No value lies between lower, {lower}, and upper, {upper}.")
        if start is None:
            middle = np.where(np.isfinite(upper - lower), [lower, upper], 0).mean(axis=0)
            start = np.clip(middle, lower, upper).reshape(made.shape)
        start = _spread(start, "start", made.shape)
        if not np.all((lower <= start) & (start <= upper) & np.isfinite(start)):
            raise ValueError(f"start must lie within the bounds, but it is {start}.")
        for j, variable in enumerate(zip(lower, upper, start, strict=True)):
            made.flat[j] = self._factor(len(self._variables), linear=linear)
            self._variables.append(variable)
        return made[()]

    def _factor(self, source: int | Coefficient, *, linear: bool) -> Expression:
        self._sources.append(source)
        self._linear.append(linear)
        return Expression({(len(self._sources) - 1,): 1.0}, self._linear)

    def _nonlinear_column(self, variable: Any) -> int:
        match list(read_terms(variable, self._linear).items()):
            case [((k,), 1.0)] if not self._linear[k] and isinstance(j := self._sources[k], int):
                return j
        raise ValueError("A coefficient depends only on variables, as nonlinear() returns them.")

    def _is_curved(self, terms: Terms) -> bool:
        return any(
            len(p) > 1 or isinstance(self._sources[p[0]], Coefficient)
            for p, a in terms.items()
            if p and a
        )


def _spread(value: Any, name: str, shape: tuple[int, ...]) -> Any:
    try:
        return np.broadcast_to(np.asarray(value, dtype=float), shape).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers that fit shape {shape}, not {value!r}.") from None
