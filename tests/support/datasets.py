"""Data that several test modules share."""

import numpy as np
import pytest

IRIS_OPTIMUM = {0.3: 0.674605, 1.0: 0.124021}


def iris_scale():
    """LIBSVM's iris.scale: UCI's version of Fisher's data, each column scaled to [-1, 1]."""
    features, classes = pytest.importorskip("sklearn.datasets").load_iris(return_X_y=True)
    features[[34, 37]] = 4.9, 3.1, 1.5, 0.1
    return 2 * (features - features.min(axis=0)) / np.ptp(features, axis=0) - 1, classes
