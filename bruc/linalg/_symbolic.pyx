"""Symbolic analysis: where every number of a supernodal Cholesky factor lives, and what updates what."""

import numpy as np

include "_tree.pxi"

cdef enum:
    PANEL_WIDTH = 256  # wide enough for BLAS to reach its speed, narrow enough for threads to overlap
    SUBTREE_TASKS = 48


cdef class Layout:
    """The structure of the factor of a graph whose `order` is a postorder of its elimination tree."""

    def __init__(self, indptr, neighbours, slots, order, parent, counts):
        cdef int column
        cdef const int[::1] nodes = order
        self.owned = []
        self.size = len(order)
        self.entry_count = (len(neighbours) + self.size) // 2
        self.order = <int*> self.allocate(self.size, sizeof(int))
        for column in range(self.size):
            self.order[column] = nodes[column]
        rank = ranks(order)
        first, heights = relaxed_supernodes(parent, counts)
        supernode_of = np.repeat(np.arange(len(heights), dtype=np.intc), np.diff(first))
        above = parent[first[1:] - 1]
        supernode_parent = np.where(above < 0, above, supernode_of[above])
        self.cut_panels(first, heights)
        self.find_rows(indptr, neighbours, rank, supernode_of, supernode_parent, first)
        self.find_blocks()
        self.find_places(indptr, neighbours, slots, rank)
        self.plan_tasks(supernode_parent)

    cdef void* allocate(self, int64_t count, size_t item) except NULL:
        """Zeroed memory that lives as long as the layout, with one spare item to mark the end."""
        cdef unsigned char[::1] memory = np.zeros((count + 1) * item, np.uint8)
        self.owned.append(memory)
        return &memory[0]

    cdef cut_panels(self, const int[::1] first, const int[::1] heights):
        cdef int supernode, width, pieces, step, shift
        cdef int64_t rows = 0
        cdef Panel* panel
        self.panels = <Panel*> self.allocate(heights.shape[0] + self.size // PANEL_WIDTH, sizeof(Panel))
        for supernode in range(heights.shape[0]):
            width = first[supernode + 1] - first[supernode]
            pieces = (width + PANEL_WIDTH - 1) // PANEL_WIDTH
            step = ((width + pieces - 1) // pieces + 7) // 8 * 8
            shift = 0
            while shift < width:
                panel = self.panels + self.panel_count
                panel.first, panel.shift, panel.supernode = first[supernode] + shift, shift, supernode
                panel.width, panel.height = min(step, width - shift), heights[supernode] - shift
                panel.values, panel.rows = self.factor_entries, rows + shift
                self.factor_entries += <int64_t> panel.width * panel.height
                self.flops += panel_flops(panel)
                self.widest, self.tallest = max(self.widest, panel.width), max(self.tallest, panel.height)
                self.panel_count += 1
                shift += step
            rows += heights[supernode]
        self.panels[self.panel_count].first = self.size
        self.panels[self.panel_count].rows = rows

    cdef find_rows(self, const int64_t[::1] indptr, const int[::1] neighbours, const int[::1] rank,
                   const int[::1] supernode_of, const int[::1] parent, const int[::1] first):
        """Row i belongs to the supernodes on the paths from its entries up to its own."""
        cdef int64_t[::1] cursor = np.empty(parent.shape[0], np.int64)
        cdef int[::1] last_row = np.full(parent.shape[0], -1, np.intc)
        cdef int index, row, column, supernode
        cdef int64_t entry
        self.rows = <int*> self.allocate(self.panels[self.panel_count].rows, sizeof(int))
        with nogil:
            for index in range(self.panel_count):
                if self.panels[index].shift == 0:
                    cursor[self.panels[index].supernode] = self.panels[index].rows
            for row in range(self.size):
                for entry in range(indptr[self.order[row]], indptr[self.order[row] + 1]):
                    column = rank[neighbours[entry]]
                    supernode = supernode_of[column] if column <= row else -1
                    while supernode >= 0 and first[supernode] <= row and last_row[supernode] != row:
                        last_row[supernode] = row
                        self.rows[cursor[supernode]] = row
                        cursor[supernode] += 1
                        supernode = parent[supernode]

    cdef find_blocks(self):
        """Cut each panel's rows by the panel that has them as columns, and list the blocks by that target."""
        cdef int[::1] panel_of = np.empty(self.size, np.intc)
        cdef int64_t[::1] cursor = np.zeros(self.panel_count + 1, np.int64)
        cdef int index, row, target
        cdef int64_t count = 0
        cdef int* rows
        cdef Panel* panel
        for index in range(self.panel_count):
            for row in range(self.panels[index].first, self.panels[index + 1].first):
                panel_of[row] = index
        for index in range(self.panel_count):
            panel, rows = self.panels + index, self.rows + self.panels[index].rows
            for row in range(panel.width, panel.height):
                if panel_of[rows[row]] != panel_of[rows[row - 1]]:
                    cursor[panel_of[rows[row]] + 1] += 1
        for index in range(self.panel_count):
            cursor[index + 1] += cursor[index]
            self.panels[index + 1].updates = cursor[index + 1]
        self.blocks = <Block*> self.allocate(cursor[self.panel_count], sizeof(Block))
        self.updates = <int64_t*> self.allocate(cursor[self.panel_count], sizeof(int64_t))
        for index in range(self.panel_count):
            panel, rows = self.panels + index, self.rows + self.panels[index].rows
            for row in range(panel.width, panel.height):
                target = panel_of[rows[row]]
                if target != panel_of[rows[row - 1]]:
                    self.blocks[count] = Block(index, target, row, 0, 0)
                    self.updates[cursor[target]] = count
                    cursor[target] += 1
                    count += 1
                self.blocks[count - 1].count += 1
            panel[1].blocks = count

    cdef find_places(self, const int64_t[::1] indptr, const int[::1] neighbours, const int64_t[::1] slots,
                     const int[::1] rank):
        """Where the rows of each block, and the entries of the matrix, go in their target panel."""
        cdef int[::1] place_of = np.empty(self.size, np.intc)
        cdef int index, row, column, node
        cdef int64_t update, entry, count = 0
        cdef int* rows
        cdef Panel* panel
        cdef Block* block
        self.places = <int*> self.allocate(reserve_places(self), sizeof(int))
        self.entry_slots = <int64_t*> self.allocate(self.entry_count, sizeof(int64_t))
        self.entry_places = <int64_t*> self.allocate(self.entry_count, sizeof(int64_t))
        with nogil:
            for index in range(self.panel_count):
                panel = self.panels + index
                for row in range(panel.height):
                    place_of[self.rows[panel.rows + row]] = panel.shift + row
                for update in range(panel.updates, panel[1].updates):
                    block = self.blocks + self.updates[update]
                    if not continues_previous(self, self.updates[update]):
                        rows = self.rows + self.panels[block.source].rows + block.start
                        for row in range(self.panels[block.source].height - block.start):
                            self.places[block.places + row] = place_of[rows[row]]
                for column in range(panel.width):
                    node = self.order[panel.first + column]
                    for entry in range(indptr[node], indptr[node + 1]):
                        row = rank[neighbours[entry]]
                        if row >= panel.first + column:
                            self.entry_slots[count] = slots[entry]
                            self.entry_places[count] = <int64_t> column * panel.height + place_of[row] - panel.shift
                            count += 1
                panel[1].entries = count

    cdef plan_tasks(self, const int[::1] parent):
        """Runs of light subtrees first, then each panel above them, deepest first.

        A task needs only tasks before it, so threads that take them in order cannot block each other for good.
        """
        cdef double[::1] work = np.zeros(parent.shape[0])
        cdef int[::1] depth = np.zeros(parent.shape[0], np.intc)
        cdef double light = self.flops / SUBTREE_TASKS, gathered = 0
        cdef int index, supernode, start = 0, task
        cdef bint ends_subtree
        for index in range(self.panel_count):
            work[self.panels[index].supernode] += panel_flops(self.panels + index)
        for supernode in range(parent.shape[0]):
            if parent[supernode] >= 0:
                work[parent[supernode]] += work[supernode]
        subtrees, heavy = [], []
        for index in range(self.panel_count - 1, -1, -1):
            supernode = self.panels[index].supernode
            if depth[supernode] == 0 and parent[supernode] >= 0:
                depth[supernode] = depth[parent[supernode]]
            depth[supernode] += 1
            if work[supernode] > light:
                heavy.append((-depth[supernode], index, index + 1))
        for index in range(self.panel_count):
            supernode = self.panels[index].supernode
            if work[supernode] > light:
                start = index + 1
                continue
            gathered += panel_flops(self.panels + index)
            ends_subtree = self.panels[index + 1].shift == 0 and (
                parent[supernode] < 0 or work[parent[supernode]] > light
            )
            if index + 1 == self.panel_count or work[self.panels[index + 1].supernode] > light or (
                ends_subtree and gathered > light / 2
            ):
                subtrees.append((-gathered, start, index + 1))
                start, gathered = index + 1, 0
        tasks = sorted(subtrees) + sorted(heavy)
        self.task_count = len(tasks)
        self.task_first = <int*> self.allocate(self.task_count, sizeof(int))
        self.task_end = <int*> self.allocate(self.task_count, sizeof(int))
        for task in range(self.task_count):
            _, self.task_first[task], self.task_end[task] = tasks[task]
            for index in range(self.task_first[task], self.task_end[task]):
                self.panels[index].task = task


cdef inline double panel_flops(Panel* panel) noexcept nogil:
    cdef double width = panel.width, below = panel.height - panel.width
    return width * (width * width / 3 + width * below + below * below)


cdef inline bint continues_previous(Layout layout, int64_t index) noexcept nogil:
    """Whether the block before has the same source and the same target supernode, and so holds its places."""
    cdef Block* block = layout.blocks + index
    return (
        index > 0
        and (block - 1).source == block.source
        and layout.panels[(block - 1).target].supernode == layout.panels[block.target].supernode
    )


cdef int64_t reserve_places(Layout layout) noexcept:
    cdef int64_t index, total = 0
    cdef Block* block
    for index in range(layout.panels[layout.panel_count].blocks):
        block = layout.blocks + index
        if continues_previous(layout, index):
            block.places = (block - 1).places + (block - 1).count
        else:
            block.places = total
            total += layout.panels[block.source].height - block.start
    return total
