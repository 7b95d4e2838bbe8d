"""What the classifier takes from scikit-learn, and substitutes where that is not installed."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

from cutspheres.model.arrays import as_floats

__all__ = ["ConvergenceWarning", "Estimator"]


class PlainEstimator:
    """Checks data, and no more: parameters, tags and `score` come with scikit-learn."""

    n_features_in_: int

    def _training_data(self, X: Any, y: Any) -> tuple[Any, NDArray[Any]]:
        features, targets = _matrix(X), np.asarray(y)
        if targets.shape != features.shape[:1]:
            raise ValueError(f"y has shape {targets.shape}, expected ({features.shape[0]},)")
        if targets.dtype.kind == "f" and (as_floats(targets, "y") % 1).any():
            raise ValueError("y must hold class labels, but its values are continuous")
        self.n_features_in_ = features.shape[1]
        return features, targets

    def _new_data(self, X: Any) -> Any:
        if not hasattr(self, "coef_"):
            raise ValueError(f"this {type(self).__name__} is not fitted yet: call fit first")
        features = _matrix(X)
        if features.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {features.shape[1]} features, expected {self.n_features_in_}")
        return features


def _matrix(given: Any) -> Any:
    """A sparse one stays sparse, so that one too wide is refused before it is made dense."""
    features: Any
    if issparse(given):
        features = csr_array(given)  # type: ignore[call-overload]
        features.data = as_floats(features.data, "X")
    else:
        features = as_floats(given, "X")
    if features.ndim != 2 or 0 in features.shape:
        raise ValueError(f"X has shape {features.shape}, expected one row for each sample")
    return features


if TYPE_CHECKING:
    Estimator = PlainEstimator
    ConvergenceWarning = UserWarning
else:
    try:
        from sklearn.base import BaseEstimator, ClassifierMixin
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.utils.multiclass import check_classification_targets
        from sklearn.utils.validation import check_is_fitted, validate_data
    except ImportError:
        Estimator, ConvergenceWarning = PlainEstimator, UserWarning
    else:

        class Estimator(ClassifierMixin, BaseEstimator):
            def __sklearn_tags__(self):
                tags = super().__sklearn_tags__()
                tags.input_tags.sparse = True
                # The priority class is favoured at the cost of overall accuracy.
                tags.classifier_tags.poor_score = True
                return tags

            def __sklearn_clone__(self):
                # Clones copy their parameters, but these two stand for things outside.
                shared = {"workers": self.workers, "callback": self.callback}
                bare = copy.copy(self)
                vars(bare).update(dict.fromkeys(shared))
                twin = super(Estimator, bare).__sklearn_clone__()
                vars(twin).update(shared)
                return twin

            def __sklearn_is_fitted__(self):
                return hasattr(self, "coef_")

            def _training_data(self, X, y):
                X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
                check_classification_targets(y)
                return X, y

            def _new_data(self, X):
                check_is_fitted(self)
                return validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
