import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from saokrig.doe import optimal_lhs
from saokrig.plots import plot_predictions, plot_slices
from saokrig.surrogates import Kriging, load, validate

SAMPLE = Path(__file__).parents[1] / "samples" / "model-3" / "logs.json"
X = optimal_lhs(24, [(3, 20)] * 2, rng=0)
T = np.random.default_rng(1).uniform(X.min(), X.max(), (200, 2))


def sag(X):
    """Of a beam with two thicknesses."""
    return -(X**-3.0) @ [7e3, 1e3]


def words(verdict):
    return " ".join(str(verdict).split())


@pytest.fixture(scope="module")
def model():
    return Kriging(logs="auto").fit(X, sag(X))


def test_logarithms_cut_the_relative_error_of_a_sum_of_powers(model):
    assert (model.log_inputs_.tolist(), model.log_outputs_) == ([True, True], True)
    plain = Kriging().fit(X, sag(X))
    logged, unlogged = (np.abs(m.predict(T) / sag(T) - 1).max() for m in (model, plain))
    assert logged < min(0.1, unlogged / 10)
    assert_allclose(model.predict(X), sag(X), rtol=1e-3)


@pytest.mark.parametrize("y", [np.sin(X / 3).sum(axis=1), X.sum(axis=1), np.ones(len(X))])
def test_without_evidence_the_model_and_its_file_are_the_plain_ones(y, tmp_path):
    model = Kriging(logs="auto").fit(X, y)
    assert not any([model.log_outputs_, *model.log_inputs_])
    assert_allclose(model.predict(T), Kriging().fit(X, y).predict(T), atol=1e-3)
    model.save(tmp_path / "m")
    assert json.loads((tmp_path / "m").read_text())["version"] == 1


def test_each_output_chooses_for_itself():
    both = Kriging(logs="auto").fit(X, np.c_[sag(X), X[:, 0] - X[:, 1]])
    assert both.log_outputs_.tolist() == [True, False]
    assert_allclose(both.predict(T)[:, 1], T[:, 0] - T[:, 1], atol=1e-3)


def test_derivatives_and_deviations_are_in_the_users_units(model):
    points = np.r_[T[:4], [[0.1, 5]]]  # the last is below where the logarithm holds
    slopes = [
        (model.predict(points + h) - model.predict(points - h)) / 2e-3 for h in 1e-3 * np.eye(2)
    ]
    assert_allclose(model.predict_gradient(points), np.transpose(slopes), rtol=1e-2, atol=1e-3)
    std = model.predict(T[:4], return_std=True)[1]
    assert_allclose(model.predict(T[:4], return_cov=True)[1].diagonal(), std**2, rtol=1e-2)
    assert_allclose(model.sample_y(T[:4], 2000).std(axis=1), std, rtol=0.1)


def test_points_beyond_zero_are_predicted_and_can_be_added():
    model = Kriging(logs="auto").fit(X, sag(X))
    assert np.isfinite(model.predict([[0, 5], [-1e3, 5]], return_std=True)).all()
    assert model.partial_fit(T[:1], sag(T[:1])).log_outputs_
    model.partial_fit([[-1, 5]], [2.0])
    assert not any([model.log_outputs_, model.log_inputs_[0]])


def test_a_saved_model_keeps_its_logarithms(model, tmp_path):
    model.save(tmp_path / "m")
    assert_array_equal(load(tmp_path / "m").predict(T, True), model.predict(T, True))


def test_a_file_of_version_3_still_predicts_its_function():
    stored = load(SAMPLE)
    assert stored.log_outputs_
    assert_allclose(stored.predict(T), sag(T), rtol=0.1)


def test_another_value_of_logs_is_refused():
    with pytest.raises(ValueError, match="logs"):
        Kriging(logs=True).fit(X, sag(X))


def test_a_model_that_misses_the_small_values_is_not_good_whatever_its_q2():
    points = optimal_lhs(50, [(3, 20)] * 3, rng=0)
    y = points[:, 0] ** 2 * points[:, 1] ** 2 * points[:, 2] ** 2
    y *= 1 + 0.01 * np.random.default_rng(0).normal(size=len(y))
    verdict = validate(Kriging(kernel="gaussian").fit(points, y))
    assert min(verdict.q2, verdict.refitted_q2) > 0.9
    assert (verdict.grade, verdict.worst_relative_error > 1) == ("rough", True)
    assert 'logs="auto"' in words(verdict)


def test_a_model_of_logarithms_is_judged_by_relative_errors(model):
    verdict, y = validate(model), sag(X)
    misses = np.log(model.leave_one_out().mean / y)
    assert verdict.q2 == pytest.approx(1 - np.mean(misses**2) / np.log(-y).var())
    assert verdict.worst_rows[0] == np.abs(misses).argmax()
    assert verdict.grade == "good"
    assert "% of the value" in words(verdict)


def test_a_response_that_changes_sign_has_no_relative_error():
    verdict = validate(Kriging(kernel="gaussian").fit(X, np.sin(X[:, 0] / 3)))
    assert (verdict.grade, np.isnan(verdict.worst_relative_error)) == ("good", True)


def test_plots_of_a_response_that_spans_decades_have_log_axes():
    model = Kriging(logs="auto").fit(X, -sag(X))
    assert plot_predictions(model).get_yscale() == "log"
    assert all(ax.get_ylim()[0] > 0 for ax in np.ravel(plot_slices(model, [18, 18])))
