"""Finds products with a finite limit where a factor has none, such as sin(t) / t.

The new form equals the old wherever that is defined. The old factors stay in the program, for their
domains. A guarded argument counts as the plain one, since its user's value matters only there.
"""

from cutspheres._core.arithmetic cimport (
    Number, Op, exact, function_of, is_integer, is_moderate, is_same, is_zero, negated, over, times,
)

cdef int MOST_FACTORS = 10, HIGHEST_POWER = 8


cdef class _Factors:
    """scale * prod(q ** powers[q])"""

    cdef Builder out
    cdef dict powers
    cdef Number scale
    cdef bint has_pole, has_guard

    def __init__(self, Builder out):
        self.out, self.powers, self.scale = out, {}, exact(1)

    cdef int take(self, int q, int power, int depth) except -1:
        cdef Builder out = self.out
        cdef Multiple multiple = out.as_multiple(q)
        cdef double exponent = 2 if out.op[q] == Op.SQUARE else out.parameter[q]
        if depth < MOST_FACTORS and len(self.powers) < MOST_FACTORS:
            if multiple.quantity != q and is_zero(multiple.constant):
                self._scale_by(multiple.weight, power)
                return self.take(multiple.quantity, power, depth + 1)
            if out.op[q] == Op.PRODUCT:
                self.take(out.argument(q), power, depth + 1)
                return self.take(out.index[out.start[q] + 1], power, depth + 1)
            if (out.op[q] == Op.SQUARE or out.op[q] == Op.POWER) and is_integer(exponent) and (
                abs(exponent * power) <= HIGHEST_POWER
            ):
                self.has_pole |= q in out.poles
                self.has_guard |= out.argument(q) in out.unguarded
                return self.take(out.unguarded.get(out.argument(q), out.argument(q)),
                                 power * <int>exponent, depth + 1)
        self._raise(q, power)
        return 0

    cdef int _raise(self, int q, int power) except -1:
        self.powers[q] = self.powers.get(q, 0) + power
        return 0

    cdef void _scale_by(self, Number factor, int power) noexcept:
        self.scale = times(self.scale, function_of(Op.POWER, power, factor))

    cdef int _partner(self, int t, int sign, Number* ratio) except -2:
        """A factor with a power of this sign, of which t is a multiple; or -1."""
        for q, power in self.powers.items():
            ratio[0] = _ratio(self.out, q, t) if power * sign > 0 else exact(0)
            if not is_zero(ratio[0]):
                return q
        return -1

    cdef int _divide_out(self, int q, int power) except -1:
        """A factor that vanishes with its argument t becomes a power of t times a smooth rest."""
        cdef Builder out = self.out
        cdef Multiple outer = out.as_multiple(q)
        cdef int op = out.op[outer.quantity], order = 2 if op == Op.COS else 1, t, partner
        cdef Number ratio
        if not (out.op[q] == Op.SIN or (
            (op == Op.EXP or op == Op.COS) and is_same(outer.constant, negated(outer.weight))
        )):
            return 0
        t = out.argument(outer.quantity)
        partner = self._partner(t, -1, &ratio)
        if partner < 0:
            return 0
        if op == Op.COS:
            t = _times(out, t, exact(0.5))
            self._scale_by(exact(-0.5), power)
        self._raise(q, -power)
        self._raise(write_unary(out, Op.EXPREL if op == Op.EXP else Op.SINC, 0, t), order * power)
        self._raise(partner, order * power)
        self._scale_by(outer.weight, power)
        self._scale_by(ratio, order * power)
        return 1

    cdef int _join_logarithm(self, int q) except -1:
        cdef int partner, guarded = self.out.argument(q)
        cdef Number ratio
        if guarded not in self.out.unguarded:
            return 0
        partner = self._partner(self.out.unguarded[guarded], 1, &ratio)
        if partner < 0:
            return 0
        self._raise(q, -1)
        self._raise(partner, -1)
        self._raise(write_unary(self.out, Op.XLOGX, 0, guarded), 1)
        self.scale = over(self.scale, ratio)
        return 1

    cdef int rewritten(self) except -2:
        cdef int q, power, changes = 0, total = -1
        for q, power in list(self.powers.items()):
            if self.has_pole and power > 0:
                changes += self._divide_out(q, power)
            if self.out.op[q] == Op.LOG and power == 1:
                changes += self._join_logarithm(q)
        # A new negative power would have no guard.
        if not (changes and is_moderate(self.scale)) or (
            self.has_guard and min(self.powers.values()) < 0
        ):
            return -1
        for q, power in self.powers.items():
            if power:
                q = write_unary(self.out, Op.POWER, power, q)
                if power < 0:
                    self.out.poles.add(q)
                total = q if total < 0 else write_product(self.out, total, q)
        return _times(self.out, total, self.scale)


cdef int with_limit(Builder out, int left, int right) except -2:
    """The product of two quantities, or -1 if it has no such form."""
    cdef _Factors factors
    if not (out.poles or out.unguarded):
        return -1
    factors = _Factors(out)
    factors.take(left, 1, 0)
    factors.take(right, 1, 0)
    return factors.rewritten()
