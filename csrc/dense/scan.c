/* Plain searches through an array. */
#include "runtime/kernels.h"
#include "simd/num.h"

/* The largest magnitude among some doubles, or NaN if there is one. */
double KERNEL(largest_double)(const double *x, ptrdiff_t count) {
    vec largest = splat(0);
    mask ordered = every_lane_if(true);
    for (ptrdiff_t i = 0; i < count;) {
        const bool whole = i + LANES <= count;
        const vec size = vabs(whole ? load(x + i) : splat(x[i]));
        largest = vmax(size, largest);
        ordered &= equal(size, size);
        i += whole ? LANES : 1;
    }
    return any(~ordered) ? NAN : max_lanes(largest);
}

/* For each row of an m×n matrix in NumPy's layout, the columns from `first` up to `last` outside which no
 * entry exceeds the row's floor. With no such entry, they are n and 0. */
void KERNEL(extents)(const double *a, ptrdiff_t m, ptrdiff_t n, const double *floors, int64_t *first,
                     int64_t *last) {
    for (ptrdiff_t i = 0; i < m; i++, a += n * PARTS) {
        const vec floor = splat(floors ? floors[i] : 0);
        ptrdiff_t low = 0, high = whole_vectors(n) - LANES;
        while (low < n && !any(less(floor, largest_part(numpy_load(a + low * PARTS, n - low)))))
            low += LANES;
        while (high > low && !any(less(floor, largest_part(numpy_load(a + high * PARTS, n - high)))))
            high -= LANES;
        first[i] = smaller(low, n);
        last[i] = low < n ? smaller(high + LANES, n) : 0;
    }
}
