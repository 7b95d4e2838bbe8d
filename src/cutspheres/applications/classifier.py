"""The Neyman-Pearson classifier, as a scikit-learn estimator."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutspheres.applications.estimator import ConvergenceWarning, Estimator
from cutspheres.applications.training import Training, check_width
from cutspheres.dispatch import interrupt_with_result
from cutspheres.model.arrays import Floats
from cutspheres.result import Status
from cutspheres.runs import defaults
from cutspheres.runs.settings import Settings, SettingsDict

_FITTED = ("classes_", "coef_", "intercept_", "losses_", "result_")


class NeymanPearsonClassifier(Estimator):
    """A linear classifier with the least loss on one class, given limits on the others' losses.

    Class k has a weight vector ``w[k]``, and a sample ``a`` goes to the class with the largest
    ``w[k] @ a``. The loss of class k is the mean, over its samples, of the sum over the other
    classes j of ``1 / (1 + exp((w[k] - w[j]) @ a))``. With K classes it lies between 0 and K - 1,
    and zero weights give (K - 1) / 2. The features are used as they are, without scaling.

    Parameters
    ----------
    max_norm : float
        The largest length of each class's weight vector.
    max_loss : float, dict or sequence
        The limit on each other class's loss: one for all, a dict by label, or a sequence in sorted
        class order. An entry for the priority class is optional and ignored. ``inf`` is no limit.
    priority_class : label, optional
        The class whose loss is minimised; by default the first in sorted order.
    fit_intercept : bool
        Add a feature that is always 1. Its weight counts towards `max_norm`.
    time_limit : float or None
        Seconds. A fit that stops early keeps its best classifier, and warns with the gap.
    method, rtol, atol, feastol, maxiter, maxfev, x0, rng
        As for `minimize`.
    workers, callback, progress, checkpoint, options
        Likewise. A clone shares the executor and the callback.

    Attributes
    ----------
    classes_ : ndarray of shape (K,)
        The labels, sorted.
    coef_ : ndarray of shape (K, n_features)
        One row per class, also when there are two.
    intercept_ : ndarray of shape (K,)
        Zeros unless `fit_intercept` is set.
    losses_ : ndarray of shape (K,)
        Each class's loss on the training set.
    result_ : OptimizeResult
        As from `minimize`. `fun` is the priority class's loss, and `x` holds the classes' weight
        vectors one after the other, each followed by its intercept if there is one.

    Examples
    --------
    >>> X = [[-2.0], [-1.0], [1.0], [3.0]]
    >>> model = NeymanPearsonClassifier(max_norm=1).fit(X, ["ill", "ill", "well", "well"])
    >>> model.predict([[-0.5], [2.0]]).tolist()
    ['ill', 'well']
    >>> round(model.result_.fun, 3)
    0.069
    """

    maxfev: int | None = None  # for stored pickles that lack it

    def __init__(
        self,
        max_norm: float = defaults.MAX_NORM,
        max_loss: ArrayLike | Mapping[Any, float] = defaults.MAX_LOSS,
        priority_class: Any = None,
        *,
        fit_intercept: bool = False,
        method: str = "branch-and-cut",
        rtol: float = defaults.RTOL,
        atol: float = defaults.ATOL,
        feastol: float = defaults.FEASTOL,
        time_limit: float | None = defaults.CLASSIFIER_TIME_LIMIT,
        maxiter: int | None = None,
        maxfev: int | None = None,
        x0: ArrayLike | None = None,
        rng: Any = None,
        workers: int | Executor = 1,
        callback: Callable[..., object] | None = None,
        progress: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.max_norm = max_norm
        self.max_loss = max_loss
        self.priority_class = priority_class
        self.fit_intercept = fit_intercept
        self.method = method
        self.rtol = rtol
        self.atol = atol
        self.feastol = feastol
        self.time_limit = time_limit
        self.maxiter = maxiter
        self.maxfev = maxfev
        self.x0 = x0
        self.rng = rng
        self.workers = workers
        self.callback = callback
        self.progress = progress
        self.checkpoint = checkpoint
        self.options = options

    def fit(self, X: Any, y: Any) -> Self:
        """Find the best weights for the samples `X`, one per row, with the labels `y`.

        Warns
        -----
        UserWarning
            If at most a tenth of some class's samples are classified correctly.

        Raises
        ------
        ValueError
            If it is proven that no classifier can meet the limits.
        RuntimeError
            If the solve stops early, before it has found one that does.

        Both errors carry the solve's result as `result`.
        """
        started = time.perf_counter()
        # A failed fit must not leave the weights of an earlier one in use.
        for name in _FITTED:
            vars(self).pop(name, None)
        settings = Settings.parse({k: getattr(self, k) for k in SettingsDict.__annotations__})
        features, targets = self._training_data(X, y)
        if hasattr(features, "toarray"):
            check_width(len(np.unique(targets)), features.shape[1])
            features = features.toarray()
        training = Training.parse(
            features, targets, self.max_norm, self.max_loss, self.priority_class, self.fit_intercept
        )
        with interrupt_with_result(started):
            result = training.solve(settings, started)
        if result.x is None:
            error = _failure(training, result)
            error.result = result  # type: ignore[attr-defined]
            raise error
        self.result_: Any = result
        self.classes_ = training.labels
        self.coef_, self.intercept_ = training.split(result.x)
        self.losses_ = training.losses(result.x)
        if not result.success:
            warnings.warn(_unproven(result), ConvergenceWarning, stacklevel=2)
        if neglect := training.neglect(result.x, "max_loss", "max_norm"):
            warnings.warn(neglect, UserWarning, stacklevel=2)
        return self

    def decision_function(self, X: Any) -> Floats:
        """Each sample's score for each class; with two classes, the second's less the first's."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """The label with the highest score, for each sample."""
        best = self._scores(X).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[best]
        return labels

    def _scores(self, X: Any) -> Floats:
        return np.asarray(self._new_data(X) @ self.coef_.T + self.intercept_)


def _failure(training: Training, result: Any) -> Exception:
    if result.status == Status.INFEASIBLE:
        return ValueError(f"max_loss is infeasible: {training.impossible_limits()}")
    return RuntimeError(
        f"{result.message} No classifier that meets the limits was found by then, and there may "
        "be none: allow the solve more, or raise max_loss or max_norm."
    )


def _unproven(result: Any) -> str:
    return (
        f"{result.message} The classifier meets the limits, but is not proven best: its loss is "
        f"{result.fun:.6g}, the lower bound {result.lower_bound:.6g}, and the gap {result.gap:.3g}."
    )
