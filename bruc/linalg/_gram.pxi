cdef extern from *:
    """
    #if defined(__GNUC__)
    #define bruc_prefetch(address) __builtin_prefetch(address)
    #else
    #define bruc_prefetch(address)
    #endif
    """
    void prefetch "bruc_prefetch" (const void* address) noexcept nogil

cdef enum:
    AHEAD = 8  # rows; data come in any order, so waiting for memory is most of a short row's cost
    PREFETCHED_PAIRS = 15
    SHORT_ROW = 16  # rows up to this length always keep their slots
    KEPT_SLOTS = 33554432  # beyond this many, longer rows look theirs up on each use


cdef int64_t[::1] first_alike(const int64_t[::1] indptr, const int[::1] indices):
    """For each row, the first row with the same columns. Points in one triangle, say, then share their work."""
    cdef int64_t count = indptr.shape[0] - 1, row, entry, length, other
    cdef uint64_t mask = (1 << int(2 * count).bit_length()) - 1, code
    cdef int64_t[::1] table = np.full(mask + 1, -1, np.int64), alike = np.empty(count, np.int64)
    with nogil:
        for row in range(count):
            length, code = indptr[row + 1] - indptr[row], 0
            for entry in range(indptr[row], indptr[row + 1]):
                code = (code + <uint64_t> indices[entry] + 1) * 0x9E3779B97F4A7C15ULL
                code ^= code >> 32
            while True:
                other = table[code & mask]
                if other < 0:
                    table[code & mask] = other = row
                    break
                if indptr[other + 1] - indptr[other] == length and not memcmp(
                    &indices[indptr[other]], &indices[indptr[row]], length * sizeof(int)
                ):
                    break
                code += 1
            alike[row] = other
    return alike


def gram_entries(const int64_t[::1] indptr, const int[::1] indices, int64_t size):
    """The distinct entries (rows, columns) of the lower triangle of BᵀB."""
    cdef int64_t[::1] alike = first_alike(indptr, indices), starts = np.zeros(size + 2, np.int64)
    cdef int64_t row, entry, column, use, found = 0
    for row in range(alike.shape[0]):
        if alike[row] == row:
            for entry in range(indptr[row], indptr[row + 1]):
                starts[indices[entry] + 2] += 1
    for column in range(size):
        starts[column + 2] += starts[column + 1]
    # For each column, the stretch from it to the end of every row that holds it.
    cdef int64_t[:, ::1] tails = np.empty((starts[size + 1], 2), np.int64)
    for row in range(alike.shape[0]):
        if alike[row] == row:
            for entry in range(indptr[row], indptr[row + 1]):
                use = starts[indices[entry] + 1]
                tails[use, 0], tails[use, 1] = entry, indptr[row + 1]
                starts[indices[entry] + 1] += 1
    cdef int64_t[::1] seen = np.full(size, -1, np.int64), counts = np.zeros(size, np.int64)
    cdef int64_t[::1] rows = np.empty(4 * size, np.int64)
    for column in range(size):
        if found + size > rows.shape[0]:
            rows = np.concatenate([rows, np.empty_like(rows)])
        for use in range(starts[column], starts[column + 1]):
            for entry in range(tails[use, 0], tails[use, 1]):
                if seen[indices[entry]] != column:
                    seen[indices[entry]] = column
                    rows[found] = indices[entry]
                    found += 1
                    counts[column] += 1
    return np.asarray(rows)[:found], np.repeat(np.arange(size), counts)


cdef class SparseRows:
    """The rows of B, with the slot in the pattern of each pair of columns in a row."""

    cdef const int64_t[::1] indptr, pattern_indptr, pattern_rows
    cdef const int[::1] indices
    cdef int64_t[::1] slot_starts  # -1 where a row's slots are not kept
    cdef int[::1] slots
    cdef int64_t count, most_looked_up

    def __init__(self, pattern_indptr, pattern_rows, indptr, indices, int64_t kept_slots=KEPT_SLOTS):
        self.pattern_indptr, self.pattern_rows, self.indptr, self.indices = pattern_indptr, pattern_rows, indptr, indices
        self.count = self.indptr.shape[0] - 1
        self.slot_starts = np.empty(self.count, np.int64)
        cdef int64_t[::1] alike = first_alike(self.indptr, self.indices)
        cdef int64_t row, length, pairs, total = 0
        for row in range(self.count):
            length = self.indptr[row + 1] - self.indptr[row]
            pairs = length * (length + 1) // 2
            if alike[row] != row:
                self.slot_starts[row] = self.slot_starts[alike[row]]
            elif length <= SHORT_ROW or total + pairs <= kept_slots:
                self.slot_starts[row] = total
                total += pairs
            else:
                self.slot_starts[row] = -1
                self.most_looked_up = max(self.most_looked_up, pairs)
        self.slots = np.zeros(total + PREFETCHED_PAIRS, np.intc)
        cdef int[::1] scratch = np.empty(self.most_looked_up + 1, np.intc)
        for row in range(self.count):
            if alike[row] == row and not self.look_up(
                row, &scratch[0] if self.slot_starts[row] < 0 else &self.slots[self.slot_starts[row]]
            ):
                raise ValueError(f"Row {row} has unsorted columns, or a pair of them that the pattern lacks.")

    cdef bint look_up(self, int64_t row, int* slots) noexcept nogil:
        cdef int64_t first, second, slot, end = self.indptr[row + 1], column
        for first in range(self.indptr[row], end):
            column = self.indices[first]
            slot = self.pattern_indptr[column] - 1
            for second in range(first, end):
                slot = find_slot(&self.pattern_rows[0], slot + 1, self.pattern_indptr[column + 1], self.indices[second])
                if slot < 0:
                    return False
                slots[0] = slot
                slots += 1
        return True

    cdef inline const int* slots_of(self, int64_t row, int* scratch, const double* target) noexcept nogil:
        """The row's slots. Also asks the cache for the slots, and the values in `target`, of rows to come."""
        cdef int64_t start, pair
        if row + 2 * AHEAD < self.count:
            start = max(self.slot_starts[row + 2 * AHEAD], 0)
            prefetch(&self.slots[start])
            prefetch(&self.slots[start + PREFETCHED_PAIRS - 1])
            start = max(self.slot_starts[row + AHEAD], 0)
            for pair in range(PREFETCHED_PAIRS):
                prefetch(target + self.slots[start + pair])
        if self.slot_starts[row] >= 0:
            return &self.slots[self.slot_starts[row]]
        self.look_up(row, scratch)
        return scratch

    def add(self, const double[::1] values, const double[::1] weights, double[::1] out):
        cdef int[::1] scratch = np.empty(self.most_looked_up + 1, np.intc)
        cdef int64_t row, first, second, end
        cdef const int* slots
        cdef double scaled
        with nogil:
            for row in range(self.count):
                if weights[row] == 0:
                    continue
                slots, end = self.slots_of(row, &scratch[0], &out[0]), self.indptr[row + 1]
                for first in range(self.indptr[row], end):
                    scaled = weights[row] * values[first]
                    for second in range(first, end):
                        out[slots[0]] += scaled * values[second]
                        slots += 1

    def covariances(self, const double[::1] left, const double[::1] right, const double[::1] inverse, double[::1] out):
        cdef int[::1] scratch = np.empty(self.most_looked_up + 1, np.intc)
        cdef int64_t row, first, second, end
        cdef const int* slots
        cdef double total, with_left, with_right
        with nogil:
            for row in range(self.count):
                slots, end, total = self.slots_of(row, &scratch[0], &inverse[0]), self.indptr[row + 1], 0
                for first in range(self.indptr[row], end):
                    with_left, with_right = 0, inverse[slots[0]] * right[first]
                    slots += 1
                    for second in range(first + 1, end):
                        with_left += inverse[slots[0]] * left[second]
                        with_right += inverse[slots[0]] * right[second]
                        slots += 1
                    total += left[first] * with_right + right[first] * with_left
                out[row] = total

    def multiply(self, const double[::1] values, const double[:, ::1] x, double[:, ::1] out):
        """out += B x."""
        cdef int64_t row, entry, count = x.shape[1]
        cdef double total
        with nogil:
            for row in range(self.count):
                if count == 1:
                    total = 0
                    for entry in range(self.indptr[row], self.indptr[row + 1]):
                        total += values[entry] * x[self.indices[entry], 0]
                    out[row, 0] += total
                else:
                    for entry in range(self.indptr[row], self.indptr[row + 1]):
                        add_multiple(&out[row, 0], &x[self.indices[entry], 0], values[entry], count)

    def multiply_transposed(self, const double[::1] values, const double[:, ::1] x, double[:, ::1] out):
        """out += Bᵀ x."""
        cdef int64_t row, entry, count = x.shape[1]
        cdef double own
        with nogil:
            for row in range(self.count):
                if count == 1:
                    own = x[row, 0]
                    for entry in range(self.indptr[row], self.indptr[row + 1]):
                        out[self.indices[entry], 0] += values[entry] * own
                else:
                    for entry in range(self.indptr[row], self.indptr[row + 1]):
                        add_multiple(&out[self.indices[entry], 0], &x[row, 0], values[entry], count)
