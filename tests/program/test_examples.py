"""The examples, on the real programs, against theory."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import curve_fit

from saokrig import Program, minimize_pareto, minimize_sao
from saokrig.cli import main
from saokrig.run import StoredRun

EXAMPLES = Path(__file__).parents[2] / "examples"


def needs(program, package):
    reason = f"{program} is not installed: it is in Debian's package {package}"
    return pytest.mark.skipif(shutil.which(program) is None, reason=reason)


def solve(name, folder):
    program = Program(EXAMPLES / name / "study.toml", folder=folder, journal=folder / "run.jsonl")
    result = minimize_sao(program, program.bounds, **program.options)
    assert result.success
    assert not result.history.failed.any()
    return program, result


def stage_gain(frequency, R, feedback, grounded):
    """In dB, from the node equations of a Sallen-Key stage whose follower has one pole."""
    s = 2j * np.pi * frequency
    K = 1 / (1 + 1e-5 + s / (2e6 * np.pi))
    lag = 1 + s * R * grounded
    return 20 * np.log10(abs(K / (2 * lag - 1 + s * R * feedback * (lag - K))))


FREQUENCIES = np.r_[np.linspace(50, 20e3, 400), 60e3]


def filter_outputs(Ra, Rb, Ca, Cb):
    gain = stage_gain(FREQUENCIES, Ra, Ca * 1e-9, 1e-9)
    gain = gain + stage_gain(FREQUENCIES, Rb, Cb * 1e-9, 220e-12)
    return -gain[..., -1], gain[..., :-1].max(axis=-1), gain[..., :-1].min(axis=-1)


@needs("ngspice", "ngspice")
def test_the_filter_agrees_with_its_transfer_function(tmp_path):
    program, result = solve("active_filter", tmp_path)
    for x, info in zip(result.history.X, result.history.info, strict=True):
        read = [info["rejection"], info["peak"], info["dip"]]
        assert read == pytest.approx(filter_outputs(*x), abs=1e-3)
    rejection, peak, dip = filter_outputs(*result.x)
    assert max(peak, -dip) < 0.501
    assert rejection > filter_outputs(*result.history.X[0])[0] + 4  # the start meets the limits
    assert result.x[2] in program.bounds[2].numbers
    assert result.x[3] in program.bounds[3].numbers


# By the method of joints, for the root, the nose, the post, the top and the two ties.
FORCES = 30e3 * np.array([-8, -4, -3, 4, 5]) / 3
LENGTHS = np.array([1200, 1200, 900, 1200, 2 * 1500])


def jib_mass(areas):
    return 7.85e-6 * LENGTHS @ areas


def jib_sag(areas):
    return (FORCES**2 * LENGTHS / (210e3 * areas)).sum() / 30e3  # by virtual work


@needs("ccx", "calculix-ccx")
def test_the_jib_is_the_lightest_that_statics_allows(tmp_path):
    _, result = solve("jib_truss", tmp_path)
    names = ["mass", "sag", "root_stress", "nose_stress", "post_stress", "tension"]
    for areas, info in zip(result.history.X, result.history.info, strict=True):
        stress = FORCES / areas
        theory = [jib_mass(areas), jib_sag(areas), *stress[:3], stress[3:].max()]
        assert [info[name] for name in names] == pytest.approx(theory, rel=1e-5)
    # The struts are fully stressed, and the rest share one stress that uses up the sag.
    struts, flexibility = FORCES < 0, abs(FORCES) * LENGTHS / (210e3 * 30e3)
    tension = (6 - 90 * flexibility[struts].sum()) / flexibility[~struts].sum()
    assert 90 < tension < 160
    best = abs(FORCES) / np.where(struts, 90, tension)
    assert result.fun == pytest.approx(jib_mass(best), rel=1e-3)


def step_response(t, L, C, coil, esr):
    """The voltage and the current, from the state equations. The step is half done at 0.5 us."""
    share = 10 / (10 + esr)
    A = np.array([[-coil - share * esr, -share], [share, -share / 10]]) / [[L], [C]] * 1e6
    settled = -np.linalg.solve(A, [5e6 / L, 0])
    current, charge = (settled - expm(A * (t[:, None, None] - 5e-7)) @ settled).T
    return np.r_[share * (charge + esr * current), current]


@needs("ngspice", "ngspice")
def test_the_fit_of_the_lc_filter_agrees_with_curve_fit_on_its_equations(tmp_path):
    _, result = solve("lc_filter_fit", tmp_path)
    t, *curves = np.genfromtxt(EXAMPLES / "lc_filter_fit" / "measured.csv", delimiter=",")[1:].T
    y, sigma = np.concatenate(curves), np.repeat([0.05, 0.03], len(t))
    x, covariance = curve_fit(
        lambda _, *x: step_response(t, *x)[~np.isnan(y)],
        None,
        y[~np.isnan(y)],
        [100, 47, 0.1, 0.1],
        sigma[~np.isnan(y)],
        absolute_sigma=True,
    )
    errors = np.sqrt(covariance.diagonal())
    assert result.converged
    assert (np.abs(result.x - x) < 0.2 * errors).all()
    assert result.std_errors == pytest.approx(errors, rel=0.02)


@needs("ccx", "calculix-ccx")
def test_the_plate_is_within_its_limits_at_every_point_and_near_beam_theory(tmp_path):
    _, result = solve("stepped_plate", tmp_path)
    s = result.outputs
    tensors = [[s[f"s{''.join(sorted(i + j))}"] for j in "xyz"] for i in "xyz"]
    principal = np.linalg.eigvalsh(np.transpose(tensors))
    mises = np.sqrt(((principal - np.roll(principal, 1, axis=1)) ** 2).sum(axis=1) / 2)
    assert len(mises) == 16 * 8  # elements, and the integration points of each
    assert (mises.max(), s["sag"].min()) == pytest.approx((120, -15), rel=1e-5)
    arms = np.array([400, 300, 200, 100, 0])
    sag = 1000 * (-np.diff(arms**3) / (3 * 210e3 * 100 * result.x**3 / 12)).sum()
    assert (1 - 0.3**2) * sag < -s["sag"].mean() < sag  # between a wide plate and a narrow beam


@needs("ngspice", "ngspice")
def test_an_aborted_simulation_is_a_failure(tmp_path):
    shutil.copytree(EXAMPLES / "lc_filter_fit", tmp_path, dirs_exist_ok=True)
    circuit = tmp_path / "filter.cir"
    runaway = "B1 q 0 V = time > 1m ? 1 / (V(q) > 0.5 ? 1e9 : 1e-9) : 0\nRq q 0 1\n.options"
    circuit.write_text(circuit.read_text().replace(".options", runaway))
    with pytest.raises(RuntimeError, match="exited with code 1"):
        Program(tmp_path / "study.toml")([100, 47, 0.1, 0.1])
    circuit.write_text(circuit.read_text().replace("quit $sim_status", "quit"))
    with pytest.raises(RuntimeError, match="reports a failure"):
        Program(tmp_path / "study.toml")([100, 47, 0.1, 0.1])


@needs("ccx", "calculix-ccx")
def test_the_first_study_of_the_manual_sees_all_27_points_of_a_shell(tmp_path):
    manual = (EXAMPLES.parent / "docs" / "program/study-files.md").read_text()
    (study := tmp_path / "study.toml").write_text(re.search("(?s)```toml\n(.*?)```", manual)[1])
    mesh, deck = ((EXAMPLES / "stepped_plate" / f"{n}.inp").read_text() for n in ("mesh", "plate"))
    deck = deck.replace("*INCLUDE, INPUT=mesh.inp\n", mesh.replace("S8R", "S8"))
    deck = deck.replace("<<inner", "<<root").replace("<<outer", "<<tip").replace("<<end", "<<tip")
    deck = deck.replace("*ELASTIC", "*DENSITY\n7.85e-6\n*ELASTIC")
    mass = "*EL PRINT, ELSET=EALL, TOTALS=ONLY\nEMAS\n*END STEP"
    (tmp_path / "plate.inp").write_text(deck.replace("*END STEP", mass))
    program = Program(study, max_evals=1, workers=1, keep=True)
    result = minimize_sao(program, program.bounds, **program.options)
    printed = next(tmp_path.glob("study.runs/*/plate.dat")).read_text().splitlines()
    rows = np.array([row[2:8] for row in map(str.split, printed) if is_stress(row)], dtype=float)
    assert len(rows) == 16 * 27
    principal = np.linalg.eigvalsh(rows[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    mises = np.sqrt(((principal - np.roll(principal, 1, axis=1)) ** 2).sum(axis=1) / 2).max()
    assert result.history.info[0]["max(mises)"] == pytest.approx(mises)
    assert result.fun == pytest.approx(7.85e-6 * 100 * 200 * (12 + 11), rel=1e-5)
    one_digit = {"file": "plate.dat", "pattern": r"^ +\d+ +\d +(\S+)", "pick": "max"}
    with pytest.raises(RuntimeError, match="skips or misreads line"):
        Program(study, outputs={"sxx": one_digit}, minimize="sxx")(result.x)


def is_stress(row):
    return len(row) >= 8 and row[0].isdigit() and row[1].isdigit()


@needs("ccx", "calculix-ccx")
def test_the_plates_trade_off_is_within_its_limit_and_follows_beam_theory(tmp_path):
    study = EXAMPLES / "stepped_plate" / "tradeoff.toml"
    program = Program(study, folder=tmp_path, journal=tmp_path / "run.jsonl")
    result = minimize_pareto(program, program.bounds, **program.options)
    stresses = np.array([result.history.info[row]["max(mises)"] for row in result.rows])
    assert len(stresses) > 20
    assert 0.9 * 120 < stresses[result.best[0]] <= stresses.max() <= 120 * (1 + 1e-6)
    # Between the limits on stress and thickness, the best shape only scales.
    mass, deflection = result.F[(stresses < 110) & (result.X.max(axis=1) < 19.9)].T
    assert np.median(deflection * mass**3) < 1.03 * (deflection * mass**3).min()


@needs("ccx", "calculix-ccx")
def test_the_plate_on_two_meshes_tapers_as_a_beam_should(tmp_path):
    _, result = solve("two_meshes", tmp_path)
    # A beam's stiffest thicknesses go as the fourth root of each strip's integral of its moment^2.
    beam = (-np.diff(np.arange(4, -1, -1) ** 3)) ** 0.25
    assert result.x == pytest.approx(40 * beam / beam.sum(), rel=0.1)
    assert result.nfev < 10 < len(result.cheaper[0])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("active_filter", marks=needs("ngspice", "ngspice")),
        pytest.param("stepped_plate", marks=needs("ccx", "calculix-ccx")),
    ],
)
def test_exploring_optimizing_and_reporting_repeat_no_run(name, tmp_path):
    shutil.copytree(EXAMPLES / name, tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    study.write_text(re.sub(r"max_evals = \d+", "max_evals = 6\nkeep = true", study.read_text()))
    assert main(["explore", str(study), "--points", "8"]) == 0
    assert main(["run", str(study)]) == 0
    assert main(["report", str(tmp_path / "study.jsonl")]) == 0
    X = StoredRun.read(tmp_path / "study.jsonl").result().history.X
    assert len(np.unique(X, axis=0)) == len([*tmp_path.glob("study.runs/*/stdout.txt")]) == 14
    assert (tmp_path / "study-report" / "report.html").exists()
