"""Writes a choice between two values as sums and products with its condition, which is 0 or 1."""

from libc.math cimport fabs

from cutspheres._core.arithmetic cimport (
    Number, Op, exact, is_integer, is_moderate, is_same, is_zero, marked, minus, negated, number,
    plus, up,
)

# A constant this large would swallow the other branch's digits, if it had to cancel there.
cdef double LARGE_CONSTANT = 1e3
# The key of the constant among the terms of a sum.
cdef int CONSTANT = -1


cdef int _opposite(Builder out, int condition) except -1:
    return out.scaled(condition, exact(-1), exact(1))


cdef int _hinge(Builder out, int q, double mark) except -1:
    """max(q, 0). With a mark, it is shared with no maximum of the user's."""
    cdef int[2] args = [q, _constant(out, exact(0))]
    return out.apply(Op.MAX, mark, args, 2)


cdef int write_guard(Builder out, int condition, int q) except -1:
    """q where the condition holds, and else 1. Nothing is added to q, so it keeps its digits."""
    if out.is_constant(condition):
        return q if out.parameter[condition] else _constant(out, exact(1))
    cdef int kept = write_product(out, condition, q)
    cdef int other = _hinge(out, _opposite(out, condition), 1)
    out.add(kept, exact(1))
    kept = out.scaled(other, exact(1), exact(0))
    out.unguarded[kept] = q
    return kept


cdef dict _terms(Builder out, int q, int other):
    """The terms of q as (weight, doubt). A sum that `other` refers to stays one term."""
    cdef int k
    if out.op[q] != Op.LINEAR:
        return {q: (1.0, 0.0)}
    for k in range(out.start[other], out.start[other + 1] if out.op[other] == Op.LINEAR else 0):
        if out.index[k] == q:
            return {q: (1.0, 0.0)}
    terms = {out.index[k]: (out.weight[k], out.weight_doubt[k])
             for k in range(out.start[q], out.start[q + 1])}
    terms[CONSTANT] = out.parameter[q], out.constant_doubt[q]
    return terms


cdef int _sum_of(Builder out, dict terms) except -1:
    for q, (weight, doubt) in terms.items():
        if q == CONSTANT:
            out.constant = plus(out.constant, number(weight, doubt))
        else:
            out._touch(q, number(weight, doubt))
    return out.close()


cdef int _kink(Builder out, int step, double side, int change) except -2:
    """The change, where the step's t has the sign `side`, as a multiple of max(side t, 0).

    Or -1, if the change is no multiple of t.
    """
    cdef int k, t = out.argument(step), rest
    cdef Multiple multiple = out.as_multiple(change)
    cdef int hinge = _hinge(out, _times(out, t, exact(side)), 0)
    cdef double ratio
    if multiple.quantity == t and is_zero(multiple.constant):
        return _times(out, hinge, multiple.weight if side > 0 else negated(multiple.weight))
    if not is_zero(_ratio(out, t, change)) or look_proportional(out, t, change):
        ratio = multiple.weight.value / out.as_multiple(t).weight.value
        if out.op[t] == Op.LINEAR and out.op[change] == Op.LINEAR:
            ratio = out.weight[out.start[change]] / out.weight[out.start[t]]
    else:
        return -1
    if not is_moderate(exact(ratio)):
        return -1
    out.add(change, exact(1))
    rest = out.scaled(t, exact(-ratio), exact(0))
    if out.op[rest] != Op.LINEAR:
        return -1
    # The step turns what rounding has left on or off, which a doubt covers.
    for k in range(out.start[rest], out.start[rest + 1]):
        out._touch(out.index[k], _switched(out.weight_at(k), step))
    return out.scaled(hinge, exact(side * ratio), _switched(out.constant_of(rest), step))


cdef inline Number _switched(Number a, int step) noexcept:
    if is_zero(a):
        return a
    cdef double doubt = marked(up(fabs(a.value) + fabs(a.doubt)), step)
    return number(0, marked(marked(doubt, a.value), a.doubt))


cdef int _gated(Builder out, int condition, int step, int value) except -1:
    """condition * value. A power of the step's argument becomes that of its positive part."""
    cdef Multiple part = out.as_multiple(value)
    cdef int op = out.op[part.quantity], base
    cdef double exponent = out.parameter[part.quantity], side = 1 if condition == step else -1
    cdef Number ratio
    if step >= 0 and is_zero(part.constant) and (
        op == Op.SQUARE or (op == Op.POWER and exponent > 0 and is_integer(exponent))
    ):
        ratio = _ratio(out, out.argument(step), out.argument(part.quantity))
        if not is_zero(ratio):
            base = _hinge(out, _times(out, out.argument(step), exact(side)), 0)
            base = _times(out, base, ratio if side > 0 else negated(ratio))
            return _times(out, write_unary(out, op, exponent, base), part.weight)
    return write_product(out, condition, value)


cdef int write_select(Builder out, int condition, int chosen, int other) except -1:
    """What both sides have stays outside, so that a running total remains a sum of small parts."""
    cdef Multiple multiple = out.as_multiple(condition)
    cdef int found, step = -1
    if out.is_constant(condition) or chosen == other:
        return chosen if out.parameter[condition] else other
    if out.op[multiple.quantity] == Op.STEP:
        step = multiple.quantity
        if is_same(multiple.weight, exact(-1)):
            condition, chosen, other = step, other, chosen
    common, first, second = _parted(_terms(out, chosen, other), _terms(out, other, chosen))
    if condition == step:
        # The lighter side is the base, so that a steep penalty need not cancel where it is off.
        side = 1 if _heft(first) >= _heft(second) else -1
        found = _sum_of(out, second if side > 0 else first)
        found = _difference(out, _sum_of(out, first if side > 0 else second), found)
        found = _kink(out, step, side, found)
        if found >= 0:
            out.add(other if side > 0 else chosen, exact(1))
            return out.scaled(found, exact(1), exact(0))
    parts = [_sum_of(out, common)]
    for terms, switch in ((first, condition), (second, _opposite(out, condition))):
        weight, doubt = terms.pop(CONSTANT, (0.0, 0.0))
        parts.append(_gated(out, switch, step if condition == step else -1, _sum_of(out, terms)))
        if fabs(weight) > LARGE_CONSTANT and out.op[switch] == Op.LINEAR:
            switch = _hinge(out, switch, 0)
        parts.append(_times(out, switch, number(weight, doubt)))
    for found in parts:
        out.add(found, exact(1))
    return out.close()


cdef double _heft(dict terms) except -1:
    return sum([abs(weight) for weight, _ in terms.values()])


cdef int _difference(Builder out, int left, int right) except -1:
    out.add(left, exact(1))
    return out.scaled(right, exact(-1), exact(0))


cdef tuple _parted(dict first, dict second):
    """What two sums share, and what is left of each. Of two weights, they share the smaller."""
    cdef dict common = {}
    cdef Number a, b
    for q in sorted(first.keys() & second.keys()):
        most, least = (first, second) if abs(first[q][0]) > abs(second[q][0]) else (second, first)
        common[q] = least.pop(q)
        a, b = number(most[q][0], most[q][1]), number(common[q][0], common[q][1])
        a = minus(a, b)
        most[q] = a.value, a.doubt
    return common, first, second
