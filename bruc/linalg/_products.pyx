"""Look-ups and products on a lower triangle in compressed columns (indptr, rows), and on sparse rows B."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp


cdef inline int64_t find_slot(const int64_t* rows, int64_t low, int64_t end, int64_t row) noexcept nogil:
    """The place of `row` in the sorted rows[low:end], or -1."""
    cdef int64_t high = end, middle
    if low < end and rows[low] == row:
        return low
    while low < high:
        middle = (low + high) >> 1
        if rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return low if low < end and rows[low] == row else -1


def find_slots(const int64_t[::1] indptr, const int64_t[::1] rows, const int64_t[::1] first, const int64_t[::1] second):
    """The slot of each entry (first, second), from either triangle, or -1."""
    cdef int64_t[::1] slots = np.full(first.shape[0], -1, np.int64)
    cdef int64_t index, row, column
    with nogil:
        for index in range(first.shape[0]):
            row, column = max(first[index], second[index]), min(first[index], second[index])
            if column >= 0 and row < indptr.shape[0] - 1:
                slots[index] = find_slot(&rows[0], indptr[column], indptr[column + 1], row)
    return np.asarray(slots)


def mirror(const int64_t[::1] indptr, const int64_t[::1] rows):
    """Both triangles as sorted compressed rows: (indptr, neighbours, the slot of each)."""
    cdef int64_t size = indptr.shape[0] - 1, column, slot, row
    cdef int64_t[::1] starts = np.zeros(size + 1, np.int64), slots = np.empty(2 * rows.shape[0] - size, np.int64)
    cdef int[::1] neighbours = np.empty(slots.shape[0], np.intc)
    for column in range(size):
        starts[column + 1] += starts[column] + indptr[column + 1] - indptr[column]
        for slot in range(indptr[column] + 1, indptr[column + 1]):
            starts[rows[slot] + 1] += 1
    cdef int64_t[::1] cursor = np.array(starts)
    for column in range(size):
        for slot in range(indptr[column], indptr[column + 1]):
            row = rows[slot]
            neighbours[cursor[column]], slots[cursor[column]] = row, slot
            cursor[column] += 1
            if row != column:
                neighbours[cursor[row]], slots[cursor[row]] = column, slot
                cursor[row] += 1
    return np.asarray(starts), np.asarray(neighbours), np.asarray(slots)


cdef inline void add_multiple(double* out, const double* vector, double scale, int64_t count) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        out[index] += scale * vector[index]


def symmetric_product(const int64_t[::1] indptr, const int64_t[::1] rows, const double[::1] values,
                      const double[:, ::1] x, double[:, ::1] out):
    """out += A x."""
    cdef int64_t count = x.shape[1], column, slot
    cdef double total, own
    with nogil:
        for column in range(indptr.shape[0] - 1):
            if count == 1:
                own = x[column, 0]
                total = values[indptr[column]] * own
                for slot in range(indptr[column] + 1, indptr[column + 1]):
                    total += values[slot] * x[rows[slot], 0]
                    out[rows[slot], 0] += values[slot] * own
                out[column, 0] += total
                continue
            add_multiple(&out[column, 0], &x[column, 0], values[indptr[column]], count)
            for slot in range(indptr[column] + 1, indptr[column + 1]):
                add_multiple(&out[column, 0], &x[rows[slot], 0], values[slot], count)
                add_multiple(&out[rows[slot], 0], &x[column, 0], values[slot], count)


def add_low_rank(const int64_t[::1] indptr, const int64_t[::1] rows, const double[:, ::1] left,
                 const double[:, ::1] right, double[::1] out):
    """out += left rightᵀ on the pattern."""
    cdef int64_t column, slot, inner
    cdef double total
    with nogil:
        for column in range(indptr.shape[0] - 1):
            for slot in range(indptr[column], indptr[column + 1]):
                total = 0
                for inner in range(left.shape[1]):
                    total += left[rows[slot], inner] * right[column, inner]
                out[slot] += total


include "_gram.pxi"
