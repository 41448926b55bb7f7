/* The two first guesses. Each fills the values and the X of a level that has its H. */
#pragma once

#include "eigh/levels.h"
#include "eigh/pencil.h"

/* By the ordinary eigensolver. Returns the rows that have their vectors: `all`, or those that are needed.
 * `order` gets the rows by ascending value. */
range KERNEL(guess_ordinary)(const pencil *, level *, bool all, int64_t *order);

/* By windows.h, whose result it returns. */
bool KERNEL(guess_graded)(const pencil *, const level *, range wanted);
