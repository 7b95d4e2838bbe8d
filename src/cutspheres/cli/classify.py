"""``cutspheres classify``: a Neyman-Pearson classifier for the samples in a file."""

from __future__ import annotations

import argparse
import math
import time
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cutspheres.applications.training import Training
from cutspheres.cli.files import check_outputs, reading_of
from cutspheres.cli.outcome import complain, until_interrupted
from cutspheres.cli.report import Report, aligned, number
from cutspheres.interfaces.data.labels import whole_number
from cutspheres.interfaces.data.output import write_csv
from cutspheres.interfaces.data.samples import Samples, read_samples
from cutspheres.interfaces.plots import plot_bounds, plot_iterations
from cutspheres.model.arrays import Floats
from cutspheres.result import Status
from cutspheres.runs.defaults import CLASSIFIER_TIME_LIMIT, MAX_LOSS
from cutspheres.runs.settings import Settings, SettingsDict


def run(arguments: argparse.Namespace, settings: SettingsDict) -> Report:
    started = time.perf_counter()
    outputs = {name: getattr(arguments, name) for name in ("weights", "predictions")}
    check_outputs(arguments.file, **outputs, plot=arguments.plot, checkpoint=arguments.checkpoint)
    samples = read_samples(arguments.file, reading_of(arguments), arguments.label, arguments.ignore)
    factor, shift = _scaling(samples.features, arguments.scale)
    training = _training(samples, (samples.features - shift) * factor, arguments)
    checked = Settings.parse({"time_limit": CLASSIFIER_TIME_LIMIT, **settings})
    result: Any = until_interrupted(lambda: training.solve(checked, started))
    fit = None if result.x is None else _Fit(samples, training, result.x, factor, shift)
    if result.status == Status.INFEASIBLE:
        result.message = f"{training.impossible_limits().capitalize()}."
    elif fit is not None and (neglect := training.neglect(fit.x, "--max-loss", "--max-norm")):
        complain(f"warning: {neglect}")

    def save() -> None:
        for name, path in outputs.items():
            if path is not None and fit is None:
                complain(f"no classifier was found, so {path} was not written")
            elif path is not None and fit is not None:
                (fit.write_weights if name == "weights" else fit.write_predictions)(path)

    plot = plot_bounds if checked.method == "branch-and-cut" else plot_iterations
    return Report(
        result,
        lambda axes: plot(result, ax=axes),
        objective_name="loss",
        lines=[_overview(samples, training), *(fit.table() if fit else ())],
        details={
            "classes": training.labels,
            "priority_class": training.labels[training.priority],
            "label_column": samples.label_column,
            "features": samples.names,
            "samples": np.bincount(training.classes),
            **(fit.details() if fit else dict.fromkeys(_Fit.FIELDS)),
        },
        save=save,
    )


@dataclass(frozen=True, eq=False)
class _Fit:
    """A classifier found for the features ``(samples.features - shift) * factor``."""

    FIELDS = ("losses", "correct", "accuracies", "weights", "intercepts")

    samples: Samples
    training: Training
    x: Floats
    factor: Floats
    shift: Floats

    def weights(self) -> tuple[Floats, Floats]:
        """The coefficients and intercepts for the features as they stand in the file."""
        coefficients, intercepts = self.training.split(self.x)
        coefficients *= self.factor
        return coefficients, intercepts - coefficients @ self.shift

    def details(self) -> dict[str, Any]:
        classes, correct = self.training.classes, self.training.correct(self.x)
        values = (self.training.losses(self.x), correct, correct / np.bincount(classes))
        return dict(zip(self.FIELDS, (*values, *self.weights()), strict=True))

    def table(self) -> list[str]:
        training, details = self.training, self.details()
        rows = [("class", "loss", "limit", "correct", "accuracy")]
        rows += [
            (
                str(training.labels[k]),
                number(details["losses"][k], 6),
                "minimised" if k == training.priority else number(training.max_loss[k], 6),
                f"{details['correct'][k]}/{size}",
                f"{details['accuracies'][k]:.1%}",
            )
            for k, size in enumerate(np.bincount(training.classes))
        ]
        return aligned(rows)

    def write_weights(self, path: Path) -> None:
        header, (weights, intercepts) = ["class", *self.samples.names], self.weights()
        if self.training.has_intercept or self.shift.any():
            header, weights = [*header, "intercept"], np.column_stack([weights, intercepts])
        pairs = zip(self.training.labels.tolist(), weights.tolist(), strict=True)
        write_csv(path, header, ([label, *row] for label, row in pairs))

    def write_predictions(self, path: Path) -> None:
        predicted = self.training.labels[self.training.predictions(self.x)].tolist()
        rows = zip(self.samples.lines, self.samples.labels.tolist(), predicted, strict=True)
        write_csv(path, ("line", "label", "prediction"), rows)


def _scaling(features: Floats, wanted: bool) -> tuple[Floats, Floats]:
    """The factor and the shift that map each feature onto [-1, 1], and a constant one to 0."""
    if not wanted:
        return np.ones(features.shape[1]), np.zeros(features.shape[1])
    low, high = features.min(axis=0) / 2, features.max(axis=0) / 2
    return 1 / np.where(high - low > 1e-300, high - low, np.inf), low + high


def _training(samples: Samples, features: Floats, arguments: argparse.Namespace) -> Training:
    labels = sorted(set(samples.labels.tolist()))
    common, own = MAX_LOSS, {}
    for word in arguments.max_loss:
        name, equals, limit = word.rpartition("=")
        if equals:
            own[_label(name, labels, "--max-loss")] = _limit(limit)
        else:
            common = _limit(limit)
    priority = labels[0]
    if arguments.priority_class is not None:
        priority = _label(arguments.priority_class, labels, "--priority-class")
    if priority in own:
        raise ValueError(f"--max-loss: {priority!r} is the priority class, which has no limit")
    limits = dict.fromkeys(labels, common) | own
    return Training.parse(
        features, samples.labels, arguments.max_norm, limits, priority, arguments.intercept
    )


def _label(word: str, labels: list[Any], flag: str) -> Any:
    for candidate in (unicodedata.normalize("NFC", word.strip()), whole_number(word)):
        if candidate in labels:
            return candidate
    raise ValueError(f"{flag}: there is no class {word!r}; the classes are {labels!r:.200}")


def _limit(word: str) -> float:
    try:
        limit = float(word)
    except ValueError:
        limit = math.nan
    if not limit > 0:
        raise ValueError(f"--max-loss must be a positive number or LABEL=LIMIT, got {word!r}")
    return limit


def _overview(samples: Samples, training: Training) -> str:
    count, width = samples.features.shape
    features = "1 feature" if width == 1 else f"{width} features"
    return (
        f"{count:,} samples, {features}, {len(training.labels)} classes from {samples.label_source}"
    )
