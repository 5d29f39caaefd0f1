"""Load cases: what they mean, how they share the workers, and that none is run twice."""

import shutil
from _thread import interrupt_main
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from saokrig import Program, minimize_pareto, minimize_sao
from saokrig.cli import main
from saokrig.problem import entries_of
from saokrig.run import StoredRun

# Files in `control` that are named after a load make its case hang or crash.
SOLVER = """
import os, sys, time
told = lambda name: os.path.exists(os.path.join(sys.argv[1], name))
def log(name, line):
    with open(os.path.join(sys.argv[1], name), "a") as file:
        file.write(f"{line}\\n")
a, b, load, *rest = map(float, open("in.txt").read().split())
log("calls", " ".join(map(str, [a, b, load, *rest])))
log("events", 1)
if told(f"hang{load:g}"):
    log("pids", os.getpid())
deadline = time.time() + 60
while told(f"hang{load:g}") and time.time() < deadline:
    time.sleep(0.01)
while told("meet") and open(sys.argv[1] + "/events").read().split().count("1") < 2:
    time.sleep(0.01)
log("events", -1)
if told(f"crash{load:g}"):
    sys.exit("the mesh is tangled")
cost = (a - load) ** 2 + (b - 2) ** 2 + sum(rest)
open("out.txt", "w").write(f"cost = {cost!r}\\nsum = {a + b * load!r}\\nt 0 {a}\\nt 1 {load}\\n")
"""
CASES = "[cases]\ncalm = { load = 1 }\ngust = { load = 3 }\n"
CALM, GUST = {"load": 1}, {"load": 3}
COST = {"file": "out.txt", "label": "cost"}


@pytest.fixture
def bench(bench):
    (bench.home / "solver.py").write_text(SOLVER)
    (bench.home / "in.txt").write_text("<<a>> <<b>> <<load:4.1f>>\n")
    bench.path.write_text(f"max_evals = 1\n{bench.path.read_text()}{CASES}")
    yield bench
    for path in bench.control.glob("hang*"):
        path.unlink()


def run(bench, *flags):
    return main(["run", str(bench.path), *flags])


def solve(bench, minimize=minimize_sao, **keys):
    program = Program(bench.path, **keys)
    return minimize(program, program.bounds, **program.options)


def judge(bench, x, **keys):
    program = Program(bench.path, **keys)
    return program.options["goal"](np.array(x, dtype=float), program(x))


def loads(bench):
    return Counter(float(call.split()[2]) for call in bench.calls)


def history(bench):
    return StoredRun.read(bench.journal).result().history


def test_each_limit_holds_in_each_case_and_the_objective_is_the_worst(bench):
    response = judge(bench, [0, 1])
    assert response.g == {"sum@calm <= 2": -0.5, "sum@gust <= 2": 0.5}
    assert response.f == 10
    assert entries_of(response.f).tolist() == [0, 2, 10]
    assert judge(bench, [0, 1], minimize=None, maximize="cost + a").f == -2


def test_formulas_and_curves_are_worked_out_for_each_case(bench):
    outputs = {
        "time": {"file": "out.txt", "pattern": r"^t (\S+)", "pick": "all"},
        "wave": {"file": "out.txt", "pattern": r"^t \S+ (\S+)", "pick": "all", "along": "time"},
        "area": {"formula": "integral(wave)", "max": 1},
        "twice": {"formula": "2 * wave", "min": 1},
        "size": {"formula": "a + b", "max": 4},
    }
    response = judge(bench, [2, 1], outputs=outputs, minimize="max(wave) + size")
    assert response.f == 6
    assert len(entries_of(response.f)) > 100  # the search still sees the curves
    assert response.g == {
        "area@calm <= 1": 0.5,
        "area@gust <= 1": 1.5,
        "twice@calm >= 1": -1,
        "twice@gust >= 1": -3,
        "size <= 4": -0.25,
    }
    assert len(Program(bench.path, outputs=outputs, minimize="area").options["known_constraints"])


def test_the_search_finds_the_design_where_two_cases_are_equally_bad(bench):
    variables = {"a": {"min": -4, "max": 4}, "b": {"value": 2}}
    result = solve(bench, variables=variables, outputs={"cost": COST}, max_evals=7)
    assert result.x[0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("workers", "most"), [(None, 2), (1, 1)])
def test_workers_bound_the_programs_that_run_at_once(bench, workers, most):
    if most > 1:
        (bench.control / "meet").touch()
    solve(bench, workers=workers)
    assert np.cumsum([*map(int, bench.log("events"))]).max() == most
    assert Program(bench.path, workers=5).options["workers"] == 2


def test_a_retry_runs_only_the_cases_that_failed_or_never_began(bench, capsys):
    bench.add("workers = 1")
    bench.edit("gust = { load = 3 }", "gust = { load = 3 }\nstorm = { load = 5 }")
    (bench.control / "crash3").touch()
    assert run(bench) == 1
    assert "In case gust: The program exited with code 1" in capsys.readouterr().out
    assert loads(bench) == {1: 1, 3: 1}
    (bench.control / "crash3").unlink()
    run(bench, "--retry-failed")
    assert loads(bench) == {1: 1, 3: 2, 5: 1}
    assert history(bench).f.tolist() == [26]


def test_a_retry_runs_every_case_that_failed(bench):
    for load in (1, 3):
        (bench.control / f"crash{load}").touch()
    run(bench)
    for load in (1, 3):
        (bench.control / f"crash{load}").unlink()
    assert solve(bench, retry_failed=True).fun == 10


def calm_ends_and_gust_hangs(bench):
    """Wait for that, and return the id of the solver that hangs."""
    bench.until(lambda: [*bench.home.glob("study.runs/*/.saokrig/ending.json")])
    return bench.hanging()[0]


def test_ctrl_c_ends_the_running_case_and_spares_the_finished_one(bench):
    (bench.control / "hang3").touch()
    with ThreadPoolExecutor(1) as threads:
        pid = threads.submit(calm_ends_and_gust_hangs, bench)
        pid.add_done_callback(lambda _: interrupt_main())
        with pytest.raises(KeyboardInterrupt):
            solve(bench)
    assert not bench.is_running(pid.result())
    (bench.control / "hang3").unlink()
    assert solve(bench).fun == 10
    assert loads(bench) == {1: 1, 3: 2}


def test_after_a_kill_the_finished_case_is_collected_and_the_other_awaited(bench):
    (bench.control / "hang3").touch()
    process = bench.start()
    pid = calm_ends_and_gust_hangs(bench)
    process.kill()
    process.wait()
    assert bench.is_running(pid)
    (bench.control / "hang3").unlink()
    assert solve(bench).fun == 10
    assert loads(bench) == {1: 1, 3: 1}


def test_a_check_shows_each_case_and_serves_the_run(bench, capsys):
    bench.edit("cost = (", "price = (")
    assert run(bench, "--check") == 1
    assert "The check failed. In case calm: No cost" in capsys.readouterr().out
    bench.edit("price = (", "cost = (")
    assert run(bench, "--check") == 0
    shown = capsys.readouterr().out
    assert "MISSES sum@gust <= 2" in shown
    assert shown.count("read again") == 2
    run(bench)
    assert loads(bench) == {1: 1, 3: 1}


@pytest.mark.filterwarnings("ignore:3 runs in study.jsonl lack the case storm")
def test_after_a_case_is_added_the_best_design_runs_only_that_one(bench):
    table = bench.control / "points.csv"
    table.write_text("a,b\n-4,0\n1,0\n0,1\n")
    assert main(["explore", str(bench.path), "--table", str(table)]) == 0
    bench.edit("gust = { load = 3 }", "storm = { load = 5 }\nwind = { load = 3 }")
    with pytest.raises(ValueError, match="A load case has changed"):
        solve(bench)
    run(bench, "--reuse")
    assert bench.calls[6:] == ["1.0 0.0 5.0"]
    assert history(bench).info[0]["cost@wind"] == 8
    main(["explore", str(bench.path), "--table", str(table)])
    assert loads(bench) == {1: 3, 3: 3, 5: 3}


def test_a_dropped_case_takes_its_failures_with_it_and_costs_no_run(bench):
    run(bench)
    (bench.control / "crash3").touch()
    assert solve(bench, max_evals=2).history.failed.tolist() == [False, True]
    cases = {"calm": CALM}
    program = Program(bench.path, cases=cases, journal=False, data="study.jsonl")
    X, outcomes = program.options["data"]
    assert X.tolist() == [[0, 1]]
    assert outcomes[0].outputs == {"cost@calm": 2, "sum@calm": 1}


@pytest.mark.filterwarnings("ignore:1 runs in", "ignore:The command or an input file")
def test_the_runs_of_a_study_without_cases_become_one_case(bench):
    bench.edit(CASES, "")
    bench.edit("<<load:4.1f>>", "3", "in.txt")
    run(bench)
    assert [*history(bench).info[0]["_study"]] == ["f", "inputs", "reading", "goal"]
    bench.path.write_text(bench.path.read_text() + CASES)
    bench.edit(" 3", " <<load>>", "in.txt")
    run(bench, "--reuse", "load=3")
    assert loads(bench) == {1: 1, 3: 1}
    assert history(bench).info[0]["cost@gust"] == 10


def test_a_new_output_is_read_from_each_cases_kept_folder(bench):
    solve(bench, keep=True, outputs={"cost": COST})
    _, outcomes = Program(bench.path, journal=False, data="study.jsonl").options["data"]
    assert (outcomes[0].outputs["sum@calm"], outcomes[0].outputs["sum@gust"]) == (1, 3)


def test_a_table_has_a_column_for_each_output_in_each_case(bench):
    (bench.home / "old.csv").write_text("a,b,cost@calm,cost@gust,sum@calm,sum@gust\n2,0,5,6,2,2\n")
    result = solve(bench, data="old.csv")
    assert (result.fun, result.x.tolist()) == (6, [2, 0])


def test_several_objectives_each_have_their_own_worst_case(bench):
    result = solve(bench, minimize_pareto, maximize="sum", max_evals=2)
    assert result.history.f_names == ("cost", "-sum")
    assert result.history.F[0].tolist() == [10, -1]


def test_each_level_runs_all_the_cases(bench):
    bench.edit(">>\n", ">> <<error>>\n", "in.txt")
    levels = {n: {"cost": c, "values": {"error": e}} for n, c, e in [("f", 9, 0), ("c", 1, 0.5)]}
    program = Program(bench.path, levels=levels)
    ((coarse, _),) = program.options["cheaper"]
    assert (coarse([0, 1])["cost@gust"], program([0, 1])["cost@calm"]) == (10.5, 2)
    with pytest.raises(ValueError, match="cases: The placeholder error is set by the levels"):
        Program(bench.path, levels=levels, cases={"calm": CALM | {"error": 1}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": {}}, "cases: There must be at least one"),
        ({"cases": {"load": 3}}, "cases.load: Expected a table"),
        ({"cases": {"high wind": GUST}}, "cases: 'high wind' must be a letter"),
        ({"cases": {"calm": CALM, "gust": GUST | {"ice": 1}}}, "cases.calm: It must set ice too"),
        ({"cases": {"calm": CALM, "gust": CALM}}, "cases.gust: It has the same values as calm"),
        ({"cases": {"calm": CALM | {"a": 1}}}, "cases.calm: The placeholder a is taken"),
        ({"cases": {"calm": CALM | {"ice": 1}}}, "cases: Neither .* has the placeholder <<ice>>"),
        ({"cases": {"calm": CALM, "gust": {"load": 0.25}}}, "would write 0.25 as 0.2"),
        ({"cases": {"calm": CALM, "gust": {"load": "high"}}}, "is a word, and takes no format"),
        (
            {"outputs": {"cost": COST | {"gradient": {"a": "da"}}, "da": COST}},
            "cases: Load cases cannot be combined with an output's gradient",
        ),
        (
            {"minimize": None, "fit": {"table": "measured.csv", "curves": "cost"}},
            "cases: This key cannot be combined with fit",
        ),
    ],
)
def test_a_mistake_is_named_before_any_run(bench, keys, message):
    (bench.home / "measured.csv").write_text("cost\n1\n")
    with pytest.raises(ValueError, match=message):
        Program(bench.path, **keys)


@pytest.mark.skipif(shutil.which("ccx") is None, reason="ccx is in Debian's package calculix-ccx")
def test_each_case_of_the_jib_sizes_some_bars_as_statics_says(tmp_path):
    study = Path(__file__).parents[2] / "examples" / "jib_cases" / "study.toml"
    program = Program(study, folder=tmp_path, journal=False)
    # The ram loads the root and the nose most, the hoist the post, and the snag the other two.
    best = np.array([75e3 + 5e3 * 8 / 3, 75e3 + 5e3 * 4 / 3, 30e3, 24e3 * 4 / 3, 24e3 * 5 / 3]) / 90
    g = program.options["goal"](best, program(best)).g
    assert max(g.values()) < 1e-5
    for case in ("hoist", "ram", "snag"):
        assert g[f"stress@{case} >= -90"] == pytest.approx(0, abs=1e-5)
