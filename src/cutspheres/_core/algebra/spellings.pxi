"""Writes each operation in one spelling, which has the same exact value and the same domain.

An operation that is undefined somewhere is always written, even if its value cancels out, unless
a rule shows that its argument never leaves the domain.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from cutspheres._core.arithmetic cimport (
    Op, exact, function_of, is_moderate, is_positive, is_same, is_usable, is_zero, larger, minus,
    negated, over, plus, times,
)


cdef int _constant(Builder out, Number constant) except -1:
    out.constant = constant
    return out.close()


cdef inline int _times(Builder out, int q, Number factor) except -1:
    return out.scaled(q, factor, exact(0))


cdef inline Number _log(Number a) noexcept:
    return function_of(Op.LOG, 0, a)


cdef int _logarithm(Builder out, Multiple arg) except -2:
    """log(arg) without the logarithm, if arg is a multiple of an exponential or a logistic."""
    cdef int op = out.op[arg.quantity], inner
    if (op != Op.EXP and op != Op.EXPIT) or not fabs(arg.weight.value) > 2 * fabs(arg.weight.doubt):
        return -1
    inner = out.argument(arg.quantity)
    if is_positive(arg.weight) and is_zero(arg.constant):
        if op == Op.EXP:
            return out.scaled(inner, exact(1), _log(arg.weight))
        inner = write_unary(out, Op.SOFTPLUS, 0, _times(out, inner, exact(-1)))
        return out.scaled(inner, exact(-1), _log(arg.weight))
    if not arg.constant.value > 2 * fabs(arg.constant.doubt):
        return -1
    if op == Op.EXP and is_positive(arg.weight):
        inner = out.scaled(inner, exact(1), minus(_log(arg.weight), _log(arg.constant)))
        return out.scaled(write_unary(out, Op.SOFTPLUS, 0, inner), exact(1), _log(arg.constant))
    if op == Op.EXPIT and is_same(arg.weight, negated(arg.constant)):
        return out.scaled(write_unary(out, Op.SOFTPLUS, 0, inner), exact(-1), _log(arg.constant))
    return -1


cdef int _logistic(Builder out, Multiple arg) except -2:
    """1 / arg, if it is a multiple of an exponential plus a constant of the same sign."""
    cdef Number weight = arg.weight, constant = arg.constant
    cdef int inner
    if constant.value < 0:
        weight, constant = negated(weight), negated(constant)
    if (out.op[arg.quantity] != Op.EXP or not is_moderate(constant)
            or not weight.value > 2 * fabs(weight.doubt)):
        return -1
    inner = out.scaled(out.argument(arg.quantity), exact(-1), minus(_log(constant), _log(weight)))
    return _times(out, write_unary(out, Op.EXPIT, 0, inner), over(exact(1), arg.constant))


cdef int _squared_norm(Builder out, int norm, Number weight) except -1:
    cdef int k
    squares = [write_unary(out, Op.SQUARE, 0, out.index[k])
               for k in range(out.start[norm], out.start[norm + 1])]
    for k in squares:
        out.add(k, weight)
    return out.close()


cdef int _step(Builder out, double is_strict, int q) except -1:
    """With a first weight that is positive, so that a condition and its opposite share a step."""
    cdef Multiple arg = out.as_multiple(q)
    cdef Number first = out.weight_at(out.start[q]) if out.op[q] == Op.LINEAR else exact(1)
    if is_positive(negated(first)):
        return out.scaled(_step(out, 1 - is_strict, _times(out, q, exact(-1))), exact(-1), exact(1))
    if is_moderate(arg.weight) and over(arg.constant, arg.weight).doubt == 0:
        q = out.scaled(arg.quantity, exact(1), over(arg.constant, arg.weight))
    return out.apply(Op.STEP, is_strict, &q, 1)


cdef int write_unary(Builder out, int op, double parameter, int q) except -1:
    cdef Multiple arg = out.as_multiple(q)
    cdef int inner_op = out.op[arg.quantity], found = -1
    cdef Number folded
    if op == Op.POWER and (parameter == 0 or parameter == 1):
        return q if parameter == 1 else _constant(out, exact(1))
    if op == Op.POWER and parameter == 2:
        op, parameter = Op.SQUARE, 0
    if out.is_constant(q):
        folded = function_of(op, parameter, out.constant_of(q))
        if is_usable(folded):
            return _constant(out, folded)
    if op == Op.STEP and not out.is_constant(q):
        return _step(out, parameter, q)
    if op == Op.SQUARE and inner_op == Op.STEP and is_zero(arg.constant) and is_moderate(
        arg.weight
    ):
        return _times(out, arg.quantity, times(arg.weight, arg.weight))
    if op == Op.LOG or op == Op.LOG1P:
        arg.constant = plus(arg.constant, exact(op == Op.LOG1P))
        found = _logarithm(out, arg)
    elif op == Op.POWER and parameter == -1:
        found = _logistic(out, arg)
    elif op == Op.SQUARE and is_zero(arg.constant):
        if inner_op == Op.NORM and is_moderate(arg.weight):
            return _squared_norm(out, arg.quantity, times(arg.weight, arg.weight))
        if inner_op == Op.ABS and is_moderate(arg.weight):
            q = _times(out, out.argument(arg.quantity), arg.weight)
    return found if found >= 0 else out.apply(op, parameter, &q, 1)


cdef inline bint _agree(double first, double second) noexcept:
    return fabs(first - second) <= 4 * DBL_EPSILON * fabs(second)


cdef bint look_proportional(Builder out, int left, int right) noexcept:
    cdef int k, first = out.start[left], shift = out.start[right] - first
    cdef double ratio
    if (out.op[left] != Op.LINEAR or out.op[right] != Op.LINEAR or out.is_constant(left)
            or out.start[right + 1] - out.start[left + 1] != shift):
        return False
    ratio = out.weight[first + shift] / out.weight[first]
    for k in range(first, out.start[left + 1]):
        if (out.index[k] != out.index[k + shift]
                or not _agree(ratio * out.weight[k], out.weight[k + shift])):
            return False
    return _agree(ratio * out.parameter[left], out.parameter[right])


cdef Number _ratio(Builder out, int left, int right) noexcept:
    """A moderate factor that takes one quantity exactly to the other, or 0."""
    cdef Multiple a = out.as_multiple(left), b = out.as_multiple(right)
    cdef int k, first = out.start[left], shift = out.start[right] - first
    cdef Number ratio
    if left == right:
        return exact(1)
    if a.quantity == b.quantity and is_zero(a.constant) and is_zero(b.constant):
        ratio = over(b.weight, a.weight)
    elif (a.quantity == b.quantity and over(a.constant, a.weight).doubt == 0
          and is_same(over(a.constant, a.weight), over(b.constant, b.weight))):
        ratio = over(b.weight, a.weight)
    elif look_proportional(out, left, right):
        ratio = over(out.weight_at(first + shift), out.weight_at(first))
        if fabs(ratio.value) == 1:
            ratio = exact(ratio.value)
        for k in range(first, out.start[left + 1]):
            if not is_same(times(ratio, out.weight_at(k)), out.weight_at(k + shift)):
                return exact(0)
        if not is_same(times(ratio, out.constant_of(left)), out.constant_of(right)):
            return exact(0)
    else:
        return exact(0)
    return ratio if is_moderate(ratio) else exact(0)


cdef int _mirrored_logistic(Builder out, Multiple growth, Multiple share) except -2:
    """growth * share, by exp(c - t) expit(t) = exp(c) expit(-t), or -1."""
    cdef Number scale = times(growth.weight, share.weight)
    cdef int total, inner
    if (out.op[growth.quantity] != Op.EXP or out.op[share.quantity] != Op.EXPIT
            or not is_zero(growth.constant) or not is_zero(share.constant)
            or not (is_moderate(scale) or is_zero(scale))):
        return -1
    out.add(out.argument(growth.quantity), exact(1))
    out.add(out.argument(share.quantity), exact(1))
    total = out.close()
    if not out.is_constant(total) or fabs(out.parameter[total]) > 100:
        return -1
    scale = times(scale, function_of(Op.EXP, 0, out.constant_of(total)))
    inner = _times(out, out.argument(share.quantity), exact(-1))
    return _times(out, write_unary(out, Op.EXPIT, 0, inner), scale) if is_usable(scale) else -1


cdef int write_product(Builder out, int left, int right) except -1:
    cdef int[2] args = [left, right]
    cdef Multiple a = out.as_multiple(left), b = out.as_multiple(right)
    cdef Number ratio = times(a.weight, b.weight)
    cdef int k, found
    for k in range(2):
        if out.is_constant(args[k]):
            return _times(out, args[1 - k], out.constant_of(args[k]))
        found = _mirrored_logistic(out, out.as_multiple(args[k]), out.as_multiple(args[1 - k]))
        if found >= 0:
            return found
    if (a.quantity == b.quantity and is_zero(a.constant) and is_zero(b.constant)
            and is_moderate(ratio)):
        return _times(out, write_unary(out, Op.SQUARE, 0, a.quantity), ratio)
    for k in range(2):
        ratio = _ratio(out, args[k], args[1 - k])
        if not is_zero(ratio):
            return _times(out, write_unary(out, Op.SQUARE, 0, args[k]), ratio)
    return out.apply(Op.PRODUCT, 0, args, 2)


cdef int write_several(Builder out, int op, const int* args, int count) except -1:
    cdef Number constant, folded = exact(0)
    cdef int k
    if count == 1:
        return args[0] if op == Op.MAX else write_unary(out, Op.ABS, 0, args[0])
    for k in range(count):
        if not out.is_constant(args[k]):
            return out.apply(op, 0, args, count)
        constant = out.constant_of(args[k])
        if op == Op.NORM:
            folded = plus(folded, times(constant, constant))
        else:
            folded = larger(folded, constant) if k else constant
    if op == Op.NORM:
        folded = function_of(Op.POWER, 0.5, folded)
    return _constant(out, folded) if is_usable(folded) else out.apply(op, 0, args, count)


cdef int _divergence(Builder out, int a, int b, double least_a) except -2:
    """a log(b) with a term a log(a), if b has the factor a. Otherwise -1."""
    cdef Multiple product = out.as_multiple(b)
    cdef Number ratio = _ratio(out, b, a)
    cdef int[2] args
    cdef int k, first = out.start[product.quantity]
    if not is_zero(ratio):
        return _times(out, write_unary(out, Op.XLOGX, 0, b), ratio)
    if least_a < 0 or out.op[product.quantity] != Op.PRODUCT or not is_zero(product.constant):
        return -1
    for k in range(2):
        ratio = times(_ratio(out, a, out.index[first + k]), product.weight)
        if is_moderate(ratio):
            args[0], args[1] = a, _times(out, out.index[first + 1 - k], ratio)
            args[1] = out.apply(Op.XLOGY, 0, args, 2)
            out.add(write_unary(out, Op.XLOGX, 0, a), exact(1))
            return out.scaled(args[1], exact(1), exact(0))
    return -1


cdef int write_binary(Builder out, int op, int a, int b, double least_a, double least_b) except -1:
    cdef int[2] args = [a, b]
    cdef int found
    if op == Op.XTOY:
        if out.is_constant(b) and out.constant_doubt[b] == 0:
            return write_unary(out, Op.POWER, out.parameter[b], a)
        if least_a > 0 or (least_a == 0 and not is_zero(_ratio(out, a, b))):
            return write_unary(out, Op.EXP, 0, write_binary(out, Op.XLOGY, b, a, least_b, least_a))
    elif out.is_constant(a) and is_zero(out.constant_of(a)):
        return a
    elif least_a > 0 or least_b > 0:
        return write_product(out, a, write_unary(out, Op.LOG, 0, b))
    else:
        found = _divergence(out, a, b, least_a)
        if found >= 0:
            return found
    return out.apply(op, 0, args, 2)
