"""Draw how cutting spheres find the feasible point nearest to the origin. Needs matplotlib.

Each iterate is the nearest point that no ball has cut away. If it is infeasible, the constraint's
curvature gives a ball around it that holds no feasible point.
"""

import matplotlib.pyplot as plt
import numpy as np

import cutspheres as cs


def shore(x):
    """Positive in a lake around the origin, and at most 0 on land."""
    value = 2 - (x[0] - 0.2) ** 2 / 2 - x[1] ** 2 + 0.4 * np.sin(3 * x[0]) + 0.3 * np.sin(3 * x[1])
    return value, np.array(
        [0.2 - x[0] + 1.2 * np.cos(3 * x[0]), -2 * x[1] + 0.9 * np.cos(3 * x[1])]
    )


# The second derivatives are at least -1 - 0.4 * 9 and -2 - 0.3 * 9.
result = cs.project([0, 0], cs.Function(shore, curvature=4.7), method="exact", time_limit=30)
print(result)

figure, ax = plt.subplots(figsize=(5.6, 4.2), layout="constrained")
cs.plot_cuts(result, ax)
grid = np.array(np.meshgrid(np.linspace(-2.6, 2.6, 300), np.linspace(-1.95, 1.95, 300)))
ax.contourf(*grid, shore(grid)[0], levels=[-np.inf, 0], colors="#e8e2d0")
ax.fill([], [], color="#e8e2d0", label="feasible")
ax.set(xlim=(-2.6, 2.6), ylim=(-1.95, 1.95), title="The feasible point nearest to point 1")
ax.legend(loc="upper right", fontsize="small")
figure.savefig("cuts.png", dpi=110)
