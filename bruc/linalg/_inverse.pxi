cdef class Inversion(Sweep):
    """The inverse on the factor's pattern (Takahashi's recursion), with the matrix's entries copied to `selected`.

    For a panel with columns J and rows I below them, and Y = L_IJ L_JJ⁻¹:
    Σ_IJ = −Σ_II Y and Σ_JJ = L_JJ⁻ᵀ L_JJ⁻¹ − Yᵀ Σ_IJ. Diagonal blocks of Σ are stored in full.
    """

    cdef const double[::1] factor
    cdef double[::1] inverse, selected

    def __init__(self, Layout layout, factor, inverse, selected, bint shared):
        self.factor, self.inverse, self.selected = factor, inverse, selected
        self.prepare(layout, shared, True, 2 * <int64_t> layout.tallest * layout.widest)

    cdef bint visit(self, Panel* panel, Worker* worker) noexcept nogil:
        cdef int height = panel.height, width = panel.width, row, column
        cdef double* out = &self.inverse[panel.values]
        cdef double* solved = worker.scratch  # L_JJ⁻¹ on top of Y
        cdef double* gathered = worker.scratch + <int64_t> height * width
        cdef int64_t index
        cdef Block* block
        cdef Panel* target
        divide_by_diagonal_block(&self.factor[panel.values], height, width, solved)
        memset(out, 0, sizeof(double) * height * width)
        add_inner_products(solved, solved, width, width, height, 1, out)
        # The farthest ancestor was finished first.
        for index in range(panel[1].blocks - 1, panel.blocks - 1, -1):
            block = self.layout.blocks + index
            target = self.layout.panels + block.target
            self.wait_for(target, worker)
            subtract_ancestor(panel, out + block.start, solved + block.start, target, &self.inverse[target.values],
                              block, self.layout.places + block.places, gathered)
        add_inner_products(solved + width, out + width, height - width, width, height, -1, out)
        for column in range(width):
            for row in range(column + 1, width):
                out[<int64_t> row * height + column] = out[<int64_t> column * height + row]
        for index in range(panel.entries, panel[1].entries):
            self.selected[self.layout.entry_slots[index]] = out[self.layout.entry_places[index]]
        return True


cdef void divide_by_diagonal_block(const double* panel, int height, int width, double* out) noexcept nogil:
    """out = [I; L_IJ] L_JJ⁻¹."""
    cdef int column
    memcpy(out, panel, sizeof(double) * height * width)
    for column in range(width):
        memset(out + <int64_t> column * height, 0, sizeof(double) * width)
        out[<int64_t> column * (height + 1)] = 1
    divide_right(out, height, height, panel, width, height, False)


cdef inline void add_inner_products(const double* left, const double* right, int length, int width, int step,
                                    double scale, double* out) noexcept nogil:
    """The lower triangle of out += scale · leftᵀ right."""
    cdef int row, column, inner
    cdef int64_t start
    cdef double total
    if width > 1 and <int64_t> length * width * width > SMALL_PRODUCT:
        for column in range(0, width, 48):
            start = <int64_t> column * step
            gemm("T", "N", width - column, min(48, width - column), length, scale, left + start, step,
                 right + start, step, 1, out + start + column, step)
        return
    for column in range(width):
        for row in range(column, width):
            total = 0
            for inner in range(length):
                total += left[<int64_t> row * step + inner] * right[<int64_t> column * step + inner]
            out[<int64_t> column * step + row] += scale * total


cdef inline void subtract_ancestor(Panel* panel, double* out, const double* solved, Panel* target,
                                   const double* inverse, Block* block, const int* places,
                                   double* gathered) noexcept nogil:
    """out −= S · solved, where S is the part of Σ_II in the block's columns and, mirrored, in its rows."""
    cdef int length = panel.height - block.start, count = block.count, step = length, row, column, inner
    cdef const double* vector
    cdef const double* weights
    cdef const double* part = gathered
    cdef double* result
    cdef double total, weight, value
    if panel.width == 1 or <int64_t> length * count * panel.width <= SMALL_PRODUCT:
        for column in range(count):
            vector = inverse + <int64_t> (places[column] - target.shift) * target.height - target.shift
            for inner in range(panel.width):
                weights, result = solved + <int64_t> inner * panel.height, out + <int64_t> inner * panel.height
                weight = weights[column]
                total = vector[places[column]] * weight
                for row in range(column + 1, length):
                    value = vector[places[row]]
                    result[row] -= value * weight
                    total += value * weights[row]
                result[column] -= total
        return
    if is_contiguous(places, length):
        part, step = inverse + <int64_t> (places[0] - target.shift) * (target.height + 1), target.height
    else:
        for column in range(count):
            vector = inverse + <int64_t> (places[column] - target.shift) * target.height - target.shift
            result = gathered + <int64_t> column * length
            for row in range(length):
                result[row] = vector[places[row]]
    gemm("N", "N", length, panel.width, count, -1, part, step, solved, panel.height, 1, out, panel.height)
    if length > count:
        gemm("T", "N", count, panel.width, length - count, -1, part + count, step, solved + count, panel.height,
             1, out, panel.height)
