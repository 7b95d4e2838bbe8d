"""Find the narrowest conduit for a bundle of cables, and draw it. Needs matplotlib."""

import numpy as np

import cutspheres as cs

diameters = np.array([12.0, 12.0, 9.5, 7.0, 7.0, 5.5])
result = cs.pack_circles(diameters / 2, time_limit=30)
print(f"They fit in {2 * result.radius:.2f} mm, and in no less than {2 * result.lower_bound:.2f}.")

cs.plot_packing(result).figure.savefig("cable_bundle.png")
