"""From labelled samples to a solved Neyman-Pearson problem, without scikit-learn."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutspheres.applications.neyman_pearson import class_losses, neyman_pearson_problem
from cutspheres.dispatch import solve
from cutspheres.model.arrays import Floats, as_floats
from cutspheres.model.problem import MAX_VARIABLES
from cutspheres.result import Result
from cutspheres.runs.settings import Settings, positive

# Second moments of the data, times squared weights, must stay far from overflow.
_MAX_MAGNITUDE = 1e50
# The share of a class's samples that are right.
_ALMOST_NEVER = 0.1


@dataclass(frozen=True, eq=False)
class Training:
    """A checked training set with its limits."""

    features: Floats
    """With a last column of ones if there is an intercept."""
    labels: NDArray[Any]
    """The distinct labels, sorted."""
    classes: NDArray[np.intp]
    """Each sample's position in `labels`."""
    priority: int
    max_norm: float
    max_loss: Floats
    """One limit per class, infinite for the priority class."""
    has_intercept: bool

    @classmethod
    def parse(
        cls,
        features: Floats,
        targets: NDArray[Any],
        max_norm: Any,
        max_loss: Any,
        priority_class: Any,
        fit_intercept: Any,
    ) -> Training:
        if not isinstance(fit_intercept, bool | np.bool_):
            raise TypeError(f"fit_intercept must be True or False, got {fit_intercept!r}")
        labels, classes = np.unique(targets, return_inverse=True)
        names = labels.tolist()
        if len(names) < 2:
            raise ValueError(f"a classifier needs two classes or more, got one class: {names[0]!r}")
        check_width(len(names), features.shape[1] + bool(fit_intercept))
        norm = positive(max_norm, "max_norm")
        if max(norm, features.max(), -features.min()) > _MAX_MAGNITUDE:
            raise ValueError(f"max_norm and the features must be within {_MAX_MAGNITUDE:g} of 0")
        if fit_intercept:
            features = np.column_stack([features, np.ones(len(features))])
        priority = 0
        if priority_class is not None:
            priority = _position(names, priority_class, "priority_class")
        limits = _limits(max_loss, names, priority)
        return cls(features, labels, classes, priority, norm, limits, bool(fit_intercept))

    def solve(self, settings: Settings, started: float | None = None) -> Result:
        problem = neyman_pearson_problem(
            self.features, self.classes, self.priority, self.max_norm, self.max_loss
        )
        if settings.method != "branch-and-cut":
            lift = (2.0, len(self.labels) * self.max_norm**2)
            settings = replace(settings, options={"lift": lift, **settings.options})
        if settings.x0 is not None:
            settings = replace(settings, x0=settings.x0.ravel())
        elif settings.method == "branch-and-cut":
            settings = replace(settings, x0=self._start())
        return solve(problem, settings, started)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """The coefficients, one row per class, and the intercepts."""
        weights = x.reshape(len(self.labels), -1)
        if self.has_intercept:
            return weights[:, :-1].copy(), weights[:, -1].copy()
        return weights.copy(), np.zeros(len(weights))

    def losses(self, x: Floats) -> Floats:
        return class_losses(self.features, self.classes, x.reshape(len(self.labels), -1))

    def predictions(self, x: Floats) -> NDArray[np.intp]:
        """The class that the weights give each training sample."""
        scores = self.features @ x.reshape(len(self.labels), -1).T
        predicted: NDArray[np.intp] = scores.argmax(axis=1)
        return predicted

    def correct(self, x: Floats) -> NDArray[np.intp]:
        """For each class, how many of its training samples the weights put in it."""
        hits = self.classes[self.predictions(x) == self.classes]
        return np.bincount(hits, minlength=len(self.labels))

    def neglect(self, x: Floats, max_loss: str, max_norm: str) -> str | None:
        """A warning if a class is almost never predicted, with these names for the settings."""
        correct, sizes = self.correct(x), np.bincount(self.classes)
        neglected = np.flatnonzero(correct <= _ALMOST_NEVER * sizes)
        if not neglected.size:
            return None
        k = int(neglected[np.argmin((correct / sizes)[neglected])])
        others = f", and so for {len(neglected) - 1} more" if len(neglected) > 1 else ""
        remedy = f"Raise {max_norm}, or loosen the other classes' limits with {max_loss}"
        if k != self.priority:
            remedy = (
                f"Lower {max_loss} well below its loss of {self.losses(x)[k]:.2g}, and raise "
                f"{max_norm} from {self.max_norm:g} so that the limit can be met"
            )
        return (
            f"class {self.labels.tolist()[k]!r} is almost never predicted: {correct[k]} of its "
            f"{sizes[k]} training samples are right{others}. {remedy}."
        )

    def impossible_limits(self) -> str:
        """What to tell a user whose limits are proven infeasible."""
        return (
            f"no classifier can meet these limits with weights of length up to {self.max_norm:g}; "
            f"a loss limit of {(len(self.labels) - 1) / 2:g} can always be met"
        )

    def _start(self) -> Floats | None:
        """Weights along the class means, or else zeros: a fit cut short still has a classifier.

        None if neither is feasible, since a repaired one leads to a poor local optimum.
        """
        means = np.array(
            [self.features[self.classes == k].mean(axis=0) for k in range(len(self.labels))]
        )
        means -= means.mean(axis=0)
        lengths = np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-100)
        x: Floats = (self.max_norm * means / lengths).ravel()
        starts = x, np.zeros_like(x)
        return next((own for own in starts if (self.losses(own) <= self.max_loss).all()), None)


def check_width(classes: int, width: int) -> None:
    if classes * width > MAX_VARIABLES:
        raise ValueError(
            f"{classes:,} classes with {width:,} weights each make {classes * width:,} variables; "
            f"the limit is {MAX_VARIABLES:,}"
        )


def _position(labels: list[Any], label: Any, name: str) -> int:
    if np.ndim(label) or label not in labels:
        raise ValueError(f"{name} names {label!r}, but the classes are {labels!r:.200}")
    return labels.index(label)


def _limits(given: Any, labels: list[Any], priority: int) -> Floats:
    if hasattr(given, "to_dict"):
        given = given.to_dict()
    if isinstance(given, Mapping):
        named = {_position(labels, label, "max_loss"): limit for label, limit in given.items()}
        named[priority] = math.inf
        for k, label in enumerate(labels):
            if k not in named:
                raise ValueError(f"max_loss has no limit for class {label!r}; inf means none")
        given = [named[k] for k in range(len(labels))]
    limits = as_floats(given, "max_loss", finite=False)
    if limits.shape == (len(labels) - 1,):
        limits = np.insert(limits, priority, math.inf)
    elif limits.shape not in ((), (len(labels),)):
        raise ValueError(
            f"max_loss has shape {limits.shape}, expected a number, a dict, or a limit for each of "
            f"the {len(labels)} classes (the priority class's may be left out)"
        )
    limits = np.broadcast_to(limits, len(labels)).copy()
    limits[priority] = math.inf
    if limits.min() <= 0:
        raise ValueError(
            f"max_loss must be positive, got {limits.min():g}: no classifier can meet that limit"
        )
    return limits
