"""Problems of design under scatter. Each function takes its inputs as the rows of an array."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from saokrig import Response


@dataclass(frozen=True)
class Posed:
    """`outputs` gives f and then the limits. `scatter` has distributions, or percentages."""

    outputs: Callable
    bounds: list
    reliability: float
    optimum: float
    budget: int
    scatter: dict = field(default_factory=dict)
    objective: str | float = "nominal"

    def __call__(self, x):
        f, *g = self.outputs(x)
        return Response(f, g)

    def draws(self, count, seed=0):
        """Return deviations and their weights, without saokrig. Rare risks get wide draws."""
        own = {i: e for i, e in enumerate(self.bounds) if hasattr(e, "ppf")} | self.scatter
        width = 2.0 if self.reliability > 0.9999 else 1.0
        Z = width * np.random.default_rng(seed).standard_normal((len(own), count))
        weights = (width * np.exp(((Z / width) ** 2 - Z**2) / 2)).prod(axis=0) / count
        return {
            i: float(each[:-1]) / 300 * z
            if isinstance(each, str)
            else each.isf(stats.norm.sf(z.clip(-8, 8)))
            for (i, each), z in zip(own.items(), Z, strict=True)
        }, weights

    def truth(self, x, draws):
        """Return a design's objective, its limits in each draw, and their chances of failing."""
        (deviations, weights), X = draws, np.repeat(np.array(x)[:, None], len(draws[1]), axis=1)
        for i, values in deviations.items():
            is_share = isinstance(self.scatter.get(i), str)
            X[i] = values * (x[i] if is_share else 1) + (x[i] if i in self.scatter else 0)
        f, *G = self.outputs(X)
        risks = (np.array(G) > 0) @ weights
        return (f @ weights if self.objective == "mean" else self.outputs(x)[0]), G, risks

    def find_optimum(self, start, count=2_000_000):
        """Return SLSQP's result on the true functions' quantiles, from which `optimum` comes."""
        draws, x = self.draws(count, seed=1), np.array(start, dtype=float)
        free = [i for i, e in enumerate(self.bounds) if isinstance(e, tuple) and e[0] < e[1]]
        units, (_, weights), risk = x[free], draws, 1 - self.reliability

        @cache
        def values(*v):
            x[free] = units * v
            f, G, _ = self.truth(x, draws)
            tops = [
                (top := np.argpartition(-g, count // 8)[: count // 8])[np.argsort(-g[top])]
                for g in G
            ]
            chances = [weights[top].cumsum() / risk for top in tops]
            # The mean of the ranks around a quantile is smooth enough for differences.
            near = [
                top[np.abs(chance - 1) < 0.1] for top, chance in zip(tops, chances, strict=True)
            ]
            return np.array(
                [f, *(np.average(g[i], weights=weights[i]) for g, i in zip(G, near, strict=True))]
            )

        size = values(*(ones := np.ones(len(free))))[0]
        found = minimize(
            lambda v: values(*v)[0] / size,
            ones,
            method="SLSQP",
            bounds=np.array([self.bounds[i] for i in free]) / units[:, None],
            constraints={"type": "ineq", "fun": lambda v: -values(*v)[1:]},
            options={"eps": 1e-5, "ftol": 1e-5, "maxiter": 20},
        )
        return found.fun * size, found.x * units, values(*found.x)[1:]


def lognormal(mean, variation):
    s = np.log1p(variation**2) ** 0.5
    return stats.lognorm(s, scale=mean * np.exp(-s * s / 2))


def gumbel(mean, std):
    scale = std * 6**0.5 / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def within(half_width):
    return stats.uniform(-half_width, 2 * half_width)


def youn_choi(x):
    a, b = x
    curved = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return a + b, 1 - a * a * b / 20, curved, 1 - 80 / (a * a + 8 * b + 5)


def cantilever(x):
    """That of Dakota's manual."""
    w, t, R, E, X, Y = x
    stress = 600 * Y / (w * t**2) + 600 * X / (w**2 * t)
    sag = 4e6 / (E * w * t) * np.sqrt((Y / t**2) ** 2 + (X / w**2) ** 2)
    return w * t, stress / R - 1, sag / 2.2535 - 1


def mast(x):
    """A tube under a rare wind, which must neither yield nor buckle. N and mm."""
    diameter, wall, wind, weight, strength, modulus = x
    area, inertia = np.pi * diameter * wall, np.pi * diameter**3 * wall / 8
    stress = weight / area + wind * 3000 * diameter / 2 / inertia
    euler = np.pi**2 * modulus * inertia / (4 * 3000**2)
    wrinkling = 0.03 * modulus * wall / diameter
    return area + 2 * diameter, stress / strength - 1, weight / euler - 1, stress / wrinkling - 1


def clutch(x):
    """A roller clutch, whose contact angle must stay between two limits. All are bounded."""
    hub, roller, cage, friction = x
    cosine = (hub + roller) / (cage - roller)
    slips = (1 - cosine) / (1 + cosine) / friction**2 - 1
    return cage + 0.2 * roller, slips, (cosine - 0.997) / 0.003, np.sqrt(1000 / roller / hub) - 1


def stepped_beam(x):
    """Four steps with a tolerance on each height and width, and four uncertain parameters."""
    heights, widths, (tip, middle, strength, modulus) = x[:4], x[4:8], x[8:]
    arms = np.array([4, 3, 2, 1]).reshape(4, *[1] * (np.ndim(x) - 1)) * 500.0
    inner = np.maximum(arms - 1000, 0)
    stresses = 6 * (tip * arms + middle * inner) / (widths * heights**2)
    by_tip = tip * (arms**3 - (arms - 500) ** 3) / 3
    by_middle = middle * (inner > 0) * (by_tip / tip - 500 * (arms**2 - (arms - 500) ** 2))
    sag = ((by_tip + by_middle) * 12 / (modulus * widths * heights**3)).sum(axis=0)
    return (widths * heights).sum(axis=0) / 1e3, *(stresses / strength - 1), sag / 30 - 1


def absorber(x):
    """A tuned absorber on a machine whose speed and stiffness scatter: its amplitude and stroke."""
    tuning, damping, speed, stiffness = x
    spring = 0.1 * (tuning**2 + 2j * damping * tuning * speed)
    follows = spring / (spring - 0.1 * speed**2)
    amplitude = 1 / np.abs(stiffness + 0.04j * speed - speed**2 * (1 + 0.1 * follows))
    return amplitude, amplitude * np.abs(follows - 1) / 11 - 1


PROBLEMS = {
    "youn_choi": Posed(
        youn_choi, [(1, 10)] * 2, 0.99865, 6.730, 70, dict.fromkeys((0, 1), stats.norm(0, 0.3))
    ),
    "uncertain_cantilever": Posed(
        cantilever,
        [
            *[(1, 4)] * 2,
            *map(stats.norm, (40000, 2.9e7, 500, 1000), (2000, 1.45e6, 100, 100)),
        ],
        0.99865,
        9.521,
        120,
    ),
    "mast": Posed(
        mast,
        [
            *[(40, 400), (1, 12), gumbel(2000, 500), lognormal(6e4, 0.2)],
            *[stats.weibull_min(25, scale=360), lognormal(2.1e5, 0.04)],
        ],
        0.99999,
        2407.2,
        120,
        {1: "10%"},
    ),
    "clutch": Posed(
        clutch,
        [(40, 70), (15, 30), (80, 130), stats.beta(2, 5, loc=0.07, scale=0.08)],
        0.999,
        112.16,
        120,
        {0: within(0.2), 1: stats.triang(0.3, -0.03, 0.1), 2: within(0.15)},
    ),
    "stepped_beam": Posed(
        stepped_beam,
        [
            *[(30, 150)] * 4,
            *[(30, 30)] * 4,
            *[
                gumbel(3000, 400),
                stats.uniform(0, 4000),
                lognormal(350, 0.07),
                lognormal(2.1e5, 0.03),
            ],
        ],
        0.999,
        10.167,
        200,
        {**dict.fromkeys(range(4), "3%"), **dict.fromkeys(range(4, 8), within(1))},
    ),
    "absorber": Posed(
        absorber,
        [(0.7, 1.2), (0.03, 0.4), stats.triang(0.6, 0.85, 0.25), lognormal(1, 0.04)],
        0.99,
        3.572,
        120,
        {0: "6%", 1: "30%"},
        "mean",
    ),
}
