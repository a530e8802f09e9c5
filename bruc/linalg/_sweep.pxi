cdef struct Worker:
    double* scratch
    char* finished  # the tasks that this thread need not wait for again


cdef class Sweep:
    """One pass over the panels, shared by the threads that call `work`.

    A panel is computed by one thread, which takes its contributions in a fixed order and waits for each. So
    neighbouring panels overlap like a pipeline, and no sum depends on the number of threads.
    """

    cdef Layout layout
    cdef bint shared, from_root
    cdef int taken
    cdef int64_t scratch_size
    cdef PyThread_type_lock* locks  # one per task, held until it is done, then one for the sweep's own fields

    cdef prepare(self, Layout layout, bint shared, bint from_root, int64_t scratch_size):
        cdef int task
        self.layout, self.shared, self.from_root, self.scratch_size = layout, shared, from_root, scratch_size
        if not shared:
            return
        self.locks = <PyThread_type_lock*> calloc(layout.task_count + 2, sizeof(PyThread_type_lock))
        if self.locks == NULL:
            raise MemoryError
        for task in range(layout.task_count + 1):
            self.locks[task] = PyThread_allocate_lock()
            if self.locks[task] == NULL:
                raise MemoryError
            if task < layout.task_count:
                PyThread_acquire_lock(self.locks[task], WAIT_LOCK)

    def __dealloc__(self):
        cdef int index = 0
        while self.locks != NULL and self.locks[index] != NULL:
            PyThread_free_lock(self.locks[index])
            index += 1
        free(self.locks)

    def work(self):
        """Take tasks until none is left."""
        cdef double[::1] scratch = np.empty(self.scratch_size + 1)
        cdef Worker worker = Worker(&scratch[0], <char*> calloc(self.layout.task_count + 1, 1))
        cdef int task
        if worker.finished == NULL:
            raise MemoryError
        with nogil:
            if not self.shared:
                self.visit_range(0, self.layout.panel_count, &worker)
            while self.shared:
                self.lock()
                task = self.taken
                self.taken += 1
                self.unlock()
                if task >= self.layout.task_count:
                    break
                if self.from_root:
                    task = self.layout.task_count - 1 - task
                worker.finished[task] = True
                self.visit_range(self.layout.task_first[task], self.layout.task_end[task], &worker)
                PyThread_release_lock(self.locks[task])
        free(worker.finished)

    cdef void visit_range(self, int first, int end, Worker* worker) noexcept nogil:
        cdef int index
        for index in range(first, end):
            if not self.visit(self.layout.panels + (first + end - 1 - index if self.from_root else index), worker):
                return

    cdef bint visit(self, Panel* panel, Worker* worker) noexcept nogil:
        """Compute one panel, and say whether to go on."""
        return False

    cdef inline void wait_for(self, Panel* panel, Worker* worker) noexcept nogil:
        if self.shared and not worker.finished[panel.task]:
            PyThread_acquire_lock(self.locks[panel.task], WAIT_LOCK)
            PyThread_release_lock(self.locks[panel.task])
            worker.finished[panel.task] = True

    cdef inline void lock(self) noexcept nogil:
        if self.shared:
            PyThread_acquire_lock(self.locks[self.layout.task_count], WAIT_LOCK)

    cdef inline void unlock(self) noexcept nogil:
        if self.shared:
            PyThread_release_lock(self.locks[self.layout.task_count])
