/* The kernels that Cython calls, by the file that defines and describes each. kernels.h reads this list as
 * the members of the dispatch table, and then as prototypes. */
#ifndef KERNEL
#include "runtime/kernels.h"
#else

/* dense/scan.c */
double KERNEL(largest_double)(const double *, ptrdiff_t count);

/* dense/slices.c: tasks on an hsvd_operation */
void KERNEL(product_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(solve_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(eigh_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(qr_of_slice)(void *job, ptrdiff_t index, hsvd_context *);

/* dense/sparse_product.c: a task on an hsvd_sparse_product */
void KERNEL(sparse_product)(void *job, ptrdiff_t index, hsvd_context *);

/* factor/lower.c: tasks on an hsvd_splitting */
void KERNEL(split_by_elimination)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(split_by_jlq)(void *job, ptrdiff_t index, hsvd_context *);

/* factor/bunch_parlett.c: a task on an hsvd_hermitian_stack */
void KERNEL(bunch_parlett)(void *job, ptrdiff_t index, hsvd_context *);

/* careful/blocks.c: a task on an hsvd_splitting */
void KERNEL(split_hermitian)(void *job, ptrdiff_t index, hsvd_context *);

/* cholesky/slices.c: a task on an hsvd_cholesky_stack */
void KERNEL(cholesky)(void *job, ptrdiff_t index, hsvd_context *);

/* cholesky/nearly_singular.c */
bool KERNEL(is_nearly_singular)(const hsvd_cholesky *, double bound, double *room);

/* kogbetliantz/batch2x2.c */
void KERNEL(batch_2x2)(const hsvd_batch2 *, ptrdiff_t first, ptrdiff_t last);
void KERNEL(hypot_array)(const double *a, const double *b, double *out, ptrdiff_t count);

/* kogbetliantz/weight_tiles.c */
void KERNEL(weight_keys)(const double *weights, uint64_t *keys, ptrdiff_t count);
bool KERNEL(weigh)(const hsvd_iterate *, ptrdiff_t first, double *scratch);

/* kogbetliantz/ordering.c */
ptrdiff_t KERNEL(collect)(const hsvd_iterate *, hsvd_pair *out);
ptrdiff_t KERNEL(match)(const hsvd_pair *, ptrdiff_t count, uint32_t *blocked, int32_t *order,
                        ptrdiff_t pivots, ptrdiff_t most);
ptrdiff_t KERNEL(strike)(hsvd_pair *, ptrdiff_t count, const uint32_t *blocked);

/* kogbetliantz/sort.c. The first sorts by Definition 4.2, and the others are its steps for several threads.
 * Between `sort_run` and `finish_run` the pairs are in the kernels' own form. A `run` is a power of two, and
 * no less than the padding. A merge-split of a run with the `second` one is both halves of `split_runs`, and
 * then `merge_run` on each. */
void KERNEL(sort_pairs)(hsvd_pair *, ptrdiff_t count);
void KERNEL(sort_run)(hsvd_pair *, ptrdiff_t count);
void KERNEL(split_runs)(hsvd_pair *, ptrdiff_t run, ptrdiff_t second, int half);
void KERNEL(merge_run)(hsvd_pair *, ptrdiff_t count, ptrdiff_t run);
void KERNEL(finish_run)(hsvd_pair *, ptrdiff_t count);

/* kogbetliantz/partners.c */
ptrdiff_t KERNEL(match_by_chains)(const hsvd_iterate *, uint32_t *blocked, int32_t *order, int32_t *chain);

/* kogbetliantz/transform.c */
void KERNEL(plan_idle)(const hsvd_iterate *, const hsvd_multistep *, const uint32_t *blocked);
ptrdiff_t KERNEL(plan_pivots)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first);
void KERNEL(transform)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first, double *strip);
void KERNEL(conclude)(hsvd_iterate *, const hsvd_multistep *);

/* kogbetliantz/accumulate.c */
void KERNEL(plan_walk)(const hsvd_multistep steps[2], ptrdiff_t padded, hsvd_stop *walk, int32_t *scratch);
void KERNEL(accumulate)(const hsvd_stop *walk, ptrdiff_t padded, const double *first, const double *second,
                        double *strip);

/* kogbetliantz/block_pivot.c */
ptrdiff_t KERNEL(factors_size)(const hsvd_blocks *);
hsvd_pivot KERNEL(take_pivot)(const hsvd_blocks *, const hsvd_group *, hsvd_context *);
void KERNEL(keep_left_factor)(const hsvd_blocks *, const hsvd_group *, const hsvd_pivot *);
double KERNEL(keep_right_factor)(const hsvd_blocks *, const hsvd_group *, const hsvd_pivot *);

/* kogbetliantz/block_veto.c */
hsvd_ruling KERNEL(judge_pivot)(const hsvd_blocks *, const hsvd_group *, double steepness, hsvd_pivot *,
                                hsvd_context *);

/* kogbetliantz/block_update.c */
void KERNEL(find_roots)(const hsvd_blocks *);
void KERNEL(measure_block)(const hsvd_blocks *, ptrdiff_t p, ptrdiff_t q, hsvd_context *);
void KERNEL(settle_pivot)(const hsvd_blocks *, const hsvd_group *, hsvd_ruling, hsvd_context *);
void KERNEL(update_tile)(const hsvd_blocks *, const hsvd_group *of_columns, const hsvd_group *of_rows,
                         hsvd_context *);
void KERNEL(update_vectors)(const hsvd_blocks *, const hsvd_group *, bool right, double *strips,
                            hsvd_context *);

/* route/stack.c and route/triangle.c: each is the one task on an hsvd_stack */
void KERNEL(solve_stack)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(triangular_form)(void *job, ptrdiff_t index, hsvd_context *);

/* route/pencil.c: tasks on an hsvd_balancing, for each B and then for each H */
void KERNEL(balance_metric)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(balance_matrix)(void *job, ptrdiff_t index, hsvd_context *);

/* route/lanes_hermitian.c, route/hermitian.c and route/eigenvectors.c: tasks on an hsvd_pencils */
void KERNEL(try_lanes)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(try_levels)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(finish_eigenvectors)(void *job, ptrdiff_t index, hsvd_context *);

/* lstsq/driver.c: the one task on an hsvd_least_squares */
void KERNEL(least_squares_of_stack)(void *job, ptrdiff_t index, hsvd_context *);

/* route/arrange.c */
bool KERNEL(arrange)(const double *values, ptrdiff_t k, const double *j, ptrdiff_t n, int64_t *order,
                     int64_t *scratch);

/* route/pivot.c */
bool KERNEL(solve_pivot)(const hsvd_thresholds *, const hsvd_pivot *, hsvd_context *);

#endif
