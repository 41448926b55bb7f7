/* One kernel set. setup.py compiles this file once for each instruction set and field, with TABLE naming the
 * result and COMPLEX choosing the field. */
#include "scan.c"
#include "adjoint.c"
#include "batch2x2.c"
#include "weights.c"
#include "weight_tiles.c"
#include "ordering.c"
#include "partners.c"
#include "transform.c"
#include "accumulate.c"
#include "jlq_strips.c"
#include "jlq_pivots.c"
#include "jlq_undo.c"
#include "sweeps.c"
#include "tridiagonal.c"
#include "twisted.c"
#include "small.c"
#include "coupling.c"
#include "bunch_parlett.c"

const hsvd_kernels TABLE = {
    .lanes = LANES,
    .largest_double = largest_double,
    .adjoint = adjoint,
    .batch_2x2 = batch_2x2,
    .hypot_array = hypot_array,
    .weight_keys = weight_keys,
    .weigh = weigh,
    .collect = collect,
    .sort_pairs = sort_pairs,
    .merge_split = merge_split,
    .match = match,
    .strike = strike,
    .match_by_chains = match_by_chains,
    .plan_idle = plan_idle,
    .plan_pivots = plan_pivots,
    .transform = transform,
    .conclude = conclude,
    .plan_walk = plan_walk,
    .accumulate = accumulate,
    .jlq_load = jlq_load,
    .jlq_refresh = jlq_refresh,
    .jlq_products = jlq_products,
    .jlq_finish = jlq_finish,
    .jlq_undo = jlq_undo,
    .jlq_best_row = jlq_best_row,
    .jlq_examine = jlq_examine,
    .jlq_coupling = jlq_coupling,
    .jlq_find_rival = jlq_find_rival,
    .jlq_eliminate = jlq_eliminate,
    .jlq_retire = jlq_retire,
    .jlq_rotate = jlq_rotate,
    .sweeper_size = sweeper_size,
    .sweep_rounds = sweep_rounds,
    .tridiagonal_size = tridiagonal_size,
    .tridiagonal_load = tridiagonal_load,
    .tridiagonal_step = tridiagonal_step,
    .tridiagonal_store = tridiagonal_store,
    .tridiagonal_values = tridiagonal_values,
    .tridiagonal_vectors = tridiagonal_vectors,
    .small_scratch = small_scratch,
    .small_group = small_group,
    .find_couplings = find_couplings,
    .weak_correction = weak_correction,
    .ldl_scratch = ldl_scratch,
    .ldl_start = ldl_start,
    .ldl_update = ldl_update,
    .ldl_pivot = ldl_pivot,
};
