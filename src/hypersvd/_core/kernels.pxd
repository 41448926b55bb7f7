# What Cython sees of csrc/table/kernels.h, where everything here is described.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "table/kernels.h" nogil:
    ctypedef bint c_bool "bool"

    enum:
        HSVD_STRIP, HSVD_KEY_LINE, HSVD_TWOFOLD_WORK, HSVD_OVERESTIMATE, HSVD_ROUNDINGS, MILD_SPREAD

    ctypedef struct hsvd_arena:
        pass

    ctypedef struct hsvd_context:
        int thread
        hsvd_arena scratch

    ctypedef void (*hsvd_task)(void *, ptrdiff_t, hsvd_context *) noexcept nogil

    ctypedef struct hsvd_progress:
        double fraction, cycle, off_norm

    ctypedef struct hsvd_loan:
        void *(*allocate)(size_t) noexcept nogil
        void (*deallocate)(void *) noexcept nogil
        int (*start_threads)(int) noexcept nogil
        void (*on_threads)(void (*)(void *, int) noexcept nogil, void *, int) noexcept nogil
        int most_threads
        c_bool in_series
        int (*poll)(void *, hsvd_progress) except -1 nogil
        void *caller
        c_bool watched

    ctypedef enum hsvd_status:
        HSVD_FINISHED, HSVD_OUT_OF_MEMORY, HSVD_STOPPED

    hsvd_status hsvd_run(const hsvd_loan *, hsvd_task, void *, ptrdiff_t, double)
    double *hsvd_take(hsvd_arena *, ptrdiff_t)

    ctypedef struct hsvd_batch2:
        const double *g
        const double *j
        ptrdiff_t j_stride
        double upsilon
        double *u
        double *s
        double *vinv
        uint8_t *defined

    ctypedef struct hsvd_iterate:
        ptrdiff_t n, positive, padded, ld, key_ld
        double *columns
        double *gram
        uint64_t *keys
        uint32_t *short_keys
        double *signs
        double *diagonal
        double *scaled_diagonal
        double *diagonal_squares
        double *negligible
        double *off_squares
        double scale, upsilon
        c_bool faint, clamp, virtual, steered, strict

    ctypedef struct hsvd_multistep:
        ptrdiff_t pivots
        int32_t *order
        int32_t *partner
        double *left
        double *right
        double *block
        double *squares
        c_bool measure

    ctypedef struct hsvd_stop:
        pass

    ctypedef struct hsvd_pair:
        pass

    const ptrdiff_t HSVD_SORT_PADDING
    ptrdiff_t hsvd_sorted_run(ptrdiff_t)
    hsvd_pair hsvd_augment(uint64_t, ptrdiff_t, ptrdiff_t)
    int32_t hsvd_pair_p(hsvd_pair)
    int32_t hsvd_pair_q(hsvd_pair)

    ctypedef struct hsvd_blocks:
        const hsvd_iterate *it
        ptrdiff_t count, widest
        const int64_t *edges
        double *roots
        double *norms

    ctypedef struct hsvd_group:
        ptrdiff_t p, q
        double *factors

    ctypedef enum hsvd_ruling:
        HSVD_STANDS, HSVD_REPLACED, HSVD_REFUSED

    ctypedef struct hsvd_strided:
        double *data
        ptrdiff_t slice_step, row_step
        c_bool transposed

    ctypedef struct hsvd_compensated:
        ptrdiff_t m, k, n
        const double *a
        const double *weights
        const double *b
        double *c
        double *terms
        c_bool lower

    ctypedef struct hsvd_operation:
        ptrdiff_t m, k, n
        hsvd_strided a, b, c
        c_bool lower
        double *values

    ctypedef struct hsvd_sparse_product:
        ptrdiff_t m, n, count
        const int64_t *starts
        const int64_t *columns
        const double *entries
        const double *x
        double *y

    ctypedef struct hsvd_split:
        double *x
        double *y
        ptrdiff_t rank
        int exponent
        double condition
        int noisy_pivots

    ctypedef struct hsvd_splitting:
        const double *g
        const double *j
        ptrdiff_t m, n
        hsvd_split split

    ctypedef struct hsvd_hermitian_stack:
        ptrdiff_t n
        const double *h
        const double *h_low
        double *g
        double *j
        double *conditions
        int64_t *orders

    ctypedef struct hsvd_thresholds:
        ptrdiff_t batch_entries, batch_count, sweep_cost, warm_order, costly_order
        ptrdiff_t window_bits, settled_bits, block_entries, block_aspect
        ptrdiff_t most_passes, modest_noise, level_bits, deepest_hole, spare_condition

    ctypedef struct hsvd_pencils:
        ptrdiff_t slices, n
        const double *h
        const double *b
        const double *k
        const double *scales
        ptrdiff_t b_step, first, count
        double *values
        double *x
        uint8_t *solved
        const hsvd_thresholds *thresholds
        c_bool batched
        const double *signs

    ctypedef struct hsvd_balancing:
        ptrdiff_t n, b_step
        const double *given
        double *h
        double *b
        double *k
        double *scales
        int32_t *shifts

    ctypedef enum hsvd_stage:
        HSVD_GIVEN, HSVD_FACTOR

    ctypedef enum hsvd_method:
        HSVD_BY_JACOBI, HSVD_BY_KOGBETLIANTZ, HSVD_BY_KOGBETLIANTZ_AS_GIVEN

    ctypedef enum hsvd_outcome:
        HSVD_SOLVED, HSVD_WITHOUT_HSVD, HSVD_UNSOLVED

    ctypedef enum hsvd_array:
        HSVD_U, HSVD_VINV, HSVD_R

    ctypedef struct hsvd_request:
        const hsvd_thresholds *thresholds
        hsvd_stage stage
        hsvd_method method
        c_bool left, right, complete, lenient, eigenvalues

    ctypedef struct hsvd_record:
        int parts, outcome, passes
        float rotations

    ctypedef struct hsvd_triplets:
        const double *u
        const double *s
        const double *vinv
        const double *signs

    ctypedef struct hsvd_helpers:
        void *caller
        double *(*new_array)(void *, hsvd_array, ptrdiff_t, ptrdiff_t) except NULL nogil
        int (*kogbetliantz)(
            void *, ptrdiff_t, const double *, c_bool, c_bool, hsvd_triplets *, double, double
        ) except -1 nogil

    ctypedef struct hsvd_stack:
        ptrdiff_t count, m, n
        const double *g
        const double *j
        ptrdiff_t j_stride
        hsvd_request request
        hsvd_helpers helpers
        double *u
        double *s
        double *vinv
        int64_t *signs
        hsvd_record *records

    const double HSVD_FAINT_LEVEL, HSVD_ORDINARY, HSVD_VISIBLE_MISFIT

    ctypedef enum hsvd_aim:
        HSVD_RANK, HSVD_SOLUTION, HSVD_PSEUDOINVERSE, HSVD_NULL_SPACE, HSVD_GRAM_FACTOR

    enum:
        HSVD_INDEFINITE, HSVD_CANCELLED, HSVD_DOUBTFUL, HSVD_TOO_LONG, HSVD_FAINT_LINE, HSVD_OVERFLOW

    ctypedef struct hsvd_least_squares:
        hsvd_aim aim
        ptrdiff_t count, m, n, k
        const void *a
        c_bool a_is_single, x_is_single
        double rounding
        ptrdiff_t given_rows
        const double *b
        const double *j
        ptrdiff_t j_stride
        int32_t *ranks
        uint8_t *flags
        double *x
        double *residuals
        double *factor

    ctypedef struct hsvd_cholesky:
        ptrdiff_t n, k
        const double *a
        const double *x
        const double *j
        c_bool upper
        double tolerance, least, rounding
        double *out

    ctypedef struct hsvd_cholesky_stack:
        hsvd_cholesky first
        ptrdiff_t count, a_step, x_step, j_step
        uint8_t *solved

    const double HSVD_TIE
    double hsvd_asymmetry_tolerance(ptrdiff_t, c_bool)
    double hsvd_semidefinite_tolerance(ptrdiff_t, c_bool)
    double hsvd_negligible_pivot(ptrdiff_t, c_bool)

    hsvd_thresholds hsvd_default_thresholds()
    c_bool hsvd_factor_holds(const hsvd_thresholds *, double, ptrdiff_t)
    c_bool hsvd_factor_pays(const hsvd_thresholds *, double, double)

    ctypedef struct hsvd_kernels:
        int lanes

        double largest_double(const double *, ptrdiff_t) nogil
        c_bool is_nearly_singular(const hsvd_cholesky *, double, double *) nogil

        hsvd_task product_of_slice, solve_of_slice, eigh_of_slice, qr_of_slice, sparse_product
        hsvd_task split_by_elimination, split_by_jlq, bunch_parlett, split_hermitian, cholesky
        hsvd_task solve_stack, triangular_form, least_squares_of_stack
        hsvd_task balance_metric, balance_matrix, first_try, finish_eigenvectors, refine_modes
        hsvd_task compensated_product

        void batch_2x2(const hsvd_batch2 *, ptrdiff_t, ptrdiff_t) nogil
        c_bool weigh(const hsvd_iterate *, ptrdiff_t, double *) nogil

        ptrdiff_t collect(const hsvd_iterate *, hsvd_pair *) nogil
        void sort_pairs(hsvd_pair *, ptrdiff_t) nogil
        void sort_run(hsvd_pair *, ptrdiff_t) nogil
        void split_runs(hsvd_pair *, ptrdiff_t, ptrdiff_t, int) nogil
        void merge_run(hsvd_pair *, ptrdiff_t, ptrdiff_t) nogil
        void finish_run(hsvd_pair *, ptrdiff_t) nogil
        ptrdiff_t match(const hsvd_pair *, ptrdiff_t, uint32_t *, int32_t *, ptrdiff_t, ptrdiff_t) nogil
        ptrdiff_t strike(hsvd_pair *, ptrdiff_t, const uint32_t *) nogil

        ptrdiff_t match_by_chains(const hsvd_iterate *, uint32_t *, int32_t *, int32_t *) nogil

        void plan_idle(const hsvd_iterate *, const hsvd_multistep *, const uint32_t *) nogil
        ptrdiff_t plan_pivots(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t) nogil
        void transform(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t, double *) nogil
        void conclude(hsvd_iterate *, const hsvd_multistep *) nogil

        void plan_walk(const hsvd_multistep *, ptrdiff_t, hsvd_stop *, int32_t *) nogil
        void accumulate(const hsvd_stop *, ptrdiff_t, const double *, const double *, double *) nogil

        ptrdiff_t factors_size(const hsvd_blocks *) nogil
        void find_roots(const hsvd_blocks *) nogil
        void measure_block(const hsvd_blocks *, ptrdiff_t, ptrdiff_t, hsvd_context *) nogil
        void update_tile(const hsvd_blocks *, const hsvd_group *, const hsvd_group *, hsvd_context *) nogil
        void update_vectors(const hsvd_blocks *, const hsvd_group *, c_bool, double *, hsvd_context *) nogil
        hsvd_ruling solve_pivot(
            const hsvd_thresholds *, const hsvd_blocks *, const hsvd_group *, hsvd_context *
        ) nogil

    ctypedef struct hsvd_kernel_set:
        const char *name
        const hsvd_kernels *real_field
        const hsvd_kernels *complex_field

    const hsvd_kernel_set *hsvd_runnable_set(int)


cdef extern from "runtime/arithmetic.h" nogil:
    ctypedef uint64_t hsvd_mode
    hsvd_mode hsvd_standard_mode()
    void hsvd_restore_mode(hsvd_mode)
