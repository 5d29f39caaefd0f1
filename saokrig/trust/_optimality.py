"""The first-order test, on which a claim of convergence rests.

Models can be only as sure of the gradient as their samples allow. A sample at z that the others
predict to within e bounds the gradient's error along z by about e / |z|. Weighted least squares
turns all these bounds into an ellipsoid of gradients that fit the samples. It is long in any
direction that the samples leave out, or predict badly.

The subproblem is solved again for both ends of each axis of that ellipsoid. A point passes if no
such gradient leads to a reduction that matters, whether along the active limits or off them.
"""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import last_digit, violations
from saokrig.trust._approximation import Approximation
from saokrig.trust._elastic import HardConstraint
from saokrig.trust._merit import Merit
from saokrig.trust._steps import StepFinder
from saokrig.trust._strategy import Samples

_BLIND = 30.0  # the error in a direction without samples, over the largest change that they show
_PRECISION = 1e-11  # of the samples' changes: the least reduction that a subproblem can find


@dataclass(frozen=True)
class Allowance:
    """The reductions that a point may leave, and still pass.

    Attributes:
        at_minimum: Where the samples show that f curves up again.
        on_slope: Elsewhere, for each unit of distance in the cube.
    """

    at_minimum: float
    on_slope: float


@dataclass(frozen=True)
class Doubt:
    """A step z on which f may yet fall, for all that the samples show.

    Attributes:
        too_near: Whether the samples differ by so little that noise hides the answer.
        unsampled: Whether they leave this direction out, as steps along a bound do.
    """

    z: Array
    too_near: bool = False
    unsampled: bool = False


def first_order_test(
    finder: StepFinder,
    approximation: Approximation,
    merit: Merit,
    allowance: Allowance,
    noise: float,
    edge: list[HardConstraint],
    checked: float | None = None,
) -> Doubt | None:
    """Return None if the centre passes. `noise` is the Lagrangian's, and `edge` that of failure.

    If the Lagrangian's gradient is known, `checked` is the error that it was found to have.
    """
    near, t, free = approximation.near, approximation.near.tuning, finder.free_directions()
    used = finder.in_slice(near.rows) & (near.rows != near.centre)
    prices, Z = np.r_[1.0, merit.multipliers], near.Z[near.rows[used]]
    least = max(noise / 2, float(np.spacing(np.abs(approximation.now)) @ prices))
    errors = np.maximum(approximation.errors()[used] @ prices, least)
    too_near = len(Z) > 0 and np.median(errors[: len(near.core)]) <= t.noise_factor * least
    # From afar, samples that fit each other well may still miss a narrow valley.
    distrust = np.minimum([finder.distance(z) / t.local_distance for z in Z], t.most_distrust)
    # Off a bound they all lie on one side, where a rise by curvature passes for a slope.
    distrust += t.one_sided_distrust * finder.leave_a_bound(near.rows[used])
    errors += distrust * np.maximum(errors - t.noise_factor * least, 0)

    changes = np.abs(near.samples.values[near.rows] - approximation.now) @ prices
    most = _BLIND * (near.zoom * np.median(changes) + changes.max() + allowance.at_minimum)
    if checked is None and _PRECISION * np.median(changes[: len(near.core)]) > allowance.at_minimum:
        return Doubt(free.sum(axis=1) * t.probe_lengths[0] / near.d)  # it takes nearer samples
    core = Z[: len(near.core)] @ free
    to_extents = free @ np.linalg.pinv(core) * len(core) ** 0.5
    # The centre may miss its limits by their tolerances, and f has gained this much from that.
    borrowed = float(merit.multipliers @ violations(approximation.now[1:], near.samples.equal))
    unit, Z = approximation.scales(approximation.now)[0][0], Z @ free
    if checked is not None:  # as good as a sample along each axis
        Z, errors = (
            np.vstack([Z, np.linalg.pinv(near.frame @ free).T]),
            np.r_[errors, np.full(near.d, checked)],
        )
    for tilt in t.doubt_factor * _gradient_errors(Z, errors, most) @ free.T:
        z = finder.tilted_minimizer(approximation, tilt, edge)
        reduction = borrowed - unit * approximation.rises(z)[0][0] - tilt @ z
        lengths = np.linalg.norm(z), np.linalg.norm(z @ to_extents)
        enclosed = np.less(lengths, t.enclosed_within).all()
        at_minimum = allowance.at_minimum + 2 * borrowed if enclosed or edge else 0.0
        if reduction > max(at_minimum, allowance.on_slope * finder.least_distance(z)):
            return Doubt(z, bool(too_near), unsampled=bool(np.hypot.reduce(tilt) > most / _BLIND))
    return None


def _gradient_errors(Z: Array, errors: Array, most: float) -> Array:
    """Return the ends of the ellipsoid's axes as rows, the longest first, and none above `most`."""
    weighted = Z * (most / np.maximum(errors, 1e-14 * most + np.finfo(float).tiny))[:, None]
    _, precisions, axes = np.linalg.svd(np.vstack([weighted, np.eye(Z.shape[1])]), False)
    ends = (most * axes / precisions[:, None])[::-1]
    return np.stack([ends, -ends], axis=1).reshape(2 * len(ends), len(ends))


def measured_noise(samples: Samples, line: list[int]) -> Array:
    """Return each value's noise, given the rows of four evenly spaced points a hair apart.

    Their third difference is free of slope and curvature. A value that is the same at all may have
    been rounded, and then its last digit or the least difference between any samples stands in.
    """
    first, changes = samples.values[line[0]], np.diff(samples.values[line], axis=0)
    steps = np.diff(np.sort(samples.values[samples.usable], axis=0), axis=0)
    smallest = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    printed = np.array([10.0 ** last_digit(value) for value in first.tolist()])
    smallest = np.where(printed > 1e-9 * np.abs(first), np.minimum(printed, smallest), smallest)
    level = ~changes.any(axis=0) & (steps > 0).any(axis=0)
    noise: Array = np.where(level, smallest, np.abs(np.diff(changes, 2, axis=0)[0]) / 2)
    return noise
