cdef class Factorisation(Sweep):
    """Left-looking Cholesky of `values` into `factor`, with the factor's diagonal in `pivots`."""

    cdef const double[::1] values
    cdef double[::1] factor, pivots
    cdef int failed_column

    def __init__(self, Layout layout, values, factor, pivots, bint shared):
        self.values, self.factor, self.pivots, self.failed_column = values, factor, pivots, layout.size
        self.prepare(layout, shared, False, <int64_t> layout.tallest * layout.widest)

    @property
    def failed_node(self):
        """The node of the first pivot that is not positive and finite, or None."""
        return self.layout.order[self.failed_column] if self.failed_column < self.layout.size else None

    cdef bint visit(self, Panel* panel, Worker* worker) noexcept nogil:
        cdef double* target = &self.factor[panel.values]
        cdef int64_t index
        cdef int column, good
        cdef Block* block
        cdef Panel* source
        # Earlier columns go on after a failure, so that the first failure is the one reported.
        if panel.first > self.failed_column:
            return False
        memset(target, 0, sizeof(double) * panel.height * panel.width)
        for index in range(panel.entries, panel[1].entries):
            target[self.layout.entry_places[index]] = self.values[self.layout.entry_slots[index]]
        for index in range(panel.updates, panel[1].updates):
            block = self.layout.blocks + self.layout.updates[index]
            source = self.layout.panels + block.source
            self.wait_for(source, worker)
            subtract_update(panel, target, source, &self.factor[source.values], block,
                            self.layout.places + block.places, worker.scratch)
        good = factorise_panel(target, panel.height, panel.width, panel.height)
        if good < panel.width:
            self.lock()
            self.failed_column = min(self.failed_column, panel.first + good)
            self.unlock()
            return False
        for column in range(panel.width):
            self.pivots[panel.first + column] = target[<int64_t> column * (panel.height + 1)]
        return True


cdef inline void subtract_update(Panel* panel, double* target, Panel* source, const double* values, Block* block,
                                 const int* places, double* scratch) noexcept nogil:
    """target −= A Bᵀ, where B is the block and A is the source from the block down."""
    cdef int length = source.height - block.start, count = block.count, row, column, inner
    cdef int64_t step = source.height
    cdef const double* part = values + block.start
    cdef const double* vector
    cdef double* out
    cdef double total
    if source.width > 1 and <int64_t> length * count * source.width > SMALL_PRODUCT:
        if is_contiguous(places, length):
            out = target + <int64_t> (places[0] - panel.shift) * (panel.height + 1)
            lower_product(part, source.height, length, count, source.width, -1, 1, out, panel.height)
            return
        lower_product(part, source.height, length, count, source.width, 1, 0, scratch, length)
        for column in range(count):
            out = target + <int64_t> (places[column] - panel.shift) * panel.height - panel.shift
            vector = scratch + <int64_t> column * length
            for row in range(column, length):
                out[places[row]] -= vector[row]
        return
    for column in range(count):
        out = target + <int64_t> (places[column] - panel.shift) * panel.height - panel.shift
        for inner in range(source.width):
            vector = part + inner * step
            total = vector[column]
            for row in range(column, length):
                out[places[row]] -= total * vector[row]


cdef inline void lower_product(const double* part, int step, int length, int count, int inner, double scale,
                               double keep, double* out, int out_step) noexcept nogil:
    """out = scale · part · part[:count]ᵀ + keep · out; what lands above the diagonal is undefined."""
    if count < 48:
        gemm("N", "T", length, count, inner, scale, part, step, part, step, keep, out, out_step)
        return
    dsyrk("L", "N", &count, &inner, &scale, <double*> part, &step, &keep, out, &out_step)
    if length > count:
        gemm("N", "T", length - count, count, inner, scale, part + count, step, part, step, keep, out + count, out_step)


cdef int factorise_panel(double* panel, int height, int width, int step) noexcept nogil:
    """Cholesky of the leading columns in place, halving them so that most work is a matrix product.

    Returns the number of good pivots.
    """
    cdef int column, earlier, row, half, good
    cdef double* vector
    cdef double pivot
    if width > 4 and <int64_t> height * width * width > 4 * SMALL_PRODUCT:
        half = (width + 7) // 8 * 4
        good = factorise_panel(panel, height, half, step)
        if good < half:
            return good
        vector = panel + <int64_t> half * (step + 1)
        lower_product(panel + half, step, height - half, width - half, half, -1, 1, vector, step)
        return half + factorise_panel(vector, height - half, width - half, step)
    for column in range(width):
        vector = panel + <int64_t> column * step
        for earlier in range(column):
            subtract_multiple(vector + column, panel + <int64_t> earlier * step + column,
                              panel[<int64_t> earlier * step + column], height - column)
        if not 0 < vector[column] < INFINITY:
            return column
        vector[column] = sqrt(vector[column])
        pivot = 1 / vector[column]
        for row in range(column + 1, height):
            vector[row] *= pivot
    return width


def pack_factor(Layout layout, const int64_t[::1] indptr, const int64_t[::1] rows, const double[::1] values):
    """A factor in compressed columns, stored as panels. Its entries outside the layout can only be zeros."""
    cdef double[::1] factor = np.zeros(layout.factor_entries), dense = np.zeros(layout.size)
    cdef int index, column, row
    cdef int64_t entry
    cdef Panel* panel
    with nogil:
        for index in range(layout.panel_count):
            panel = layout.panels + index
            for column in range(panel.width):
                for entry in range(indptr[panel.first + column], indptr[panel.first + column + 1]):
                    dense[rows[entry]] = values[entry]
                for row in range(column, panel.height):
                    factor[panel.values + <int64_t> column * panel.height + row] = dense[layout.rows[panel.rows + row]]
                for entry in range(indptr[panel.first + column], indptr[panel.first + column + 1]):
                    dense[rows[entry]] = 0
    return np.asarray(factor)
