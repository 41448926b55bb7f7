# What Cython sees of csrc/kernels.h, where everything here is described.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "kernels.h" nogil:
    ctypedef bint c_bool "bool"

    enum:
        HSVD_STRIP
        HSVD_KEY_LINE
        HSVD_PANEL
        HSVD_SOLVED
        HSVD_JACOBI_EXPONENT
    const double HSVD_PIVOT_ALPHA
    const double HSVD_SHORTEST_ROW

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
        ptrdiff_t n, positive, size, ld, key_ld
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

    hsvd_pair hsvd_augment(uint64_t, ptrdiff_t, ptrdiff_t)
    int32_t hsvd_pair_p(hsvd_pair)
    int32_t hsvd_pair_q(hsvd_pair)

    ctypedef struct hsvd_jlq_step:
        ptrdiff_t column

    ctypedef struct hsvd_jlq_candidate:
        ptrdiff_t row, rival
        double squares[2]
        double own, largest, noise

    ctypedef struct hsvd_jlq:
        ptrdiff_t m, n, height, ld
        double tolerance
        double *strips
        double *multipliers
        double *pivot_rows
        double *unit_row
        double *products
        double *unit
        double *squares
        double *j_squares
        double *input_norm
        double *subtracted
        int64_t *row_at
        double *sign
        double *sizes[2]
        int32_t *live
        ptrdiff_t low, positive, high, done, rank, flushed, pending
        c_bool stale, isotropic
        hsvd_jlq_candidate candidate
        hsvd_jlq_step *steps
        int64_t *pivot_of
        double *lower
        ptrdiff_t rotations
        int64_t *rotated
        double *rotation

    ctypedef struct hsvd_stack:
        ptrdiff_t count, m, n
        const double *g
        const double *j
        ptrdiff_t j_stride
        c_bool reduced, across
        double *u
        double *s
        double *vinv
        int64_t *signs
        uint8_t *status
        int32_t *tally

    ctypedef struct hsvd_ldl:
        ptrdiff_t n, live

    double hsvd_orthogonality_tolerance(ptrdiff_t)
    c_bool hsvd_balanced(double, double)
    c_bool hsvd_deeply_graded(const double *, ptrdiff_t, ptrdiff_t)
    c_bool hsvd_usable(double, double)
    double hsvd_ordinary_noise(ptrdiff_t, ptrdiff_t)
    c_bool hsvd_trustworthy(double, double, double, double, c_bool)
    c_bool hsvd_arrange(
        const double *, const double *, ptrdiff_t, const double *, ptrdiff_t, int64_t *, int64_t *
    )

    ctypedef struct hsvd_kernels:
        int lanes

        double largest_double(const double *, ptrdiff_t) nogil

        void adjoint(const double *, ptrdiff_t, ptrdiff_t, double *) nogil

        void batch_2x2(const hsvd_batch2 *, ptrdiff_t, ptrdiff_t) nogil
        void hypot_array(const double *, const double *, double *, ptrdiff_t) nogil

        void weight_keys(const double *, uint64_t *, ptrdiff_t) nogil
        c_bool weigh(const hsvd_iterate *, ptrdiff_t, double *) nogil

        ptrdiff_t collect(const hsvd_iterate *, hsvd_pair *) nogil
        void sort_pairs(hsvd_pair *, ptrdiff_t, hsvd_pair *) nogil
        void merge_split(const hsvd_pair *, ptrdiff_t, ptrdiff_t, ptrdiff_t, c_bool, hsvd_pair *) nogil
        ptrdiff_t match(const hsvd_pair *, ptrdiff_t, uint32_t *, int32_t *, ptrdiff_t, ptrdiff_t) nogil
        ptrdiff_t strike(hsvd_pair *, ptrdiff_t, ptrdiff_t, hsvd_pair) nogil

        ptrdiff_t match_by_chains(const hsvd_iterate *, uint32_t *, int32_t *, int32_t *) nogil

        void plan_idle(const hsvd_iterate *, const hsvd_multistep *, const uint32_t *) nogil
        ptrdiff_t plan_pivots(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t) nogil
        void transform(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t, double *) nogil
        void conclude(hsvd_iterate *, const hsvd_multistep *) nogil

        void plan_walk(const hsvd_multistep *, ptrdiff_t, hsvd_stop *, int32_t *) nogil
        void accumulate(const hsvd_stop *, ptrdiff_t, const double *, const double *, double *) nogil

        void jlq_load(hsvd_jlq *, const double *, ptrdiff_t) nogil
        void jlq_refresh(const hsvd_jlq *, ptrdiff_t) nogil
        void jlq_products(const hsvd_jlq *, ptrdiff_t) nogil
        void jlq_finish(const hsvd_jlq *) nogil
        void jlq_undo(const hsvd_jlq *, double *, ptrdiff_t, ptrdiff_t, double *) nogil
        ptrdiff_t jlq_best_row(const hsvd_jlq *) nogil
        c_bool jlq_examine(hsvd_jlq *, ptrdiff_t) nogil
        double jlq_coupling(const hsvd_jlq *, ptrdiff_t) nogil
        void jlq_find_rival(hsvd_jlq *) nogil
        void jlq_eliminate(hsvd_jlq *) nogil
        void jlq_retire(hsvd_jlq *) nogil
        void jlq_rotate(hsvd_jlq *, ptrdiff_t, double) nogil

        ptrdiff_t sweeper_size(ptrdiff_t, ptrdiff_t, ptrdiff_t, c_bool) nogil
        ptrdiff_t sweep_rounds(
            double *, double *, const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, ptrdiff_t, ptrdiff_t,
            double *
        ) nogil
        ptrdiff_t tridiagonal_size(ptrdiff_t) nogil
        void tridiagonal_load(const double *, ptrdiff_t, double *) nogil
        void tridiagonal_step(double *, ptrdiff_t, ptrdiff_t) nogil
        void tridiagonal_store(double *, ptrdiff_t, double *) nogil
        void tridiagonal_values(double *, double *, ptrdiff_t) nogil
        void tridiagonal_vectors(
            const double *, const double *, ptrdiff_t, const double *, double *, ptrdiff_t, double *
        ) nogil

        ptrdiff_t small_scratch(const hsvd_stack *) nogil
        void small_group(const hsvd_stack *, ptrdiff_t, double *) nogil

        void find_couplings(
            const double *, ptrdiff_t, const double *, const double *, double, const double *, double *,
            double *, double *
        ) nogil
        double weak_correction(double *, ptrdiff_t, const double *) nogil

        ptrdiff_t ldl_scratch(ptrdiff_t) nogil
        void ldl_start(
            hsvd_ldl *, const double *, const double *, ptrdiff_t, double *, double *, double *
        ) nogil
        void ldl_update(const hsvd_ldl *, ptrdiff_t, ptrdiff_t) nogil
        c_bool ldl_pivot(hsvd_ldl *) nogil

    ctypedef struct hsvd_kernel_set:
        const char *name
        const hsvd_kernels *real_field
        const hsvd_kernels *complex_field

    const hsvd_kernel_set *hsvd_runnable_set(int)
    int hsvd_openmp_version()
    int hsvd_most_threads()
    int hsvd_start_team()
    void hsvd_survive_fork()
