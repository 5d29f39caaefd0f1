"""The constants of the default method: one set for all problems."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Distances are shares of the unit cube's diagonal, unless they are said to be in radii."""

    # The schedule
    opening_steps_per_variable: int = 2  # global steps before the first search
    steps_between_searches: int = 8
    misses_per_global_step: int = 8
    patience: int = 10  # evaluations after convergence before stopping, plus:
    patience_per_variable: int = 3

    # The region
    start_radius: float = 0.12
    max_radius: float = 0.5
    restart_share: float = 0.4  # of the distance to a known minimum: a later search's radius
    shrink_rate: float = 0.18  # halvings at a poor step, in two variables
    hurry: float = 0.1  # how much each d misses in a row add to that rate
    squeeze_rate: float = 0.2  # share of the models' metric adopted in a step
    turn_rate: float = 0.25  # with noise: share of the curvature's shape adopted, times sqrt(d)

    # Local models and steps
    points_per_term: float = 3.0  # of a quadratic
    most_points: int = 200
    least_points_per_variable: int = 3
    reach: float = 15.0  # in radii, beyond which points are dropped
    core_per_variable: int = 4  # the nearest points, which set a model's scale
    cluster: float = 0.1  # of their distance from the centre: points this close count as one
    stretch_sd: float = 1.6  # of the logarithms of a metric's stretches, times sqrt(d)
    axis_sd: float = 0.7  # what a stretch along an axis may add to that
    noisy_stretch_sd: float = 0.5
    cold_fit_steps: int = 20
    warm_fit_steps: int = 5
    own_fits: int = 6  # constraints with a covariance of their own, unless more bind
    elastic_price: float = 30.0
    optimism: float = 2.2  # standard deviations, in the lower confidence bound
    venture_steps: int = 3  # of steepest descent on that bound
    jitter: float = 0.3  # of a step's length

    # While steps are awaited
    awaited_per_term: float = 2.0  # of a quadratic; further workers take global steps
    same_step: float = 0.1  # of a step's length: a pending point this near makes it needless
    doubt: float = 0.3  # of a step's length: how far from it its companions go

    # Leaving a basin
    hopeless_gains: float = 10.0  # recent gains that it lags the best point by
    hopeless_radius: float = 0.07
    same_basin: float = 0.04

    # Global steps
    spacing: float = 0.02
    global_fit_steps: int = 8
    most_global_points: int = 150
    additive_up_to: int = 20  # variables


TUNING = Tuning()
