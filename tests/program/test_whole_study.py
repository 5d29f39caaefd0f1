"""Exploring through a program, and changing one's mind."""

import pytest

from saokrig.cli import main
from saokrig.run import StoredRun, _journal


@pytest.fixture
def command(bench, capsys):
    def command(name, *flags):
        try:
            status = main([name, str(bench.path), *map(str, flags)])
        except SystemExit as refusal:
            status = refusal.code
        return status, "".join(capsys.readouterr())

    bench.add("max_evals = 3")
    return command


def stored(bench):
    return StoredRun.read(bench.journal).result()


def test_an_objective_may_be_chosen_after_exploring(bench, command):
    bench.edit('minimize = "cost"', "# aim")
    assert "no objective" in command("run")[1]
    status, text = command("explore", "--points", 5)
    assert (status, len(bench.calls)) == (0, 5)
    assert "cost" in text
    bench.edit("# aim", 'maximize = "cost"')
    for _ in range(2):
        assert command("run")[0] == 0
        assert len(set(bench.calls)) == len(bench.calls) == len(stored(bench).history) == 8
    history = stored(bench).history
    assert history.f.tolist() == [-info["cost"] for info in history.info]
    assert sorted(path.name for path in bench.home.glob("*.jsonl")) == [
        "study.1.jsonl",
        "study.jsonl",
    ]


def test_a_table_is_run_once_and_checked_first(bench, command):
    (table := bench.home / "plan.csv").write_text("b;a\n0,5;1\n2;9\n")
    assert f"{table.name}, a is 9" in command("explore", "--table", table)[1]
    table.write_text("b;a\n0,5;1\n2;3\n")
    for _ in range(2):
        assert command("explore", "--table", table)[0] == 0
        assert bench.calls == ["1.0 0.5", "3.0 2.0"]


def test_an_accuracy_that_is_not_met_shows_in_the_exit_status(command):
    status, text = command("explore", "--accuracy", 0.001)
    assert status == 1
    assert "not met" in text


def test_one_flag_goes_on_after_a_change_of_limit_and_bounds(bench, command):
    command("run")
    before = bench.journal.read_bytes()
    bench.edit("max = 2", "max = 3")
    bench.edit("a = { min = -4", "a = { min = -5")
    assert "--reuse" in command("run")[1]
    for _ in range(2):
        assert command("run", "--reuse")[0] == 0
        assert len(set(bench.calls)) == len(bench.calls) == len(stored(bench).history) == 6
    assert stored(bench).history.g_names == ("sum <= 3",)
    assert (bench.home / "study.1.jsonl").read_bytes() == before
    assert not (bench.home / "study.2.jsonl").exists()


def test_a_failure_to_write_the_new_journal_leaves_the_old(bench, command, monkeypatch):
    command("run")
    before, replace_bytes = bench.journal.read_bytes(), _journal.replace_bytes

    def full(path, raw):
        if path.name == "study.jsonl":
            raise OSError(28, "No space left on device")
        replace_bytes(path, raw)

    monkeypatch.setattr(_journal, "replace_bytes", full)
    bench.edit("max = 2", "max = 3")
    assert command("run", "--reuse")[0] == 2
    assert bench.journal.read_bytes() == before


@pytest.mark.filterwarnings("default")
def test_a_constant_becomes_a_variable(bench, command):
    bench.edit("b = { min = -4, max = 4, start = 1 }", "# b")
    bench.edit("<<b>>", "0.5", "in.txt")
    command("run")
    bench.edit("# b", "b = { min = -4, max = 4 }")
    bench.edit("0.5", "<<b>>", "in.txt")
    assert "--reuse b=VALUE" in command("run", "--reuse")[1]
    assert "Give a number" in command("run", "--reuse", "b=half")[1]
    assert "saokrig cannot check" in command("run", "--reuse", "b=0.5")[1]
    assert [f"{a} {b}" for a, b in stored(bench).history.X.tolist()] == bench.calls
    assert len(set(bench.calls)) == 6


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("keep", [True, False])
def test_a_new_output_is_read_from_kept_folders_or_else_at_the_best_point(bench, command, keep):
    bench.add(f"keep = {str(keep).lower()}")
    bench.edit("\nsum = {", "\n# sum = {")
    command("run")
    best = stored(bench).x.tolist()
    bench.edit("# sum = {", "sum = {")
    assert ("lack the output sum" in command("run", "--reuse")[1]) != keep
    history = stored(bench).history
    assert len(history) == (6 if keep else 3)
    assert history.g[:, 0] == pytest.approx((history.X.sum(axis=1) - 2) / 2)
    assert keep or history.X[0].tolist() == best


def test_data_lists_journals_and_tables(bench, command):
    command("run")
    (bench.home / "old.csv").write_text("a,cost,sum\n3,5,4\n")
    (bench.home / "older.csv").write_text("a,b,cost\n1,2,0\n")
    tables = '{ table = "old.csv", values = { b = 1 } }, { table = "older.csv", lacks = ["sum"] }'
    bench.add(f'journal = "new.jsonl"\ndata = ["study.jsonl", {tables}]')
    bench.edit(", start = 1", "")
    command("run")
    history = StoredRun.read(bench.home / "new.jsonl").result().history
    assert history.X[3:5].tolist() == [[3, 1], [1, 2]]
    assert bench.calls[3] == "1.0 2.0"


def test_a_study_without_an_objective_can_be_checked(bench, command):
    bench.edit('minimize = "cost"', "")
    assert command("run", "--check")[0] == 0
    command("explore", "--points", 3)
    assert len(set(bench.calls)) == len(bench.calls) == 3
