/* Sums of exact products. All multiply from the left, so each panel of columns is a task of its own. */
#include "precision/exact.h"

#include <limits.h>

#include "dense/product.h"

#define FACTOR_DIGITS 3

/* The vectors in a row of a panel, over all its places. */
#define PANEL_VECTORS 48

/* The bits that are read for a rounded value. */
#define LEADING_BITS 110

typedef float digit_vector __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE digit_vector *digits_at(const exact *x, ptrdiff_t i, ptrdiff_t place, ptrdiff_t k) {
    return (digit_vector *)(x->digits + i * x->stride) + (place * x->span + k) * PARTS;
}

INLINE num load_digits(const exact *x, ptrdiff_t i, ptrdiff_t place, ptrdiff_t k) {
    const digit_vector *at = digits_at(x, i, place, k);
    return (num){__builtin_convertvector(at[0], vec), __builtin_convertvector(at[COMPLEX], vec)};
}

INLINE num nearest(num z) { return (num){nearest_whole(z.re), nearest_whole(z.im)}; }
INLINE int place_of(int bit, int bits) { return (int)floor((double)bit / bits); }

/* The highest that a number below 2^size can use. */
INLINE int top_place(int size, int bits) { return place_of(size + 1, bits); }

/* Takes a number's digit for the unit 2^bit out of it. It leaves in two halves, lest it round up to infinity.
 */
INLINE num take_digit(num *z, int bit) {
    const num digit = nearest(nscale_by(*z, splat(-bit)));
    const num part = nscale_by(digit, splat(bit - (bit > 0)));
    *z = nsub(nsub(*z, part), bit > 0 ? part : zero());
    return digit;
}

/* A term, with its factor as digits. */
typedef struct {
    const exact *x;
    block digits[FACTOR_DIGITS];
    int count, top, size; /* the product is below 2^size */
} split_term;

typedef struct {
    exact out;
    const given_matrix *given;
    const exact *base;
    const split_term *terms;
    ptrdiff_t count, width; /* of the terms, and the vectors of a panel */
    range *used;            /* by panel: the places that are not all zero */
} summation;

/* The first `places` of some columns, side by side. */
static void unpack(const exact *x, ptrdiff_t places, range columns, block to) {
    const ptrdiff_t width = columns.last - columns.first;
    for (ptrdiff_t i = 0; i < x->rows; i++)
        for (ptrdiff_t place = 0; place < places; place++)
            for (ptrdiff_t k = 0; k < width; k++)
                packed_store(block_row(to, i), place * width + k,
                             load_digits(x, i, place, columns.first + k));
}

static void add_given(const summation *s, range columns, block sums) {
    const given_matrix *a = s->given;
    const ptrdiff_t width = columns.last - columns.first;
    for (ptrdiff_t i = 0; i < a->m; i++)
        for (ptrdiff_t k = 0; k < width; k++)
            for (int mirrored = 0; mirrored <= a->hermitian; mirrored++) {
                const ptrdiff_t j = (columns.first + k) * LANES;
                num z = mirrored ? mirrored_entries(a, i, j)
                                 : numpy_load(a->g + (i * a->n + j) * PARTS, a->n - j);
                for (ptrdiff_t place = 0; place < s->out.places && any(less(splat(0), largest_part(z)));
                     place++) {
                    const num digit = take_digit(&z, s->out.bits * (s->out.top - (int)place) + a->hermitian);
                    packed_store(block_row(sums, i), place * width + k,
                                 nadd(packed_load(block_row(sums, i), place * width + k), digit));
                }
            }
}

static void add_product(const summation *s, const split_term *t, range columns, block sums,
                        hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t width = columns.last - columns.first, first = s->out.top - t->top - t->x->top;
    const ptrdiff_t places = smaller(t->x->places, s->out.places - first);
    if (places <= 0)
        return;
    const block x = new_block(&context->scratch, t->x->rows, places * width * LANES);
    unpack(t->x, places, columns, x);
    for (int k = 0; k < t->count && first + k < s->out.places; k++)
        KERNEL(product)(&(product){s->out.rows, t->x->rows,
                                   smaller(places, s->out.places - first - k) * width * LANES,
                                   in_block(t->digits[k]), in_block(x),
                                   in_block(block_from(sums, 0, (first + k) * width)), .add = true},
                        context);
}

/* Returns the places that are used. */
static range carry(const exact *out, range columns, block sums) {
    const ptrdiff_t width = columns.last - columns.first;
    const vec base = splat(ldexp(1, out->bits)), inverse = 1 / base;
    range used = {out->places, 0};
    for (ptrdiff_t i = 0; i < out->rows; i++)
        for (ptrdiff_t k = 0; k < width; k++) {
            num carried = zero();
            for (ptrdiff_t place = out->places - 1; place >= 0; place--) {
                const num sum = nadd(packed_load(block_row(sums, i), place * width + k), carried);
                carried = nearest(nscale(inverse, sum));
                const num digit = nmadd_real(-base, carried, sum);
                digit_vector *to = digits_at(out, i, place, columns.first + k);
                to[COMPLEX] = __builtin_convertvector(digit.im, digit_vector);
                to[0] = __builtin_convertvector(digit.re, digit_vector);
                if ((place < used.first || place >= used.last) && any(less(splat(0), largest_part(digit))))
                    used = (range){smaller(place, used.first), larger(place + 1, used.last)};
            }
        }
    return used;
}

static void sum_panel(void *job, ptrdiff_t index, hsvd_context *context) {
    const summation *s = job;
    const range columns = {index * s->width, smaller((index + 1) * s->width, s->out.span)};
    const ptrdiff_t width = columns.last - columns.first;
    const block sums = zero_block(&context->scratch, s->out.rows, s->out.places * width * LANES);
    if (s->given)
        add_given(s, columns, sums);
    if (s->base) {
        const ptrdiff_t first = s->out.top - s->base->top;
        unpack(s->base, smaller(s->base->places, s->out.places - first), columns,
               block_from(sums, 0, first * width));
    }
    for (ptrdiff_t i = 0; i < s->count; i++)
        add_product(s, &s->terms[i], columns, sums, context);
    s->used[index] = carry(&s->out, columns, sums);
}

/* `out` has all but its memory. */
static exact run(summation *s, ptrdiff_t inner, hsvd_context *context) {
    exact *out = &s->out;
    out->stride = out->places * out->span * PARTS * LANES;
    out->memory = hsvd_allocate(&context->scratch, HSVD_DOUBLES_FOR(float, out->rows * out->stride));
    out->digits = (float *)out->memory;
    HSVD_SCOPE(&context->kept);
    s->width = smaller(larger(PANEL_VECTORS / out->places, 1), larger(out->span / 32, 1));
    const ptrdiff_t panels = (out->span + s->width - 1) / s->width;
    s->used = HSVD_TAKE(&context->kept, range, panels);
    hsvd_each(context, sum_panel, s, panels,
              (double)(out->rows + 8) * (double)out->stride * (double)(inner + 32));
    range used = {0, 0};
    for (ptrdiff_t i = 0; i < panels; i++)
        used = union_of(used, s->used[i]);
    out->places = larger(used.last - used.first, 0);
    out->top -= out->places ? (int)used.first : 0;
    out->digits += out->places ? used.first * out->span * PARTS * LANES : 0;
    vec leading = splat(0);
    for (ptrdiff_t i = 0; i < out->rows && out->places; i++)
        for (ptrdiff_t k = 0; k < out->span; k++)
            leading = vmax(largest_part(load_digits(out, i, 0, k)), leading);
    out->size = out->bits * out->top + (int)exponent(splat(max_lanes(leading) + 0.75))[0];
    return *out;
}

exact KERNEL(exact_of)(const given_matrix *a, hsvd_context *context) {
    vec least = splat(DBL_MAX), largest = splat(0x1p-1074);
    for (ptrdiff_t i = 0; i < a->m * a->n * PARTS; i += LANES) {
        const vec size = vabs(load_some(a->g + i, a->m * a->n * PARTS - i));
        least = vmin(choose(less(splat(0), size), size, least), least);
        largest = vmax(size, largest);
    }
    /* A sum has m terms for each digit of a factor, whose first may be a whole base. */
    const int bits = (53 - (int)exponent(splat((double)(FACTOR_DIGITS * PARTS * a->m)))[0]) / 2;
    summation s = {{a->m, vectors_in(a->n), .bits = (int)smaller(bits, 23)}, .given = a};
    s.out.top = top_place((int)exponent(splat(max_lanes(largest)))[0], s.out.bits);
    const int lowest = (int)greater(exponent(splat(-max_lanes(-least)))[0] - 53, -1074) - a->hermitian;
    s.out.places = larger(s.out.top - place_of(lowest, s.out.bits) + 1, 1);
    return run(&s, 0, context);
}

static split_term split(const exact_term *t, ptrdiff_t rows, hsvd_arena *arena) {
    const int bits = t->x->bits;
    vec largest = splat(0);
    double greatest_sum = DBL_MIN;
    for (ptrdiff_t i = 0; i < rows; i++) {
        vec sum = splat(0);
        for (ptrdiff_t k = 0; k < t->f.span; k++)
            sum += sum_of_parts(packed_load(block_row(t->f, i), k));
        greatest_sum = greater(sum_lanes(sum), greatest_sum);
        largest = vmax(largest_in(block_row(t->f, i), t->f.span, true), largest);
    }
    const int size = (int)exponent(splat(greater(max_lanes(largest) * (1 - 0x1p-30), DBL_MIN)))[0];
    split_term s = {t->x, .top = place_of(size - 1 + t->exponent, bits)};
    s.size = (int)exponent(splat(greatest_sum))[0] + 1 + t->exponent + t->x->size; /* rounding can double F */
    s.count = (int)smaller(larger(s.top - place_of(t->grid + t->exponent, bits) + 1, 0), FACTOR_DIGITS);
    for (int d = 0; d < s.count; d++)
        s.digits[d] = new_block(arena, rows, t->x->rows);
    for (ptrdiff_t i = 0; i < rows; i++)
        for (ptrdiff_t k = 0; k < t->f.span; k++) {
            const num whole = packed_load(block_row(t->f, i), k);
            num rest = whole;
            for (int d = 0; d < s.count; d++)
                packed_store(block_row(s.digits[d], i), k,
                             take_digit(&rest, bits * (s.top - d) - t->exponent));
            packed_store(block_row(t->f, i), k, nsub(whole, rest));
        }
    return s;
}

exact KERNEL(exact_sum)(const exact *base, const exact_term *terms, ptrdiff_t count, ptrdiff_t rows,
                        int lowest, hsvd_context *context) {
    HSVD_SCOPE(&context->kept);
    split_term *parts = HSVD_TAKE(&context->kept, split_term, count);
    summation s = {{rows, terms->x->span, .bits = terms->x->bits}, .base = base, .terms = parts};
    range places = base ? (range){base->top - base->places + 1, base->top + 1} : (range){0, 0};
    ptrdiff_t inner = 0, size = base ? base->size : INT_MIN / 2;
    for (ptrdiff_t i = 0; i < count; i++) {
        const split_term t = parts[s.count] = split(&terms[i], rows, &context->kept);
        if (t.count == 0)
            continue;
        const int top = t.top + t.x->top;
        places = union_of(places, (range){top - t.count - t.x->places + 2, top + 1});
        inner += t.count * t.x->rows * PARTS / 3;
        size = larger(t.size, size);
        s.count++;
    }
    s.out.top = (int)larger(places.last - 1,
                            top_place((int)size + (int)exponent(splat((double)s.count))[0], s.out.bits));
    s.out.places = larger(s.out.top - larger(places.first, place_of(lowest, s.out.bits)) + 1, 1);
    return run(&s, inner, context);
}

int KERNEL(round_exact)(const exact *x, block to, hsvd_context *context) {
    const vec inverse = splat(ldexp(1, -x->bits));
    vec largest = splat(0);
    for (ptrdiff_t i = 0; i < x->rows; i++)
        for (ptrdiff_t k = 0; k < x->span; k++) {
            num sum = zero();
            for (ptrdiff_t place = smaller(x->places, LEADING_BITS / x->bits + 1) - 1; place >= 0; place--)
                sum = nmadd_real(inverse, sum, load_digits(x, i, place, k));
            packed_store(block_row(to, i), k, sum);
            largest = vmax(largest_part(sum), largest);
        }
    const vec size = exponent(splat(max_lanes(largest)));
    for (ptrdiff_t i = 0; i < x->rows; i++)
        scale_vectors(block_row(to, i), x->span, scale_by(splat(1), -size));
    hsvd_spend(context, 32.0 * (double)(x->rows * x->span * LANES));
    return x->bits * x->top + (int)size[0];
}
