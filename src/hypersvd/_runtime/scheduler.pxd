from hypersvd._runtime.kernels cimport hsvd_part

# One of many independent tasks. `scratch` belongs to the thread that runs it.
ctypedef void (*task_function)(void *job, ptrdiff_t index, double *scratch) noexcept nogil

# The next step of a sequence. It returns the work that it did, or a negative number if none was left.
ctypedef double (*step_function)(void *job) noexcept nogil

# The fraction of a sequence that is done.
ctypedef double (*fraction_function)(void *job) noexcept nogil


# Work is counted in multiply-adds.
cdef struct Tasks:
    task_function run
    void *job
    ptrdiff_t count
    double work  # of each
    ptrdiff_t room  # the doubles of scratch that each needs


cdef void share(hsvd_part part, void *job, double work) noexcept nogil
cdef int run_on(const Tasks *tasks, int threads, double *scratch, object report) except -1
cdef int run_tasks(Tasks tasks, object report) except -1
cdef int run_steps(step_function step, fraction_function fraction, void *job, object report) except -1
