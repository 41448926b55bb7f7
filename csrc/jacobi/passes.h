/* Implicit Jacobi on one matrix. A first guess leaves few pairs of rows coupled, and passes remove those.
 * Nothing but unitary transformations is ever applied, so a poor guess costs time, and no digits. */
#pragma once

#include "jacobi/sweeps.h"

typedef struct {
    double sweep_cost; /* of a coupled pair, over the cost of an entry in a correction by products */
    bool values_only;  /* it may stop when the values are right, though the vectors are not */
    bool warm;         /* a guess or a pass has been made */

    ptrdiff_t settled; /* no two of so many leading rows are coupled */
    double coupling;   /* the largest that the last pass found, relative to the rows' lengths */
    double rotations;  /* a correction counts for each pair of its rows */
    bool has_swept, has_corrected, has_solved_clusters;
} iteration;

/* Some rows of a sweeper: the first `count`, or those in `which`. Their J-norms lie around `centre`. */
typedef struct {
    ptrdiff_t count;
    const int64_t *which;
    double centre;
    bool untouched;        /* they are the first rows of U*, which is still the identity */
    double longest_square; /* of a row, if they are all the rows and only values are wanted; otherwise 0 */
} row_choice;

/* guess.c. Each turns rows to the eigenvectors of their formed W J W*. The first puts the greatest in
 * magnitude first. It returns the count of leading rows that need no more work, since only their values are
 * wanted. It gives up, and returns -1, if two eigenvalues have a ratio below `least`. */
ptrdiff_t KERNEL(guess)(const sweeper *, row_choice, double least, hsvd_context *);
void KERNEL(guess_batched)(const sweeper *, mask wanted, hsvd_arena *scratch);

/* passes.c. The first is `measure`, on all threads. */
void KERNEL(measure_rows)(const sweeper *, hsvd_context *);

/* One pass over measured rows, which it leaves measured. Returns whether they have converged. */
bool KERNEL(jacobi_pass)(const sweeper *, iteration *, hsvd_context *);
