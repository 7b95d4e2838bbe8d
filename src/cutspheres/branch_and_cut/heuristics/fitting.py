"""Points for a fit: scan its nonlinear parameters, solve for the linear ones, and polish."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.optimize

from cutspheres._core.samples import Batch
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Context, Heuristic, Need
from cutspheres.branch_and_cut.heuristics.descending import is_worth_relaxing
from cutspheres.branch_and_cut.sums.finder import PlacedFit
from cutspheres.branch_and_cut.sums.plans import Formula
from cutspheres.model.arrays import Floats
from cutspheres.model.subprograms import Indices

# Stands in for a residual that is undefined or absurd.
_FAR = 1e100
# The values of one column that the first scan may take, and the most that any may.
_FIRST_SCAN, _LARGEST_SCAN = 1e4, 8e5
_SWEEPS = 6
_MOST_EVALUATIONS = 60
_least_squares: Any = scipy.optimize.least_squares


class Fitting(Heuristic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        run, fits = context.run, context.outline.fits
        self._fitter = (
            Fitter(fits[0], run.problem.box, context.rng, run.clock) if len(fits) == 1 else None
        )

    def applies(self, attempt: Attempt) -> bool:
        return self._fitter is not None and attempt.need <= Need.DESCENT

    def propose(self, attempt: Attempt) -> None:
        fitter, best, local, start = self._fitter, self._run.x, self._context.local, attempt.start
        assert fitter is not None
        # Scans from nothing take turns with scans from the best point, and with the region's.
        turn = 1 if best is None else self._context.starts.record[0] % 4
        if attempt.need == Need.START and turn != 3:
            start = fitter.scanned(start if best is None else best, is_fresh=turn == 1)
        attempt.start, attempt.need = start, Need.DESCENT
        if is_worth_relaxing(self._run, start) and (start is not best or fitter.is_whole):
            if (fitted := fitter.polished(start, best)) is not None:
                attempt.point = local.check(fitted) if fitter.is_whole else local.solve(fitted)
            attempt.need = Need.WHOLE_NUMBERS
        self.work = fitter.work


class Residuals:
    """``c @ columns(t) + offset(t)``, for the nonlinear parameters t and the linear ones c."""

    def __init__(self, formulas: Sequence[Formula], clock: Clock) -> None:
        self._batches, self._clock = [Batch(formula) for formula in formulas], clock
        self.count, self.size = sum(formula.count for formula in formulas), formulas[0].size
        self._calls = 0

    @property
    def work(self) -> float:
        return sum(batch.work for batch in self._batches) + self._calls * (5e4 + 20.0 * self.count)

    def columns(self, points: Floats) -> Floats:
        """Points by outputs by samples. The last output is the offset."""
        self._clock.check()
        self._calls += 1
        return _usable(np.concatenate([batch.columns(points) for batch in self._batches], axis=2))

    def slopes(self, t: Floats, c: Floats) -> Floats:
        """Samples by nonlinear parameters."""
        factors = np.append(c, 1.0)
        return _usable(np.hstack([batch.slopes(t, factors) for batch in self._batches]).T)

    def at(self, x: Floats) -> Floats:
        return _usable(np.append(x[self.size :], 1.0) @ self.columns(x[None, : self.size])[0])

    def squares(self, x: Floats) -> float:
        return float((self.at(x) ** 2).sum())

    def jacobian(self, x: Floats) -> Floats:
        t, c = x[: self.size], x[self.size :]
        return np.hstack([self.slopes(t, c), self.columns(t[None])[0, :-1].T])


def _usable(values: Floats) -> Floats:
    return values if np.abs(values).max() < _FAR else np.where(np.abs(values) < _FAR, values, _FAR)


class _Projected:
    """The residuals at the best linear parameters, with Kaufman's Jacobian."""

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._key = residuals, b""
        self.c = self._basis = self._values = np.zeros(0)

    def at(self, t: Floats) -> Floats:
        if (key := t.tobytes()) != self._key:
            outputs = self._residuals.columns(t[None])[0]
            columns, offset = outputs[:-1].T, outputs[-1]
            sizes = np.maximum(np.abs(columns).max(axis=0), 1e-200)
            basis, values, turn = np.linalg.svd(columns / sizes, full_matrices=False)
            kept = values > 1e-13 * values.max(initial=0.0)
            self._key, self._basis = key, basis[:, kept]
            self.c = _usable(
                np.append(-(offset @ self._basis / values[kept]) @ turn[kept] / sizes, 0)
            )[:-1]
            self._values = _usable(columns @ self.c + offset)
        return self._values

    def jacobian(self, t: Floats) -> Floats:
        self.at(t)
        slopes = self._residuals.slopes(t, self.c)
        return slopes - self._basis @ (self._basis.T @ slopes)


class Fitter:
    """Works on points of the whole problem, and changes only the fit's variables."""

    def __init__(
        self, placed: PlacedFit, box: tuple[Floats, Floats], rng: np.random.Generator, clock: Clock
    ) -> None:
        fit, self._variables = placed
        self._lower, self._upper = (ends[self._variables] for ends in box)
        self._all = self._few = Residuals(fit.model.sets[-1].formulas, clock)
        if fit.preview is not fit.model.sets[-1].formulas:
            self._few = Residuals(fit.preview, clock)
        self._rng, self._size = rng, self._all.size
        self._groups = _groups(fit.model.sets[-1].formulas)
        self._scan_size, self._other_work = _FIRST_SCAN, 0.0
        self._seen: list[float] = []
        self.is_whole = not fit.is_tied and len(self._variables) == len(box[0])
        """Whether nothing but the fit depends on the variables."""

    @property
    def work(self) -> float:
        return self._other_work + self._all.work + self._few.work * (self._few is not self._all)

    def scanned(self, x: Floats, is_fresh: bool) -> Floats:
        """Place one group of parameters anew beside the others, or all of them one by one."""
        own = x[self._variables]
        order = self._rng.permutation(len(self._groups))[: None if is_fresh else 1].tolist()
        lower, upper = self._lower[self._size :].copy(), self._upper[self._size :].copy()
        for group in order:
            lower[self._groups[group][1]] = upper[self._groups[group][1]] = 0.0
        for group in order + order[:-1]:
            parameters, columns = self._groups[group]
            lower[columns], upper[columns] = (
                e[self._size + columns] for e in (self._lower, self._upper)
            )
            count = int(min(max(self._scan_size / self._few.count, 24), 200 ** len(parameters)))
            points = np.tile(own[: self._size], (count, 1))
            points[:, parameters] = self._drawn(parameters, own, count)
            with np.errstate(all="ignore"):
                c, values = _best_factors(self._few.columns(points), lower, upper)
            self._other_work += 3e5 + count * self._few.count * (3.0 + len(lower)) ** 2
            own = np.append(points[best := int(np.argmin(values))], c[best])
        self._scan_size = min(2 * self._scan_size, _LARGEST_SCAN)
        return self._placed(x, own)

    def polished(self, x: Floats, best: Floats | None) -> Floats | None:
        """A local optimum, unless its preview is one seen before, or is far worse than `best`'s."""
        own = x[self._variables]
        with np.errstate(all="ignore"):
            if self._few is not self._all and x is not best:
                own = self._descend(self._few, own)
                if best is not None:
                    value, least = (self._few.squares(at) for at in (own, best[self._variables]))
                    if value > 1.5 * least or np.isclose(self._seen, value, 1e-7, 0).any():
                        return None
                self._seen.append(self._few.squares(own))
            return self._placed(x, self._descend(self._all, own))

    def _placed(self, x: Floats, own: Floats) -> Floats:
        x = x.copy()
        x[self._variables] = np.clip(own, self._lower, self._upper)
        return x

    def _drawn(self, parameters: Indices, own: Floats, count: int) -> Floats:
        """Evenly, and where a range is wide also evenly in the logarithm."""
        lower, upper, rng = self._lower[parameters], self._upper[parameters], self._rng
        shares = (rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T + 0.5) / count
        with np.errstate(all="ignore"):
            even = lower + shares * (upper - lower)
            largest = np.where(np.isfinite(upper - lower), np.maximum(-lower, upper), 1e4)
            least = np.maximum(np.abs(np.clip(0.0, lower, upper)), 1e-7 * largest)
            sizes = least * (largest / least) ** shares
            signs = np.where(rng.random(shares.shape) < 0.5, -1.0, 1.0)
            spread = np.where(lower >= 0, 1.0, np.where(upper <= 0, -1.0, signs)) * sizes
            near = own[parameters] * np.exp(rng.normal(size=shares.shape) * rng.random((count, 1)))
        kind = rng.random(shares.shape)
        drawn = np.where(kind < 0.3, spread, np.where(np.isfinite(even), even, spread))
        drawn = np.where(~np.isfinite(even) & (kind > 0.7), near, drawn)
        return np.asarray(np.clip(np.nan_to_num(drawn), lower, upper))

    def _descend(self, residuals: Residuals, own: Floats) -> Floats:
        """By Levenberg and Marquardt on the nonlinear parameters, if that stays in the box."""
        lower, upper, size = self._lower, self._upper, self._size
        projected, options = _Projected(residuals), {"x_scale": "jac", "ftol": 1e-13, "xtol": 1e-13}
        options |= {"gtol": 1e-15, "max_nfev": _MOST_EVALUATIONS + 10 * size}
        self._other_work += 5e5
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            t = _least_squares(
                projected.at, own[:size], projected.jacobian, method="lm", **options
            ).x
            projected.at(t)
            if ((lower <= (found := np.append(t, projected.c))) & (found <= upper)).all():
                return found
        c = _best_factors(residuals.columns(own[None, :size]), lower[size:], upper[size:])[0]
        own, is_free = np.append(own[:size], c), lower < upper

        def whole(part: Floats) -> Floats:
            own[is_free] = part
            return own

        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            found = _least_squares(
                lambda part: residuals.at(whole(part)),
                own[is_free],
                lambda part: residuals.jacobian(whole(part))[:, is_free],
                (lower[is_free], upper[is_free]),
                **options,
            )
            self._other_work += 3e5 * found.nfev
            whole(found.x)
        return own


def _best_factors(outputs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each point: nearly the best linear parameters within limits, and the sum of squares."""
    sizes = np.maximum(np.abs(outputs).max(axis=2), 1e-200)
    outputs = outputs / sizes[:, :, None]
    gram, units = outputs @ outputs.transpose(0, 2, 1), sizes[:, -1:] / sizes[:, :-1]
    matrix, pull = gram[:, :-1, :-1] + 1e-12 * np.eye(len(lower)), gram[:, :-1, -1]
    low, high, is_free = lower / units, upper / units, lower < upper
    c = np.clip(0.0, low, high)
    right = (pull + (matrix @ (c * ~is_free)[:, :, None])[:, :, 0])[:, is_free, None]
    c[:, is_free] = -np.linalg.solve(matrix[:, is_free][:, :, is_free], right)[:, :, 0]
    if ((c < low) | (c > high)).any():
        c = np.clip(c, low, high)
        for j in np.tile(np.flatnonzero(is_free), _SWEEPS):
            step = (pull[:, j] + (matrix[:, j] * c).sum(axis=1)) / matrix[:, j, j]
            c[:, j] = np.clip(c[:, j] - step, low[:, j], high[:, j])
    values = (((c[:, None] @ outputs[:, :-1])[:, 0] + outputs[:, -1]) ** 2).sum(axis=1)
    factors = np.clip(np.nan_to_num(c * units).clip(-_FAR, _FAR), lower, upper)
    return factors, np.nan_to_num(values * sizes[:, -1] ** 2, nan=math.inf)


def _groups(formulas: Sequence[Formula]) -> list[tuple[Indices, Indices]]:
    """Sets of nonlinear parameters that share no output with others, each with its columns."""
    masks = np.bitwise_or.reduce(
        [np.where(f.outputs < 0, 0, f.support[f.outputs]) for f in formulas]
    )
    groups: list[int] = []
    for mask in filter(None, masks.tolist()):
        groups = [g for g in groups if not g & mask] + [mask | sum(g for g in groups if g & mask)]
    bits = 1 << np.arange(formulas[0].size)
    return [(np.flatnonzero(bits & group), np.flatnonzero(masks[:-1] & group)) for group in groups]
