/* The scaling of rows and columns by powers of two, and the one way in which the entries are read.
 *
 * All stages work on a matrix G that is not wide: A, or the adjoint of a wide A. It is never copied in order
 * to be scaled, transposed or widened to double precision. */
#pragma once

#include "dense/operand.h"
#include "analysis/tolerances.h"

typedef struct {
    const void *data; /* in NumPy's layout: m×n, or n×m if it holds the adjoint */
    ptrdiff_t m, n;
    bool single, adjoint;
    double least_normal;  /* of the precision that the entries have had */
    ptrdiff_t given_rows; /* m, or those from which it has been compressed: their errors are still in it */
} tall_matrix;

/* Up to LANES of the stored numbers, from that with index `at`. */
INLINE num stored_numbers(const tall_matrix *g, ptrdiff_t at, ptrdiff_t count) {
    if (!g->single)
        return numpy_load((const double *)g->data + at * PARTS, count);
    const float *from = (const float *)g->data + at * PARTS;
    const vec low = load_singles(from, count * PARTS);
    if (!COMPLEX)
        return real(low);
    const vec high = load_singles(from + LANES, count * PARTS - LANES);
    return (num){even_lanes(low, high), odd_lanes(low, high)};
}

/* What one pass over G shows. */
typedef struct {
    double *exponents; /* of each column's largest entry; a zero column has that of the whole matrix */
    double row_spread,
        column_spread; /* the bits between the largest entries of the lines that are not zero */
    bool has_zero;
    bool has_small_entry;  /* that is not zero, nor alike with the largest of its column */
    bool has_level_column; /* whose entries are all alike, as a constant's are, so that no row is light */
    bool has_faint_line;
} survey;

/* The equilibrated matrix has the entries g_ij 2^(lifts_i - exponents_j). */
typedef struct {
    double *exponents;
    double *lifts; /* none is negative; NULL if all are zero */
    double greatest_lift, lifted_rows;
} equilibration;

/* Where zeros keep rows apart, their weights can pass for the units of their columns. */
INLINE bool may_be_weighted(const survey *s, const equilibration *e) {
    const bool is_graded = s->column_spread > ALIKE_BITS && s->row_spread > ALIKE_BITS;
    return e->lifts || (s->has_zero && is_graded && !s->has_level_column);
}

/* Column j of G times 2^(top - exponents_j), and each row times 2^lifts_i. */
typedef struct {
    const tall_matrix *g;
    const double *exponents, *lifts;
    double top;
    const int64_t *places; /* if not NULL, where each column goes, or -1 to leave it out */
} scaled_matrix;

/* These leave their arrays in the arena `kept`. */
survey KERNEL(survey_of)(const tall_matrix *, double rounding, hsvd_context *);
equilibration KERNEL(columns_first)(const tall_matrix *, const survey *, hsvd_context *);

/* Whether the rows were scaled in units that a fit of the exponents has found, or in those that they had. */
typedef enum { NOTHING_NEW, FITTED, UNEVEN } second_scaling;

/* It replaces what the columns first have given, unless the result would be much the same. */
second_scaling KERNEL(rows_first)(const tall_matrix *, const survey *, equilibration *, hsvd_context *);

/* Some rows, from one that is a multiple of LANES. Each column becomes a row of the block. */
void KERNEL(pack_scaled)(const scaled_matrix *, range rows, block to, hsvd_arena *);

/* Of the terms of B z, for a z along the lanes. */
typedef struct {
    double longest_row;
    double share; /* their size in the rows where B z lies, over that in all rows */
} row_measures;

row_measures KERNEL(measure_terms)(const scaled_matrix *, const double *z, hsvd_context *);
