/* Ogita, Rump and Oishi's compensated dot product, by tiles. Unlike that of long_product.h, its error is
 * bounded entry by entry, whatever the scales of the terms. */
#include "precision/compensated.h"

#include "dense/operand.h"

/* Their sums fit the registers, and a band of them stays in the cache while the strips of B pass. */
#define ROWS (COMPLEX ? 2 : 3)
#define ROWS_OF_TASK 96

/* A step takes so many times as long as a multiply-add of an ordinary loop. */
#define WORK_OF_TERM (2.0 * PARTS * PARTS)

typedef struct {
    vec high, low;
} pair;

/* Knuth's sum has high + p = sum + (high - (sum - z)) + (p - z) exactly. The fma puts a b in place of p. */
INLINE void add_product(pair *s, vec a, vec b) {
    const vec sum = s->high + a * b, z = sum - s->high;
    s->low += (s->high - (sum - z)) + vfma(a, b, -z);
    s->high = sum;
}

/* A last tile that lacks rows repeats one. */
INLINE void tile(const hsvd_compensated *p, ptrdiff_t top, ptrdiff_t left, block strip) {
    pair re[ROWS] = {0}, im[ROWS] = {0};
    vec terms[ROWS] = {0};
    ptrdiff_t starts[ROWS];
    unrolled_for (int i = 0; i < ROWS; i++)
        starts[i] = smaller(top + i, p->m - 1) * p->k;
    for (ptrdiff_t k = 0; k < p->k; k++) {
        const num b = packed_load(strip.data, k);
        unrolled_for (int i = 0; i < ROWS; i++) {
            const num a = nsplat(p->a + (starts[i] + k) * PARTS, 1);
            terms[i] = madd(splat(p->weights[starts[i] + k]), sum_of_parts(b), terms[i]);
            add_product(&re[i], a.re, b.re);
            if (COMPLEX) {
                add_product(&re[i], a.im, -b.im);
                add_product(&im[i], a.re, b.im);
                add_product(&im[i], a.im, b.re);
            }
        }
    }
    unrolled_for (int i = 0; i < ROWS; i++) {
        const ptrdiff_t at = (top + i) * p->n + left, count = (p->lower ? top + i + 1 : p->n) - left;
        if (top + i < p->m && count > 0) {
            numpy_store(p->c + at * PARTS, count, (num){re[i].high + re[i].low, im[i].high + im[i].low});
            store_some(p->terms + at, count, terms[i]);
        }
    }
}

/* The lowest band comes first: in a lower triangle it is the largest. */
static void multiply_band(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_compensated p = *(hsvd_compensated *)job;
    const ptrdiff_t first = ((p.m - 1) / ROWS_OF_TASK - index) * ROWS_OF_TASK,
                    last = smaller(first + ROWS_OF_TASK, p.m);
    const block strip = {hsvd_take(&context->scratch, p.k * PARTS * LANES), PARTS * LANES, 1};
    for (ptrdiff_t left = 0; left < (p.lower ? last : p.n); left += LANES) {
        for (ptrdiff_t k = 0; k < p.k; k++)
            packed_store(strip.data, k, numpy_load(p.b + (k * p.n + left) * PARTS, p.n - left));
        for (ptrdiff_t top = first; top < last; top += ROWS)
            if (!p.lower || top + ROWS > left)
                tile(&p, top, left, strip);
    }
}

void KERNEL(compensated_product)(void *job, ptrdiff_t index, hsvd_context *context) {
    hsvd_compensated p = *(hsvd_compensated *)job;
    REQUIRE(!p.lower || p.m == p.n);
    p.a += index * p.m * p.k * PARTS;
    p.weights += index * p.m * p.k;
    p.b += index * p.k * p.n * PARTS;
    p.c += index * p.m * p.n * PARTS;
    p.terms += index * p.m * p.n;
    hsvd_share(context, multiply_band, &p, (p.m + ROWS_OF_TASK - 1) / ROWS_OF_TASK,
               WORK_OF_TERM * (double)p.m * (double)p.k * (double)p.n);
}
