"""`MultiFidelityKriging` beside SMT's MFK, on pairs of an accurate and a cheap function.

The pairs are those of Forrester et al. (2007), Xiong et al. (2013) and Perdikaris et al. (2017).
"""

import warnings
from collections.abc import Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.stats import gmean, qmc

from benchmarks import results
from benchmarks.runner import in_parallel
from saokrig.surrogates import Kriging, MultiFidelityKriging

SEEDS = range(1, 6)


def forrester(U):
    y = (6 * U[:, 0] - 2) ** 2 * np.sin(12 * U[:, 0] - 4)
    return y, y / 2 + 10 * U[:, 0] - 10


def currin(U):
    def accurate(a, b):
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        return -np.expm1(-0.5 / np.maximum(b, 1e-9)) * ratio

    corners = product((-0.05, 0.05), repeat=2)
    return accurate(*U.T), np.mean([accurate(*(U + corner).T) for corner in corners], axis=0)


def branin(U):
    def accurate(a, b):
        valley = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
        return valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10

    a, b = (15 * U - [5, 0]).T
    return accurate(a, b), 10 * np.sqrt(accurate(a - 2, b - 2)) + 2 * a - 9 * b + 1


def park(U):
    a, b, c, d = np.maximum(U, 1e-9).T
    y = a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))
    return y, (1 + np.sin(a) / 10) * y - 2 * a + b**2 + c**2 + 0.5


def borehole(U):
    lower = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    upper = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, Tu, Hu, Tl, Hl, L, Kw = (lower + U * (upper - lower)).T
    losses = np.log(r / rw) * Tu / Tl + 2 * L * Tu / (rw**2 * Kw)
    return (
        k * Tu * (Hu - Hl) / (c * np.log(r / rw) + losses) for k, c in ((2 * np.pi, 1), (5, 1.5))
    )


PAIRS = {forrester: 1, currin: 2, branin: 2, park: 4, borehole: 8}  # with their variables


def by_smt(X, y, cheap):
    from smt.applications.mfk import MFK

    model = MFK(theta0=[1.0] * X.shape[1], print_global=False)
    model.set_training_values(*cheap, name=0)
    model.set_training_values(X, y)
    model.train()
    return model.predict_values


FITS = {
    "MultiFidelityKriging": lambda X, y, cheap: MultiFidelityKriging().fit(X, y, [cheap]).predict,
    "SMT's MFK": by_smt,
    "Kriging, without the cheap runs": lambda X, y, _: Kriging().fit(X, y).predict,
}


def run(name: str, pair, nested: bool, seed: int) -> dict:
    """3 d + 2 accurate runs, and 12 d + 2 cheap ones."""
    d, rng = PAIRS[pair], np.random.default_rng(seed)
    X, more, T = (qmc.LatinHypercube(d, rng=rng).random(n) for n in (3 * d + 2, 12 * d + 2, 2000))
    more = np.vstack([more[len(X) :], X]) if nested else more
    (y, _), (_, cheap), (truth, _) = map(pair, (X, more, T))
    with warnings.catch_warnings(action="ignore"):
        error = np.sqrt(np.mean((FITS[name](X, y, (more, cheap))(T).ravel() - truth) ** 2))
    return {
        "solver": name,
        "version": version("smt" if "SMT" in name else "saokrig"),
        "suite": "nested" if nested else "apart",
        "problem": pair.__name__,
        "seed": seed,
        "error": f"{error / truth.std():.3g}",
    }


def measure(jobs: int) -> Iterator[dict]:
    return in_parallel(run, list(product(FITS, PAIRS, (True, False), SEEDS)), jobs)


def tables() -> dict[str, str]:
    runs = results.by_solver("two_levels", FITS)

    def errors(**wanted: object) -> list[float]:
        chosen = (
            [r for r in own if all(r[k] == str(v) for k, v in wanted.items())]
            for own in runs.values()
        )
        return [gmean([float(row["error"]) for row in rows]) for rows in chosen]

    body = [
        [
            pair.__name__,
            suite,
            *(f"{error:.2g}" for error in errors(problem=pair.__name__, suite=suite)),
        ]
        for pair, suite in product(PAIRS, ("nested", "apart"))
    ]
    shares = np.array([errors(seed=seed) for seed in SEEDS])
    spans = [f"{gmean(s):.2f} ({min(s):.2f} to {max(s):.2f})" for s in (shares / shares[:, :1]).T]
    body.append(["Over ours, with the range over seeds", "", "1", *spans[1:]])
    return {"two_levels": results.markdown(["Function", "Points", *runs], body)}
