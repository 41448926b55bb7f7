/* The vector header: the only file that knows an instruction set.
 *
 * A `vec` holds LANES doubles and takes the C operators. A `mask` holds one truth value a lane and
 * takes &, | and ~. The compiler's flags choose AVX-512, AVX2 or the baseline (SSE2, NEON). */
#pragma once

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(HSVD_AVX512)
#include <immintrin.h>
#define LANES 8
#elif defined(HSVD_AVX2)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2
#endif

#if LANES > 2 || defined(__aarch64__) || defined(__FP_FAST_FMA)
#define FAST_FMA 1
#else
#define FAST_FMA 0
#endif

/* Sanitizers take many minutes over kernels that are fully inlined and unrolled. */
#if defined(HSVD_NO_INLINING)
#define INLINE static inline
#define unrolled_for for
#else
#define INLINE static inline __attribute__((always_inline))
#define unrolled_for _Pragma("GCC unroll 16") for
#endif
#define OUT_OF_LINE static __attribute__((noinline))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t ivec __attribute__((vector_size(8 * LANES)));
typedef uint64_t uvec __attribute__((vector_size(8 * LANES)));
typedef uint32_t halves __attribute__((vector_size(4 * LANES), aligned(4)));
typedef float singles __attribute__((vector_size(4 * LANES), aligned(4)));
typedef double unaligned_vec __attribute__((vector_size(8 * LANES), aligned(8)));

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec load(const double *from) { return *(const unaligned_vec *)from; }
INLINE void store(double *to, vec x) { *(unaligned_vec *)to = x; }

/* Stores the upper 32 bits of each lane. */
INLINE void store_upper_halves(uint32_t *to, vec x) {
#if defined(HSVD_AVX512)
    const __m512i odd = _mm512_castsi256_si512(_mm256_setr_epi32(1, 3, 5, 7, 9, 11, 13, 15));
    *(halves *)to = (halves)_mm512_castsi512_si256(_mm512_permutexvar_epi32(odd, (__m512i)x));
#else
    *(halves *)to = __builtin_convertvector((uvec)x >> 32, halves);
#endif
}

/* vfma rounds once everywhere. vmin and vmax return b when a is a NaN, as section 2.1.2 requires.
 * transpose exchanges lanes and indices among LANES vectors. */
#if defined(HSVD_AVX512)

typedef __mmask8 mask;
INLINE mask less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask at_most(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE mask equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vec choose(mask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE unsigned lane_bits(mask m) { return m; }
INLINE vec vfma(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vec vsqrt(vec x) { return _mm512_sqrt_pd(x); }
INLINE vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE vec lane_index(void) { return (vec){0, 1, 2, 3, 4, 5, 6, 7}; }
INLINE double sum_lanes(vec x) { return _mm512_reduce_add_pd(x); }
INLINE double max_lanes(vec x) { return _mm512_reduce_max_pd(x); }

INLINE void transpose(vec x[LANES]) {
    vec y[8], z[8];
    unrolled_for (int i = 0; i < 4; i++) {
        y[i] = _mm512_unpacklo_pd(x[2 * i], x[2 * i + 1]);
        y[i + 4] = _mm512_unpackhi_pd(x[2 * i], x[2 * i + 1]);
    }
    unrolled_for (int i = 0; i < 4; i++) {
        z[i] = _mm512_shuffle_f64x2(y[2 * i], y[2 * i + 1], 0x88);
        z[i + 4] = _mm512_shuffle_f64x2(y[2 * i], y[2 * i + 1], 0xdd);
    }
    unrolled_for (int i = 0; i < 4; i++) {
        x[i] = _mm512_shuffle_f64x2(z[2 * i], z[2 * i + 1], 0x88);
        x[i + 4] = _mm512_shuffle_f64x2(z[2 * i], z[2 * i + 1], 0xdd);
    }
}

#else

typedef ivec mask;
INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask at_most(vec a, vec b) { return (mask)(a <= b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }

#if defined(HSVD_AVX2)

INLINE vec choose(mask m, vec yes, vec no) { return _mm256_blendv_pd(no, yes, (vec)m); }
INLINE unsigned lane_bits(mask m) { return _mm256_movemask_pd((vec)m); }
INLINE vec vfma(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vec vsqrt(vec x) { return _mm256_sqrt_pd(x); }
INLINE vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE vec lane_index(void) { return (vec){0, 1, 2, 3}; }
INLINE double sum_lanes(vec x) { return (x[0] + x[2]) + (x[1] + x[3]); }

INLINE double max_lanes(vec x) {
    x = vmax(x, _mm256_permute2f128_pd(x, x, 1));
    return x[0] > x[1] ? x[0] : x[1];
}

INLINE void transpose(vec x[LANES]) {
    vec y[4];
    unrolled_for (int i = 0; i < 2; i++) {
        y[i] = _mm256_unpacklo_pd(x[2 * i], x[2 * i + 1]);
        y[i + 2] = _mm256_unpackhi_pd(x[2 * i], x[2 * i + 1]);
    }
    unrolled_for (int i = 0; i < 2; i++) {
        x[i] = _mm256_permute2f128_pd(y[2 * i], y[2 * i + 1], 0x20);
        x[i + 2] = _mm256_permute2f128_pd(y[2 * i], y[2 * i + 1], 0x31);
    }
}

#else

INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (ivec)yes) | (~m & (ivec)no)); }
INLINE unsigned lane_bits(mask m) { return (unsigned)((m[0] & 1) | (m[1] & 2)); }
INLINE vec vfma(vec a, vec b, vec c) { return (vec){fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])}; }
INLINE vec vsqrt(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
INLINE vec vmin(vec a, vec b) { return choose(less(a, b), a, b); }
INLINE vec vmax(vec a, vec b) { return choose(less(b, a), a, b); }
INLINE vec lane_index(void) { return (vec){0, 1}; }
INLINE double sum_lanes(vec x) { return x[0] + x[1]; }
INLINE double max_lanes(vec x) { return x[0] > x[1] ? x[0] : x[1]; }

INLINE void transpose(vec x[LANES]) {
    vec first = {x[0][0], x[1][0]}, second = {x[0][1], x[1][1]};
    x[0] = first;
    x[1] = second;
}

#endif
#endif

/* The first `count` doubles, of which there is at least one. Lanes beyond them are zero, or are not stored.
 */
INLINE vec load_some(const double *from, ptrdiff_t count) {
    if (count >= LANES)
        return load(from);
#if defined(HSVD_AVX512)
    return _mm512_maskz_loadu_pd((mask)((1u << count) - 1), from);
#elif defined(HSVD_AVX2)
    return _mm256_maskload_pd(from, (__m256i)((ivec){0, 1, 2, 3} < count));
#else
    return (vec){*from, 0};
#endif
}

/* The same from single precision, for any count. */
INLINE vec load_singles(const float *from, ptrdiff_t count) {
    if (count >= LANES)
        return __builtin_convertvector(*(const singles *)from, vec);
    vec x = splat(0);
    unrolled_for (int lane = 0; lane < LANES - 1; lane++)
        if (lane < count)
            x[lane] = from[lane];
    return x;
}

INLINE void store_some(double *to, ptrdiff_t count, vec x) {
    if (count >= LANES)
        store(to, x);
    else
        unrolled_for (int lane = 0; lane < LANES - 1; lane++)
            if (lane < count)
                to[lane] = x[lane];
}

/* The columns of a square whose rows lie `step` doubles apart. With AVX2, half-width loads and stores do the
 * costly half of the transposition. */
INLINE void load_columns(const double *from, ptrdiff_t step, vec x[LANES]) {
#if defined(HSVD_AVX2)
    unrolled_for (int j = 0; j < 4; j += 2) {
        const vec even = _mm256_loadu2_m128d(from + 2 * step + j, from + j);
        const vec odd = _mm256_loadu2_m128d(from + 3 * step + j, from + step + j);
        x[j] = _mm256_unpacklo_pd(even, odd);
        x[j + 1] = _mm256_unpackhi_pd(even, odd);
    }
#else
    unrolled_for (int i = 0; i < LANES; i++)
        x[i] = load(from + i * step);
    transpose(x);
#endif
}

/* It may change x. */
INLINE void store_columns(double *to, ptrdiff_t step, vec x[LANES]) {
#if defined(HSVD_AVX2)
    unrolled_for (int j = 0; j < 4; j += 2) {
        _mm256_storeu2_m128d(to + 2 * step + j, to + j, _mm256_unpacklo_pd(x[j], x[j + 1]));
        _mm256_storeu2_m128d(to + 3 * step + j, to + step + j, _mm256_unpackhi_pd(x[j], x[j + 1]));
    }
#else
    transpose(x);
    unrolled_for (int i = 0; i < LANES; i++)
        store(to + i * step, x[i]);
#endif
}

/* Between two vectors of interleaved pairs, and a vector of the first members and one of the second. */
INLINE vec shuffled(vec a, vec b, int first, int step, int second) {
    vec x = a;
    unrolled_for (int lane = 0; lane < LANES; lane++) {
        const int from = first + lane / 2 * step + lane % 2 * second;
        x[lane] = from < LANES ? a[from % LANES] : b[from % LANES];
    }
    return x;
}

INLINE vec even_lanes(vec low, vec high) { return shuffled(low, high, 0, 4, 2); }
INLINE vec odd_lanes(vec low, vec high) { return shuffled(low, high, 1, 4, 2); }
INLINE vec interleave_low(vec even, vec odd) { return shuffled(even, odd, 0, 1, LANES); }
INLINE vec interleave_high(vec even, vec odd) { return shuffled(even, odd, LANES / 2, 1, LANES); }

/* a b + c where either rounding will do: SSE2 has no fused instruction, and calls libm for vfma. */
INLINE vec madd(vec a, vec b, vec c) {
#if FAST_FMA
    return vfma(a, b, c);
#else
    return a * b + c;
#endif
}

/* c - a b, likewise. Given madd(-a, b, c) with a broadcast a, GCC negates the scalar and broadcasts it again.
 */
INLINE vec msub(vec a, vec b, vec c) {
#if defined(HSVD_AVX512)
    return _mm512_fnmadd_pd(a, b, c);
#elif defined(HSVD_AVX2)
    return _mm256_fnmadd_pd(a, b, c);
#else
    return madd(-a, b, c);
#endif
}

/* The leading 26 bits, rounded so that the rest fits in 26 too. Unlike Veltkamp's product, it needs no
 * headroom. */
INLINE vec upper_bits(vec x) { return (vec)(((uvec)x + (1 << 26)) >> 27 << 27); }

/* a b - p exactly, where p is their rounded product. Dekker's way is many times faster than a vfma in
 * software. */
INLINE vec product_error(vec a, vec b, vec p) {
    if (FAST_FMA)
        return vfma(a, b, -p);
    const vec a_hi = upper_bits(a), a_lo = a - a_hi, b_hi = upper_bits(b), b_lo = b - b_hi;
    return ((a_hi * b_hi - p) + a_hi * b_lo + a_lo * b_hi) + a_lo * b_lo;
}

/* 1/x and 1/sqrt(x) to 26 bits or more, for quantities that only steer. */
INLINE vec rough_inverse(vec x) {
#if defined(HSVD_AVX512)
    vec r = _mm512_rcp14_pd(x);
    return vfma(vfma(-x, r, splat(1)), r, r);
#else
    return 1 / x;
#endif
}

INLINE vec rough_inverse_sqrt(vec x) {
#if defined(HSVD_AVX512)
    vec r = _mm512_rsqrt14_pd(x);
    return vfma(vfma(-x * r, r, splat(1)), 0.5 * r, r);
#else
    return 1 / vsqrt(x);
#endif
}

INLINE bool any(mask m) { return lane_bits(m) != 0; }
INLINE bool in_lane(mask m, int lane) { return lane_bits(m) >> lane & 1; }

/* The lanes before one, those from it on, and that one alone. It need not exist. */
INLINE mask before_lane(ptrdiff_t lane) { return less(lane_index(), splat((double)lane)); }
INLINE mask from_lane(ptrdiff_t lane) { return at_most(splat((double)lane), lane_index()); }
INLINE mask at_lane(ptrdiff_t lane) { return equal(lane_index(), splat((double)lane)); }

INLINE mask every_lane_if(bool truth) { return equal(splat(truth), splat(1)); }
INLINE vec only(mask m, vec x) { return choose(m, x, splat(0)); }
INLINE vec vabs(vec x) { return (vec)((ivec)x & INT64_MAX); }

/* For |x| below 2^51. */
INLINE vec nearest_whole(vec x) { return (x + 0x1.8p52) - 0x1.8p52; }

/* Numbers between -1 and 1 that follow no pattern, though they depend on nothing but i and j. */
INLINE vec scattered(ptrdiff_t i, vec j) {
    const vec x = 0.7548776662466927 * (double)(i + 1) + 0.5698402909980532 * j;
    const vec y = 1048573.4142135623 * (x - nearest_whole(x)) * (x - nearest_whole(x) + 3);
    return 2 * (y - nearest_whole(y));
}

/* x, negated where `sign` has its sign bit set. */
INLINE vec times_sign(vec x, vec sign) { return (vec)((ivec)x ^ ((ivec)sign & INT64_MIN)); }

/* The power of two at or below |x|, kept within 2^±1022 so that it has a normal reciprocal. */
INLINE vec binade(vec x) {
    vec clamped = vmin(vmax(vabs(x), splat(DBL_MIN)), splat(0x1p1022));
    return (vec)((uvec)clamped >> 52 << 52);
}

INLINE vec inverse_of_binade(vec power) { return (vec)((ivec)splat(0x1p1023) - (ivec)power); }

/* Fortran's EXPONENT of a positive x: x lies in [2^(e-1), 2^e). */
INLINE vec exponent(vec x) {
    mask subnormal = less(x, splat(DBL_MIN));
    uvec biased = (uvec)(x * choose(subnormal, splat(0x1p54), splat(1))) >> 52;
    vec as_double = (vec)(biased | (uvec)splat(0x1p52)) - 0x1p52;
    return as_double - choose(subnormal, splat(1022 + 54), splat(1022));
}

/* For whole |e| <= 1022. */
INLINE vec power_of_two(vec e) { return (vec)((uvec)(e + (0x1p52 + 1023)) << 52); }

/* Fortran's SCALE: x 2^e for whole |e| <= 3000. The odd part of e goes first, so that only the last
 * factor rounds a result that is subnormal. */
INLINE vec scale_by(vec x, vec e) {
#if defined(HSVD_AVX512)
    return _mm512_scalef_pd(x, e);
#else
    vec parts[3];
    unrolled_for (int i = 2; i >= 0; i--) {
        parts[i] = vmin(vmax(e, splat(-1000)), splat(1000));
        e -= parts[i];
    }
    unrolled_for (int i = 0; i < 3; i++)
        x *= power_of_two(parts[i]);
    return x;
#endif
}

/* sqrt(a² + b²) within about one ulp, with no undue overflow or underflow. */
INLINE vec vhypot(vec a, vec b) {
    vec large = vmax(vabs(a), vabs(b)), small = vmin(vabs(a), vabs(b));
    vec unit = binade(large), inverse = inverse_of_binade(unit);
    large *= inverse;
    small *= inverse;
    return vsqrt(vfma(large, large, small * small)) * unit;
}
