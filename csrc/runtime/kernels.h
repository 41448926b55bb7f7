/* The dispatch table: the kernels of one instruction set and one field.
 *
 * Each file outside runtime/ is compiled once for each of those, with TABLE naming the table and COMPLEX
 * choosing the field. KERNEL(name) is the symbol that a function has in that build, and REAL_KERNEL(name)
 * that in the real build of the same set. */
#ifndef HSVD_KERNELS_H
#define HSVD_KERNELS_H

#include "cholesky/cholesky.h"
#include "dense/slices.h"
#include "dense/sparse_product.h"
#include "factor/bunch_parlett.h"
#include "factor/pivoting.h"
#include "factor/split.h"
#include "kogbetliantz/batch2x2.h"
#include "kogbetliantz/blocks.h"
#include "kogbetliantz/iterate.h"
#include "lstsq/lstsq.h"
#include "route/hermitian.h"
#include "route/stack.h"
#include "runtime/context.h"

#define KERNEL(name) (*name)
typedef struct {
    int lanes;
#include "runtime/kernel_list.h"
} hsvd_kernels;
#undef KERNEL

#if defined(TABLE)
#define JOINED(table, name) table##_##name
#define IN_TABLE(table, name) JOINED(table, name)
#define KERNEL(name) IN_TABLE(TABLE, name)
#define REAL_KERNEL(name) IN_TABLE(REAL_TABLE, name)
#include "runtime/kernel_list.h"
#endif

/* dispatch.c: the kernel sets that this processor can run, fastest first. Returns NULL past the last. */
typedef struct {
    const char *name;
    const hsvd_kernels *real_field, *complex_field;
} hsvd_kernel_set;

const hsvd_kernel_set *hsvd_runnable_set(int index);

#endif
