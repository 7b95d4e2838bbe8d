"""Run both experiments of the paper, and print our results beside the printed ones.

Needs scikit-learn for Fisher's iris data.
"""

import numpy as np

import cutspheres as cs

# For each epsilon: iterations, time, J, F1, and the samples of each class that are told correctly.
PAPER_IRIS = {
    0.5: (79, "0:00:03", 1.01, 0.7454, "50, 41, 29"),
    0.2: (165, "0:24:02", 1.01, 0.7443, "50, 41, 30"),
    0.05: (780, "11:10:48", 0.96, 0.6933, "50, 41, 30"),
}
# The radius is that of the printed centres.
PAPER_PACKING = (2267, "4:18:01", 24.0, 2.4471)


def iris_scale():
    """LIBSVM's iris.scale, which has UCI's two altered samples and columns from -1 to 1."""
    from sklearn.datasets import load_iris

    features, classes = load_iris(return_X_y=True)
    features[[34, 37]] = 4.9, 3.1, 1.5, 0.1
    low, high = features.min(axis=0), features.max(axis=0)
    return (2 * features - low - high) / (high - low), classes


def pack():
    """Four unit circles, from level 21 in steps of 3."""
    options = {"start_level": 21, "epsilon": 3}
    return cs.pack_circles([1, 1, 1, 1], break_symmetry=False, method="inexact", options=options)


def classify(features, classes, epsilon):
    """The Neyman-Pearson classifier, from level 0.01 in steps of `epsilon`."""
    options = {"lift": (2, 0.27), "start_level": 0.01, "epsilon": epsilon}
    model = cs.NeymanPearsonClassifier(0.3, 0.92, method="inexact", options=options)
    return model.fit(features, classes)


def show(*cells):
    print("".join(f"{cell:>12.5g}" if isinstance(cell, float) else f"{cell:>12}" for cell in cells))


def summary(result):
    return result.nit, f"{result.seconds:.2f} s", result.history[-1].level, result.fun


def main():
    print("Four unit circles; the least radius is 2.41421")
    show("", "iterations", "time", "J", "radius", "bound")
    packing = pack()
    show("paper", *PAPER_PACKING)
    show("ours", *summary(packing), packing.lower_bound)

    features, classes = iris_scale()
    for epsilon, printed in PAPER_IRIS.items():
        model = classify(features, classes, epsilon)
        correct = np.bincount(classes[model.predict(features) == classes], minlength=3)
        print(f"\nIris with epsilon {epsilon}; the least F1 is 0.674605")
        show("", "iterations", "time", "J", "F1", "correct", "bound")
        show("paper", *printed)
        counts = ", ".join(map(str, correct))
        show("ours", *summary(model.result_), counts, model.result_.lower_bound)


if __name__ == "__main__":
    main()
