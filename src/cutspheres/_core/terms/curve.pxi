"""Any function of one argument, estimated by its convex envelope.

Node by node, x^4 - 16 x^2 has a wide gap until x is branched on, and a sum of such functions needs
a tree that grows exponentially. With each one's envelope it needs none.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport Interval, is_bounded, is_empty, is_finite, meet, span
from cutspheres._core.tape cimport Query, Term

cdef int MAX_SPLITS = 100
cdef int MAX_CHORDS = 20


@cython.final
cdef class CurveTerm(Term):
    cdef Term function
    cdef Polyline below, above

    def __init__(self, Term function):
        self.function = function
        self.allocate(1)
        self.has_jumps = function.has_jumps
        self.below, self.above = Polyline(function, 1), Polyline(function, -1)

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        self.function.evaluate(args, value)
        self.gradient[0] = self.function.gradient[0]
        return 0

    cdef double _true_height(self, Polyline polyline, double t) except? -1 nogil:
        cdef double value
        self.function.evaluate(&t, &value)
        return polyline.side * value if value == value else INFINITY

    cdef double _least(self, Polyline polyline, Interval arg, double slack) except? -1 nogil:
        cdef Vertex vertex
        cdef double least = -INFINITY
        cdef int _split
        polyline.focus(arg)
        for _split in range(MAX_SPLITS):
            least = polyline.support(0, &vertex)
            if least == INFINITY or self._true_height(polyline, vertex.t) - least <= slack:
                break
            if not polyline.split(vertex.piece):
                break
        return least

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        cdef Interval arg = span(lower[0], upper[0])
        cdef double slack
        cdef int _pass
        self.function.enclose(lower, upper, result)
        for _pass in range(2 if is_bounded(arg) else 0):
            if is_empty(result[0]):
                break
            slack = 0.01 * min(result.upper - result.lower, 1e100)
            result[0] = meet(result[0], span(self._least(self.below, arg, slack),
                                             -self._least(self.above, arg, slack)))
        self.work = self.function.work
        return 0

    cdef void _chord(self, Polyline polyline, double point, Vertex* left,
                     Vertex* right) noexcept nogil:
        """Set the line to the edge over `point` of the pieces' lower hull, and find its ends."""
        cdef Vertex vertex
        cdef int _step
        left[0], right[0] = polyline.end(False), polyline.end(True)
        for _step in range(MAX_CHORDS):
            self.slope[0] = (right.height - left.height) / (right.t - left.t)
            if not is_finite(self.slope[0]):
                self.slope[0] = 0
            self.offset = polyline.support(self.slope[0], &vertex)
            if not is_finite(self.offset):
                left[0] = right[0] = vertex
                return
            if vertex.height - self.slope[0] * vertex.t >= (
                left.height - self.slope[0] * left.t - 1e-14 * fabs(self.offset)
            ):
                return
            if vertex.t < point or vertex.t == left.t or (vertex.t == point < right.t):
                left[0] = vertex
            else:
                right[0] = vertex

    cdef int _tighten(self, Polyline polyline, const Query* query) except -1 nogil:
        """Refine the pieces that hold the chord down, until it cuts about as deep as it can."""
        cdef Vertex left, right
        cdef double point = query.point[0], share, left_error, right_error, height, error
        cdef int splits = 0
        polyline.focus(span(query.lower[0], query.upper[0]))
        while True:
            self._chord(polyline, point, &left, &right)
            splits += 1
            if self.offset == INFINITY or splits > MAX_SPLITS:
                return 0
            left_error, right_error = 1, 0
            if self.offset > -INFINITY:
                share = (point - left.t) / (right.t - left.t) if left.t < point < right.t else (
                    point > left.t)
                left_error = right_error = 0
                if share < 1:
                    left_error = (1 - share) * (self._true_height(polyline, left.t) - left.height)
                if share > 0:
                    right_error = share * (self._true_height(polyline, right.t) - right.height)
                height = self.offset + self.slope[0] * point
                error = min(left_error + right_error, self.reached - height)
                if not error > 1e-12 * fabs(height) or (
                    query.current < INFINITY and error < 0.25 * fabs(height + error - query.current)
                ):
                    return 0
            if not polyline.split(left.piece if left_error > right_error else right.piece):
                return 0

    cdef int estimate(self, const Query* query) except -1 nogil:
        cdef int found
        self.blame[0] = 1
        if is_bounded(span(query.lower[0], query.upper[0])) and query.lower[0] < query.upper[0]:
            self.function.evaluate(query.point, &self.reached)
            self.reached *= query.side
            if self.reached <= query.current < INFINITY:
                return 0
            if query.side > 0:
                self._tighten(self.below, query)
            else:
                self._tighten(self.above, query)
            found = is_finite(self.offset)
        else:
            found = self.function.estimate(query)
            self.slope[0], self.offset = self.function.slope[0], self.function.offset
            self.reached = self.function.reached
        self.work = self.function.work
        return found
