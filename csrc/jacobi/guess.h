/* What the formed W J W* does for the sweeps: its eigenvectors are a first guess, and its entries show the
 * pairs that need a look. */
#ifndef HSVD_GUESS_H
#define HSVD_GUESS_H

#include "jacobi/sweeps.h"

ptrdiff_t KERNEL(guess_scratch)(ptrdiff_t rows, ptrdiff_t n, bool across);
bool KERNEL(guess_along)(const sweeper *, double top, double least, bool uneven, double *work);
void KERNEL(guess_across)(const sweeper *, mask wanted, double *work);
bool KERNEL(mark_pairs)(sweeper *, double *work);

#endif
