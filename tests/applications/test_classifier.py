import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from support.datasets import IRIS_OPTIMUM, iris_scale

import cutspheres as cs

pytest.importorskip("sklearn")
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import check_estimator

NAMES = np.array(["setosa", "versicolor", "virginica"])
# Their data have four classes, for which the default limit on the loss is proven infeasible.
INFEASIBLE_CHECKS = {
    "check_dtype_object",
    "check_estimator_sparse_array",
    "check_estimator_sparse_matrix",
    "check_estimator_sparse_tag",
}


def loss(model, X, y, label):
    scores = X[y == label] @ model.coef_.T + model.intercept_
    own = model.classes_.tolist().index(label)
    return expit(np.delete(scores, own, axis=1) - scores[:, [own]]).sum(axis=1).mean()


def test_the_defaults_solve_the_papers_model():
    X, y = iris_scale()
    model = cs.NeymanPearsonClassifier().fit(X, y)
    assert model.result_.success
    assert model.result_.lower_bound <= IRIS_OPTIMUM[0.3] + 1e-6
    assert model.result_.fun == pytest.approx(IRIS_OPTIMUM[0.3], rel=1e-4)
    assert np.bincount(y[model.predict(X) == y]).tolist() == [50, 42, 22]
    assert_array_equal(model.coef_.ravel(), model.result_.x)
    assert_array_equal(model.intercept_, 0)
    assert_allclose(model.losses_, [loss(model, X, y, k) for k in range(3)])


def test_one_feature_with_an_intercept_against_a_grid():
    X, y = np.array([[0.5], [1.0], [2.5], [2.0], [3.0], [4.0]]), np.repeat(["a", "b"], 3)
    model = cs.NeymanPearsonClassifier(1.5, 0.3, "b", fit_intercept=True).fit(X, y)
    # Only the difference of the two weight vectors counts, and it ranges over a disc of radius 3.
    lengths, angles = np.meshgrid(np.linspace(0, 3, 16), np.linspace(0, 2 * np.pi, 20_000))
    margins = (lengths * (np.cos(angles) * X[..., None] + np.sin(angles))).reshape(6, -1)
    best = expit(-margins[3:]).mean(axis=0)[expit(margins[:3]).mean(axis=0) <= 0.3].min()
    assert model.result_.lower_bound <= best
    assert model.result_.fun == pytest.approx(best, abs=2e-3)
    assert model.result_.fun == pytest.approx(loss(model, X, y, "b"))
    assert_array_equal(model.decision_function(X) > 0, model.predict(X) == "b")


@pytest.mark.parametrize(
    "limits", [{"setosa": 0.8, "virginica": 0.95}, [0.8, 0.95], [0.8, 0.1, 0.95]]
)
def test_a_limit_for_each_class(limits):
    X, y = iris_scale()
    model = cs.NeymanPearsonClassifier(0.3, limits, "versicolor", rtol=1e-2).fit(X, NAMES[y])
    losses = [loss(model, X, NAMES[y], name) for name in NAMES]
    assert losses[0] <= 0.8 + 1e-6
    assert losses[1] == pytest.approx(model.result_.fun)
    assert losses[2] == pytest.approx(0.95, abs=1e-3)


def test_impossible_limits_are_an_error_that_unfits_the_model():
    X, y = iris_scale()
    model = cs.NeymanPearsonClassifier(max_loss=2, rtol=0.1).fit(X, y)
    with pytest.raises(ValueError, match="no classifier can meet these limits") as caught:
        model.set_params(max_loss=0.3).fit(X, y)
    assert caught.value.result.status == "infeasible"
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_the_time_limit_warns_with_the_gap_or_says_that_nothing_was_found():
    X, y = iris_scale()
    with pytest.warns(ConvergenceWarning, match="time limit.*gap"):
        model = cs.NeymanPearsonClassifier(max_loss=1, time_limit=0).fit(X, y)
    assert model.losses_[1:].max() <= 1
    with pytest.raises(RuntimeError, match=r"time limit.*No classifier"):
        cs.NeymanPearsonClassifier(time_limit=0).fit(X, y)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_norm": 0}, "max_norm must be positive"),
        ({"max_loss": -1}, "no classifier can meet"),
        ({"max_loss": np.nan}, "max_loss holds NaN"),
        ({"max_loss": [1, 1, 1, 1]}, "max_loss has shape"),
        ({"max_loss": {1: 0.9}}, "no limit for class 2"),
        ({"max_loss": {1: 0.9, 2: 0.9, 7: 0.9}}, "max_loss names 7"),
        ({"priority_class": "0"}, r"the classes are \[0, 1, 2\]"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"method": "newton"}, "unknown method"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.NeymanPearsonClassifier(**parameters).fit(*iris_scale())


def test_a_wide_sparse_matrix_is_refused_before_it_is_made_dense():
    with pytest.raises(ValueError, match="the limit is 2,000"):
        cs.NeymanPearsonClassifier().fit(sparse.eye(100_000, format="csr"), [0, 1] * 50_000)


def test_the_papers_methods_get_the_papers_lift():
    X, y = iris_scale()
    model = cs.NeymanPearsonClassifier(method="inexact", options={"epsilon": 0.5}).fit(X, y)
    assert model.result_.lift == pytest.approx((2, 0.27))
    assert model.result_.lower_bound <= IRIS_OPTIMUM[0.3] <= model.result_.fun + 1e-5


def test_grid_search_over_a_pipeline_with_a_data_frame_survives_pickling():
    pandas = pytest.importorskip("pandas")
    X, y = iris_scale()
    frame, labels = pandas.DataFrame(X[:, 2:] + 5, columns=["a", "b"]), pandas.Series(NAMES[y])
    pipeline = make_pipeline(MinMaxScaler((-1, 1)), cs.NeymanPearsonClassifier(rtol=0.01))
    grid = {"neymanpearsonclassifier__max_loss": [0.98, 1.0]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(frame, labels)
    copy = pickle.loads(pickle.dumps(search.best_estimator_))
    assert_array_equal(copy.predict(frame), search.predict(frame))
    assert copy.predict(frame[:50]).tolist() == ["setosa"] * 50
    assert copy[-1].result_.history[-1].nit == search.best_estimator_[-1].result_.history[-1].nit


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("parameters", "expected"),
    [({"max_loss": np.inf, "maxiter": 0}, set()), ({"maxiter": 400}, INFEASIBLE_CHECKS)],
)
def test_scikit_learns_estimator_checks(parameters, expected):
    results = check_estimator(cs.NeymanPearsonClassifier(**parameters), on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert failed.keys() <= expected
    for error in failed.values():
        assert "no classifier can meet" in str(error.__cause__ or error)
    assert sum(r["status"] == "passed" for r in results) > 40


def test_without_the_optional_packages(tmp_path):
    (tmp_path / "data.csv").write_text("-1,a\n-2,a\n1,b\n2,b\n")
    script = """
import sys
import cutspheres as cs
from cutspheres.cli import main
assert not {"sklearn", "matplotlib", "gurobipy", "dask"} & sys.modules.keys()
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
print(cs.NeymanPearsonClassifier().fit([[-1], [1]], ["a", "b"]).predict([[3], [-3]]))
sys.exit(main(["classify", "data.csv"]))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("['b' 'a']")


def test_a_clone_shares_the_executor_and_the_callback():
    class Display:
        def __init__(self):
            self.lock = threading.Lock()

        def __call__(self, xk):
            pass

    with ThreadPoolExecutor(1) as pool:
        model = cs.NeymanPearsonClassifier(max_loss=[0.4], workers=pool, callback=Display())
        twin = clone(make_pipeline(model))[0]
        assert twin.get_params() == model.get_params()
        assert twin.max_loss is not model.max_loss
        assert twin.fit([[-2.0], [2.0]], [0, 1]).result_.success


@pytest.mark.parametrize(
    ("max_loss", "remedy"),
    [(0.92, "class 2 is .* Lower max_loss"), (0.5, "class 0 is .* Raise max_norm")],
)
def test_a_class_that_is_never_predicted_gets_a_warning(max_loss, remedy):
    with pytest.warns(UserWarning, match=remedy):
        model = cs.NeymanPearsonClassifier(max_loss=max_loss).fit(*load_iris(return_X_y=True))
    assert model.result_.success
