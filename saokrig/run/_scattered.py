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
    History,
    Ledger,
    Scatter,
    Space,
    as_returned,
    read_constraints,
    without_distributions,
)
from saokrig.run._events import Nominal, Settings, Stop
from saokrig.run._message import why_stopped
from saokrig.trust import (
    LEAST_ROWS,
    Assessment,
    Samples,
    ScatterModels,
    assess,
    objective_at,
    spread_at,
)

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
        raise ValueError(
            f"A run under scatter takes no {name}: it has only one method, and cannot use cheaper "
            "models."
        )
    for each in read_constraints(options.get("constraints", ()), "constraints"):
        if each.matrix is None and (each.lower == each.upper).any():
            raise ValueError(f"{each.label} is an equality, which cannot hold under scatter.")
    if x is not None and options.get("x0") is not None:
        raise TypeError("x0 cannot be given together with x, the design whose yield is estimated.")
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
    domain, history = ledger.domain, ledger.history()
    assert isinstance(domain, BuiltDomain)
    scatter, space = domain.uncertain, domain.nominal.space
    x = np.nan * space.lower if at is None else at.x.copy()
    samples = Samples.of(ledger, [] if at is None else at.outage)
    result = OptimizeResult(x=x, fun=np.nan, fun_std=np.nan, reliable=False, joint_yield=np.nan)
    result.update(reliability={}, sampling_error={}, model_range={}, importance={}, spread={})
    result.update(required=scatter.reliability, objective=scatter.objective, has_evidence=False)
    result.update(optimized=scatter.design is None, input_std=_input_stds(scatter, space, x))
    words = "" if brief else "There are too few results to judge a design."
    if not brief and at is not None and samples.usable.sum() >= LEAST_ROWS:
        with own_algebra(), np.errstate(all="ignore"):
            words = _on_reliability(
                result, _add_assessment(result, samples, domain, noisy=settings.noisy)
            )
    for row in np.flatnonzero(samples.usable & (x == ledger.X).all(axis=1))[-1:]:
        if scatter.objective == "nominal" and not settings.noisy:
            result.fun, result.fun_std = float(history.f[row]), 0.0
        if outputs := ledger.outcomes[row].outputs:
            result.outputs = as_returned(outputs)
    if space.by_name or space.labels:
        result.params = space.params(x)
    _add_ending(result, history, stop, settings.max_evals, words)
    return result


def _add_ending(
    result: OptimizeResult, history: History, stop: Stop, budget: int, words: str
) -> None:
    converged, status = stop.converged and (result.reliable or not result.optimized), stop.status
    parts = [why_stopped(history, stop, budget)]
    if status == Status.CONVERGED and not converged:
        status, parts = Status.INFEASIBLE, ["No design was found that is reliable enough."]
    elif status in IN_GOOD_ORDER and not converged:
        aim = "search has not converged" if result.optimized else "yield is not yet known well"
        parts.append(f"The {aim}.")
    failed = history.failed.sum()
    parts += [words, f"{failed} of {len(history)} evaluations failed." * bool(failed)]
    success = status in IN_GOOD_ORDER and (result.reliable if result.optimized else converged)
    result.update(success=success, converged=converged, status=status, nit=stop.nit)
    result.update(message=" ".join(filter(None, parts)), history=history)


def _input_stds(scatter: Scatter, space: Space, x: Array) -> dict[str, float]:
    z, weights = np.polynomial.hermite_e.hermegauss(32)
    X = scatter.built(x, scatter.at(np.outer(z, np.ones(len(scatter.places))))) - x
    variances = np.cov(X, rowvar=False, aweights=weights, ddof=0).reshape(len(x), -1).diagonal()
    return {space.names[i]: float(variances[i] ** 0.5) for i in scatter.places}


def _add_assessment(
    result: OptimizeResult, samples: Samples, domain: BuiltDomain, *, noisy: bool
) -> Assessment:
    models = ScatterModels(samples, domain, result.x, noisy=noisy)
    found, limits = assess(models, samples, result.x), samples.names.g or (_NO_LIMIT,)
    result.fun, result.fun_std = objective_at(models, result.x)
    result.spread = dict(zip(("f", *samples.names.g), spread_at(models, result.x), strict=False))
    result.update(reliable=found.shows(models.scatter.risk), has_evidence=found.has_evidence)
    risks = dict(zip(limits, found.risks, strict=False))
    result.reliability = {name: 1 - risk.value for name, risk in risks.items()}
    result.joint_yield, risks[JOINT] = 1 - found.joint.value, found.joint
    result.sampling_error = {name: risk.sampling_error for name, risk in risks.items()}
    result.model_range = {name: (1 - risk.most, 1 - risk.least) for name, risk in risks.items()}
    for name, shares in zip(["f", *limits], found.importance.tolist(), strict=False):
        ranked = sorted(zip(result.input_std, shares, strict=True), key=lambda pair: -pair[1])
        result.importance[name] = dict(ranked)
    return found


def _on_reliability(result: OptimizeResult, found: Assessment) -> str:
    if not found.has_evidence:
        missed = [name for name, chance in result.reliability.items() if chance < result.required]
        looks = f" So far, it seems to violate {' and '.join(missed)} too often." * bool(missed)
        return f"The evaluations are too few for the models to show that x is reliable.{looks}"
    if len(found.failures):
        return (
            f"The simulation has failed at {len(found.failures)} points within the likely scatter "
            "of x, which lowers the reliability of x. If the cause was temporary, run again with "
            "retry_failed."
        )
    if not found.risks:
        return ""
    required, allowed = as_percent(result.required), 1 - result.required
    risks = dict(zip(result.reliability, found.risks, strict=True))
    risk = risks[name := max(risks, key=lambda each: risks[each].at_worst)]
    if result.reliable:
        words = f"Each limit holds with a chance of at least {required}."
    elif risk.value > allowed:
        chance = as_percent(1 - risk.value)
        words = f"x is not reliable: {name} holds with a chance of about {chance}, not {required}."
    else:
        words = (
            f"The models cannot show that x is reliable: the chance that {name} holds may be as "
            f"low as {as_percent(max(1 - risk.at_worst, 0))}, not {required}."
        )
    words += f" The joint yield is about {as_percent(result.joint_yield)}."
    if len(result.input_std) > 1 and risk.value > allowed / 100:
        words += f" The scatter of {next(iter(result.importance[name]))} matters most."
    return words


def as_percent(chance: float) -> str:
    """Return a chance with three digits of its distance from 1."""
    if chance > 1 - 1e-9:
        return "100%"
    decimals = int(np.clip(2 - np.floor(np.log10(100 * (1 - chance)) + 1e-9), 1, 8))
    return f"{100 * chance:.{decimals}f}".rstrip("0").rstrip(".") + "%"
