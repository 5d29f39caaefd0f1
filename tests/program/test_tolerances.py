"""Tolerances in a study file, and the commands that use them."""

import numpy as np
import pytest

from saokrig import Program
from saokrig.cli import main
from saokrig.problem import Scatter
from saokrig.run import StoredRun

B = "b = { min = -4, max = 4, start = 1"


@pytest.mark.parametrize(
    ("keys", "std", "reach"),
    [
        ("tolerance = 0.3", 0.1, None),
        ('tolerance = "15%"', 0.1, None),
        ('tolerance = 0.3, distribution = "uniform"', 0.3 / 3**0.5, 0.3),
        ('tolerance = "15%", distribution = "triangular"', 0.3 / 6**0.5, 0.3),
        *[
            (f'std = 0.5, distribution = "{n}"', 0.5, None)
            for n in ("lognormal", "weibull", "gumbel")
        ],
    ],
)
def test_each_distribution_has_the_value_as_its_mean(bench, keys, std, reach):
    bench.edit(B, f"b = {{ value = 2, {keys}")
    scatter = Scatter({0: Program(bench.path).options["scatter"]["b"]}, 0.99, "mean")
    z = np.linspace(-7, 7, 2001)
    b, weights = scatter.built(np.array([2.0]), scatter.at(z[:, None]))[:, 0], np.exp(-z * z / 2)
    assert np.average(b, weights=weights) == pytest.approx(2, abs=1e-4)
    assert np.average((b - 2) ** 2, weights=weights) ** 0.5 == pytest.approx(std, rel=1e-3)
    assert reach is None or b.max() - 2 == pytest.approx(reach, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "top", "message"),
    [
        ("", "reliability = 0.99", "No variable has a tolerance"),
        (", tolerance = 0.1", "reliability = 99", "write 0.99"),
        (", tolerance = 0.1, std = 0.1", "", "tolerance"),
        (', tolerance = "5"', "", "variables.b.tolerance.*such as"),
        (', distribution = "uniform"', "", "needs a tolerance"),
        (', std = 1, distribution = "gauss"', "", "variables.b.distribution"),
        (', std = 1, distribution = "lognormal"', "", "as a share"),
        (", tolerance = 0.1", 'maximize = "sum"', "combined with several objectives"),
        (", tolerance = 0.1", 'method = "sao-pr"', "combined with a method"),
    ],
)
def test_mistakes(bench, keys, top, message):
    bench.edit(B, B + keys)
    bench.add(top)
    with pytest.raises(ValueError, match=message):
        Program(bench.path)


def test_a_format_must_suit_the_values_as_they_are_built(bench):
    bench.edit(B, "b = { value = 2, tolerance = 0.1")
    bench.edit("<<b>>", "<<b:3d>>", "in.txt")
    with pytest.raises(ValueError, match="would write"):
        Program(bench.path)


def test_an_optimum_is_judged_made_reliable_and_reported(bench, capsys):
    def command(*words):
        return main([words[0], str(bench.path), *words[1:]]), capsys.readouterr().out

    bench.add("max_evals = 12")
    command("run")
    bench.edit(B, B + ", tolerance = 0.3")
    status, text = command("yield")
    assert (status, "last optimization" in text, "MISSED" in text) == (1, True, True)
    assert "Given design" in text
    assert StoredRun.read(bench.journal).result().joint_yield == pytest.approx(0.5, abs=0.02)
    assert command("yield", "--start", "--at", "a=0")[0] == 0
    assert command("run")[0] == 0
    assert StoredRun.read(bench.journal).result().x.sum() == pytest.approx(2 - 0.2326, abs=0.01)
    assert len(set(bench.calls)) == len(bench.calls)
    assert main(["report", str(bench.journal)]) == 0
    page = (bench.home / "study-report" / "report.html").read_text()
    assert "Each limit holds with a chance of at least 99%" in page
    assert (bench.home / "study-report" / "spread.png").exists()
