"""The constants of the method for several objectives."""

from dataclasses import dataclass

from saokrig.trust._tuning import Count


@dataclass(frozen=True)
class Outlook:
    """How a step weighs what is known against what is not.

    Attributes:
        least_span: Of the front, as a share of the first samples' typical distance from its ideal.
        far_weights: What the references beyond the usual one count, beside its 1.
        pessimism: The factor on the standard errors by which predictions have lately flattered.
        shyness: What the logarithm of a point's worth loses, per squared distance from a sample.
        unseen: The error that even a confident model may have, in that typical distance, and per
            squared distance from a sample.
    """

    least_span: float
    far_weights: tuple[float, ...]
    pessimism: float = 0.0
    shyness: float = 0.0
    unseen: float = 0.0


@dataclass(frozen=True)
class FrontTuning:
    """Distances are in the unit cube, and objectives on the scale of the front."""

    # The schedule
    usual: Outlook = Outlook(0.03, (0.05, 0.003, 0.0002), pessimism=1.5, shyness=2.0)
    bold: Outlook = Outlook(0.5, (0.3, 0.075, 0.02), unseen=1.0)
    bold_every: int = 4  # steps,
    bold_backoff: float = 1.4  # and the factor on that after each that misses the front
    ends_from: Count = Count(8, 4)  # steps, after which the ends are looked at,
    ends_every: int = 4
    least_end_gain: float = 0.005  # for a step there to be taken
    most_misses: int = 4  # steps in a row off the front, before one goes to the largest gap,
    miss_growth: float = 1.5  # and the factor on that each time
    flattery_rate: float = 0.2  # the share of the mean error that each result replaces

    # The models
    local_points: Count = Count(10, 4)  # of one that polishes a step, if the box's leave some out

    # The reference point
    least_trade: float = 0.003  # a point that gains less for each unit that it loses is no end
    margin: float = 0.1  # beyond the nadir,
    far_margins: tuple[float, ...] = (1.0, 4.0, 16.0)  # and beyond that
    first_margin: float = 0.3  # of the span of all samples, while the front has few points
    first_rows: int = 8  # that give the typical distance
    below_floor: float = 0.02  # what a gain counts below an objective's apparent floor

    # A step. Distances from a limit are in standard errors.
    benefit: float = 0.5  # of the doubt: added to a limit's room, for the chance that it holds
    inside: float = 0.7  # an active limit
    population: int = 30
    offspring: int = 150
    widths: tuple[float, ...] = (0.3, 0.2, 0.1, 0.05, 0.02)  # of each generation's mutations
    reach: float = 0.25  # of the polishing, along each axis
    iterations: int = 12  # of SLSQP

    # Stopping
    tol: float = 5e-3  # of the hypervolume,
    patience: Count = Count(10, 2)  # over so many evaluations
