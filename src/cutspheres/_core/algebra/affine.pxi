"""Affine combinations of a graph's nodes, whose coefficients keep count of their rounding."""

cimport cython
from libc.math cimport INFINITY

from cutspheres._core.arithmetic cimport (
    Interval, Number, add, around, exact, factor_within, function_of, is_moderate, is_positive,
    is_usable, is_zero, joined, larger, marked, negate, number, over, plus, scaled_doubt, span,
    times,
)


@cython.final
cdef class Affine:
    """``constant + sum(weight * node)``. Treat it as immutable.

    The exact weight of a node lies within ``abs(doubts.get(node, 0))`` of ``weights[node]``, and
    the exact constant within ``abs(doubt)`` of `constant`; see number.pxd. So a weight may be 0.
    Arithmetic takes a float as exact, and a value without nodes as a number in doubt.
    """

    cdef readonly dict weights, doubts
    cdef readonly double constant, doubt

    def __init__(self, dict weights=None, double constant=0.0, dict doubts=None, double doubt=0.0):
        self.weights, self.doubts = weights or {}, doubts or {}
        self.constant, self.doubt = constant, doubt

    def __reduce__(self):
        return Affine, (self.weights, self.constant, self.doubts, self.doubt)

    def __repr__(self):
        doubts = f", {self.doubts}, {self.doubt}" if self.doubts or self.doubt else ""
        return f"Affine({self.weights}, {self.constant}{doubts})"

    @staticmethod
    def sum(parts):
        cdef Affine total = _as_affine(exact(0))
        for part in parts:
            total._add(part, exact(1))
        return total._pruned()

    @staticmethod
    def combine(pairs):
        """The sum of ``factor * part`` over the pairs (factor, part)."""
        cdef Affine total = _as_affine(exact(0))
        for factor, part in pairs:
            total._add(part, _number(factor))
        return total._pruned()

    def __add__(self, other):
        return self._plus(other, 1)

    def __sub__(self, other):
        return self._plus(other, -1)

    def __neg__(self):
        return self._times(exact(-1))

    def __mul__(self, factor):
        return self._times(_number(factor))

    def __truediv__(self, divisor):
        cdef Number by = _number(divisor)
        cdef Affine result = _as_affine(over(self._constant_term(), by))
        for node in self.weights:
            result._set(node, over(self._weight(node), by))
        return result

    def key(self):
        """Equal only for equal values."""
        if self.doubts or self.doubt:
            return (tuple(sorted(self.weights.items())), self.constant,
                    tuple(sorted(self.doubts.items())), self.doubt)
        return tuple(sorted(self.weights.items())), self.constant

    def monomial(self):
        """The (node, weight) if this is a multiple of one node. The weight may be in doubt."""
        if len(self.weights) == 1 and is_zero(self._constant_term()):
            return next(iter(self.weights.items()))
        return None

    @property
    def node(self):
        """The node that this is exactly, or None."""
        if len(self.weights) == 1 and not self.doubts and is_zero(self._constant_term()):
            for node, weight in self.weights.items():
                return node if weight == 1 else None
        return None

    def coefficient(self, node):
        """The weight of a node, as a value without nodes."""
        return _as_affine(self._weight(node))

    @property
    def offset(self):
        """The constant, as a value without nodes."""
        return _as_affine(self._constant_term())

    def part(self, nodes):
        """The multiples of these nodes, without the constant."""
        cdef Affine result = _as_affine(exact(0))
        for node in nodes:
            result._set(node, self._weight(node))
        return result

    def without(self, nodes):
        """The constant, and the multiples of all other nodes."""
        cdef Affine result = _as_affine(self._constant_term())
        for node in self.weights:
            if node not in nodes:
                result._set(node, self._weight(node))
        return result

    def substituted(self, images):
        """With each node that is a key of `images` replaced by its value there."""
        cdef Affine total = _as_affine(self._constant_term())
        for node in self.weights:
            total._add(images[node] if node in images else Affine({node: 1.0}), self._weight(node))
        return total._pruned()

    def settled(self, reach):
        """With exact weights, for nodes of size up to ``reach[node]``: the constant is in doubt."""
        cdef double doubt = self.doubt
        for node, size in self.doubts.items():
            doubt = joined(doubt, marked(scaled_doubt(size, reach[node]), node))
        weights = {node: weight for node, weight in self.weights.items() if weight}
        return Affine(weights, self.constant, None, doubt)

    @property
    def is_finite(self):
        cdef bint result = is_usable(self._constant_term())
        for node in self.weights:
            result &= is_usable(self._weight(node))
        return result

    # The rest is for values without nodes.

    @property
    def is_positive(self):
        """Whether the exact constant is surely above zero."""
        return is_positive(self._constant_term())

    @property
    def is_moderate(self):
        """Whether the constant is a scale that may move out of a product or a power."""
        return is_moderate(self._constant_term())

    @property
    def limits(self):
        """Two floats between which the exact constant lies."""
        cdef Interval limits = around(self.constant, self.doubt)
        return limits.lower, limits.upper

    def function(self, int op, double parameter=0.0):
        """An operation of one argument, applied to the constant. It may not be finite."""
        return _as_affine(function_of(op, parameter, self._constant_term()))

    def larger(self, other):
        return _as_affine(larger(self._constant_term(), _number(other)))

    cdef inline Number _constant_term(self) noexcept:
        return number(self.constant, self.doubt)

    cdef inline Number _weight(self, node):
        return number(self.weights[node], self.doubts.get(node, 0.0) if self.doubts else 0.0)

    cdef int _set(self, node, Number weight) except -1:
        self.weights[node] = weight.value
        if weight.doubt != 0:
            self.doubts[node] = weight.doubt
        elif self.doubts:
            self.doubts.pop(node, None)
        return 0

    cdef int _add(self, part, Number factor) except -1:
        """Add a multiple of a value or of a float, in place."""
        cdef Affine other = part if type(part) is Affine else _as_affine(exact(part))
        cdef Number total = plus(self._constant_term(), times(factor, other._constant_term()))
        self.constant, self.doubt = total.value, total.doubt
        for node in other.weights:
            total = times(factor, other._weight(node))
            self._set(node, plus(self._weight(node), total) if node in self.weights else total)
        return 0

    cdef Affine _pruned(self):
        if not all(self.weights.values()):
            self.weights = {node: weight for node, weight in self.weights.items()
                            if weight or node in self.doubts}
        return self

    cdef Affine _plus(self, other, double sign):
        cdef Affine total = Affine(self.weights.copy(), self.constant, self.doubts.copy(),
                                   self.doubt)
        total._add(other, exact(sign))
        return total._pruned()

    cdef Affine _times(self, Number factor):
        cdef Affine result = _as_affine(exact(0))
        if not is_zero(factor):
            result._add(self, factor)
        return result


cdef Affine _as_affine(Number constant):
    cdef Affine result = Affine.__new__(Affine)
    result.weights, result.doubts = {}, {}
    result.constant, result.doubt = constant.value, constant.doubt
    return result


cdef Number _number(factor) except *:
    if type(factor) is not Affine:
        return exact(factor)
    if (<Affine>factor).weights:
        raise TypeError("a factor must be a constant")
    return (<Affine>factor)._constant_term()


def solve_for(Affine weight, Affine constant, double lower, double upper):
    """Limits on any t for which ``lower <= weight * t + constant <= upper``."""
    cdef Interval limits = span(lower, upper), factor = around(weight.constant, weight.doubt)
    if not is_zero(constant._constant_term()):
        limits = add(limits, negate(around(constant.constant, constant.doubt)))
    if factor.lower == factor.upper == -1:
        limits = negate(limits)
    elif not factor.lower == factor.upper == 1:
        limits = factor_within(span(-INFINITY, INFINITY), limits, factor)
    return limits.lower, limits.upper
