"""The arguments and the result of a run under scatter, whose answer is a nominal point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig._status import IN_GOOD_ORDER, Status
from saokrig.problem import (
    BuiltDomain,
    Ledger,
    Scatter,
    Space,
    as_returned,
    read_constraints,
    without_distributions,
)
from saokrig.run._events import Nominal, Settings, Stop
from saokrig.run._message import why_stopped
from saokrig.trust import Assessment, Samples, ScatterModels, assess, objective_at, spread_at

JOINT = "joint_yield"  # beside the limits' names, among the errors
_NO_LIMIT = "simulation"  # stands for the limits where there are none, and some runs have failed
_OF_ONE_POINT = ("method", "options", "cheaper")


def under_scatter(
    bounds: Any,
    scatter: Any,
    reliability: Any,
    objective: Any,
    options: Mapping[str, Any],
    x: Any = None,
) -> dict[str, Any]:
    """Return a run's bounds and options. With x, it only finds the yield of that design."""
    for name in (name for name in _OF_ONE_POINT if options.get(name) not in (None, (), [], "auto")):
        raise ValueError(f"A run under scatter takes no {name}: it has one method, on one model.")
    for each in read_constraints(options.get("constraints", ()), "constraints"):
        if each.matrix is None and (each.lower == each.upper).any():
            raise ValueError(f"{each.label} is an equality, which cannot hold under scatter.")
    if x is not None and options.get("x0") is not None:
        raise TypeError("The design is x, so there is no x0.")
    bounds, own = without_distributions(bounds)
    given = options.get("x0") if x is None else x.x if isinstance(x, OptimizeResult) else x
    space = Space(
        bounds,
        size=None if given is None else np.size(given),
        integrality=options.get("integrality"),
    )
    method = Scatter.read(space, own, scatter, reliability, objective)
    start = (
        None if given is None else _whole_point(space, [*own], given, "x0" if x is None else "x")
    )
    if x is not None and start is not None:
        space.check_inside(start, "x")
        method = replace(method, design=tuple(start.tolist()))
    return {**options, "bounds": space, "x0": start, "method": method}


def _whole_point(space: Space, parameters: list[int], given: Any, label: str) -> Array:
    """Return a nominal point, from which the user may have left out the uncertain parameters."""
    if isinstance(given, Mapping):
        given = {space.names[i]: space.lower[i] for i in parameters} | dict(given)
    elif parameters and np.size(given) == len(space.names) - len(parameters):
        own = iter(given if np.ndim(given) else [given])
        given = [value if i in parameters else next(own) for i, value in enumerate(space.lower)]
    point = space.point(given, label)
    point[parameters] = space.lower[parameters]
    return point


def scattered(
    ledger: Ledger, at: Nominal | None, stop: Stop, settings: Settings, *, brief: bool
) -> OptimizeResult:
    """Return the result, less `nfev`. If `brief`, it has only what needs no model."""
    assert isinstance(domain := ledger.domain, BuiltDomain)
    scatter, space, history = domain.uncertain, domain.nominal.space, ledger.history()
    x = np.nan * space.lower if at is None else at.x.copy()
    samples = Samples.of(ledger, [] if at is None else at.outage)
    result = OptimizeResult(x=x, fun=np.nan, fun_std=np.nan, reliable=False, joint_yield=np.nan)
    result.update(reliability={}, sampling_error={}, model_range={}, importance={})
    result.update(required=scatter.reliability, objective=scatter.objective, history=history)
    words = "" if brief else "There are too few results to judge a design."
    if not brief and at is not None and samples.usable.sum() >= 3:
        with own_algebra(), np.errstate(all="ignore"):
            models = ScatterModels(samples, domain, x)
            found = assess(models, samples, x)
            result.fun, result.fun_std = objective_at(models, x)
            result.spread = dict(zip(("f", *ledger.names.g), spread_at(models, x), strict=False))
        _describe(
            result,
            found,
            [*ledger.names.g] or [_NO_LIMIT],
            [space.names[i] for i in scatter.places],
        )
        result.reliable = found.shows(scatter.risk)
        words = _on_reliability(result, found, scatter)
    for row in np.flatnonzero(samples.usable & (x == ledger.X).all(axis=1))[-1:]:
        if scatter.objective == "nominal" and not settings.noisy:
            result.fun, result.fun_std = float(history.f[row]), 0.0
        if outputs := ledger.outcomes[row].outputs:
            result.outputs = as_returned(outputs)
    if space.by_name or space.labels:
        result.params = space.params(x)
    moves, status = scatter.design is None, stop.status
    converged = stop.converged and (result.reliable or not moves)
    if status == Status.CONVERGED and not converged:
        status = Status.INFEASIBLE
    unsettled = f"The {'search has not converged' if moves else 'yield is not yet known well'}."
    parts = [
        _INFEASIBLE
        if status == Status.INFEASIBLE
        else why_stopped(history, stop, settings.max_evals),
        unsettled * (not stop.converged and status in IN_GOOD_ORDER),
        words,
        f"{history.failed.sum()} of {len(history)} evaluations failed."
        * bool(history.failed.any()),
    ]
    success = status in IN_GOOD_ORDER and (result.reliable if moves else converged)
    result.update(success=success, converged=converged, status=status, nit=stop.nit)
    result.message = " ".join(filter(None, parts))
    return result


_INFEASIBLE = "No design was found that is reliable enough: x comes nearest."


def _describe(
    result: OptimizeResult, found: Assessment, limits: list[str], inputs: list[str]
) -> None:
    risks = dict(zip(limits, found.risks, strict=False))
    result.reliability = {name: 1 - risk.value for name, risk in risks.items()}
    result.joint_yield, risks[JOINT] = 1 - found.joint.value, found.joint
    result.sampling_error = {name: risk.sampling_error for name, risk in risks.items()}
    result.model_range = {name: (1 - risk.most, 1 - risk.least) for name, risk in risks.items()}
    for name, shares in zip(["f", *limits], found.importance.tolist(), strict=False):
        ranked = sorted(zip(inputs, shares, strict=True), key=lambda pair: -pair[1])
        result.importance[name] = dict(ranked)


def _on_reliability(result: OptimizeResult, found: Assessment, scatter: Scatter) -> str:
    required = percent(scatter.reliability)
    if not found.has_evidence:
        return "The evaluations are too few for the models to show that x is reliable."
    if len(found.failures):
        return (
            f"The simulation has failed at {len(found.failures)} likely points of x's scatter, which "
            "counts against x. If the cause lay elsewhere, run again with retry_failed."
        )
    if not found.risks:
        return ""
    joint = f"The joint yield is about {percent(result.joint_yield)}."
    if result.reliable:
        return f"Each limit holds with a chance of at least {required}. {joint}"
    name, risk = max(
        zip(result.reliability, found.risks, strict=True), key=lambda pair: pair[1].at_worst
    )
    if risk.value > scatter.risk:
        return f"x is not reliable: {name} holds with a chance of about {percent(1 - risk.value)}, not {required}. {joint}"
    return (
        f"The models cannot show that x is reliable: the chance that {name} holds may be as low as "
        f"{percent(max(1 - risk.at_worst, 0))}, not {required}. {joint}"
    )


def percent(chance: float) -> str:
    """Return a chance with three digits of its distance from 1."""
    if chance > 1 - 1e-9:
        return "100%"
    decimals = int(np.clip(2 - np.floor(np.log10(100 * (1 - chance)) + 1e-9), 1, 8))
    return f"{100 * chance:.{decimals}f}".rstrip("0").rstrip(".") + "%"
