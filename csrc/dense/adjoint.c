/* Conjugate transposes in NumPy's layout. NumPy's own go down whole columns, and miss the cache on each
 * entry. */
#include "runtime/kernels.h"
#include "simd/num.h"

/* A tile's rows are a cache line or two, and so few that they fit one set of the cache whatever their stride.
 */
#define ADJOINT_TILE 8

INLINE void adjoint_entry(const double *from, double *to) {
    to[0] = from[0];
    if (COMPLEX)
        to[1] = -from[1];
}

/* out := a*, for an m×n a. If out is a itself, the upper triangle becomes the adjoint of the lower, and the
 * diagonal real. */
void KERNEL(adjoint)(const double *a, ptrdiff_t m, ptrdiff_t n, double *out) {
    for (ptrdiff_t start = 0; start < n; start += ADJOINT_TILE)
        for (ptrdiff_t top = out == a ? start : 0; top < m; top += ADJOINT_TILE)
            for (ptrdiff_t j = start; j < smaller(start + ADJOINT_TILE, n); j++)
                for (ptrdiff_t i = out == a ? larger(top, j) : top; i < smaller(top + ADJOINT_TILE, m); i++)
                    adjoint_entry(a + (i * n + j) * PARTS, out + (j * m + i) * PARTS);
    for (ptrdiff_t i = 0; i < n && COMPLEX && out == a; i++)
        out[(i * n + i) * PARTS + 1] = 0;
}
