/* A pointwise sweep over one large matrix, a round at a time. */
#include "jacobi/sweeps.h"
#include "runtime/kernels.h"

ptrdiff_t KERNEL(sweep_scratch)(ptrdiff_t rows, ptrdiff_t n, ptrdiff_t extra) {
    return sweeper_room(rows, n, extra, false);
}

/* Copies a matrix in NumPy's layout to the sweeper's rows from vector `start` on, or back from there. */
static void copy_rows(const sweeper *z, double *a, ptrdiff_t n, ptrdiff_t start, bool back) {
    for (ptrdiff_t i = 0; i < z->rows; i++)
        for (ptrdiff_t k = 0; k < n; k += LANES)
            if (back)
                numpy_store(a + (i * n + k) * PARTS, n - k, packed_load(row_of(z, i), start + k / LANES));
            else
                packed_store(row_of(z, i), start + k / LANES, numpy_load(a + (i * n + k) * PARTS, n - k));
}

/* One round, of as many as there are rows. The state lives in `work` between calls: the first round takes it
 * from w and uh (rows×n and rows×extra), and the last puts it back. Returns the count of rotations. */
ptrdiff_t KERNEL(sweep_round)(double *w, double *uh, const double *j, ptrdiff_t rows, ptrdiff_t n,
                              ptrdiff_t extra, ptrdiff_t round, double *work) {
    const sweeper z = place_sweeper(work, rows, n, extra, false);
    if (round == 0) {
        for (ptrdiff_t k = 0; k < n; k++)
            z.j[k] = j[k];
        copy_rows(&z, w, n, 0, false);
        copy_rows(&z, uh, extra, z.width, false);
        measure(&z, false);
    }
    const double rotations = run_round(&z, pairing_of(rows, round, true), false)[0];
    if (round == rows - 1) {
        copy_rows(&z, w, n, 0, true);
        copy_rows(&z, uh, extra, z.width, true);
    }
    return (ptrdiff_t)rotations;
}
