# The elimination tree and its supernodes. A graph is (indptr, neighbours), symmetric; order[k] is the node
# that is eliminated k-th, and everything returned is numbered by elimination.


cdef ranks(order):
    rank = np.empty(len(order), np.intc)
    rank[order] = np.arange(len(order), dtype=np.intc)
    return rank


def elimination_tree(const int64_t[::1] indptr, const int[::1] neighbours, const int[::1] order):
    """Each column's parent, or -1 (Liu's algorithm)."""
    cdef int size = order.shape[0], column, node, above
    cdef int64_t entry
    cdef int[::1] rank = ranks(np.asarray(order))
    cdef int[::1] parent = np.full(size, -1, np.intc), ancestor = np.full(size, -1, np.intc)
    with nogil:
        for column in range(size):
            for entry in range(indptr[order[column]], indptr[order[column] + 1]):
                node = rank[neighbours[entry]]
                while 0 <= node < column:
                    above = ancestor[node]
                    ancestor[node] = column
                    if above < 0:
                        parent[node] = column
                    node = above
    return np.asarray(parent)


def postorder(const int[::1] parent, const int[::1] preference):
    """The columns with each subtree contiguous and its root last. Siblings come in the order of `preference`."""
    cdef int size = parent.shape[0], index, node, above
    cdef int[::1] extent = np.ones(size + 1, np.intc), start = np.zeros(size + 1, np.intc)
    cdef int[::1] filled = np.zeros(size + 1, np.intc), result = np.empty(size, np.intc)
    with nogil:
        for node in range(size):
            if parent[node] >= 0:
                extent[parent[node]] += extent[node]
        for index in range(size):
            node = preference[index]
            above = parent[node] if parent[node] >= 0 else size
            start[node] = filled[above]
            filled[above] += extent[node]
        for node in range(size - 1, -1, -1):
            if parent[node] >= 0:
                start[node] += start[parent[node]]
            result[start[node] + extent[node] - 1] = node
    return np.asarray(result)


cdef inline int find_root(int* link, int node) noexcept nogil:
    while link[node] != node:
        link[node] = link[link[node]]
        node = link[node]
    return node


def column_counts(const int64_t[::1] indptr, const int[::1] neighbours, const int[::1] order, const int[::1] parent):
    """The entries in each column of the factor, diagonal included (after Gilbert, Ng and Peyton).

    Row i of the factor is a subtree. Weights of +1 at its members from the matrix, −1 at the common ancestor of
    each two that follow in postorder and −1 above i add up, over the descendants of j, to 1 just where it holds j.
    """
    cdef int size = order.shape[0], index, column, row
    cdef int64_t entry
    cdef int[::1] rank = ranks(np.asarray(order))
    cdef int[::1] link = np.arange(size, dtype=np.intc)
    cdef int[::1] visit = postorder(parent, link)
    cdef int[::1] counts = np.zeros(size, np.intc), previous = np.full(size, -1, np.intc)
    with nogil:
        for index in range(size):
            column = visit[index]
            for entry in range(indptr[order[column]], indptr[order[column] + 1]):
                row = rank[neighbours[entry]]
                if row >= column:
                    counts[column] += 1
                    if previous[row] >= 0:
                        counts[find_root(&link[0], previous[row])] -= 1
                    previous[row] = column
            if parent[column] >= 0:
                counts[parent[column]] -= 1
                link[column] = parent[column]
        for column in range(size):
            if parent[column] >= 0:
                counts[parent[column]] += counts[column]
    return np.asarray(counts)


cdef inline bint worth_merging(double width, double height, double needed, double child_height) noexcept nogil:
    """Whether larger BLAS calls repay the zeros that a merged supernode would store."""
    cdef double zeros = 1 - needed / (width * height - width * (width - 1) / 2)
    if width <= 8:
        return zeros < 0.3
    if width <= 16:
        return zeros < 0.2
    if width <= 48:
        return zeros < 0.1
    return zeros < 0.05 and child_height > 0.8 * height


cdef relaxed_supernodes(const int[::1] parent, const int[::1] counts):
    """The first column of each supernode (then the size), and their heights, for a postordered tree."""
    cdef int size = parent.shape[0], found = size, end = size, start, merged_end = 0, width
    cdef int[::1] first = np.full(size + 1, size, np.intc), heights = np.empty(size, np.intc)
    cdef double needed = 0, own
    while end > 0:
        start = end - 1
        while start > 0 and parent[start - 1] == start and counts[start - 1] == counts[start] + 1:
            start -= 1
        width = end - start
        own = width * (counts[start] - (width - 1) / 2.0)
        if 0 <= parent[end - 1] < merged_end and worth_merging(
            merged_end - start, heights[found] + width, needed + own, counts[start]
        ):
            heights[found] += width
            needed += own
        else:
            found -= 1
            heights[found], needed, merged_end = counts[start], own, end
        first[found] = start
        end = start
    return np.asarray(first)[found:], np.asarray(heights)[found:]
