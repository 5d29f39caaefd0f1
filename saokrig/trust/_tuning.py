"""The constants of the default method: one set for all exact problems, and one under noise."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from saokrig.problem import MAX_ENTRIES, Domain


@dataclass(frozen=True)
class Count:
    """A number that grows with the number of variables d."""

    base: int
    per_variable: int

    def __call__(self, d: int) -> int:
        return self.base + self.per_variable * d


@dataclass(frozen=True)
class Tuning:
    """Radii and distances are shares of the cube's diagonal, unless another unit is given."""

    noisy: bool = False
    takes_gradients: bool = True
    sloped: bool = False  # whether a search has all of them

    diagonal: bool = False  # whether a search has too few samples for a full metric

    # The schedule
    first_samples: Count = Count(1, 3)  # without limits, global steps go on until there are these
    steps_between_searches: int = 8  # global ones
    unsuccessful_per_global_step: int = 8
    patience: Count = Count(10, 3)  # evaluations after convergence, before the run may stop
    blind_patience: int = 3  # the factor on that while no point is feasible, or f has never varied
    hopeless_lag: float = 10.0  # in recent reductions: a search this far behind the best ends,
    hopeless_radius: float = 0.07  # if its radius is below this,
    hopeless_steps: Count = Count(0, 2)  # and it has more samples than this
    same_basin: float = 0.04  # a search ends this near a deeper minimum
    same_minimum: float = 1e-5  # of each variable's range

    # The variables' scales
    scale_samples: Count = Count(2, 1)  # at the first review,
    scale_interval: float = 1.25  # and the factor on them until the next
    most_scale_samples: Count = Count(10, 6)
    scale_limits: int = 3  # that have a say, beside f
    scale_flips: int = 6  # variables whose other scale is tried in one review
    scale_evidence: float = 2.0  # in log likelihood, for a change,
    scale_evidence_per_sample: float = 0.3  # and this more, times the number of that change
    scale_inertia: float = 5.0  # and for each variable, this over the decades of its range
    polishing_share: float = 0.03  # of each variable: no review while a region is narrower
    scale_fit_steps: int = 4
    scale_log_nugget: float = -12.0

    # Wild outputs. A rise of the merit is in multiples of its size at the best point.
    wild_design: float = 1e3  # a typical rise above this calls for a small first region,
    least_first_share: float = 1e-3  # but at least this share of the usual one
    wild_rise: float = 10.0  # after a step that rises more, the region shrinks fast,
    wild_factor: float = 0.25  # but by no smaller a factor than this
    wild_growth: float = 1e3  # times a parabola's rise: a far sample with more gets no model

    # The first radius
    start_radius: float = 0.12
    restart_share: float = 0.4  # of the distance to the nearest known minimum,
    least_restart_radius: float = 0.01  # but at least this, in the cube's units
    crowd: Count = Count(0, 3)  # samples near the start that the region need not reach far beyond

    # The next radius. Lengths of steps are in radii.
    poor_ratio: float = 0.1
    good_ratio: float = 0.5
    long_step: float = 0.8  # a good step longer than this makes the region grow
    growth: float = 2.0
    max_radius: float = 0.5
    short_step: float = 0.25  # after a successful step shorter than this, the radius moves
    short_step_reach: float = 3.0  # towards this multiple of the step,
    least_factor: float = 0.33  # but by no smaller a factor than this
    shrink_rate: float = 0.18  # halvings after a poor step, in two variables
    inner_step: float = 0.5  # a poor step shorter than this counts twice
    hurry: float = 0.1  # what each d unsuccessful steps in a row add to the rate
    shape_rate: float = 0.2  # the share of the models' metric that the region adopts in a step

    # Stopping a local search. Radii are in the cube's units.
    idle_steps: Count = Count(3, 0)  # in a row, with negligible predicted and actual reductions
    least_radius: float = 1e-10
    accurate_within: float = 2.0  # the factor by which a reduction may differ from its prediction
    noise_radius: float = 3e-3  # in a larger region, what looks like noise may be basins
    noise_error: float = 0.6  # of f's scatter: a model with larger errors finds mostly noise
    depth_radius: float = 3e-2  # in a larger region, the basin's depth is not known yet
    depth_distance: float = 1e-3  # samples beyond this show that depth
    resting_step: float = 2e-7  # after a shorter step, x has stopped moving
    resting_share: float = 1e-10  # of the depth: a negligible reduction then,
    moving_share: float = 1e-18  # and while x still moves
    tolerance_share: float = 1e-3  # of what the tolerances on the active limits are worth
    most_tolerance_worth: float = 1e-5  # of f's spread, for one limit
    near_depth: float = 1e4  # the most by which the depth exceeds the rise of the nearest of those
    safe_depth: float = 100.0  # in f's units: a larger depth may come from far too wide a box
    zero_share: float = 1e-9  # of the depth: an f below this is as good as 0

    # The first-order test. Distances are in the cube's units.
    minimum_share: float = 1e-7  # of |f|: the reduction that may be left at a minimum
    slope_share: float = 2e-3  # of |f|: the slope that may be left elsewhere,
    slope_distance: float = 0.05  # or one that gains only a negligible reduction over this distance
    doubt_factor: float = 2.0  # on the standard error of the gradient
    # The samples show that f rises around a minimizer within these shares of the radius, and of
    # their own extent.
    enclosed_within: tuple[float, float] = (0.5, 0.5)
    local_distance: float = 1e-3  # each such distance of a sample adds its error once more,
    most_distrust: float = 20.0  # up to this many times
    one_sided_distrust: float = 20.0  # and this many, if it lies off a bound that the centre is on
    touching_bound: float = 1e-9  # a point this near a bound is on it
    noise_factor: float = 3.0  # times the noise: an error or a reduction that it explains
    most_noise: float = 3e-4  # of the larger of |f| and the depth: more allows no claim
    # A later reduction takes back a pass, if above so many allowances and this share of |f|.
    refuted_at: tuple[float, float] = (10.0, 3e-5)

    # Probes, for a search that has stopped without passing
    probes: Count = Count(10, 8)  # at most, in one search,
    early_probes: Count = Count(0, 3)  # and before its stop, in directions without samples
    plain_probes: Count = Count(3, 3)  # after more, the noise is measured in any case
    noise_step: float = 1e-9  # between the points that measure it,
    noise_step_share: float = 1e-4  # or this share of the region's least radius
    # The noise is measured again once the region has shrunk until their spacing, in radii, exceeds
    # both the first number and the second times their spacing when they were evaluated.
    outgrown_at: tuple[float, float] = (0.1, 10.0)
    unexplained: float = 30.0  # times the noise: with larger predictions, the search goes on
    probe_radius: float = 3e-3  # at most, for the first probe
    probe_lengths: tuple[float, float] = (0.1, 0.7)  # in radii
    probe_cluster: float = 0.02  # in radii: nearer samples are left out of the probes' models
    probe_growth: float = 3.0  # the factor on the radius, if a probe was too near to tell

    # Local models
    points_per_term: float = 3.0  # of a quadratic, but within the next two
    most_points: int = 200
    enough_points: Count = Count(0, 5)
    reach: float = 15.0  # in radii: points beyond are dropped, unless fewer than the next remain
    least_points: Count = Count(1, 3)
    core_points: Count = Count(0, 4)  # the nearest, which set a model's scale
    cluster: float = 0.1  # of their distance from the centre: points this close count as one
    limit_reach: float = 2.0  # a limit gets a model if this many times its range could reach 0
    stretch_sd: float = 1.6  # of the logarithms of a metric's stretches, times sqrt(d)
    axis_sd: float = 0.7  # what a stretch along an axis may add to that
    log_nugget: tuple[float, float] = (-20.0, 8.0)  # the prior's mean and standard deviation
    cold_fit_steps: int = 20
    warm_fit_steps: int = 5
    own_fits: int = 6  # limits with a covariance of their own, unless more are active

    # Many variables
    diagonal_from: int = 28  # variables,
    diagonal_until: float = 0.25  # and until a search has this many samples for each of their pairs
    near_design: float = 0.2  # the share of the box that the initial sampling plan then spans
    most_sparse_reviews: int = 2  # of the scales
    most_refits: int = MAX_ENTRIES  # limits whose parameters one step improves, in turn
    most_candidates: int = 500  # for a second start of the subproblem, or 0 for none

    # Gradients
    most_slopes: int = 150  # in one local model,
    sloped_points: tuple[int, int] = (8, 12)  # unless they are of fewer points; and the most points
    sloped_scales: tuple[float, float] = (-1.0, 2.0)  # the prior's log w and log q
    sloped_scale_samples: int = 3  # at the first review of the variables' scales
    sloped_jitter: float = 0.02  # of the first step's length
    check_step: float = 3e-5  # in the cube, over which they are checked
    check_reach: float = 1e-2  # in the cube, within which that check holds
    check_after: int = 3  # unsuccessful steps in a row

    # Cheaper models. Costs are in evaluations of the function.
    scouting_cost: float = 0.7  # at most, for each variable and one more
    scouting_share: float = 1e-4  # of f: the gain of a step at which the scout has settled
    difference_scales: tuple[float, float] = (-1.0, 0.0)  # the prior's log w and log q
    spare_for_rho: int = 2  # twins beyond the number of variables, before rho may differ from 1
    least_twins: int = 3  # before the model is judged,
    least_lead: float = -0.3  # and dropped if its lead is below this
    aid_radius: float = 1.0  # the factor on an aided search's first radius
    aid_spacing: float = 0.02  # in radii, between corrected samples
    aid_share: float = 1e-6  # of the merit: they have no more to offer if they predict less
    aid_probe: float = 0.2  # in radii, where the difference is not known
    aid_reach: float = 0.15  # within which a sample shows it
    aid_members: Count = Count(5, 4)  # after so many, a search takes no more such probes
    rehearsed_within: float = 0.15  # of a step's length
    rehearsal_cost: float = 0.3  # at most, for one step,
    most_rehearsals: Count = Count(2, 1)

    # Models of arrays
    array_points: Count = Count(3, 4)  # at most, without noise
    array_fits: int = 6  # arrays with a covariance of their own; the last serves all the rest
    components: int = 6  # the principal ones, by which that is chosen
    array_scales: tuple[float, float] = (-1.0, 4.0)  # the prior's log w and log q
    first_lead: float = 1.0  # the log of the factor by which they are taken to be the better,
    lead_rate: float = 0.3  # and the share of that which each step's evidence replaces
    most_pieces: int = 30  # of one peak
    piece_reach: float = 1.5  # in radii: an entry that cannot be the peak within this has no piece
    # Of a sum, and of a peak: a smaller reduction is negligible. At a kink, it is linear in x.
    array_resolutions: tuple[float, float] = (1e-11, 1e-7)
    array_noise_share: float = 0.1  # of the least radius, between the points that measure noise

    # Local steps
    elastic_price: float = 30.0  # of a violation, with each value over its change in a radius
    margins: tuple[float, float] = (3e-13, 3e-11)  # in the cube: for rounding, and SLSQP's error
    worthwhile_share: float = 0.01  # of a negligible reduction: a step that predicts less is idle
    crowded: float = 1e-3  # of a step's length: a sample this near makes it needless
    optimism: float = 2.2  # standard deviations, in the lower confidence bound
    bound_steps: int = 3  # of steepest descent on that bound
    least_credit: float = 0.3  # of the minimizer's predicted reduction, which that step keeps
    jitter: float = 0.3  # of a step's length
    least_probe: float = 0.04  # the share of a probe that must point where the models are blind

    # The edge of failure. Margins from it are in standard deviations of the classifier.
    forgiveness: float = 0.7  # what a success takes off the count of recent failures
    most_failures: float = 6.0
    safe_chance: float = 0.9  # a step that is likelier to work need not heed the edge
    least_chance: float = 0.15  # and one that is less likely is not worth taking
    edge_margins: tuple[float, ...] = (0.5, -0.4)  # that a step chooses from
    edge_optimism: float = 1.5  # how far beyond the edge the first-order test looks
    edge_resolution: float = 2e-5  # in the cube: a reduction over this distance is negligible
    edge_factors: tuple[float, float, float] = (1.5, 0.85, 0.98)  # see `radius_at_edge`

    # While steps are awaited
    awaited_per_term: float = 2.0  # of a quadratic; further workers take global steps
    same_step: float = 0.1  # of a step's length: a pending point this near makes it needless
    companion_distance: float = 0.3  # of a step's length

    # Neighbour moves, to other levels of the discrete variables
    move_levels: float = 2.0  # in the radius of their models
    move_radii: tuple[float, float] = (0.03, 0.3)  # limits of that, along continuous axes
    move_cluster: float = 0.01  # in radii: the points that polished the centre are left out
    move_dives: int = 3
    tries_per_slice: int = 3
    early_move_below: float = 1e-3  # of f's spread: a step that predicts less can wait for a move
    early_move_factor: float = 2.0  # that predicts this many times more;
    early_move_backoff: float = 100.0  # if none does, look again at a prediction this much smaller

    # Global steps
    spacing: float = 0.02  # from other samples, and twice that from minima and pending points
    global_fit_steps: int = 8
    global_log_nugget: float = -20.0
    most_global_points: int = 150
    formula_every: int = 2  # one in so many looks for the minima of a formula of arrays,
    formula_starts: int = 3  # from the best few
    formula_candidates: int = 200  # of so many points
    additive_up_to: int = 20  # variables
    least_log_improvement: float = -25.0  # an expected improvement that is as good as none

    # Models of every value over the whole box
    most_box_points: int = 120
    box_length_sd: float = 1.2  # of the logarithm of each length scale, about their mean
    box_fresh_every: int = 4  # samples, after which each kernel is tried from scratch
    box_fit_steps: tuple[int, int] = (10, 3)  # from scratch, and from the last fit

    # Trials of other labels. Optimism is in standard errors.
    label_optimism: tuple[float, float] = (1.0, 2.5)  # before the best label is polished, and after
    settled_shares: tuple[float, float] = (1e-3, 1e-5)  # of f: a step's gain, at those two times
    label_doubt: float = (
        4.0  # times the largest miss of a trial: a label that lags less is searched,
    )
    label_memory: int = 8  # as judged by so many trials,
    most_label_searches: int = 12  # if it is among so many that lag least
    rival_memory: int = 3  # steps over which such a search must make up a share of its lag,
    rival_share: float = 0.1  # namely this
    label_candidates: int = 60  # for each label, of which the best starts SLSQP
    label_ascents: int = 3  # labels that it compares, unless none of them has any hope
    label_iterations: int = 25
    least_hope: float = 1e-4  # of |f|
    label_aim: float = 0.5  # the optimism with which a trial is placed,
    label_inside: float = 0.3  # by which a trial aims inside the limits
    label_failures: int = 3  # after so many and no success, a label is given up
    filling_reach: float = 0.7  # in radii, of the points that a label's first local models need

    # Under noise alone. Heights are over the minimum, in standard deviations of the noise.
    confidence: float = 2.0  # standard errors by which a limit must hold, or a rival win
    aim_beyond: float = 1.2  # the factor on those with which a step aims inside a limit
    exact_limit: tuple[float, float] = (3e-5, 1e-3)  # latent noise that is none: for g, and for h
    least_noise: float = 1e-9  # of f's spread
    least_knee: float = 10.0  # the height up to which a warp of f stays linear
    averaging_reach: float = 4.0  # in radii, within which every sample helps to average,
    most_averaged: int = 300  # up to so many
    centre_reach: float = 1.5  # in radii, within which another sample may become the centre
    rim: float = 0.8  # in radii: where the height is held within the next two
    rim_heights: tuple[float, float] = (5.0, 15.0)
    steep_height: float = 100.0  # above this, the region shrinks twice as fast
    rim_share: float = 0.02  # of the rim's height: a larger predicted reduction stops shrinking
    rim_growth_rate: float = 0.3  # doublings in a step, times sqrt(d)
    shaping_points: Count = Count(2, 2)  # with no more samples, the region keeps its shape
    level_cover: float = 1.2  # gaps between levels that the region always spans
    slope_heights: tuple[float, float] = (0.7, 14.0)  # of the samples around the minimum,
    slope_reach: float = 2.0  # which lie within so many radii of it
    minimizer_every: int = 6  # one step in so many is the minimizer, as the answer must be a sample
    least_prediction: float = 0.005  # the height of the centre below which it need not be
    first_stay: Count = Count(4, 1)  # idle steps before the first excursion,
    stay_growth: int = 6  # and the factor on that for each further one
    least_excursions: int = 2  # before the run may stop
    rival_distance: float = 1.0  # in radii from every known minimum, at a rival's start
    same_noisy_basin: float = 0.7  # in radii
    same_noisy_minimum: float = 0.5  # in radii
    rival_steps: tuple[Count, Count] = (Count(2, 1), Count(8, 8))  # at least, and at most
    rival_lag: float = 5.0  # in its predicted reductions: a rival this far behind is dropped
    rival_idle_steps: Count = Count(4, 1)

    def with_gradients(self) -> Self:
        """Return the constants for a search in which every sample shows all the slopes."""
        return replace(self, sloped=True, shrink_rate=1.0)

    def with_diagonal(self) -> Self:
        """Return the constants for a search in many variables."""
        return replace(
            self,
            diagonal=True,
            enough_points=Count(0, 2),
            least_points=Count(0, 2),
            most_points=0,
            own_fits=MAX_ENTRIES,  # each depends on variables of its own
            axis_sd=1.5,
            most_refits=14,
            warm_fit_steps=3,
            cold_fit_steps=5,
            most_candidates=0,
        )

    def pace(self, d: int) -> float:
        """Return how much one sample tells, as a multiple of what it would in two variables."""
        return 1.0 if self.sloped else 2 / d

    @classmethod
    def under_noise(cls) -> Self:
        """Return the constants for a function whose results scatter."""
        return cls(
            noisy=True,
            first_samples=Count(5, 6),  # a few noisy samples can point anywhere
            steps_between_searches=6,
            start_radius=0.15,
            idle_steps=Count(10, 8),
            probes=Count(0, 2),
            stretch_sd=0.5,
            log_nugget=(-5.0, 5.0),
            global_log_nugget=-6.0,
            awaited_per_term=math.inf,
        )


@dataclass(frozen=True)
class Context:
    """What all parts of the method share, and none changes but by drawing from the generator."""

    domain: Domain
    tuning: Tuning
    tol: float  # the user's: a relative reduction of f that is not worth an evaluation
    rng: np.random.Generator
