"""The open regions of a search."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy, memmove


cdef inline bint _precedes(const Region* a, const Region* b) noexcept nogil:
    return a.origin.bound < b.origin.bound or (
        a.origin.bound == b.origin.bound and a.origin.depth > b.origin.depth)


cdef inline void _copy(char** cursor, void* data, size_t size, bint saving) noexcept nogil:
    memcpy(cursor[0] if saving else data, data if saving else cursor[0], size)
    cursor[0] += size


cdef void _copy_program(char* cursor, Relaxation relaxation, int cuts, int entries,
                        bint saving) noexcept nogil:
    """Save or load the basis and the cuts, so that the two share one layout."""
    cdef int first = relaxation.first_cut, size = relaxation.lp.size
    cdef int offset = relaxation.lp.rows.start[first]
    _copy(&cursor, &relaxation.lp.basis.side[0], size * sizeof(double), saving)
    _copy(&cursor, &relaxation.lp.x[0], size * sizeof(double), saving)
    _copy(&cursor, &relaxation.lp.basis.active[0], size * sizeof(int), saving)
    _copy(&cursor, &relaxation.lp.rows.lower[first], cuts * sizeof(double), saving)
    _copy(&cursor, &relaxation.lp.rows.start[first + 1], cuts * sizeof(int), saving)
    _copy(&cursor, &relaxation.source[first], cuts * sizeof(int), saving)
    _copy(&cursor, &relaxation.lp.rows.weight[offset], entries * sizeof(double), saving)
    _copy(&cursor, &relaxation.lp.rows.index[offset], entries * sizeof(int), saving)


cdef bint _grow(Region*** array, Py_ssize_t* room) noexcept nogil:
    cdef Region** larger = <Region**>realloc(array[0], (2 * room[0] + 64) * sizeof(Region*))
    if larger == NULL:
        return False
    array[0], room[0] = larger, 2 * room[0] + 64
    return True


cdef int _out_of_memory() except -1 with gil:
    raise MemoryError("no memory for another region of the search")


@cython.final
cdef class Frontier:
    """Least bound first. Past `budget` bytes it is newest first, which needs little more."""

    def __init__(self, int length, size_t budget):
        self.length, self.budget = length, budget

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.heap_count):
            free(self.heap[i])
        for i in range(self.stack_count):
            free(self.stack[i])
        free(self.heap)
        free(self.stack)

    def __len__(self):
        return self.heap_count + self.stack_count

    cdef Region* _allocate(self, size_t size) except NULL nogil:
        size += sizeof(Region) + 2 * self.length * sizeof(double)
        cdef Region* region = <Region*>malloc(size)
        if region == NULL:
            _out_of_memory()
        region.bytes, region.cuts, region.entries = size, -1, 0
        return region

    cdef Region* capture(self, Relaxation relaxation, Origin origin) except NULL nogil:
        cdef int first = relaxation.first_cut, cuts = relaxation.lp.rows.count - first
        cdef int entries = relaxation.lp.rows.start[first + cuts] - relaxation.lp.rows.start[first]
        cdef Region* region = self._allocate(
            (2 * relaxation.lp.size + cuts + entries) * sizeof(double)
            + (relaxation.lp.size + 2 * cuts + entries) * sizeof(int))
        cdef double* ranges = ranges_of(region)
        region.origin, region.cuts, region.entries = origin, cuts, entries
        memcpy(ranges, &relaxation.box.lower[0], self.length * sizeof(double))
        memcpy(ranges + self.length, &relaxation.box.upper[0], self.length * sizeof(double))
        _copy_program(<char*>(ranges + 2 * self.length), relaxation, cuts, entries, True)
        return region

    cdef void restore(self, const Region* region, Relaxation relaxation) noexcept nogil:
        cdef double* ranges = ranges_of(region)
        cdef int row
        relaxation.box.load(ranges, ranges + self.length)
        if region.origin.quantity >= 0:
            relaxation.box.wake(region.origin.quantity)
        else:
            relaxation.box.wake_all()
        if region.cuts < 0:
            relaxation.lp.restart(relaxation.first_cut)
            return
        _copy_program(<char*>(ranges + 2 * self.length), relaxation, region.cuts, region.entries,
                      False)
        relaxation.lp.rows.count = relaxation.first_cut + region.cuts
        for row in range(relaxation.first_cut, relaxation.lp.rows.count):
            relaxation.lp.rows.upper[row], relaxation.idle[row] = INFINITY, 0
        relaxation.take_box()
        relaxation.lp.reload(relaxation.first_cut)

    cdef int push(self, Region* region) except -1 nogil:
        cdef bint on_stack = self.stack_count > 0 or self.bytes > self.budget
        cdef Py_ssize_t place = self.heap_count
        cdef bint has_room
        if on_stack:
            has_room = self.stack_count < self.stack_room or _grow(&self.stack, &self.stack_room)
        else:
            has_room = self.heap_count < self.heap_room or _grow(&self.heap, &self.heap_room)
        if not has_room:
            free(region)
            return _out_of_memory()
        self.bytes += region.bytes
        if on_stack:
            self.stack[self.stack_count] = region
            self.stack_count += 1
            return 0
        self.heap_count += 1
        while place > 0 and _precedes(region, self.heap[(place - 1) // 2]):
            self.heap[place] = self.heap[(place - 1) // 2]
            place = (place - 1) // 2
        self.heap[place] = region
        return 0

    cdef Region* _pop_heap(self) noexcept nogil:
        cdef Region* first = self.heap[0]
        cdef Region* last = self.heap[self.heap_count - 1]
        cdef Py_ssize_t place = 0, child = 1
        self.heap_count -= 1
        while child < self.heap_count:
            if child + 1 < self.heap_count and _precedes(self.heap[child + 1], self.heap[child]):
                child += 1
            if not _precedes(self.heap[child], last):
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child + 1
        self.heap[place] = last
        return first

    cdef Region* pop(self) noexcept nogil:
        cdef Region* region = NULL
        if self.stack_count:
            self.stack_count -= 1
            region = self.stack[self.stack_count]
        elif self.heap_count:
            region = self._pop_heap()
        if region != NULL:
            self.bytes -= region.bytes
        return region

    cdef double least_bound(self) noexcept nogil:
        cdef double least = self.heap[0].origin.bound if self.heap_count else INFINITY
        cdef Py_ssize_t i
        for i in range(self.stack_count):
            least = min(least, self.stack[i].origin.bound)
        return least

    def share(self, Frontier other, Py_ssize_t count):
        """Move every second one of the most promising regions, `count` at most, to `other`."""
        cdef Frontier kept = Frontier(self.length, <size_t>-1)
        cdef Region* region
        cdef Py_ssize_t i
        if not self.heap_count and self.stack_count > 1:
            # The oldest region on the stack is the largest.
            region = self.stack[0]
            self.stack_count -= 1
            memmove(self.stack, self.stack + 1, self.stack_count * sizeof(Region*))
            self.bytes -= region.bytes
            other.push(region)
        for i in range(min(2 * count, self.heap_count)):
            region = self._pop_heap()
            self.bytes -= region.bytes
            (kept if i % 2 else other).push(region)
        while kept.heap_count:
            self.push(kept.pop())

    def add(self, const double[:, ::1] lower, const double[:, ::1] upper, const double[::1] bounds):
        """Add regions: a row of `lower` and of `upper` each, and a proven bound."""
        cdef Region* region
        cdef Py_ssize_t i
        if not (lower.shape[0] == upper.shape[0] == bounds.shape[0]
                and lower.shape[1] == upper.shape[1] == self.length):
            raise ValueError("the regions do not fit this search")
        for i in range(bounds.shape[0]):
            region = self._allocate(0)
            region.origin = Origin(bounds[i], -1, bounds[i], 0, 0, bounds[i] > -INFINITY, 0, True)
            memcpy(ranges_of(region), &lower[i, 0], self.length * sizeof(double))
            memcpy(ranges_of(region) + self.length, &upper[i, 0], self.length * sizeof(double))
            self.push(region)

    def export(self, double cutoff=INFINITY, Py_ssize_t count=-1):
        """The regions whose bound is below `cutoff`, as the three arrays that `add` takes.

        With a count, only that many are looked at: those that `drop` would remove.
        """
        cdef Py_ssize_t i, found = 0, total = len(self) if count < 0 else min(count, len(self))
        cdef Region* region
        lower, upper = np.empty((2, total, self.length))
        bounds = np.empty(total)
        cdef double[:, ::1] lower_view = lower, upper_view = upper
        cdef double[::1] bounds_view = bounds
        # Line the heap's first regions up on the bottom of the stack, in the order of popping.
        while count >= 0 and self.stack_count < total:
            if self.stack_count == self.stack_room and not _grow(&self.stack, &self.stack_room):
                _out_of_memory()
            memmove(self.stack + 1, self.stack, self.stack_count * sizeof(Region*))
            self.stack[0] = self._pop_heap()
            self.stack_count += 1
        for i in range(total):
            region = (self.stack[self.stack_count - 1 - i] if i < self.stack_count
                      else self.heap[i - self.stack_count])
            if region.origin.bound < cutoff:
                bounds_view[found] = region.origin.bound
                memcpy(&lower_view[found, 0], ranges_of(region), self.length * sizeof(double))
                memcpy(&upper_view[found, 0], ranges_of(region) + self.length,
                       self.length * sizeof(double))
                found += 1
        return lower[:found], upper[:found], bounds[:found]

    def drop(self, Py_ssize_t count):
        """Remove the regions that are next in turn."""
        for _ in range(count):
            free(self.pop())
