"""Which evaluation a run reports. Under noise that is a model's choice, not the luckiest draw.

It is made from the evaluations alone, so it is the same for every method and for a report.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from saokrig import gp
from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import Answer, History, Ledger, best_answer, violations
from saokrig.trust._approximation import is_exact
from saokrig.trust._merit import Merit
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning

_SMOOTH, _ROUGH = gp.Kernel(gp.GAUSSIAN), gp.Kernel(gp.MATERN32)
_EVIDENCE = 2.0  # in log likelihood
_LEAST_NOISE_KEPT = 0.4
_MOST_POINTS = 500
_ENOUGH_KEPT = 0.6  # of the rows, for a window to be final
_WINDOW = 100.0  # in standard deviations of the noise: higher points say little of the minimum


def choose_answer(ledger: Ledger, history: History, *, noisy: bool) -> Answer | None:
    """Return the answer for a ledger and its history. This changes no state."""
    if not noisy:
        return best_answer(history, ~ledger.off_limits)
    t, samples = Tuning.under_noise(), Samples.of(ledger)
    samples.usable &= ~ledger.off_limits
    samples.feasible &= samples.usable
    if samples.usable.sum() < 3:
        answer = best_answer(history, ~ledger.off_limits)
        return answer and replace(answer, f_std=np.nan)
    rows = _window(samples, t)
    Z = _sites(samples, rows)
    columns = [_smooth(samples, y, Z, j, t) for j, y in enumerate(samples.values[rows].T)]
    Y, errors = (np.column_stack(part) for part in zip(*columns, strict=True))
    worst = Y + t.confidence * errors * np.r_[True, ~samples.equal]
    feasible = samples.within_tolerance(worst) & history.feasible[rows]
    missed = violations(worst[:, 1:], samples.equal).max(axis=1, initial=0.0)
    missed = np.where(feasible, missed, np.maximum(missed, history.maxcv[rows]))
    i = np.lexsort((worst[:, 0], missed * ~feasible, ~feasible))[0]
    return Answer(
        int(rows[i]), float(Y[i, 0]), float(errors[i, 0]), float(missed[i]), bool(feasible[i])
    )


def estimate_objectives(ledger: Ledger, history: History) -> tuple[Array, Array, Mask]:
    """Return several noisy objectives' estimates, their errors, and the rows surely feasible."""
    t, samples = Tuning.under_noise(), Samples.of(ledger)
    rows = np.flatnonzero(samples.usable)[-_MOST_POINTS:]
    (F, errors), Z = np.full((2, *samples.F.shape), np.nan), _sites(samples, rows)
    for j, y in enumerate(samples.F[rows].T):
        F[rows, j], errors[rows, j] = _smooth(samples, y, Z, 0, t)
    worst = np.full_like(samples.values, np.nan)
    for j, y in enumerate(samples.values[rows, 1:].T, 1):
        estimates, stds = _smooth(samples, y, Z, j, t)
        worst[rows, j] = estimates + t.confidence * stds * ~samples.equal[j - 1]
    return F, errors, samples.within_tolerance(worst) & history.feasible & np.isfinite(F[:, 0])


def _window(samples: Samples, t: Tuning) -> Indices:
    """Return the rows around the best values, over which f needs no warp to be modelled.

    A warp would pass off the noise at the minimum as signal.
    """
    rows = np.flatnonzero(samples.usable)
    if len(rows) > _MOST_POINTS:
        merits = Merit(samples).feasible_first(samples)[rows]
        U = samples.space.spaced(samples.U[rows])
        distances = cdist(U[np.argsort(merits)[:100]], U)
        around = np.argsort(distances, axis=1, kind="stable")
        rows = rows[around[np.argmin(merits[around[:, :10]].mean(axis=1)), :_MOST_POINTS]]
    least = 5 * samples.U.shape[1] + 10
    # While nothing is feasible, the least infeasible point may have any f.
    while len(rows) > least and samples.feasible[rows].any():
        y, Z = samples.values[rows, 0], _sites(samples, rows)
        model = _fit(_SMOOTH, Z, y, gp.objective_warps(y), t)
        f = model.predict(Z)[0]
        best = f[samples.feasible[rows]].min()
        top = best + _WINDOW * model.posterior.noise * model.unit(best)
        near = f <= max(top, np.sort(f)[max(len(f) // 2, least) - 1])
        rows = rows[near]
        if near.mean() > _ENOUGH_KEPT:  # else the noise may be less than so wide a model can see
            break
    return rows


def _smooth(samples: Samples, y: Array, Z: Array, column: int, t: Tuning) -> tuple[Array, Array]:
    """Return an output's estimates and their standard errors."""
    warps = gp.constraint_warps(y) if column else []
    smooth = _fit(_SMOOTH, Z, y, warps, t)
    if is_exact(smooth, column, samples.equal, t):
        return y, np.zeros_like(y)
    # That model would round off a kink. A rough one must win clearly, and not by passing off the
    # noise as signal. Even it blunts the tip, by about twice the error that it admits to.
    rough = _fit(_ROUGH, Z, y, warps, t)
    keeps_noise = rough.posterior.noise >= _LEAST_NOISE_KEPT * smooth.posterior.noise
    if rough.cost > smooth.cost - _EVIDENCE or not keeps_noise:
        return smooth.predict(Z)
    estimates, errors = rough.predict(Z)
    return estimates, 2 * errors


def _fit(
    kernel: gp.Kernel, Z: Array, y: Array, warps: Sequence[gp.Warp], t: Tuning
) -> gp.OutputModel:
    likelihood, d, (log_nugget, nugget_sd) = gp.Likelihood(kernel, Z), Z.shape[1], t.log_nugget
    log_w, log_nugget = (-0.3, log_nugget) if kernel is _SMOOTH else (1.0, -3.0)
    usual = kernel.params(d, log_w, 0.0, log_nugget)
    prior = gp.Prior.of_lengths(usual, d, own_sd=1.0, nugget_sd=nugget_sd)
    return gp.OutputModel(
        likelihood, y, warps, likelihood.covariance(usual), prior, t.cold_fit_steps
    )


def _sites(samples: Samples, rows: Indices) -> Array:
    U = samples.space.spaced(samples.U[rows])
    Z: Array = U - U[np.argsort(samples.values[rows, 0])[:20]].mean(axis=0)
    return Z / (float(np.sqrt((Z * Z).sum(axis=1).mean())) or 1.0)
