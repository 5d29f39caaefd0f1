import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from saokrig.surrogates import Kriging, PolynomialRegression, _files, load

SAMPLES = Path(__file__).parents[1] / "samples"
RNG = np.random.default_rng(0)
X, T = np.c_[RNG.random((25, 2)) * [1e-6, 1e4], np.ones(25)], RNG.random((5, 3)) * [1e-6, 1e4, 1]
Y = np.c_[np.sin(5e6 * X[:, 0]) + X[:, 1] / 1e4, RNG.normal(X[:, 1], 300)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.json"
    Kriging().fit(X, Y[:, 0]).save(path)
    return path


@pytest.mark.parametrize(
    ("model", "y", "noise"),
    [
        (Kriging(), Y, None),
        (Kriging(kernel="power-exponential", trend="linear", nugget=np.int64(0)), Y[:, 0], None),
        (Kriging(quadratic_kernel=False), Y, [0, 300]),
        (Kriging(), np.ones(25), None),
        (PolynomialRegression(np.int64(3)), Y, [0, 300]),
    ],
)
def test_a_loaded_model_is_the_same(model, y, noise, tmp_path):
    model.fit(X, y, noise).save(tmp_path / "m")
    loaded = load(str(tmp_path / "m"))
    assert (type(loaded), loaded.get_params()) == (type(model), model.get_params())
    assert_array_equal(loaded.predict(T, True), model.predict(T, True))
    assert_array_equal(loaded.leave_one_out(), model.leave_one_out())
    assert vars(loaded).keys() == vars(model).keys()
    for name in [name for name in vars(model) if name.endswith("_")]:
        assert_array_equal(getattr(loaded, name), getattr(model, name))
    assert [path.name for path in tmp_path.iterdir()] == ["m"]


def test_names_added_points_and_changed_options_survive(tmp_path):
    frame = pd.DataFrame(np.c_[X, Y[:, 0]], columns=["t [µm]", "=p", "翼", 'lift "L"'])
    inputs, output = frame.iloc[:, :3], frame.iloc[:, 3]
    model = Kriging(random_state=np.random.default_rng(0)).fit(inputs[:20], output[:20])
    model.partial_fit(inputs[20:], output[20:]).set_params(kernel="matern32").save(tmp_path / "m")
    loaded = load(tmp_path / "m")
    assert [*loaded.feature_names_in_, *loaded.output_names_] == list(frame)
    assert_allclose(loaded.predict(T, True), model.predict(T, True), atol=1e-6)
    assert loaded.partial_fit(T, np.zeros(5)).X_train_.shape == (30, 3)


def test_the_file_grows_with_the_data_and_not_with_its_square(tmp_path):
    points = np.random.default_rng(1).random((400, 3))
    Kriging().fit(points[:20], points[:20, 0] ** 3).partial_fit(
        points[20:], points[20:, 0] ** 3
    ).save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < 25 * 400 * 4


def test_a_file_that_was_reformatted_on_its_way_reads_the_same(saved, tmp_path):
    entry = json.loads(saved.read_text().replace("1.0]", "1]"))
    text = json.dumps(entry, indent=2, sort_keys=True).replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "m").write_bytes(text.encode(encoding))
        assert_array_equal(load(tmp_path / "m").predict(T), load(saved).predict(T))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: b"", "is empty"),
        (lambda text: text[: len(text) // 2], "damaged or cut short"),
        (lambda text: text.replace(b"1.0]", b"2.0]", 1), "checksum does not match"),
        (lambda text: text.replace(b'"version": 1', b'"version": 4'), "version 4.*Upgrade"),
        (lambda text: text.replace(b'"version": 1', b'"version": "1"'), "damaged"),
        (lambda text: pickle.dumps(Kriging()), "not a model"),
        (lambda text: b"x,y\n1,2\n", "not a model"),
        (lambda text: b'{"a":' * 100_000, "not a model"),
        (lambda text: (SAMPLES / "journal-1.jsonl").read_bytes(), "not a model"),
    ],
)
def test_a_bad_file_is_named(change, message, saved, tmp_path):
    (tmp_path / "bad").write_bytes(change(saved.read_bytes()))
    with pytest.raises(ValueError, match=f"bad .*{message}"):
        load(tmp_path / "bad")


@given(data=st.data())
def test_no_changed_byte_gives_another_model(saved, data):
    content = bytearray(saved.read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    path = saved.with_name("changed")
    path.write_bytes(content)
    try:
        model = load(path)
    except ValueError as error:
        assert str(path) in str(error)  # noqa: PT017  (either outcome is right)
    else:
        assert_array_equal(model.predict(T), load(saved).predict(T))


@pytest.mark.parametrize("junk", [None, "os.system", [[1, 2]], {}])
def test_nonsense_under_a_good_checksum_is_damage(junk, saved, tmp_path):
    for key in ("kind", "fits", "X", "y", "x_unit", "y_scale"):
        entry = json.loads(saved.read_text())
        entry["model"][key] = junk
        entry["sha256"] = _files._checksum(entry["model"])
        (tmp_path / "m").write_text(json.dumps(entry))
        with pytest.raises(ValueError, match="damaged"):
            load(tmp_path / "m")


def test_a_failed_save_names_its_cause_and_leaves_nothing(tmp_path):
    with pytest.raises(NotFittedError):
        Kriging().save(tmp_path / "m")
    (tmp_path / "folder").mkdir()
    for target in ("folder", "missing/m"):
        with pytest.raises(OSError, match=f"{Path(target).name}'$"):
            PolynomialRegression().fit(X, Y).save(tmp_path / target)
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


@pytest.mark.parametrize("name", ["kriging", "known-noise", "polynomial"])
def test_a_file_of_version_1_predicts_what_it_did_when_it_was_saved(name):
    then = json.loads((SAMPLES / "model-1" / "predictions.json").read_text())
    model = load(SAMPLES / "model-1" / f"{name}.json")
    mean, std = model.predict(then["points"], return_std=True)
    assert_allclose(mean, then["models"][name]["mean"], rtol=1e-6)
    assert_allclose(std, then["models"][name]["std"], rtol=1e-3)
    assert list(model.feature_names_in_) == ["angle [°]", "load", "bolts"]
