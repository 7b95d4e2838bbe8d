"""The arrays of a program that is being recorded, and quick ways to add a few quantities."""

import numpy as np

from cpython cimport array
from libc.math cimport NAN

from cutspheres._core.arithmetic cimport Op, is_finite
from cutspheres._core.tape cimport Clock, operation_value, tick_in_pass

import array

cdef object NDARRAY = np.ndarray, ARANGE = np.arange, PLACE_TYPE = np.dtype(np.intp)


cdef inline int push_int(array.array store, int value) except -1:
    cdef Py_ssize_t length = len(store)
    array.resize_smart(store, length + 1)
    store.data.as_ints[length] = value
    return 0


cdef inline int push_double(array.array store, double value) except -1:
    cdef Py_ssize_t length = len(store)
    array.resize_smart(store, length + 1)
    store.data.as_doubles[length] = value
    return 0


cdef class Ledger:
    """No view of its arrays may outlive a call, since they move as they grow."""

    cdef readonly array.array _op, _start, _index, _weight, _parameter
    cdef readonly Clock clock
    # Past these, `_check_room` is asked before anything is added.
    cdef public Py_ssize_t _value_room, _operand_room

    def __init__(self, int size, int input_op, Clock clock):
        self._op = array.array("i", [input_op]) * size
        self._start = array.array("i", [0]) * (size + 1)
        self._parameter = array.array("d", [0.0]) * size
        self._index, self._weight = array.array("i"), array.array("d")
        self.clock = clock

    def __len__(self):
        return len(self._op)

    cdef int _close(self, int op, double parameter) except -1:
        push_int(self._op, op)
        push_int(self._start, len(self._index))
        push_double(self._parameter, parameter)
        return tick_in_pass(self.clock, len(self._op))

    def scalar(self, int op, args, weights, double parameter):
        """Record one quantity."""
        if len(self._op) >= self._value_room:
            self._check_room(1, len(args))
        for arg in args:
            push_int(self._index, arg)
        for weight in weights:
            push_double(self._weight, weight)
        self._close(op, parameter)
        return len(self._op) - 1

    def _trim(self):
        """Give back the room to grow."""
        for store in (self._op, self._start, self._index, self._weight, self._parameter):
            if len(store):
                array.resize(store, len(store))

    def replay(self, array.array values):
        """Extend the values at a point to all quantities. NaN stands for any that is not finite."""
        cdef Py_ssize_t q, known = len(values)
        cdef int k, op, first, count
        cdef const int* index
        cdef double* found
        array.resize_smart(values, len(self._op))
        found = values.data.as_doubles
        for q in range(known, len(self._op)):
            op, first = self._op.data.as_ints[q], self._start.data.as_ints[q]
            count, index = self._start.data.as_ints[q + 1] - first, self._index.data.as_ints + first
            found[q] = operation_value(op, self._parameter.data.as_doubles[q], index,
                                       self._weight.data.as_doubles + first, count, found)
            # A choice needs its condition, and only the value that it takes.
            for k in range(1 if op == Op.SELECT else count):
                if not is_finite(found[index[k]]):
                    found[q] = NAN
            if not is_finite(found[q]):
                found[q] = NAN

    def _on_vectors(self, int op, args, weights, parameter):
        """Entry by entry, for one or two vectors of one length and plain weights; or else None."""
        cdef const Py_ssize_t[:] left, right
        cdef Py_ssize_t i, count, width = len(args), first = len(self._op)
        cdef double left_weight, right_weight, constant
        if width > 2 or type(parameter) is not float:
            return None
        for i in range(width):
            if not (type(args[i]) is NDARRAY and type(weights[i]) is float
                    and args[i].ndim == 1 and args[i].dtype is PLACE_TYPE):
                return None
        left = args[0]
        right = args[1] if width == 2 else left
        count = left.shape[0]
        if (right.shape[0] != count or first + count > self._value_room
                or len(self._index) + width * count > self._operand_room):
            return None
        left_weight, right_weight, constant = weights[0], weights[width - 1], parameter
        for i in range(count):
            push_int(self._index, left[i])
            push_double(self._weight, left_weight)
            if width == 2:
                push_int(self._index, right[i])
                push_double(self._weight, right_weight)
            self._close(op, constant)
        return ARANGE(first, first + count)
