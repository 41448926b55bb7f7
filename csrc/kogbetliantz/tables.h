/* The layout of a multi-step's tables, which iterate.h describes. */
#pragma once

#include "simd/num.h"

enum { SELF, PARTNER };

INLINE ptrdiff_t table_index(ptrdiff_t i, int which) { return (2 * i + which) * PARTS; }

INLINE num coefficient(const double *table, ptrdiff_t i, int which) {
    return nsplat(table + table_index(i, which), 1);
}
