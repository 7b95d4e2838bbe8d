"""Minimise the largest eigenvalue of a matrix that is bilinear in two gains.

Such problems come up in controller design. The eigenvalue comes from LAPACK, which cannot be
traced, so it is given as an oracle with a curvature.
"""

import numpy as np

import cutspheres as cs

blocks = np.random.default_rng(3).normal(size=(4, 5, 5))
A, B, C, D = blocks + blocks.transpose(0, 2, 1)


def largest_eigenvalue(gains):
    x, y = gains
    values, vectors = np.linalg.eigh(A + x * B + y * C + x * y * D)
    v = vectors[:, -1]
    return values[-1], np.array([v @ (B + y * D) @ v, v @ (C + x * D) @ v])


# The eigenvalue is the maximum over unit vectors v of v'(A + xB + yC + xyD)v. The Hessian of each
# of these has the eigenvalues +-v'Dv, and a maximum keeps a curvature that its pieces share.
curvature = np.linalg.norm(D, 2)
bounds = [(-3, 3), (-3, 3)]
result = cs.minimize(cs.Function(largest_eigenvalue, curvature), bounds, time_limit=30)
print(result)
