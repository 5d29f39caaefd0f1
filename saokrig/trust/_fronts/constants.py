"""The constants of the method for several objectives."""

from dataclasses import dataclass

from saokrig.trust._tuning import Count


@dataclass(frozen=True)
class FrontTuning:
    """Distances are in the unit cube, and objectives on the scale of the front."""

    # The models
    most_points: int = 120
    log_w: float = 0.0  # the prior's centre
    log_q: float = 0.0
    length_sd: float = 1.2
    log_nugget: float = -20.0
    fresh_every: int = 4  # samples, after which each kernel gets another chance
    warm_steps: int = 3
    cold_steps: int = 10
    kernels: str = "gm"
    local_points: Count = Count(10, 4)
    local_from: float = 100.0  # times those: with fewer samples, one model serves everywhere

    # The reference point
    least_trade: float = 0.003  # a point that gains less for each unit it loses is no end
    margin: float = 0.2
    first_margin: float = 0.3  # of the span of all samples, while the front has few points

    # The acquisition
    doubt: float = 0.7  # the factor on the objectives' standard errors
    boldness: float = 0.5  # in standard errors: what is added to each limit's room
    margins: tuple[float, ...] = (0.7,)  # in standard errors, inside an active limit
    population: int = 30
    offspring: int = 150
    widths: tuple[float, ...] = (0.3, 0.2, 0.1, 0.05, 0.02)
    reach: float = 0.25  # of the polishing step
    iterations: int = 12

    # Stopping
    tol: float = 5e-3  # of the hypervolume,
    patience: Count = Count(10, 2)  # over so many evaluations
