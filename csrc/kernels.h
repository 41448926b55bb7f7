/* The dispatch table: every kernel, for one instruction set and one field.
 * Each kernel is serial, allocates nothing, and is documented where it is defined. */
#ifndef HSVD_KERNELS_H
#define HSVD_KERNELS_H

#include "bunch_parlett.h"
#include "jlq.h"
#include "kogbetliantz.h"
#include "pointwise.h"
#include "rules.h"

/* A stack of 2×2 problems and the room for their HSVDs, in NumPy's layout. */
typedef struct {
    const double *g, *j;
    ptrdiff_t j_stride;
    double upsilon;
    double *u, *s, *vinv;
    uint8_t *defined;
} hsvd_batch2;

typedef struct {
    int lanes;

    /* scan.c */
    double (*largest_double)(const double *, ptrdiff_t count);

    /* adjoint.c */
    void (*adjoint)(const double *a, ptrdiff_t m, ptrdiff_t n, double *out);

    /* batch2x2.c */
    void (*batch_2x2)(const hsvd_batch2 *, ptrdiff_t first, ptrdiff_t last);
    void (*hypot_array)(const double *a, const double *b, double *out, ptrdiff_t count);

    /* weight_tiles.c */
    void (*weight_keys)(const double *weights, uint64_t *keys, ptrdiff_t count);
    bool (*weigh)(const hsvd_iterate *, ptrdiff_t first, double *scratch);

    /* ordering.c */
    ptrdiff_t (*collect)(const hsvd_iterate *, hsvd_pair *out);
    void (*sort_pairs)(hsvd_pair *, ptrdiff_t count, hsvd_pair *scratch);
    void (*merge_split)(const hsvd_pair *from, ptrdiff_t low, ptrdiff_t middle, ptrdiff_t high,
                        bool first_run, hsvd_pair *to);
    ptrdiff_t (*match)(const hsvd_pair *, ptrdiff_t count, uint32_t *blocked, int32_t *order,
                       ptrdiff_t pivots, ptrdiff_t most);
    ptrdiff_t (*strike)(hsvd_pair *, ptrdiff_t first, ptrdiff_t last, hsvd_pair pivot);

    /* partners.c */
    ptrdiff_t (*match_by_chains)(const hsvd_iterate *, uint32_t *blocked, int32_t *order, int32_t *chain);

    /* transform.c */
    void (*plan_idle)(const hsvd_iterate *, const hsvd_multistep *, const uint32_t *blocked);
    ptrdiff_t (*plan_pivots)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first);
    void (*transform)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first, double *strip);
    void (*conclude)(hsvd_iterate *, const hsvd_multistep *);

    /* accumulate.c */
    void (*plan_walk)(const hsvd_multistep steps[2], ptrdiff_t size, hsvd_stop *walk, int32_t *scratch);
    void (*accumulate)(const hsvd_stop *walk, ptrdiff_t size, const double *first, const double *second,
                       double *strip);

    /* jlq_strips.c */
    void (*jlq_load)(hsvd_jlq *, const double *g, ptrdiff_t first);
    void (*jlq_refresh)(const hsvd_jlq *, ptrdiff_t first);
    void (*jlq_products)(const hsvd_jlq *, ptrdiff_t first);

    /* jlq_undo.c */
    void (*jlq_finish)(const hsvd_jlq *);
    void (*jlq_undo)(const hsvd_jlq *, double *z, ptrdiff_t rows, ptrdiff_t first, double *strip);

    /* jlq_pivots.c */
    ptrdiff_t (*jlq_best_row)(const hsvd_jlq *);
    bool (*jlq_examine)(hsvd_jlq *, ptrdiff_t place);
    double (*jlq_coupling)(const hsvd_jlq *, ptrdiff_t place);
    void (*jlq_find_rival)(hsvd_jlq *);
    void (*jlq_eliminate)(hsvd_jlq *);
    void (*jlq_retire)(hsvd_jlq *);
    void (*jlq_rotate)(hsvd_jlq *, ptrdiff_t other, double other_j_square);

    /* sweeps.c */
    ptrdiff_t (*sweeper_size)(ptrdiff_t rows, ptrdiff_t n, ptrdiff_t extra, bool across);
    ptrdiff_t (*sweep_rounds)(double *w, double *uh, const double *j, ptrdiff_t rows, ptrdiff_t n,
                              ptrdiff_t extra, ptrdiff_t first, ptrdiff_t last, double *work);

    /* tridiagonal.c */
    ptrdiff_t (*tridiagonal_size)(ptrdiff_t n);
    void (*tridiagonal_load)(const double *a, ptrdiff_t n, double *work);
    void (*tridiagonal_step)(double *work, ptrdiff_t n, ptrdiff_t k);
    void (*tridiagonal_store)(double *out, ptrdiff_t n, double *work);

    /* twisted.c */
    void (*tridiagonal_values)(double *d, double *e, ptrdiff_t n);
    void (*tridiagonal_vectors)(const double *d, const double *e, ptrdiff_t n, const double *values,
                                double *z, ptrdiff_t ld, double *scratch);

    /* small.c */
    ptrdiff_t (*small_scratch)(const hsvd_stack *);
    void (*small_group)(const hsvd_stack *, ptrdiff_t first, double *scratch);

    /* coupling.c */
    void (*find_couplings)(const double *a, ptrdiff_t n, const double *diagonal, const double *inverse_norm,
                           double tolerance, const double *rank, double *worst, double *drift, double *reach);
    double (*weak_correction)(double *a, ptrdiff_t n, const double *diagonal);

    /* bunch_parlett.c */
    ptrdiff_t (*ldl_scratch)(ptrdiff_t n);
    void (*ldl_start)(hsvd_ldl *, const double *h, const double *h_low, ptrdiff_t n, double *g, double *j,
                      double *scratch);
    void (*ldl_update)(const hsvd_ldl *, ptrdiff_t first, ptrdiff_t last);
    bool (*ldl_pivot)(hsvd_ldl *);
} hsvd_kernels;

/* dispatch.c: the kernel sets that this processor can run, fastest first. Returns NULL past the last. */
typedef struct {
    const char *name;
    const hsvd_kernels *real_field, *complex_field;
} hsvd_kernel_set;

const hsvd_kernel_set *hsvd_runnable_set(int index);

/* threads.c */
int hsvd_openmp_version(void);
int hsvd_most_threads(void);
int hsvd_start_team(void);
void hsvd_survive_fork(void);

#endif
