/* The pivoted J-LQ factorisation.
 *
 * A step takes a pivot row x to a multiple of a unit vector e_p. Of the + part and the - part of x, the
 * longer is dominant. A Householder reflector takes it onto its largest entry p, and a hyperbolic rotation
 * in the plane of e_p and the other part removes that part. Outside column p, which leaves the matrix,
 * every row y just loses a multiple of x: one multiple for each sign. Those updates wait for a panel. */
#pragma once

#include "runtime/kernel.h"

/* Steps whose updates are applied together. Their multipliers just fit the vector registers. */
#define HSVD_PANEL 16

/* Steps that are undone together. */
#define HSVD_UNDO_BATCH 8

typedef struct {
    ptrdiff_t low, high;      /* the columns that outlive the step are live[low .. high) */
    double sign;              /* of the dominant part */
    double sech;              /* of the hyperbolic rotation */
    double inverse;           /* the pivot row times this has a dominant part of length 1 */
    double stretch, phase[2]; /* of a boost of this column of L and the next, or 0: see jlq_pairs.c */
    double overlap[2 * HSVD_UNDO_BATCH * 2]; /* with the later pivot rows of its batch, by sign */
} hsvd_jlq_step;

/* The row under examination. Products are in units of the row's scale, squared. */
typedef struct {
    ptrdiff_t row, rival;    /* the rival has the largest J-product with it */
    double squares[2];       /* of its + part and its - part */
    double own, largest;     /* |x J x*| and |rival J x*| */
    double noise, own_noise; /* up to which a product with another row, or with itself, counts as zero */
    double overlap[2 * HSVD_PANEL * 2]; /* its products with the pending pivot rows, by sign */
} hsvd_jlq_candidate;

/* The two measures of a column's size: its largest entry in the input, and in the input with unit rows. */
enum { HSVD_AS_GIVEN, HSVD_WITH_UNIT_ROWS };

/* The caller sets the first paragraph of members, and leaves the others zero. Arrays
 * "by place" have one entry for each of the `height` places, whose rows change as rows leave. */
typedef struct {
    ptrdiff_t m, n;
    const double *g; /* in NumPy's layout, with `step` numbers in a row */
    ptrdiff_t step;
    const int32_t *columns; /* the n of those that are factored, or NULL for all */
    int exponent;           /* what is factored is 2^exponent G, whose row norms must be below 2^990 */
    double tolerance;       /* the relative uncertainty of an entry */

    hsvd_context *context;
    ptrdiff_t height, ld;
    double *strips;      /* LANES rows a strip, with its columns as in `live`; each row has its own scale */
    double *multipliers; /* by strip, sign and pending step */
    double *pivot_rows;  /* one a step, and one more for the candidate: `ld` real parts, then imaginary */
    double *unit_row;    /* the candidate, scaled to about length 1 */
    double *gathered;    /* for a pass: the candidate, or the pending pivot rows, in the order of `live` */
    double *products;    /* of each row with the candidate, by strip and sign */

    double *unit;       /* by place: the true size that stands for 1 in the next two */
    double *squares;    /* by place: |y|², downdated */
    double *j_squares;  /* by place: y J y*, downdated */
    double *input_norm; /* by place */
    double *subtracted; /* by place: a bound on all that steps have subtracted from what remains of the row */
    int64_t *row_at;    /* by place: the row of the input; the pivots' rows come first */

    double *sign;     /* by column: J, and 0 once eliminated */
    double *sizes[2]; /* by column, in each measure */
    double largest_size[2];
    int32_t *live; /* live[low .. positive) are the + columns that remain, live[positive .. high) the - */
    ptrdiff_t low, positive, high;

    bool backwards;          /* the last pass over the strips went that way */
    ptrdiff_t done;          /* places before this are empty */
    ptrdiff_t rank, flushed; /* steps made, and steps whose updates are applied */
    ptrdiff_t pending;       /* updates that wait */
    bool stale;              /* some row has drifted from its scale */
    bool isotropic; /* a nonzero row was J-orthogonal to itself and to all others, at its own scale */
    hsvd_jlq_candidate candidate;
    hsvd_jlq_step *steps;
    double *lower; /* in NumPy's layout: row k is column k of L, by the rows of the input */
} hsvd_jlq;

/* T can be completed to a square, whose further rows have the + signs first. This is a product with that.
 * Row i of `out` is row source[i] of Z times T's leading rows, or if Z has no such row, row source[i] of T.
 * Without `source`, that is i.
 */
typedef struct {
    const double *z;
    ptrdiff_t z_rows, z_columns, z_step; /* the step between rows, in numbers */
    const int64_t *source;
    double *out; /* as wide as g */
    ptrdiff_t rows;
} hsvd_jlq_product;

/* The exponent that takes the norms of an m×n matrix up to their limit, and small entries clear of underflow.
 */
int KERNEL(jlq_exponent)(const double *g, ptrdiff_t m, ptrdiff_t n, hsvd_context *);

/* Takes the memory that stands for T. */
void KERNEL(jlq_prepare)(hsvd_jlq *, hsvd_arena *);

/* `j` has a sign for each column of g. It leaves `lower` and `row_at` in the scratch, for the caller to give
 * back. Returns false if the search for pivots has failed, which would be a fault. */
bool KERNEL(jlq_factor)(hsvd_jlq *, const double *j, hsvd_context *);

/* The m×rank L in NumPy's layout, with `step` numbers in a row. In the order of `row_at` it is block lower
 * trapezoidal. Unless `permuted`, its rows are in the order of the input. */
void KERNEL(jlq_lower)(const hsvd_jlq *, bool permuted, double *l, ptrdiff_t step);

/* The signs of the n rows of the completed T. */
void KERNEL(jlq_signs)(const hsvd_jlq *, double *signs);

/* jlq_undo.c */
void KERNEL(jlq_undo)(const hsvd_jlq *, const hsvd_jlq_product *, hsvd_context *);
