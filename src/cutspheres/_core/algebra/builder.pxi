"""A growing program in which equal quantities are shared and sums are kept flat and sorted."""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy

from cutspheres._core.arithmetic cimport Op, exact, is_binary, is_same, is_zero, number, plus, times

# A sum with this many more terms than there are inputs is referred to, not copied. Otherwise
# subtracting a mean from each of its n terms would take n * n entries.
cdef int LONG_SUM = 128


cdef int _compare(const void* left, const void* right) noexcept nogil:
    return (<const int*>left)[0] - (<const int*>right)[0]


cdef int _sort(int* items, int count) except -1:
    cdef int i, k, item
    if count > 10_000:
        np.asarray(<int[:count]>items).sort()
    elif count > 8:
        qsort(items, count, sizeof(int), _compare)
    else:
        for i in range(1, count):
            item, k = items[i], i
            while k and items[k - 1] > item:
                items[k], k = items[k - 1], k - 1
            items[k] = item
    return 0


cdef inline uint64_t _mix(uint64_t digest, double value) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    # Round numbers differ only in their top bits, which a product does not carry downwards.
    digest = (digest ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
    return digest ^ (digest >> 32)


cdef object _grown(array, Py_ssize_t length):
    old = np.asarray(array)
    new = np.zeros(length, old.dtype)
    new[:len(old)] = old
    return new


@cython.final
cdef class Builder:
    def __init__(self, int size, Py_ssize_t most_entries):
        self.size = self.length = size
        self.most_entries, self.unguarded, self.poles = most_entries, {}, set()
        self.op, self.start, self.touched, self.is_touched = np.zeros((4, size + 256), np.int32)
        self.parameter, self.constant_doubt = np.zeros((2, size + 256))
        self.total, self.total_doubt = np.zeros((2, size + 256))
        self.index = np.zeros(1024, np.int32)
        self.weight, self.weight_doubt = np.zeros((2, 1024))
        self.digests, self.slots = np.zeros(size + 256, np.uintc), np.zeros(512, np.int32)
        self._grow(0, 0)

    def arrays(self):
        """The fields of a `Program`, from `op` to `constant_doubt`. This ends the building."""
        cdef int entries = self.start[self.length]
        self.total = self.total_doubt = None
        self.touched = self.is_touched = self.slots = None
        if self.index.shape[0] - entries > 1_000_000:
            self.index = _grown(self.index[:entries], entries)
            self.weight = _grown(self.weight[:entries], entries)
            self.weight_doubt = _grown(self.weight_doubt[:entries], entries)
        return (np.asarray(self.op[:self.length]), np.asarray(self.start[:self.length + 1]),
                np.asarray(self.index[:entries]), np.asarray(self.weight[:entries]),
                np.asarray(self.parameter[:self.length]), np.asarray(self.weight_doubt[:entries]),
                np.asarray(self.constant_doubt[:self.length]))

    cdef Number weight_at(self, int k) noexcept:
        return number(self.weight[k], self.weight_doubt[k])

    cdef Number constant_of(self, int q) noexcept:
        return number(self.parameter[q], self.constant_doubt[q])

    cdef void _touch(self, int q, Number weight) noexcept:
        if self.is_touched[q]:
            weight = plus(number(self.total[q], self.total_doubt[q]), weight)
        else:
            self.is_touched[q], self.touched[self.count] = True, q
            self.count += 1
        self.total[q], self.total_doubt[q] = weight.value, weight.doubt

    cdef void add(self, int q, Number weight) noexcept:
        cdef int k
        if self.op[q] != Op.LINEAR or self.start[q + 1] - self.start[q] > self.size + LONG_SUM:
            self._touch(q, weight)
            return
        self.constant = plus(self.constant, times(weight, self.constant_of(q)))
        for k in range(self.start[q], self.start[q + 1]):
            self._touch(self.index[k], times(weight, self.weight_at(k)))

    cdef int close(self) except -1:
        cdef int k, q, count = 0, first = self.start[self.length]
        cdef Number constant = self.constant
        self._reserve(self.count)
        _sort(&self.touched[0], self.count)
        for k in range(self.count):
            q = self.touched[k]
            self.is_touched[q] = False
            if self.total[q] != 0 or self.total_doubt[q] != 0:
                # Adding zero turns -0.0 into the zero that twins are compared with.
                self.index[first + count], self.weight[first + count] = q, self.total[q] + 0.0
                self.weight_doubt[first + count] = self.total_doubt[q] + 0.0
                count += 1
        self.count, self.constant = 0, exact(0)
        if count == 1 and is_zero(constant) and is_same(self.weight_at(first), exact(1)):
            return self.index[first]
        return self._commit(Op.LINEAR, constant, count)

    cdef int scaled(self, int q, Number weight, Number constant) except -1:
        self.add(q, weight)
        self.constant = plus(self.constant, constant)
        return self.close()

    cdef int apply(self, int op, double parameter, const int* args, int count) except -1:
        cdef int k, first = self.start[self.length]
        self._reserve(count)
        for k in range(count):
            self.index[first + k] = args[k]
            self.weight[first + k], self.weight_doubt[first + k] = 1, 0
        if not is_binary(op):
            _sort(&self.index[first], count)
        return self._commit(op, exact(parameter), count)

    cdef bint is_constant(self, int q) noexcept:
        return self.op[q] == Op.LINEAR and self.start[q] == self.start[q + 1]

    cdef Multiple as_multiple(self, int q) noexcept:
        if self.op[q] == Op.LINEAR and self.start[q + 1] - self.start[q] == 1:
            return Multiple(self.argument(q), self.weight_at(self.start[q]), self.constant_of(q))
        return Multiple(q, exact(1), exact(0))

    cdef int argument(self, int q) noexcept:
        return self.index[self.start[q]]

    cdef int _reserve(self, int entries) except -1:
        """Make room for one more quantity."""
        cdef Py_ssize_t needed = <Py_ssize_t>self.start[self.length] + entries + 1
        if needed > self.most_entries:
            raise ValueError(
                f"written out, the functions' sums have over {self.most_entries:,} terms, "
                "which is the limit")
        if self.length + 2 > self.op.shape[0]:
            self._grow(self.length + self.length // 2, 0)
        if needed > self.index.shape[0]:
            self._grow(0, needed + needed // 2)
        return 0

    cdef int _grow(self, Py_ssize_t quantities, Py_ssize_t entries) except -1:
        """Make room for at least so many."""
        cdef Py_ssize_t slots = self.slots.shape[0]
        if quantities > self.op.shape[0]:
            self.op, self.start = _grown(self.op, quantities), _grown(self.start, quantities)
            self.parameter = _grown(self.parameter, quantities)
            self.constant_doubt = _grown(self.constant_doubt, quantities)
            self.total = _grown(self.total, quantities)
            self.total_doubt = _grown(self.total_doubt, quantities)
            self.touched = _grown(self.touched, quantities)
            self.is_touched = _grown(self.is_touched, quantities)
            self.digests = _grown(self.digests, quantities)
        if entries > self.index.shape[0]:
            self.index = _grown(self.index, entries)
            self.weight = _grown(self.weight, entries)
            self.weight_doubt = _grown(self.weight_doubt, entries)
        while 2 * slots < 3 * self.op.shape[0]:
            slots *= 2
        return self._rehash(slots) if slots > self.slots.shape[0] else 0

    cdef int _rehash(self, Py_ssize_t room) except -1:
        cdef Py_ssize_t slot
        cdef int q
        self.slots = np.zeros(room, np.int32)
        for q in range(self.size, self.length):
            slot = self.digests[q] & (room - 1)
            while self.slots[slot]:
                slot = (slot + 1) & (room - 1)
            self.slots[slot] = q + 1
        return 0

    cdef int _commit(self, int op, Number parameter, int count) except -1:
        """Keep the quantity whose entries were just written, unless it has a twin."""
        cdef int k, twin, q = self.length
        cdef Py_ssize_t slot, mask = self.slots.shape[0] - 1
        cdef uint64_t digest = _mix(op, parameter.value)
        self.op[q], self.start[q + 1] = op, self.start[q] + count
        self.parameter[q], self.constant_doubt[q] = parameter.value, parameter.doubt
        for k in range(self.start[q], self.start[q + 1]):
            digest = _mix(_mix(digest, self.index[k]), self.weight[k])
        self.digests[q] = <unsigned int>digest
        slot = self.digests[q] & mask
        while self.slots[slot]:
            twin = self.slots[slot] - 1
            if self.digests[twin] == self.digests[q] and self._same(q, twin):
                return twin
            slot = (slot + 1) & mask
        self.slots[slot] = q + 1
        self.length += 1
        return q

    cdef bint _same(self, int q, int other) noexcept:
        cdef int first = self.start[q], second = self.start[other]
        cdef int count = self.start[q + 1] - first
        cdef size_t size = count * sizeof(double)
        return (self.op[q] == self.op[other]
                and is_same(self.constant_of(q), self.constant_of(other))
                and count == self.start[other + 1] - second
                and memcmp(&self.index[first], &self.index[second], count * sizeof(int)) == 0
                and memcmp(&self.weight[first], &self.weight[second], size) == 0
                and memcmp(&self.weight_doubt[first], &self.weight_doubt[second], size) == 0)
