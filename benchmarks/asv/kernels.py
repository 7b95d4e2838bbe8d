"""The compiled kernels, one at a time, at the sizes of the paper's experiments."""

import numpy as np

from cutspheres._core.linear_program import linprog
from cutspheres._core.spheres import CutStore, OuterTree, prune, segment_exit
from cutspheres._core.tape import Clock
from cutspheres.applications.neyman_pearson import neyman_pearson_problem
from cutspheres.applications.packing_models import paper_model
from cutspheres.curvature.analysis import Curvature
from cutspheres.runs.settings import Settings
from cutspheres.runs.state import Run
from cutspheres.spheres.pieces import compile_pieces, pieces_of

SIZE = 12


def _balls(count, size, radius):
    """A store of balls of one radius, with centres spread over [-1, 1]^size."""
    cuts = CutStore(size)
    for centre in np.random.default_rng(0).uniform(-1, 1, (count, size)):
        cuts.add(2 * centre, 1.0, radius**2 - centre @ centre)
    return cuts


def _problem(name):
    if name == "packing":
        return paper_model(np.ones(4), False, Settings())[0]
    features = np.random.default_rng(0).uniform(-1, 1, (150, 4))
    return neyman_pearson_problem(features, np.arange(150) % 3, 0, 0.3, np.full(3, 0.92))


def _cutter(problem, pieces, cuts):
    run, box = Run(problem, Settings(), 0.0), (problem.lower, problem.upper)
    return compile_pieces(run, pieces, cuts, np.zeros(problem.size), box)[1]


def _pieces(problem):
    run = Run(problem, Settings(), 0.0)
    return pieces_of(run, Curvature(problem.graph, problem.lower, problem.upper, Clock()))


class _Kernel:
    """Measures `call`. Discovery skips this class for its name."""

    def time_call(self, *params):
        self.call()

    def peakmem_call(self, *params):
        self.call()


class ViolationScan(_Kernel):
    params, param_names = (100, 10_000), ("cuts",)

    def setup(self, count):
        self.cuts, self.x = _balls(count, SIZE, 1.0), np.full(SIZE, 0.1)

    def call(self):
        self.cuts.violation(self.x, 0.12)


class Pruning(ViolationScan):
    def call(self):
        # This ball is too small to cover another, so each call does the same work.
        prune(self.cuts, self.x, 1.0, 0.01, 1.0, 2.0)


class SegmentAndSphere(_Kernel):
    def setup(self):
        self.inside, self.outside = np.full(SIZE, 0.1), np.linspace(-1, 1, SIZE)

    def call(self):
        segment_exit(self.inside, self.outside, 1.0)


class DualSimplex(_Kernel):
    params, param_names = (30, 1000), ("rows",)

    def setup(self, rows):
        rng, ones = np.random.default_rng(0), np.ones(SIZE)
        matrix, limits = rng.normal(size=(rows, SIZE)), np.ones(rows)
        self.program = rng.normal(size=SIZE), matrix, -limits, limits, -ones, ones

    def call(self):
        linprog(*self.program)


class Cutting(_Kernel):
    """The values, subgradients and cuts of a compiled oracle at 100 points."""

    params, param_names = ("packing", "neyman-pearson"), ("oracle",)

    def setup(self, name):
        problem = _problem(name)
        self.cuts = CutStore(problem.size)
        self.cutter = _cutter(problem, _pieces(problem), self.cuts)
        rng = np.random.default_rng(0)
        self.points = rng.uniform(problem.lower, problem.upper, (100, problem.size))

    def call(self):
        self.cuts.clear()
        for x in self.points:
            self.cutter.cut(x, 0.0, 1e-6)


class DerivedCurvature(_Kernel):
    params, param_names = Cutting.params, Cutting.param_names

    def setup(self, name):
        self.problem = _problem(name)

    def call(self):
        _pieces(self.problem)


class Tree(_Kernel):
    """The proof that 2,000 balls cover a cube of 8 dimensions."""

    def setup(self):
        cutter = _cutter(_problem("packing"), [], _balls(2000, 8, 1.9))
        self.tree, self.corner = OuterTree(cutter, False, 1e-7, 2**30, Clock()), np.ones(8)

    def call(self):
        self.tree.start(-self.corner, self.corner, 0.0, 0.0, True)
        if self.tree.search(1e-7) is not None:
            raise RuntimeError("the balls leave a point")
