# Arithmetic on coefficients that keeps count of its rounding.
#
# The exact number lies within |doubt| of `value`. An exact result has no doubt. The doubt's sign
# and last bits depend on every rounding error so far, so it also tells apart numbers that round to
# the same double, such as 1 + 1e-20 and 1 - 1e-20. Numbers are equal if they agree in both parts.

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, fma
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef struct Number:
    double value
    double doubt


# op(a), for an operation of one argument. Not finite if `a` is outside its domain.
cdef Number function_of(int op, double parameter, Number a) noexcept nogil
cdef Number larger(Number a, Number b) noexcept nogil


cdef inline Number number(double value, double doubt) noexcept nogil:
    cdef Number result
    result.value = value
    result.doubt = doubt
    return result


cdef inline Number exact(double value) noexcept nogil:
    return number(value, 0)


cdef inline Number negated(Number a) noexcept nogil:
    return number(-a.value, 0 - a.doubt)


cdef inline bint is_same(Number a, Number b) noexcept nogil:
    return a.value == b.value and a.doubt == b.doubt


cdef inline bint is_zero(Number a) noexcept nogil:
    return a.value == 0 and a.doubt == 0


cdef inline bint is_positive(Number a) noexcept nogil:
    return a.value > fabs(a.doubt)


cdef inline bint is_usable(Number a) noexcept nogil:
    return is_finite(a.value) and is_finite(a.doubt)


cdef inline bint is_moderate(Number a) noexcept nogil:
    """Whether a scale can move from a value to its weight, and leave both far from overflow."""
    return 1e-30 < fabs(a.value) < 1e30 and fabs(a.doubt) < 1e-9 * fabs(a.value)


cdef inline uint64_t _bits(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits


cdef inline double marked(double doubt, double cause) noexcept nogil:
    """A slightly larger doubt, whose last 30 bits digest `cause`."""
    cdef uint64_t digest = (_bits(cause) ^ (_bits(doubt) << 1)) * 0x9E3779B97F4A7C15ULL
    digest = (digest ^ (digest >> 32)) * 0x9E3779B97F4A7C15ULL
    return doubt * (1 + (2 + <int>(digest >> 34)) * DBL_EPSILON)


cdef inline double joined(double first, double second) noexcept nogil:
    """A doubt as large as both, which bears the mark of the smaller, however small that is."""
    if first == 0 or second == 0:
        return first + second
    if fabs(first) < fabs(second):
        first, second = second, first
    return marked(first + copysign(second, first), second if first > 0 else -second)


cdef inline double _underflow_error(double a, double b) noexcept nogil:
    """The error of a product or a quotient so small that its rounding error is itself rounded."""
    return marked(marked(copysign(DBL_MIN, a * b), max(fabs(a), fabs(b))), min(fabs(a), fabs(b)))


cdef inline double enlarged(double doubt) noexcept nogil:
    """A doubt that is not zero, computed with up to three roundings."""
    if fabs(doubt) < DBL_MIN:
        doubt += copysign(DBL_MIN * (4 * DBL_EPSILON), doubt)
    return doubt * (1 + 4 * DBL_EPSILON)


cdef inline double scaled_doubt(double doubt, double factor) noexcept nogil:
    if doubt == 0 or factor == 0:
        return 0
    if _bits(factor) << 12 == 0 and fabs(doubt * factor) >= DBL_MIN:
        return doubt * factor  # by a power of two
    return doubt * factor if fabs(factor) == 1 else enlarged(doubt * factor)


cdef inline Number plus(Number a, Number b) noexcept nogil:
    cdef double total = a.value + b.value, kept = total - a.value
    if total == 0 and a.doubt == -b.doubt:
        return exact(0)
    return number(total, joined(joined(a.doubt, b.doubt),
                                (a.value - (total - kept)) + (b.value - kept)))


cdef inline Number minus(Number a, Number b) noexcept nogil:
    return plus(a, negated(b))


cdef inline Number times(Number a, Number b) noexcept nogil:
    cdef double product = a.value * b.value, error = 0
    if fabs(a.value) != 1 and fabs(b.value) != 1 and a.value != 0 and b.value != 0:
        error = fma(a.value, b.value, -product)
        if fabs(product) < 1e-290:
            error = joined(error, _underflow_error(a.value, b.value))
    if a.doubt == 0 and b.doubt == 0:
        return number(product, error + 0.0)
    return number(product, joined(
        joined(scaled_doubt(a.doubt, b.value), scaled_doubt(b.doubt, a.value)),
        joined(error, scaled_doubt(a.doubt, b.doubt))))


cdef inline Number over(Number a, Number b) noexcept nogil:
    """a / b, with an infinite doubt if b may be near zero."""
    cdef double quotient = a.value / b.value, least = fabs(b.value) - fabs(b.doubt)
    cdef double excess = fma(-quotient, b.value, a.value)
    if not least > fabs(b.value) / 2:
        return number(quotient, INFINITY)
    if is_same(a, b) or is_same(a, negated(b)):
        return exact(quotient)
    if 0 < fabs(a.value) < 1e-290:
        excess = joined(excess, _underflow_error(a.value, fabs(b.value)))
    excess = joined(joined(excess, a.doubt), scaled_doubt(b.doubt, -quotient))
    if excess != 0:
        excess = enlarged(excess / copysign(least, b.value))
    if a.value != 0 and fabs(quotient) < 1e-290:
        excess = joined(excess, _underflow_error(a.value, b.value))
    return number(quotient, excess + 0.0)
