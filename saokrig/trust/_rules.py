"""The decisions of the default method, as pure functions. d is the number of free variables."""

import math

import numpy as np

from saokrig._arrays import Array
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning


def reduction_ratio(actual: float, predicted: float) -> float:
    """Return the trust ratio (Shin et al. 2005, eq. 14).

    It is -inf, the worst, for a failed evaluation, whose actual reduction is NaN, and for a step
    that predicted no reduction: neither is evidence for the models.
    """
    return actual / predicted if predicted > 0 and not math.isnan(actual) else -math.inf


def takes_diagonal(samples: Samples, t: Tuning) -> bool:
    """Return whether there are too few samples for a full metric of each of many limits.

    A few values share their metric with the region, which gathers it over many steps.
    """
    n, d = samples.U.shape
    many = d >= t.diagonal_from and len(samples.equal) > t.own_fits
    return many and n < t.diagonal_until * d * d and not t.noisy


def first_radius(to_samples: Array, to_minima: Array, d: int, t: Tuning) -> float:
    """Return a search's first radius, given the distances from its start.

    A wider one would only lead back into a known basin, or waste a cluster of earlier data.
    """
    clear = max(t.restart_share * to_minima.min(initial=np.inf), t.least_restart_radius)
    crowd = np.sort(to_samples[to_samples > 0])[t.crowd(d) :].min(initial=np.inf)
    return float(min(clear, max(2 * crowd, t.same_minimum), t.start_radius * d**0.5))


def shrunk(radius: float, severity: float, d: int, t: Tuning) -> float:
    """Return a gently smaller radius: a poor step adds just one point, and so says little."""
    return float(radius * 0.5 ** (severity * t.shrink_rate * t.pace(d) ** 0.5))


def grown(radius: float, factor: float, d: int, t: Tuning) -> float:
    """Return a larger radius, but none that reaches far beyond the cube."""
    return float(min(factor * radius, t.max_radius * d**0.5))


def radius_after_success(radius: float, ratio: float, length: float, d: int, t: Tuning) -> float:
    """Return the radius after a step, so many radii long, whose ratio was not poor."""
    if length > t.long_step and ratio > t.good_ratio:  # the region is what stopped it
        return grown(radius, t.growth, d, t)
    if length < t.short_step:
        return float(radius * max(t.short_step_reach * length, t.least_factor) ** min(t.pace(d), 1))
    return radius


def radius_after_poor_step(
    radius: float, length: float, unsuccessful: int, d: int, t: Tuning
) -> float:
    """Return the radius after a poor step, and so many in a row that made things worse."""
    return shrunk(radius, (1 + (length < t.inner_step)) * (1 + t.hurry * unsuccessful / d), d, t)


def radius_at_edge(radius: float, ratio: float, length: float, d: int, t: Tuning) -> float:
    """Return the radius after a step that the edge of failure held back. A failure's ratio is NaN.

    Half of such steps should fail, and the edge rather than the region keeps them short. A region
    that shrank for either reason would leave the search creeping along the edge.
    """
    after_success, after_failure, after_short = t.edge_factors
    if ratio < t.poor_ratio:
        return shrunk(radius, 1, d, t)
    if length <= t.long_step:
        return after_short * radius
    return after_failure * radius if math.isnan(ratio) else grown(radius, after_success, d, t)


def radius_after_probe(
    radius: float, ratio: float, length: float, d: int, t: Tuning, *, too_near: bool
) -> float:
    """Return a larger radius if noise or the region hid a slope, and else one for better models."""
    if too_near or (ratio > t.good_ratio and length > t.long_step):
        return grown(radius, t.probe_growth, d, t)
    return shrunk(radius, 2, d, t)


def tame_share(rise: float, size: float, t: Tuning) -> float:
    """Return the share of a step at which f would rise by no more than some times its size.

    A wild rise is steeper than a parabola's, and is taken for a quartic's. A size of 0 is no guide.
    """
    return float((t.wild_rise * size / rise) ** 0.25) if rise > t.wild_rise * size > 0 else 1.0


def radius_for_height(
    radius: float, height: float, predicted: float, noise: float, d: int, t: Tuning
) -> float:
    """Return a radius nearer to the one at whose rim f rises well above the noise, and no more."""
    low, high = t.rim_heights
    if height < low * noise:
        return grown(radius, 2 ** (t.rim_growth_rate / d**0.5), d, t)
    if height > high * noise and predicted < max(noise, t.rim_share * height):
        return shrunk(radius, 1 + (height > t.steep_height * noise), d, t)
    return radius


def negligible_reduction(
    f: float, depth: float, move: float, tolerance_worth: float, tol: float, t: Tuning
) -> float:
    """Return the reduction of f that is not worth an evaluation, a `move` from the centre.

    Near f = 0 the basin's depth must stand in for the size of f. It counts in earnest only once x
    has stopped moving. `tolerance_worth` is what f could gain within the limits' tolerances.
    """
    of_depth = (t.resting_share if move < t.resting_step else t.moving_share) * depth
    if abs(f) > t.zero_share * depth:
        of_depth = min(of_depth, t.resting_share * abs(f))
    rounding = 16 * math.ulp(f)
    return max(rounding, of_depth, t.tolerance_share * tolerance_worth, tol * max(abs(f), depth))


def allowances(
    f: float, depth: float, negligible: float, tol: float, t: Tuning, *, strict: bool = False
) -> tuple[float, float]:
    """Return the reduction that may be left at a minimum, and the slope that may be elsewhere."""
    zero = t.zero_share * depth
    unwanted = max(tol * abs(f), zero if abs(f) < zero else 0.0)
    return (
        max(0.0 if strict else t.minimum_share * abs(f), t.noise_factor * negligible),
        max(t.slope_share * abs(f), unwanted / t.slope_distance),
    )


def is_idle(ratio: float, length: float, t: Tuning, *, negligible: bool, noise: bool) -> bool:
    """Return whether a step counts towards convergence.

    `negligible` says that both its predicted and its actual reduction were, and `noise` that the
    model found mostly noise.
    """
    accurate = 1 / t.accurate_within < ratio < t.accurate_within
    if accurate and length > t.long_step:  # held back by the region, not by the function
        return False
    return negligible or (noise and not accurate)


def finds_noise(errors: Array, y: Array, t: Tuning) -> bool:
    """Return whether a model predicts a typical standardized y little better than a constant."""
    scatter = y - np.median(y)
    # Where most samples lie on one contour, even a fine model is no better than a constant.
    return bool(np.median(np.abs(errors)) > max(t.noise_error * np.median(np.abs(scatter)), 1e-4))


def has_stopped(idle: int, radius: float, d: int, t: Tuning) -> bool:
    """Return whether a search is over, after so many idle steps in a row."""
    return idle >= t.idle_steps(d) or radius < t.least_radius


def is_hopeless(lag: float, recent: float, radius: float, size: int, d: int, t: Tuning) -> bool:
    """Return whether a search of this many samples will not make up its lag behind the best."""
    narrow = radius < t.hopeless_radius * d**0.5
    return size > t.hopeless_steps(d) and narrow and lag > t.hopeless_lag * recent


def label_has_lost(merits: Array, lag: float, recent: float, d: int, t: Tuning) -> bool:
    """Return whether a search with these merits, and other labels than the best, is too slow."""
    if len(merits) <= d + t.rival_memory:
        return False
    gained = merits[: -t.rival_memory].min() - merits.min()
    return bool(max(gained, recent) < t.rival_share * lag)


def count_failures(count: float, t: Tuning, *, failed: bool) -> float:
    """Return the count of recent failures. It rises after each, and falls after a success."""
    return min(count + 1, t.most_failures) if failed else max(count - t.forgiveness, 0)


def heeds_edge(failures: float) -> bool:
    """Return whether steps must mind where evaluations fail. One failure may be an accident."""
    return failures > 1


def rival_has_lost(lag: float, predicted: float, steps: int, idle: int, d: int, t: Tuning) -> bool:
    """Return whether to drop a noisy search that lags the best by this much beyond all doubt."""
    least, most = t.rival_steps
    hopeless = steps > least(d) and lag > t.rival_lag * predicted
    return hopeless or idle >= t.rival_idle_steps(d) or steps > most(d)
