"""A checkpoint spares a resumed run the old fits, and changes nothing else."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

from saokrig import Integer, Optimizer, Response
from saokrig.run import _checkpoint, _planner
from saokrig.trust._schedule import Schedule

SQUARE = [(0, 1), (0, 1)]
QUICK = {"generations": 3}


def ripples(x):
    return float(np.sum((x - 0.3) ** 2) + 0.05 * np.sin(17 * x).sum())


def plate(x):
    if x[0] > 0.8:
        raise RuntimeError("mesh")
    return Response(ripples(x), g={"stress": 0.8 - x.sum()})


@pytest.fixture(autouse=True)
def short_stride(monkeypatch):
    monkeypatch.setattr(_planner, "_LEAST_STRIDE", 5)


@pytest.fixture
def proposals(monkeypatch):
    """The numbers of rows from which the default method has proposed."""
    counts, propose = [], Schedule.propose

    def counted(self, samples):
        counts.append(len(samples.U))
        return propose(self, samples)

    monkeypatch.setattr(Schedule, "propose", counted)
    return counts


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def rewrite_checkpoints(path, edit):
    lines = [{key: v for key, v in entry.items() if key != "crc"} for entry in entries(path)]
    for line in lines:
        if line.get("checkpoint"):
            line["checkpoint"] = edit(line["checkpoint"])
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))


def assert_same(a, b):
    assert_array_equal(a.history.X, b.history.X)
    assert (a.fun, a.nit, a.converged, a.message) == (b.fun, b.nit, b.converged, b.message)
    for one, other in zip(a.history.region, b.history.region, strict=True):
        assert (one is None) == (other is None)
        assert one is None or (one.radius, *one.centre) == (other.radius, *other.centre)


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (ripples, {"max_evals": 50}),
        (plate, {"x0": [0.7, 0.6]}),
        (plate, {"noisy": True}),
        (plate, {"bounds": [Integer(-3, 6), (0, 1)]}),
        (ripples, {"bounds": [Integer(-3, 6), (0, 1)], "noisy": True}),
        (ripples, {"known_constraints": NonlinearConstraint(lambda x: x @ x, 0.5, 1)}),
        (ripples, {"data": ([[0.1, 0.9], [0.8, 0.8]], [0.4, 0.6])}),
        (plate, {"method": "sao-krig", "options": QUICK}),
        (plate, {"method": "sao-pr", "options": QUICK}),
        (ripples, {"method": "mm-krig", "options": QUICK}),
    ],
)
def test_a_run_resumed_from_checkpoints_ends_as_if_never_stopped(
    fun, options, run, path, monkeypatch
):
    restored, options = [], {"max_evals": 30} | options

    def restore(*arguments):
        restored.append(_checkpoint.restore(*arguments))
        return restored[-1]

    monkeypatch.setattr(_planner, "restore", restore)
    parts = [run(fun, journal=path, die=die, **options) for die in (9, 6, 7, None)]
    assert restored
    assert None not in restored
    assert_same(parts[-1], unbroken := run(fun, **options))
    assert_array_equal(np.vstack([part.calls for part in parts]), unbroken.calls)


@pytest.mark.parametrize("noisy", [False, True])
def test_pending_points_survive_a_checkpoint(noisy, path):
    def script(reopen):
        options = {"rng": 0, "max_evals": 60, "noisy": noisy, "journal": path if reopen else None}
        optimizer = Optimizer(SQUARE, **options)
        for count in (3, 1, 4, 2, 2, 3, 1, 4, 2, 3):
            optimizer.ask(count)
            for x in optimizer.pending[1:][::-1]:
                optimizer.tell(x, ripples(x))
            optimizer.ask(1)
            if reopen:
                optimizer.close()
                optimizer = Optimizer(SQUARE, **options)
                optimizer.ask(len(optimizer.pending))
        with optimizer:
            return optimizer.result()

    assert_same(script(reopen=True), script(reopen=False))
    assert any(entry.get("checkpoint") for entry in entries(path))


def test_the_generators_state_is_restored_whatever_its_kind(run, path):
    def generator():
        return np.random.Generator(np.random.MT19937(5))

    run(ripples, journal=path, die=9, rng=generator())
    assert_same(run(ripples, journal=path, rng=None), run(ripples, rng=generator()))


def test_only_the_steps_after_the_last_checkpoint_are_repeated(run, path, proposals):
    run(ripples, journal=path, max_evals=23)
    proposals.clear()
    Optimizer(SQUARE, journal=path).close()
    assert proposals == [20, 21, 22]


@pytest.mark.parametrize(
    "change", [{"tol": 1e-2}, {"noisy": True}, {"x0": [0.9, 0.1]}, {"feasibility_tol": 0.1}]
)
def test_a_checkpoint_of_other_settings_is_passed_over(change, run, path):
    run(plate, journal=path, max_evals=14)
    (bare := path.with_name("bare.jsonl")).write_bytes(path.read_bytes())
    rewrite_checkpoints(bare, lambda text: None)
    assert_same(*(run(plate, journal=file, max_evals=20, **change) for file in (path, bare)))


def test_a_checkpoint_from_before_failures_were_retried_is_passed_over(run, path):
    run(lambda x: np.nan if x[1] > 0.6 else ripples(x), journal=path, max_evals=14)
    (bare := path.with_name("bare.jsonl")).write_bytes(path.read_bytes())
    rewrite_checkpoints(bare, lambda text: None)
    again = [run(ripples, journal=file, max_evals=20, retry_failed=True) for file in (path, bare)]
    assert len(again[0].calls) > 6
    assert_same(*again)


def test_a_checkpoint_of_another_source_is_passed_over(run, path, monkeypatch, proposals):
    first = run(ripples, journal=path)
    monkeypatch.setattr(_checkpoint, "_source", lambda: b"another")
    proposals.clear()
    assert_same(run(ripples, journal=path), first)
    assert proposals == list(range(12))


@pytest.mark.parametrize("edit", [lambda text: text[:-40], lambda text: 7, lambda text: "\ud800 é"])
def test_a_checkpoint_that_cannot_be_used_costs_only_time(edit, run, path):
    run(ripples, journal=path, die=9)
    rewrite_checkpoints(path, edit)
    assert_same(run(ripples, journal=path), run(ripples))


@pytest.mark.parametrize("alien", [Response(1.0), np.array([print])])
def test_nothing_but_the_methods_own_parts_is_ever_built(alien):
    assert _checkpoint.restore(_checkpoint.save([1.5], "seal", []), "seal", []) == [1.5]
    assert _checkpoint.restore(_checkpoint.save([alien], "seal", []), "seal", []) is None
