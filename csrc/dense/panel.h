/* Reflectors by panels, for the QR and the eigensolver. */
#pragma once

#include "dense/block.h"

/* From this order on, the passes over the matrix cost more than wider panels do. */
#define WIDE_ORDER 320

INLINE ptrdiff_t panel_of(ptrdiff_t n) { return (n < WIDE_ORDER ? 1 : 2) * STRIP_COLUMNS; }

/* The `count` reflectors I - v* v, and so many other rows of the same span on which they act. */
typedef struct {
    block v, others;
    ptrdiff_t count, rows;
} panel;

/* A series of panels. Two hooks work on the first `size` other rows of a panel, while that acts on the rest:
 * `retire` for the panel before it, and then `make` for the one after it. */
typedef struct {
    panel (*make)(void *job, ptrdiff_t index);
    void (*retire)(void *job, ptrdiff_t index); /* or NULL */
    void *job;
    ptrdiff_t count, size, span; /* the last two are the most reflectors in a panel, and vectors in a row */
    bool backwards;              /* the last row of each V acts first */
} panels;

void KERNEL(apply_panels)(const panels *, hsvd_context *);
