"""The constants of the paper's methods, and how a user's `options` set them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from saokrig._checks import as_amount, as_count, check_choice
from saokrig.microga import MicroGA

_COUNTS = {"patience": 1, "population": 2, "generations": 0}  # each with its least value


@dataclass(frozen=True)
class Constants:
    """The paper's values, under its symbols, and then ours for what it leaves open."""

    eta1: float = 0.25  # a trust ratio below this is poor
    eta2: float = 0.75  # and one above this is good
    gamma0: float = 0.25  # the radius's factor after a poor step,
    gamma1: float = 1.0  # after a fair one,
    gamma2: float = 2.0  # and after a good one of full length
    eps1: float = 1e-4  # the limits of eqs. 16 to 19
    eps2: float = 1e-3
    eps3: float = 1e-3
    eps4: float = 1e-3
    tau1: float = 0.1
    tau2: float = 0.1
    patience: int = 2  # the paper's N: iterations running in which a rule must hold

    radius: float = 0.5  # at the start, as a share of each variable's range
    max_radius: float = 1.0
    safeguards: bool = True  # whether to keep eqs. 17 to 19 from holding on a slope
    population: int = MicroGA.population
    generations: int = MicroGA.generations

    @property
    def ga(self) -> MicroGA:
        """The micro-GA for designs, likelihoods and subproblems."""
        return MicroGA(self.population, self.generations)


def read_constants(options: Mapping[str, Any], tol: float | None) -> Constants:
    """Return the constants with these changed. `tol` stands for eps2, eps3 and eps4."""
    values: dict[str, Any] = {} if tol is None else dict.fromkeys(("eps2", "eps3", "eps4"), tol)
    for name, value in options.items():
        check_choice("A key of options", name, tuple(field.name for field in fields(Constants)))
        label = f"options[{name!r}]"
        if name == "safeguards":
            check_choice(label, value, (True, False))
            values[name] = bool(value)
        elif name in _COUNTS:
            values[name] = as_count(label, value, least=_COUNTS[name])
        else:
            values[name] = as_amount(label, value)
    c = Constants(**values)
    for holds, rule in (
        (c.eta1 <= c.eta2, "eta1 <= eta2"),
        (0 < c.gamma0 < 1, "0 < gamma0 < 1"),
        (c.gamma0 <= c.gamma1 <= c.gamma2, "gamma0 <= gamma1 <= gamma2"),
        (1e-10 <= c.eps1 <= c.radius <= c.max_radius, "1e-10 <= eps1 <= radius <= max_radius"),
        (c.tau1 > 0 and c.tau2 > 0, "tau1 > 0 and tau2 > 0"),
    ):
        if not holds:
            named = (word for word in dict.fromkeys(rule.split()) if hasattr(c, word))
            now = ", ".join(f"{name} is {getattr(c, name):g}" for name in named)
            raise ValueError(f"The options must keep {rule}, but {now}.")
    return c
