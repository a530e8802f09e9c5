cdef enum:
    MOST_COLUMNS = 128

COLUMN_BLOCK = MOST_COLUMNS


cdef void divide_right(double* x, int length, int x_step, const double* lower, int width, int step,
                       bint transposed) noexcept nogil:
    """x = x L⁻¹, or x L⁻ᵀ, for x of length × width. Halves L so that most work is a matrix product."""
    cdef int half, index, column, other, row
    cdef double* vector
    cdef const double* corner
    cdef double scale
    if width > 4 and <int64_t> length * width * width > 4 * SMALL_PRODUCT:
        half = (width + 7) // 8 * 4
        vector, corner = x + <int64_t> half * x_step, lower + <int64_t> half * (step + 1)
        if transposed:
            divide_right(x, length, x_step, lower, half, step, True)
            gemm("N", "T", length, width - half, half, -1, x, x_step, lower + half, step, 1, vector, x_step)
            divide_right(vector, length, x_step, corner, width - half, step, True)
        else:
            divide_right(vector, length, x_step, corner, width - half, step, False)
            gemm("N", "N", length, half, width - half, -1, vector, x_step, lower + half, step, 1, x, x_step)
            divide_right(x, length, x_step, lower, half, step, False)
        return
    for index in range(width):
        column = index if transposed else width - 1 - index
        vector = x + <int64_t> column * x_step
        if transposed:
            for other in range(column):
                subtract_multiple(vector, x + <int64_t> other * x_step, lower[<int64_t> other * step + column], length)
        else:
            for other in range(column + 1, width):
                subtract_multiple(vector, x + <int64_t> other * x_step, lower[<int64_t> column * step + other], length)
        scale = 1 / lower[<int64_t> column * (step + 1)]
        for row in range(length):
            vector[row] *= scale


cdef inline double dot(const double* left, const double* right, int count) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef int index = 0
    while index + 4 <= count:
        a += left[index] * right[index]
        b += left[index + 1] * right[index + 1]
        c += left[index + 2] * right[index + 2]
        d += left[index + 3] * right[index + 3]
        index += 4
    while index < count:
        a += left[index] * right[index]
        index += 1
    return (a + b) + (c + d)


cdef void forward_vector(Panel* panel, const double* values, const int* rows, double* x, double* local) noexcept nogil:
    cdef int height = panel.height, row, column
    cdef const double* vector
    for row in range(height):
        local[row] = x[rows[row]]
    for column in range(panel.width):
        vector = values + <int64_t> column * height
        local[column] /= vector[column]
        subtract_multiple(local + column + 1, vector + column + 1, local[column], height - column - 1)
    for row in range(height):
        x[rows[row]] = local[row]


cdef void backward_vector(Panel* panel, const double* values, const int* rows, double* x, double* local) noexcept nogil:
    cdef int height = panel.height, row, column
    cdef const double* vector
    for row in range(height):
        local[row] = x[rows[row]]
    for column in range(panel.width - 1, -1, -1):
        vector = values + <int64_t> column * height
        local[column] -= dot(local + column + 1, vector + column + 1, height - column - 1)
        local[column] /= vector[column]
        x[panel.first + column] = local[column]


cdef void forward_block(Panel* panel, const double* values, const int* rows, double* x, int count,
                        double* scratch) noexcept nogil:
    """One panel's step of L⁻¹ x. Each node's `count` values are adjacent, so BLAS sees xᵀ."""
    cdef int height = panel.height, width = panel.width, row, column
    cdef double* own = x + <int64_t> panel.first * count
    divide_right(own, count, count, values, width, height, True)
    if width == 1 or <int64_t> (height - width) * width * count <= SMALL_PRODUCT:
        for row in range(width, height):
            for column in range(width):
                subtract_multiple(x + <int64_t> rows[row] * count, own + column * count,
                                  values[<int64_t> column * height + row], count)
        return
    gemm("N", "T", count, height - width, width, 1, own, count, values + width, height, 0, scratch, count)
    for row in range(height - width):
        subtract_multiple(x + <int64_t> rows[width + row] * count, scratch + <int64_t> row * count, 1, count)


cdef void backward_block(Panel* panel, const double* values, const int* rows, double* x, int count,
                         double* scratch) noexcept nogil:
    cdef int height = panel.height, width = panel.width, row, column
    cdef double* own = x + <int64_t> panel.first * count
    if width == 1 or <int64_t> (height - width) * width * count <= SMALL_PRODUCT:
        for row in range(width, height):
            for column in range(width):
                subtract_multiple(own + column * count, x + <int64_t> rows[row] * count,
                                  values[<int64_t> column * height + row], count)
    else:
        for row in range(height - width):
            memcpy(scratch + <int64_t> row * count, x + <int64_t> rows[width + row] * count, sizeof(double) * count)
        gemm("N", "N", count, width, height - width, -1, scratch, count, values + width, height, 1, own, count)
    divide_right(own, count, count, values, width, height, False)


def substitute(Layout layout, const double[::1] factor, const double[:, ::1] right, double[:, ::1] out, int start,
               bint forward, bint backward):
    """Apply L⁻¹, then L⁻ᵀ, as asked, to COLUMN_BLOCK columns from `start`. Rows stay in the nodes' order."""
    cdef int count = min(MOST_COLUMNS, right.shape[1] - start), index, column
    cdef double[::1] memory = np.empty((<int64_t> layout.size + layout.tallest) * count + 1)
    cdef double* x = &memory[0]
    cdef double* scratch = x + <int64_t> layout.size * count
    cdef Panel* panel
    with nogil:
        for index in range(layout.size):
            for column in range(count):
                x[<int64_t> index * count + column] = right[layout.order[index], start + column]
        for index in range(layout.panel_count if forward else 0):
            panel = layout.panels + index
            if count == 1:
                forward_vector(panel, &factor[panel.values], layout.rows + panel.rows, x, scratch)
            else:
                forward_block(panel, &factor[panel.values], layout.rows + panel.rows, x, count, scratch)
        for index in range(layout.panel_count if backward else 0):
            panel = layout.panels + layout.panel_count - 1 - index
            if count == 1:
                backward_vector(panel, &factor[panel.values], layout.rows + panel.rows, x, scratch)
            else:
                backward_block(panel, &factor[panel.values], layout.rows + panel.rows, x, count, scratch)
        for index in range(layout.size):
            for column in range(count):
                out[layout.order[index], start + column] = x[<int64_t> index * count + column]
