import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from saokrig import Integer
from saokrig.integrations.pymoo import SurrogateProblem
from saokrig.surrogates import Kriging, PolynomialRegression

X = np.array([(a, b) for a in (0, 0.1, 0.7, 1.3) for b in (1, 1.7, 2.2, 3)])
TABLE = pd.DataFrame(X, columns=["a", "b"])
BOX = [(0, 1.3), (1, 3)]


def truth(X):
    a, b = np.asarray(X).T
    return np.c_[a**2 + (b - 2) ** 2, (a - 1) ** 2 + (b - 2) ** 2, 0.2 - a, b - 2]


def fitted(column, model=None, points=X):
    return (PolynomialRegression() if model is None else model).fit(
        points, truth(points)[:, column]
    )


@pytest.mark.filterwarnings("ignore:`row_stack`")  # NSGA-II of pymoo 0.6.1.5 calls it
def test_the_front_on_the_models_is_the_true_front():
    problem = SurrogateProblem([fitted(0, Kriging()), fitted(1)], inequalities=fitted(2))
    front = minimize(pickle.loads(pickle.dumps(problem)), NSGA2(20), ("n_gen", 25), seed=0)
    true = truth(front.X)
    assert np.allclose(front.F, true[:, :2], atol=0.02)
    assert true[:, 2].max() <= 1e-9
    assert np.median(np.abs(true[:, 3])) < 0.1
    assert np.ptp(front.X[:, 0]) > 0.7


def test_outputs_are_taken_whole_or_by_position_or_name():
    model = PolynomialRegression().fit(TABLE, pd.DataFrame(truth(X), columns=list("pqgh")))
    whole = SurrogateProblem(model)
    parts = SurrogateProblem(
        [(model, "p"), (model, 1)], inequalities=(model, "g"), equalities=[(model, 3)]
    )
    assert (whole.n_obj, whole.n_constr) == (4, 0)
    assert (parts.n_obj, parts.n_ieq_constr, parts.n_eq_constr) == (2, 1, 1)
    assert np.allclose(whole.evaluate(X + 0.1), truth(X + 0.1))
    assert np.allclose(np.hstack(parts.evaluate(X + 0.1)), truth(X + 0.1))


@pytest.mark.parametrize("points", [X, TABLE], ids=["array", "table"])
@pytest.mark.parametrize(
    "model",
    [
        PolynomialRegression(),
        make_pipeline(StandardScaler(), "passthrough", PCA(), PolynomialRegression()),
        GridSearchCV(
            make_pipeline(StandardScaler(), PolynomialRegression()), {}, cv=[(np.arange(16),) * 2]
        ),
    ],
    ids=["plain", "pipeline", "search"],
)
def test_the_bounds_are_the_datas_range_in_the_users_units(model, points):
    problem = SurrogateProblem(fitted(0, model, points))
    assert np.array_equal(np.transpose(problem.bounds()), BOX)
    assert np.allclose(problem.evaluate(X), truth(X)[:, :1])


def test_the_bounds_lie_within_the_data_of_every_model():
    problem = SurrogateProblem(fitted(0), inequalities=fitted(2, points=X + 0.5))
    assert np.array_equal(problem.bounds(), [[0.5, 1.5], [1.3, 3]])


@pytest.mark.parametrize(
    "steps",
    [
        [LinearRegression()],
        [FunctionTransformer(np.log1p), PolynomialRegression()],
        [PCA(1), PolynomialRegression()],
        [make_column_transformer((StandardScaler(), ["b", "a"])), PolynomialRegression()],
    ],
)
def test_a_range_that_cannot_be_recovered_is_asked_for(steps):
    model = fitted(0, make_pipeline(*steps), TABLE)
    with pytest.raises(ValueError, match="give bounds"):
        SurrogateProblem(model)
    assert np.allclose(SurrogateProblem(model, bounds=BOX).evaluate(X)[:, 0], model.predict(TABLE))


@pytest.mark.parametrize(
    ("objectives", "bounds", "message"),
    [
        ([], None, "objectives is empty"),
        (truth, None, "must be a fitted model"),
        (Kriging(), None, "not fitted"),
        ((fitted(0), 1), None, "no output 1"),
        ((fitted(0), "mass"), None, "asks for 'mass'"),
        ([fitted(0), LinearRegression().fit(X[:, :1], X[:, 1])], None, "same variables"),
        ([fitted(0, None, TABLE), fitted(0, None, TABLE[["b", "a"]])], None, "same order"),
        ([fitted(0), fitted(0, None, X + 9)], None, "in common"),
        (fitted(0), BOX[:1], "the models take 2"),
        (fitted(0), [Integer(0, 1), (0, 1)], "must be continuous"),
    ],
)
def test_bad_input_is_refused(objectives, bounds, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SurrogateProblem(objectives, bounds=bounds)


def test_a_pipeline_may_start_with_passthrough():
    X = np.random.default_rng(0).random((10, 2))
    model = make_pipeline("passthrough", PolynomialRegression(1))
    problem = SurrogateProblem(model.fit(X, X.sum(axis=1)))
    assert problem.evaluate(np.array([0.25, 0.5])) == pytest.approx([0.75])
