"""The paper's experiments, as the example script runs them."""

import runpy
from pathlib import Path

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper_experiments.py"))


def _require_optimal(result):
    if not result.success:
        raise RuntimeError(result.message)


class FourCircles:
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 180

    def time_inexact(self):
        _require_optimal(EXAMPLE["pack"]())

    def peakmem_inexact(self):
        self.time_inexact()


class Iris:
    params, param_names = (0.5, 0.2, 0.05), ("epsilon",)

    def setup(self, epsilon):
        self.data = EXAMPLE["iris_scale"]()

    def time_inexact(self, epsilon):
        _require_optimal(EXAMPLE["classify"](*self.data, epsilon).result_)

    def peakmem_inexact(self, epsilon):
        self.time_inexact(epsilon)
