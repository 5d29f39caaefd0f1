"""A journal that a later release wrote is refused as such, by every reader."""

import json

import pytest

from saokrig import Optimizer
from saokrig.cli import main
from saokrig.run._lines import encode

SQUARE = [(0, 1), (0, 1)]


def changed(**keys):
    def edit(lines):
        place = 0 if "version" in keys or "variables" in keys else -1
        lines[place] |= keys

    return edit


def added(place, **entry):
    return lambda lines: lines.insert(place, entry)


@pytest.fixture(
    params=[
        changed(version=3),
        changed(version=3, variables=None),
        changed(variables=[{"name": "alloy", "categories": ["steel", "brass"]}]),
        changed(status="PARETO_FRONT"),
        added(3, event="gradient", id=1),
        added(99, event="gradient", id=1),
    ],
    ids=["version", "header", "variable", "status", "event", "last event"],
)
def later(request, run, path):
    run(sum, journal=path, max_evals=4)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    request.param(lines)
    text = b"".join(encode({k: v for k, v in line.items() if k != "crc"}) for line in lines)
    path.write_bytes(text)
    yield path
    assert path.read_bytes() == text


@pytest.mark.parametrize("role", ["journal", "data"])
def test_a_run_refuses_it(role, later):
    with pytest.raises(ValueError, match=r"later release.*upgrade saokrig") as refusal:
        Optimizer(SQUARE, **{role: later})
    assert "damaged" not in str(refusal.value)


def test_a_report_refuses_it(later, capsys):
    with pytest.raises(SystemExit):
        main(["report", str(later)])
    assert "later release" in capsys.readouterr().err


def test_keys_that_are_new_are_passed_over(run, path):
    first = run(sum, journal=path, max_evals=4)
    lines = [json.loads(line) | {"cost": 1} for line in path.read_text().splitlines()]
    path.write_bytes(b"".join(encode({k: v for k, v in e.items() if k != "crc"}) for e in lines))
    again = run(sum, journal=path, max_evals=4)
    assert (len(again.calls), again.fun) == (0, first.fun)
