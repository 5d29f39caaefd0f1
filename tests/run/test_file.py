"""The journal's file: crashes, damage, editors, full disks and the lock."""

import errno
import json
import multiprocessing
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from saokrig import Choice, Integer, Optimizer, Real, Response

SQUARE = [(0, 1), (0, 1)]
SAMPLE = Path(__file__).parents[1] / "samples" / "journal-1.jsonl"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, links or limits")


def plate(x):
    return np.nan if x[0] > 0.8 else Response(x @ x / 3, g={"stress": 0.8 - x.sum()})


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    """The bytes of a finished journal, and its history."""
    path = tmp_path_factory.mktemp("whole") / "run.jsonl"
    history = run(plate, journal=path, max_evals=5).history
    return path.read_bytes(), history


def strict(path):
    def refuse(constant):
        raise AssertionError(constant)

    return [json.loads(line, parse_constant=refuse) for line in path.read_text().splitlines()]


def stored(path, bounds=SQUARE):
    with Optimizer(bounds, journal=path) as optimizer:
        return optimizer.result().history


@given(data=st.data(), padding=st.sampled_from([b"", b"", b"\0" * 300, b"\n"]))
def test_a_journal_cut_at_any_byte_keeps_every_whole_result(
    data, padding, whole, run, tmp_path_factory
):
    text, history = whole
    ends = [i for i, byte in enumerate(text) if byte == ord("\n")]
    cut = text[: data.draw(st.integers(0, len(text)) | st.sampled_from([0, 5, 40, *ends]))]
    path = tmp_path_factory.mktemp("cut") / "run.jsonl"
    path.write_bytes(cut + padding)
    kept = sum(b'"result"' in line and line in text.splitlines() for line in cut.splitlines())
    result = run(plate, journal=path, max_evals=5)
    assert_array_equal(result.calls, history.X[kept:])
    assert_array_equal(result.history.f, history.f)
    assert_array_equal(stored(path).f, history.f)


@given(data=st.data(), byte=st.sampled_from(b'07"}x\0\xff'))
def test_a_changed_byte_is_reported_or_changes_nothing(data, byte, whole, tmp_path_factory):
    text = whole[0]
    place = data.draw(st.integers(0, text.rindex(b"\n", 0, -1) - 1))
    path = tmp_path_factory.mktemp("damaged") / "run.jsonl"
    path.write_bytes(damaged := text[:place] + bytes([byte]) + text[place + 1 :])
    if damaged == text or b'"crc"' in text[max(place - 3, 0) : place + 4]:
        return
    line = text.count(b"\n", 0, place) + 1
    with pytest.raises(ValueError, match=f"damaged at line {line}[:,]"):
        stored(path)
    assert path.read_bytes() == damaged


def test_a_whole_last_line_with_a_wrong_digit_is_not_taken_for_torn(whole, path):
    path.write_bytes(whole[0].replace(b'"nit": ', b'"nit": 1'))
    with pytest.raises(ValueError, match="checksum does not match"):
        stored(path)


def test_deleting_a_line_loses_only_what_it_held(whole, run, path):
    lines = whole[0].splitlines(keepends=True)
    for number, line in enumerate(lines[1:], 1):
        path.write_bytes(b"".join(lines[:number] + lines[number + 1 :]))
        result = run(plate, journal=path, max_evals=5)
        assert len(result.calls) == (b'"result"' in line)
        assert sorted(result.history.X.tolist()) == sorted(whole[1].X.tolist())


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: b"\n" + text.replace(b"\n", b" \n\n"),
        lambda text: text.replace(b'": ', b'":').rstrip(),
    ],
)
def test_a_journal_that_passed_through_an_editor_goes_on(edit, whole, run, path):
    path.write_bytes(edit(whole[0]))
    assert len(run(plate, journal=path, max_evals=6).calls) == 1
    assert_array_equal(stored(path).f[:-1], whole[1].f)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: b"x0,x1,f\n1,2,3\n", "not a saokrig journal"),
        (lambda text: b"notes", "not a saokrig journal"),
        (lambda text: b'{"format": "saokrig-study", "version": 1}', "not a saokrig journal"),
        (lambda text: b"\0" * 100_000 + b"mesh", "not a saokrig journal"),
        (lambda text: text.decode().encode("utf-16"), "UTF-16"),
        (lambda text: text + text, "another journal begins"),
        (lambda text: text + text.splitlines()[3], "already has a result"),
    ],
)
def test_what_cannot_be_read_is_never_changed(edit, message, whole, path):
    path.write_bytes(text := edit(whole[0]))
    with pytest.raises(ValueError, match=message):
        stored(path)
    assert path.read_bytes() == text


def test_a_path_that_cannot_be_a_journal_is_refused_at_once(path):
    with pytest.raises(ValueError, match="must be a file"):
        Optimizer(SQUARE, journal=path.parent)
    with pytest.raises(TypeError, match="a file's path"):
        Optimizer(SQUARE, journal=True)
    with pytest.raises(ValueError, match="x0"):
        Optimizer(SQUARE, journal=path, x0=[2, 2])
    assert not path.exists()
    path.touch()
    with pytest.raises(OSError, match="Cannot write the journal"):
        Optimizer(SQUARE, journal=path / "run.jsonl")


class Mute:
    def __str__(self):
        raise RuntimeError


LOOP = []
LOOP += [LOOP, LOOP]


@pytest.mark.parametrize(
    ("info", "kept"),
    [
        ({"a": np.arange(2), 3: (np.float32(0.5), None)}, {"a": [0, 1], "3": [0.5, None]}),
        ([np.nan, np.True_, Path("deck"), 1j], ["nan", True, "deck", "1j"]),
        ("σ\n\udc80", "σ\n\udc80"),  # noqa: RUF001
        (LOOP, "[[...], [...]]"),
        (Mute(), "<Mute>"),
    ],
    ids=range(5),
)
def test_floats_are_exact_and_any_info_is_kept_as_strict_json(info, kept, path):
    values = [0.1 + 0.2, 5e-324, -np.inf, np.nan]
    with Optimizer(SQUARE, journal=path) as optimizer:
        for x, value in zip(X := optimizer.ask(4), values, strict=True):
            optimizer.tell(x, Response(value, h=[value], info=info))
    assert strict(path)[0]["version"] == 1
    history = stored(path)
    assert_array_equal(np.c_[history.X, history.f, history.h], np.c_[X, values, values])
    assert history.info == (kept,) * 4


def test_a_result_is_synced_before_the_strategy_sees_it(path, monkeypatch):
    order, sync = [], os.fsync
    with Optimizer(SQUARE, journal=path) as optimizer:
        x = optimizer.ask()
        monkeypatch.setattr(os, "fsync", lambda fd: (sync(fd), order.append(strict(path)[-1]["f"])))
        strategy = optimizer._run._planner.strategy
        monkeypatch.setattr(strategy, "observe", lambda *_: order.append("used"))
        optimizer.tell(x, 7.0)
    assert order == [7.0, "used"]


@pytest.fixture
def room(path):
    """Limit how far the journal can grow, which makes the system cut a write short."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def leave(spare):
        most = limits[0] if spare is None else path.stat().st_size + spare
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))

    yield leave
    leave(None)


@posix_only
@pytest.mark.parametrize("then", ["ask", "close", "tell"])
def test_a_full_disk_loses_nothing(then, room, path):
    optimizer = Optimizer(SQUARE, journal=path)
    x, written = optimizer.ask(), path.read_bytes()
    room(20)
    errors = []
    for action in (lambda: optimizer.tell(x, 7.0), optimizer.ask):
        try:
            action()
        except OSError as error:
            errors.append((error.errno, "Cannot write the journal" in str(error)))
    room(None)
    assert errors == [(errno.EFBIG, True)] * 2
    assert (path.read_bytes(), optimizer.result().fun) == (written, 7.0)
    getattr(optimizer, then)(*((x, 7.0) if then == "tell" else ()))
    assert [entry["f"] for entry in strict(path) if "f" in entry] == [7.0]


def test_a_write_that_ctrl_c_cuts_short_is_not_doubled(path, monkeypatch):
    def interrupt(descriptor):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with Optimizer(SQUARE, journal=path) as optimizer:
        x = optimizer.ask()
        monkeypatch.setattr(os, "fsync", interrupt)
        with pytest.raises(KeyboardInterrupt):
            optimizer.tell(x, 7.0)
    assert stored(path).f.tolist() == optimizer.result().history.f.tolist() == [7.0]


def test_a_journal_that_changes_under_a_run_stops_it(path):
    with Optimizer(SQUARE, journal=path) as optimizer:
        x = optimizer.ask()
        path.write_bytes(edited := path.read_bytes().replace(b"\n", b"\r\n"))
        with pytest.raises(ValueError, match="was changed or removed"):
            optimizer.tell(x, 7.0)
    assert (path.read_bytes(), optimizer.result().fun) == (edited, 7.0)


@posix_only
def test_the_lock_holds_for_any_spelling_until_closed_or_dropped(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    optimizer = Optimizer(SQUARE, journal=path.name)
    Path("link").symlink_to(path)
    for spelling in (path, "link", f"../{path.parent.name}/{path.name}"):
        with pytest.raises(ValueError, match=r"in use.*close\(\)"):
            Optimizer(SQUARE, journal=spelling)
    monkeypatch.chdir(path.parents[1])
    optimizer.tell(optimizer.ask(), 1.0)
    optimizer.close()
    optimizer.close()
    with pytest.raises(RuntimeError, match="closed"):
        optimizer.ask()
    dropped = Optimizer(SQUARE, journal=path)
    dropped.cycle = dropped
    del dropped
    assert len(stored(path)) == optimizer.result().nfev == 1


def hold_and_fork(path, pipe):
    optimizer = Optimizer(SQUARE, journal=path)
    optimizer.tell(optimizer.ask(), 1.0)
    if not os.fork():
        pipe.send("forked")
    pipe.poll(120)
    os._exit(0)


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_releases_the_lock_though_a_child_lives_on(path):
    ours, theirs = multiprocessing.Pipe()
    holder = multiprocessing.get_context("fork").Process(target=hold_and_fork, args=(path, theirs))
    holder.start()
    try:
        assert ours.poll(120)
        with pytest.raises(ValueError, match="in use"):
            Optimizer(SQUARE, journal=path)
        holder.kill()
        holder.join()
        assert len(stored(path)) == 1
    finally:
        ours.send("end")


def test_a_pickle_goes_on_with_its_journal_unless_that_has_moved_on(path):
    with Optimizer(SQUARE, journal=path) as optimizer:
        x, checkpoint = optimizer.ask(), pickle.dumps(optimizer)
    with pickle.loads(checkpoint) as copy:
        copy.tell(x, 1.0)
    with pickle.loads(checkpoint) as stale, pytest.raises(ValueError, match="was changed"):
        stale.tell(x, 2.0)
    assert stored(path).f.tolist() == [1.0]


def test_the_sample_of_version_1_still_opens(path):
    path.write_bytes(SAMPLE.read_bytes())
    bounds = [Real(0.1, 10, name="width"), Integer(0, 4, name="ribs"), Choice([1, 2.5], name="t")]
    with Optimizer(bounds, journal=path) as optimizer:
        result, pending = optimizer.result(), optimizer.pending
    assert (result.nfev, len(result.history), len(pending)) == (4, 7, 1)
    assert (result.fun, result.x.tolist()) == (3.0, [2.0, 0.0, 1.0])
    assert result.history.cause.count("RuntimeError: mesh") == 1
