"""`solve_ivp`, restarted at each break, and sure to end."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import pairwise
from threading import RLock
from typing import Any

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

from saokrig._arrays import Array

EXPLICIT, IMPLICIT = ("DOP853", "RK45", "RK23"), ("LSODA", "Radau", "BDF")

_LSODA = RLock()  # before scipy 1.17, it cannot run in two threads at once


class IntegrationError(ArithmeticError):
    """This design cannot be simulated, though others may be."""


@dataclass(frozen=True)
class Integrator:
    """How to integrate. The `edges` are the start, the breaks and the end."""

    edges: tuple[float, ...]
    method: str
    rtol: float
    atol: float | Array
    max_step: float
    max_calls: int

    @property
    def hair(self) -> float:
        """A time just long enough to be on one side of a break, however that was rounded."""
        return 8 * float(np.spacing(np.abs(self.edges).max()))

    def __call__(
        self,
        rates: Callable[[float, Array], Array],
        state: Array,
        jac: Callable[[float, Array], Any] | None = None,
    ) -> OdeSolution:
        """Return the state as a function of time. Only an implicit method uses `jac`."""
        calls, hair, latest = 0, self.hair, state

        def guarded(t: float, y: Array) -> Array:
            nonlocal calls, latest
            calls += 1
            if calls > self.max_calls:
                raise IntegrationError(
                    f"The integration spent max_calls, {self.max_calls:,}, by t = {t:.6g}. "
                    'If the equations are stiff, try method="LSODA".'
                )
            try:
                # At a break, each piece must see its own side of the jump.
                latest = rates(min(max(t, start + hair), end - hair), y)
            except OverflowError:  # from Python's floats, where numpy's would be infinite
                latest = np.full(len(y), np.nan)
            return latest

        options = {"rtol": self.rtol, "atol": self.atol, "max_step": self.max_step}
        if jac is not None and self.method in IMPLICIT:
            options["jac"] = jac  # type: ignore[assignment]
        knots, pieces = [self.edges[0]], []
        for start, end in pairwise(self.edges):
            # A trial step may overflow, and is then shortened.
            with np.errstate(all="ignore"), _LSODA if self.method == "LSODA" else nullcontext():
                if not (np.isfinite(state).all() and np.isfinite(guarded(start, state)).all()):
                    raise IntegrationError(f"The state or its rates are not finite at t = {start}.")
                try:
                    run = solve_ivp(
                        guarded, (start, end), state, self.method, dense_output=True, **options
                    )
                except ValueError as error:  # an implicit method cannot factor a matrix of NaN
                    if np.isfinite(latest).all():
                        raise
                    raise IntegrationError("The rates became infinite or NaN.") from error
            state = run.y[:, -1]
            if not (run.success and np.isfinite(state).all()):
                cause = "The state is not finite." if run.success else run.message
                raise IntegrationError(f"The integration failed at t = {run.t[-1]:.6g}. {cause}")
            knots.extend(run.sol.ts[1:])
            pieces.extend(run.sol.interpolants)
        return OdeSolution(knots, pieces)
