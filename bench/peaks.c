/* The loops that set one core's limits. bench/roofline.py compiles this for the processor at hand. */
#include "simd/vec.h"

int lanes(void) { return LANES; }

/* Twelve independent chains hide the latency. Makes 12 count multiply-adds on vectors. */
double multiply_add(long count, double factor) {
    vec x[12];
    unrolled_for (int k = 0; k < 12; k++)
        x[k] = splat(k);
    for (long i = 0; i < count; i++)
        unrolled_for (int k = 0; k < 12; k++)
            x[k] = madd(x[k], splat(factor), splat(factor));
    unrolled_for (int k = 1; k < 12; k++)
        x[0] += x[k];
    return sum_lanes(x[0]);
}

/* Both take `count` doubles, a multiple of 64, so many times over. */
double read_all(const double *a, long count, long times) {
    vec sum[8] = {0};
    for (; times > 0; times--)
        for (long i = 0; i < count; i += 8 * LANES)
            unrolled_for (int k = 0; k < 8; k++)
                sum[k] += load(a + i + k * LANES);
    unrolled_for (int k = 1; k < 8; k++)
        sum[0] += sum[k];
    return sum_lanes(sum[0]);
}

void update_all(volatile vec *a, long count, long times) {
    for (; times > 0; times--)
        for (long i = 0; i < count / LANES; i++)
            a[i] = -a[i];
}
