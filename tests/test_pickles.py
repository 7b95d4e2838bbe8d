"""What users pickled with release 52909a8 still opens. Never rewrite the files in `STORED`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import cutspheres as cs

STORED = Path(__file__).parent / "pickles"


def load(name):
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot read the arrays of NumPy 2")
    return pickle.loads((STORED / f"{name}-52909a8.pickle").read_bytes())


def test_a_classifier_predicts_and_fits_again():
    stored = load("classifier")
    model = stored["model"]
    assert model.predict(stored["samples"]).tolist() == stored["labels"].tolist()
    np.testing.assert_allclose(model.decision_function(stored["samples"]), stored["scores"])
    loss = model.result_.fun
    assert model.fit(*stored["training"]).result_.fun == pytest.approx(loss, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "status", "fun"),
    [
        ("minimize", cs.Status.OPTIMAL, -0.5),
        ("packing", cs.Status.OPTIMAL, 5.0),
        ("paper", cs.Status.OPTIMAL, 0.25),
        ("infeasible", cs.Status.INFEASIBLE, np.inf),
    ],
)
def test_results_are_whole(name, status, fun):
    result = load("results")[name]
    assert isinstance(result, OptimizeResult)
    assert result.status is status
    assert result.fun == pytest.approx(fun, rel=1e-3)
    assert result.history[-1].lower_bound <= result.fun
    assert f"status: {status}" in repr(result)


def test_public_names():
    stored = load("names")
    assert stored["public"] == {name: getattr(cs, name) for name in stored["public"]}
    assert isinstance(stored["function"], cs.Function)
    assert stored["function"].curvature.tolist() == [1, 2]
    assert stored["minimize"](lambda x: x[0], [(1, 2)]).fun == 1
    assert stored["error"].curvature == 2
