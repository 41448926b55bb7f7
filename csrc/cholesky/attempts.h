/* The attempts that driver.c makes. Each returns whether it has found the factor. */
#pragma once

#include "cholesky/cholesky.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* batched.c: a bit for each lane. */
unsigned KERNEL(batched)(const hsvd_cholesky c[LANES], hsvd_arena *scratch);

/* unpivoted.c */
bool KERNEL(evidently_singular)(const hsvd_cholesky *);
bool KERNEL(without_pivoting)(const hsvd_cholesky *, hsvd_context *);

/* echelon.c */
bool KERNEL(with_pivoting)(const hsvd_cholesky *, hsvd_context *);
