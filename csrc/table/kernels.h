/* The dispatch table: the kernels that Cython calls, for one instruction set and one field. Each is declared
 * in the header of its own folder. */
#pragma once

#include "cholesky/cholesky.h"
#include "dense/slices.h"
#include "eigh/stack.h"
#include "hsvd/stack.h"
#include "kogbetliantz/batch2x2.h"
#include "kogbetliantz/blocks.h"
#include "kogbetliantz/iterate.h"
#include "lstsq/lstsq.h"
#include "precision/compensated.h"
#include "precision/sparse_product.h"
#include "rrd/bunch_parlett.h"
#include "rrd/split.h"
#include "analysis/tolerances.h"

// clang-format off
#define HSVD_EACH_KERNEL(X) \
    X(largest_double) X(product_of_slice) X(solve_of_slice) X(eigh_of_slice) X(qr_of_slice) \
    X(sparse_product) X(split_by_elimination) X(split_by_jlq) X(bunch_parlett) X(split_hermitian) \
    X(cholesky) X(is_nearly_singular) X(batch_2x2) X(weigh) X(collect) X(match) X(strike) X(sort_pairs) \
    X(sort_run) X(split_runs) X(merge_run) X(finish_run) X(match_by_chains) X(plan_idle) X(plan_pivots) \
    X(transform) X(conclude) X(plan_walk) X(accumulate) X(factors_size) X(find_roots) X(measure_block) \
    X(update_tile) X(update_vectors) X(solve_stack) X(triangular_form) X(balance_metric) X(balance_matrix) \
    X(first_try) X(finish_eigenvectors) X(least_squares_of_stack) X(solve_pivot) X(compensated_product) \
    X(refine_modes)
// clang-format on

#define HSVD_MEMBER(name) __typeof__(KERNEL(name)) *name;
typedef struct {
    int lanes;
    HSVD_EACH_KERNEL(HSVD_MEMBER)
} hsvd_kernels;

/* dispatch.c: the kernel sets that this processor can run, fastest first. Returns NULL past the last. */
typedef struct {
    const char *name;
    const hsvd_kernels *real_field, *complex_field;
} hsvd_kernel_set;

const hsvd_kernel_set *hsvd_runnable_set(int index);
