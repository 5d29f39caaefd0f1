"""What the result of a calibration adds: residuals, and the parameters' errors and correlations.

They are those of `scipy.optimize.curve_fit`: the covariance is s^2 (J'J)^-1, for the residuals'
Jacobian J and their variance s^2. Where that would mean nothing, the message says why.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Mask
from saokrig.problem import LOSSES, Ledger, Measurements, Space
from saokrig.run._sensitivity import WORSE, Room
from saokrig.trust import Slopes, slopes_at

_ON_BOUND = 1e-8  # in the cube
_ACTIVE = 1e-5  # of a limit's largest size
# Shares of a squared slope that are the model's error: with more, it is rough, or may as well be 0.
_ROUGH, _BLIND = 0.02, 0.1
_LINEAR = 0.05  # of a range: how far the residuals are taken to be linear
_DOMINANT = 100.0  # the factor on a parameter's variance by which such blind directions rule it


def add_statistics(result: OptimizeResult, ledger: Ledger, row: int, fit: Measurements) -> None:
    """Complete a result whose answer is this row."""
    space, u = ledger.domain.space, ledger.U[row]
    free, size, stretch = np.flatnonzero(space.free), len(space.lower), space.stretch(result.x)

    def residuals(row: int) -> Array:
        return fit.residuals(ledger.outcomes[row].outputs)

    r, continuous = residuals(row), ~space.discrete
    held = continuous & (np.minimum(u, 1 - u) < _ON_BOUND)
    # Only a search that has converged is sure to have looked off its bounds.
    axes = continuous & (~held | result.converged)
    slopes = slopes_at(ledger, row, residuals, axes) if space.d else None
    in_cube, loose = np.full((space.d, space.d), np.nan), np.zeros(space.d, dtype=bool)
    caveats = []
    if slopes is None:
        caveats += ["There are too few evaluations for standard errors."] * bool(axes.any())
    elif len(r) <= (axes & ~held).sum() and not fit.absolute_sigma:
        in_cube[np.ix_(axes & ~held, axes & ~held)] = np.inf
        caveats += ["Standard errors need more measurements than parameters, or absolute_sigma."]
    else:
        # A parameter that the data leave loose may well end on a bound, but is not held by that.
        spans = (space.upper - space.lower)[free] / stretch
        held &= ~(_covariance(slopes, axes, r, fit)[0].diagonal() > spans**2)
        in_cube, rough = _covariance(slopes, axes := continuous & ~held, r, fit)
        loose = in_cube.diagonal() > spans**2
        in_cube[np.ix_(loose, axes)] = in_cube[np.ix_(axes, loose)] = np.inf
        caveats += [
            "The standard errors are rough, because the derivatives at x are uncertain."
        ] * rough
        if _is_constrained(ledger, row):
            caveats += ["The standard errors ignore a constraint that is active at x."]

    jac, covariance = np.zeros((len(r), size)), np.zeros((size, size))
    jac[:, free] = np.nan if slopes is None else slopes.J / stretch
    covariance[np.ix_(free, free)] = in_cube * np.outer(stretch, stretch)
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = (covariance / np.outer(errors, errors)).clip(-1, 1)
    result.update(residuals=r, jac=jac, covariance=covariance, std_errors=errors)
    result.update(correlation=correlation, measurements=fit)
    verdict = "The data cannot" if result.converged else "The evaluations so far do not"
    notes = (
        (held, "On a bound, and so without a standard error: {}. The best fit may lie beyond it."),
        (space.discrete, "Discrete, and so without a standard error: {}."),
        (loose, verdict + " determine {}: very different values fit about as well."),
    )
    named = [
        text.format(_listed([space.names[i] for i in free[m]])) for m, text in notes if m.any()
    ]
    result.message = " ".join([result.message, *named, *caveats])


def rooms_of_a_fit(result: OptimizeResult, space: Space) -> dict[str, Room] | None:
    """Return each parameter's room, if the Jacobian gives it. A model of the sum sees less."""
    fit, r = result.get("measurements"), result.get("residuals")
    if fit is None or fit.loss != "linear" or not (result.converged and r.any()):
        return None
    rooms, sides = {}, np.array([-1.0, 1.0])
    for i in np.flatnonzero(space.free)[~space.discrete]:
        J, bounds = result.jac[:, i], np.array([space.lower[i], space.upper[i]])
        # The roots of |r + J step|^2 = (1 + WORSE) |r|^2.
        with np.errstate(all="ignore"):
            steps = (sides * np.sqrt((r @ J) ** 2 + WORSE * (r @ r) * (J @ J)) - r @ J) / (J @ J)
        ends, reach = result.x[i] + steps, _LINEAR * np.ptp(bounds)
        at_bound = np.abs(bounds - result.x[i]) <= np.minimum(np.abs(steps), reach)
        ends = np.where(at_bound, sides * np.inf, np.where(np.abs(steps) <= reach, ends, np.nan))
        falls = ~at_bound & (sides * (r @ J) < 0) & ((r @ J) ** 2 > WORSE * (r @ r) * (J @ J))
        rooms[space.names[i]] = Room(np.where(falls, np.nan, ends).tolist(), falls.tolist())
    return rooms if np.isfinite(result.jac).all() else None


def _covariance(slopes: Slopes, axes: Mask, r: Array, fit: Measurements) -> tuple[Array, bool]:
    """Return the covariance in the cube, with an infinite variance where J is as good as 0.

    Also whether the rest is rough. A loss weighs the rows of J as in Triggs et al. (2000).
    """
    whole = np.full((len(axes), len(axes)), np.nan)
    if not axes.any():
        return whole, False
    squares = (r / fit.f_scale) ** 2
    losses, first, second = LOSSES[fit.loss](squares)
    doubts, V = slopes.doubts(axes, np.maximum(first + 2 * second * squares, np.finfo(float).eps))
    blind, parts = doubts > _BLIND, V**2 / np.maximum(1 - doubts, _BLIND)
    ruled = parts[:, blind].sum(axis=1) > _DOMINANT * parts[:, ~blind].sum(axis=1)
    kept = ~blind if ruled.any() else np.ones_like(blind)
    covariance: Array = V[:, kept] / np.maximum(1 - doubts[kept], _BLIND) @ V[:, kept].T
    if not fit.absolute_sigma:
        covariance *= fit.f_scale**2 * losses.sum() / max(len(r) - kept.sum(), 1)
    covariance[ruled, ruled] = np.inf
    whole[np.ix_(axes, axes)] = covariance
    return whole, bool((doubts[kept] > _ROUGH).any())


def _is_constrained(ledger: Ledger, row: int) -> bool:
    """Return whether a limit or a known constraint is active at a sample."""
    rows, known = (
        [row, *np.flatnonzero(ledger.succeeded & ledger.allowed)[:50]],
        ledger.domain.known,
    )
    C = ledger.values[rows, 1:]
    if known is not None:
        C = np.c_[C, np.array([known.at_user(x) for x in ledger.X[rows]])]
    return bool((C[0] >= -_ACTIVE * np.abs(C).max(axis=0)).any() or (known and known.equal.any()))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
