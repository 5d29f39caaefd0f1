"""`calibrate`, beside scipy's `curve_fit`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, curve_fit

from saokrig import Integer, Optimizer, Real, Response, calibrate
from saokrig.cli import main
from saokrig.plots import plot_fit

T = np.linspace(0, 4, 40)
BOX = [Real(0.5, 5, name="size"), Real(0.01, 10, name="rate"), Real(-1, 1, name="level")]
NOISE = np.random.default_rng(0).normal(size=len(T))
SIGMA = 0.02 + 0.01 * T


def decay(x, t=T):
    return x[0] * np.exp(-x[1] * t) + x[2]


Y = decay([2, 1.3, 0.3]) + SIGMA * NOISE
GAPS = np.where(np.arange(len(T)) % 7 == 3, np.nan, Y)
OUTLIERS = Y + np.where(np.arange(len(T)) % 9 == 4, 1.0, 0.0)
CORRELATED = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.arange(40)[:, None] - np.arange(40))


@pytest.mark.parametrize(
    ("observed", "options"),
    [
        (Y, {}),
        (Y, {"sigma": SIGMA}),
        (GAPS, {"sigma": SIGMA, "absolute_sigma": True}),
        (GAPS, {"sigma": CORRELATED}),
        (OUTLIERS, {"loss": "soft_l1", "f_scale": 0.05}),
        (OUTLIERS, {"loss": "huber", "sigma": SIGMA, "f_scale": 1.5}),
        (OUTLIERS, {"loss": "cauchy", "sigma": SIGMA, "f_scale": 2.5}),
    ],
)
def test_it_agrees_with_curve_fit(observed, options):
    result = calibrate(decay, observed, BOX, rng=0, **options)
    x, covariance, details, *_ = curve_fit(
        lambda t, *x: decay(x, t),
        T,
        observed,
        [2, 1.3, 0.3],
        method="trf",
        nan_policy="omit",
        full_output=True,
        ftol=1e-14,
        **options,
    )
    errors = np.sqrt(covariance.diagonal())
    assert result.message == "Converged, and a short global search found nothing better."
    assert_allclose(result.x, x, atol=0.01 * errors.min())
    assert_allclose(result.std_errors, errors, rtol=0.01)
    assert_allclose(result.correlation, covariance / np.outer(errors, errors), atol=0.01)
    assert_allclose(result.residuals, details["fvec"], atol=0.01)


def test_curves_by_name_are_one_fit_and_a_fixed_variable_has_no_error():
    def model(x):
        return {"late": decay(x)[25:], "early": decay(x)[:25].reshape(5, 5), "unused": 1}

    observed, sigma = {"early": Y[:25].reshape(5, 5), "late": Y[25:]}, {"early": 2, "late": 2}
    result = calibrate(model, observed, [*BOX[:2], (0.3, 0.3)], sigma=sigma, rng=0)
    x, covariance = curve_fit(lambda t, *x: decay([*x, 0.3], t), T, Y, [2, 1])
    assert_allclose(result.std_errors, [*np.sqrt(covariance.diagonal()), 0], rtol=0.01)
    assert result.fun == pytest.approx(result.residuals @ result.residuals)
    slopes = np.exp(-x[1] * T)[:, None] * np.c_[1 + 0 * T, -x[0] * T, 0 * T]
    assert_allclose(result.jac, slopes / 2, atol=1e-3)


def test_data_without_noise_and_a_data_frame_work():
    result = calibrate(lambda x: {"y": decay(x)}, pd.DataFrame({"y": decay([2, 1, 0])}), BOX, rng=0)
    assert result.converged
    assert_allclose(result.x, [2, 1, 0], atol=1e-6)
    assert result.std_errors.max() < 1e-6


def test_a_parameter_on_a_bound_is_named_and_held():
    result = calibrate(decay, Y, [*BOX[:2], Real(-1, 0.2, name="level")], rng=0)
    covariance = curve_fit(lambda t, *x: decay([*x, 0.2], t), T, Y, [2, 1])[1]
    assert_allclose(result.std_errors, [*np.sqrt(covariance.diagonal()), np.nan], rtol=0.01)
    assert "On a bound, and so without a standard error: level." in result.message


@pytest.mark.parametrize(
    ("model", "loose"),
    [
        (lambda x: decay([x[0] * x[3], x[1], x[2]]), "size and x3"),
        (lambda x: decay(x[:3]), "x3"),
        (lambda x: decay(x[:3]) + 1e-6 * x[3] * np.sin(9 * T), "x3"),
    ],
    ids=["a product", "no effect", "too little effect"],
)
def test_what_the_data_cannot_determine_is_named_and_spoils_no_other_error(model, loose):
    result = calibrate(model, Y, [*BOX, (0.5, 2)], rng=0)
    assert f"The data cannot determine {loose}:" in result.message
    assert np.isinf(result.std_errors).tolist() == ["size" in loose, False, False, True]
    covariance = curve_fit(lambda t, *x: decay(x, t), T, Y, [2, 1, 0])[1]
    assert_allclose(result.std_errors[1:3], np.sqrt(covariance.diagonal())[1:], rtol=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_evals": 4}, "too few evaluations"),
        ({"bounds": [Integer(1, 5), *BOX[1:]]}, "Discrete, and so without a standard error: x0"),
        ({"constraints": LinearConstraint([1, 1, 0], 0, 3)}, "ignore a constraint"),
        ({"observed": np.where(np.arange(40) % 15, np.nan, Y)}, "more measurements than"),
    ],
)
def test_other_reasons_to_doubt_the_errors_are_given(changes, words):
    options = {"observed": Y, "bounds": BOX, "max_evals": 30, "rng": 0} | changes
    assert words in calibrate(decay, **options).message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observed": np.full(40, np.nan)}, "all are missing"),
        ({"observed": np.r_[Y[1:], np.inf]}, "infinite"),
        ({"observed": "runs.csv"}, "observed must be real numbers"),
        ({"observed": {}}, "empty"),
        ({"observed": np.zeros(100_001)}, "the limit is 100,000"),
        ({"sigma": 0}, "above 0"),
        ({"sigma": [1, 2]}, r"sigma has the shape \(2,\)"),
        ({"sigma": np.ones((40, 40))}, "positive definite"),
        ({"sigma": {"y": 1}}, "sigma has the names"),
        ({"loss": "l1"}, "loss must be one of"),
        ({"f_scale": 0}, "f_scale"),
        ({"goal": max}, "takes no goal"),
        ({"max_eval": 5}, "max_eval"),
    ],
)
def test_bad_input_costs_no_evaluation(changes, words, spy):
    with pytest.raises((ValueError, TypeError), match=words):
        calibrate(model := spy(decay), **{"observed": Y, "bounds": BOX} | changes)
    assert not model.calls


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda x: decay(x)[1:], r"shape \(39,\), but its measurements have \(40,\)"),
        (lambda x: decay(x).sum(), r"shape \(\), but"),
        (lambda x: {"y": decay(x)}, "need one array"),
        (lambda x: Response(1), "Expected outputs"),
    ],
)
def test_a_model_that_does_not_match_stops_at_its_first_evaluation(wrong, words, spy):
    with pytest.raises(ValueError, match=words):
        calibrate(model := spy(wrong), Y, BOX)
    assert len(model.calls) == 1


def test_a_nan_fails_an_evaluation_unless_it_is_in_a_gap():
    in_gaps = calibrate(lambda x: decay(x) + 0 * GAPS, GAPS, BOX, max_evals=8, rng=0)
    assert not in_gaps.history.failed.any()
    with pytest.raises(ValueError, match="entry 3 of the output is nan"):
        calibrate(lambda x: decay(x) + 0 * GAPS, Y, BOX, rng=0)


def test_ask_and_tell_give_the_same_fit():
    optimizer = Optimizer.for_calibration(Y, BOX, sigma=SIGMA, max_evals=20, rng=0)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), decay(x))
    result = calibrate(decay, Y, BOX, sigma=SIGMA, max_evals=20, rng=0)
    assert_allclose(optimizer.result().std_errors, result.std_errors)


def test_a_report_has_the_errors_and_the_plot_of_the_last_fit(tmp_path, capsys):
    options = {"max_evals": 25, "journal": tmp_path / "fit.jsonl", "rng": 0}
    calibrate(decay, OUTLIERS, BOX, **options)
    result = calibrate(lambda x: 1 / 0, GAPS, BOX, **options)  # other data cost no new run
    assert main(["report", str(options["journal"])]) == 0
    assert f"{result.x[0]:.7g} +/- {result.std_errors[0]:.2g}" in capsys.readouterr().out
    assert (tmp_path / "fit-report" / "fit.png").is_file()


def test_the_plot_has_the_curve_and_its_residuals():
    result = calibrate(decay, GAPS, BOX, sigma=SIGMA, max_evals=15, rng=0)
    top, below = plot_fit(result, T, figure=Figure()).axes
    assert_allclose(top.lines[-1].get_xydata(), np.c_[T, decay(result.x)])
    assert_allclose(below.lines[-1].get_ydata()[~np.isnan(GAPS)], result.residuals)
    with pytest.raises(ValueError, match="along has 3 values"):
        plot_fit(result, [1, 2, 3])
