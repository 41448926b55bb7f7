/* Reflectors by panels, for the QR and the eigensolver. */
#ifndef HSVD_PANEL_H
#define HSVD_PANEL_H

#include "dense/product.h"

/* From this order on, the passes over the matrix cost more than wider panels do. */
#define WIDE_ORDER 320
#define MOST_PANEL (2 * STRIP_COLUMNS)

INLINE ptrdiff_t panel_of(ptrdiff_t n) { return n < WIDE_ORDER ? STRIP_COLUMNS : MOST_PANEL; }

/* For the panels of n reflectors of length m. */
INLINE ptrdiff_t panel_scratch(ptrdiff_t m, ptrdiff_t n) {
    const ptrdiff_t width = whole_vectors(smaller(panel_of(n), n));
    return (whole_vectors(m) + 2 * width) * width * PARTS;
}

double KERNEL(apply_panel)(block v, ptrdiff_t count, bool backwards, block others, ptrdiff_t rows,
                           double *scratch, hsvd_team);

#endif
