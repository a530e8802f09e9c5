from libc.stdint cimport int64_t


cdef struct Panel:
    # Consecutive columns of the factor that share their rows, stored as one column-major height × width array.
    # A wide supernode is cut into several panels.
    int first
    int width
    int height  # counts the rows of the diagonal block too
    int shift  # columns of the same supernode that come before this panel
    int supernode
    int task
    int64_t values  # where its part of the factor starts
    int64_t rows  # ... of Layout.rows
    int64_t blocks  # ... of Layout.blocks; the next panel says where it ends
    int64_t updates  # ... of Layout.updates, likewise
    int64_t entries  # ... of Layout.entry_slots and Layout.entry_places, likewise


cdef struct Block:
    # The rows start..start+count of the panel `source`, which are columns of the panel `target`.
    int source
    int target
    int start
    int count
    int64_t places  # Layout.places from here: where the source's rows from `start` on lie in the target's supernode


cdef class Layout:
    cdef readonly int size, panel_count, task_count, widest, tallest
    cdef readonly int64_t factor_entries, entry_count
    cdef readonly double flops
    cdef list owned
    cdef int* order
    cdef Panel* panels
    cdef Block* blocks
    cdef int* rows
    cdef int* places
    cdef int64_t* updates  # indices of blocks, by target
    cdef int64_t* entry_slots
    cdef int64_t* entry_places
    cdef int* task_first
    cdef int* task_end

    cdef void* allocate(self, int64_t count, size_t item) except NULL
    cdef cut_panels(self, const int[::1] first, const int[::1] heights)
    cdef find_rows(self, const int64_t[::1] indptr, const int[::1] neighbours, const int[::1] rank,
                   const int[::1] supernode_of, const int[::1] parent, const int[::1] first)
    cdef find_blocks(self)
    cdef find_places(self, const int64_t[::1] indptr, const int[::1] neighbours, const int64_t[::1] slots,
                     const int[::1] rank)
    cdef plan_tasks(self, const int[::1] parent)
