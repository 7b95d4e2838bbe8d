"""Compares our version of a library's call with the real call, on the values at a few points.

The real call also says what the numbers of a result do not: whether it is a scalar, of which type
and in which order it is stored, and whose entries it shares.
"""

from __future__ import annotations

import operator
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cutspheres._core.tape import Clock, Tape, TimeUp, ranges_where_defined
from cutspheres.model.arrays import Floats
from cutspheres.modelling.following.boundary import stand_ins
from cutspheres.modelling.following.boundary.traits import label_of
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.origins import package_of
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.replays import points_of
from cutspheres.modelling.tracing.symbolic import (
    ARRAYS,
    Traced,
    TracedArray,
    TracedScalar,
    buffer_of,
)
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.operands import operand
from cutspheres.modelling.tracing.types.promotion import in_types

# One operation of the graph, or a sum of them, stands for each of these.
_ARITHMETIC = {"add", "subtract", "multiply", "divide", "negative", "square", "power", "float"}
_ARITHMETIC |= {"sqrt", "exp", "log", "sin", "cos", "tanh", "absolute", "fabs", "sum"}
_CONVERTING = "asarray", "asanyarray", "ascontiguousarray", "astype"
# Calls of one form are all compared at first, and then ever more rarely.
_FIRST_CALLS = 4
# A library's own rounding is not known, so this is far more than rounding.
_TOLERANCE, _NOISE, _HAIR, _ROUNDING_MARGIN = 1e-7, 1e-9, 1e-13, 1000
_QUIET = threading.RLock()


class _Form(NamedTuple):
    kind: type
    order: tuple[int, ...] | None
    """Its axes, the slowest first. None for a scalar."""
    shared: int | None
    """The argument whose entries it shares."""
    is_argument: bool


class Call(NamedTuple):
    label: Any
    """The function, or its name."""
    real: Callable[..., Any]
    values: list[Any]
    """Its arguments, with those that have `names` last."""
    names: list[str]
    first: int
    """The first quantity that our version has recorded."""


class Mirror:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self._table: Any = None
        """The real result, if that is a table."""

    def formed(self, call: Call, result: Any, link: Callable[[Any, Any], None]) -> Any:
        """The result in the form of the real one. `link` notes arrays that share entries."""
        if getattr(call.label, "__name__", "") in _ARITHMETIC and _is_formed(call, result):
            return result
        try:
            if isinstance(result, Traced) and result.size > stand_ins.MOST_ENTRIES:
                raise stand_ins.Opaque
            key = call.label, stand_ins.signature(call.values), *call.names
        except stand_ins.Opaque:
            return self._adopted(call, result, None, link)
        count, form = self._record.mirrored.get(key, (0, None))
        is_unsure = _is_unsure(result)
        lacks_labels = type(form) is tuple and type(result) is TracedArray
        if is_unsure or lacks_labels or count < _FIRST_CALLS or not count & (count - 1):
            form = self._compared(call, result) or (None if is_unsure else form)
        self._record.mirrored[key] = count + 1, form
        if self._table is not None and type(result) is TracedArray:
            return Labelled(self._record, self._table).with_values(result)
        if type(form) is _Form and isinstance(result, Labelled):
            result = result.values.copy()
        if type(form) is tuple and isinstance(result, Labelled):
            return _with_types(result, form) if is_unsure or set(form) != {np.float64} else result
        return self._adopted(call, result, form, link)

    def _compared(self, call: Call, result: Any) -> Any:
        """Returns the form, or None if the real call fails at every point."""
        form = None
        for point in points_of(self._record):
            given = stand_ins.StandIns(self._record, point)
            count = len(call.values) - len(call.names)
            try:
                args = given.of(call.values)
                with _QUIET, warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    real = call.real(
                        *args[:count], **dict(zip(call.names, args[count:], strict=True))
                    )
            except TimeUp:
                raise
            except Exception:
                # Where it raises, the point is outside the domain or on another branch.
                continue
            form, self._table = form or _form_of(real, args), real if is_table(real) else None
            if _is_known(call.label, given) and (
                fault := self._difference(call, result, real, given)
            ):
                x = point[: self._record.size].tolist()
                raise Untraceable(
                    f"{label_of(call.label)} in a way that is traced wrongly: at x = {x} {fault}",
                    "Write that step in another way, and please report this.",
                )
        return form

    def _difference(self, call: Call, ours: Any, real: Any, given: stand_ins.StandIns) -> str:
        if type(ours) in (list, tuple) and type(real) in (list, tuple):
            if len(ours) != len(real):
                return f"it gives {len(real)} results, and its trace {len(ours)}"
            faults = (self._difference(call, *pair, given) for pair in zip(ours, real, strict=True))
            return next(filter(None, faults), "")
        if isinstance(ours, Labelled) and is_table(real):
            if not ours.has_labels_of(real):
                return "its trace has other labels"
            parts = zip(stand_ins.columns(ours), stand_ins.columns(real), strict=True)
            return next(filter(None, (self._difference(call, *p, given) for p in parts)), "")
        ours = ours.values if isinstance(ours, Labelled) else ours
        if isinstance(ours, Traced) and is_table(real):
            real = real.to_numpy()
        if not (isinstance(ours, Traced) or _is_numeric(ours)) or not _is_numeric(real):
            return ""
        if np.shape(ours) != np.shape(real):
            return f"it has the shape {np.shape(real)}, and its trace {np.shape(ours)}"
        traced = given.at(ours.numbers) if isinstance(ours, Traced) else ours
        traced, wanted = (np.asarray(side, float).ravel() for side in (traced, real))
        if (np.abs(traced - wanted) <= _TOLERANCE * np.abs(wanted)).all():
            return ""
        is_compared = np.isfinite(traced) & np.isfinite(wanted)
        sizes = np.where(is_compared, np.abs(wanted), 0.0)
        excess = np.where(is_compared, np.abs(traced - wanted) - _TOLERANCE * sizes, 0.0)
        excess -= _NOISE * max(sizes.max(), given.largest)
        if not (excess > 0).any():
            return ""
        if np.asarray(real).dtype == np.float32:
            excess -= 100 * np.finfo(np.float32).eps * sizes.max()
        if isinstance(ours, Traced):
            excess -= _ROUNDING_MARGIN * self._widths(call.first, ours, given).ravel()
        for place in np.flatnonzero(excess > 0):
            found = f"its trace differs and gives {traced[place]:.12g}"
            return f"it gives {wanted[place]:.12g}, but {found}"
        return ""

    def _widths(self, first: int, ours: Traced, given: stand_ins.StandIns) -> Floats:
        """How far rounding in our version, or a hair's change of its arguments, can move these."""
        numbers = np.asarray(ours.numbers)
        if first == len(self._record):
            return np.zeros(numbers.shape)
        part, inputs = self._record.since(first)
        centre = np.nan_to_num(given.at(inputs))
        # A condition that is given is exact.
        hair = np.where(self._record.truth_marks(inputs), 0.0, _HAIR * np.abs(centre))
        least, most = ranges_where_defined(Tape(part, Clock()), centre - hair, centre + hair)
        places = np.maximum(numbers - first + len(inputs), 0)
        return np.where(numbers >= first, (most - least)[places], 0.0)

    def _adopted(self, call: Call, ours: Any, form: Any, link: Callable[[Any, Any], None]) -> Any:
        if type(ours) in (list, tuple) and type(form) is list and len(ours) == len(form):
            parts = [self._adopted(call, a, b, link) for a, b in zip(ours, form, strict=True)]
            return ours if all(map(operator.is_, parts, ours)) else type(ours)(parts)
        if not isinstance(ours, Traced):
            return _constant_in(ours, form) if type(form) is _Form else ours
        own = next((v for v in call.values if _shares(ours, v)), None)
        if type(form) is not _Form:
            return ours if ours.ndim or own is not None else ours[()]
        source = None if form.shared is None else call.values[form.shared]
        types = self._types(call, ours.types, form)
        if not stand_ins.are_sure(call.values) and label_of(call.label).endswith(_CONVERTING):
            # Whether it copies depends on x, so a write to either makes the other unusable.
            source = call.values[0] if own is None else source
        elif form.is_argument and type(source) is TracedArray:
            return source
        if own is source and own is not None and types is ours.types:
            return ours
        numbers = ours.numbers
        if types.only is not None and types.only not in ours.types.members:
            numbers = in_types(self._record, "", operand(self._record, ours), types)
        if form.order is None:
            return ours if ours.ndim else TracedScalar(self._record, int(numbers), types)
        found = TracedArray(self._record, _in_order(numbers, form.order, own is not None), types)
        if isinstance(source, ARRAYS):
            link(found, source)
        return found

    def _types(self, call: Call, ours: dtypes.Types, form: _Form) -> dtypes.Types:
        if form.kind in ours.members or ours is dtypes.OBJECTS:
            return ours
        ours = ours.mapped(dtypes.in_python if dtypes.is_plain(form.kind) else dtypes.in_numpy)
        if form.kind in ours.members or not stand_ins.are_sure(call.values):
            return ours
        # Elsewhere than in NumPy and SciPy, a type may depend on the values.
        origin = call.label if isinstance(call.label, str) else package_of(call.label)
        is_fixed = origin.startswith(("numpy", "scipy")) and not any(map(is_table, call.values))
        real = dtypes.sure(form.kind)
        return real if is_fixed or real.is_truth else dtypes.any_among([ours, real])


def _is_formed(call: Call, result: Any) -> bool:
    """Whether its layout is right as it stands, which that of a sum of large arrays need not be."""
    is_flat = isinstance(call.label, np.ufunc) or getattr(result, "ndim", 0) < 2
    return is_flat and stand_ins.are_bare(call.values)


def _is_unsure(table: Any) -> bool:
    """Whether constants have come among Booleans, which leaves open whether they still are."""
    columns = table.column_values() if isinstance(table, Labelled) else []
    types = (own.types for own in columns if isinstance(own, Traced))
    return any(np.bool_ in own.members and not own.is_truth for own in types)


def _with_types(ours: Labelled, kinds: tuple[type, ...]) -> Labelled:
    """Whether a column holds Booleans is settled. Whether it holds integers may depend on x."""

    def settled(place: int, own: Any) -> Any:
        members, kind = own.types.members, kinds[min(place, len(kinds) - 1)]
        if np.bool_ in members and not own.is_truth:
            own = (
                own.astype(bool)
                if kind is np.bool_
                else own.beside(own.numbers, dtypes.one_of(members - {np.bool_}))
            )
        if (dtypes.is_integer(kind) or kind is np.bool_) and not own.is_truth:
            return own.beside(own.numbers, dtypes.one_of(own.types.members | {kind}))
        return own

    return ours.retyped(settled)


def _is_known(function: Any, given: stand_ins.StandIns) -> bool:
    """Whether the stand-ins decide the real values. A replay does not keep the sign of a zero."""
    name = getattr(function, "__name__", "")
    reads_sign = given.has_zero and name in ("arctan2", "atan2", "copysign")
    return given.are_finite and not reads_sign and name != "empty_like"


def _is_numeric(value: Any) -> bool:
    is_of_numpy = type(value) is np.ndarray or isinstance(value, np.generic)
    return type(value) in dtypes.PLAIN or (is_of_numpy and value.dtype.kind in "biuf")


def _shares(array: Any, other: Any) -> bool:
    are_arrays = isinstance(array, ARRAYS) and isinstance(other, ARRAYS)
    return are_arrays and np.may_share_memory(buffer_of(array), buffer_of(other))


def _form_of(real: Any, args: list[Any]) -> Any:
    if type(real) in (list, tuple):
        return [_form_of(part, args) for part in real]
    if is_table(real):
        return tuple(kind.type for kind in np.atleast_1d(real.dtypes))
    if not _is_numeric(real):
        return None
    if type(real) is not np.ndarray:
        return _Form(type(real), None, None, False)
    shared = next((k for k, arg in enumerate(args) if _shares(real, arg)), None)
    order = (
        range(real.ndim)
        if real.flags.c_contiguous
        else np.argsort(-np.abs(real.strides), kind="stable")
    )
    return _Form(real.dtype.type, tuple(order), shared, shared is not None and real is args[shared])


def _in_order(numbers: Any, order: tuple[int, ...], must_copy: bool) -> Any:
    """As an array that owns its entries."""
    numbers = np.asarray(numbers)
    if len(order) != numbers.ndim:
        order = tuple(range(numbers.ndim))
    turned = numbers.transpose(order)
    if not must_copy and numbers.base is None and turned.flags.c_contiguous:
        return numbers
    return turned.copy().transpose(np.argsort(order).tolist())


def _constant_in(value: Any, form: _Form) -> Any:
    """For a result that the box decides."""
    if not _is_numeric(value) or np.ndim(value):
        return value
    if form.order is not None:
        return np.asarray(value)
    return form.kind(value) if type(value) in (bool, np.bool_) else value
