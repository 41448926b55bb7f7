/* The J-LQ from start to finish: its memory, and its choice of pivots. */
#include "dense/scan.h"
#include "rrd/jlq_layout.h"

/* The rook's search ends on an entry that is at least this fraction of the largest in its row. Being above
 * HSVD_PIVOT_ALPHA, it keeps a 2×2 pivot well-conditioned; being below 1, it ends the search sooner. */
#define ROOK_SLACK 0.9

int KERNEL(jlq_exponent)(const double *g, ptrdiff_t m, ptrdiff_t n, hsvd_context *context) {
    const double of_length = ceil(exponent(splat((double)(2 * larger(m, n) - 1)))[0] / 2);
    return (int)lesser(ROW_EXPONENT - 1 - KERNEL(exponent_above)(g, m * n * PARTS, context) - of_length,
                       2000);
}

void KERNEL(jlq_prepare)(hsvd_jlq *q, hsvd_arena *arena) {
    const ptrdiff_t most = smaller(q->m, q->n);
    q->ld = ((q->n + 7) / 8 | 1) * 8; /* an odd count of cache lines */
    q->pivot_rows = hsvd_take(arena, (most + 1) * PARTS * q->ld);
    q->steps = HSVD_TAKE(arena, hsvd_jlq_step, most);
    q->live = HSVD_TAKE(arena, int32_t, q->n);
}

static void start(hsvd_jlq *q, const double *j, hsvd_arena *scratch) {
    const ptrdiff_t n = q->n, most = smaller(q->m, n), ld = q->ld, height = q->height = whole_vectors(q->m);
    hsvd_clear(q->context, q->pivot_rows, (most + 1) * PARTS * ld);
    q->multipliers = hsvd_take_zeros(scratch, 2 * HSVD_PANEL * height * PARTS);
    q->products = hsvd_take_zeros(scratch, 2 * height * PARTS);
    q->unit = hsvd_take_zeros(scratch, height);
    q->squares = hsvd_take_zeros(scratch, height);
    q->j_squares = hsvd_take_zeros(scratch, height);
    q->input_norm = hsvd_take_zeros(scratch, height);
    q->subtracted = hsvd_take_zeros(scratch, height);
    q->row_at = HSVD_TAKE_ZEROS(scratch, int64_t, height);
    q->sign = hsvd_take_zeros(scratch, ld);
    q->sizes[0] = hsvd_take_zeros(scratch, ld);
    q->sizes[1] = hsvd_take_zeros(scratch, ld);
    q->unit_row = hsvd_take_zeros(scratch, PARTS * ld);
    q->gathered = hsvd_take(scratch, smaller(q->m, HSVD_PANEL) * ld * PARTS);
    q->strips = hsvd_take(scratch, height * n * PARTS);
    q->lower = hsvd_take_zeros(scratch, most * q->m * PARTS);

    for (ptrdiff_t i = 0; i < n; i++) {
        q->sign[i] = j[given_column(q, i)];
        q->positive += q->sign[i] > 0;
    }
    for (ptrdiff_t i = 0, plus = 0; i < n; i++) {
        q->live[q->sign[i] > 0 ? plus : q->positive + i - plus] = (int32_t)i;
        plus += q->sign[i] > 0;
    }
    for (ptrdiff_t i = 0; i < q->m; i++)
        q->row_at[i] = i;
    q->high = n;
    q->stale = true;
}

INLINE double work_of_pass(const hsvd_jlq *q) {
    return work_of_entries(q->m - q->done, q->high - q->low) / 2;
}

typedef struct {
    const hsvd_jlq *q;
    void (*kernel)(const hsvd_jlq *, ptrdiff_t first);
} pass;

static void pass_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const pass *p = job;
    const ptrdiff_t start = p->q->done / LANES, strips = p->q->height / LANES - start;
    const ptrdiff_t first = start + strips * index / count, last = start + strips * (index + 1) / count;
    for (ptrdiff_t i = 0; i < last - first; i++)
        p->kernel(p->q, (p->q->backwards ? last - 1 - i : first + i) * LANES);
}

/* Each pass starts where the last one ended, with the strips that are still in the cache. */
static void on_live_strips(hsvd_jlq *q, void (*kernel)(const hsvd_jlq *, ptrdiff_t)) {
    q->backwards = !q->backwards;
    hsvd_in_parts(q->context, pass_part, &(pass){q, kernel}, work_of_pass(q));
}

/* For each live column in turn, its entries in so many rows that lie as the pivot rows do. */
static void gather(const hsvd_jlq *q, const double *rows, ptrdiff_t count) {
    double *to = q->gathered + q->low * count * PARTS;
    for (ptrdiff_t i = q->low; i < q->high; i++)
        for (ptrdiff_t k = 0; k < count * PARTS; k++)
            *to++ = rows[k * q->ld + q->live[i]];
}

static void refresh(hsvd_jlq *q) {
    gather(q, pivot_row(q, q->flushed), q->pending);
    on_live_strips(q, KERNEL(jlq_refresh));
    q->flushed = q->rank;
    q->pending = 0;
    q->stale = false;
}

/* Makes a row the candidate, and finds its J-products. False if the row has turned out to be zero. */
static bool examine(hsvd_jlq *q, ptrdiff_t place) {
    if (q->stale || !KERNEL(jlq_examine)(q, place)) {
        refresh(q);
        if (!KERNEL(jlq_examine)(q, place))
            return false;
    }
    gather(q, q->unit_row, 1);
    on_live_strips(q, KERNEL(jlq_products));
    KERNEL(jlq_find_rival)(q);
    return true;
}

/* Rotates the candidate and another row until they are J-orthogonal, and takes both as pivots. */
static void take_2x2(hsvd_jlq *q, ptrdiff_t other, double other_j_square) {
    const ptrdiff_t done = q->done;
    ptrdiff_t place = q->candidate.row;
    const pair mixed = KERNEL(jlq_mix)(q, other, other_j_square);
    for (int turn = 0; turn < 2; turn++) {
        if (examine(q, place))
            (q->candidate.own > q->candidate.noise ? KERNEL(jlq_eliminate) : KERNEL(jlq_retire))(q);
        if (other != done || q->done == done) /* otherwise it has moved to the vacant place */
            place = other;
    }
    KERNEL(jlq_unmix)(q, &mixed);
}

/* Rook pivoting on the G J G* of the rows that remain, from the row at `place`. */
static void search(hsvd_jlq *q, ptrdiff_t place) {
    const hsvd_jlq_candidate *c = &q->candidate;
    ptrdiff_t previous = -1;
    double previous_j_square = 0, previous_unit = 1;
    for (ptrdiff_t hop = 0; hop <= q->m && examine(q, place); hop++) {
        const bool faint = c->own <= c->own_noise && c->largest <= c->noise;
        if (faint && !KERNEL(jlq_rival_is_certain)(q)) {
            KERNEL(jlq_retire)(q);
            return;
        }
        q->isotropic |= faint; /* a pair can still give L, but its rows of T are beyond double precision */
        if (!faint && c->own >= HSVD_PIVOT_ALPHA * c->largest) {
            KERNEL(jlq_eliminate)(q);
            return;
        }
        if (previous >= 0 && (hop == q->m || KERNEL(jlq_coupling)(q, previous) >= ROOK_SLACK * c->largest)) {
            const double rescaled = previous_unit / q->unit[previous]; /* by a refresh, if any */
            take_2x2(q, previous, previous_j_square * rescaled * rescaled);
            return;
        }
        previous = place;
        place = c->rival;
        previous_j_square = c->squares[PLUS] - c->squares[MINUS];
        previous_unit = q->unit[previous];
    }
}

/* Each search removes or clears a row. */
bool KERNEL(jlq_factor)(hsvd_jlq *q, const double *j, hsvd_context *context) {
    q->context = context;
    start(q, j, &context->scratch);
    KERNEL(jlq_load)(q);
    for (ptrdiff_t searches = 0; searches <= q->m; searches++) {
        if (q->stale)
            refresh(q);
        const ptrdiff_t place = KERNEL(jlq_best_row)(q);
        if (place < 0 || q->low == q->high) {
            KERNEL(jlq_finish)(q);
            return true;
        }
        search(q, place);
        hsvd_spend(context, work_of_pass(q) + 4000);
    }
    return false;
}

typedef struct {
    const hsvd_jlq *q;
    bool permuted;
    double *l;
    ptrdiff_t step;
} reading;

static void read_columns(void *job, ptrdiff_t left, ptrdiff_t right) {
    enum { COLUMNS_TOGETHER = 16 };
    const reading r = *(reading *)job;
    const hsvd_jlq *q = r.q;
    for (ptrdiff_t first = left; first < right; first += COLUMNS_TOGETHER)
        for (ptrdiff_t i = 0; i < q->m; i++) {
            const double *from = q->lower + (r.permuted ? q->row_at[i] : i) * PARTS;
            for (ptrdiff_t k = first; k < smaller(first + COLUMNS_TOGETHER, right); k++)
                for (int part = 0; part < PARTS; part++)
                    r.l[(i * r.step + k) * PARTS + part] = from[k * q->m * PARTS + part];
        }
}

void KERNEL(jlq_lower)(const hsvd_jlq *q, bool permuted, double *l, ptrdiff_t step) {
    hsvd_in_bands(q->context, read_columns, &(reading){q, permuted, l, step}, q->rank,
                  4 * work_of_entries(q->m, q->rank));
}

void KERNEL(jlq_signs)(const hsvd_jlq *q, double *signs) {
    for (ptrdiff_t k = 0; k < q->n; k++)
        signs[k] = k < q->rank ? q->steps[k].sign : k - q->rank < q->positive - q->low ? 1 : -1;
}
