"""The open boxes of a tree, by bound, each with the vertex at which to start its program."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

cdef double MOST_BYTES = 2.0 ** 31


class TreeFull(Exception):
    """The open boxes would take more memory than a tree may have."""


@cython.final
cdef class BoxHeap:
    def __init__(self, int size, int width):
        self.size, self.width = size, width
        self.order, self.bounds = np.arange(64, dtype=np.int32), np.zeros(64)
        self.boxes, self.vertices = np.zeros((64, 2 * size)), np.zeros((64, width), dtype=np.int32)

    cdef int _grow(self) except -1:
        cdef int count = self.count
        if 2.0 * count * (16 * self.size + 4 * self.width + 12) > MOST_BYTES:
            raise TreeFull
        order, bounds = np.arange(2 * count, dtype=np.int32), np.zeros(2 * count)
        boxes = np.zeros((2 * count, 2 * self.size))
        vertices = np.zeros((2 * count, self.width), dtype=np.int32)
        order[:count], bounds[:count] = self.order, self.bounds
        boxes[:count], vertices[:count] = self.boxes, self.vertices
        self.order, self.bounds, self.boxes, self.vertices = order, bounds, boxes, vertices
        return 0

    cdef int push(self, double bound, const double* box, const int* vertex) except -1 nogil:
        cdef int parent, slot, place = self.count
        if place == self.order.shape[0]:
            with gil:
                self._grow()
        slot = self.order[place]
        memcpy(&self.boxes[slot, 0], box, 2 * self.size * sizeof(double))
        memcpy(&self.vertices[slot, 0], vertex, self.width * sizeof(int))
        while place > 0:
            parent = (place - 1) // 2
            if self.bounds[parent] < bound:
                break
            self.order[place], self.bounds[place] = self.order[parent], self.bounds[parent]
            place = parent
        self.order[place], self.bounds[place] = slot, bound
        self.count += 1
        return 0

    cdef double pop(self, double* box, int* vertex) noexcept nogil:
        cdef int child, place = 0, slot = self.order[0], last = self.count - 1
        cdef double least = self.bounds[0]
        memcpy(box, &self.boxes[slot, 0], 2 * self.size * sizeof(double))
        memcpy(vertex, &self.vertices[slot, 0], self.width * sizeof(int))
        while 2 * place + 1 < last:
            child = 2 * place + 1
            if child + 1 < last and self.bounds[child + 1] < self.bounds[child]:
                child += 1
            if self.bounds[last] < self.bounds[child]:
                break
            self.order[place], self.bounds[place] = self.order[child], self.bounds[child]
            place = child
        self.order[place], self.bounds[place] = self.order[last], self.bounds[last]
        self.order[last], self.count = slot, last
        return least

    cdef double least(self) noexcept nogil:
        return self.bounds[0] if self.count else INFINITY
